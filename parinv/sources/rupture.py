"""A rupture given cell by cell, and its resampling to other points."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import distance_transform_edt

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.sources.points import Points, graded_points

SLOWEST_FRONT = 300.0  # m/s; a cell later than this is taken as delayed, not as slow


@dataclass(frozen=True)
class Rupture:
    """Fields [down, along] on `points`: slip in m, times in s, rake in degrees."""

    points: Points
    slip: Array
    time: Array
    rake: Array
    rise_time: Array

    def moment(self, rigidity: Array) -> float:
        """In N m, for the rigidity of each row."""
        return float(np.sum(self.slip * self.points.areas * rigidity[:, None]))

    def slowest_speed(self, segment: Segment) -> float:
        """The front's speed in m/s that all but a twentieth of the slip exceeds."""
        slopes = [
            np.gradient(self.time, places, axis=axis) if len(places) > 1 else 0 * self.time
            for axis, places in enumerate((self.points.down, self.points.along))
        ]
        slowness = np.quantile(np.hypot(*slopes), 0.95, weights=self.slip, method="inverted_cdf")
        distance = segment.distance_from_hypocenter(self.points.along, self.points.down)
        return float(1 / max(slowness, self._cone_slope(distance), 1e-9))

    def without_placeholders(self, segment: Segment) -> "Rupture":
        """Files put anything in cells that do not slip, and splines would spread it. Such cells
        take after their nearest slipping one, unless their own time is plausible."""
        still, points = self.slip == 0, self.points
        if still.all():
            return replace(self, time=0 * self.slip, rise_time=0 * self.slip)
        apart, nearest = distance_transform_edt(
            still, (points.widths[0], points.lengths[0]), return_indices=True
        )
        nearest = tuple(nearest)
        distance = segment.distance_from_hypocenter(points.along, points.down)
        slowness = np.median(np.abs(self.time[~still]) / np.maximum(distance[~still], 1.0))
        carried_on = self.time[nearest] + slowness * (distance - distance[nearest])
        time = np.where(np.abs(self.time - carried_on) <= slowness * apart, self.time, carried_on)
        return replace(self, time=time, rake=self.rake[nearest], rise_time=self.rise_time[nearest])

    def resampled(self, segment: Segment, points: Points) -> "Rupture":
        """By bicubic splines, with no negative slip and the same slip times area in all."""
        own = self.points
        slip = np.maximum(resample(self.slip, own, points), 0)
        if (potency := np.sum(slip * points.areas)) > 0:
            slip *= np.sum(self.slip * own.areas) / potency
        # A spline would round off the cone that time has at the hypocentre.
        distance = segment.distance_from_hypocenter(own.along, own.down)
        slope = self._cone_slope(distance)
        time = resample(self.time - slope * distance, own, points)
        time += slope * segment.distance_from_hypocenter(points.along, points.down)
        rake = np.unwrap(np.unwrap(self.rake, period=360, axis=1), period=360, axis=0)
        rake, rise_time = (_bounded(each, own, points) for each in (rake, self.rise_time))
        return Rupture(points, slip, time, rake, rise_time)

    def _cone_slope(self, distance: Array) -> float:
        nearest = np.argsort(distance, axis=None, kind="stable")[:12]
        near = distance.ravel()[nearest] - distance.ravel()[nearest].mean()
        if near @ near < 1e-6:  # all equally far: take time to start at zero
            mean = max(distance.ravel()[nearest].mean(), 1e-9)
            slope = float(self.time.ravel()[nearest].mean() / mean)
            return slope if 0 < slope < 1 / SLOWEST_FRONT else 0.0
        return max(0.0, float(near @ self.time.ravel()[nearest] / (near @ near)))


def moment_per_slip(segment: Segment, medium: Medium) -> float:
    """The moment of 1 m of slip everywhere."""
    points = graded_points(segment, (segment.length, segment.width), medium.top)
    return float(medium.rigidity(segment.depth(points.down)) @ points.widths * segment.length)


def resample(field: Array, own: Points, points: Points, degree: int = 3) -> Array:
    """A field on `own` at `points`, by splines that carry on to the fault's edges."""
    for axis, (nodes, targets) in enumerate(((own.down, points.down), (own.along, points.along))):
        if len(nodes) == 1:
            field = np.repeat(field, len(targets), axis)
        else:
            spline = make_interp_spline(nodes, field, min(degree, len(nodes) - 1), axis=axis)
            field = spline(targets)
    return field


def _bounded(field: Array, own: Points, points: Points) -> Array:
    return np.clip(resample(field, own, points, degree=1), field.min(), field.max())
