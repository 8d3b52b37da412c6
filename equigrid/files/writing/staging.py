"""Replace the results in a folder all at once, or not at all."""

import json
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from equigrid.errors import InputError
from equigrid.files.writing.drafts import drafting, lies_inside, move_all, reading_lock, turn

log = logging.getLogger("equigrid")

MANIFEST = ".equigrid-files.json"
_SIGNS_OF_A_CASE = {"case.toml", "buses.csv", "generators.csv", "consumers.csv", "storage.csv"}


def check_destination(folder: Path) -> None:
    """Refuse a folder that results cannot or must not go to, before time is spent on them."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError.at(str(nearest), "this is a file, so it cannot hold results", "Name a folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError.at(str(nearest), "this folder cannot be written to", "Name another.")
        if _holds_a_case(folder):
            with reading_lock(folder):  # results look like one while another run replaces them
                if _holds_a_case(folder):
                    cause = "this folder holds a case, which results must not mix with"
                    raise InputError.at(str(folder), cause, f"Name another, such as {folder / 'results'}.")


def _holds_a_case(folder: Path) -> bool:
    present = {path.name.lower() for path in folder.glob("*")}
    return bool(present.difference(_listed(folder)) & _SIGNS_OF_A_CASE)


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Report a failure of the file system as a mistake at `place`."""
    try:
        yield
    except OSError as error:
        fix = "Check the path, its permissions and the free space, and close its files in other programs."
        raise InputError.at(str(place), f"it cannot be written ({error.strerror or error})", fix) from error


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """An empty folder to write in. If the block succeeds, its files replace the last set in `folder`.

    A list of the files is kept with them, so that the next set removes those and no others. Of several
    writers, the last to finish leaves its set.
    """
    check_destination(folder)
    with writing(folder), termination_as_interrupt(), drafting(folder) as draft:
        (draft / "new").mkdir()
        yield draft / "new"
        with turn(folder):
            _swap(draft, folder)


def _swap(draft: Path, folder: Path) -> None:
    new, old = draft / "new", draft / "old"
    names = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
    (new / MANIFEST).write_text(json.dumps(names), "utf-8")
    earlier = dict.fromkeys([*_listed(folder), MANIFEST])
    for name in names:
        if (folder / name).is_dir():
            raise InputError.at(str(folder / name), "a folder stands where a result belongs", "Move it away.")
    foreign = [folder / name for name in names if name not in earlier and (folder / name).exists()]
    aside = [(path, _spare_name(path)) for path in foreign]
    moves = aside + [(folder / name, old / name) for name in earlier if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in (MANIFEST, *names)]
    move_all(draft, moves)
    for path, kept in aside:
        log.warning("%s was not written by an earlier run, so it is kept as %s", path, kept.name)
    for parent in {(folder / name).parent for name in earlier} - {folder}:
        with suppress(OSError):
            parent.rmdir()


def _spare_name(path: Path) -> Path:
    return next(spare for n in count(1) if not (spare := path.with_stem(f"{path.stem}.kept-{n}")).exists())


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let a batch system's SIGTERM unwind as Ctrl-C does. Only the main thread may handle signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


def _listed(folder: Path) -> list[str]:
    """The files of the last set, as far as they lie inside the folder."""
    try:
        names = json.loads((folder / MANIFEST).read_text("utf-8"))
        return [name for name in names if lies_inside(folder, name)]
    except (OSError, ValueError, TypeError):
        return []
