"""A case as a model whose parameters are the keys of `--set`, for a leader to choose."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

from equigrid.errors import InputError, NotApplicable
from equigrid.files.case.case import Case
from equigrid.framework.digest import Unhashable, digest
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.statements.changes import walk


class CaseModel(Equilibrium):
    """The model of a `case`, whose `with_changes` takes that case's keys.

    Most keys give their value as it is to some fields of the parts, which are their `targets`. Changing those
    is quick, and lets a leader's problem be proved linear. For any other key the case is built again.
    """

    def __init__(self, model: Equilibrium, case: Case, targets: Mapping[str, list[str]]) -> None:
        super().__init__(model.parts, model.periods, model.name, model.currency, model.origin)
        self.case, self.targets, self.edits = case, targets, dict[str, Any]()

    def with_changes(self, changes: Mapping[str, Any]) -> "CaseModel":
        edits = self.edits | dict(changes)
        if changes.keys() <= self.targets.keys():
            model = super().with_changes(
                {each: changes[key] for key in changes for each in self.targets[key]}
            )
        else:
            model = self.case.with_changes({key: float(value) for key, value in edits.items()}).model()
        changed = CaseModel(model, self.case, self.targets)
        changed.edits = edits
        return changed

    def origin_at(self, chosen: Mapping[str, float]) -> dict[str, Any]:
        """The origin of the case with these values. Its model must be the one that was solved."""
        model = self.case.with_changes(chosen).model()
        if chosen and chosen.keys() <= self.targets.keys() and not _same(model, self.with_changes(chosen)):
            cause = f"The case changes in other ways too at the best value of {', '.join(chosen)}"
            raise NotApplicable(f"{cause}. Sweep over the values instead.")
        return model.origin


def choosable(case: Case, ranges: Mapping[str, tuple[float, float]]) -> CaseModel:
    """The model at the middle of these ranges. The case itself judges their ends."""
    middle = {key: (low + high) / 2 for key, (low, high) in ranges.items()}
    base, targets = case.with_changes(middle).model(), {}
    for key, ends in ranges.items():
        models = [case.with_changes(middle | {key: end}).model() for end in ends]
        if all(_same(base, model) for model in models):
            fix = "Choose another key, or one that a later key does not override."
            raise InputError.at(key, "its value makes no difference to the model", fix)
        names = set(_holding(base, middle[key])).intersection(*map(_holding, models, ends))
        if all(
            _gives(base, dict.fromkeys(names, end), model) for end, model in zip(ends, models, strict=True)
        ):
            targets[key] = sorted(names)
    model = CaseModel(base, case, targets)
    model.edits = middle
    return model


def _holding(model: Equilibrium, value: float) -> Iterator[str]:
    """The keys of the fields that have this value."""
    for item in walk(model.parts):
        for field in fields(item) if is_dataclass(item) else ():
            if field.init and isinstance(held := getattr(item, field.name), Real) and held == value:
                yield f"{item.plural}.{item.name}.{field.name}"


def _gives(base: Equilibrium, changes: Mapping[str, float], model: Equilibrium) -> bool:
    try:
        return _same(base.with_changes(changes), model)
    except InputError:
        return False


def _same(one: Equilibrium, other: Equilibrium) -> bool:
    """Whether two models are known to be the same."""
    try:
        return digest((one.parts, one.periods)) == digest((other.parts, other.periods))
    except Unhashable:
        return False
