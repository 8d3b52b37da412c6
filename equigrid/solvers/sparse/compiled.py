"""How loops are compiled, and how two of them run side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.integer[Any]]

unsigned: Any = np.uint64
"""Numba checks a signed index for wrapping around, which keeps a loop from using vector instructions."""


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Machine code for `function`, made at its first call and kept on disk if there is anywhere to write."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def side_by_side(first: Callable[[], object], second: Callable[[], object]) -> None:
    """Run two independent pieces of compiled work on a core each."""
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        first()
        other.result()
