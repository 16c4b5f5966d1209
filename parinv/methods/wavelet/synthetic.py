"""The data of a synthetic test."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.offsets import Offsets
from parinv.observations.synthetic import noisy_records
from parinv.parallel.session import Session, random_stream
from parinv.propagators import waveforms as synthesis


def with_synthetic_data(session: Session, setup: Setup, stores: list[Array]) -> Setup:
    """The setup with the known source's synthetics and noise as its data, on every rank."""
    known, section = setup.known, setup.job.synthetic
    assert known and known.given and section
    keys = ([each.key for each in synthesis.all_contents(one)] for one in (setup, known))
    if next(keys) != next(keys):
        stores = synthesis.open_stores(session, known, "greens-known")
    found = synthesis.predict(session, known, stores, known.given, "known source")

    def record() -> Setup:
        groups = [
            noisy_records(session, n, *pair, setup.stations, section.noise)
            for n, pair in enumerate(zip(setup.groups, found.fitted, strict=True))
        ]
        offsets = [
            _noisy(*pair, section.noise, random_stream(session.seed, "offset noise", n))
            for n, pair in enumerate(zip(setup.offsets, found.offsets, strict=True))
        ]
        return replace(setup, groups=groups, offsets=offsets)

    return session.comm.on_master(record)


def _noisy(sites: Offsets, clean: Array, noise: float, rng: np.random.Generator) -> Offsets:
    """Components that a table of real data lacks stay missing."""
    present = ~np.isnan(sites.values) | np.isnan(sites.values).all()
    squares = np.sum(clean**2 * present, axis=1) / np.maximum(present.sum(axis=1), 1)
    size = np.sqrt(squares[:, None] if sites.kind == "gnss" else squares.mean())
    values = clean + noise * size * rng.standard_normal(clean.shape)
    return replace(sites, values=np.where(present, values, np.nan))
