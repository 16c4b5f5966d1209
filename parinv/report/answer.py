"""The top of the page: what was found, and what kind of finding it is."""

from typing import NamedTuple

from parinv.report import wording
from parinv.report.run import Run

_SUBJECTS = {
    "multiscale": ("Slip and rupture velocity from near-source waveforms", "Near-source waveforms"),
    "wavelet": ("Finite-fault slip from waveforms or offsets", "Waveforms or offsets"),
    "envelope": ("High-frequency radiation from envelopes", "High-frequency envelopes"),
    "intensity": ("The source from macroseismic intensities", "Intensities"),
    "ensemble": ("Ground motion of an ensemble of ruptures", "Ground motion"),
}
_FACTS = (
    *("magnitude", "moment_nm", "strike", "dip", "rake", "latitude", "longitude", "depth_km"),
    *("peak_slip_m", "mean_slip_m", "mean_rake", "mean_rupture_velocity_km_s"),
    *("realizations", "sources", "sites", "largest_mean_pga_m_s2", "highest_mean_intensity"),
    *("variance_reduction", "offset_variance_reduction", "homogeneous_variance_reduction"),
    *("misfit", "uniform_misfit", "plain_decay_misfit"),
)
_SPREADS = {
    "ensemble": [
        "The spread covers the ruptures that were drawn: their slip and, where the job lets them "
        "vary, their nucleation point and rupture velocity.",
        "It does not cover the moment, the fault's place and mechanism, the layered medium or "
        "attenuation, which are fixed, nor basins, topography and nonlinear soil, which are not "
        "modelled. Real motions scatter more widely.",
    ],
    "intensity": [
        "The spread covers sources drawn evenly from the job's ranges.",
        "It does not cover the scatter of intensities about the regression, site effects, or "
        "sources outside those ranges. Real intensities scatter more widely.",
    ],
}


class Fact(NamedTuple):
    name: str
    value: str
    note: str = ""


class Verdict(NamedTuple):
    title: str
    grade: str  # chooses the colour
    reasons: list[str]


def title(run: Run) -> str:
    found, predicted = _SUBJECTS[run.method]
    if run.kind == "forward":
        return f"{predicted} of one given source"
    return "Intensities of an ensemble of sources" if run.job.get("scenario") else found


def synthetic_notice(run: Run) -> str | None:
    if run.kind != "inversion":
        return "These results are synthetic. Only what is marked as observed or a record is real."
    if (section := run.job.get("synthetic")) is None:
        invented = run.summary.get("synthetic_small_events")
        return "The small events' records are synthetic, not recorded." if invented else None
    default = "a default source" if run.method == "intensity" else "a test pattern"
    source = f"the source in {section['model']}" if section.get("model") else default
    noise = f"{100 * section['noise']:g} % noise" if section.get("noise") else "no noise"
    return (
        f"The data are synthetic, made from {source} with {noise}. This page tests the method "
        "and the stations. It does not describe a real earthquake."
    )


def facts(run: Run) -> list[Fact]:
    summary, intervals = run.summary, run.trust.get("intervals") or {}
    known = {**summary, **summary.get("source", {}), **summary.get("best", {})}
    if stage := summary.get("selected_stage"):
        known = {**summary["stages"][stage - 1], **known}
    found = []
    for key in _FACTS:
        if known.get(key) is None:
            continue
        note = ""
        if interval := intervals.get(key):
            low, high = (wording.number(key, interval.get(end)) for end in ("low", "high"))
            note = f"90 %: {low} to {high}"
        found.append(Fact(wording.name(key), wording.amount(key, known[key]), note))
    return found + [
        Fact(wording.name(key), wording.amount(key, value))
        for key, value in summary.get("recovery", {}).items()
        if value is not None
    ]


def verdict(run: Run) -> Verdict:
    if run.kind == "ensemble":
        return Verdict("No verdict: an ensemble fits no data", "none", _SPREADS[run.method])
    if run.kind == "forward":
        reason = "The source was given, not found. The prediction is as good as it and the medium."
        return Verdict("No verdict: nothing was inverted", "none", [reason])
    word = run.trust.get("verdict", "not assessed")
    reasons = [*run.trust.get("reasons", []), *filter(None, [run.summary.get("rake_ambiguity")])]
    return Verdict(f"Verdict: {word}", word.replace(" ", "-"), reasons)
