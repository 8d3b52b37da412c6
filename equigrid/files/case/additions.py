"""Parts written in Python that are added to a case, and changes to their fields."""

import dataclasses
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from equigrid.errors import InputError
from equigrid.files.script import run_script
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.parts import agents_of
from equigrid.framework.digest import Unhashable, digest, digest_or_random
from equigrid.framework.statements.changes import changed, find
from equigrid.framework.statements.fields import Checked


@dataclass(frozen=True, eq=False)
class Additions:
    """The `parts` as they were given, and the `edits` to their fields that changes have asked for since.

    `sources` names each file, or each part that came from none. `hashes` differ if their code or data do.
    """

    parts: tuple[Any, ...] = ()
    sources: tuple[str, ...] = ()
    hashes: tuple[str, ...] = ()
    edits: dict[str, Any] = field(default_factory=dict)

    def plus(self, source: Any) -> "Additions":
        """These, and the parts of a Python file, or those of a list."""
        if isinstance(source, str | os.PathLike):
            given, texts = run_script(source)
            parts, names = _checked(given, f"{source}, parts"), [Path(source).name]
            hashes = [digest(texts)]
            with suppress(Unhashable):  # the data that it read as it ran
                hashes.append(digest(parts))
        else:
            parts = _checked(source, "parts")
            names, hashes = [part.label for part in parts], [digest_or_random(parts)]
        return Additions((*self.parts, *parts), (*self.sources, *names), (*self.hashes, *hashes), self.edits)

    def field_at(self, key: str) -> tuple[dataclasses.Field[Any], Any]:
        """The field that a key such as `inertia.requirement` means, and the value that it was given."""
        item, name = find(self.parts, (), key)
        return next(each for each in dataclasses.fields(item) if each.name == name), getattr(item, name)

    def with_edit(self, key: str, value: Any) -> "Additions":
        return replace(self, edits={k: v for k, v in self.edits.items() if k != key} | {key: value})

    def edited(self) -> list[Any]:
        return changed(self.parts, (), self.edits)


def _checked(given: Any, place: str) -> tuple[Any, ...]:
    """A lone part counts as a list of one."""
    parts = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str | Checked) else (given,)
    try:
        for agent in agents_of(parts):
            if type(agent).declare is Agent.declare:
                raise InputError.at(
                    agent.label, "it states no problem", "Add a method declare(self, b, world)."
                )
    except InputError as error:
        places = (place if m.place == "the model" else f"{place}, {m.place}" for m in error.mistakes)
        raise InputError(
            *(replace(m, place=p) for m, p in zip(error.mistakes, places, strict=True))
        ) from error
    return parts
