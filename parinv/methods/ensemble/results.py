"""The files and the summary of an ensemble."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth import empirical
from parinv.earth.fault import magnitude
from parinv.formats.model import write_model
from parinv.formats.table import write_table
from parinv.methods.ensemble import comparison_figures, figures, wording
from parinv.parallel.session import Session
from parinv.results.files import Measured, Streamed, plane_arrays, rupture_arrays, write_result
from parinv.results.summary import Summary
from parinv.shaking import driver
from parinv.shaking.comparison import Comparison, compare, doubts, residual_rows, spread_rows
from parinv.shaking.setup import Setup
from parinv.shaking.simulation import Simulation, Source
from parinv.shaking.statistics import SPECTRA, UNITS, Statistics, quantities, select, summarise
from parinv.sources.rupture import moment_per_slip


def write_ensemble(
    session: Session, simulation: Simulation, values: driver.Values, of_waves: Summary
) -> Summary:
    """On the master."""
    setup, folder = values.setup, session.folder
    settings, model_error = setup.job.ensemble, _model_error(setup)
    found = summarise((slab for _, slab in values.slabs()), settings, model_error)
    comparison = compare(setup, found, setup.moment)
    for doubt in doubts(setup, comparison):
        session.warn(doubt)
    _write_tables(folder, setup, found, comparison)

    pga = found["pga"]
    summary: Summary = {
        "realizations": settings.realizations,
        **_common_summary(setup, Source(setup.segments, [], setup.moment), comparison),
        **of_waves,
        "largest_mean_pga_m_s2": pga.amounts["mean"].max(),
        "pga_cov_percent": [pga.cov_percent.min(), pga.cov_percent.max()],
        "observed_pga": _coverage(comparison.observed[:, 0], pga),
        "spread": spread_rows(comparison, model_error),
        "spread_covers": wording.spread_covers(setup.job),
    }

    def fill(name: str, dataset: Any) -> None:
        for sites, slab in values.slabs(quantities(settings)[name]):
            dataset[:, sites] = select(name, slab, settings)

    realizations: dict[str, Any] = simulation.draws(settings.realizations)
    for name, each in found.items():
        shape = settings.realizations, *each.median.shape
        realizations[name] = Streamed(shape, UNITS[name], partial(fill, name))
    arrays = _arrays(setup, found, comparison)
    write_result(session, {**arrays, "realizations": realizations}, summary)

    pictures = folder / "figures"
    figures.draw_maps(pictures, setup, found)
    comparison_figures.draw(pictures, setup, found, comparison)
    samples = range(1, min(4, settings.realizations) + 1)
    sources = ((f"Realization {n}", simulation.source(n)) for n in samples)
    figures.draw_slip(pictures / "slip.png", sources)
    return summary


def write_forward(
    session: Session, setup: Setup, source: Source, measures: Array, of_waves: Summary
) -> Summary:
    """The result of `forward`, from `measures[site, measure]`. On the master."""
    folder, pictures = session.folder, session.folder / "figures"
    found = summarise([measures[None]], setup.job.ensemble, _model_error(setup))
    comparison = compare(setup, found, source.moment)
    _write_tables(folder, setup, found, comparison)
    summary, title = _common_summary(setup, source, comparison) | of_waves, "The given rupture"
    if setup.realization:
        summary["realization"], title = setup.realization, f"Realization {setup.realization}"
        write_model(folder / "model.csv", source.ruptures, source.segments, setup.frame, {})
    model = rupture_arrays(source.ruptures[0])
    if setup.job.ensemble.waves == "broadband":
        pairs = enumerate(zip(source.ruptures, source.segments, strict=True), 1)
        model = {str(n): rupture_arrays(rupture) | plane_arrays(own) for n, (rupture, own) in pairs}
        if len(source.ruptures) == 1:  # where programs written for one plane look
            model |= rupture_arrays(source.ruptures[0])
    write_result(session, {**_arrays(setup, found, comparison), "model": model}, summary)
    figures.draw_maps(pictures, setup, found, single=True)
    comparison_figures.draw(pictures, setup, found, comparison, single=True)
    figures.draw_slip(pictures / "slip.png", [(title, source)])
    return summary


def _model_error(setup: Setup) -> float | None:
    return setup.job.broadband.model_error if setup.job.broadband else None


def _common_summary(setup: Setup, source: Source, comparison: Comparison) -> Summary:
    moment_a_metre = sum(moment_per_slip(each, setup.medium) for each in source.segments)
    return {
        "sites": len(setup.sites),
        "waves": setup.job.ensemble.waves,
        "horizontal": setup.job.ensemble.horizontal,
        "moment_nm": source.moment,
        "magnitude": magnitude(source.moment),
        "mean_slip_m": source.moment / moment_a_metre,
        "empirical_model": empirical.NAME,
        "residuals": residual_rows(setup, comparison),
    }


def _coverage(observed: Array, pga: Statistics) -> dict[str, int]:
    has = ~np.isnan(observed)
    seen, amounts = observed[has], {key: values[has] for key, values in pga.amounts.items()}
    return {
        "stations": int(has.sum()),
        "within_one_std": int(np.sum(np.abs(seen - amounts["mean"]) <= amounts["std"])),
        "within_range": int(np.sum((seen >= amounts["min"]) & (seen <= amounts["max"]))),
    }


def _places(setup: Setup) -> dict[str, Any]:
    return {
        k: [getattr(site, k) for site in setup.sites] for k in ("code", "latitude", "longitude")
    }


def _write_tables(
    folder: Path, setup: Setup, found: dict[str, Statistics], comparison: Comparison
) -> None:
    settings = setup.job.ensemble
    places = _places(setup)

    def beside(name: str) -> dict[str, Array]:
        own, unit = quantities(settings)[name], UNITS[name].replace("/", "_")
        columns = {f"observed_{name}_{unit}": comparison.observed}
        if name in ("pga", "pgv", "psa"):
            columns[f"empirical_{name}_{unit}"] = comparison.empirical
            columns[f"empirical_{name}_ln_std"] = comparison.empirical_ln_std
        return {key: select(name, values[:, own], settings) for key, values in columns.items()}

    columns = {**places, "rupture_distance_km": setup.distances() / 1e3}
    for name in (name for name in found if name not in SPECTRA):
        columns |= found[name].columns() | beside(name)
    ground = {"vs30_m_s": setup.vs30, "z1_m": setup.z1}
    columns |= {"joyner_boore_distance_km": setup.map_distances() / 1e3, **ground}
    write_table(folder / "sites.csv", columns, 8)

    if periods := settings.periods_s:
        spectra = {**found["psa"].columns(), **found["psv"].columns(), **beside("psa")}
        columns = {name: np.repeat(column, len(periods)) for name, column in places.items()}
        columns["period_s"] = np.tile(periods, len(setup.sites))
        columns |= {name: values.ravel() for name, values in spectra.items()}
        write_table(folder / "spectra.csv", columns, 8)


def _arrays(setup: Setup, found: dict[str, Statistics], comparison: Comparison) -> dict[str, Any]:
    settings = setup.job.ensemble

    def of_model(name: str, values: Array) -> Array:
        return select(name, values[:, quantities(settings)[name]], settings)

    return {
        "sites": {
            **{k: v if k == "code" else Measured(v, "degree") for k, v in _places(setup).items()},
            "rupture_distance": Measured(setup.distances(), "m"),
            "vs30": Measured(setup.vs30, "m/s"),
        },
        "periods": Measured(np.array(settings.periods_s, float), "s"),
        "statistics": {
            name: {
                **{key: Measured(values, UNITS[name]) for key, values in each.amounts.items()},
                "cov": Measured(each.cov_percent, "%"),
                "ln_std": Measured(each.ln_std, "1"),
                **{key: Measured(chance, "1") for key, chance in each.exceedance.items()},
            }
            for name, each in found.items()
        },
        "empirical": {
            name: {
                "median": Measured(of_model(name, comparison.empirical), UNITS[name]),
                "ln_std": Measured(of_model(name, comparison.empirical_ln_std), "1"),
            }
            for name in ("pga", "pgv", "psa")
        },
    }
