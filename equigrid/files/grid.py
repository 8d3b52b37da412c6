"""The grid of a case."""

from equigrid.files.cells import Cells, Row
from equigrid.files.schema import HEADINGS
from equigrid.networks.grid import Grid, Line, Node

_FIELDS = {heading: field for field, heading in HEADINGS.items()}


def read_grid(cells: Cells, rows: dict[str, list[Row]]) -> Grid:
    """The nodes and lines that have no mistakes. With no table of nodes, any that a row names exists."""
    ends = [(rows["lines"], "from"), (rows["lines"], "to"), *((table, "node") for table in rows.values())]
    if "nodes" in cells.case.tables:
        nodes = [cells.make(row, Node, **row.values) for row in rows["nodes"]]
        known = dict.fromkeys(row.name for row in rows["nodes"])
        for table, column in ends:
            cells.refer(table, column, "nodes", known)
    else:
        named = (row.values[column] for table, column in ends for row in table if column in row.values)
        nodes = [Node(name) for name in dict.fromkeys(named)]
    lines = [
        cells.make(row, Line, **{_FIELDS.get(column, column): value for column, value in row.values.items()})
        for row in rows["lines"]
    ]
    return Grid(tuple(filter(None, nodes)), tuple(filter(None, lines)))
