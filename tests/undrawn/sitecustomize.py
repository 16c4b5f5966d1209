"""Figures are built but not rendered, which is most of a small run's time.

The tests import this, and put its folder on the path of the commands that they start.
"""

import base64
from contextlib import contextmanager

from parinv.figures import page

DOT = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)
rendered = page.figure


@contextmanager
def undrawn(*arguments, **options):
    with rendered(*arguments, **options) as figure:
        figure.savefig = lambda path, **_: path.write_bytes(DOT)
        yield figure


page.figure = undrawn
