"""What compiled loops cannot say in Python: a call to BLAS, and vector instructions on rows of numbers."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from llvmlite.binding import add_symbol
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from equigrid.solvers.linalg.condensed import SMALLEST_PIVOT

add_symbol("equigrid_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _dgemm(_: Any, arguments: Any) -> Any:
    """Call SciPy's BLAS with a tuple of the routine's 13 arguments. A matrix is given by its first entry on.

    Fortran takes each by its address, so letters and numbers are first put on the stack. The routine is
    linked by name, which lets the calling code be kept on disk.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, addresses = ir.IntType(8).as_pointer(), []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
            if isinstance(kind, numba.types.Array):
                place = context.make_array(kind)(context, builder, value).data
            else:
                place = cgutils.alloca_once_value(builder, value)
            addresses.append(builder.bitcast(place, address))
        routine = ir.FunctionType(ir.VoidType(), [address] * 13)
        builder.call(cgutils.get_or_insert_function(builder.module, routine, "equigrid_dgemm"), addresses)

    return numba.void(arguments), generate


dgemm: Any = intrinsic(_dgemm)

LANES = 8
"""The numbers that one vector instruction takes. A processor with shorter ones uses several."""

NEGLIGIBLE = 1e-100
"""Smaller entries are dropped before they become subnormal numbers, on which some processors crawl."""


def _across_lanes(formula: Callable[..., Any]) -> Any:
    """A compiled f(t, i, a, j, b, k) that sets t[i] = formula(t[i], a[j], b[k]), for rows of LANES numbers.

    Numba would take them one at a time, as it cannot tell that the rows do not overlap.
    """

    def typed(_: Any, t: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            vector, rows = ir.VectorType(ir.DoubleType(), LANES), []
            for kind, array, row in zip((t, a, b), values[::2], values[1::2], strict=True):
                data = context.make_array(kind)(context, builder, array).data
                rows.append(builder.gep(builder.bitcast(data, vector.as_pointer()), [row]))
            result = formula(builder, *(builder.load(row, align=8) for row in rows))
            builder.store(result, rows[0], align=8)

        return numba.void(t, numba.intp, a, numba.intp, b, numba.intp), generate

    return intrinsic(typed)


@_across_lanes
def subtract_product(builder: Any, t: Any, a: Any, b: Any) -> Any:
    """t − a·b."""
    return builder.fsub(t, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


@_across_lanes
def set_product(builder: Any, _: Any, a: Any, b: Any) -> Any:
    """a·b, or zero if that is negligible."""
    product = builder.fmul(a, b)
    return builder.select(_within(builder, product, NEGLIGIBLE), _all(0.0), product)


@_across_lanes
def set_inverse(builder: Any, _: Any, a: Any, b: Any) -> Any:
    """1/(a + b), for a pivot a and its shift b. If that is too small, it is replaced on the side of b."""
    pivot, spare = (
        builder.fadd(a, b),
        builder.select(builder.fcmp_ordered("<", b, _all(0.0)), _all(-1e-7), _all(1e-7)),
    )
    return builder.fdiv(_all(1.0), builder.select(_within(builder, pivot, SMALLEST_PIVOT), spare, pivot))


copy_row = _across_lanes(lambda builder, t, a, b: a)
clear_row = _across_lanes(lambda builder, t, a, b: _all(0.0))


def _all(number: float) -> Any:
    return ir.Constant(ir.VectorType(ir.DoubleType(), LANES), [number] * LANES)


def _within(builder: Any, row: Any, limit: float) -> Any:
    return builder.and_(
        builder.fcmp_ordered(">", row, _all(-limit)), builder.fcmp_ordered("<", row, _all(limit))
    )
