"""From the evidence to intervals, a mask and a verdict. docs/trust.md gives the calibration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from parinv.arrays import Array, Pair
from parinv.trust.cautions import lacking_budget
from parinv.trust.runs import FOLDS, Evidence
from parinv.trust.subject import Subject

LEAST_RUNS = FOLDS
LEAST_STATIONS = 4
# Each is "unresolved" below its first value, and "resolved" only from its second.
AGREEMENT, SKILL, CHECKERBOARD = (0.6, 0.85), (0.0, 0.3), (-np.inf, 0.6)
SAMPLED_AGREEMENT = (0.5, 0.75)
_MOST_CHANCE = 0.75
RESOLVED_WIDTH = 0.3  # of the answer's peak: the half-width of a resolved cell's interval
_SHARED_ERROR = 1.25  # for what all runs get wrong alike, such as the layout of their cells
_BLUR = 0.4  # a real source is smoother than a checkerboard, and loses this share as much


@dataclass(frozen=True)
class Scores:
    agreement: float
    left_out_skill: float | None
    checkerboard_correlation: float | None


def scores(subject: Subject, evidence: Evidence) -> Scores:
    tested, skill = np.isfinite(evidence.left_out), None
    if subject.trivial[tested].sum() > 0:
        skill = float(1 - evidence.left_out[tested].sum() / subject.trivial[tested].sum())
    return Scores(float(np.median(evidence.likeness)), skill, evidence.checkerboard)


def _reach(runs: int) -> float:
    return float(stdtrit(runs, 0.95))


def interval(name: str, answer: float, values: Array) -> dict[str, float | None]:
    """90 %, about the answer, from the runs' RMS distance to it. Sizes go by their logarithm."""
    sizes = not name.startswith("centroid") and answer > 0 and (values > 0).all()
    deviation = np.sqrt(np.mean((np.log(values / answer) if sizes else values - answer) ** 2))
    reach = _SHARED_ERROR * _reach(len(values)) * deviation * np.array([-1, 1])
    low, high = answer * np.exp(reach) if sizes else answer + reach
    spread = {"mean": values.mean(), "std": values.std(ddof=1)}
    return {"best": answer, "low": low, "high": high, **spread}


def half_widths(answer: Array, evidence: Evidence) -> Array:
    """Of each cell's 90 % interval. All runs miss the same detail, which the checkerboard shows."""
    lost = np.sqrt(1 - np.clip(evidence.checkerboard or 0, 0, 1) ** 2)
    return _reach(evidence.runs) * np.hypot(evidence.maps["deviation"], _BLUR * lost * answer.std())


def by_chance(subject: Subject) -> list[str]:
    """A reason for "unresolved" that needs no error runs, if there is one."""
    if subject.chance is None or subject.chance < _MOST_CHANCE:
        return []
    return [
        f"Records dealt out to the wrong stations are fitted {min(subject.chance, 1):.0%} as well, "
        "so the data add next to nothing to the priors. Check stations, times and the band."
    ]


def by_posterior(subject: Subject, agreement: float) -> tuple[str, list[str]]:
    """If the posterior is right, the truth is as like the answer as its samples are."""
    what = subject.look.what
    text = (
        f"The posterior's samples of the {what} are {{}} the answer (correlation {agreement:.2f})."
    )
    findings = [
        _graded(agreement, SAMPLED_AGREEMENT, text, ("unlike", "only roughly like", "like"))
    ]
    findings += [(0, text) for text in by_chance(subject)]
    return _weakest(findings + _of_search(subject, subject.counted < LEAST_STATIONS))


def judge(subject: Subject, found: Scores) -> tuple[str, list[str]]:
    """The verdict is that of the weakest evidence, whose reason comes first."""
    what, trivial, skill = subject.look.what, subject.look.trivial_name, found.left_out_skill
    text = f"With other noise, starts and stations, the {what} comes out {{}} "
    text += f"(correlation {found.agreement:.2f})."
    words = "differently", "only roughly alike", "alike"
    findings = [_graded(found.agreement, AGREEMENT, text, words)]
    if np.ptp(subject.answer.field) == 0:
        findings = [(0, f"The {what} is the same everywhere, so it has no pattern to test.")]
    findings += [(0, text) for text in by_chance(subject)]
    if skill is not None:
        text = f"Stations left out are predicted {{}} by {trivial} "
        text += f"(misfit {1 - skill:.2f} times as large)."
        words = "no better than", "little better than", "clearly better than"
        findings.append(_graded(skill, SKILL, text, words))
    if (board := found.checkerboard_correlation) is not None:
        text = f"A checkerboard under such noise {{}} at these stations (correlation {board:.2f})."
        words = "", "is not recovered", "is recovered"
        findings.append(_graded(board, CHECKERBOARD, text, words))
    return _weakest(
        findings + _of_search(subject, subject.counted < LEAST_STATIONS or skill is None)
    )


def _of_search(subject: Subject, has_few: bool) -> list[tuple[int, str]]:
    count, findings = subject.counted, []
    if has_few:
        few = f"With {count} station{'s' * (count > 1)}, there is too little to test the answer on."
        findings.append((int(count > 1), few))
    if lacking_budget(subject):
        text = "The search had not converged, so a longer one may find another answer."
        findings.append((1, text))
    return findings


def _weakest(findings: list[tuple[int, str]]) -> tuple[str, list[str]]:
    findings = sorted(findings, key=lambda finding: finding[0])
    verdict = ("unresolved", "partly resolved", "resolved")[findings[0][0]]
    return verdict, [text for _, text in findings]


def _graded(value: float, limits: Pair, text: str, words: tuple[str, ...]) -> tuple[int, str]:
    grade = int(value > limits[0]) + int(value >= limits[1])
    return grade, text.format(words[grade])
