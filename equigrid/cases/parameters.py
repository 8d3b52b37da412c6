"""The parameters of a study, checked, from Python values or from the text of `--set`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from equigrid.errors import InputError, Mistake, suggest

if TYPE_CHECKING:
    from equigrid.framework.equilibrium import Equilibrium


class StudyParameters(BaseModel):
    """Subclass it, giving each field a default, its limits and a description.

    A field that is a tuple takes text such as `0,50,100`. Blank text, or `none`, is None.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def checked(cls, given: Mapping[str, Any], place: str = "parameter") -> Self:
        """The parameters with these values, or an `InputError` that lists every mistake."""
        try:
            return cls.model_validate({key: cls._parsed(key, value) for key, value in given.items()})
        except ValidationError as error:
            raise InputError(*(cls._mistake(fault, place) for fault in error.errors())) from None

    @classmethod
    def _parsed(cls, key: str, value: Any) -> Any:
        if key not in cls.model_fields:
            return value
        annotation = cls.model_fields[key].annotation
        kinds = (annotation, *get_args(annotation))
        if isinstance(value, bool) and bool not in kinds:
            value = str(value).lower()
        if isinstance(value, str) and value.strip().lower() in ("", "none") and type(None) in kinds:
            return None
        if isinstance(value, str | int | float) and any(get_origin(kind) is tuple for kind in kinds):
            return [item.strip() for item in str(value).strip("[]() ").split(",") if item.strip()]
        return value.strip() if isinstance(value, str) else value

    @classmethod
    def _mistake(cls, fault: Any, place: str) -> Mistake:
        key = str(fault["loc"][0]) if fault["loc"] else ""
        place, message = f"{place} {key}".strip(), fault["msg"].removeprefix("Value error, ").rstrip(".")
        if fault["type"] == "extra_forbidden":
            return Mistake(place, "the study has no such parameter", suggest(key, cls.model_fields))
        if not key:
            return Mistake(place, message)
        fix = f"{message.replace('Input', 'It')}."
        return Mistake(place, f'"{fault["input"]!s:.40}" is not allowed', fix)


def refuse_horizons(model: "Equilibrium", why: str, *columns: str) -> None:
    """Refuse periods that have any of these columns, `year` or `state`, which a study cannot allow for."""
    for column in columns:
        if getattr(model.periods, column) is not None:
            fix = f'Give it one {column}, without that column, or solve the case with "equigrid run".'
            raise InputError.at(
                f"periods, column {column}", f"this study cannot use {column}s, as {why}", fix
            )
