"""The files and the summary of a multiscale run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import magnitude
from parinv.figures import waveforms
from parinv.formats.fsp import write_fsp
from parinv.formats.model import write_model
from parinv.inversion import statistics
from parinv.methods.multiscale import figures
from parinv.methods.multiscale.driver import Inversion, StageResult, homogeneous_model
from parinv.methods.multiscale.prepare import Setup
from parinv.observations.synthetic import recovery
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.results.files import (
    Measured,
    rupture_arrays,
    trust_arrays,
    warn_of_lags,
    window_arrays,
    write_result,
    write_synthetics,
)
from parinv.results.summary import Summary
from parinv.signal.filters import SI_UNITS
from parinv.sources.control_points import Ruptures
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture, resample
from parinv.terms.ray_records import GroupFit, WaveformProblem
from parinv.trust.assessment import Assessment


@dataclass(frozen=True)
class _Solution:
    """A stage's best model on equal cells."""

    rupture: Rupture
    speed: Array
    gain: float
    row: Summary


def write_forward(
    session: Session, setup: Setup, rupture: Rupture, groups: list[Windows], traces: list[Array]
) -> Summary:
    """On the master."""
    lags = [np.zeros(len(group.stations)) for group in groups]
    write_synthetics(session.folder, setup.job.event, setup.stations, groups, traces, lags)
    moment = rupture.moment(setup.medium.rigidity(setup.segment.depth(rupture.points.down)))
    summary = {
        "moment_nm": moment,
        "magnitude": magnitude(moment),
        "cell_km": [size / 1e3 for size in setup.grid.cell],
    }
    records = {
        str(number): window_arrays(setup.stations, group, trace, group.output_dt)
        for number, (group, trace) in enumerate(zip(groups, traces, strict=True), 1)
    }
    write_result(session, {"model": rupture_arrays(rupture), "records": records}, summary)
    pictures = session.folder / "figures"
    figures.draw_slip(pictures / "slip.png", setup, rupture)
    waveforms.draw_groups(pictures, setup.stations, groups, traces, lags)
    figures.draw_setup(setup, pictures / "stations.png")
    return summary


def write_inversion(
    session: Session, setup: Setup, rays: Array, inversion: Inversion, assessment: Assessment
) -> Summary:
    """On the master."""
    folder, segment, cell, cells = session.folder, setup.segment, setup.grid.cell, setup.cells
    chosen = inversion.stages[inversion.selected]
    problem = WaveformProblem(setup, rays, chosen.layout)
    homogeneous = problem.scores(homogeneous_model(setup, chosen.layout)[None])
    e_max = setup.job.search.e_max or float(homogeneous["equation5"][0])
    solutions = [_solution(setup, rays, stage, cells, e_max) for stage in inversion.stages]
    solution = solutions[inversion.selected]
    rupture, row = solution.rupture, solution.row
    problem.scores(chosen.best.model[None])
    fits = problem.fits
    lags = [fit.lags_s for fit in fits]

    assert inversion.errors is not None
    errors = _error_fields(chosen, inversion.errors, solution)
    _warn(session, setup, inversion, lags)
    extra = {"rupture_velocity_km_s": [solution.speed / 1e3], "slip_std_m": [errors["slip"]]}
    if assessment.maps and (coarse := assessment.subject.cells):
        spread, resolved = (
            resample(coarse.split(1.0 * assessment.maps[key])[0], coarse.grids[0], cells, degree=1)
            for key in ("std", "resolved")
        )
        extra |= {"slip_std_m": [np.maximum(spread, 0)], "resolved": [1 * (resolved > 0.5)]}
    write_model(folder / "model.csv", [rupture], [segment], setup.frame, extra)
    band, speed = setup.groups[0].band_hz, float(solution.speed.mean())
    write_fsp(folder / "model.fsp", [rupture], [segment], setup.frame, setup.medium, speed, band)
    traces = [fit.synthetics(fit.windows.output_dt) for fit in fits]
    write_synthetics(folder, setup.job.event, setup.stations, setup.groups, traces, lags)

    summary = {
        "islands": inversion.islands,
        "evaluations": inversion.evaluations,
        "misfit_kind": setup.job.search.misfit,
        **{key: row[key] for key in ("misfit", "variance_reduction", "equation5", "fitness")},
        "e_max": e_max,
        "homogeneous_variance_reduction": 1 - float(homogeneous["l2"][0]),
        "moment_nm": row["moment_nm"],
        "magnitude": magnitude(row["moment_nm"]),
        "cell_km": [size / 1e3 for size in cell],
        "aicc_samples": setup.aicc_samples,
        "independent_samples": setup.independent_samples,
        "selected_stage": inversion.selected + 1,
        "stages": [each.row for each in solutions],
        "stations": [entry for n, fit in enumerate(fits) for entry in _stations(setup, n, fit)],
        "parameter_errors": {
            "span": setup.job.errors.span,
            "sigma0": inversion.errors.sigma0,
            "cut_off": int(inversion.errors.cut_off.sum()),
        },
        "synthetic_records": setup.job.synthetic is not None,
        "records_replaced": setup.replaces_records,
        "trust": assessment.summary,
    }
    known = None
    if setup.job.synthetic and setup.given:
        known = setup.given.resampled(segment, cells)
        summary["recovery"] = _recovery(setup, rupture, known)

    arrays = {
        "model": {
            **rupture_arrays(rupture),
            "rupture_velocity": Measured(solution.speed, "m/s"),
            "slip_std": Measured(extra["slip_std_m"][0], "m"),
            "rupture_velocity_std": Measured(errors["speed"], "m/s"),
        },
        "trust": trust_arrays(assessment, "m"),
        "errors": {
            "sigma": inversion.errors.sigma,
            "cut_off": inversion.errors.cut_off,
            "slip_std": Measured(errors["slip"], "m"),
        },
        "stages": {str(n): _stage_arrays(stage) for n, stage in enumerate(inversion.stages, 1)},
        "records": {str(n): _fit_arrays(setup, fit) for n, fit in enumerate(fits, 1)},
    }
    write_result(session, arrays, summary)

    pictures = folder / "figures"
    figures.draw_slip(pictures / "slip.png", setup, rupture, known)
    assessment.draw(pictures)
    figures.draw_errors(pictures / "errors.png", setup, cells, solution.speed, errors)
    figures.draw_stages(pictures / "stages.png", setup, inversion, [s.rupture for s in solutions])
    figures.draw_convergence(pictures / "convergence.png", setup, inversion)
    waveforms.draw_groups(pictures, setup.stations, setup.groups, traces, lags, known is not None)
    figures.draw_setup(setup, pictures / "stations.png")
    return summary


def _solution(
    setup: Setup, rays: Array, stage: StageResult, cells: Points, e_max: float
) -> _Solution:
    model, layout = stage.best.model, stage.layout
    scores = WaveformProblem(setup, rays, layout).scores(model[None])
    ruptures = Ruptures(layout, cells, setup.medium, min(setup.grid.cell))
    rupture = ruptures.rupture(model)
    speed = layout.field(model, "speed", cells.along, cells.down)
    equation5 = float(scores["equation5"][0])
    row = {
        "control_points": list(layout.control_points),
        "parameters": len(model),
        "evaluations": stage.evaluations,
        "misfit_before_polish": stage.searched.misfit,
        "misfit": stage.best.misfit,
        "aicc": stage.aicc,
        "aicc_independent": statistics.aicc(
            stage.best.misfit, setup.independent_samples, len(model)
        ),
        "variance_reduction": 1 - float(scores["l2"][0]),
        "equation5": equation5,
        "fitness": statistics.fitness(equation5, e_max),
        "moment_nm": rupture.moment(ruptures.rigidity),
        "mean_slip_m": float(rupture.slip.mean()),
        "mean_rupture_velocity_km_s": float(speed.mean() / 1e3),
        "rise_time_s": float(rupture.rise_time[0, 0]),
    }
    return _Solution(rupture, speed, float(ruptures.gain[0]), row)


def _error_fields(
    stage: StageResult, errors: statistics.Errors, solution: _Solution
) -> dict[str, Array]:
    """The control points' errors, spread over the cells by straight lines."""
    cells, (along, down) = solution.rupture.points, stage.layout.positions()
    controls = replace(cells, along=along, down=down)
    sigmas = stage.layout.unpack(errors.sigma[None], fixed=0.0)
    return {
        name: gain * resample(sigmas[name][0], controls, cells, degree=1)
        for name, gain in (("slip", solution.gain), ("speed", 1.0))
    }


def _warn(session: Session, setup: Setup, inversion: Inversion, lags: list[Array]) -> None:
    assert inversion.errors is not None
    if cut := int(inversion.errors.cut_off.sum()):
        session.warn(
            f"The error density of {cut} of {len(inversion.errors.sigma)} parameters is cut off "
            f"by errors.span = {setup.job.errors.span:g}, so their errors are larger than given."
        )
    samples, bests = setup.independent_samples, [stage.best for stage in inversion.stages]
    strict = int(np.argmin([statistics.aicc(b.misfit, samples, len(b.model)) for b in bests]))
    if strict < inversion.selected:
        session.warn(
            f"AICc selects stage {inversion.selected + 1}, but only about {samples:.0f} of the "
            f"{setup.aicc_samples:.0f} samples are independent. Counting those, it selects stage "
            f"{strict + 1}: finer detail may be fitted noise."
        )
    warn_of_lags(session, setup.stations, setup.groups, lags)


def _stations(setup: Setup, group: int, fit: GroupFit) -> list[Summary]:
    used = (fit.weights > 0)[..., None]
    residual = np.sum(((fit.data - fit.waveforms[..., 0]) * used).astype(float) ** 2, axis=(1, 2))
    explained = 1 - residual / np.sum(fit.data.astype(float) ** 2, axis=(1, 2))
    return [
        {"code": setup.stations[n].code, "group": group + 1, "lag_s": lag, "variance_reduction": vr}
        for n, lag, vr in zip(fit.windows.stations, fit.lags_s, explained, strict=True)
    ]


def _recovery(setup: Setup, found: Rupture, known: Rupture) -> Summary:
    depths, own = setup.segment.depth(found.points.down), setup.given_medium or setup.medium
    ratio = found.moment(setup.medium.rigidity(depths)) / known.moment(own.rigidity(depths))
    return recovery(found.slip, known.slip, ratio)


def _stage_arrays(stage: StageResult) -> dict[str, Any]:
    return {
        "parameter_names": list(stage.layout.bounds.names),
        "parameters": stage.best.model,
        **stage.histories(),
    }


def _fit_arrays(setup: Setup, fit: GroupFit) -> dict[str, Any]:
    windows = fit.windows
    return {
        **window_arrays(setup.stations, windows, fit.waveforms[..., 0], windows.dt),
        "data": Measured(fit.data, SI_UNITS[windows.quantity]),
        "weights": fit.weights,
        "lag": Measured(fit.lags_s, "s"),
    }
