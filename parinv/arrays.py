"""The array type of annotations, and a fingerprint of arrays and plain values."""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


# Marks a field that is newer than stored runs. While it is None, their keys stay the same.
ADDED = {"added": True}


def fingerprint(*values: object) -> str:
    """A SHA-256 of arrays, numbers, strings, dataclasses and sequences of them."""
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype.str}{value.shape}".encode())
            digest.update(value.tobytes())
        elif dataclasses.is_dataclass(value):
            pairs = ((getattr(value, each.name), each) for each in dataclasses.fields(value))
            fields = (own for own, each in pairs if own is not None or each.metadata != ADDED)
            digest.update(fingerprint(*fields).encode())
        elif isinstance(value, list | tuple):
            digest.update(fingerprint(*value).encode())
        else:
            digest.update(repr(value.item() if isinstance(value, np.generic) else value).encode())
        digest.update(b";")
    return digest.hexdigest()


Pair = tuple[float, float]
Floats = Sequence[float]
Names = Sequence[str]
