"""The software that an answer depends on. A version number alone misses an edit to a checkout."""

import hashlib
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

import equigrid
from equigrid.framework.digest import LIBRARIES

_PACKAGE = Path(equigrid.__file__).parent


@cache
def source_hash() -> str:
    """A hash of Equigrid's source, which is the same on every operating system."""
    files = sorted((path.relative_to(_PACKAGE).as_posix(), path) for path in _PACKAGE.rglob("*.py"))
    texts = (f"{name}\n{path.read_text('utf-8')}" for name, path in files)
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def release() -> tuple[str, ...]:
    """Equigrid's version and source, and the versions of Python and of the libraries that calculate."""
    return equigrid.__version__, source_hash(), sys.version, *map(version, LIBRARIES)
