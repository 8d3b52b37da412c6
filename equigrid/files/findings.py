"""What a reader finds wrong, gathered so that all of it is reported in one go."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from equigrid.errors import InputError, Mistake


@dataclass
class Findings:
    """Mistakes, which stop a run, and notes, which are only worth saying.

    `doubts` are mistakes only in a case that has states.
    """

    mistakes: list[Mistake] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[Mistake] = field(default_factory=list)

    def add(self, place: str, cause: str, fix: str = "") -> None:
        self.mistakes.append(Mistake(place, cause, fix))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the mistakes of an `InputError`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.mistakes += error.mistakes

    def refuse(self) -> None:
        """Raise the mistakes, if there are any."""
        if self.mistakes:
            raise InputError(*dict.fromkeys(self.mistakes))
