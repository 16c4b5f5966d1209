"""The source of a run in one shape for all methods, rebuilt from its result and stored job."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, plane_axes
from parinv.earth.medium import Medium
from parinv.exports.run import Run
from parinv.job.geometry import build_media, build_segments
from parinv.job.load import JobFile
from parinv.job.schemas.slip import SlipSegment
from parinv.job.sections import Event, MediumSection, Section, SegmentSection
from parinv.sources.points import Points, cell_count, regular_points
from parinv.sources.rupture import Rupture, moment_per_slip

S = TypeVar("S", bound=Section)
_NO_TIME = datetime(1970, 1, 1, tzinfo=UTC)
_FIELDS = ("slip", "rupture_time", "rake", "rise_time")
_PLANE = ("angles", "size", "corner", "hypocenter")


@dataclass(frozen=True)
class SlipModel:
    """A rupture on equal cells of each segment."""

    ruptures: list[Rupture]
    rigidities: list[Array]  # of each row of cells, as the method counts its moment
    medium: Medium
    slip_rate: str
    timed: bool


@dataclass(frozen=True)
class Earthquake:
    frame: Frame  # about the epicentre
    depth: float
    time: datetime | None  # in UTC
    moment: float | None
    segments: list[Segment]
    slip: SlipModel | None = None
    cells: list[dict[str, Array]] = field(default_factory=list)  # [down, along], by their names
    line: dict[str, float] | None = None  # an intensity source, keyed as [source]

    def origin(self, run: Run, form: str) -> datetime:
        """Its time, or else a stand-in, which a note shows in that `form`."""
        if self.time is None:
            run.notes.append(f"The job gives no origin time, so {_NO_TIME:{form}} stands for it.")
        return self.time or _NO_TIME


def earthquake_of(run: Run) -> Earthquake | None:
    """By what the run holds, whatever its method. None if that is no one source."""
    line = run.summary.get("best") or run.summary.get("source") or {}
    if "along_fraction" in line:
        return _line_source(run, line)
    if not (run.job.get("event") and run.job.get("segments")):
        return None
    event, file = _section(Event, run.job["event"]), JobFile(run.path, run.job)
    # A run of slip says which fault it is on, since its job may leave that open.
    found = [each for each in run.summary.get("segments", []) if "strike" in each]
    is_open = found and any(SlipSegment(**each).has_ranges for each in run.job["segments"])
    stated = found if found and (is_open or "geometry" in run.summary) else run.job["segments"]
    sections = [_section(SegmentSection, each) for each in stated]
    segments = build_segments(file, sections, event, np.inf)
    time = event.time and event.time.replace(tzinfo=event.time.tzinfo or UTC).astimezone(UTC)
    frame, moment = event.frame, run.summary.get("moment_nm")
    if frame.xy_km and not (frame.latitude or frame.longitude):
        run.notes.append(
            "The job has only x and y, so its epicentre is put at latitude 0, longitude 0."
        )
    bare = Earthquake(frame, event.depth_km * 1e3, time, moment, segments)
    if "model/segment_shapes" in run.arrays:
        return replace(bare, cells=_elements(run))
    by_segment = "model/1/slip" in run.arrays
    if not (by_segment or "model/slip" in run.arrays):
        return bare
    media = build_media(file, [_section(MediumSection, each) for each in run.job["media"]])
    read = _subfaults if by_segment else _single_plane
    if by_segment and "slip_rate" in run.summary:
        read = _point_sources
    if "model/1/corner" in run.arrays:
        segments = [_drawn(run.arrays[f"model/{n + 1}"]) for n in range(len(segments))]
    slip = read(run, segments, next(iter(media.values())))
    cells = [_cell_fields(rupture, slip.timed) for rupture in slip.ruptures]
    if "slip_std" in run.arrays["model"]:
        cells[0]["slip_std_m"] = run.arrays["model/slip_std"][()]
    for n, own in enumerate(cells if by_segment else [], 1):
        for name in [e for e in (f"model/{n}/slip_std", f"trust/{n}/std") if e in run.arrays][:1]:
            own["slip_std_m"] = run.arrays[name][()]
    return replace(bare, segments=segments, slip=slip, cells=cells)


def _section(schema: type[S], content: dict[str, Any]) -> S:
    """Without the keys that a method adds."""
    return schema(**{key: content[key] for key in schema.model_fields if key in content})


def _cell_fields(rupture: Rupture, timed: bool) -> dict[str, Array]:
    timing = {"rupture_time_s": rupture.time, "rise_time_s": rupture.rise_time}
    return {"slip_m": rupture.slip, "rake": rupture.rake, **(timing if timed else {})}


def _stored_rupture(group: Any, segment: Segment) -> Rupture:
    """As if its cells were equal."""
    points = regular_points(segment, len(group["along"]), len(group["down"]))
    return Rupture(points, *(group[name][()].astype(float) for name in _FIELDS))


def _subfaults(run: Run, segments: list[Segment], medium: Medium) -> SlipModel:
    ruptures = [_stored_rupture(run.arrays[f"model/{n}"], s) for n, s in enumerate(segments, 1)]
    rigidities = []
    for rupture, segment in zip(ruptures, segments, strict=True):
        width = rupture.points.widths[0]
        rows = [segment.strip(down - width / 2, down + width / 2) for down in rupture.points.down]
        moments = np.array([moment_per_slip(row, medium) for row in rows])
        rigidities.append(moments / (width * segment.length))
    return SlipModel(ruptures, rigidities, medium, "cosine", timed=bool(run.job.get("records")))


def _drawn(group: Any) -> Segment:
    """A plane that the run holds, which may have been drawn and is then not the job's."""
    angles, size, corner, hypocenter = (tuple(group[name][()].tolist()) for name in _PLANE)
    (strike, dip, rake), (length, width) = angles, size
    return Segment(strike, dip, rake, length, width, corner, hypocenter)


def _point_sources(run: Run, segments: list[Segment], medium: Medium) -> SlipModel:
    ruptures = [_stored_rupture(run.arrays[f"model/{n}"], s) for n, s in enumerate(segments, 1)]
    pairs = zip(ruptures, segments, strict=True)
    rigidities = [medium.rigidity(segment.depth(own.points.down)) for own, segment in pairs]
    return SlipModel(ruptures, rigidities, medium, run.summary["slip_rate"], timed=True)


def _single_plane(run: Run, segments: list[Segment], medium: Medium) -> SlipModel:
    group, segment = run.arrays["model"], segments[0]
    rupture, along, down = _stored_rupture(group, segment), group["along"][()], group["down"][()]
    graded = not np.allclose(along, rupture.points.along)
    if graded:  # as `forward` sums them, where the formats want equal cells
        sizes = np.array([segment.length, segment.width])
        counts = map(cell_count, sizes, 1e3 * np.array(run.summary["cell_km"]))
        own = Points(along, down, np.gradient(along), np.gradient(down))
        rupture = replace(rupture, points=own).resampled(segment, regular_points(segment, *counts))
    rigidity = medium.rigidity(segment.depth(rupture.points.down))
    if graded:
        gain = run.summary["moment_nm"] / rupture.moment(rigidity)
        rupture = replace(rupture, slip=gain * rupture.slip)
    return SlipModel([rupture], [rigidity], medium, "boxcar", timed=True)


def _elements(run: Run) -> list[dict[str, Array]]:
    """An envelope job's weights and delays, which it stores as one list for all segments."""
    cells, start, model = [], 0, run.arrays["model"]
    for down, along in model["segment_shapes"][()]:
        own, start = slice(start, start + along * down), start + along * down
        names = {"weight": "weight", "delay_s": "delay"}
        cells.append({key: model[name][own].reshape(down, along) for key, name in names.items()})
    return cells


def _line_source(run: Run, line: dict[str, float]) -> Earthquake:
    """Its plane has the line at half its width, or higher where it would break the ground."""
    length, width = 1e3 * run.summary["length_km"], 1e3 * run.summary["width_km"]
    along, down = plane_axes(line["strike"], line["dip"])
    depth = 1e3 * line["depth_km"]
    above = width / 2 if width / 2 * down[2] <= depth else depth / down[2]
    start = length * (1 - line["along_fraction"]), above
    north, east, top = ([0, 0, depth] - start[0] * along - start[1] * down).tolist()
    corner = north, east, max(top, 0.0)
    segment = Segment(line["strike"], line["dip"], line["rake"], length, width, corner, start)
    frame = Frame(line["latitude"], line["longitude"])
    run.notes.append(run.summary["rake_ambiguity"])
    return Earthquake(frame, depth, None, line["moment_nm"], [segment], line=line)
