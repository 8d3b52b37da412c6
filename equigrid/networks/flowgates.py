"""Flowgates, and the power transfer distribution factors (PTDF) of a grid."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.arrays import Vector
from equigrid.assets.capacity import Capacity, Limit, share_of
from equigrid.assets.investment import Life, Year, YearlyAmount, YearlyLimit, expansion_mistakes
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.world import World
from equigrid.framework.statements.fields import Checked, Number
from equigrid.networks.grid import Grid, Line
from equigrid.networks.service import as_it_stands, is_there, shapes, splitting_line

_ROUNDING = 1e-13
_CARRIED_OVER = {"x", "y", "zone", "carrier", "source", "target", "reactance", "shift"}
_CARRIED_OVER |= {"name", "capacity", "reverse_capacity", "investment_cost", "max_new_capacity"}
_CARRIED_OVER |= {"life", "first_year", "last_year"}


@dataclass(frozen=True)
class Flowgate(Checked):
    """A limit on the flow `base_flow` + Σ ptdf[node]·injection[node], in MW. A node left out has factor 0.

    The flow is at most `capacity`, and at least −`reverse_capacity`, which is the same unless given. New
    capacity costs `investment_cost` per MW and year, and serves both ways. Over years, it is built as a
    line's is. Outside the years from `first_year` to `last_year`, only new capacity lets anything through.

    Args:
        name: Its name, by which results and changes refer to it.
        ptdf: By node, the MW that flow through it for each MW injected there.
        capacity: The most flow, in MW. None is no limit.
        reverse_capacity: The most flow the other way, in MW. By default `capacity`.
        base_flow: The flow when nothing is injected, in MW.
        investment_cost: Money per new MW and year. Without it, nothing can be built.
        max_new_capacity: The most new capacity, in MW. None is no limit.
        life: The years for which new capacity stands. None is for ever.
        first_year: The first year in which the existing capacity stands.
        last_year: The last year in which it stands.
    """

    name: str
    ptdf: Mapping[Hashable, Any]
    capacity: Limit | None = None
    reverse_capacity: Capacity | None = None
    _: KW_ONLY
    base_flow: Number = 0.0
    investment_cost: YearlyAmount | None = None
    max_new_capacity: YearlyLimit | None = None
    life: Life | None = None
    first_year: Year | None = None
    last_year: Year | None = None

    def __post_init__(self) -> None:
        if isinstance(self.ptdf, Mapping | pd.Series):
            object.__setattr__(self, "ptdf", dict(self.ptdf.items()))
        super().__post_init__()

    def mistakes(self) -> Iterator[Mistake]:
        yield from expansion_mistakes(self)
        if not isinstance(self.ptdf, dict):
            yield from self.mistake("ptdf", "ptdf is not a mapping", "Give a factor for each node, by name.")
            return
        for node, factor in self.ptdf.items():
            numbers = isinstance(factor, Real | list | tuple | np.ndarray | pd.Series)
            usable = numbers and np.asarray(factor).dtype.kind in "fiu" and np.isfinite(factor).all()
            cause = f'the factor of "{node}" is {factor!r:.40}'
            yield from self.mistake(str(node), cause, "Give a finite number.", not usable)


@dataclass(frozen=True)
class Zones(Grid):
    """Nodes that can all trade with each other, as far as some flowgates allow."""

    @classmethod
    def around(cls, graph: Any, flowgates: Sequence[Flowgate]) -> "Zones":
        """The nodes of a graph without lines, or of a list of names. Failing both, the flowgates' own."""
        if not all(isinstance(gate, Flowgate) for gate in flowgates):
            raise InputError.at("flowgates", "one of them is not a Flowgate", "Give a list of eg.Flowgate.")
        if twice := [name for name, count in Counter(gate.name for gate in flowgates).items() if count > 1]:
            raise InputError.at(f"flowgate {twice[0]}", "it appears twice", "Give each its own name.")
        if isinstance(graph, str):
            graph = [node for gate in flowgates for node in gate.ptdf]
        import networkx as nx  # slow to import, and a case from files has no graph

        grid = Grid.of(nx.empty_graph(graph) if isinstance(graph, list | tuple) else graph)
        if grid.lines:
            fix = "Give one or the other. To treat the lines as flowgates, name a hub."
            raise InputError.at("flowgates", "the grid has lines too", fix)
        known = {node.name for node in grid.nodes}
        mistakes = [
            Mistake(gate.label, f'"{node}" is not a node of the grid', suggest(node, known), str(node))
            for gate in flowgates
            for node in gate.ptdf
            if node not in known
        ]
        if mistakes:
            raise InputError(*mistakes)
        return cls(grid.nodes)

    def islands(self, lines: Iterable[Line] | None = None) -> list[list[Hashable]]:
        return [[node.name for node in self.nodes]]


def ptdf(grid: Any, hub: Hashable = None) -> pd.DataFrame:
    """The MW that flow on each AC line (rows) when a node (columns) sends 1 MW to the hub.

    `grid` is a networkx graph, and `hub` is by default its first node. Where AC lines do not join a node to
    the hub, the first node that they do join it to stands in.
    """
    grid = Grid.of(grid)
    lines = pd.Index([line.name for line in _ac_lines(grid)], name="line")
    nodes = pd.Index([node.name for node in grid.nodes], name="node", tupleize_cols=False)
    return pd.DataFrame(_distribution(grid, hub)[0], index=lines, columns=nodes)


def synchronous_areas(grid: Grid, hub: Hashable) -> dict[Hashable, list[Hashable]]:
    """The groups of nodes that AC lines join, each under its hub."""
    names = [node.name for node in grid.nodes]
    if hub is not None and hub not in names:
        raise InputError(Mistake("hub", f'"{hub}" is not a node of the grid', suggest(hub, names), "hub"))
    return {hub if hub in area else area[0]: area for area in grid.islands(_ac_lines(grid))}


def as_flowgates(grid: Grid, hub: Hashable) -> tuple[Flowgate, ...]:
    """A flowgate for each AC line."""
    for item in (*grid.nodes, *_ac_lines(grid)):
        if beyond := _beyond_flowgates(item):
            fix = "Leave out the hub, so that the grid is solved with its angles."
            raise InputError(Mistake(item.label, f"a flowgate cannot express its {beyond}", fix, beyond))
    names = [node.name for node in grid.nodes]
    return tuple(
        Flowgate(
            line.name,
            {name: factor for name, factor in zip(names, factors.tolist(), strict=True) if factor},
            share_of(line.max_loading, np.inf if line.capacity is None else line.capacity),
            None if line.reverse_capacity is None else share_of(line.max_loading, line.reverse_capacity),
            base_flow=base_flow,
            investment_cost=line.investment_cost,
            max_new_capacity=line.max_new_capacity,
            life=line.life,
            first_year=line.first_year,
            last_year=line.last_year,
        )
        for line, factors, base_flow in zip(_ac_lines(grid), *_distribution(grid, hub), strict=True)
    )


def over_years(gates: Sequence[Flowgate], grid: Grid, hub: Hashable, world: World) -> list[Flowgate]:
    """The flowgates of AC lines, with each year's own factors. A line that is not there limits nothing.

    Flowgates that are not lines keep their factors.
    """
    lines, count = _ac_lines(grid), len(world.periods)
    each = shapes(lines, world)
    if all(len(standing) == len(lines) for _, standing in each):
        return [as_it_stands(gate, world) for gate in gates]
    if split := splitting_line(grid, lines, world):
        cause = f"in {split[1]} it is not there, and no AC lines join its ends, so they have no one hub"
        fix = "Leave out the hub, so that the grid is solved with its angles."
        raise InputError(Mistake(split[0].label, cause, fix, "hub"))
    row = {line.name: number for number, line in enumerate(lines)}
    factors, shape = np.zeros((len(each), len(lines), len(grid.nodes))), np.zeros(count, np.intp)
    base_flows = np.zeros((len(lines), count))
    for number, (periods, standing) in enumerate(each):
        rows, shape[periods] = [row[line.name] for line in standing], number
        factors[number, rows], driven = _distribution(replace(grid, lines=tuple(standing)), hub)
        for at, flow in zip(rows, driven, strict=True):
            base_flows[at, periods] = (flow + np.zeros(count))[periods]
    changed = []
    for at, (line, gate) in enumerate(zip(lines, gates, strict=True)):
        twin, there = copy.copy(as_it_stands(gate, world)), is_there(line, world)
        given = {n.name: factors[shape, at, k] for k, n in enumerate(grid.nodes) if factors[:, at, k].any()}
        terms = {"ptdf": given, "base_flow": base_flows[at]}
        for side in ("capacity", "reverse_capacity"):
            if getattr(twin, side) is not None and not there.all():
                terms[side] = np.where(there, getattr(twin, side), np.inf)
        vars(twin).update(terms)
        changed.append(twin)
    return changed


def _beyond_flowgates(item: Any) -> str | None:
    """The first field of a node or an AC line that has no counterpart in a flowgate, and is in use."""
    kept = _CARRIED_OVER | ({"max_loading"} if getattr(item, "investment_cost", None) is None else set())
    defaults: dict[str, Any] = {field.name: field.default for field in fields(item)}
    used = (name for name, default in defaults.items() if not np.array_equal(getattr(item, name), default))
    return next((name for name in used if name not in kept), None)


def without_ac_lines(grid: Grid) -> Grid:
    """The nodes and the controllable links."""
    return replace(grid, lines=tuple(line for line in grid.lines if line.reactance is None))


def _ac_lines(grid: Grid) -> list[Line]:
    return [line for line in grid.lines if line.reactance is not None]


def _distribution(grid: Grid, hub: Hashable) -> tuple[Vector, Vector]:
    """The factors, and the flows that phase shifts drive when nothing is injected.

    With A the incidence of lines on nodes other than hubs, X·flow − A·angle = −shift and Aᵀ·flow = injection.
    Solving the two together allows a reactance of zero.
    """
    lines, hubs = _ac_lines(grid), synchronous_areas(grid, hub)
    position = {node.name: i for i, node in enumerate(grid.nodes)}
    others = [i for name, i in position.items() if name not in hubs]
    factors = np.zeros((len(lines), len(position)))
    if not lines:
        return factors, np.zeros(0)
    ends = [position[end] for line in lines for end in (line.source, line.target)]
    entries = np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), ends)
    incidence = sp.csc_array(entries, shape=factors.shape)[:, others]
    reactance = sp.diags_array(np.array([line.reactance for line in lines], dtype=float))
    try:
        laws = splu(sp.csc_array(sp.block_array([[reactance, -incidence], [incidence.T, None]])))
    except RuntimeError:
        cause = "the reactances around a loop add up to zero, so its flows do not follow from the injections"
        raise InputError.at("grid", cause, "Correct a reactance, or leave out the hub.") from None
    factors[:, others] = laws.solve(np.eye(laws.shape[0], len(others), -len(lines)))[: len(lines)]
    shifts = -np.array(np.broadcast_arrays(*(line.shift for line in lines), *np.zeros(len(others))))
    return np.where(np.abs(factors) > _ROUNDING, factors, 0.0), laws.solve(shifts)[: len(lines)]
