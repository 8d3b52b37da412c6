"""The four designs under uncertainty, with investors who are neutral, averse, or averse and hedged.

All firms compete in these runs, so that a hedge moves risk and not a mark-up. The terms of the designs come
from neutral agents over the states, with the cap lifted, and are the same for every attitude.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.parameters import Parameters
from equigrid.cases.market_design.scenarios import (
    DESIGNS,
    Regulation,
    Run,
    agents_of,
    cap_lifted,
    plants_of,
    regulation,
    solve_each,
)
from equigrid.cases.market_design.states import edited, factors, remade, with_states

NEUTRAL, AVERSE, HEDGED = ATTITUDES = ("neutral", "averse", "hedged")
AVERSION, TAIL = 0.5, 0.25
_LARGE = 10_000
"""Of more periods × (plants and nodes) over all states, each run may take minutes."""

_Security = eg.Hedge | eg.CompleteTrading


class LeftOut(Exception):
    """Why this part of the study is not run, in a sentence or two."""


@dataclass(frozen=True)
class UnderRisk:
    """The runs, by design and attitude. `factors` are those of the study's own states, if it made any."""

    factors: pd.DataFrame | None
    attitudes: dict[str, tuple[float, float]]  # the aversion and the tail of each agent that fears risk
    securities: list[Any]
    uncapped: eg.Solution
    terms: Regulation
    models: dict[Run, eg.Equilibrium]
    solutions: dict[Run, eg.Solution]
    failures: dict[Run, eg.NoEquilibrium]

    @property
    def named(self) -> dict[str, eg.Solution]:
        solutions = {", ".join(run): solution for run, solution in self.solutions.items()}
        return solutions | {f"cap lifted, {NEUTRAL}": self.uncapped}


def under_risk(
    parameters: Parameters, case: eg.Case, competitive: eg.Case, contracted: dict[str, list[str]]
) -> UnderRisk:
    """Solve the twelve runs of a case, given its `competitive` form, or raise `LeftOut`."""
    if parameters.risk is False:
        raise LeftOut("The parameter risk is false.")
    model = competitive.model()
    states = _factors(parameters, case, model)
    own = any(firm.risk_aversion for firm in agents_of(model, eg.Firm))
    lifted = cap_lifted(competitive, model).model()
    if states is not None:
        model, lifted = with_states(model, states), with_states(lifted, states)
    fear = {} if own else {"risk_aversion": AVERSION, "risk_tail": TAIL}
    given = {"risk_aversion": parameters.aversion, "risk_tail": parameters.tail}
    fear |= {field: value for field, value in given.items() if value is not None}
    neutral, averse = _with_attitude(model, {"risk_aversion": 0}), _with_attitude(model, fear)
    try:
        uncapped, terms = regulation(
            model, _with_attitude(lifted, {"risk_aversion": 0}), parameters, contracted
        )
    except eg.NoEquilibrium as error:
        raise LeftOut(f"The terms of the designs could not be set over the states. {error.reason}") from None
    if "risk_weights" in uncapped.records:
        fearful = ", ".join(map(str, uncapped.records["risk_weights"]))
        raise LeftOut(f"Only firms and consumers can be made neutral, and these fear risk too: {fearful}.")
    securities = _securities(parameters, model, averse, uncapped, terms)
    parts = {NEUTRAL: neutral.parts, AVERSE: averse.parts, HEDGED: (*averse.parts, *securities)}
    models = {(d, a): remade(model, (*parts[a], *terms.parts(d))) for d in DESIGNS for a in ATTITUDES}
    try:
        solutions, failures = solve_each({run: partial(models.__getitem__, run) for run in models})
    except eg.NoEquilibrium as error:
        raise LeftOut(f"Over the states, even energy only has no answer. {error.reason}") from None
    except eg.InputError as error:
        raise LeftOut(f"The case does not allow it: {error}") from None
    attitudes = {a.label: (a.risk_aversion, a.risk_tail) for a in parties(averse) if a.risk_aversion}
    return UnderRisk(states, attitudes, securities, uncapped, terms, models, solutions, failures)


def _factors(parameters: Parameters, case: eg.Case, model: eg.Equilibrium) -> pd.DataFrame | None:
    """The states that the study adds, or None if the case has its own."""
    own = len(model.periods.probability)
    states = factors(parameters.weather_spread, parameters.load_spread, parameters.fuel_spread)
    if own == 1:
        raise LeftOut("The case has only one state. Give it more, or none.")
    if not own and len(states) == 1:
        raise LeftOut("Every spread is 0, so nothing is uncertain.")
    if not own and case.additions is not None:
        raise LeftOut("The case has parts in Python, whose data the study cannot repeat. Give it states.")
    periods = len(model.periods) * (1 if own else len(states))
    if (
        parameters.risk is None
        and periods * (len(plants_of(model)) + len(case.tables.get("nodes", ()))) > _LARGE
    ):
        raise LeftOut(f"Its 13 runs of {periods:,} periods could take long. To run them, set risk=true.")
    return None if own else states


def _with_attitude(model: eg.Equilibrium, attitude: dict[str, Any]) -> eg.Equilibrium:
    """The model with these fields in all its firms and consumers, and with no securities."""
    parts = [part for part in model.parts if not isinstance(part, _Security)]
    return remade(
        model, edited(parts, lambda part, _: attitude if isinstance(part, eg.Firm | eg.Consumer) else {})
    )


def parties(model: eg.Equilibrium) -> list[Any]:
    return [agent for agent in model.agents if isinstance(agent, eg.Firm | eg.Consumer)]


def _securities(
    parameters: Parameters,
    model: eg.Equilibrium,
    averse: eg.Equilibrium,
    uncapped: eg.Solution,
    terms: Regulation,
) -> list[Any]:
    """The case's own, or else one that settles at the node where most is bought.

    All who fear risk trade it. If only one does, the consumers do too.
    """
    if parameters.hedge is None and (own := [part for part in model.parts if isinstance(part, _Security)]):
        return own
    fearful = [agent.name for agent in parties(averse) if agent.risk_aversion]
    traders = None if len(fearful) > 1 else [*fearful, "kind:consumer"]
    if parameters.hedge == "complete":
        return [eg.CompleteTrading(traders)]
    bought = uncapped.periods.undiscounted @ uncapped.consumption
    nodes = {consumer.name: consumer.node for consumer in agents_of(model, eg.Consumer)}
    node = bought.groupby(nodes).sum().idxmax() if uncapped.prices.shape[1] > 1 else None
    kind = parameters.hedge or "forward"
    return [eg.Hedge(kind, kind, node=node, strike=terms.option_strike * (kind == "call"), traders=traders)]
