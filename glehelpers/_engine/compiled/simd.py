"""A numba type for many numbers at once, so that the step vectorises by construction.

LLVM splits a `Lanes` value over the widest registers that the processor has. Loops over modes
and coordinates can then keep run-time bounds, and one compiled step serves every model.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from ..noise import TILE

_INDEX = ir.IntType(32)
# A strip is as much of a tile as fills four registers. A whole tile would fill all sixteen of
# AVX2, and any sum over modes would go through memory. No result depends on this width.
STRIP = 32 if "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features()) else 16


class Lanes(types.Type):
    """A vector of `width` values of `dtype`, which is float64 or uint64."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _select(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Give every argument the type of the result, copying a number to all its lanes."""
    result = signature.return_type

    def widen(value: Any, kind: Any) -> Any:
        if isinstance(kind, Lanes):
            return value
        number = context.cast(builder, value, kind, result.dtype)
        blank = ir.Constant(context.get_value_type(result), ir.Undefined)
        return _select(
            builder, builder.insert_element(blank, number, _INDEX(0)), [0] * result.width
        )

    return [widen(value, kind) for value, kind in zip(values, signature.args, strict=True)]


def _lanes_among(*kinds: Any) -> Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _define_operator(operation: Callable[..., Any], real: str, whole: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        lanes: Any = _lanes_among(a, b)
        instruction = real if lanes.dtype == types.float64 else whole

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(
                *_broadcast(context, builder, signature, values)
            )

        return lanes(a, b), emit

    @overload(operation, jit_options={"forceinline": True})
    def _(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if _lanes_among(a, b) else None


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "udiv")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.or_, "", "or_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.lshift, "", "shl")
_define_operator(operator.rshift, "", "lshr")


def _llvm_function(name: str, *kinds: Any) -> Any:
    lanes: Any = _lanes_among(*kinds)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(lanes)
        function = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(vector, [vector] * len(values)),
            f"llvm.{name}.v{lanes.width}f64",
        )
        return builder.call(function, _broadcast(context, builder, signature, values))

    return lanes(*kinds), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c, in one instruction where the processor has it."""
    return _llvm_function("fmuladd", a, b, c)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _llvm_function("sqrt", a)


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return _llvm_function("fabs", a)


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return _llvm_function("floor", a)


@intrinsic
def if_at_most(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in each lane where a ≤ b, and `otherwise` in the rest, as for a NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second, *choices = _broadcast(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<=", first, second), *choices)

    lanes: Any = _lanes_among(a, b)
    return lanes(a, b, then, otherwise), emit


@intrinsic
def clip(_: Any, a: Any, lowest: Any, highest: Any) -> Any:
    """Return `a`, held between `lowest` and `highest`. A NaN stays one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, low, high = _broadcast(context, builder, signature, values)
        for comparison, bound in ((">", high), ("<", low)):
            value = builder.select(builder.fcmp_ordered(comparison, value, bound), bound, value)
        return value

    return a(a, lowest, highest), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return the larger of `a` and `b`, in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = _broadcast(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", first, second), first, second)

    lanes: Any = _lanes_among(a, b)
    return lanes(a, b), emit


@intrinsic
def reinterpret(_: Any, a: Any) -> Any:
    """Return the bits of floats as integers, or the other way round."""
    result = Lanes(types.uint64 if a.dtype == types.float64 else types.float64, a.width)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(a), emit


@intrinsic
def full(_: Any, number: Any) -> Any:
    """Return a tile with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, signature, values)[0]

    return Lanes(types.float64, TILE)(number), emit


@intrinsic
def zeros_like(_: Any, a: Any) -> Any:
    def emit(context: Any, *_: Any) -> Any:
        return ir.Constant(context.get_value_type(a), None)

    return a(a), emit


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    """Return the sum over the lanes, added in the same order on every processor."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            parts = (_select(builder, vector, list(range(i, i + half))) for i in (0, half))
            vector = builder.fadd(*parts)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(a), emit


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """Return the address of a contiguous array. Unlike a slice, it does not keep that alive."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def whole_row(_: Any) -> Any:
    """Return a pointer to room on the stack for a tile of integers."""

    def emit(_: Any, builder: Any, __: Any, ___: Any) -> Any:
        return cgutils.alloca_once(builder, ir.IntType(64), size=TILE)

    return types.CPointer(types.int64)(), emit


@intrinsic
def offset(_: Any, start: Any, count: Any) -> Any:
    """Return the pointer that lies `count` numbers after `start`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return start(start, types.intp), emit


def _row_address(builder: Any, start: Any, row: Any, vector: Any) -> Any:
    return builder.gep(builder.bitcast(start, vector.as_pointer()), [row])


@intrinsic
def load(_: Any, start: Any, row: Any) -> Any:
    """Read row `row` from `start`: a tile of floats, or half a tile of generator words."""
    lanes = Lanes(start.dtype, TILE if start.dtype == types.float64 else TILE // 2)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _row_address(builder, values[0], values[1], context.get_value_type(lanes))
        return builder.load(address, align=8)

    return lanes(start, types.intp), emit


@intrinsic
def store(_: Any, start: Any, row: Any, lanes: Any) -> Any:
    """Write `lanes` as row `row` from `start`, in rows of their own width."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _row_address(builder, values[0], values[1], values[2].type)
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.void(start, types.intp, lanes), emit


def _strip_address(builder: Any, start: Any, row: Any) -> Any:
    address = builder.gep(start, [builder.mul(row, row.type(TILE))])
    return builder.bitcast(address, ir.VectorType(start.type.pointee, STRIP).as_pointer())


@intrinsic
def load_strip(_: Any, start: Any, row: Any) -> Any:
    """Read the STRIP numbers that lie `row` tiles after `start`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_strip_address(builder, *values), align=8)

    return Lanes(start.dtype, STRIP)(start, types.intp), emit


@intrinsic
def store_strip(_: Any, start: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _strip_address(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(start, types.intp, lanes), emit


@intrinsic
def call(_: Any, address: Any, a: Any, b: Any, c: Any) -> Any:
    """Call the C function void(double*, double*, double*) at `address`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.void(types.intp, a, b, c), emit
