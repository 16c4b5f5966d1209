"""Synthetics of one given rupture: for `forward`, and as the records of a synthetic test."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.greens.boxcars import BoxcarLanes
from parinv.greens.ray_store import ray_contents
from parinv.methods.multiscale.prepare import Setup
from parinv.observations.synthetic import noisy_records
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.parallel.store import open_store
from parinv.propagators.rays import Synthesizer, Timing
from parinv.sources.rupture import Rupture


def given_rays(session: Session, setup: Setup, path: Path) -> tuple[Rupture, Array]:
    """The given rupture on the points of its sum, and their rays. Every rank calls this."""
    assert setup.given is not None
    rupture = setup.given.resampled(setup.segment, setup.given_grid.points)
    paths = [(setup.given_medium or medium, receiver) for medium, receiver in setup.paths]
    contents = ray_contents(setup.segment, rupture.points, rupture.rake, paths)
    return rupture, open_store(session, path, contents)


def predict(windows: Windows, rays: Array, rupture: Rupture, dt: float) -> Array:
    """The windows as [station, component, sample], with no lag."""
    time, rise = rupture.time, rupture.rise_time
    synthesizer = Synthesizer(windows, rays, Timing(time, time + rise, float(rise.max())))
    lanes = BoxcarLanes(rupture)
    spectra = lanes.combine(
        synthesizer.instantaneous(lanes.slip, lanes.time), synthesizer.frequency
    )
    return synthesizer.sample(spectra, np.zeros(len(spectra)), dt)


def with_synthetic_records(session: Session, setup: Setup) -> Setup:
    """The setup with the given rupture's synthetics and noise as its data, on every rank."""
    assert setup.job.synthetic is not None
    noise = setup.job.synthetic.noise
    rupture, rays = given_rays(session, setup, session.folder / "greens-known.h5")

    def record(index: int, windows: Windows) -> Windows:
        clean = predict(windows, rays, rupture, windows.dt)
        return noisy_records(session, index, windows, clean, setup.stations, noise)

    groups = session.comm.on_master(lambda: [record(*each) for each in enumerate(setup.groups)])
    return replace(setup, groups=groups)
