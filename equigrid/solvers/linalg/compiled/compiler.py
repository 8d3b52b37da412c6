"""From a loop in Python to LLVM's language, by Numba. Nothing else imports Numba, as that takes long."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
from llvmlite import ir
from llvmlite.binding import parse_assembly
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from equigrid.solvers.linalg import entrywise
from equigrid.solvers.linalg.compiled import operations
from equigrid.solvers.linalg.compiled.kinds import Kind
from equigrid.solvers.linalg.compiled.operations import LANES, NEGLIGIBLE
from equigrid.solvers.linalg.condensed import SMALLEST_PIVOT, SPARE_PIVOT

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": False}
"""With these a loop cannot allocate, and its code needs nothing of Numba's to run."""

_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

BYTE, WORD, NUMBER = ir.IntType(8), ir.IntType(64), ir.DoubleType()
ROW = ir.VectorType(NUMBER, LANES)

_registered: set[Callable[..., Any]] = set()


def translate(
    function: Callable[..., Any], helpers: list[Callable[..., Any]], kinds: tuple[Kind, ...]
) -> Any:
    """An LLVM module with the C function count = entry(words, results), which `jit.Loop` describes."""
    for each in set(helpers) - _registered:
        _registered.add(register_jitable(**OPTIONS)(each))
    arguments = tuple(map(_type_of, kinds))
    loop = numba.njit(arguments, **OPTIONS, **_UNWRAPPED)(function)
    made: Any = loop.overloads[arguments]
    context, returned = made.target_context, made.signature.return_type

    module = context.create_module("entry")
    entry = ir.Function(module, ir.FunctionType(WORD, [WORD.as_pointer(), NUMBER.as_pointer()]), "entry")
    builder, (words, results) = ir.IRBuilder(entry.append_basic_block()), entry.args
    values = [
        _argument(context, builder, kind, builder.load(builder.gep(words, [WORD(k)])))
        for k, kind in enumerate(arguments)
    ]
    callee = context.declare_function(module, made.fndesc)
    status, value = context.call_conv.call_function(builder, callee, returned, arguments, values)
    numbers = [] if returned == types.none else [(value, returned)]
    if isinstance(returned, types.Tuple | types.UniTuple):
        numbers = list(zip(cgutils.unpack_tuple(builder, value), returned.types, strict=True))
    for k, (number, kind) in enumerate(numbers):
        builder.store(context.cast(builder, number, kind, types.float64), builder.gep(results, [WORD(k)]))
    builder.ret(builder.select(status.is_error, WORD(-1), WORD(len(numbers))))

    linked = parse_assembly(loop.inspect_llvm(arguments))
    linked.link_in(parse_assembly(str(module)))
    if any(each.is_declaration and each.name.startswith(("numba", "NRT", "Py")) for each in linked.functions):
        raise RuntimeError(f"The loop {function.__name__} cannot be compiled to run without Numba.")
    return linked


def _type_of(kind: Kind) -> Any:
    if isinstance(kind, tuple):
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C" if kind[2] else "A")
    return types.float64 if kind is float else types.int64


def _argument(context: Any, builder: Any, kind: Any, word: Any) -> Any:
    """A number from its bits, or an array from the address of NumPy's `PyArrayObject`."""
    if not isinstance(kind, types.Array):
        return builder.bitcast(word, context.get_value_type(kind))
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    fields = ir.LiteralStructType([item.as_pointer(), ir.IntType(32), WORD.as_pointer(), WORD.as_pointer()])
    start = builder.inttoptr(builder.add(word, WORD(object.__basicsize__)), fields.as_pointer())
    data, *by_axis = (builder.load(cgutils.gep_inbounds(builder, start, 0, k)) for k in (0, 2, 3))
    shape, strides = (
        [builder.load(builder.gep(each, [WORD(k)])) for k in range(kind.ndim)] for each in by_axis
    )
    size = context.get_abi_sizeof(item)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def _compiles(operation: Callable[..., Any]) -> Callable[[Callable[..., None]], None]:
    """Marks the code of an operation. It is given the first entry's address for an array, or an integer."""

    def register(generate: Callable[..., None]) -> None:
        def typer(*_: Any) -> Any:
            return types.none

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else context.cast(builder, value, kind, types.int64)
                for kind, value in zip(signature.args, values, strict=True)
            ]
            generate(builder, *arguments)
            return context.get_dummy_value()

        type_callable(operation)(lambda _: wraps(operation)(typer))
        lower_builtin(operation, types.VarArg(types.Any))(lower)

    return register


@_compiles(operations.multiply_out)
def _dgemm(
    builder: Any, tile: Any, tall: Any, long: Any, width: Any, left: Any, right: Any, stride: Any
) -> None:
    """Fortran stores by columns, and takes each argument by its address."""

    def address(value: Any) -> Any:
        value = builder.trunc(value, ir.IntType(32)) if value.type == WORD else value
        place = value if value.type.is_pointer else cgutils.alloca_once_value(builder, value)
        return builder.bitcast(place, BYTE.as_pointer())

    plain, turned, one, zero = BYTE(ord("N")), BYTE(ord("T")), NUMBER(1), NUMBER(0)
    arguments = plain, turned, long, tall, width, one, right, stride, left, tall, zero, tile, long
    routine = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer()] * len(arguments))
    builder.call(
        cgutils.get_or_insert_function(builder.module, routine, "equigrid_dgemm"),
        list(map(address, arguments)),
    )


def _on_rows(operation: Callable[..., Any], formula: Callable[..., Any]) -> None:
    """The operation sets its first row to formula(builder, *rows). Numba would take a row's numbers one at a
    time, as it cannot tell that rows do not overlap."""

    @_compiles(operation)
    def generate(builder: Any, *arguments: Any) -> None:
        pairs = zip(arguments[::2], arguments[1::2], strict=True)
        rows = [builder.gep(builder.bitcast(array, ROW.as_pointer()), [row]) for array, row in pairs]
        builder.store(formula(builder, *(builder.load(row, align=8) for row in rows)), rows[0], align=8)


def _all(number: float) -> Any:
    return ir.Constant(ROW, [number] * LANES)


def _unless_within(builder: Any, row: Any, limit: float, otherwise: Any) -> Any:
    above, below = builder.fcmp_ordered(">", row, _all(-limit)), builder.fcmp_ordered("<", row, _all(limit))
    return builder.select(builder.and_(above, below), otherwise, row)


def _inverse(builder: Any, t: Any, shift: Any) -> Any:
    spare = builder.select(builder.fcmp_ordered("<", shift, _all(0)), _all(-SPARE_PIVOT), _all(SPARE_PIVOT))
    return builder.fdiv(_all(1), _unless_within(builder, builder.fadd(t, shift), SMALLEST_PIVOT, spare))


_FUSED = ["contract"]
_on_rows(operations.clear_row, lambda b, t: _all(0))
_on_rows(operations.copy_row, lambda b, t, x: x)
_on_rows(operations.subtract_product, lambda b, t, x, y: b.fsub(t, b.fmul(x, y, flags=_FUSED), flags=_FUSED))
_on_rows(operations.set_product, lambda b, t, x, y: _unless_within(b, b.fmul(x, y), NEGLIGIBLE, _all(0)))
_on_rows(operations.invert_pivot, _inverse)

# In compiled code, the helpers of `entrywise` take one entry at a time.
overload(entrywise.each, strict=False)(lambda vector: lambda vector: range(len(vector)))
overload(entrywise.total, strict=False)(lambda entries: lambda entries: entries)
overload(entrywise.least, strict=False)(lambda entries: lambda entries: entries)
