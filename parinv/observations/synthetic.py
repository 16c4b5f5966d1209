"""`[synthetic]`: a known source whose synthetics, with noise, stand in for a job's data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.errors import InputError
from parinv.job.sections import SyntheticSection
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.parallel.session import Session, random_stream
from parinv.signal import filters
from parinv.sources.points import Points
from parinv.sources.subfaults import Fault

_DEFAULT_SQUARES = 8.5  # between 4 x 2 and 3 x 3


def checker_side(section: SyntheticSection, segments: Sequence[Segment]) -> float:
    """In m."""
    if section.checker_km:
        return section.checker_km * 1e3
    return float(np.sqrt(sum(each.area for each in segments) / _DEFAULT_SQUARES))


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


def noisy_records(
    session: Session,
    index: int,
    windows: Windows,
    clean: Array,
    stations: Sequence[Station],
    noise: float,
) -> Windows:
    """Group `index` with `clean` plus noise in its band as its data.

    `clean` is [station, component, sample] every `windows.dt`, and may lack an unfitted vertical.
    The noise's RMS is `noise` times each station's, over the fitted components.
    """
    data = np.zeros((*windows.fitted.shape, windows.samples))
    data[:, : clean.shape[1]] = clean
    data *= windows.fitted[..., None]
    size = windows.station_rms(data)
    if not size.all():
        code = stations[windows.stations[np.argmin(size)]].code
        raise InputError(
            f"records[{index}]: no wave of the known source reaches {code} in its window. "
            "Change the group's start, lead_s or window_s, or leave the station out."
        )
    unit = _band_noise(windows, random_stream(session.seed, "noise", index))
    data += unit * (noise * size / windows.station_rms(unit))[:, None, None]
    return replace(windows, data=data)


def _band_noise(windows: Windows, rng: np.random.Generator) -> Array:
    length = 2 * windows.samples
    white = np.fft.rfft(rng.standard_normal((*windows.fitted.shape, length)))
    gain = filters.butterworth(np.fft.rfftfreq(length, windows.dt), windows.band_hz)
    return np.fft.irfft(white * gain)[..., : windows.samples] * windows.fitted[..., None]


def recovery(found_slip: Array, known_slip: Array, moment_ratio: float) -> dict[str, float | None]:
    """The summary's `recovery`, for slip on the same cells. Uniform slip has no correlation."""
    correlation = None
    if all(np.ptp(slip) > 1e-6 * slip.max() for slip in (found_slip, known_slip)):
        correlation = float(np.corrcoef(found_slip.ravel(), known_slip.ravel())[0, 1])
    return {"slip_correlation": correlation, "moment_ratio": float(moment_ratio)}
