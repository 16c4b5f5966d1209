"""The tables of a finished run. Each is left out where the run has nothing for it."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from parinv.arrays import Names
from parinv.report import wording
from parinv.report.run import Run

MOST_ROWS = 200
Row = dict[str, Any]
_EVIDENCE = {
    "agreement": "How alike the error runs and the answer are; 1 is the same.",
    "left_out_skill": "At stations left out of the fit: 1 is perfect, 0 is the trivial model.",
    "variance_reduction": "The share of the data that the answer explains.",
    "left_out_variance_reduction": "The share explained at stations that a search did not see.",
    "trivial_variance_reduction": "The share that a model without detail explains already.",
    "chance_fit": "How well the wrong stations' records are fitted; 1 is as well as the right.",
    "checkerboard_correlation": "How well a known checkerboard comes back; 1 is perfectly.",
    "resolved_share": "The share of the fault that counts as resolved.",
}
_SCORES = ("variance_reduction", "left_out_variance_reduction", "trivial_variance_reduction")
# By the summary's key: the title, what a row is called, the note and the columns.
_LISTS = {
    "stages": (
        "Stages",
        "stage",
        "The stage with the least AICc is the answer.",
        ("control_points", "parameters", "misfit", "aicc", "variance_reduction", "moment_nm"),
    ),
    "segments": (
        "Segments",
        "segment",
        "",
        (
            "moment_nm",
            "strike",
            "dip",
            "length_km",
            "width_km",
            "mean_slip_m",
            "peak_slip_m",
            "mean_rake",
            "mean_rise_time_s",
        ),
    ),
    "niches": (
        "Niches",
        "niche",
        "The best source of each island. Other mechanisms with a like misfit are rival answers.",
        (
            *("misfit", "strike", "dip", "rake", "depth_km", "moment_nm"),
            *("kagan_to_best", "kagan_to_reference", "auxiliary_of"),
        ),
    ),
    "offsets": (
        "Fit to the offsets",
        "group",
        "",
        ("variance_reduction", "weighted_variance_reduction"),
    ),
    "residuals": (
        "Against the observations",
        "",
        "The bias is the mean of ln(observed / median), with its 90 % interval. The slope is per "
        "factor e of distance. The last two columns are the empirical model's.",
        (
            *("measure", "stations", "bias", "bias_low", "bias_high", "std", "slope"),
            *("empirical_bias", "empirical_std"),
        ),
    ),
    "spread": (
        "Spread, and the empirical model",
        "",
        "Standard deviations of natural logarithms, as means over the sites. The total joins the "
        "spread among ruptures and the model's own error.",
        ("measure", "among_ruptures", "model_error", "total", "empirical_total", "over_empirical"),
    ),
    "outliers": (
        "Outliers",
        "",
        "Sites whose intensity is unusual at their distance.",
        ("code", "name", "intensity", "distance_km", "used"),
    ),
}
_SITE_TEXTS = ("code", "name")
_SITE_NUMBERS = (
    *("distance_km", "rupture_distance_km", "observed", "predicted"),
    *("intensity_mean", "intensity_std", "intensity_min", "intensity_max"),
    *("pga_mean_m_s2", "pga_std_m_s2", "pgv_mean_m_s", "pgv_std_m_s", "observed_pga_m_s2"),
    *("empirical_pga_m_s2", "arias_mean_m_s", "duration_mean_s", "vs30_m_s"),
)


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headings: list[str]
    rows: list[list[str]]
    is_prose: list[bool]  # by column
    left_out: int = 0
    whole: str = "summary.json"  # the file that has every row


def table(
    title: str, note: str, rows: Iterable[Row], keys: Names, whole: str = "summary.json"
) -> Table:
    """Without the columns that are empty. A row's `_key` says what its numbers measure."""
    rest = iter(rows)
    shown = list(islice(rest, MOST_ROWS))
    keys = [key for key in keys if any(row.get(key) not in (None, "") for row in shown)]
    return Table(
        title,
        note,
        [wording.heading(key) for key in keys],
        [[wording.number(row.get("_key", key), row.get(key)) for key in keys] for row in shown],
        [any(isinstance(row.get(key), str) for row in shown) for key in keys],
        sum(1 for _ in rest),
        whole,
    )


def of_trust(run: Run) -> list[Table]:
    trust = run.trust
    evidence = [
        {"test": wording.name(key), "value": value, "meaning": _EVIDENCE.get(key)}
        for key, value in (trust.get("evidence") or {}).items()
        if value is not None
    ]
    intervals = (trust.get("intervals") or {}).items()
    rows = [{"quantity": wording.heading(key), **each} for key, each in intervals if each]
    source = f"From {trust['runs']} error runs. " if trust.get("runs") else ""
    held = f"{source}They hold for this fault and these ranges, which may themselves be wrong."
    failed, others = trust.get("failed_runs") or [], "The evidence is from the others."
    return _filled(
        table("Evidence", "", evidence, ("test", "value", "meaning")),
        table("90 % intervals", held, rows, ("quantity", "best", "low", "high", "mean", "std")),
        table("Error runs that failed", others, failed, ("run", "error")),
    )


def of_results(run: Run) -> list[Table]:
    summary = run.summary
    lists = []
    for key, (title, counter, note, keys) in _LISTS.items():
        rows = [{counter: n, **row} for n, row in enumerate(summary.get(key, []), 1)]
        if any(row.get(keys[0]) is not None for row in rows):
            lists.append(table(title, note, rows, (counter, *keys) if counter else keys))
    layouts = table(
        "Block layouts",
        "How well the known weights come back as the blocks get smaller.",
        summary.get("resolution", {}).get("layouts", []),
        ("blocks", "parameters", "block_km", "misfit", "weight_correlation"),
    )
    weights = summary.get("weights", {})
    groups = table(
        "Weights that the data chose",
        "A group counts by its independent information, over the misfit that is left of it.",
        weights.get("groups", []),
        ("data", "misfit", "information", "weight"),
    )
    ladder = table(
        "Smoothings that were tried",
        "The answer is the strongest, up to 3, whose evidence is within 5 of the best.",
        weights.get("ladder", []),
        ("strength", "log_evidence", "misfit", "roughness", "moment_nm"),
    )
    left_out = table(
        "Stations left out",
        "A station that is predicted no better than by the trivial model confirms nothing.",
        run.trust.get("stations") or [],
        ("code", *_SCORES),
    )
    stations = table(
        "Fit by station",
        "A variance reduction of 1 is a perfect fit, and 0 is that of no motion at all.",
        (row for row in _stations(run) if row.get("variance_reduction") is not None),
        ("code", "group", "lag_s", "variance_reduction"),
    )
    sites = table("Sites", "", _sites(run), (*_SITE_TEXTS, *_SITE_NUMBERS), "sites.csv")
    return _filled(_source(run), *lists, groups, ladder, layouts, left_out, stations, sites)


def _filled(*tables: Table) -> list[Table]:
    return [each for each in tables if each.rows]


def _source(run: Run) -> Table:
    """An intensity job's."""
    summary = run.summary
    errors, known = summary.get("errors") or {}, summary.get("known_source", {})
    rows = []
    for key, value in (summary.get("best") or summary.get("source", {})).items():
        own = {"value": value, "error": errors.get(key), "known": known.get(key)}
        rows.append({"_key": key, "parameter": wording.heading(key), **own})
    note = "An error is two standard deviations of the error runs." * bool(errors)
    title = "The KF search's best source" if "posterior" in summary else "The source"
    return table(title, note, rows, ("parameter", "value", "error", "known"))


def _stations(run: Run) -> Iterator[Row]:
    yield from (own := run.summary.get("stations", []))
    for number, group in enumerate([] if own else run.summary.get("records", []), 1):
        yield from ({"group": number, **row} for row in group.get("stations", []))


def _sites(run: Run) -> Iterator[Row]:
    path = run.folder / "sites.csv"
    if "sites" not in run.summary or not path.is_file():
        return
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for row in csv.DictReader(file):
            yield row | {key: _parsed(row[key]) for key in _SITE_NUMBERS if row.get(key)}


def _parsed(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:  # the file was edited
        return text
