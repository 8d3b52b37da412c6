"""A certified equilibrium, as plain labelled data."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.errors import suggest
from equigrid.framework.deriving.family import Labelled, PlainSeries
from equigrid.framework.display import Displayed
from equigrid.framework.proof.certificate import Certificate
from equigrid.framework.statements.periods import Periods


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Displayed):
    """An equilibrium and its proof. Money is in the model's currency, over the weighted horizon.

    Each of `tables` and of `figures` is an attribute too, as in `solution.prices`.

    Args:
        status: `solved`, or `stationary` if the conditions hold but some agent may do better.
        method: The route that found it: `mcp`, `qp`, `milp` or `nlp`.
        size: The number of conditions.
        certificate: What was checked at the answer.
        periods: The model's horizon.
        name: The model's name.
        currency: The name of the unit of money.
        notes: Sentences on what a reader should know, such as prices that are not unique.
        seconds: The time taken to `build` and to `solve`, in seconds.
        tables: Results with a row for each period, such as `prices` in money per MWh, `dispatch`, `flows`
            and `consumption` in MW, and `levels` in MWh.
        figures: Results for the horizon, such as `profit` and `welfare` in money, `output` in MWh and
            `carbon_price` in money per tonne.
        records: Descriptions of the things that the tables name, such as each plant's node.
        values: Every variable, by agent and then by name, in the unit in which it was declared.
        shadow_prices: Every constraint's multiplier, by agent and then by name, in money per unit of slack;
            per hour if it is by period. The bounds of a variable `x` are `x.lower` and `x.upper`.
        point: All unknowns as one vector, from which a re-solve can start.
        origin: Plain data on where the model came from.
        iterations: The steps of all the solvers that ran, or None if they were not counted.
        routes_tried: The `method` and the `outcome` of each route that was taken, in order.
    """

    status: str
    method: str
    size: int
    certificate: Certificate
    periods: Periods
    name: str = ""
    currency: str = ""
    notes: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    records: dict[str, pd.DataFrame] = field(default_factory=dict)
    values: dict[str, dict[str, Labelled]] = field(default_factory=dict)
    shadow_prices: dict[str, dict[str, Labelled]] = field(default_factory=dict)
    point: Vector | None = None
    origin: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    routes_tried: tuple[dict[str, str], ...] = ()

    def __getattr__(self, name: str) -> Any:
        tables, figures = vars(self).get("tables", {}), vars(self).get("figures", {})
        if name in tables:
            return tables[name].copy()
        if name not in figures:
            raise AttributeError(f'A solution has no "{name}". {suggest(name, [*tables, *figures])}')
        if not isinstance(figure := figures[name], dict):
            return figure
        if any(isinstance(value, dict) for value in figure.values()):
            return pd.DataFrame.from_dict(figure, orient="index")
        return pd.Series(figure, name=name, dtype=float)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables, *self.figures]

    def __getitem__(self, agent: str) -> dict[str, Labelled]:
        """The variables of an agent, given by name (`"fjord"`) or by label (`"firm fjord"`)."""
        return dict(self.values[label_of(agent, self)])

    def price(self, market: str) -> Labelled:
        """The price in any market: a number, or by place, by period or by both."""
        return self[f"{market} market"]["price"]

    def shadow_price(self, agent: str, constraint: str) -> Labelled:
        """What an agent would gain from one more unit of slack; per hour if the constraint is by period."""
        prices = self.shadow_prices.get(label_of(agent, self), {})
        if constraint not in prices:
            raise KeyError(f'{agent} has no constraint "{constraint}". {suggest(constraint, prices)}')
        return prices[constraint]

    def summary(self) -> dict[str, Any]:
        """The headline figures, ready for JSON."""
        head = {"status": self.status, "method": self.method, "size": self.size}
        proof = {"residual": self.certificate.residual, "seconds": dict(self.seconds)}
        work = {"iterations": self.iterations, "routes_tried": list(map(dict, self.routes_tried))}
        return head | proof | work | _jsonable(self.figures) | {"notes": list(self.notes)}

    def __repr__(self) -> str:
        return f"<Solution of {self.size:,} conditions by {self.method}, {self.certificate}>"


class Unlabelled(dict[str, dict[str, Any]]):
    """Values by agent and name, among which each series by period is still a `PlainSeries`."""

    def labelled(self, periods: Periods) -> dict[str, dict[str, Labelled]]:
        """The series are cut from one table, which takes half the time."""
        agents = {agent: dict(own) for agent, own in self.items()}
        plain = [(own, name) for own in agents.values() for name in own if isinstance(own[name], PlainSeries)]
        rows = np.array([own[name].values for own, name in plain]).reshape(-1, len(periods))
        table = pd.DataFrame(rows.T, periods.rows, pd.Index([None] * len(rows), dtype=object), copy=False)
        for (own, name), (_, series) in zip(plain, table.items(), strict=True):
            own[name] = series
        return agents


class _LabelledOnRequest:
    """A field of a solution that may be given `Unlabelled`, and is labelled when it is first read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, solution: Solution, given: Any) -> None:
        vars(solution)[self.name] = given

    def __get__(self, solution: Solution | None, kind: type) -> Any:
        if solution is None:
            raise AttributeError(self.name)
        if isinstance(given := vars(solution)[self.name], Unlabelled):
            vars(solution)[self.name] = given = given.labelled(solution.periods)
        return given


for _field in ("values", "shadow_prices"):
    setattr(Solution, _field, _LabelledOnRequest(_field))


def as_held(solution: Solution, field: str) -> Any:
    """A field, without the wait for labels: it may be `Unlabelled`."""
    return vars(solution)[field] if field in vars(solution) else getattr(solution, field)


def label_of(agent: str, solution: Solution) -> str:
    """The key of an agent in a solution's `values`, from its name or its label."""
    labels = solution.values
    if agent in labels:
        return agent
    agents = solution.records.get("agents", pd.DataFrame({"kind": []}))
    named = [label for label, kind in agents["kind"].items() if label == f"{kind} {agent}"]
    found = named or [label for label in labels if label.endswith(f" {agent}") or label == f"{agent} market"]
    if len(found) != 1:
        fix = suggest(agent, found or labels)
        raise KeyError(f'{len(found) or "No"} agents are called "{agent}". {fix}')
    return str(found[0])


def _jsonable(figure: Any) -> Any:
    """Keys as text, and None for a price that does not exist."""
    if isinstance(figure, dict):
        return {str(key): _jsonable(value) for key, value in figure.items()}
    return None if figure != figure else figure if figure.__class__ is float else copy.copy(figure)


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each innermost value, with its dotted name."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
