"""Complex numbers in half the room: both parts in one 32-bit word, good to 2e-5 of the largest.

Floats are [..., number, real or imaginary, lane]. Words are [..., number + 1, 1, lane], with the
real part in the upper 16 bits. Their last row holds the bits of each lane's unit, a float32.
Kernels read either kind by `load_pair`, and multiply by `load_unit`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from parinv.arrays import Array
from parinv.compiled.simd import LANES, Vector, pointer

_MOST, _HALF = 2**15 - 2, 16
_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


def shortened(floats: Array) -> Array:
    """A part is read as a whole word, so the real one is rounded with the other below it."""
    step = np.abs(floats).max(axis=(-3, -2), keepdims=True) / _MOST
    steps = floats / np.maximum(step, np.finfo(np.float32).tiny)
    low = np.rint(steps[..., 1:, :]).astype(np.int32) & (2**_HALF - 1)
    high = np.rint(steps[..., :1, :] - low.astype(np.float32) / 2**_HALF).astype(np.int32)
    unit = (step / 2**_HALF).astype(np.float32).view(np.int32)
    return np.concatenate([high << _HALF | low, unit], axis=-3)


def as_floats(values: Array) -> Array:
    """Of either kind. It is the twin of `load_pair` times `load_unit`."""
    if values.dtype != np.int32:
        return values
    words, unit = values[..., :-1, :, :], values[..., -1:, :, :].view(np.float32)
    return np.concatenate([words, words << _HALF], axis=-2).astype(np.float32) * unit


@intrinsic
def _load_pair(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _WORDS if array.dtype == types.int32 else _FLOATS
        address = pointer(context, builder, signature, args, kind)
        first = builder.load(address, align=4)
        if kind is _WORDS:
            second = builder.shl(first, _WORDS([_HALF] * LANES))
            parts = [builder.sitofp(each, _FLOATS) for each in (first, second)]
        else:
            parts = [first, builder.load(builder.gep(address, [ir.IntType(32)(1)]), align=4)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(Vector(LANES), 2)(array, index), emit


@intrinsic
def _load_unit(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype != types.int32:
            return _FLOATS([1.0] * LANES)
        return builder.load(pointer(context, builder, signature, args, _FLOATS), align=4)

    return Vector(LANES)(array, index), emit


load_pair: Any = _load_pair  # the index ends with the number
load_unit: Any = _load_unit  # and this one with the last row
