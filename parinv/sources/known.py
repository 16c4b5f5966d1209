"""Sources that are known: that of `forward`, or that of synthetic data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.sources.cells import Ruptures
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture
from parinv.sources.subfaults import Fault

_DEFAULT_SQUARES = 8.5  # between 4 x 2 and 3 x 3


@dataclass(frozen=True)
class Fixed:
    """On the only cells that are asked for."""

    rupture: Any

    def __call__(self, cells: Any) -> Any:
        return self.rupture[None]


@dataclass(frozen=True)
class Tabulated:
    """A rupture a segment, on grids of its own."""

    ruptures: list[Rupture]
    usual_slowness: float  # s/m, for where its times say nothing

    def __call__(self, cells: Fault) -> Ruptures:
        return cells.slip_of(self.ruptures, self.usual_slowness)[None]


def checker_side(checker_km: float | None, segments: Sequence[Segment]) -> float:
    """In m."""
    usual = float(np.sqrt(sum(each.area for each in segments) / _DEFAULT_SQUARES))
    return checker_km * 1e3 if checker_km else usual


def checkerboard(segment: Segment, points: Points, side_m: float) -> Array:
    """0 and 1 as [down, along], in squares of about `side_m` that tile the segment.

    A cell belongs wholly to the square that holds its centre. Only one lone cell is uniform.
    """
    extents, cells = np.array([segment.width, segment.length]), np.array(points.shape)
    counts = np.clip(np.round(extents / side_m), 1, cells)
    if counts.max() == 1 and cells.max() > 1:
        counts[np.argmax(extents * (cells > 1))] = 2
    # The nudge keeps rounding from deciding for a centre that lies on an edge.
    down, along = (
        np.floor(places * count / extent + 1e-9)
        for places, count, extent in zip((points.down, points.along), counts, extents, strict=True)
    )
    return (down[:, None] + along + 1) % 2


def fault_checkerboard(fault: Fault, side_m: float) -> Array:
    """One value a subfault."""
    pairs = zip(fault.segments, fault.grids, strict=True)
    return np.concatenate([checkerboard(*pair, side_m).ravel() for pair in pairs])


def recovery(found_slip: Array, known_slip: Array, moment_ratio: float) -> Any:
    """The summary's `recovery`, for slip on the same cells. Uniform slip has no correlation."""
    correlation = None
    if all(np.ptp(slip) > 1e-6 * slip.max() for slip in (found_slip, known_slip)):
        correlation = float(np.corrcoef(found_slip.ravel(), known_slip.ravel())[0, 1])
    return {"slip_correlation": correlation, "moment_ratio": float(moment_ratio)}
