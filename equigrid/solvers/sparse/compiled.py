"""How loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload
from numpy.typing import NDArray

from equigrid.solvers import entrywise

Integers = NDArray[np.integer[Any]]

unsigned: Any = np.uint64
"""Numba checks a signed index for wrapping around, which keeps a loop from using vector instructions."""

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


class _Cache(FunctionCache):
    """Numba's cache on disk, read without first readying the compiler, which takes as long as a solve."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Machine code for `function`, made at its first call and kept on disk if there is anywhere to write."""
    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**OPTIONS)(function)
    if hasattr(FunctionCache, "_load_overload"):
        dispatcher._cache = _Cache(function)
    return dispatcher


# In compiled code, the words of `entrywise` take one entry at a time.
overload(entrywise.each, strict=False)(lambda vector: lambda vector: range(len(vector)))
overload(entrywise.total, strict=False)(lambda entries: lambda entries: entries)
overload(entrywise.least, strict=False)(lambda entries: lambda entries: entries)
