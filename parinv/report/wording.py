"""The summary's keys and numbers as a reader wants them."""

from typing import Any

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = {
    "_m_s2": "m/s²",
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_nm": "N\u00a0m",
    "_km": "km",
    "_percent": "%",
    "_m": "m",
    "_s": "s",
}
_ANGLES = ("strike", "dip", "rake", "latitude", "longitude", "mean_rake", "kagan_angle")
_WORDS = {"pga": "PGA", "pgv": "PGV", "aicc": "AICc", "kf": "KF", "cov": "variation", "vs": "Vs"}
_NAMES = {
    "magnitude": "Moment magnitude",
    "left_out_variance_reduction": "Variance reduction when left out",
    "trivial_variance_reduction": "Variance reduction of the trivial model",
    "homogeneous_variance_reduction": "Variance reduction of a uniform rupture",
    "offset_variance_reduction": "Variance reduction of offsets",
    "uniform_misfit": "Misfit of a uniform source",
    "plain_decay_misfit": "Misfit of a plain decay",
    "slip_correlation": "Correlation with the known source",
    "moment_ratio": "Moment, found over known",
    "kagan_angle": "Kagan angle to the known source",
    "epicentre_distance_km": "Distance to the known epicentre",
    "kagan_to_best": "Kagan angle to the best",
    "kagan_to_reference": "Kagan angle to the reference",
    "auxiliary_of": "Auxiliary plane of niche",
    "mach_along": "Mach number along strike",
    "mach_against": "Mach number against strike",
    "along_fraction": "Share of the length along strike",
    "left_out_skill": "Skill at left-out stations",
    "bias_low": "From",
    "bias_high": "To",
    "empirical_std": "Empirical deviation",
    "over_empirical": "ln(simulated / empirical)",
    "seen_share": "Share of the slip that the data see",
    "prior_correlation": "Correlation with the priors alone",
    "log_evidence": "Logarithm of the evidence",
    "log_evidence_error": "Its error",
    "top_km": "Depth of the line",
    "decay": "The event's own decay",
    "log_evidence_gap": "Its gap",
    "r_hat": "R-hat",
    "best": "Answer",
    "std": "Standard deviation",
}


def _split(key: str) -> tuple[str, str]:
    if key in _ANGLES or key.startswith("kagan_to"):
        return key, "°"
    ending = next((each for each in _UNITS if key.endswith(each)), "")
    return key.removesuffix(ending), _UNITS.get(ending, "")


def name(key: str) -> str:
    words = " ".join(_WORDS.get(word, word) for word in _split(key)[0].split("_"))
    return _NAMES.get(key, words[:1].upper() + words[1:])


def heading(key: str) -> str:
    unit = _split(key)[1]
    return f"{name(key)} ({unit})" if unit else name(key)


def number(key: str, value: Any) -> str:
    """Three digits, which is more than an inversion resolves; places keep theirs."""
    if value is None:
        return "\u2013"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        between = " \u00d7 " if key in ("control_points", "blocks") else ", "
        nested = any(isinstance(each, list) for each in value)
        return ("; " if nested else between).join(number(key, each) for each in value)
    if not isinstance(value, int | float):
        return str(value)
    if key in ("latitude", "longitude"):
        return f"{round(value, 4):.8g}"
    if key == "magnitude":
        return f"{value:.2f}"
    value = round(value, 12)  # what is less is the rounding of a zero
    if abs(value) >= 1e12 or 0 < abs(value) < 1e-4:
        digits, power = f"{value:.2e}".split("e")
        return f"{digits}\u00d710{str(int(power)).translate(_SUPERSCRIPTS)}"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value + 0:.3g}"


def amount(key: str, value: Any) -> str:
    unit = _split(key)[1]
    return number(key, value) + (unit if unit in ("", "°") else f"\u00a0{unit}")
