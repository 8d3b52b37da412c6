"""The tables of a case. Their columns follow from the fields of the agents' dataclasses."""

import dataclasses
import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from typing import Any, get_args, get_type_hints

from equigrid.agents.consumer import Consumer
from equigrid.agents.firm import Firm
from equigrid.agents.generator import Generator
from equigrid.agents.importer import Importer
from equigrid.agents.industry import Industry
from equigrid.agents.stock import Stock
from equigrid.agents.storage import Storage
from equigrid.files.text.encoding import fold
from equigrid.networks.grid import Line, Node

# The fields whose columns have other names, since `from` is a word of Python.
HEADINGS = {"source": "from", "target": "to"}

# A heading may end in its unit, as in "Capacity (MW)", if that is the unit in which the column is read.
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_OUR_UNIT = re.compile(
    r"(([A-Z]{3}|[€$£]|t ?(CO2)?|tonnes) ?(/|per) ?)?MWh?( ?/ ?(a|y|yr|year))?|h|hours|p\.?u\.?|-"
)


@dataclass(frozen=True)
class Column:
    """A column of numbers (or names of series), or else of text. `words` may stand in for a number."""

    numeric: bool = True
    required: bool = False
    default: Any = None
    words: tuple[str, ...] = ()


TEXT, NAME, NUMBER = Column(numeric=False), Column(numeric=False, required=True), Column()


@dataclass(frozen=True)
class TableSchema:
    """A kind of thing. `agent` is the dataclass that a row makes, and `others_numeric` says whether columns
    beyond the known ones hold numbers (series, or a flowgate's factors) or labels.
    """

    columns: dict[str, Column]
    agent: type | None = None
    key: str = "name"
    others_numeric: bool = False

    @classmethod
    def of(cls, agent: type, *needed: str, **extra: Column) -> "TableSchema":
        """A column for each field of a dataclass, and `extra` ones. Those `needed` take no default."""
        hints = get_type_hints(agent)
        columns = {}
        for field in dataclasses.fields(agent):
            required = field.name in needed or field.default is field.default_factory is dataclasses.MISSING
            default = None if field.default is dataclasses.MISSING else field.default
            if field.init:
                columns[HEADINGS.get(field.name, field.name)] = Column(
                    _holds_float(hints[field.name]), required, default
                )
        return cls(columns | extra, agent)

    def holds_numbers(self, column: str) -> bool:
        return self.columns[column].numeric if column in self.columns else self.others_numeric

    def recognise(self, heading: str) -> str | None:
        """The column that a heading such as `Marginal Cost (EUR/MWh)` stands for."""
        if (match := _WITH_UNIT.fullmatch(heading)) and _OUR_UNIT.fullmatch(match[2].strip()):
            heading = match[1]
        return self._folded.get(fold(heading))

    def misspelling(self, heading: str, present: set[str]) -> str | None:
        """The column that an unknown heading was probably meant for. One that is `present` must be closer."""
        match = _WITH_UNIT.fullmatch(heading)
        given = fold(match[1] if match else heading)[:100]
        scores = {}
        for folded, column in self._folded.items():
            least, matcher = 0.9 if column in present else 0.75, SequenceMatcher(None, given, folded)
            if matcher.real_quick_ratio() >= least and (shared := matcher.quick_ratio()) >= least:
                score = 1 if shared == 1 else matcher.ratio()  # the same letters in another order
                if score >= least:
                    scores[column] = score
        return max(scores, key=scores.__getitem__, default=None)

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {fold(column): column for column in self.columns}


def _holds_float(hint: Any) -> bool:
    return hint in (float, int) or any(map(_holds_float, get_args(hint)))


TABLES = {
    "periods": TableSchema(
        {"period": TEXT, "duration": Column(default=1), "weight": NUMBER}, key="period", others_numeric=True
    ),
    "nodes": TableSchema.of(Node),
    "lines": TableSchema.of(Line),
    "flowgates": TableSchema(
        {"name": NAME, "capacity": NUMBER, "reverse_capacity": NUMBER}, others_numeric=True
    ),
    "firms": TableSchema(
        {
            "name": NAME,
            "conduct": Column(default="competitive", words=("competitive", "cournot")),
            "strategic": TEXT,
        },
        Firm,
    ),
    "generators": TableSchema.of(Generator, "node", "capacity", firm=TEXT),
    "storage": TableSchema.of(Storage, "node", "capacity", "volume", firm=TEXT),
    "stocks": TableSchema.of(Stock, "node", "volume", firm=TEXT),
    "consumers": TableSchema.of(Consumer, "node"),
    "imports": TableSchema.of(Importer, "node", "quantity"),
    "industries": TableSchema.of(Industry, "node"),
}

# Tables whose rows belong to firms. A row of any other table that has an `agent` is an agent by itself.
PLANTS = tuple(name for name, table in TABLES.items() if "firm" in table.columns)
