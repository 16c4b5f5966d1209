"""The files and the summary of a wavelet job."""

from dataclasses import replace
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.figures import convergence, waveforms
from parinv.formats.fsp import write_fsp
from parinv.formats.model import write_model
from parinv.job.offsets import write_offsets
from parinv.job.synthetic import recovery
from parinv.job.windows import Windows
from parinv.methods.base import Summary
from parinv.methods.result import (
    Measured,
    rupture_arrays,
    trust_arrays,
    window_arrays,
    write_result,
    write_synthetics,
)
from parinv.methods.wavelet import fit_figures, measures, source_figures
from parinv.methods.wavelet.channels import without_margins
from parinv.methods.wavelet.driver import Inversion
from parinv.methods.wavelet.prepare import Setup
from parinv.methods.wavelet.synthesis import Prediction
from parinv.methods.wavelet.terms import best_ramp, sigmas
from parinv.methods.wavelet.unknowns import SLIP
from parinv.parallel.session import Session
from parinv.signal.filters import SI_UNITS
from parinv.sources.subfaults import Slip
from parinv.trust.assessment import Assessment


def _explained(data: Array, found: Array) -> float | None:
    """The variance reduction. NaN is no datum."""
    energy = np.nansum(data**2)
    return float(1 - np.nansum((data - found) ** 2) / energy) if energy else None


def _mean(values: list[float | None], sections: list[Any]) -> float | None:
    pairs = [
        (value, each.weight)
        for value, each in zip(values, sections, strict=True)
        if value is not None
    ]
    total = sum(weight for _, weight in pairs)
    return sum(value * weight for value, weight in pairs) / total if total else None


def _fits(
    setup: Setup, groups: list[Windows], traces: list[Array], offsets: list[Array]
) -> Summary:
    """Groups and tables differ in units and size, so each counts by its weight alone."""
    records = [
        None if g.data is None else _explained(*(x * g.weights()[..., None] for x in (g.data, own)))
        for g, own in zip(groups, traces, strict=True)
    ]
    tables = [
        _explained(sites.values, own) for sites, own in zip(setup.offsets, offsets, strict=True)
    ]
    means = {
        "variance_reduction": _mean(records, setup.job.records),
        "offset_variance_reduction": _mean(tables, setup.job.offsets),
    }
    return {
        **{key: value for key, value in means.items() if value is not None},
        "records": [{"variance_reduction": value} for value in records],
        "offsets": [{"variance_reduction": value} for value in tables],
    }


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
    source_figures.draw_source(pictures, setup, slip)
    source_figures.draw_setup(setup, pictures / "stations.png")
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
    # Every component is predicted unless the job chooses, whichever the records have.
    groups = [
        group if section.components else replace(group, fitted=np.ones_like(group.fitted))
        for group, section in zip(setup.groups, setup.job.records, strict=True)
    ]
    lags = [np.zeros(len(group.stations)) for group in groups]
    summary, arrays = _write_source(session, setup, slip, groups, found, lags)
    summary |= _fits(setup, setup.groups, found.fitted, found.offsets)
    write_result(session, arrays, summary)
    waveforms.draw_groups(session.folder / "figures", setup.stations, groups, found.written, lags)
    return summary


def write_inversion(
    session: Session, setup: Setup, inversion: Inversion, found: Prediction, assessment: Assessment
) -> Summary:
    """On the master. `found` is the best model's, in the fitted windows without lags."""
    model, problem, fault = inversion.best.model, inversion.problem, setup.fault
    slip, numbers = setup.unknowns.slip(model), setup.unknowns.lag_numbers(model)
    lags = [channels.lags_s[own] for channels, own in zip(setup.fitted, numbers, strict=True)]
    groups = [without_margins(*pair) for pair in zip(setup.groups, lags, strict=True)]
    tables = list(zip(setup.job.offsets, setup.offsets, found.offsets, strict=True))
    ramps = [best_ramp(*table) for table in tables]
    found = replace(
        found, offsets=[own + ramp for own, ramp in zip(found.offsets, ramps, strict=True)]
    )
    summary, arrays = _write_source(session, setup, slip, groups, found, lags)

    # From here on, waveforms are on the axes that were fitted.
    turned = [
        replace(group, fitted=channels.used, data=channels.turned(group.records))
        for group, channels in zip(groups, setup.fitted, strict=True)
    ]
    fitted, written = (
        [channels.turned(own) for channels, own in zip(setup.fitted, traces, strict=True)]
        for traces in (found.fitted, found.written)
    )
    level = [
        replace(s, values=s.values - ramp) for s, ramp in zip(setup.offsets, ramps, strict=True)
    ]
    plain = [own for *_, own in tables]  # a ramp is no signal, so it counts on neither side
    summary |= _fits(replace(setup, offsets=level), turned, fitted, plain)
    summary.setdefault("variance_reduction", summary.get("offset_variance_reduction"))
    for n, (group, channels) in enumerate(zip(turned, setup.fitted, strict=True)):
        summary["records"][n] |= {
            "scales_s": channels.basis.scales_s,
            "stations": [
                {
                    "code": setup.stations[k].code,
                    "lag_s": lag,
                    "variance_reduction": _explained(*pair),
                }
                for k, lag, *pair in zip(
                    group.stations, lags[n], group.records, fitted[n], strict=True
                )
            ],
        }
        unit = SI_UNITS[group.quantity]
        arrays["records"][str(n + 1)] |= {
            "lag": Measured(lags[n], "s"),
            "channels": channels.names,
            "channel_dt": Measured(group.dt, "s"),
            "channel_data": Measured(group.records[channels.used], unit),
            "channel_synthetics": Measured(fitted[n][channels.used], unit),
        }
    for n, (sites, own) in enumerate(zip(level, plain, strict=True)):
        weighted = _explained(sites.values / sigmas(sites), own / sigmas(sites))
        summary["offsets"][n]["weighted_variance_reduction"] = weighted
        arrays["offsets"][str(n + 1)] |= {
            "data": Measured(setup.offsets[n].values, "m"),
            "ramp": Measured(ramps[n], "m"),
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
    if setup.known and setup.known.slip:
        known = measures.averages(setup.known, setup.known.slip)
        ratio = summary["moment_nm"] / known["moment_nm"]
        summary["recovery"] = recovery(slip.slip, setup.known.slip.slip, ratio)
        summary["known_source"] = known
    arrays["trust"] = trust_arrays(assessment, "m")
    arrays["search"] = {
        "parameters": model,
        "search_history": searched.history,
        "polish_history": polished.history if polished else np.empty(0),
    }
    _warn(session, setup, inversion, lags)
    write_result(session, arrays, summary)

    folder, ruptures = session.folder, fault.ruptures(slip)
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
        summary["moment_nm"],
    )
    pictures, names = folder / "figures", [channels.axis_names() for channels in setup.fitted]
    label = "Synthetic record" if setup.known else "Record"
    waveforms.draw_groups(pictures, setup.stations, turned, written, lags, label, names)
    for n, parts in enumerate(zip(setup.fitted, turned, fitted, strict=True)):
        fit_figures.draw_scales(pictures / ("scales" + f"-{n + 1}" * bool(n) + ".png"), *parts)
    assessment.draw(pictures)
    convergence.draw(pictures / "convergence.png", searched, polished)
    return summary


def _warn(session: Session, setup: Setup, inversion: Inversion, lags: list[Array]) -> None:
    for group, own in zip(setup.groups, lags, strict=True):
        if (pinned := group.stations[np.abs(own) > 0.999 * group.max_lag_s]).size:
            codes = ", ".join(setup.stations[n].code for n in pinned)
            session.warn(f"The lag is at its limit of {group.max_lag_s:g} s at {codes}.")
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
