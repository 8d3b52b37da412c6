"""The tables of a case. Their columns follow from the fields of the agents' dataclasses."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cache, cached_property
from typing import Any, get_args, get_type_hints

import pandas as pd

from equigrid.agents.consumer import Consumer
from equigrid.agents.converter import Converter
from equigrid.agents.firm import Firm
from equigrid.agents.generator import Generator
from equigrid.agents.importer import Importer
from equigrid.agents.industry import Industry
from equigrid.agents.stock import Stock
from equigrid.agents.storage import Storage
from equigrid.files.case.settings import format_of
from equigrid.files.text.encoding import as_text, fold
from equigrid.networks.grid import Line, Node

# The fields whose columns have other names, since `from` is a word of Python.
HEADINGS = {"source": "from", "target": "to"}
FIELDS = {heading: field for field, heading in HEADINGS.items()}

# A heading may end in its unit, as in "Capacity (MW)", if that is the unit in which the column is read.
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_OUR_UNIT = re.compile(
    r"(([A-Z]{3}|[€$£]|t ?(CO2)?|tonnes) ?(/|per) ?)?MWh?( ?/ ?(a|y|yr|year))?|h|hours|p\.?u\.?|-"
)
_YEARS = re.compile(r"a|y|yrs?|years?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column of numbers (or names of series), or else of text. `words` may stand in for a number.

    A `constant` one takes only a series that never changes. A `flag` holds yes or no.
    """

    numeric: bool = True
    required: bool = False
    default: Any = None
    words: tuple[str, ...] = ()
    constant: bool = False
    flag: bool = False


TEXT, NAME, NUMBER = Column(numeric=False), Column(numeric=False, required=True), Column()


@dataclass(frozen=True)
class TableSchema:
    """A kind of thing. `agent` is the dataclass that a row makes, and `others_numeric` says whether columns
    beyond the known ones hold numbers (series, or a flowgate's factors) or labels.

    A row is called by its `key`, followed by a slash and its `second_key` if there is one.
    """

    columns: dict[str, Column]
    agent: type | None = None
    key: str = "name"
    others_numeric: bool = False
    second_key: str | None = None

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
                    _holds_float(hints[field.name]), required, default, flag=hints[field.name] is bool
                )
        return cls(columns | extra, agent)

    def row_names(self, frame: pd.DataFrame) -> list[str]:
        """What messages and changes call each row."""
        columns = [frame[key] for key in (self.key, self.second_key) if key is not None and key in frame]
        names = ("/".join(as_text(c) for c in cells if pd.notna(c)) for cells in zip(*columns, strict=True))
        return list(names) if columns else [""] * len(frame)

    def holds_numbers(self, column: str) -> bool:
        return self.columns[column].numeric if column in self.columns else self.others_numeric

    def holds_flags(self, column: str) -> bool:
        return column in self.columns and self.columns[column].flag

    def recognise(self, heading: str) -> str | None:
        """The column that a heading such as `Marginal Cost (EUR/MWh)` stands for."""
        if heading.endswith((")", "]")) and (match := _WITH_UNIT.fullmatch(heading)):
            unit = _YEARS if fold(match[1]) == "life" else _OUR_UNIT
            heading = match[1] if unit.fullmatch(match[2].strip()) else heading
        return self._folded.get(fold(heading))

    def named(self, heading: str) -> str | None:
        """The column that a heading names, whatever unit follows."""
        return self._folded.get(fold(match[1] if (match := _WITH_UNIT.fullmatch(heading)) else heading))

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


_CONDUCT = Column(default="competitive", words=("competitive", "cournot"))

_MARKET = {
    "periods": TableSchema(
        {
            "period": TEXT,
            "block": TEXT,
            "year": NUMBER,
            "state": TEXT,
            "duration": Column(default=1),
            "weight": NUMBER,
        },
        key="period",
        others_numeric=True,
    ),
    "states": TableSchema({"name": NAME, "probability": NUMBER}),
    "nodes": TableSchema.of(Node),
    "lines": TableSchema.of(Line),
    "flowgates": TableSchema(
        {"name": NAME, "capacity": NUMBER, "reverse_capacity": NUMBER}, others_numeric=True
    ),
    "firms": TableSchema(
        {
            "name": NAME,
            "conduct": _CONDUCT,
            "strategic": TEXT,
            "risk_aversion": Column(default=Firm.risk_aversion),
            "risk_tail": Column(default=Firm.risk_tail),
        },
        Firm,
    ),
    "generators": TableSchema.of(Generator, "node", "capacity", firm=TEXT),
    "storage": TableSchema.of(Storage, "node", "capacity", "volume", firm=TEXT),
    "stocks": TableSchema.of(Stock, "node", "volume", firm=TEXT),
    "converters": TableSchema.of(Converter, "node", "capacity", firm=TEXT),
    "consumers": TableSchema.of(Consumer, "node"),
    "imports": TableSchema.of(Importer, "node", "quantity"),
    "industries": TableSchema.of(Industry, "node"),
}

DESIGNS: tuple[str, ...] = ("reserves", "capacity_markets", "offers", "contracts", "borders", "hedges")
DESIGNS += ("commitments", "limits", "limit_terms")


@cache
def _designs() -> dict[str, TableSchema]:
    from equigrid.designs.capacity_limit import CapacityLimit
    from equigrid.designs.commitment import RelaxedCommitment
    from equigrid.designs.contract import Contract
    from equigrid.designs.hedges import Hedge
    from equigrid.designs.products.capacity import CapacityMarket
    from equigrid.designs.products.offer import Offer
    from equigrid.designs.products.reserve import Reserve
    from equigrid.designs.zonal.borders import Border

    return {
        "reserves": TableSchema.of(Reserve),
        "capacity_markets": TableSchema.of(CapacityMarket),
        "offers": replace(TableSchema.of(Offer), key="market", second_key="plant"),
        "contracts": TableSchema.of(Contract),
        "borders": TableSchema.of(Border),
        "hedges": TableSchema.of(Hedge),
        "commitments": TableSchema.of(RelaxedCommitment),
        "limits": TableSchema({"name": NAME, "minimum": NUMBER, "maximum": NUMBER}, CapacityLimit),
        "limit_terms": TableSchema(
            {"limit": NAME, "asset": NAME, "weight": Column(default=1)}, key="limit", second_key="asset"
        ),
    }


class _Tables(Mapping[str, TableSchema]):
    """The designs are slow to import, so that waits until one of their tables is looked up."""

    def __getitem__(self, table: str) -> TableSchema:
        return (_designs() if table in DESIGNS else _MARKET)[table]

    def __iter__(self) -> Iterator[str]:
        return iter((*_MARKET, *DESIGNS))

    def __len__(self) -> int:
        return len(_MARKET) + len(DESIGNS)


TABLES = _Tables()
"""The tables of the latest format."""

STRUCTURE = ("block", "year", "state")
"""The columns of the periods that give time its structure."""

VINTAGE = ("life", "first_year", "last_year", "new_capacity_year", "between_years")
OF_STRUCTURE = (*STRUCTURE, *VINTAGE, "seasonal", "risk_aversion", "risk_tail", "states", "hedges")
"""The columns and tables that only a case with blocks, years or states needs."""


def _in_format_1(table: TableSchema) -> TableSchema:
    later = (*OF_STRUCTURE, "zone", "carrier")
    columns = {name: rule for name, rule in table.columns.items() if name not in later}
    if "conduct" in columns:
        columns["conduct"] = replace(_CONDUCT, constant=True)
    return replace(table, columns=columns)


_LATER = (*OF_STRUCTURE, "converters")
_FORMAT_1 = {name: _in_format_1(table) for name, table in _MARKET.items() if name not in _LATER}

# Tables whose rows belong to firms. A row of any other table of agents is an agent by itself.
PLANTS = tuple(name for name, table in _MARKET.items() if "firm" in table.columns)


def tables_of(settings: Mapping[str, Any]) -> Mapping[str, TableSchema]:
    """The tables of the format that a case's settings declare."""
    return _FORMAT_1 if format_of(settings) == 1 else TABLES


def structure_of(settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Which of `block`, `year` and `state` the periods of a case have. A column of blanks is none."""
    periods = tables.get("periods", {}) if format_of(settings) > 1 else {}
    return [column for column in STRUCTURE if column in periods and periods[column].notna().any()]
