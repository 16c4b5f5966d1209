"""From an intensity posterior to warnings and a verdict. docs/posterior.md has the calibration."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import magnitude
from parinv.job.schemas.intensity import SourceSection
from parinv.methods.intensity.posterior_setup import PosteriorSetup
from parinv.methods.intensity.prepare import Setup
from parinv.results.summary import PosteriorSummary

# Half-widths of 90 %: each is determined up to its first value, and undetermined past its second.
MAGNITUDE, RADIUS_KM, STRIKE = (1.0, 1.3), (25.0, 50.0), (45.0, 70.0)
UNDETERMINED_STRIKE = STRIKE[1]
_GRADES = ("undetermined", "only roughly determined", "determined")
_EDGE, _PILED = 0.1, 0.3  # the share of a range at one end, and too many samples there
_KEYS = {"magnitude": "moment_nm", "east_km": "longitude", "north_km": "latitude"}
_MOST_OUTSIDE = 0.25  # of the samples, outside the law's magnitudes


def doubts(own: PosteriorSetup, found: PosteriorSummary, unknowns: dict[str, Array]) -> list[str]:
    """Where the posterior leaves the law's magnitudes, or leans on a limit of its prior."""
    warnings, (least, most) = [], own.likelihood.law.magnitudes
    outside = np.mean((unknowns["magnitude"] < least) | (unknowns["magnitude"] > most))
    if outside > _MOST_OUTSIDE:
        warnings.append(
            f"{outside:.0%} of the posterior, about Mw {found['mw'][1]:.1f}, is outside the range "
            f"of the law {own.law_name}, which is trusted from Mw {least:.1f} to {most:.1f}."
        )
    for name, key in _KEYS.items():
        low, high = getattr(own.likelihood.prior, name)
        shares = (unknowns[name] - low) / (high - low) if high > low else np.array(0.5)
        if max(np.mean(shares < _EDGE), np.mean(shares > 1 - _EDGE)) > _PILED:
            warnings.append(
                f"The posterior is piled up at a limit of source.{key}, so the intensities ask "
                "for a source outside it. Give that key a wider range."
            )
    return warnings


def judge(setup: Setup, found: PosteriorSummary, warnings: list[str]) -> tuple[str, list[str]]:
    """Resolved if magnitude, place and strike are all determined, without a warning.

    It is unresolved if the magnitude or the place is undetermined.
    """
    (low, middle, high), half_width = found["mw"], found["strike_half_width"]
    widths = ((high - low) / 2, MAGNITUDE), (found["radius_km"], RADIUS_KM), (half_width, STRIKE)
    grades = [sum(width <= limit for limit in limits) for width, limits in widths]
    size, place, strike = (_GRADES[grade] for grade in grades)
    angle = f": {found['strike']:.0f} \u00b1 {half_width:.0f} degrees, or 180 more" * bool(
        grades[2]
    )
    reasons = [
        f"The magnitude is {size}: Mw {middle:.1f} (90 %: {low:.1f} to {high:.1f}).",
        f"The place is {place} (90 %: within {found['radius_km']:.0f} km).",
        f"The strike is {strike}{angle}.",
    ]
    if setup.job.source.moment_nm != SourceSection().moment_nm:
        reasons[0] += " The job's range of moments binds it."
    if high == low:
        reasons[0] = f"The magnitude is the job's: Mw {middle:.1f}."
    if np.ptp(setup.job.source.strike) == 0:
        reasons[2] = f"The strike is the job's: {setup.job.source.strike[0]:g} degrees."
    if names := [key.removesuffix("_km") for key in found["undetermined"] if key != "strike"]:
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        reasons.append(
            f"The {listed} {'are' if names[1:] else 'is'} undetermined. The KF search gives "
            "values, but on real surveys its mechanism is no better than a random one."
        )
    reasons += warnings + _against_known(setup, found)
    if min(grades[:2]) == 0:
        return "unresolved", reasons
    return "resolved" if min(grades) == 2 and not warnings else "partly resolved", reasons


def _against_known(setup: Setup, found: PosteriorSummary) -> list[str]:
    if not (known := setup.known):
        return []
    place = np.array([[found["latitude"]], [found["longitude"]]])
    away = np.hypot(*Frame(known["latitude"], known["longitude"]).places_km(*place)[0])
    return [
        f"The known source has Mw {magnitude(known['moment_nm']):.1f} and the strike "
        f"{known['strike'] % 180:.0f}, and starts {away:.0f} km from the posterior's centre. Its "
        "intensities are KF's, which the posterior's law does not know."
    ]
