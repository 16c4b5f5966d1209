"""Arrays that are not reference-counted inside a kernel.

numba counts every view and every array that a call passes on, with atomic instructions. In
kernels of a few microseconds that is a large share of the time.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _disown(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for n, member in enumerate(members):
        own = _disown(context, builder, member, builder.extract_value(value, n))
        value = builder.insert_value(value, own, n)
    return value


@intrinsic
def _borrowed(_: Any, kind: Any) -> Any:
    return kind(kind), lambda context, builder, _, args: _disown(context, builder, kind, args[0])


# Of an array, or a tuple that holds some. Python must keep them alive: use it on arguments only,
# and return no part of the result to Python.
borrowed: Any = _borrowed
