"""One given rupture: the source of `forward`, or of the data of a synthetic test."""

import numpy as np

from parinv.arrays import Array
from parinv.job.load import JobFile
from parinv.job.schemas.wavelet import WaveletJob
from parinv.job.sections import SyntheticSection, fixed
from parinv.observations.synthetic import checker_side, fault_checkerboard
from parinv.sources.subfault_model import SLIP, Ranges, slip_of
from parinv.sources.subfaults import Fault, Slip


def homogeneous(file: JobFile, job: WaveletJob, fault: Fault, moments: Array) -> Slip:
    source = job.source
    slip, unit = fixed(source.slip_m), moments.sum()
    if slip is None and (moment := fixed(source.moment_nm)):
        slip = moment / unit
    low, high = source.moment_nm or (0, np.inf)
    if slip and not 0.99 * low <= slip * unit <= 1.01 * high:
        cause = f"slip_m = {slip:g} gives {slip * unit:.3g} N m on this fault. Give one of the two."
        raise file.error(cause, "source", "moment_nm")
    speed = fixed(source.rupture_velocity_km_s) if job.records else np.inf
    rise_time = fixed(source.rise_time_s) if job.records else 0.0
    if not slip or speed is None or rise_time is None or (source.rake and np.ptp(source.rake)):
        raise file.error(
            "forward needs one source. Give --model FILE, or single numbers for slip_m (or "
            "moment_nm), rupture_velocity_km_s, rise_time_s and any rake.",
            "source",
        )
    rake = fixed(source.rake)
    fields = np.broadcast_arrays(
        slip, fault.rakes if rake is None else rake, rise_time, speed, moments
    )
    return slip_of(fault, np.column_stack(fields[:-1]))


def checkered(section: SyntheticSection, fault: Fault, ranges: Ranges) -> Slip:
    """All else is in the middle of its range, and so is the moment where the job has one."""
    board = fault_checkerboard(fault, checker_side(section, fault.segments))
    fields, (low, high) = (ranges.lower + ranges.upper) / 2, ranges.limits(SLIP)
    rise = (high - low) / 2
    if ranges.moment:
        rise = (np.mean(ranges.moment) - low * ranges.moments.sum()) / (board @ ranges.moments)
    fields[:, SLIP] = low + board * np.clip(rise, 0, high - low)
    return slip_of(fault, fields)
