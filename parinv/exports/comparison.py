"""Slip models of runs and of FSP files, in one frame, and how alike they are."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, plane_axes
from parinv.errors import InputError
from parinv.exports.earthquake import earthquake_of
from parinv.exports.run import open_run
from parinv.formats.fsp_fault import describe_fsp, place_grid
from parinv.formats.fsp_text import is_fsp, read_grids
from parinv.job.inputs import read_source

_POINTS = 4000  # about, on each model
_NEAR_SHARE = 0.3  # of a segment's width: a place farther from its plane is not on it


class Model(NamedTuple):
    name: str
    frame: Frame
    segments: list[Segment]
    slips: list[Array]  # each segment's, in m, on equal cells [down, along]
    moment_nm: float | None


def read_model(path: Path, notes: list[str]) -> Model:
    if path.is_dir():
        with open_run(path) as run:
            if not ((quake := earthquake_of(run)) and quake.slip):
                raise InputError(
                    f"{path} holds no map of slip. Name a run of multiscale or wavelet."
                )
        slips = [each.slip for each in quake.slip.ruptures]
        return Model(str(path), quake.frame, quake.segments, slips, quake.moment)
    if not is_fsp(source := read_source(path, "compare")):
        raise source.error("it is neither a run folder nor an FSP file.")
    fault, (header, grids) = describe_fsp(source), read_grids(source)
    frame, segments = Frame(fault.latitude, fault.longitude), []
    for own in fault.segments:
        top = np.array([*frame.to_local(*own.top_center[:2])[:2], 1e3 * own.top_center[2]])
        corner = tuple((top - 500 * own.length_km * plane_axes(own.strike, own.dip)[0]).tolist())
        sizes, start = (1e3 * own.length_km, 1e3 * own.width_km), own.hypocenter_km
        place = corner, (1e3 * start[0], 1e3 * start[1])
        segments.append(Segment(own.strike, own.dip, own.rake, *sizes, *place))
    notes += source.notes
    slips = [place_grid(header, grid)[1]["SLIP"] for grid in grids]
    return Model(str(path), frame, segments, slips, fault.moment_nm)


def slip_at(model: Model, places: Array) -> tuple[Array, Array]:
    """At the foot on its nearest segment of [place, north or east or depth], and whether that is
    on it. Elsewhere the slip is zero."""
    slip, nearest = np.zeros(len(places)), np.full(len(places), np.inf)
    for segment, own in zip(model.segments, model.slips, strict=True):
        offsets = places - segment.corner
        along, down = (offsets @ axis for axis in plane_axes(segment.strike, segment.dip))
        cells = np.floor([down / segment.width, along / segment.length] * np.c_[list(own.shape)])
        off = np.abs(offsets @ segment.normal())
        on = ((cells >= 0) & (cells < np.c_[list(own.shape)])).all(axis=0)
        on &= off < np.minimum(nearest, _NEAR_SHARE * max(segment.width, segment.length / 2))
        slip[on], nearest[on] = own[*cells[:, on].astype(int)], off[on]
    return slip, np.isfinite(nearest)


def _samples(model: Model, other: Model) -> Array:
    """[own slip, the other's, weight] at points all over the first. What both cover counts half."""
    side, places = np.sqrt(sum(each.area for each in model.segments) / _POINTS), []
    for segment in model.segments:
        along, down = ((np.arange(count) + 0.5) / count for count in segment.squares(side))
        places.append(segment.position(along * segment.length, down[:, None] * segment.width))
    own = np.vstack([each.reshape(-1, 3) for each in places])
    moved = other.frame.all_to_local(*model.frame.to_geographic(own[:, 0], own[:, 1]))
    slip, shared = slip_at(other, np.column_stack([moved[:, :2], own[:, 2]]))
    return np.array([slip_at(model, own)[0], slip, side**2 / (1 + shared), shared])


def likeness(first: Model, second: Model) -> tuple[float | None, float]:
    """The correlation of slip over all that either covers; and the share of that which both do.

    It is None where they do not meet, or where either is uniform.
    """
    *slips, weights, shared = np.hstack(
        [_samples(first, second), _samples(second, first)[[1, 0, 2, 3]]]
    )
    overlap, spread = float(np.average(shared, weights=weights)), np.cov(slips, aweights=weights)
    if not (overlap and np.ptp(slips, axis=1).all()):
        return None, overlap
    return float(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1])), overlap
