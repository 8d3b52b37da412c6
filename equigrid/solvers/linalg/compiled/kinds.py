"""The kinds of argument that compiled loops take. A loop has one machine code for each set of kinds.

An array in a loop's signature has one axis, unless it is annotated with their number.
"""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from equigrid.arrays import Indices, Mask, Vector

Integers = NDArray[np.integer[Any]]
Int8 = NDArray[np.int8]
Int32 = NDArray[np.int32]
UInt8 = NDArray[np.uint8]
UInt16 = NDArray[np.uint16]
UInt32 = NDArray[np.uint32]
Rows = Annotated[Vector, 2]

Kind = type[int] | type[float] | tuple[np.dtype[Any], int, bool]
"""A number; or an array's type, its number of axes, and whether it is contiguous."""

_TYPES: dict[Any, str] = {
    Int8: "i1",
    Int32: "i4",
    UInt8: "u1",
    UInt16: "u2",
    UInt32: "u4",
    Indices: "p",
    Mask: "?",
    Vector: "d",
}


def kind_of(argument: object) -> Kind:
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.c_contiguous
    return float if isinstance(argument, float) else int


def declared(function: Callable[..., Any]) -> tuple[Kind, ...]:
    """The kinds that a loop's annotations promise."""

    def kind(hint: Any) -> Kind:
        array, axes = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
        return (np.dtype(_TYPES[array]), axes, True) if array in _TYPES else float if hint is float else int

    return tuple(kind(hint) for name, hint in function.__annotations__.items() if name != "return")
