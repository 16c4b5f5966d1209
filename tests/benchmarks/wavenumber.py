"""Layered Green's functions on one thread: a finite fault's table, and a race with pygrt-kit."""

import common  # isort: skip

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from parinv.greens.static import static_table
from parinv.greens.wavenumber import Wavenumbers, warm_up

sys.path.insert(0, str(Path(__file__).parents[1]))
from layered import MECHANISMS, NORTHRIDGE, medium_of, misfit

TOLERANCE = 0.02


def finite_fault():
    medium, start = medium_of(NORTHRIDGE), time.process_time()
    table = Wavenumbers(medium, np.linspace(0, 6e4, 300), 51.2, 129, 5 / 51.2)
    for depth in np.linspace(100, 21e3, 70):
        table.spectra(depth)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    common.row(
        "Layered Green's functions at 70 depths and 300 distances",
        f"{time.process_time() - start:.2f} CPU s, {peak_mb:.0f} MB",
    )
    start = time.process_time()
    static_table(medium, 2e3, np.linspace(0, 1e6, 500))
    common.row(
        "A static table of 500 distances to 1,000 km",
        f"{1e3 * (time.process_time() - start):.0f} CPU ms",
    )


def race(folder, depth_km, distances_km):
    """pygrt-kit gets the coarsest of its steps that stays within the tolerance of a fine one."""
    from with_pygrt import Case

    case = Case(NORTHRIDGE, [depth_km], distances_km, samples=256, dt=0.2)

    def theirs(length):
        case.run_theirs(folder, Length=length)
        return case.their_waves(folder, depth_km, MECHANISMS[1])

    fine = theirs(40)
    for length in (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30):
        their_error = misfit(theirs(length), fine, axis=-1).max()
        if their_error < TOLERANCE:
            break
    our_error = misfit(case.our_waves(case.run_ours()[0], MECHANISMS[1]), fine, axis=-1).max()
    seconds = common.seconds_in_turn(
        2, ours=case.run_ours, theirs=lambda: case.run_theirs(folder, Length=length)
    )
    common.row(
        f"{len(distances_km)} distances from {depth_km} km deep",
        f"{seconds['ours'] * 1e3:.0f} ms, within {our_error * 100:.1f} %; pygrt-kit takes "
        f"**{seconds['theirs'] / seconds['ours']:.0f} times** as long, "
        f"within {their_error * 100:.1f} %",
    )


if __name__ == "__main__":
    warm_up()
    finite_fault()
    for depth_km, distances_km in ((2, [10, 60]), (15, list(range(3, 61, 3)))):
        with tempfile.TemporaryDirectory() as folder:
            race(Path(folder), depth_km, distances_km)
