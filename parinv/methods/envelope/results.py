"""The files and the summary of an envelope job."""

from itertools import combinations
from typing import Any

import numpy as np

from parinv.figures import convergence, waveforms
from parinv.formats.pattern import write_pattern
from parinv.methods.envelope import figures
from parinv.methods.envelope.driver import Inversion
from parinv.methods.envelope.prepare import Setup
from parinv.observations.synthetic import recovery
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators import empirical as responses
from parinv.results.files import (
    Measured,
    trust_arrays,
    window_arrays,
    write_result,
    write_synthetics,
)
from parinv.results.summary import Summary
from parinv.signal.envelopes import centres, envelopes
from parinv.signal.filters import SI_UNITS, sample_spectra
from parinv.sources.blocks import Pattern
from parinv.terms.envelopes import misfit_of
from parinv.trust.assessment import Assessment

RESOLVED = 0.85  # the correlation of weights at which a layout counts as resolved


def _write_source(
    session: Session, setup: Setup, windows: Windows, pattern: Pattern, synthetic_data: bool
) -> tuple[Summary, dict[str, Any]]:
    """What a prediction and an inversion share, for a pattern on the elements."""
    motion, small = responses.waveforms(setup, pattern), setup.job.small_events[0].moment
    length, lags = 2 * windows.samples, [np.zeros(len(windows.starts))]
    mirrored = np.fft.rfft(np.concatenate([motion, motion[..., ::-1]], axis=-1))[..., :-1] / length
    count = windows.sample_count(windows.output_dt)
    written = sample_spectra(mirrored, 1 / (length * windows.dt), windows.output_dt, count)
    write_synthetics(session.folder, setup.job.event, setup.stations, [windows], [written], lags)
    codes, sums = [setup.stations[n].code for n in windows.stations], setup.scaling
    summary: Summary = {
        "n": setup.n,
        "c": sums.c,
        "n_and_c_estimated": setup.ratios is not None,
        "elements": setup.fault.size,
        "rise_time_s": sums.rise_time,
        "rupture_velocity_km_s": setup.speed / 1e3,
        "moment_nm": small and small * sums.c * sums.repeats * pattern.weights.sum(),
        "synthetic_small_events": any(event.invented for event in setup.events),
        "small_events": [{"name": e.name, "scale": e.scale, "snr": e.snr} for e in setup.events],
        "stations": [
            {"code": code, "small_events": [setup.events[n].name for n in own]}
            for code, own in zip(codes, setup.chosen, strict=True)
        ],
    }
    found, unit = envelopes(motion, setup.width), SI_UNITS[windows.quantity]
    times = centres(found.shape[-1], setup.width, windows.dt)
    records = window_arrays(setup.stations, windows, written, windows.output_dt) | {
        "envelope_time": Measured(times, "s after the start"),
        "synthetic_envelopes": Measured(found, unit),
    }
    curves = {waveforms.PREDICTED: (times, found)}
    if windows.data is not None:
        observed, ones = envelopes(windows.data, setup.width), np.ones(setup.fault.size)
        uniform = responses.waveforms(setup, Pattern(ones, 0 * ones))
        summary["misfit"] = misfit_of(windows, motion, setup.width)
        summary["variance_reduction"] = 1 - summary["misfit"]
        summary["uniform_misfit"] = misfit_of(windows, uniform, setup.width, rescaled=True)
        left, size = (np.sum(each**2, axis=(1, 2)) for each in (observed - found, observed))
        for entry, value in zip(summary["stations"], 1 - left / size, strict=True):
            entry["variance_reduction"] = value
        records["observed_envelopes"] = Measured(observed, unit)
        curves = {waveforms.data_label(synthetic_data): (times, observed), **curves}

    pictures = session.folder / "figures"
    waveforms.draw_envelopes(pictures, setup.stations, windows, curves)
    figures.draw_setup(setup, pictures / "stations.png")
    if setup.ratios:
        figures.draw_ratios(pictures / "spectral-ratio.png", setup.ratios)
    model = {"weight": pattern.weights, "delay": Measured(pattern.delays, "s")}
    model["segment_shapes"] = [grid.shape for grid in setup.fault.grids]
    return summary, {"model": model, "records": {"1": records}}


def write_forward(session: Session, setup: Setup, pattern: Pattern) -> Summary:
    """On the master."""
    summary, arrays = _write_source(session, setup, setup.windows, pattern, False)
    write_result(session, arrays, summary)
    figures.draw_source(session.folder / "figures", setup, {"Given": pattern})
    return summary


def _recovery(inversion: Inversion) -> Summary:
    assert inversion.known is not None
    layout, found, known = inversion.layout, inversion.best.pattern, inversion.known
    ratio = found.weights[layout.blocks].sum() / known.weights.sum()
    return recovery(found.weights, layout.mean(known.weights), ratio)


def _resolution(inversions: list[Inversion]) -> Summary:
    """From the coarsest layout. The finest that counts has only resolved ones before it."""
    rows = [
        {
            "blocks": [list(count) for count in each.layout.counts],
            "parameters": 2 * each.layout.size,
            "block_km": each.layout.block_km,
            "misfit": each.best.misfit,
            "known_misfit": each.known_misfit,
            "weight_correlation": _recovery(each)["slip_correlation"],
        }
        for each in sorted(inversions, key=lambda each: each.layout.size)
    ]
    finest = None
    for row in rows:
        if (correlation := row["weight_correlation"]) is not None:
            if correlation < RESOLVED:
                break
            finest = row
    return {"least_correlation": RESOLVED, "layouts": rows, "finest_resolved": finest}


def write_inversion(
    session: Session, setup: Setup, inversions: list[Inversion], assessment: Assessment
) -> Summary:
    """On the master."""
    own, layout, pictures = inversions[0], setup.layout, session.folder / "figures"
    best = layout.on_elements(own.best.pattern)
    summary, arrays = _write_source(session, setup, own.windows, best, own.known is not None)
    weights = np.array([trial.pattern.weights for trial in own.trials])
    pairs = [recovery(*pair, 1)["slip_correlation"] for pair in combinations(weights, 2)]
    summary |= {
        "islands": own.best.searched.history.shape[1],
        "evaluations": sum(trial.evaluations for each in inversions for trial in each.trials),
        "blocks": [list(count) for count in layout.counts],
        "parameters": 2 * layout.size,
        "trial_misfits": [trial.misfit for trial in own.trials],
        "least_trial_correlation": min((each for each in pairs if each is not None), default=None),
        "synthetic_records": own.known is not None,
        "trust": assessment.summary,
    }
    sources = {"Inverted": best}
    if own.known:
        sources = {"Known": own.known, **sources}
        summary["recovery"], summary["resolution"] = _recovery(own), _resolution(inversions)
        _tell_resolution(session, summary["resolution"])
        figures.draw_resolution(pictures / "resolution.png", inversions, summary["resolution"])
    arrays["model"]["block"] = layout.blocks + 1
    arrays["trust"] = trust_arrays(assessment, "1")
    arrays["trials"] = {
        "weight": weights,
        "delay": Measured(np.array([trial.pattern.delays for trial in own.trials]), "s"),
        "history": {str(n): trial.searched.history for n, trial in enumerate(own.trials, 1)},
    }
    write_result(session, arrays, summary)
    extra = {"weight_std": weights.std(axis=0, ddof=1)[layout.blocks]} if len(weights) > 1 else {}
    if assessment.maps:
        extra = {"weight_std": assessment.maps["std"], "resolved": 1 * assessment.maps["resolved"]}
    write_pattern(
        session.folder / "model.csv", layout, setup.frame, setup.speed, own.best.pattern, extra
    )
    assessment.draw(pictures)
    figures.draw_source(pictures, setup, sources)
    figures.draw_trials(pictures / "trials.png", own)
    convergence.draw(pictures / "convergence.png", own.best.searched, own.best.polished)
    return summary


def _tell_resolution(session: Session, resolution: Summary) -> None:
    for row in resolution["layouts"]:
        if row["weight_correlation"] is not None:
            session.progress.say(
                "Blocks of {block_km:.1f} km, {parameters} parameters: misfit {misfit:.3g} (the "
                "known source's {known_misfit:.3g}), correlation {weight_correlation:.2f}.".format(
                    **row
                )
            )
    if finest := resolution["finest_resolved"]:
        session.progress.say(
            "The finest layout resolved has {parameters} parameters: blocks = {blocks}.".format(
                **finest
            )
        )
    else:
        session.warn("Not even the coarsest layout is resolved. Try a larger synthetic.block_km.")
