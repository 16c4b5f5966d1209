"""The known source of a synthetic test that names no model."""

from dataclasses import dataclass

import numpy as np

from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.job.synthetic import checkerboard
from parinv.methods.multiscale.ruptures import Ranges
from parinv.sources.points import Points
from parinv.sources.rupture import Rupture


@dataclass(frozen=True)
class Checkers:
    """Squares of two slips within the job's ranges. All else is in the middle of its range."""

    side: float  # m
    ranges: Ranges
    medium: Medium

    def resampled(self, segment: Segment, points: Points) -> Rupture:
        """Laid out anew on `points`, because a spline through its steps would leave the range."""
        board, ranges = checkerboard(segment, points, self.side), self.ranges
        moments = points.areas * self.medium.rigidity(segment.depth(points.down))[:, None]
        whole, raised = moments.sum(), np.sum(moments * board)
        low, high = ranges.slip
        if np.isfinite(ranges.moment[1]):
            moment = np.clip(ranges.moment, low * whole, high * whole).mean()
            high = min(high, low + (moment - low * whole) / raised)
            if board.min() == 0:  # the other squares make up what the highest slip cannot give
                low = max(low, (moment - high * raised) / (whole - raised))
        else:
            high = (low + high) / 2
        time = segment.distance_from_hypocenter(points.along, points.down) / np.mean(ranges.speed)
        rake, rise_time = (
            np.full(points.shape, v) for v in (segment.rake, np.mean(ranges.rise_time))
        )
        return Rupture(points, low + (high - low) * board, time, rake, rise_time)
