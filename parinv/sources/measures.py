"""Figures of a rupture as a whole: moment, the averages of equation 18, and moment rate."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import magnitude
from parinv.methods.wavelet.prepare import Setup
from parinv.results.summary import Summary
from parinv.sources.points import regular_points
from parinv.sources.subfaults import Slip

_POINTS = 4  # each way in a subfault, over which the front's passage is spread


def averages(setup: Setup, slip: Slip) -> Summary:
    """Of the whole fault, and under `segments` of each. Rake and timing are weighted by slip."""
    fault, moments = setup.fault, setup.fault.moments(setup.medium)
    sizes = np.diff(fault.starts)
    areas = np.repeat([each.area for each in fault.segments] / sizes, sizes)
    # Each rake is taken within half a turn of the mean direction, so that 179 and -179 agree.
    along, up = slip.components().T @ areas
    mean = np.degrees(np.arctan2(up, along))
    mean += 360 * np.rint((slip.rake[np.argmax(slip.slip)] - mean) / 360)
    fields = {"rake": mean + (slip.rake - mean + 180) % 360 - 180}
    if setup.groups:
        speed = 1e-3 / np.where(slip.slowness > 0, slip.slowness, np.nan)
        fields |= {"rupture_velocity_km_s": speed, "rise_time_s": slip.rise_time}

    def over(some: slice) -> Summary:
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

    whole = over(slice(None))
    segments = [over(slice(*fault.starts[n : n + 2])) for n in range(len(sizes))]
    size = magnitude(whole["moment_nm"]) if whole["moment_nm"] else None
    return {**whole, "magnitude": size, "segments": segments}


def moment_rate(setup: Setup, slip: Slip) -> tuple[Array, Array]:
    """Times, and N m/s at them."""
    fault, starts = setup.fault, []
    for n, (segment, grid) in enumerate(zip(fault.segments, fault.grids, strict=True)):
        fine = regular_points(segment, *(_POINTS * count for count in grid.shape[::-1]))
        distance = fault.distance(n, fine.along, fine.down[:, None])
        blocks = distance.reshape(grid.shape[0], _POINTS, grid.shape[1], _POINTS).swapaxes(1, 2)
        starts.append(blocks.reshape(grid.size, -1))
    farther = np.concatenate(starts) - fault.distances[:, None]
    start, moments = (
        slip.time[:, None] + slip.slowness[:, None] * farther,
        fault.moments(setup.medium),
    )
    end = np.max((start.max(axis=1) + slip.rise_time)[slip.slip > 0], initial=1e-3)
    edges, released = np.linspace(0, 1.02 * end, 401), np.zeros(401)
    for own, rise_time, moment in zip(start, slip.rise_time, slip.slip * moments, strict=True):
        share = np.clip((edges - own[:, None]) / max(rise_time, 1e-9), 0, 1)
        released += moment * np.mean(share - np.sin(2 * np.pi * share) / (2 * np.pi), axis=0)
    return (edges[1:] + edges[:-1]) / 2, np.diff(released) / np.diff(edges)
