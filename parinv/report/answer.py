"""The top of the page: what was found, and what kind of finding it is."""

from typing import Any, NamedTuple

from parinv.formats.text import says_synthetic
from parinv.report import wording
from parinv.report.run import Run

_FACTS = (
    *("magnitude", "moment_nm", "strike", "dip", "rake", "latitude", "longitude", "depth_km"),
    *("peak_slip_m", "mean_slip_m", "mean_rake", "mean_rupture_velocity_km_s"),
    *("realizations", "sources", "sites", "largest_mean_pga_m_s2", "highest_mean_intensity"),
    *("variance_reduction", "offset_variance_reduction", "homogeneous_variance_reduction"),
    *("seen_share", "prior_correlation"),
    *("misfit", "uniform_misfit", "plain_decay_misfit"),
)
_ONLY_A_TEST = (
    "This page tests the method and the stations. It does not describe a real earthquake."
)


class Fact(NamedTuple):
    name: str
    value: str
    note: str = ""


class Verdict(NamedTuple):
    title: str
    grade: str  # chooses the colour
    reasons: list[str]


def title(run: Run) -> str:
    if run.purpose == "forward":
        return f"{run.wording.predicted} of one given source"
    return run.ensemble.title if run.ensemble else run.wording.found


def synthetic_notice(run: Run) -> str | None:
    if run.purpose == "forward" or run.ensemble:
        return "These results are synthetic. Only what is marked as observed or a record is real."
    if (section := run.job.get("synthetic")) is None:
        if names := [name for name, entry in run.inputs.items() if _is_marked(run, entry["copy"])]:
            return f"The data are synthetic, as {names[0]} says. {_ONLY_A_TEST}"
        invented = run.summary.get("synthetic_small_events")
        return "The small events' records are synthetic, not recorded." if invented else None
    model = section.get("model")
    source = f"the source in {model}" if model else run.wording.default_source
    noise = f"{100 * section['noise']:g} % noise" if section.get("noise") else "no noise"
    return f"The data are synthetic, made from {source} with {noise}. {_ONLY_A_TEST}"


def _is_marked(run: Run, copy: str) -> bool:
    try:
        with (run.folder / copy).open("rb") as file:
            return says_synthetic(file.read(100))
    except OSError:
        return False


def facts(run: Run) -> list[Fact]:
    summary, intervals = run.summary, run.trust.get("intervals") or {}
    known = {
        **summary,
        **summary.get("weights", {}),
        **summary.get("source", {}),
        **summary.get("best", {}),
    }
    if "mw" in summary.get("posterior", {}):
        return _line_facts(summary["posterior"]) + _recovery_facts(run, "KF search: ")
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
    return found + _recovery_facts(run)


def _recovery_facts(run: Run, prefix: str = "") -> list[Fact]:
    return [
        Fact(prefix + wording.name(key), wording.amount(key, value))
        for key, value in run.summary.get("recovery", {}).items()
        if value is not None
    ]


def _line_facts(posterior: dict[str, Any]) -> list[Fact]:
    """A posterior of a line source stands in place of the best source."""
    found = []
    for key, (low, middle, high) in (
        ("magnitude", posterior["mw"]),
        ("length_km", posterior["length_km"]),
    ):
        note = f"90 %: {wording.number(key, low)} to {wording.number(key, high)}"
        found.append(Fact(wording.name(key), wording.amount(key, middle), note))
    place = f"{posterior['latitude']:.2f}°, {posterior['longitude']:.2f}°"
    found.insert(1, Fact("Centre", place, f"90 %: within {posterior['radius_km']:.0f} km"))
    if "strike" not in posterior["undetermined"]:
        note = f"90 %: within {posterior['strike_half_width']:.0f}°"
        found.insert(2, Fact("Strike", f"{posterior['strike']:.0f}°, or 180° more", note))
    found += [Fact(wording.name(key), "undetermined") for key in posterior["undetermined"]]
    return [*found, Fact("Sites", wording.number("sites", posterior["sites"]))]


def verdict(run: Run) -> Verdict:
    if run.ensemble:
        covers = run.summary.get("spread_covers", run.ensemble.spread)
        return Verdict("No verdict: an ensemble fits no data", "none", covers)
    if run.purpose == "forward":
        reason = "The source was given, not found. The prediction is as good as it and the medium."
        return Verdict("No verdict: nothing was inverted", "none", [reason])
    word = run.trust.get("verdict", "not assessed")
    reasons = [*run.trust.get("reasons", []), *filter(None, [run.summary.get("rake_ambiguity")])]
    return Verdict(f"Verdict: {word}", word.replace(" ", "-"), reasons)
