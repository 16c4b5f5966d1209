"""The stores of a wavelet job, and the waveforms and offsets of one source."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.greens.finite_static import StaticResponses
from parinv.greens.store import Contents, open_store
from parinv.methods.wavelet.prepare import Setup
from parinv.methods.wavelet.waves import Part
from parinv.parallel import checkpoint
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.signal.filters import cosine_slip_rate
from parinv.sources.subfaults import Slip


@dataclass(frozen=True)
class Prediction:
    """Each group's [station, component, sample], and each table's [site, east or north or up]."""

    written: list[Array]  # every `output_dt`
    fitted: list[Array]  # every `dt`, as records are
    offsets: list[Array]


def _statics(setup: Setup) -> list[StaticResponses]:
    return [StaticResponses(setup.fault, setup.medium, each.receivers) for each in setup.offsets]


def all_contents(setup: Setup) -> list[Contents]:
    return [
        *(part.responses.contents() for part in setup.parts),
        *(each.contents() for each in _statics(setup)),
    ]


def open_stores(session: Session, setup: Setup) -> list[Array]:
    """Those of the waveforms, then those of the offsets. Every rank calls this."""
    contents = all_contents(setup)
    stores: list[Array] = []
    while contents:  # each lets go of its work space before the next begins
        name = f"greens-{len(stores) + 1}.h5" if stores else "greens.h5"
        stores.append(open_store(session, session.folder / name, contents.pop(0)))
    return stores


def _part_waveforms(
    session: Session, setup: Setup, number: int, part: Part, store: Array, slip: Slip
) -> dict[str, Array]:
    responses, windows = part.responses, setup.groups[part.group]
    # A subfault that does not slip may have any time, and a late one could overflow.
    delays = [
        setup.fault.delays(line, slip) * (slip.slip[line.subfaults] > 0) for line in responses.lines
    ]
    sources = (
        slip.components()[..., None]
        * cosine_slip_rate(responses.clock.omega, slip.rise_time)[:, None]
    )

    def predict(station: int) -> checkpoint.Part:
        spectra = np.einsum("sdcf,sdf->cf", responses.spectra(store, station, delays), sources)
        start = windows.starts[part.members[station]] - part.zeros[station]
        return {
            name: responses.clock.waveforms(spectra, start, dt, windows.sample_count(dt))
            for name, dt in (("written", windows.output_dt), ("fitted", windows.dt))
        }

    harvest = farm(session, f"synthetics {number}", len(part.members), predict)
    return {name: harvest.stack(name) for name in ("written", "fitted") if session.comm.is_master}


def predict(session: Session, setup: Setup, stores: list[Array], slip: Slip) -> Prediction:
    """Every rank calls this; the waveforms are on the master alone."""
    written = [np.zeros((*g.fitted.shape, g.sample_count(g.output_dt))) for g in setup.groups]
    fitted = [np.zeros((*g.fitted.shape, g.samples)) for g in setup.groups]
    for number, (part, store) in enumerate(zip(setup.parts, stores, strict=False), 1):
        if found := _part_waveforms(session, setup, number, part, store, slip):
            written[part.group][part.members] = found["written"]
            fitted[part.group][part.members] = found["fitted"]
    offsets = [
        responses.offsets(store, slip.components())[:, [1, 0, 2]]
        for responses, store in zip(_statics(setup), stores[len(setup.parts) :], strict=True)
    ]
    return Prediction(written, fitted, offsets)
