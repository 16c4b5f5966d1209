"""Spares the tests most of a small run's time, which is figures and collecting garbage.

A figure is `rendered`, `sketched`, `undrawn` (built but not rendered) or `unbuilt`. The tests
import this, and put its folder on the path of the commands that they start.
"""

import atexit
import base64
import gc
import os
from contextlib import contextmanager, suppress

from parinv.figures import page

DOT = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)
rendered = page.figure


@contextmanager
def sketched(*arguments, **options):
    """Every artist is rendered, but coarsely, and without the passes that fit the layout."""
    with rendered(*arguments, **options) as figure:
        yield figure
        from matplotlib import rcParams

        rcParams.update({"savefig.dpi": 50, "savefig.bbox": None})  # until `rendered` ends
        figure.set_layout_engine(None)


@contextmanager
def undrawn(*arguments, **options):
    with rendered(*arguments, **options) as figure:
        figure.savefig = lambda path, **_: path.write_bytes(DOT)
        yield figure


class Skipped(Exception):
    pass


class Blank:
    """A figure or axes that may be divided. Any other use ends the block that draws."""

    def add_subplot(self, *_, **__):
        return self

    def subplots(self, rows=1, columns=1, squeeze=True, **_):
        import numpy as np

        axes = np.full((rows, columns), None)
        axes.fill(self)
        return axes.squeeze()[()] if squeeze else axes

    def __getattr__(self, name):
        raise AttributeError if name.startswith("__") else Skipped


@contextmanager
def unbuilt(path, *_, **__):
    with suppress(Skipped):
        yield Blank()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(DOT)


page.figure = globals()[os.environ.get("PARINV_TEST_FIGURES", "undrawn")]

# Imports, numba and matplotlib make millions of objects that stay. Python would search them for
# garbage after every 700, and again as it ends.
gc.set_threshold(100_000, 20, 20)
atexit.register(gc.freeze)
