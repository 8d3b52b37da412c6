"""A certified point as the agents see it when they report."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.arrays import Vector
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.family import Family, Labelled
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Entry, Role, with_roles
from equigrid.framework.proof.ledger import Ledger
from equigrid.framework.results.record import Record
from equigrid.framework.statements.grouping import Grouping
from equigrid.framework.statements.trade_sets import one_by_one
from equigrid.framework.text import listed
from equigrid.solvers.mcp.problem import Answer


class Outcome:
    """Reads values off the answer, and collects the solution's tables, figures, records and notes.

    Attributes:
        world: The `World` in which the agents declared.
        unmet: Where demand is rationed, values are those of what is served. If a buyer has no variable by
            period to show that, this gives under its label the MW by period that it lacks.
    """

    def __init__(self, world: World, problem: Problem, answer: Answer) -> None:
        self.world, self.problem, self.answer = world, problem, answer
        self.z, self.ledger = answer.z, Ledger(problem, answer.z)
        self.unmet: dict[str, Vector] = {}
        # The value of what is unmet, in money by period.
        self.losses: defaultdict[str, Vector] = defaultdict(lambda: np.zeros(len(world.periods)))
        self.lump_sums: defaultdict[str, float] = defaultdict(float)
        self.blocks: dict[str, Any] = {}  # by label: a block to report on in place of the agent's own
        self.figures: dict[str, Any] = {}
        self.notes: list[str] = []
        self._listing: dict[str, tuple[int, list[str]]] = {}
        self._tables: dict[str, dict[Hashable, Vector]] = {}
        self._records: defaultdict[str, Record] = defaultdict(Record)
        self._attached: dict[str, pd.DataFrame] = {}
        self._rows: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)

    def value(self, expression: Any) -> Any:
        """A number for a scalar variable or expression; an array for an indexed one, or a list of them."""
        family = self.problem.family_of(expression)
        indexed = getattr(expression, "is_indexed", bool)()
        if family is not None and expression.ctype is pyo.Var:
            values = self.z[family.span]
        elif indexed or isinstance(expression, Sequence | np.ndarray):
            return self.problem.evaluate(list(expression.values()) if indexed else expression, self.z)
        else:
            values = self.problem.evaluate([expression], self.z)
        return values if indexed else float(values[0])

    def shadow_price(self, constraint: Any) -> Labelled:
        """The gain from one more unit of slack, or on an equality's right side; per hour if by period."""
        family = self.problem.family_of(constraint)
        return 0.0 if family is None else family.labelled(self.answer.z[family.span])

    def bound_prices(self, family: Family) -> tuple[Vector, Vector]:
        """The gain from relaxing a variable's lower and upper bounds; per hour if by period."""
        (lower, upper), weight = self._rents, family.weight
        return lower[family.span] / weight, upper[family.span] / weight

    def total(self, rate: Any, *, discounted: bool = True) -> float:
        """Σ_t weight_t · rate_t, expected over any states. Over years, only money should be `discounted`."""
        return float(
            np.multiply(self.world.weight if discounted else self.world.horizon.undiscounted, rate).sum()
        )

    def mean(self, values: Any) -> float:
        """The mean of values by period over the hours that they stand for, which are not discounted."""
        return self.total(values, discounted=False) / self._hours

    def risk_premium(self, variable: Any) -> Vector:
        """For each element of a decision before the state: its expected margin less its risk-adjusted one."""
        family = self.problem.family_of(variable)
        return np.zeros(len(variable)) if family is None else self._premiums[family.span]

    def trades(self, market: str) -> list[tuple[Entry, Vector]]:
        """Each trade in a market, with its sales; purchases are negative."""
        return [(entry, self.ledger.levels[entry.span]) for entry in one_by_one(self._trades[market])]

    def pay(self, payer: str, payee: str, amount: float) -> None:
        """Move a lump sum between two agents, by label. It counts in welfare, but in nobody's choices."""
        self.lump_sums[payer] -= amount
        self.lump_sums[payee] += amount

    def surplus(self, label: str) -> float:
        """An agent's objective, with all that it has received so far."""
        return self.ledger.by_owner(Role.OBJECTIVE, Role.TRANSFER, Role.TRADE)[label] + self.lump_sums[label]

    def undetermined(self, variable: Any) -> list[str]:
        """The elements of a variable that take other values in equilibria nearby, in words."""
        family = self.problem.family_of(variable)
        if family is None or self.answer.undetermined is None:
            return []
        return [family.label(i) for i in np.flatnonzero(self.answer.undetermined[family.span]).tolist()]

    def tabulate(self, table: str, item: Hashable = None, values: Any = None, kind: str = "") -> None:
        """Add a column, by period, to a table. If its name is taken, its `kind` tells it apart."""
        columns = self._tables.setdefault(table, {})
        if values is not None:
            columns[self.free_name(table, item, kind)] = self.world.series(values)

    def _tabulate_each(self, table: str, items: Sequence[Hashable], rows: Any) -> None:
        """`tabulate` for many items, each with a row of values by period."""
        columns = self._tables.setdefault(table, {})
        for item, values in zip(items, rows, strict=True):
            columns[self.free_name(table, item) if item in columns else item] = values

    def free_name(self, table: str, item: Any, kind: str = "") -> Any:
        """The name of a new column: its own if that is free, then with its kind, then with a number."""
        taken, name, count = self._tables.get(table, {}), item, 0
        while name in taken:
            count += 1
            name = f"{item} ({kind})" if count == 1 else f"{item} ({f'{kind} {count}'.strip()})"
        return name

    def add(self, *path: Any, amount: float) -> None:
        """Add an amount to a figure of the summary, such as `add("profit", "fjord", amount=...)`."""
        section = self.section(*path[:-1])
        section[path[-1]] = section.get(path[-1], 0.0) + float(amount)

    def add_mean(self, *path: Any, values: Any) -> None:
        """Add the mean of values by period, and under `years` and `states` that of each year and state."""
        self.add(*path, amount=self.mean(values))
        self._add_group_means(path, values)

    def _add_means(self, figure: str, items: Sequence[Hashable], rows: Any) -> None:
        """`add_mean` for many items, each with a row of values by period."""
        section, totals = self.section(figure), np.multiply(self.world.horizon.undiscounted, rows).sum(axis=1)
        for item, mean in zip(items, (totals / self._hours).tolist(), strict=True):
            section[item] = section.get(item, 0.0) + mean
        for item, values in zip(items, rows, strict=True) if self._groups else ():
            self._add_group_means((figure, item), values)

    def _add_group_means(self, path: Sequence[Any], values: Any) -> None:
        for column, groups in self._groups.items():
            for key, mean in zip(groups.keys, groups.means(values), strict=True):
                self.add(f"{column}s", key, *path, amount=mean)

    def add_total(self, *path: Any, rate: Any, discounted: bool = True) -> None:
        """Add the `total` of a rate, with that of one calendar year under `years`, and each state's."""
        horizon = self.world.horizon
        self.add(*path, amount=self.total(rate, discounted=discounted))
        for column, groups in self._groups.items():
            plain = 1.0 if discounted or column == "year" else horizon.undiscounted / horizon.weight
            for key, total in zip(groups.keys, groups.totals(np.multiply(plain, rate)), strict=True):
                self.add(f"{column}s", key, *path, amount=total)

    def section(self, *path: Any) -> dict[Any, Any]:
        """A section of the summary, made if it is not there."""
        section = self.figures
        for key in path:
            section = section.setdefault(key, {})
        return section

    def record(self, table: str, item: Hashable, **attributes: Any) -> None:
        """Describe an item, such as a plant by its node and technology."""
        self._records[table].add(item, attributes)

    def _record_each(self, table: str, items: Sequence[Hashable], **columns: Sequence[Any]) -> None:
        """`record` for many items, with a list for each attribute."""
        if items:
            self._records[table].add_each(items, columns)

    def add_row(self, table: str, **cells: Any) -> None:
        """Add a row to a record whose rows have no names, such as a plant's output in one year."""
        self._rows[table].append(cells)

    def attach(self, name: str, table: pd.DataFrame) -> None:
        """Add a whole table to the records, where its rows are not periods."""
        self._attached[name] = table

    def note(self, text: str, item: str = "") -> None:
        """Tell the reader something about the answer. The items of one text are listed in place of its {}."""
        if not item:
            self.notes.append(text)
            return
        position, items = self._listing.setdefault(text, (len(self.notes), []))
        items.append(item)
        self.notes[position : position + 1] = [text.replace("{}", listed(items))]

    def tables(self) -> dict[str, pd.DataFrame]:
        index = self.world.horizon.rows
        return {
            name: pd.DataFrame(
                np.concatenate([[], *columns.values()]).reshape(-1, len(index)).T + 0.0,
                index=index,
                columns=pd.Index(list(columns), tupleize_cols=False),
                copy=False,
            )
            for name, columns in self._tables.items()
        }

    def records(self) -> dict[str, pd.DataFrame]:
        described = {name: record.frame() for name, record in self._records.items()}
        listed = {name: pd.DataFrame(rows) for name, rows in self._rows.items()}
        return self._attached | described | listed

    @cached_property
    def _hours(self) -> float:
        return self.total(1, discounted=False)

    @cached_property
    def _groups(self) -> dict[str, Grouping]:
        """The periods by year and by state, as far as they have those."""
        horizon = self.world.horizon
        return {column: horizon.grouped(column) for column in horizon.grouped("year", "state").columns}

    @cached_property
    def _premiums(self) -> Vector:
        states, z = self.problem.uncertainty, self.answer.z
        return 0 * z if states is None else states.premiums(self.problem.game, z)

    @cached_property
    def _rents(self) -> tuple[Vector, Vector]:
        """The gain over the horizon from relaxing each unknown's lower bound, and its upper."""
        mcp, z = self.problem.mcp, self.answer.z
        pull, margin = mcp.function(z), 1e-9 * (1 + np.abs(z))
        at_lower, at_upper = z <= mcp.lower + margin, z >= mcp.upper - margin
        return np.where(at_lower & (pull > 0), pull, 0.0), np.where(at_upper & (pull < 0), -pull, 0.0)

    @cached_property
    def _trades(self) -> defaultdict[str, list[Entry]]:
        trades = defaultdict(list)
        for entry in with_roles(self.problem.entries_in_sets, Role.TRADE):
            trades[entry.source.market].append(entry)
        return trades
