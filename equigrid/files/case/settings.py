"""The schema of case.toml. A field that is added here is also a key for scenarios and `--set`."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WrapValidator

from equigrid.errors import InputError, Mistake, suggest

FORMAT = 2

BY_PERIOD = ("carbon.price", "carbon.cap")
"""The settings that may name a series."""


def _not_boolean(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _as_words(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list | tuple) and value else value


def _unless_none(value: Any) -> Any:
    return None if value == "none" else value


def _as_label(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


def _or_series(value: Any, as_number: Any) -> Any:
    """Text that is no number is kept, as the name of a series."""
    try:
        return as_number(value)
    except ValidationError as error:
        if isinstance(value, str) and value.strip() and error.errors()[0]["type"] == "float_parsing":
            return value.strip()
        raise


Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Ceiling = Annotated[Number | None, BeforeValidator(lambda value: None if value == float("inf") else value)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)


class Carbon(Section):
    price: Annotated[Number, WrapValidator(_or_series)] = Field(
        default=0, description="A tax per tonne, or a series of them. The price of a cap adds to it."
    )
    cap: Annotated[Ceiling, WrapValidator(_or_series)] = Field(
        default=None,
        description="Tonnes over the weighted horizon, or in each calendar year and state. Below 0, they "
        "must be removed. In a series, a blank is no cap.",
    )
    banking: bool = Field(default=False, description="Whether allowances may be kept for later years.")
    nodes: Annotated[str | None, BeforeValidator(_as_words)] = Field(
        default=None, description="The nodes at which the tax and the cap apply, if not all."
    )
    border_rate: Number = Field(
        default=0, ge=0, description="Tonnes charged per MWh that flows into those nodes from the others."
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
    price_cap: Ceiling = Field(
        default=None, description="No energy price exceeds it. Demand that is not met there is rationed."
    )
    value_of_lost_load: Number | None = Field(
        default=None, description="What rationed fixed load loses per MWh, if more than the cap."
    )
    design: Literal["nodal", "zonal"] = Field(
        default="nodal", description="A price at each node, or one in each zone and then redispatch."
    )
    redispatch: Literal["cost", "market"] = Field(
        default="cost",
        description="Whether redispatch is paid at cost, or at nodal prices that plants foresee.",
    )


class Demand(Section):
    elasticity: Number | None = Field(
        default=None, description="Turns fixed loads into curves through the competitive prices. Either sign."
    )
    curve: Literal["linear", "isoelastic"] = Field(default="linear", description="The shape of those curves.")


class Time(Section):
    discount_rate: Number = Field(
        default=0, description="The yearly rate at which money is discounted to the first year: 0.05 for 5%."
    )
    end: Number | None = Field(
        default=None,
        description="The first year beyond the horizon. By default the last year plus the last gap.",
    )


class Risk(Section):
    trading: Annotated[Literal["complete"] | None, BeforeValidator(_unless_none)] = Field(
        default=None, description="`complete` adds a security for each state, among all who fear risk."
    )
    aversion: Number = Field(
        default=0,
        ge=0,
        le=1,
        description="The `risk_aversion` of all who have none, with the system operator and carbon revenue.",
    )
    tail: Number = Field(default=0.1, gt=0, le=1, description="The `risk_tail` that goes with it.")


class Window(Section):
    first: Annotated[str | None, BeforeValidator(_as_label)] = Field(
        default=None, description="The first period to solve: its label, or a day or a month such as 2020-07."
    )
    last: Annotated[str | None, BeforeValidator(_as_label)] = Field(
        default=None, description="The last period to solve. A day or a month counts whole."
    )


class Files(Section):
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where it is ambiguous."
    )
    encoding: str | None = Field(default=None, description="The code page of files that are not Unicode.")


class Settings(Section):
    format: int = Field(default=1, ge=1, description="The version of the case format.")
    name: str = Field(default="", description="The title of the results.")
    description: str = Field(default="", description="What the case is, in a sentence or two.")
    currency: str = Field(default="", description="The unit of money, as a label.")
    carbon: Carbon = Field(default_factory=Carbon)
    market: MarketSettings = Field(default_factory=MarketSettings)
    demand: Demand = Field(default_factory=Demand)
    time: Time = Field(default_factory=Time)
    risk: Risk = Field(default_factory=Risk)
    window: Window = Field(default_factory=Window)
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


def format_of(given: Mapping[str, Any]) -> int:
    """The format that settings declare, before they are checked. With none it is 1."""
    try:
        return max(int(float(given.get("format", 1))), 1)
    except (TypeError, ValueError, OverflowError):
        return 1


def check_format(given: Mapping[str, Any], place: str) -> None:
    """Refuse a case of a later release, whose other faults would only mislead."""
    if (version := format_of(given)) > FORMAT:
        cause = f"the case has format {version}, and this release reads up to format {FORMAT}"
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
    elif fault["type"].startswith("bool"):
        fix = "Write true or false."
    return Mistake(f"{place}, {key}", cause, fix, key)
