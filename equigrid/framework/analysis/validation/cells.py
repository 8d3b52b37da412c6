"""What each number in a solution's tables is, in terms of the unknowns.

Agents report numbers, not formulas. So they are asked to report on a point where no two unknowns are equal,
and each number is then looked up among the unknowns and the trades.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.arrays import Indices, Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.results.reporting import make_solution
from equigrid.framework.results.solution import Solution
from equigrid.framework.routes.choice import Certified
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.vocabulary import vocabulary_of
from equigrid.solvers.mcp.problem import Answer


@dataclass(frozen=True, eq=False)
class ResultTable:
    """A result with a column for each of `items`, and a row for each of `periods`, or just one.

    `cells` has a function of the unknowns for each cell, item by item, and `hours` has each one's weight.
    An item that is by year or state is a tuple of its name and those labels.
    `attributes` describe the items. A table `of_prices` may be read from multipliers. If it has a `bound`,
    `lower` or `upper`, it stands for the shadow prices of that bound on the variables in its cells.
    """

    name: str
    items: list[Any]
    periods: Periods | None
    hours: Vector
    cells: Affine
    attributes: Mapping[str, Mapping[str, Any]]
    of_prices: bool = False
    bound: str = ""

    @property
    def length(self) -> int:
        return 1 if self.periods is None else len(self.periods)

    def label(self, cell: int) -> str:
        item, period = self.items[cell // self.length], cell % self.length
        when = "" if self.periods is None else f", period {self.periods.name(period)}"
        return self.name + ("" if item is None else f"[{in_words(item)}]") + when


def in_words(item: Any) -> str:
    """An item, such as `wind` or `wind 2030`."""
    return " ".join(map(str, item)) if isinstance(item, tuple) else str(item)


class Results:
    """The tables, figures and variables of a model's solutions, as `ResultTable`s."""

    def __init__(self, world: World, problem: Problem, found: Certified, solution: Solution) -> None:
        z, self._solution = found.answer.z, solution
        probe = z + 1e-3 * (1 + np.abs(z)) * np.random.default_rng(0).uniform(0.5, 1, len(z))
        self.sample = make_solution(world, problem, replace(found, answer=Answer(probe, np.inf)))
        self.agents, self._problem = world.agents, problem
        self.vocabulary = vocabulary_of(self.agents.values())
        self.markets = [label for label, agent in self.agents.items() if isinstance(agent, Market)]
        self._known = _unknowns_and_trades(problem)
        sizes = np.abs(values := self._known(probe))
        self._order, self._signs = np.argsort(sizes, kind="stable"), np.where(values < 0, -1.0, 1.0)
        self._sorted, self._hours = sizes[self._order], np.append(problem.hours, 1)

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.sample.tables, *self.sample.figures]))

    def among(self, names: Iterable[str]) -> list[ResultTable]:
        """Those of these tables and figures that the model has."""
        return [self[name] for name in dict.fromkeys(names) if name in self.names()]

    def __getitem__(self, name: str) -> ResultTable:
        table = self.table(
            name, (self.sample.figures | self._by_group | self.sample.tables)[name], "price" in name
        )
        tables, point = self._solution.tables, self._solution.point
        shortage = tables.get(self.vocabulary.shortage, 0)
        if name not in self.vocabulary.rationed or point is None or not np.any(shortage):
            return table
        # These show what is served: the unknowns, less what is rationed in the solution.
        served = tables[name][table.items].to_numpy(float).T.ravel()
        return replace(table, cells=Affine(table.cells.matrix, served - table.cells.matrix @ point))

    @cached_property
    def _by_group(self) -> dict[str, Any]:
        """What stands behind the figures that are mere sums or means over years and states."""
        found: defaultdict[str, Any] = defaultdict(dict)
        years = self.sample.figures.get("years", {}) if self.sample.periods.year is not None else {}
        for year, figures in years.items():
            for name, figure in figures.items():
                named = figure.items() if isinstance(figure, Mapping) else ()
                found[name] |= {(item, year): value for item, value in named} if named else {year: figure}
        for family in self._problem.families:
            if family.kind == "price" and family.grouping is not None:
                found[f"{self.agents[family.owner].name}_price"] = self.sample.values[family.owner]["price"]
        return found

    def other_prices(self, tables: Sequence[ResultTable]) -> Iterator[ResultTable]:
        """The prices of each market that is in none of these tables, and that no agent brought along."""
        covered = {j for table in tables for j in table.cells.matrix.indices.tolist()}
        brought = {companion.label for agent in self.agents.values() for companion in agent.companions()}
        for family in self._problem.families:
            if family.kind == "price" and family.span.start not in covered and family.owner not in brought:
                yield self.table(
                    f"{family.owner}, price", self.sample.values[family.owner][family.name], True
                )

    def table(self, name: str, sample: Any, of_prices: bool = False) -> ResultTable:
        """A result of the `sample` solution, with those of its columns that are unknowns or trades."""
        horizon = self.sample.periods
        if isinstance(sample, pd.Series) and sample.index.equals(horizon.rows):
            sample = pd.DataFrame({None: sample})
        if isinstance(sample, pd.DataFrame):
            items, periods, values = list(sample.columns), horizon, sample.to_numpy(float).T
        else:
            figures = dict(sample) if isinstance(sample, Mapping | pd.Series) else {None: sample}
            figures = {item: figure for item, figure in figures.items() if isinstance(figure, float)}
            items, periods, values = list(figures), None, np.array(list(figures.values())).reshape(-1, 1)
        rows = self._look_up(np.abs(values))
        complete = (rows >= 0).all(axis=1)
        rows = rows[complete].ravel()
        signs = self._signs[rows] * np.where(values[complete].ravel() < 0, -1, 1)
        cells = Affine(self._known.matrix[rows], self._known.constant[rows]).combined(sp.diags_array(signs))
        items = [items[i] for i in np.flatnonzero(complete)]
        unknown_hours = self._hours[np.minimum(rows, self._problem.size)]
        hours = unknown_hours if periods is None else np.tile(horizon.weight, len(items))
        return ResultTable(name, items, periods, hours, cells, self._attributes(items), of_prices)

    def _look_up(self, sizes: Any) -> Indices:
        margin = 1e-13 * (1 + sizes)
        place = np.minimum(np.searchsorted(self._sorted, sizes - margin), len(self._sorted) - 1)
        exact = np.minimum(np.searchsorted(self._sorted, sizes), len(self._sorted) - 1)
        place = np.where(self._sorted[exact] == sizes, exact, place)
        return np.where(np.abs(self._sorted[place] - sizes) <= margin, self._order[place], -1)

    def _attributes(self, items: list[Any]) -> dict[str, dict[str, Any]]:
        """From the records that know the most of the items."""
        names = {str(item[0] if isinstance(item, tuple) else item) for item in items}
        names |= {str(item) for item in items}
        best = max(
            self._records, key=lambda record: len(names.intersection(record.index)), default=pd.DataFrame()
        )
        kept = best.filter([*self.vocabulary.groups, "source", "target"])[best.index.isin(names)]
        known = {name: row.dropna().to_dict() for name, row in kept.iterrows()}
        described = {str(item): known[str(item)] for item in items if str(item) in known}
        for item in (item for item in items if isinstance(item, tuple) and str(item) not in known):
            own = known.get(str(item[0]), {})
            groups = {name: value for name, value in own.items() if name in self.vocabulary.groups}
            described[str(item)] = groups | {f"part {at}": part for at, part in enumerate(item)}
        return described

    @cached_property
    def _records(self) -> list[pd.DataFrame]:
        records = self.sample.records.items()
        return [
            record.rename(index=str)
            for name, record in records
            if name != self.vocabulary.places and record.index.name == "name"
        ]


def _unknowns_and_trades(problem: Problem) -> Affine:
    """Each unknown; zero; each linear trade; the net of two in a row, as a store's; and each trader's net."""
    affine, by_market = problem.game.functions.affine, defaultdict(list)
    trades = problem.entries_of(Role.TRADE)
    for entry in trades:
        by_market[entry.owner, entry.source.market].append(entry.rows)
    sums = [[entry.rows] for entry in trades] + [spans for spans in by_market.values() if len(spans) > 1]
    sums += [
        [a.rows, b.rows] for a, b in pairwise(trades) if a.owner == b.owner and len(a.rows) == len(b.rows)
    ]
    starts = np.cumsum([0, *(len(spans[0]) for spans in sums)])
    nothing = np.zeros(0, np.intp)
    rows = [
        np.arange(len(span)) + start for start, spans in zip(starts, sums, strict=False) for span in spans
    ]
    columns = np.concatenate([nothing, *(np.arange(s.start, s.stop) for spans in sums for s in spans)])
    entries = np.ones(len(columns)), (np.concatenate([nothing, *rows]), columns)
    adding = sp.csr_array(entries, shape=(starts[-1], len(affine.constant)))
    return Affine.stacked(
        Affine.linear(sp.eye_array(problem.size + 1, problem.size)), affine.combined(adding)
    )
