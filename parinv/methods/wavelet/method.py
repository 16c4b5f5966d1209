"""What each command does for a wavelet job."""

import numpy as np

from parinv.arrays import Array
from parinv.greens import finite_regional, wavenumber
from parinv.methods.base import IDLE_RANK_BYTES, Estimate, Method, Summary
from parinv.methods.wavelet import figures, results, synthesis
from parinv.methods.wavelet.prepare import Setup, prepare
from parinv.methods.wavelet.schema import WaveletJob
from parinv.parallel.session import Session
from parinv.sources.interpolation import Stencil

_SECONDS_A_STORE_BYTE = 4e-8  # measured on the Northridge-sized test, on an AMD EPYC


def describe(setup: Setup) -> list[str]:
    lines = []
    for n, (segment, grid) in enumerate(
        zip(setup.fault.segments, setup.fault.grids, strict=True), 1
    ):
        top, bottom = segment.depth([0, segment.width]) / 1e3
        lines.append(
            f"Segment {n}: {segment.length / 1e3:g} x {segment.width / 1e3:g} km, {top:.1f} to "
            f"{bottom:.1f} km deep, in {grid.shape[1]} x {grid.shape[0]} subfaults."
        )
    for part in setup.parts:
        responses, windows = part.responses, setup.groups[part.group]
        regional = isinstance(responses, finite_regional.RegionalResponses)
        kind = f"{'complete' if regional else 'teleseismic'} {windows.quantity}"
        lines.append(
            f"Records {part.group + 1}: {kind} at {len(part.members)} stations, from "
            f"{part.points:,} point sources and {responses.clock.frequencies} frequencies."
        )
    return lines + [
        f"Offsets {n}: {len(each.codes)} sites." for n, each in enumerate(setup.offsets, 1)
    ]


def estimate(setup: Setup, ranks: int) -> Estimate:
    size = sum(contents.size_bytes for contents in synthesis.all_contents(setup))
    return Estimate(size * _SECONDS_A_STORE_BYTE, IDLE_RANK_BYTES + 200e6, size)


def _warm_up() -> None:
    wavenumber.warm_up()
    table, first = np.zeros((1, 8, 2, 1), np.float32), np.zeros(1, np.int64)
    table.flags.writeable = False  # as the store's is
    finite_regional.add_points(
        table,
        Stencil(first, np.ones((1, 1), np.float32)),
        np.zeros((1, 2, 3, 8), np.float32),
        np.ones((1, 2), complex),
        first,
        np.zeros((1, 2, 3, 2, 1), np.float32),
    )


def greens(session: Session, setup: Setup) -> list[Array]:
    session.compile("wavelet", _warm_up)
    return synthesis.open_stores(session, setup)


def forward(session: Session, setup: Setup) -> Summary:
    stores, slip = greens(session, setup), setup.slip
    assert slip is not None
    with session.computing():
        found = synthesis.predict(session, setup, stores, slip)
    return session.comm.on_master(lambda: results.write_forward(session, setup, slip, found))


METHOD = Method(
    schema=WaveletJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=None,
)
