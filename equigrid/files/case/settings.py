"""The schema of case.toml. A field that is added here is also a key for scenarios and `--set`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from equigrid.errors import InputError, Mistake, suggest

FORMAT = 1


def _not_boolean(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Ceiling = Annotated[Number | None, BeforeValidator(lambda value: None if value == float("inf") else value)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)


class Carbon(Section):
    price: Number = Field(default=0, description="A tax per tonne. The price of a cap adds to it.")
    cap: Ceiling = Field(
        default=None, description="Tonnes over the weighted horizon. Below 0, they must be removed."
    )


class MarketSettings(Section):
    power: Literal["nodal", "system", "bilateral"] = Field(
        default="nodal", description="Which slope of demand a strategic firm sees."
    )
    competition: Literal["quantity", "supply_function"] = Field(
        default="quantity", description="What strategic firms choose."
    )
    industry_pricing: Literal["marginal", "regional", "zonal"] = Field(
        default="marginal",
        description="Whether industries pay marginal cost, or average cost under a contract.",
    )
    dedication: Literal["cheapest", "dearest"] = Field(
        default="cheapest", description="Which of the plants that could serve industry set its average cost."
    )
    hub: str | None = Field(
        default=None, description="A node. Naming one treats the AC lines as flowgates around it."
    )


class Demand(Section):
    elasticity: Number | None = Field(
        default=None, description="Turns fixed loads into curves through the competitive prices. Either sign."
    )
    curve: Literal["linear", "isoelastic"] = Field(default="linear", description="The shape of those curves.")


class Files(Section):
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where it is ambiguous."
    )
    encoding: str | None = Field(default=None, description="The code page of files that are not Unicode.")


class Settings(Section):
    format: int = Field(default=FORMAT, ge=1, description="The version of the case format.")
    name: str = Field(default="", description="The title of the results.")
    description: str = Field(default="", description="What the case is, in a sentence or two.")
    currency: str = Field(default="", description="The unit of money, as a label.")
    carbon: Carbon = Field(default_factory=Carbon)
    market: MarketSettings = Field(default_factory=MarketSettings)
    demand: Demand = Field(default_factory=Demand)
    files: Files = Field(default_factory=Files)
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)


def fields(section: type[Section] = Settings, prefix: str = "") -> dict[str, Any]:
    """The pydantic field of each setting, by its dotted key."""
    found: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            found |= fields(field.annotation, f"{name}.")
        elif name != "scenarios":
            found[prefix + name] = field
    return found


def check_format(given: Mapping[str, Any], place: str) -> None:
    """Refuse a case of a later release, whose other faults would only mislead."""
    if isinstance(version := given.get("format"), int | float) and version > FORMAT:
        cause = f"the case has format {version}, and this release reads format {FORMAT}"
        raise InputError.at(place, cause, "Upgrade Equigrid.")


def read_settings(given: Mapping[str, Any], place: str) -> Settings:
    """Checked settings. The `field` of each mistake is the dotted key."""
    check_format(given, place)
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        raise InputError(*(_mistake(fault, place) for fault in error.errors())) from None


def _mistake(fault: Any, place: str) -> Mistake:
    key, given = ".".join(map(str, fault["loc"])), fault["input"]
    shown = f'"{given:.40}"' if isinstance(given, str) else f"{given!r:.40}"
    cause, fix = f"{shown} is not allowed", f"{fault['msg'].replace('Input', 'It')}."
    if fault["type"] == "extra_forbidden":
        known = [*Settings.model_fields] if isinstance(given, dict) else [*fields()]
        cause, fix = "there is no such setting", suggest(key, known)
    elif fault["type"] in ("model_type", "dict_type"):
        fix = f"Write it as a section, under the heading [{key}]."
    elif fault["type"] == "literal_error" and (options := get_args(fields()[key].annotation)):
        fix = suggest(given, options) if isinstance(options[0], str) else fix
    elif fault["type"].startswith("float"):
        cause, fix = f"{shown} is not a number", "Write it like 12.5 or 2e6."
    return Mistake(f"{place}, {key}", cause, fix, key)
