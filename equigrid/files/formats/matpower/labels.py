"""The names, fuels, owners and other texts of a MATPOWER file, as labels."""

from typing import Any

from equigrid.files.formats.imported import label_columns
from equigrid.files.formats.matpower.matrix import Matrix
from equigrid.files.formats.matpower.syntax import Assignment
from equigrid.files.text.encoding import tidy

Texts = list[str | None]

_AREA, _ZONE = 6, 10  # their positions in the bus table


class Labels:
    """Reads the cell arrays that are named after a table, as `genfuel` and `bus_name` are.

    `read` remembers those that it has dealt with.
    """

    def __init__(self, fields: dict[str, Assignment], whole: dict[str, Matrix], notes: list[str]) -> None:
        self.fields, self.whole, self.notes = fields, whole, notes
        self.read: set[str] = set()

    def of_buses(self, bus: Matrix) -> dict[str, Any]:
        """Their texts, and their areas and zones if there are several."""
        places = {"area": _AREA, "zone": _ZONE}
        numbers = {
            label: bus.values[:, at].tolist() for label, at in places.items() if at < bus.values.shape[1]
        }
        several = {label: cells for label, cells in numbers.items() if len(set(cells)) > 1}
        return label_columns("nodes", several | self._texts(bus), self.notes)

    def of_lines(self, lines: Matrix) -> dict[str, Any]:
        return label_columns("lines", self._texts(lines), self.notes)

    def of_generators(self, gen: Matrix) -> tuple[Texts, Texts, dict[str, Any]]:
        """Their names, technologies and other labels.

        They are `g1`, `g2`, ... by row, unless each has a name of its own. The technology is the fuel, or
        else the type. A `gen_name` of three columns holds the name, the type and the fuel.
        """
        texts = self._texts(gen)
        if "label 3" in texts and "label 4" not in texts:
            for column, meaning in (("label 2", "type"), ("label 3", "fuel")):
                if meaning not in texts:
                    texts[meaning] = texts.pop(column)
        names = texts.get("label", [None])
        unique = None not in names and len(set(names)) == len(names)
        names = texts.pop("label") if unique else [f"g{number}" for number in gen.numbers]
        technologies = texts.get("fuel") or texts.get("type") or [None] * len(gen)
        return names, technologies, label_columns("generators", texts, self.notes)

    def _texts(self, rows: Matrix) -> dict[str, Texts]:
        """By heading, the text of each row in service. A name is `label`, then `label 2` and so on."""
        columns, total = dict[str, Texts](), len(self.whole[rows.name])
        for name, field in self.fields.items():
            heading = name.removeprefix(rows.name).strip("_.")
            if not (name.startswith(rows.name) and heading and (texts := field.texts())):
                continue
            self.read.add(name)
            if not total or len(texts) % total:
                self.notes.append(f"{name} has {len(texts)} texts for {total} rows, so it is left out.")
                continue
            heading, width = "label" if heading == "name" else heading, len(texts) // total
            for column in range(width):
                cells = [tidy(texts[(number - 1) * width + column]) or None for number in rows.numbers]
                columns[f"{heading} {column + 1}" if column else heading] = cells
        return columns
