"""Vectors of `LANES` complex64 numbers as values inside kernels, held as two real vectors.

They take `+ - * /` with one another, with a real vector or with a number, and have `.real` and
`.imag`. The library's complex square root and exponential are scalar calls, so both are here.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    register_model,
)

from parinv.compiled import simd
from parinv.compiled.jit import inner
from parinv.compiled.simd import LANES, define_operator, floor, fma, where_less

_REAL = simd.Vector(LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_Parts = tuple[Any, Any]  # real and imaginary, as LLVM values; a real operand's second is None
# A product of a few smaller exponentials would be subnormal, which some processors do slowly.
LEAST_EXPONENT = -18.0


class _ComplexVector(types.Type):
    def __init__(self) -> None:
        super().__init__(f"complex64x{LANES}")


_COMPLEX = _ComplexVector()


@register_model(_ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, vector: _ComplexVector) -> None:
        super().__init__(manager, vector, [("real", _REAL), ("imag", _REAL)])


make_attribute_wrapper(_ComplexVector, "real", "real")
make_attribute_wrapper(_ComplexVector, "imag", "imag")


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> _Parts:
    def spread(part: Any, part_kind: Any) -> Any:
        return simd._as_vectors(context, builder, types.none(part_kind), [part], LANES)[0]

    if kind != _COMPLEX and not isinstance(kind, types.Complex):
        return spread(value, kind), None
    each = _REAL if kind == _COMPLEX else kind.underlying_float
    real, imag = (spread(builder.extract_value(value, i), each) for i in range(2))
    return real, imag


def _typed(operation: Callable[..., _Parts], *kinds: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (_parts(context, builder, *pair) for pair in zip(args, kinds, strict=True))
        real, imag = operation(builder, *operands)
        return cgutils.make_anonymous_struct(builder, [real, imag or _FLOATS(None)])

    return _COMPLEX(*kinds), emit


def _negate(builder: Any, a: _Parts) -> _Parts:
    return builder.fneg(a[0]), a[1] and builder.fneg(a[1])


def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return builder.fadd(a[0], b[0]), builder.fadd(a[1], b[1]) if a[1] and b[1] else a[1] or b[1]


def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    if a[1] is None:
        a, b = b, a
    real, imag = builder.fmul(a[0], b[0]), a[1] and builder.fmul(a[1], b[0])
    if b[1] is None:
        return real, imag
    fused = simd._llvm("fmuladd")
    return fused(builder, builder.fneg(a[1]), b[1], real), fused(builder, a[0], b[1], imag)


def _divide(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    """Without rescaling: the divisor's square must fit in a float32."""
    if b[1] is not None:
        conjugate = b[0], builder.fneg(b[1])
        a, b = _multiply(builder, a, conjugate), _multiply(builder, b, conjugate)
    return _multiply(builder, a, (builder.fdiv(_FLOATS([1.0] * LANES), b[0]), None))


def _define(symbol: Any, operation: Callable[..., _Parts]) -> None:
    others = [types.Number, type(_REAL)]
    define_operator(symbol, type(_COMPLEX), others, partial(_typed, operation))


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
_define(operator.truediv, _divide)
_negative: Any = intrinsic(lambda _, a: _typed(_negate, a))
overload(operator.neg)(lambda a: (lambda a: _negative(a)) if a == _COMPLEX else None)

# The same number in every lane, or a real vector as a complex one.
as_complex: Any = intrinsic(lambda _, a: _typed(lambda _, parts: parts, a))
from_parts: Any = intrinsic(lambda _, a, b: _typed(lambda _, x, y: (x[0], y[0]), a, b))


@intrinsic
def _power_of_two(_: Any, whole: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.add(builder.fptosi(args[0], _INTS), _INTS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTS([23] * LANES)), _FLOATS)

    return _REAL(_REAL), emit


power_of_two: Any = _power_of_two


@inner
def choose(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where the real a < b, else `otherwise`."""
    real = where_less(a, b, then.real, otherwise.real)
    return from_parts(real, where_less(a, b, then.imag, otherwise.imag))


@inner
def squared_size(z: Any) -> Any:
    return fma(z.real, z.real, z.imag * z.imag)


@inner
def sqrt(z: Any) -> Any:
    """The root with a positive real part, of anything but zero."""
    large = simd.sqrt(0.5 * (simd.sqrt(squared_size(z)) + simd.absolute(z.real)))
    small = 0.5 * z.imag / large
    left = from_parts(simd.absolute(small), where_less(z.imag, 0.0, 0.0 - large, large))
    return choose(z.real, 0.0, left, from_parts(large, small))


@inner
def exp(z: Any) -> Any:
    """For real parts up to 80. It is zero for those below `LEAST_EXPONENT`."""
    x = simd.maximum(z.real, LEAST_EXPONENT)
    doublings = floor(fma(x, 1.4426950408889634, 0.5))
    x = fma(doublings, 2.12194440e-4, fma(doublings, -0.693359375, x))  # ln 2, in two parts
    size = fma(x, fma(x, fma(x, fma(x, 1 / 5040, 1 / 720), 1 / 120), 1 / 24), 1 / 6)
    size = fma(x, fma(x, fma(x, size, 0.5), 1.0), 1.0) * power_of_two(doublings)
    size = where_less(z.real, LEAST_EXPONENT, 0.0, size)

    half_turns = floor(fma(z.imag, 0.3183098861837907, 0.5))
    y = fma(half_turns, -9.67653589793e-4, fma(half_turns, -3.140625, z.imag))  # and pi
    size = where_less(2.0 * floor(0.5 * half_turns), half_turns, 0.0 - size, size)
    s = y * y
    sine = fma(s, fma(s, fma(s, -1 / 39916800, 1 / 362880), -1 / 5040), 1 / 120)
    sine = y * fma(s, fma(s, sine, -1 / 6), 1.0)
    cosine = fma(s, fma(s, fma(s, 1 / 479001600, -1 / 3628800), 1 / 40320), -1 / 720)
    cosine = fma(s, fma(s, fma(s, cosine, 1 / 24), -0.5), 1.0)
    return from_parts(size * cosine, size * sine)
