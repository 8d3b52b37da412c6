"""The grid of a case."""

from collections.abc import Iterable, Iterator

from equigrid.agents.converter import ENDS
from equigrid.errors import suggest
from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import DESIGNS, FIELDS, TABLES
from equigrid.files.text.encoding import fold
from equigrid.networks.flowgates import Flowgate
from equigrid.networks.grid import Grid, Line, Node


def read_grid(cells: Cells, rows: dict[str, TableRows]) -> Grid:
    """The nodes and lines that have no mistakes. With no table of nodes, any that a row names exists."""
    ends = [(rows["lines"], "from"), (rows["lines"], "to")]
    ends += [(rows["converters"], f"to{end}") for end in ENDS]
    ends += [(rows[table], "node") for table in rows if table not in DESIGNS]
    if "nodes" in cells.case.tables:
        nodes = list(cells.make_each(rows["nodes"], Node))
        known = dict.fromkeys(rows["nodes"].names)
        for table, column in ends:
            cells.refer(table, column, "nodes", known)
    else:
        named = (node for table, column in ends for node in table.column(column) if node is not None)
        known = dict.fromkeys(named)
        nodes = [Node(name) for name in known]
        cells.found.notes += _lookalikes(known)
    lines = cells.make_each(rows["lines"], Line, FIELDS)
    return Grid(tuple(filter(None, nodes)), tuple(filter(None, lines)))


def _lookalikes(names: Iterable[str]) -> Iterator[str]:
    """A note on the first two nodes that differ only in case or punctuation, as after a typing error."""
    spellings: dict[str, str] = {}
    for name in names:
        if (first := spellings.setdefault(fold(name), name)) != name:
            yield (
                f'The nodes "{first}" and "{name}" are separate. '
                "If they are one, spell them alike; if not, list the nodes in a table."
            )
            return


def read_flowgates(cells: Cells, rows: dict[str, TableRows], grid: Grid) -> list[Flowgate]:
    """The flowgates that have no mistakes. Each of their other columns holds a node's factors."""
    if not rows["flowgates"]:
        return []
    file, known = cells.file("flowgates"), TABLES["flowgates"].columns
    if rows["lines"]:
        fix = "Keep one of them. To treat the lines as flowgates, set market.hub."
        cells.found.add(file, f"the case has {cells.file('lines')} too", fix)
    nodes = [node.name for node in grid.nodes]
    for column in cells.case.tables["flowgates"]:
        if column not in known and column not in nodes and not cells.lost("nodes"):
            cells.found.add(
                f"{file}, column {column}", "there is no such node", suggest(column, [*nodes, *known])
            )
    gates = [
        cells.make(
            row,
            Flowgate,
            ptdf={node: factor for node, factor in row.values.items() if node not in known},
            **{column: value for column, value in row.values.items() if column in known},
        )
        for row in rows["flowgates"]
    ]
    return list(filter(None, gates))
