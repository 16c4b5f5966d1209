"""The files and the summary of a wavelet job."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import convergence, waveforms
from parinv.figures import fits as fit_figures
from parinv.figures import slip as figures
from parinv.formats.fsp import write_fsp
from parinv.formats.model import write_model
from parinv.inversion.balance import Inversion
from parinv.inversion.swept.packing import best_ramp
from parinv.methods.wavelet import fits
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.fitted import without_margins
from parinv.observations.offsets import write_offsets
from parinv.observations.synthetic import recovery
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators.waveforms import Prediction
from parinv.results.files import (
    Measured,
    predicted_groups,
    rupture_arrays,
    trust_arrays,
    warn_of_lags,
    window_arrays,
    write_result,
    write_synthetics,
)
from parinv.results.summary import Summary
from parinv.signal.filters import SI_UNITS
from parinv.sources import measures
from parinv.sources.subfault_model import SLIP
from parinv.sources.subfaults import Slip
from parinv.trust.assessment import Assessment


def _write_source(
    session: Session,
    setup: Setup,
    slip: Slip,
    groups: list[Windows],
    found: Prediction,
    lags: list[Array],
) -> tuple[Summary, dict[str, Any]]:
    """What a prediction and an inversion share. Returns its part of the summary and the arrays."""
    folder, pictures = session.folder, session.folder / "figures"
    write_synthetics(folder, setup.job.event, setup.stations, groups, found.written, lags)
    for number, (sites, predicted) in enumerate(zip(setup.offsets, found.offsets, strict=True), 1):
        name = "offsets" + f"-{number}" * (number > 1)
        write_offsets(folder / "synthetics" / f"{name}.csv", sites, predicted)
        fit_figures.draw_offsets(pictures / f"{name}.png", setup, sites, predicted)
    figures.draw_source(pictures, setup, slip)
    figures.draw_setup(setup, pictures / "stations.png")
    summary = {
        **measures.averages(setup, slip),
        "subfaults": [list(grid.shape[::-1]) for grid in setup.fault.grids],
        "point_sources": [part.points for part in setup.parts],
    }
    arrays = {
        "model": {
            str(n): rupture_arrays(own) for n, own in enumerate(setup.fault.ruptures(slip), 1)
        },
        "records": {
            str(n): window_arrays(setup.stations, group, own, group.output_dt)
            for n, (group, own) in enumerate(zip(groups, found.written, strict=True), 1)
        },
        "offsets": {
            str(n): {
                "sites": sites.codes,
                "east_north_up" if sites.kind == "gnss" else "line_of_sight": Measured(own, "m"),
            }
            for n, (sites, own) in enumerate(zip(setup.offsets, found.offsets, strict=True), 1)
        },
    }
    return summary, arrays


def write_forward(session: Session, setup: Setup, slip: Slip, found: Prediction) -> Summary:
    """On the master."""
    groups = predicted_groups(setup.groups, setup.job.records)
    lags = [np.zeros(len(group.stations)) for group in groups]
    summary, arrays = _write_source(session, setup, slip, groups, found, lags)
    summary |= fits.variance_reductions(setup, setup.groups, found.fitted, found.offsets)
    write_result(session, arrays, summary)
    waveforms.draw_groups(session.folder / "figures", setup.stations, groups, found.written, lags)
    return summary


def write_inversion(
    session: Session, setup: Setup, inversion: Inversion, found: Prediction, assessment: Assessment
) -> Summary:
    """On the master. `found` is the best model's, in the fitted windows without lags."""
    model, problem = inversion.best.model, inversion.problem
    slip, numbers = setup.unknowns.slip(model), setup.unknowns.lag_numbers(model)
    lags = [channels.lags_s[own] for channels, own in zip(setup.fitted, numbers, strict=True)]
    groups = [without_margins(*pair) for pair in zip(setup.groups, lags, strict=True)]
    ramps = list(map(best_ramp, setup.job.offsets, setup.offsets, found.offsets))
    tilted = replace(found, offsets=list(map(np.add, found.offsets, ramps)))
    summary, arrays = _write_source(session, setup, slip, groups, tilted, lags)

    # From here on, waveforms are on the axes that were fitted.
    turned = [
        replace(group, fitted=channels.used, data=channels.turned(group.records))
        for group, channels in zip(groups, setup.fitted, strict=True)
    ]
    fitted, written = (
        [channels.turned(own) for channels, own in zip(setup.fitted, traces, strict=True)]
        for traces in (found.fitted, found.written)
    )
    summary |= fits.of_inversion(setup, turned, fitted, lags, found.offsets, ramps)
    for n, (group, channels) in enumerate(zip(turned, setup.fitted, strict=True)):
        unit = SI_UNITS[group.quantity]
        arrays["records"][str(n + 1)] |= {
            "lag": Measured(lags[n], "s"),
            "channels": channels.names,
            "channel_dt": Measured(group.dt, "s"),
            "channel_data": Measured(group.records[channels.used], unit),
            "channel_synthetics": Measured(fitted[n][channels.used], unit),
        }
    for n, (sites, ramp) in enumerate(zip(setup.offsets, ramps, strict=True), 1):
        arrays["offsets"][str(n)] |= {
            "data": Measured(sites.values, "m"),
            "ramp": Measured(ramp, "m"),
        }

    searched, polished = inversion.searched, inversion.polished
    summary |= {
        "islands": inversion.islands,
        "evaluations": inversion.evaluations,
        "unknowns": setup.unknowns.free,
        "generations": len(searched.history) - 1,
        "misfit": inversion.best.misfit,
        "misfit_before_polish": searched.misfit,
        "misfit_terms": problem.parts(model),
        "trial_misfits": {kind: trial.misfit for kind, trial in inversion.trials.items()},
        "synthetic_records": setup.known is not None,
        "trust": assessment.summary,
    }
    if setup.known and setup.known.given:
        known = measures.averages(setup.known, setup.known.given)
        ratio = summary["moment_nm"] / known["moment_nm"]
        summary["recovery"] = recovery(slip.slip, setup.known.given.slip, ratio)
        summary["known_source"] = known
    arrays["trust"] = trust_arrays(assessment, "m")
    arrays["search"] = {"parameters": model, **inversion.histories()}
    _warn(session, setup, inversion, lags)
    write_result(session, arrays, summary)

    _write_models(session.folder, setup, slip, assessment, summary["moment_nm"])
    pictures, names = (
        session.folder / "figures",
        [channels.axis_names() for channels in setup.fitted],
    )
    waveforms.draw_groups(pictures, setup.stations, turned, written, lags, bool(setup.known), names)
    for n, parts in enumerate(zip(setup.fitted, turned, fitted, strict=True)):
        fit_figures.draw_scales(pictures / ("scales" + f"-{n + 1}" * bool(n) + ".png"), *parts)
    assessment.draw(pictures)
    convergence.draw(pictures / "convergence.png", searched, polished)
    return summary


def _write_models(
    folder: Path, setup: Setup, slip: Slip, assessment: Assessment, moment: float
) -> None:
    fault, groups = setup.fault, setup.groups
    ruptures = fault.ruptures(slip)
    extra = {"rupture_velocity_km_s": fault.split(1e-3 / slip.slowness)}
    for key, name in (
        {"std": "slip_std_m", "resolved": "resolved"}.items() if assessment.maps else ()
    ):
        extra[name] = fault.split(1 * assessment.maps[key])
    write_model(folder / "model.csv", ruptures, fault.segments, setup.frame, extra)
    bands = np.array([group.band_hz for group in groups])
    band = (bands.min(), bands.max()) if groups else None
    speed = float(np.average(1 / slip.slowness, weights=slip.slip + 1e-12))
    write_fsp(
        folder / "model.fsp",
        ruptures,
        fault.segments,
        setup.frame,
        setup.medium,
        speed,
        band,
        "cosine",
        moment,
    )


def _warn(session: Session, setup: Setup, inversion: Inversion, lags: list[Array]) -> None:
    warn_of_lags(session, setup.stations, setup.groups, lags)
    ranges, fields = setup.unknowns.ranges, setup.unknowns.fields(inversion.best.model)
    moments = fields[:, SLIP] * ranges.moments
    if moments.sum() < 1e-4 * ranges.upper[:, SLIP] @ ranges.moments:
        session.warn(
            "Next to nothing slips. Is the rake's range the wrong way, or slip_m far too wide?"
        )
    if ranges.moment and not 0.97 * ranges.moment[0] < moments.sum() < 1.03 * ranges.moment[1]:
        session.warn(
            f"The data pull the moment to {moments.sum():.3g} N m, outside source.moment_nm."
        )
