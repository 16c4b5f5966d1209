"""The methods. Each is a folder here whose `method` module has a `METHOD`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parinv.methods.base import Method

NAMES = ("multiscale", "ensemble", "intensity", "wavelet", "envelope")


def load_method(name: str) -> "Method[Any, Any]":
    return import_module(f"parinv.methods.{name}.method").METHOD
