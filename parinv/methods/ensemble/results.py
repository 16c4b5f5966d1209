"""The files and the summary of an ensemble."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import to_lanes
from parinv.earth.fault import magnitude
from parinv.formats.model import write_model
from parinv.formats.table import write_table
from parinv.methods.base import Summary
from parinv.methods.ensemble import figures
from parinv.methods.ensemble.driver import Simulation, Values, write_accelerograms
from parinv.methods.ensemble.prepare import Setup
from parinv.methods.ensemble.sites import OBSERVED_PGA
from parinv.methods.ensemble.statistics import MEASURES, UNITS, Statistics, select, summarise
from parinv.methods.result import Measured, Streamed, rupture_arrays, write_result
from parinv.parallel.session import Session
from parinv.signal.ground_motion import Oscillators
from parinv.sources.rupture import Rupture, moment_per_slip


def write_ensemble(session: Session, simulation: Simulation, values: Values) -> Summary:
    """On the master."""
    setup, folder = simulation.setup, session.folder
    settings = setup.job.ensemble
    found = summarise((slab for _, slab in values.slabs()), settings)
    observed, recorded = _write_tables(folder, setup, found)
    for site in range(setup.named):
        series = simulation.shaker.shake(site, 3, *simulation.lanes(0)).series(3)[..., 0]
        start = simulation.shaker.window(site)[0]
        write_accelerograms(folder / "synthetics", setup, site, start, series)

    pga = found["pga"]
    summary = {
        "realizations": settings.realizations,
        **_common_summary(setup, setup.job.source.moment_nm or 0.0),
        "largest_mean_pga_m_s2": pga.amounts["mean"].max(),
        "pga_cov_percent": [pga.cov_percent.min(), pga.cov_percent.max()],
        "observed_pga": _comparison(observed, pga),
    }

    def fill(name: str, dataset: Any) -> None:
        for sites, slab in values.slabs(MEASURES[name]):
            dataset[:, sites] = select(name, slab, settings)

    starts = [simulation.realizations.start(n + 1) for n in range(settings.realizations)]
    realizations = {
        "nucleation_along": Measured([start.along for start in starts], "m"),
        "nucleation_down": Measured([start.down for start in starts], "m"),
        "rupture_velocity": Measured([start.speed for start in starts], "m/s"),
        **{
            name: Streamed((len(starts), *found[name].cov_percent.shape), unit, partial(fill, name))
            for name, unit in UNITS.items()
        },
    }
    write_result(session, {**_arrays(setup, found), "realizations": realizations}, summary)

    pictures = folder / "figures"
    figures.draw_maps(pictures, setup, found)
    figures.draw_comparisons(pictures, setup, found, observed, recorded)
    samples = range(1, min(4, settings.realizations) + 1)
    ruptures = {f"Realization {n}": simulation.realizations.rupture(n) for n in samples}
    figures.draw_slip(pictures / "slip.png", setup, ruptures)
    return summary


def write_forward(session: Session, setup: Setup, rupture: Rupture, measures: Array) -> Summary:
    """The result of `forward`, from `measures[site, measure]`. On the master."""
    folder = session.folder
    found = summarise([measures[None]], setup.job.ensemble)
    observed, recorded = _write_tables(folder, setup, found)
    summary = _common_summary(setup, rupture.moment(setup.rigidity))
    title = "The given rupture"
    if setup.given is None:
        summary["realization"], title = setup.realization, f"Realization {setup.realization}"
        write_model(folder / "model.csv", [rupture], [setup.segment], setup.frame, {})
    write_result(session, {**_arrays(setup, found), "model": rupture_arrays(rupture)}, summary)
    figures.draw_maps(folder / "figures", setup, found, single=True)
    figures.draw_comparisons(folder / "figures", setup, found, observed, recorded, single=True)
    figures.draw_slip(folder / "figures" / "slip.png", setup, {title: rupture})
    return summary


def _common_summary(setup: Setup, moment: float) -> Summary:
    return {
        "sites": len(setup.sites),
        "horizontal": setup.job.ensemble.horizontal,
        "moment_nm": moment,
        "magnitude": magnitude(moment),
        "mean_slip_m": moment / moment_per_slip(setup.segment, setup.medium),
        "cell_km": [setup.cells.lengths[0] / 1e3, setup.cells.widths[0] / 1e3],
    }


def _comparison(observed: Array, pga: Statistics) -> Summary:
    has = ~np.isnan(observed)
    seen, amounts = observed[has], {key: values[has] for key, values in pga.amounts.items()}
    return {
        "stations": int(has.sum()),
        "within_one_std": int(np.sum(np.abs(seen - amounts["mean"]) <= amounts["std"])),
        "within_range": int(np.sum((seen >= amounts["min"]) & (seen <= amounts["max"]))),
    }


def _recorded_spectra(setup: Setup) -> Array:
    """PSA as [site, period]; NaN without a record."""
    settings = setup.job.ensemble
    spectra = np.full((len(setup.sites), len(settings.periods_s)), np.nan)
    for n, site in enumerate(setup.sites[: setup.named]):
        if (motion := setup.recorded.get(site.code)) is not None:
            periods = np.array(settings.periods_s)
            oscillators = Oscillators(periods, settings.damping, setup.dt, motion.shape[1])
            spectra[n] = oscillators(to_lanes(motion[None]), settings.horizontal)[:, 0]
    return spectra


def _write_tables(folder: Path, setup: Setup, found: dict[str, Statistics]) -> tuple[Array, Array]:
    """Returns what they hold of observations: PGA and PSA."""
    observed = np.array([site.observed.get(OBSERVED_PGA, np.nan) for site in setup.sites])
    places: dict[str, Any] = {
        "code": [site.code for site in setup.sites],
        "latitude": [site.latitude for site in setup.sites],
        "longitude": [site.longitude for site in setup.sites],
    }
    peaks = {**found["pga"].columns(), **found["pgv"].columns()}
    distance = {"rupture_distance_km": setup.distances() / 1e3}
    write_table(folder / "sites.csv", {**places, **distance, **peaks, OBSERVED_PGA: observed}, 8)

    recorded, periods = _recorded_spectra(setup), setup.job.ensemble.periods_s
    if periods:
        spectra = {
            **found["psa"].columns(),
            **found["psv"].columns(),
            "observed_psa_m_s2": recorded,
        }
        columns = {name: np.repeat(column, len(periods)) for name, column in places.items()}
        columns["period_s"] = np.tile(periods, len(setup.sites))
        columns |= {name: values.ravel() for name, values in spectra.items()}
        write_table(folder / "spectra.csv", columns, 8)
    return observed, recorded


def _arrays(setup: Setup, found: dict[str, Statistics]) -> dict[str, Any]:
    return {
        "sites": {
            "code": [site.code for site in setup.sites],
            "latitude": Measured([site.latitude for site in setup.sites], "degree"),
            "longitude": Measured([site.longitude for site in setup.sites], "degree"),
            "rupture_distance": Measured(setup.distances(), "m"),
        },
        "periods": Measured(np.array(setup.job.ensemble.periods_s, float), "s"),
        "statistics": {
            name: {
                **{key: Measured(values, UNITS[name]) for key, values in each.amounts.items()},
                "cov": Measured(each.cov_percent, "%"),
                **{f"exceeds_{level:g}": Measured(p, "1") for level, p in each.exceedance.items()},
            }
            for name, each in found.items()
        },
    }
