"""Vectors of float32 as values inside kernels.

numba's loop vectoriser gives up on the short fixed loops and recurrences of an eikonal sweep
or an FFT, so these kernels say what a register holds: one model in each of `LANES` lanes.
LLVM maps a vector to whatever the processor has (AVX-512, AVX2 or NEON). Lanes never mix, so
a model's result does not depend on its neighbours.

`load(a, (i, j))` is `a[i, j, :]`. Nothing checks bounds. Vectors take `+ - * /`, with one
another or with a number.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)

from parinv.arrays import Array

LANES = 16
_HUGE_PAGE = 2**21
_INT = ir.IntType(32)
_MANTISSA_BITS, _ROOT_HALF_BITS = 23, 0x3F3504F3  # of a float32


def aligned_zeros(*shape: int) -> Array:
    """A float32 array that starts on a cache line, so that no vector straddles two."""
    size = int(math.prod(shape))
    # NumPy asks Linux for huge pages from 4 MB up. They spare the kernels many address lookups.
    boundary = _HUGE_PAGE if 4 * size > _HUGE_PAGE // 8 else 64
    memory = np.zeros(size + boundary // 2, np.float32)
    skip = -memory.ctypes.data % boundary // 4
    return memory[skip : skip + size].reshape(shape)


def to_lanes(rows: Array) -> Array:
    """Move the first axis, of up to `LANES` models, to the end; repeat the last to fill it."""
    lanes = aligned_zeros(*rows.shape[1:], LANES)
    lanes[..., : len(rows)] = np.moveaxis(rows, 0, -1)
    lanes[..., len(rows) :] = rows[-1][..., None]
    return lanes


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"float32x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.width))


def pointer(context: Any, builder: Any, signature: Any, args: Any, element: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    indices = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    ]
    indices += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(indices))
    address = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(address, element.as_pointer())


def _loader(width: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = ir.VectorType(ir.FloatType(), width)
            return builder.load(pointer(context, builder, signature, args, vector), align=4)

        if array.dtype == types.float32 and array.layout == "C":
            return Vector(width)(array, index), emit
        return None

    return load


load = _loader(LANES)
load8 = _loader(8)
load4 = _loader(4)


@intrinsic
def _load_across(_: Any, array: Any, index: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = pointer(context, builder, signature, args, ir.FloatType())
        four = ir.VectorType(ir.FloatType(), 4).as_pointer()

        def row(lane: int) -> Any:
            address = builder.gep(first, [builder.mul(args[2], args[2].type(lane))])
            return builder.load(builder.bitcast(address, four), align=4)

        def pick(a: Any, b: Any, places: Any) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(places))(list(places)))

        def quad(a: Any, b: Any, places: tuple[int, ...]) -> Any:
            return pick(a, b, [start + k for start in range(0, LANES, 4) for k in places])

        # Four transpositions of 4 x 4 side by side, which every instruction set has shuffles for.
        eights = [pick(row(k + n), row(k + n + 4), range(8)) for n in (0, 8) for k in range(4)]
        a, b, c, d = (pick(eights[k], eights[k + 4], range(LANES)) for k in range(4))
        halves = [(quad(a, b, p), quad(c, d, p)) for p in ((0, 16, 1, 17), (2, 18, 3, 19))]
        columns = [quad(x, y, p) for x, y in halves for p in ((0, 1, 16, 17), (2, 3, 18, 19))]
        return context.make_tuple(builder, signature.return_type, columns)

    if array.dtype == types.float32 and array.layout == "C":
        return types.UniTuple(Vector(LANES), 4)(array, index, types.intp), emit
    return None


# Four neighbouring numbers as four vectors, whose lanes lie `stride` numbers apart.
load_across: Any = _load_across


@intrinsic
def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype == types.int32:
            value = builder.fptosi(value, ir.VectorType(_INT, vector.width))
        builder.store(value, pointer(context, builder, signature, args, value.type), align=4)

    if array.dtype in (types.float32, types.int32) and array.layout == "C":
        return types.none(array, index, vector), emit
    return None


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = pointer(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # to be read, soon, as data

    return types.none(array, index), emit


@intrinsic
def _joined(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = list(range(2 * a.width))
        return builder.shuffle_vector(*args, ir.VectorType(_INT, len(places))(places))

    return Vector(2 * a.width)(a, b), emit


joined: Any = _joined  # two vectors of one width, end to end
store: Any = _store
prefetch: Any = _prefetch  # asks for a cache line; an index past the end is harmless


def _as_vectors(context: Any, builder: Any, signature: Any, args: Any, width: int) -> list[Any]:
    vectors = []
    for value, kind in zip(args, signature.args, strict=True):
        if not isinstance(kind, Vector):
            blank = ir.Constant(ir.VectorType(ir.FloatType(), width), ir.Undefined)
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(blank, number, _INT(0))
            value = builder.shuffle_vector(first, blank, ir.VectorType(_INT, width)([0] * width))
        vectors.append(value)
    return vectors


def _typed(operation: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of a lane-by-lane operation on vectors and numbers."""
    result = next((kind for kind in kinds if isinstance(kind, Vector)), Vector(LANES))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(builder, *_as_vectors(context, builder, signature, args, result.width))

    return result(*kinds), emit


def _unary(operation: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _typed(operation, a))


def _binary(operation: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _typed(operation, a, b))


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, *args: Any) -> Any:
        vector = args[0].type
        kind = ir.FunctionType(vector, [vector] * len(args))
        symbol = f"llvm.{name}.v{vector.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), args)

    return call


def _where_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _exponent(builder: Any, a: Any) -> Any:
    whole = ir.VectorType(_INT, a.type.count)
    excess = builder.sub(builder.bitcast(a, whole), whole([_ROOT_HALF_BITS] * whole.count))
    return builder.ashr(excess, whole([_MANTISSA_BITS] * whole.count))


def _mantissa(builder: Any, a: Any) -> Any:
    power = _exponent(builder, a)
    shifted = builder.shl(power, power.type([_MANTISSA_BITS] * a.type.count))
    return builder.bitcast(builder.sub(builder.bitcast(a, power.type), shifted), a.type)


splat = _unary(lambda _, a: a)
# A positive number is its mantissa, between the roots of 1/2 and of 2, times 2 to its exponent.
mantissa = _unary(_mantissa)
exponent = _unary(lambda builder, a: builder.sitofp(_exponent(builder, a), a.type))
sqrt = _unary(_llvm("sqrt"))
floor = _unary(_llvm("floor"))
absolute = _unary(_llvm("fabs"))
# Both give their second argument where the first is NaN.
minimum = _binary(lambda builder, a, b: _where_less(builder, a, b, a, b))
maximum = _binary(lambda builder, a, b: _where_less(builder, b, a, a, b))
# a * b + c
fma: Any = intrinsic(lambda _, a, b, c: _typed(_llvm("fmuladd"), a, b, c))
# `then` where a < b, else `otherwise`
where_less: Any = intrinsic(
    lambda _, a, b, then, otherwise: _typed(_where_less, a, b, then, otherwise)
)


@intrinsic
def _any_less(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(a.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), emit


any_less: Any = _any_less


def define_operator(symbol: Any, kind: type, others: Any, typed: Callable[..., Any]) -> None:
    """For a `kind` with itself or with `others`. It is emitted in place: an overload would compile
    a function for every pair of types."""

    @type_callable(symbol)
    def _(context: Any) -> Any:
        def result(a, b):  # type: ignore[no-untyped-def]
            fits = all(isinstance(each, (kind, *others)) for each in (a, b))
            return typed(a, b)[0].return_type if fits and kind in (type(a), type(b)) else None

        return result

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return typed(*signature.args)[1](context, builder, signature, args)

    for pair in {(kind, kind), *((kind, e) for e in others), *((e, kind) for e in others)}:
        lower_builtin(symbol, *pair)(lower)


def _define(instruction: str, *symbols: Any) -> None:
    typed = partial(_typed, lambda builder, a, b: getattr(builder, instruction)(a, b))
    for symbol in symbols:
        define_operator(symbol, Vector, [types.Number], typed)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
