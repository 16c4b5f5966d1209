"""What a run says and draws of the fault that its data chose."""

from typing import Any

import numpy as np

from parinv.figures.models import SlipPanel, draw_side_by_side
from parinv.figures.posterior import draw_corner
from parinv.job.geometry import build_segments
from parinv.job.load import JobFile
from parinv.job.schemas.slip import SlipSegment
from parinv.results.output import Output
from parinv.results.posterior import MOST_DRAWN, PERCENTILES
from parinv.results.summary import Geometry
from parinv.search.agreement import unwrapped

_AT_LIMIT = 0.03  # of a range
_UNITS = {"_km_s": "km/s", "_km": "km", "_nm": "N m", "_m": "m", "_share": "share"}


def write_choice(out: Output, choice: dict[str, Any], job: Any) -> None:
    found: Geometry = {"findings": []}
    out.summary["geometry"] = found
    if "planes" in choice:
        _write_planes(out, found, choice, job)
    if "rectangle" in choice:
        _write_rectangle(out, found, choice["rectangle"])
    found["findings"] += choice["resized"]
    for finding in found["findings"]:
        out.session.progress.say(finding)


def _plane_text(keys: dict[str, Any]) -> str:
    return f"strike {keys['strike'] % 360:.0f}\u00b0, dip {keys['dip']:.0f}\u00b0"


def _write_planes(out: Output, found: Geometry, choice: dict[str, Any], job: Any) -> None:
    best, other = sorted(choice["planes"], key=lambda each: not each["chosen"])
    found["planes"] = [{k: v for k, v in each.items() if k != "slip"} for each in choice["planes"]]
    found["plane_is_preferred"] = choice["preferred"]
    figures = (
        f"the misfits are {best['misfit']:.3g} and {other['misfit']:.3g}, and the logarithms of "
        f"the evidence differ by {abs(best['log_evidence'] - other['log_evidence']):.0f}"
    )
    if choice["preferred"]:
        found["findings"].append(
            f"The data prefer the plane of {_plane_text(best)} to that of {_plane_text(other)}: "
            f"{figures}."
        )
    else:
        found["findings"].append(
            f"The data cannot tell the plane of {_plane_text(best)} from that of "
            f"{_plane_text(other)}: {figures}. The first is shown. Aftershocks, or offsets near "
            "the fault, could decide."
        )
        out.session.warn(found["findings"][-1])
    panels = []
    for each in choice["planes"]:
        section = SlipSegment(**{k: v for k, v in each.items() if k in SlipSegment.model_fields})
        segments = build_segments(JobFile(out.session.folder, {}), [section], job.event, np.inf)
        title = f"{_plane_text(each).capitalize()}: misfit {each['misfit']:.3g}"
        panels.append(SlipPanel(title, segments, [np.array(each["slip"])]))
    draw_side_by_side(out.figure("planes"), panels)


def _write_rectangle(out: Output, found: Geometry, rectangle: dict[str, Any]) -> None:
    samples, limits = {k: np.array(v) for k, v in rectangle["samples"].items()}, rectangle["limits"]
    for name in [name for name in samples if name.startswith(("strike", "rake"))]:
        samples[name] = unwrapped(samples[name], 360.0 * (np.ptp(limits[name]) >= 360))
    percentiles = {name: np.percentile(own, PERCENTILES).tolist() for name, own in samples.items()}
    found["rectangle"] = {key: rectangle[key] for key in ("best", "misfits", "converged")}
    found["percentiles"] = percentiles
    out.arrays["geometry"] = {"samples": samples}
    for name, (low, middle, high) in percentiles.items():
        if name.startswith(("strike", "dip")):
            found["findings"].append(
                f"A uniform rectangle has a {name.replace('_', ' ')} of {middle:.0f}\u00b0 "
                f"(90 %: {low:.0f} to {high:.0f})."
            )
        if name.startswith(("strike", "dip", "length", "width", "top_north", "top_east")):
            near = np.abs(np.subtract(limits[name], middle)).min() < _AT_LIMIT * np.ptp(
                limits[name]
            )
            if near and not (name.startswith("dip") and middle > 85):
                out.session.warn(f"The rectangle's {name} is at a limit of its range. Widen that.")
    if not rectangle["converged"]:
        out.session.warn(f"The rectangle's posterior has not converged. {rectangle['reason']}")
    shown = {_label(name): own for name, own in samples.items() if not name.startswith("log10")}
    draw_corner(out.figure("rectangle"), dict(list(shown.items())[:MOST_DRAWN]))


def _label(name: str) -> str:
    ending = next((each for each in _UNITS if each in name), "")
    words = (name.replace(ending, "") if ending else name).replace("_", " ")
    return f"{words.capitalize()} ({_UNITS.get(ending, 'degree')})"
