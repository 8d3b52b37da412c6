"""A transmission grid, read from a networkx graph."""

import dataclasses
import difflib
import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from equigrid.errors import InputError, Mistake
from equigrid.framework.checks import Amount, Checked, OneAmount, OneNumber


@dataclass(frozen=True)
class Node(Checked):
    """A place with a price. `x` and `y` are for maps. `max_angle` limits its voltage angle, in ± radians."""

    name: Any
    x: OneNumber | None = None
    y: OneNumber | None = None
    max_angle: OneAmount | None = None


@dataclass(frozen=True)
class Line(Checked):
    """A line whose flow, in MW, counts as positive from `source` to `target`.

    With a `reactance` it is an AC line: reactance × flow = source's angle − target's angle − `shift`. Only
    ratios of reactances matter, unless angles are limited or shifted: then the unit is radians per MW. With
    none it is a controllable link. New capacity costs `investment_cost` per MW and year, and serves
    both ways.
    """

    name: str
    source: Any
    target: Any
    capacity: Amount | None = None
    reverse_capacity: Amount | None = None
    reactance: OneNumber | None = None
    shift: OneNumber = 0.0
    investment_cost: OneAmount | None = None
    max_new_capacity: OneAmount | None = None

    def mistakes(self) -> Iterator[Mistake]:
        loop = self.source == self.target
        yield from self.mistake("to", "it ends where it starts", "Join two different nodes.", loop)


@dataclass(frozen=True)
class Grid(Checked):
    """Nodes, and the lines between them."""

    nodes: tuple[Node, ...]
    lines: tuple[Line, ...] = ()
    name: str = "grid"

    @classmethod
    def of(cls, graph: Any) -> "Grid":
        """The grid of any kind of networkx graph, whose attributes are the fields of `Node` and `Line`.

        A name alone is a grid of one node. An undirected edge with unequal limits names its `source`.
        """
        if isinstance(graph, Grid):
            return graph
        if isinstance(graph, str):
            return cls((Node(graph),))
        if not isinstance(graph, nx.Graph) or not len(graph):
            raise InputError.at("grid", "it has no nodes", "Give a networkx graph, or the name of one node.")
        mistakes: list[Mistake] = []
        nodes = _each(Node, ({**data, "name": name} for name, data in graph.nodes(data=True)), mistakes)
        lines = _each(Line, _edges(graph, mistakes), mistakes)
        if mistakes:
            raise InputError(*mistakes)
        return cls(nodes, lines)

    def islands(self, lines: Iterable[Line] | None = None) -> list[list[Hashable]]:
        """The groups of nodes that these lines (by default, all) connect, each in the grid's order."""
        groups = nx.utils.UnionFind()
        for line in self.lines if lines is None else lines:
            groups.union(line.source, line.target)
        islands: dict[Hashable, list[Hashable]] = {}
        for node in self.nodes:
            islands.setdefault(groups[node.name], []).append(node.name)
        return list(islands.values())


def _edges(graph: Any, mistakes: list[Mistake]) -> Iterator[dict[str, Any]]:
    names: set[str] = set()
    for one, other, data in graph.edges(data=True):
        source = data.get("source", one)
        target = other if source == one else one
        name, count = str(data.get("name", f"{source}-{target}")), 1
        while name in names and "name" not in data:
            count += 1
            name = f"{source}-{target} ({count})"
        if name in names:
            mistakes.append(Mistake(f"line {name}", "it appears twice", "Give each its own name.", "name"))
        names.add(name)
        reverse = data.get("reverse_capacity")
        one_way = data.get("shift") or (
            reverse is not None and not np.array_equal(reverse, data.get("capacity"))
        )
        if source not in (one, other) or (one_way and "source" not in data and not graph.is_directed()):
            fix = f"Give the edge source={one!r} or source={other!r}, or use a networkx.DiGraph."
            mistakes.append(Mistake(f"line {name}", "its direction matters, but is not known", fix, "source"))
        yield {**data, "name": name, "source": source, "target": target}


def _each(kind: type, rows: Iterable[dict[str, Any]], mistakes: list[Mistake]) -> tuple[Any, ...]:
    """One item for each row of attributes. Other attributes are the user's own, unless they look misspelt."""
    known, items = [field.name for field in dataclasses.fields(kind)], []
    for row in rows:
        for key in row.keys() - known:
            if nearest := difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.8):
                place = f"{kind.__name__.lower()} {row['name']}"
                mistakes.append(
                    Mistake(place, f'"{key}" is not an attribute', f'Did you mean "{nearest[0]}"?', key)
                )
        given = {key: row[key] for key in known if row.get(key) is not None}
        try:
            items.append(kind(**{k: v for k, v in given.items() if not _unlimited(k, v)}))
        except InputError as error:
            mistakes += error.mistakes
    return tuple(items)


def _unlimited(key: str, value: Any) -> bool:
    return key in ("capacity", "max_new_capacity") and isinstance(value, float) and value == math.inf
