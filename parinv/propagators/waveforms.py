"""The stores of a wavelet job, and the waveforms and offsets of one source."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.greens.finite_static import StaticResponses
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.offsets import Offsets
from parinv.parallel import checkpoint
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.parallel.store import Contents, let_go, open_store
from parinv.propagators.parts import Part
from parinv.signal.filters import cosine_slip_rate
from parinv.sources.quadrature import line_delays
from parinv.sources.subfaults import Slip


@dataclass(frozen=True)
class Prediction:
    """Each group's [station, component, sample], and each table's [site, direction]."""

    written: list[Array]  # every `output_dt`
    fitted: list[Array]  # every `dt`, as records are
    offsets: list[Array]


def static_responses(setup: Setup) -> list[StaticResponses]:
    return [StaticResponses(setup.fault, setup.medium, each.receivers) for each in setup.offsets]


def north_first(sites: Offsets) -> Array:
    """The directions of the data, in the order of the store's components."""
    return sites.directions[..., [1, 0, 2]]


def all_contents(setup: Setup) -> list[Contents]:
    return [
        *(part.responses.contents() for part in setup.parts),
        *(each.contents() for each in static_responses(setup)),
    ]


def open_stores(session: Session, setup: Setup, stem: str = "greens") -> list[Array]:
    """Those of the waveforms, then those of the offsets. Every rank calls this."""
    contents = all_contents(setup)
    stores: list[Array] = []
    while contents:  # each lets go of its work space before the next begins
        name = f"{stem}-{len(stores) + 1}.h5" if stores else f"{stem}.h5"
        stores.append(open_store(session, session.folder / name, contents.pop(0)))
    return stores


def _part_waveforms(
    session: Session, setup: Setup, name: str, part: Part, store: Array, slip: Slip
) -> dict[str, Array]:
    responses, windows = part.responses, setup.groups[part.group]
    # A subfault that does not slip may have any time, and a late one could overflow.
    delays = [
        line_delays(setup.fault, line, slip) * (slip.slip[line.subfaults] > 0)
        for line in responses.lines
    ]
    sources = (
        slip.components()[..., None]
        * cosine_slip_rate(responses.clock.omega, slip.rise_time)[:, None]
    )

    def predict(station: int) -> checkpoint.Part:
        spectra = np.einsum("sdcf,sdf->cf", responses.spectra(store, station, delays), sources)
        start = windows.starts[part.members[station]] - part.zeros[station]
        return {
            kind: responses.clock.waveforms(spectra, start, dt, windows.sample_count(dt))
            for kind, dt in (("written", windows.output_dt), ("fitted", windows.dt))
        }

    harvest = farm(session, name, len(part.members), predict)
    let_go(store)
    return {kind: harvest.stack(kind) for kind in ("written", "fitted") if session.comm.is_master}


def predict(
    session: Session, setup: Setup, stores: list[Array], slip: Slip, name: str = "synthetics"
) -> Prediction:
    """Every rank calls this; the waveforms are on the master alone."""
    written = [np.zeros((*g.fitted.shape, g.sample_count(g.output_dt))) for g in setup.groups]
    fitted = [np.zeros((*g.fitted.shape, g.samples)) for g in setup.groups]
    for number, (part, store) in enumerate(zip(setup.parts, stores, strict=False), 1):
        if found := _part_waveforms(session, setup, f"{name} {number}", part, store, slip):
            written[part.group][part.members] = found["written"]
            fitted[part.group][part.members] = found["fitted"]
    offsets = [
        np.einsum("sc,skc->sk", responses.offsets(store, slip.components()), north_first(sites))
        for sites, responses, store in zip(
            setup.offsets, static_responses(setup), stores[len(setup.parts) :], strict=True
        )
    ]
    return Prediction(written, fitted, offsets)
