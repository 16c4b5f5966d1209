"""Figures of a rupture as a whole: its averages, its moment rate, and what gets intervals."""

from itertools import pairwise
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.sources.cells import Ruptures
from parinv.sources.points import regular_points
from parinv.sources.subfaults import Fault

_POINTS = 4  # each way in a subfault, over which the front's passage is spread
UNITS = {
    "moment_nm": "N m",
    **{f"centroid_{axis}_km": "km" for axis in ("north", "east", "depth")},
    "duration_s": "s",
    "rupture_velocity_km_s": "km/s",
}


def averages(fault: Fault, medium: Medium, slip: Ruptures, timed: bool) -> list[Any]:
    """Of the whole fault, then of each segment. Rake and timing are weighted by slip, as in
    equation 18 of Ji, Wald and Helmberger (2002)."""
    moments, areas = fault.moments(medium), fault.areas
    # Each rake is taken within half a turn of the mean direction, so that 179 and -179 agree.
    along, up = slip.components().T @ areas
    mean = np.degrees(np.arctan2(up, along))
    mean += 360 * np.rint((slip.rake[np.argmax(slip.slip)] - mean) / 360)
    fields = {"rake": mean + (slip.rake - mean + 180) % 360 - 180}
    if timed:
        speed = 1e-3 / np.where(slip.slowness > 0, slip.slowness, np.nan)
        fields |= {"rupture_velocity_km_s": speed, "rise_time_s": slip.rise_time}

    def over(some: slice) -> dict[str, float | None]:
        potency = slip.slip[some] * areas[some]
        return {
            "moment_nm": float(slip.slip[some] @ moments[some]),
            "mean_slip_m": float(potency.sum() / areas[some].sum()),
            "peak_slip_m": float(slip.slip[some].max()),
            **{
                f"mean_{name}": float(potency @ values[some] / potency.sum())
                if potency.any()
                else None
                for name, values in fields.items()
            },
        }

    return [over(slice(None)), *(over(slice(*ends)) for ends in pairwise(fault.starts))]


def moment_rate(fault: Fault, medium: Medium, slip: Ruptures, boxcar: bool) -> tuple[Array, Array]:
    """Times, and N m/s at them."""
    starts = []
    for n, (segment, grid) in enumerate(zip(fault.segments, fault.grids, strict=True)):
        fine = regular_points(segment, *(_POINTS * count for count in grid.shape[::-1]))
        distance = fault.distance(n, fine.along, fine.down[:, None])
        blocks = distance.reshape(grid.shape[0], _POINTS, grid.shape[1], _POINTS).swapaxes(1, 2)
        starts.append(blocks.reshape(grid.size, -1))
    farther = np.concatenate(starts) - fault.distances[:, None]
    start = slip.time[:, None] + slip.slowness[:, None] * farther
    moments = fault.moments(medium)
    end = np.max((start.max(axis=1) + slip.rise_time)[slip.slip > 0], initial=1e-3)
    edges, released = np.linspace(0, 1.02 * end, 401), np.zeros(401)
    for own, rise_time, moment in zip(start, slip.rise_time, slip.slip * moments, strict=True):
        share = np.clip((edges - own[:, None]) / np.maximum(rise_time, 1e-9), 0, 1)
        share -= 0 if boxcar else np.sin(2 * np.pi * share) / (2 * np.pi)
        released += moment * np.mean(share, axis=0)
    return (edges[1:] + edges[:-1]) / 2, np.diff(released) / np.diff(edges)


def measures(
    cells: Fault, moments: Array, times: Array | None, rise_times: Array | float = 0.0
) -> dict[str, float]:
    """Duration is from 5 to 95 % of the moment, and speed is mean distance over mean time."""
    shares = (moments + 1e-30) / np.sum(moments + 1e-30)
    north, east, depth = shares @ cells.positions / 1e3
    found = {
        "moment_nm": moments.sum(),
        "centroid_north_km": north,
        "centroid_east_km": east,
        "centroid_depth_km": depth,
    }
    if times is not None:
        ends = times + np.maximum(rise_times, 1e-3)
        clock = np.linspace(times.min(), ends.max(), 200)
        released = [shares @ np.clip((time - times) / (ends - times), 0, 1) for time in clock]
        found["duration_s"] = np.ptp(np.interp([0.05, 0.95], released, clock))
        mean_time = float(np.maximum(shares @ times, 1e-9))
        found["rupture_velocity_km_s"] = shares @ cells.distances / mean_time / 1e3
    return {name: float(value) for name, value in found.items()}


def at_limits(
    values: Array, low: Array | float, high: Array | float, weights: Array | None = None
) -> float:
    """The share of `values` within a hundredth of either end of a range that has width."""
    margin = 0.01 * (high - low)
    near = (values - low < margin) | (high - values < margin)
    shares = None if weights is None else weights + 1e-300
    return float(np.average(near & (margin > 0), weights=shares))


def slip_at_limits(slip: Array, low: Array | float, high: Array | float, weights: Array) -> float:
    """No slip at all is no limit."""
    return at_limits(slip, np.where(np.equal(low, 0), -np.asarray(high), low), high, weights)
