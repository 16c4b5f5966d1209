"""N and c of equations 1-3: from the job, from the moments, or from the spectral ratio."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, Pair
from parinv.job.load import JobFile
from parinv.job.schemas.envelope import EnvelopeJob
from parinv.observations.small_events import SmallEvent, distance_to
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.signal import spectral_ratio
from parinv.signal.spectral_ratio import SourceRatio

_LEAST_CYCLES = 3  # in a small event's window, at the ratio's lowest frequency


@dataclass(frozen=True)
class Ratios:
    """The event's spectrum over the first small event's, and its fit."""

    frequency: Array
    stations: Array  # [station, frequency]
    fit: SourceRatio


def moment_ratio(job: EnvelopeJob) -> float | None:
    large, small = job.source.moment_nm, job.small_events[0].moment
    return large / small if large and small else None


def given(job: EnvelopeJob) -> tuple[float | None, float | None]:
    """N and c, as far as the job and equation 1 fix them."""
    n, c, ratio = job.summation.n, job.summation.c, moment_ratio(job)
    if n is None and all(segment.elements for segment in job.segments):
        n = float(np.sqrt(sum(np.prod(segment.elements or 0) for segment in job.segments)))
    if ratio and n and not c:
        c = ratio / n**3
    if ratio and c and not n:
        n = max(1.0, (ratio / c) ** (1 / 3))
    return n, c


def ratio_band(job: EnvelopeJob) -> Pair:
    low, high = job.records[0].band_hz
    return min(low, _LEAST_CYCLES / job.summation.window_s), high


def estimate(
    file: JobFile,
    job: EnvelopeJob,
    stations: list[Station],
    large: Windows,
    event: SmallEvent,
    centre: Array,
) -> Ratios:
    """Both events' records are in `ratio_band`, and are corrected for distance."""
    edges, rows = spectral_ratio.bin_edges(*large.band_hz), []
    for n, record in zip(large.stations, large.records, strict=True):
        station = stations[n]
        small = event.records.get(station.code)
        if small is None or event.snr[station.code] < job.summation.least_snr:
            continue
        if (both := record.any(axis=1) & small.any(axis=1)).any():
            sizes = [
                spectral_ratio.binned_amplitudes(own[both], large.dt, edges)
                * distance_to(station, place)
                for own, place in ((record, centre), (small, event.position))
            ]
            rows.append(sizes[0] / sizes[1])
    if not rows:
        raise file.error(
            f"no station has usable records of both the event and {event.name}, which the "
            "spectral ratio needs. List another small event first, or give n and c.",
            "summation",
        )
    frequency, (n, c) = np.sqrt(edges[1:] * edges[:-1]), given(job)
    fit = spectral_ratio.fit_ratio(frequency, np.median(rows, axis=0), n, c, moment_ratio(job))
    if fit.corner_hz < frequency[0] and not (n or c or moment_ratio(job)):
        raise file.error(
            f"the spectral ratio is not flat at {frequency[0]:.2g} Hz, so it cannot give N. Give "
            "source.moment_nm and the small event's magnitude; or n; or a longer window_s.",
            "summation",
        )
    return Ratios(frequency, np.array(rows), fit)
