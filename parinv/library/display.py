"""Results in a notebook, and in the types of pandas and xarray, which are optional."""

from collections.abc import Iterable
from html import escape
from importlib import import_module
from typing import Any

from parinv.errors import ParinvError


def optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ParinvError(f"This needs {name}. Install it with `pip install {name}`.") from None


def html_table(title: str, rows: Iterable[Iterable[object]]) -> str:
    cells = (
        "".join(f'<td style="text-align:left">{escape(str(e))}</td>' for e in row) for row in rows
    )
    body = "".join(f"<tr>{each}</tr>" for each in cells)
    return f"<table><caption>{escape(title)}</caption>{body}</table>"
