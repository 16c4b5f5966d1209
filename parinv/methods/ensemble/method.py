"""What each command does for an ensemble job."""

from dataclasses import replace

import numpy as np

from parinv.compiled.simd import LANES
from parinv.greens import ray_store
from parinv.greens.boxcars import BoxcarLanes
from parinv.greens.ray import COLUMNS
from parinv.greens.sparse_rays import sparse_rays
from parinv.greens.store import require_space
from parinv.methods.base import IDLE_RANK_BYTES, Estimate, Method, Summary
from parinv.methods.ensemble import driver, figures, results
from parinv.methods.ensemble.prepare import Setup, prepare
from parinv.methods.ensemble.realizations import Realizations
from parinv.methods.ensemble.schema import EnsembleJob
from parinv.methods.ensemble.shaking import Shaker
from parinv.methods.ensemble.wording import WORDING
from parinv.parallel.checkpoint import Part
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.sources.points import regular_points
from parinv.sources.rupture import moment_per_slip

# Measured by the speed benchmark on an AMD EPYC.
_SECONDS_A_CELL_AND_SITE = 5e-9


def describe(setup: Setup) -> list[str]:
    segment, settings, (down, along) = setup.segment, setup.job.ensemble, setup.cells.shape
    slip = (setup.job.source.moment_nm or 0.0) / moment_per_slip(segment, setup.medium)
    distances = setup.distances() / 1e3
    return [
        f"Fault: {segment.extent_text()}, in {along} x {down} cells of "
        f"{setup.cells.lengths[0]:.0f} m; mean slip {slip:.2f} m.",
        f"Sites: {setup.named} stations ({len(setup.recorded)} with records) and "
        f"{len(setup.sites) - setup.named} on the grid, {distances.min():.1f} to "
        f"{distances.max():.1f} km from the fault.",
        f"Ensemble: {settings.realizations} realizations with {settings.nucleation} nucleation, "
        f"to {settings.lowpass_hz:g} Hz, with spectra at {len(settings.periods_s)} periods.",
    ]


def estimate(setup: Setup, ranks: int) -> Estimate:
    sums = setup.job.ensemble.realizations * (len(setup.sites) + 2 * driver.waveform_sites(setup))
    return Estimate(
        sums * setup.cells.size * _SECONDS_A_CELL_AND_SITE,
        IDLE_RANK_BYTES + 4 * 5 * LANES * setup.cells.size + 60e6,
        setup.store_bytes,
    )


def _warm_up(setup: Setup) -> None:
    """Every kernel, on a tiny copy of the problem."""
    ray_store.warm_up()
    cells = regular_points(setup.segment, 2, 2)
    tiny = replace(setup, cells=cells, sparse=sparse_rays(setup.segment, cells, np.zeros(1), 1))
    rays = np.full((1, *cells.shape, len(COLUMNS)), 0.01, np.float32)
    rays.flags.writeable = False  # as the store's are
    field = np.zeros((*cells.shape, LANES), np.float32)
    Shaker(tiny, rays, (0.0, 1.0), 0.0).shake(0, 2, field, field).measures()


def greens(session: Session, setup: Setup) -> None:
    session.compile("rays", ray_store.warm_up)
    driver.site_rays(session, setup)


def _require_waveform_space(session: Session, shaker: Shaker, sites: int, copies: int) -> None:
    """`copies` of three components at the first `sites` sites; those written count as free."""
    folder = session.folder / "synthetics"

    def check() -> None:
        written = sum(path.stat().st_size for path in folder.rglob("*.sac"))
        size = 4 * 3 * copies * sum(map(shaker.samples, range(sites)))
        require_space(folder, size - written, "the waveforms", "keep fewer of them")

    session.comm.on_master(check)


def forward(session: Session, setup: Setup) -> Summary:
    session.compile("ensemble", lambda: _warm_up(setup))
    if setup.given is None:
        realizations = Realizations(setup)
        rupture, rays = realizations.rupture(setup.realization), driver.site_rays(session, setup)
        # As in the run, so that the realization comes back to the bit.
        shaker = Shaker(setup, rays, (0.0, realizations.longest_s()), setup.rise_time)
        lanes = BoxcarLanes(replace(rupture, rise_time=0 * rupture.rise_time))
    else:
        rupture = setup.given.resampled(setup.segment, setup.cells)
        # Where the rake varies, every cell is a node.
        rake = (
            rupture.rake if setup.sparse.nodes.shape == rupture.rake.shape else rupture.rake[0, 0]
        )
        rays = driver.site_rays(session, setup, np.array(rake))
        times = float(rupture.time.min()), float(np.max(rupture.time + rupture.rise_time))
        shaker, lanes = Shaker(setup, rays, times, 0.0), BoxcarLanes(rupture)
    _require_waveform_space(session, shaker, len(setup.sites), 1)

    def predict(site: int) -> Part:
        motion = shaker.shake_one(site, lanes)
        start, folder = shaker.window(site)[0], session.folder / "synthetics"
        driver.write_accelerograms(folder, setup, site, start, motion.series(3)[..., 0])
        return {"measures": motion.measures()[0]}

    with session.computing():
        harvest = farm(session, "sites", len(setup.sites), predict)
    return session.comm.on_master(
        lambda: results.write_forward(session, setup, rupture, harvest.stack("measures"))
    )


def run(session: Session, setup: Setup) -> Summary:
    session.compile("ensemble", lambda: _warm_up(setup))
    simulation = driver.Simulation(setup, driver.site_rays(session, setup))
    copies = setup.job.ensemble.realizations
    _require_waveform_space(session, simulation.shaker, driver.waveform_sites(setup), copies)
    with session.computing():
        values = driver.simulate(session, simulation)
    session.save()
    return session.comm.on_master(lambda: results.write_ensemble(session, simulation, values))


METHOD = Method(
    schema=EnsembleJob,
    prepare=prepare,
    describe=describe,
    estimate=estimate,
    draw_setup=figures.draw_setup,
    greens=greens,
    forward=forward,
    run=run,
    wording=WORDING,
    budgets=("ensemble.realizations",),
    has_realizations=True,
)
