"""What each command does for a wavelet job."""

from dataclasses import replace
from math import prod

import numpy as np

from parinv.arrays import Array
from parinv.figures import slip as figures
from parinv.greens import finite_regional, finite_teleseismic, wavenumber
from parinv.inversion import balance as driver
from parinv.inversion import limits
from parinv.inversion.swept import problem
from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.job.schemas.wavelet import WaveletJob
from parinv.methods.base import Method
from parinv.methods.wavelet import results, trust
from parinv.methods.wavelet.prepare import Setup, prepare
from parinv.methods.wavelet.synthetic import with_synthetic_data
from parinv.methods.wavelet.wording import WORDING
from parinv.observations.fitted import without_margins
from parinv.parallel.session import Session
from parinv.parallel.store import open_store
from parinv.propagators import waveforms as synthesis
from parinv.propagators.parts import first_arrival
from parinv.propagators.subfault_store import Responses, store_shape
from parinv.results.summary import Summary
from parinv.sources.interpolation import Stencil
from parinv.sources.subfault_model import FIELDS

# Measured on the Northridge-sized test, on an AMD EPYC.
_SECONDS_A_STORE_BYTE, _SECONDS_A_SAMPLE_OF_A_PACK = 4e-8, 1e-8


def describe(setup: Setup) -> list[str]:
    lines = [
        f"Segment {n}: {segment.extent_text()}, in {grid.shape[1]} x {grid.shape[0]} subfaults."
        for n, (segment, grid) in enumerate(
            zip(setup.fault.segments, setup.fault.grids, strict=True), 1
        )
    ]
    for part in setup.parts:
        responses, windows = part.responses, setup.groups[part.group]
        regional = isinstance(responses, finite_regional.RegionalResponses)
        kind = f"{'complete' if regional else 'teleseismic'} {windows.quantity}"
        lines.append(
            f"Records {part.group + 1}: {kind} at {len(part.members)} stations, from "
            f"{part.points:,} point sources and {responses.clock.frequencies} frequencies."
        )
    lines += [f"Offsets {n}: {len(each.codes)} sites." for n, each in enumerate(setup.offsets, 1)]
    return lines + (_describe_inversion(setup) if setup.inverts else [])


def _describe_inversion(setup: Setup) -> list[str]:
    lines, ranges = [], setup.unknowns.ranges
    if section := setup.job.synthetic:
        lines.append(f"The data are synthetic, made from {section.model or 'a checkerboard'}.")
    for n, channels in enumerate(setup.fitted, 1):
        basis = channels.basis
        scales = ", ".join(
            f"{scale:.3g}" + "*" * (not long)
            for scale, long in zip(basis.scales_s, basis.is_long, strict=True)
        )
        lines.append(
            f"Records {n}: {len(channels.names)} channels at scales of {scales} s (* by shape)."
        )
    spans = ("{} {:.3g} to {:.3g}".format(name, *ranges.limits(n)) for n, name in enumerate(FIELDS))
    return [*lines, f"Search: {setup.unknowns.free:,} unknowns; {', '.join(spans)}."]


def estimate(setup: Setup, ranks: int) -> Estimate:
    size = sum(contents.size_bytes for contents in synthesis.all_contents(setup))
    seconds, memory = size * _SECONDS_A_STORE_BYTE, IDLE_RANK_BYTES + 200e6
    if setup.packs:
        size += 4 * prod(store_shape(setup.fault, setup.packs))
        search = setup.job.search
        models = driver.planned_evaluations(setup, search.islands or ranks)
        models += setup.job.errors.runs * driver.planned_evaluations(
            setup, setup.job.errors.islands
        )
        models *= 1 if search.algorithm == "annealing" else setup.fault.size
        seconds += models * sum(pack.length for pack in setup.packs) * _SECONDS_A_SAMPLE_OF_A_PACK
    if setup.inverts:
        memory += 3 * limits.static_bytes(setup.unknowns, setup.offsets)
        memory += setup.polishes * limits.jacobian_bytes(
            setup.unknowns, setup.fitted, setup.offsets
        )
    return Estimate(seconds, memory, size)


def _warm_up() -> None:
    wavenumber.warm_up()
    finite_teleseismic.warm_up()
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


def greens(session: Session, setup: Setup) -> tuple[list[Array], Array | None]:
    """The stores of point sources and offsets; and that of subfaults, which a search reads."""
    session.compile("wavelet", _warm_up)
    stores = synthesis.open_stores(session, setup)
    if not setup.packs:
        return stores, None
    responses = Responses(setup.fault, setup.groups, setup.fitted, setup.packs, setup.parts)
    return stores, open_store(
        session, session.folder / "greens-subfaults.h5", responses.contents(stores)
    )


def forward(session: Session, setup: Setup) -> Summary:
    (stores, _), slip = greens(session, setup), setup.given
    assert slip is not None
    with session.computing():
        found = synthesis.predict(session, setup, stores, slip)
    return session.comm.on_master(lambda: results.write_forward(session, setup, slip, found))


def run(session: Session, setup: Setup) -> Summary:
    session.compile("annealing", lambda: problem.warm_up(setup))
    stores, spectra = greens(session, setup)
    if setup.known:
        setup = with_synthetic_data(session, setup, stores)
    with session.computing():
        inversion = driver.invert(session, setup, spectra, stores[len(setup.parts) :])
    session.save()
    inner = [without_margins(group, np.zeros(len(group.stations))) for group in setup.groups]
    slip = setup.unknowns.slip(inversion.best.model)
    found = synthesis.predict(session, replace(setup, groups=inner), stores, slip)
    assessment = trust.assess_inversion(session, setup, stores, spectra, inversion)
    return session.comm.on_master(
        lambda: results.write_inversion(session, setup, inversion, found, assessment)
    )


METHOD = Method(
    schema=WaveletJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=("search.generations", "search.polish_iterations", "errors.runs"),
    arrival=first_arrival,
)
