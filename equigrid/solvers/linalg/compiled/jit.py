"""How loops are compiled, and kept on disk."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from equigrid.solvers.linalg import entrywise

Integers = NDArray[np.integer[Any]]

unsigned: Any = np.uint64
"""Numba checks a signed index for wrapping around, which keeps a loop from using vector instructions."""

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


class _Cache:
    """Numba's cache on disk, made quicker to read, and unable to stop a solve.

    What cannot be read is compiled again, and what cannot be written is not kept.
    """

    def __init__(self, numbas: Any) -> None:
        self.numbas = numbas

    def __getattr__(self, name: str) -> Any:
        return getattr(self.numbas, name)

    def load_overload(self, *request: Any, **options: Any) -> Any:
        for load in (self._load_quickly, self.numbas.load_overload):
            with suppress(Exception):
                return load(*request, **options)
        with suppress(Exception):
            self.numbas.flush()  # a damaged index would keep the new code from being saved
        return None

    def save_overload(self, *code: Any, **options: Any) -> None:
        with suppress(Exception):
            self.numbas.save_overload(*code, **options)

    def _load_quickly(self, types: Any, context: Any) -> Any:
        """Numba's own way first readies the compiler, which takes as long as a solve."""
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        code = self.numbas._load_overload(types, context)
        # Two processes that save at once can file one's code under the other's types.
        return code if code is not None and code.signature.args == tuple(types) else None


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Machine code for `function`, made at its first call and kept on disk if there is anywhere to write.

    If Numba's internals are not as `_Cache` expects, its public cache is left to work alone.
    """
    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(**OPTIONS)(function)
    with suppress(AttributeError):
        numbas = dispatcher._cache
        if all(map(callable, (numbas.load_overload, numbas.save_overload, numbas.flush))):
            dispatcher._cache = _Cache(numbas)
    return dispatcher


helper = register_jitable(**OPTIONS)
"""Marks a helper of compiled loops, in their own file. Numba's cache sees no change to any other."""

# In compiled code, the helpers of `entrywise` take one entry at a time.
overload(entrywise.each, strict=False)(lambda vector: lambda vector: range(len(vector)))
overload(entrywise.total, strict=False)(lambda entries: lambda entries: entries)
overload(entrywise.least, strict=False)(lambda entries: lambda entries: entries)
