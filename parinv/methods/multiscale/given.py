"""One given rupture: the source of `forward`, or of the data of a synthetic test."""

from dataclasses import dataclass

import numpy as np

from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import MOST_CELLS, read_model
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.multiscale import MultiscaleJob
from parinv.job.sections import fixed
from parinv.observations.synthetic import checker_side, checkerboard
from parinv.propagators.ray_grid import Cell
from parinv.sources.control_points import Ranges
from parinv.sources.points import Points, regular_points
from parinv.sources.rupture import Rupture, moment_per_slip

_CELLS_A_SQUARE = 6  # each way, at least, so that a checkerboard's edges fall in place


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


def choose_given(
    job: MultiscaleJob, request: Request, segment: Segment, medium: Medium, ranges: Ranges
) -> Rupture | Checkers | None:
    file, section = request.file, job.synthetic
    if model := request.given_model(section.model if section else None):
        return read_model(model, segment, fixed(ranges.rise_time))
    if request.purpose == "forward":
        return _homogeneous(job, file, segment, medium, ranges)
    if section is None:
        return None
    if fixed(ranges.slip) is not None:
        cause = "a checkerboard needs a range of slip. Give one, or name a known model."
        raise file.error(cause, "source", "slip_m")
    side = checker_side(section, [segment])
    if segment.area * (_CELLS_A_SQUARE / side) ** 2 > MOST_CELLS:
        cause = f"squares so small need over {MOST_CELLS:,} cells, which is the limit."
        raise file.error(cause, "synthetic", "checker_km")
    return Checkers(side, ranges, medium)


def _homogeneous(
    job: MultiscaleJob, file: JobFile, segment: Segment, medium: Medium, ranges: Ranges
) -> Rupture:
    slip, speed, rise_time = map(fixed, (ranges.slip, ranges.speed, ranges.rise_time))
    if slip is None and (moment := fixed(ranges.moment)):
        slip = moment / moment_per_slip(segment, medium)
    if start := job.search.start:
        slip, speed = slip or start.slip_m, speed or start.rupture_velocity_km_s * 1e3
    if not slip or speed is None or rise_time is None:
        raise file.error(
            "forward needs one source. Give --model FILE, or single numbers for slip_m (or "
            "moment_nm), rupture_velocity_km_s and rise_time_s.",
            "source",
        )
    points = regular_points(segment, 24, 24)
    time = segment.distance_from_hypocenter(points.along, points.down) / speed
    ones = np.ones(points.shape)
    return Rupture(points, slip * ones, time, segment.rake * ones, rise_time * ones)


def speed_and_detail(given: Rupture | Checkers, segment: Segment) -> tuple[float, Cell]:
    """The slowest speed of its front, and the cell that holds its finest detail."""
    if isinstance(given, Checkers):
        return float(np.mean(given.ranges.speed)), (given.side / _CELLS_A_SQUARE,) * 2
    return given.slowest_speed(segment), (given.points.lengths[0], given.points.widths[0])
