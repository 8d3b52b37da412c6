"""A Python file that a user names for its `parts`, and the line of it that is to blame for an error."""

import os
import sys
import tokenize
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from equigrid.errors import EquigridError, InputError

_MODULE = "__parts__"
_EXAMPLE = "End it with a list, such as: parts = [MyDesign(...)]"


def run_script(path: str | os.PathLike[str]) -> tuple[Any, list[str]]:
    """Run a file. Gives its `parts`, and its text with that of the modules that it imported from beside it.

    None of these modules stays imported. A second run therefore sees any edit, and their classes travel to
    a sweep's workers whole, not by name.
    """
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on ~nobody)
    if file.suffix.lower() != ".py":
        raise InputError.at(str(path), "it is not a Python file", "Give a .py file that defines `parts`.")
    module = ModuleType(_MODULE)
    module.__file__ = str(file)
    try:
        with _importable(module, file.resolve().parent) as neighbours:
            exec(compile(text := _text(file), str(file), "exec", dont_inherit=True), vars(module))
            if isinstance(parts := vars(module).get("parts"), Iterator):
                parts = list(parts)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise blamed(error) or _unreadable(file, error) from error
    if parts is None:
        raise InputError.at(str(file), "it defines no `parts`", _EXAMPLE)
    return parts, [text, *(_text(each) for each in neighbours if each.suffix == ".py")]


def blamed(error: BaseException) -> InputError | None:
    """The error as a mistake at the last line of such a file that it passed through, if there is one."""
    steps = [
        step for each in (error, error.__cause__) if each for step in traceback.walk_tb(each.__traceback__)
    ]
    lines = [(frame, line) for frame, line in steps if frame.f_globals.get("__name__") == _MODULE]
    if not lines or (isinstance(error, EquigridError) and not isinstance(error, InputError)):
        return None
    frame, line = lines[-1]
    place = f"{frame.f_code.co_filename}, line {line}"
    if isinstance(error, InputError):
        known = any(mistake.place.startswith(place) for mistake in error.mistakes)
        return (
            error if known else InputError(*(replace(m, place=f"{place}, {m.place}") for m in error.mistakes))
        )
    if isinstance(error, SystemExit):
        return InputError.at(place, "it ends the program", 'Put that under: if __name__ == "__main__":')
    cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")
    return InputError.at(place, cause, " ".join(getattr(error, "__notes__", ())) or "Correct that line.")


def _unreadable(file: Path, error: BaseException) -> InputError:
    if isinstance(error, OSError):
        return InputError.at(str(file), f"it cannot be read ({error.strerror})", "Check the path.")
    if isinstance(error, SyntaxError) and error.lineno:
        return InputError.at(
            f"{file}, line {error.lineno}", f"this is not Python ({error.msg})", "Correct it."
        )
    return InputError.at(str(file), f"this is not Python ({error})", "Save it as text, in UTF-8.")


def _text(file: Path) -> str:
    with tokenize.open(file) as source:
        return source.read()


@contextmanager
def _importable(module: ModuleType, folder: Path) -> Iterator[list[Path]]:
    """Let a module be found, as dataclasses need, and import from its folder. Lists the files so imported."""
    before, files = dict(sys.modules), list[Path]()
    sys.modules[_MODULE] = module
    sys.path.append(str(folder))
    try:
        yield files
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]
        sys.modules.pop(_MODULE, None)
        for name in sorted(sys.modules.keys() - before.keys()):
            top, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
            if (
                file
                and top not in before
                and {folder / f"{top}.py", folder / top} & {Path(file), *Path(file).parents}
            ):
                del sys.modules[name]
                files.append(Path(file))
        if _MODULE in before:
            sys.modules[_MODULE] = before[_MODULE]
