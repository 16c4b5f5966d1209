"""What each command does for an ensemble job."""

from collections.abc import Callable

from parinv.compiled.simd import LANES
from parinv.earth.fault import magnitude
from parinv.job.request import Estimate, Request
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.methods.base import Method
from parinv.methods.ensemble import defaults, figures, results
from parinv.methods.ensemble.wording import WORDING
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import farm
from parinv.parallel.helpers import with_helpers
from parinv.parallel.session import Session
from parinv.parallel.store import require_space
from parinv.results.summary import Summary
from parinv.shaking import driver
from parinv.shaking.broadband.prepare import prepare as prepare_broadband
from parinv.shaking.broadband.waves import BROADBAND
from parinv.shaking.direct.memory import require_room
from parinv.shaking.direct.prepare import prepare as prepare_direct
from parinv.shaking.direct.waves import DIRECT_S
from parinv.shaking.setup import Setup
from parinv.shaking.simulation import Waves

_MOST_SEGMENTS_SHOWN = 5


def _waves(setup: Setup) -> Waves:
    return BROADBAND if setup.job.ensemble.waves == "broadband" else DIRECT_S


def prepare(job: EnsembleJob, request: Request) -> Setup:
    if job.ensemble.waves == "broadband":
        return prepare_broadband(job, request)
    setup = prepare_direct(job, request)
    require_room(setup, request.file)
    return setup


def describe(setup: Setup) -> list[str]:
    settings, distances = setup.job.ensemble, setup.distances() / 1e3
    extents = [each.extent_text() for each in setup.segments[:_MOST_SEGMENTS_SHOWN]]
    extents += [f"{len(setup.segments)} segments in all"] * (len(setup.segments) > len(extents))
    return [
        f"Fault: {'; '.join(extents)}; Mw {magnitude(setup.moment):.2f}, with a mean slip of "
        f"{setup.mean_slip:.2f} m.",
        f"Sites: {setup.named} stations ({len(setup.recorded)} with records) and "
        f"{len(setup.sites) - setup.named} on the grid, {distances.min():.1f} to "
        f"{distances.max():.1f} km from the fault.",
        *_waves(setup).describe(setup),
        f"Ensemble: {settings.realizations} realizations with {settings.nucleation} nucleation, "
        f"to {settings.top_hz:g} Hz, with spectra at {len(settings.periods_s)} periods.",
    ]


def estimate(setup: Setup, ranks: int) -> Estimate:
    drawn = LANES * -(-setup.job.ensemble.realizations // LANES)  # a batch is computed whole
    sums = drawn * (len(setup.sites) + 2 * driver.waveform_sites(setup))
    return _waves(setup).estimate(setup, sums)


def _require_waveform_space(
    session: Session, samples: Callable[[int], int], sites: int, copies: int
) -> None:
    """`copies` of three components at the first `sites` sites; those written count as free."""
    folder = session.folder / "synthetics"

    def check() -> None:
        written = sum(path.stat().st_size for path in folder.rglob("*.sac"))
        size = 4 * 3 * copies * sum(map(samples, range(sites)))
        require_space(folder, size - written, "the waveforms", "keep fewer of them")

    session.comm.on_master(check)


def forward(session: Session, setup: Setup) -> Summary:
    waves = _waves(setup)
    prediction = waves.prediction(session, setup)
    _require_waveform_space(session, prediction.samples, len(setup.sites), 1)

    def predict(site: int) -> Part:
        start, series, measures = prediction.shake(site)
        driver.write_accelerograms(session.folder / "synthetics", setup, site, start, series)
        return {"measures": measures}

    with session.computing():
        harvest = farm(session, "sites", len(setup.sites), predict)
    return with_helpers(
        session.comm,
        lambda: results.write_forward(
            session, setup, prediction.source, harvest.stack("measures"), waves.summary(setup)
        ),
    )


def run(session: Session, setup: Setup) -> Summary:
    waves, copies = _waves(setup), setup.job.ensemble.realizations
    simulation = waves.simulation(session, setup)
    _require_waveform_space(session, simulation.samples, driver.waveform_sites(setup), copies)
    with session.computing():
        values = driver.simulate(session, setup, simulation)
    session.save()
    driver.write_first_accelerograms(session, setup, simulation)
    return with_helpers(
        session.comm,
        lambda: results.write_ensemble(session, simulation, values, waves.summary(setup)),
    )


METHOD = Method(
    schema=EnsembleJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=lambda session, setup: _waves(setup).greens(session, setup),
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=("ensemble.realizations",),
    has_realizations=True,
    complete=defaults.complete,
    upgrade=defaults.upgrade,
    inherited=("ensemble.waves",),
)
