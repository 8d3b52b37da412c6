"""Writers that share a folder: each works in a draft of its own, and they take turns to move files out of it.

A writer holds a lock in its draft for as long as it lives, so a draft whose lock is free was abandoned. The
next writer undoes any moves that it left half made, and removes it.
"""

import json
import logging
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from equigrid.files.writing.locks import locked

log = logging.getLogger("equigrid")

Moves = Sequence[tuple[Path, Path]]
"""Each file, and where it is to go."""

TIMEOUT = 120.0
"""Seconds to wait for the folder's lock, which is held only while files are renamed."""

_DRAFT, _LOCK, _MOVES = ".equigrid-draft-", ".equigrid-lock", ".equigrid-moves.json"


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A new draft inside a folder. If the folder is made for it and stays empty, that is removed too."""
    existed, draft = folder.exists(), None
    try:
        with ExitStack() as alive:
            while draft is None:
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    with turn(folder):
                        (draft := folder / f"{_DRAFT}{uuid.uuid4().hex[:12]}").mkdir()
                        if not alive.enter_context(locked(draft / _LOCK, 0)):
                            log.warning("%s has no file locks, so let only one run write to it", folder)
                except FileNotFoundError:  # another writer made the folder, failed, and removed it
                    if draft is not None or folder.exists():
                        raise
            yield draft
    finally:
        if draft is not None and not (draft / _MOVES).exists():  # or else it still holds the earlier files
            shutil.rmtree(draft, ignore_errors=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def turn(folder: Path) -> Iterator[None]:
    """Keep other writers from moving files in a folder, and clear up after those that were killed."""
    with locked(folder / _LOCK, TIMEOUT) as exclusive:
        for draft in list(folder.glob(f"{_DRAFT}*")) if exclusive else ():
            if draft.is_dir() and not draft.is_symlink() and _is_abandoned(draft):
                _undo(draft)
                shutil.rmtree(draft, ignore_errors=True)
        yield


@contextmanager
def reading_lock(folder: Path) -> Iterator[None]:
    """Hold the folder's lock while reading. In a folder that cannot be written to, go on without it."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(turn(folder))
        yield


def move_all(draft: Path, moves: Moves) -> None:
    """Make all the moves, in order, or none. They lie within the draft's folder, whose `turn` is held."""
    names = [[path.relative_to(draft.parent).as_posix() for path in move] for move in moves]
    try:
        (draft / _MOVES).write_text(json.dumps(names), "utf-8")
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        (draft / _MOVES).unlink()
    except BaseException:
        _undo(draft)
        raise


def lies_inside(folder: Path, name: str) -> bool:
    """Whether a name that was read from a file stays within a folder."""
    if Path(name).is_absolute() or ".." in Path(name).parts:
        return False
    return (folder / name).resolve().is_relative_to(folder.resolve())


def _is_abandoned(draft: Path) -> bool:
    try:
        with locked(draft / _LOCK, 0):
            return True
    except OSError:
        return False


def _undo(draft: Path) -> None:
    """Take back the moves that were made, the last first. It can be interrupted and done again."""
    folder = draft.parent
    try:
        names = json.loads((draft / _MOVES).read_text("utf-8"))
        moves = [(folder / a, folder / b) for a, b in names if all(lies_inside(folder, n) for n in (a, b))]
    except (FileNotFoundError, ValueError, TypeError):  # no file moves before the list is whole
        moves = []
    for source, target in reversed(moves):
        if target.exists() and not source.exists() and source.parent.is_dir():
            target.replace(source)
    (draft / _MOVES).unlink(missing_ok=True)
