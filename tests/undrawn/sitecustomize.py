"""Spares the tests most of a small run's time, which is figures and collecting garbage.

A figure is `rendered`, `sketched`, `undrawn` (built but not rendered) or `unbuilt`. The tests
import this, and put its folder on the path of the commands that they start.
"""

import atexit
import base64
import gc
import os
from contextlib import contextmanager, suppress
from functools import partial

from parinv.figures import page

DOT = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)
rendered = page.figure


def _assert_shared():
    assert page._postponed.get() is None, "without @page.shared, --no-figures would draw this"


@contextmanager
def saved_by(save, *arguments, **options):
    _assert_shared()
    usual, page.save = page.save, save
    try:
        with rendered(*arguments, **options) as figure:
            yield figure
    finally:
        page.save = usual


def _sketch(figure, path, formats):
    """Every artist is rendered, but coarsely, and without the passes that fit the layout."""
    figure.set_layout_engine(None)
    for each in _paths(path, formats):
        figure.savefig(each, dpi=50)


def _paths(path, formats):
    path.parent.mkdir(parents=True, exist_ok=True)
    return [path, *(path.with_suffix(f".{each}") for each in formats)]


sketched = partial(saved_by, _sketch)
undrawn = partial(saved_by, lambda _, *own: [each.write_bytes(DOT) for each in _paths(*own)])


class Skipped(Exception):
    pass


class Blank:
    """A figure or axes that may be divided. Any other use ends the block that draws."""

    def add_subplot(self, *_, **__):
        return self

    def add_gridspec(self, rows, columns, **_):
        return self.subplots(rows, columns, squeeze=False)

    def subplots(self, rows=1, columns=1, squeeze=True, **_):
        import numpy as np

        axes = np.full((rows, columns), None)
        axes.fill(self)
        return axes.squeeze()[()] if squeeze else axes

    def __getattr__(self, name):
        raise AttributeError if name.startswith("__") else Skipped


@contextmanager
def unbuilt(path, *_, **__):
    _assert_shared()
    with suppress(Skipped):
        yield Blank()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(DOT)


page.figure = globals()[os.environ.get("PARINV_TEST_FIGURES", "undrawn")]

# Imports, numba and matplotlib make millions of objects that stay. Python would search them for
# garbage after every 700, and again as it ends.
gc.set_threshold(100_000, 20, 20)
atexit.register(gc.freeze)
