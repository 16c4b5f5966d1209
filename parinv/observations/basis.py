"""The wavelets of one group of records: their scales, and the coefficients of a window."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.interpolate import make_interp_spline

from parinv.arrays import Array
from parinv.job.load import JobFile
from parinv.job.schemas.slip import SlipRecords
from parinv.signal import filters, meyer

MOST_WAVELETS = 8192  # of the shortest scale, in one window
SAMPLES_A_SCALE = 3  # a wavelet holds nothing above 4/3 cycles a scale


@dataclass(frozen=True)
class Basis:
    """`most` wavelets of the shortest scale span the window, and `fewest` of the longest."""

    shortest_s: float
    critical_s: float  # the shortest scale whose amplitudes are compared
    duration_s: float
    fewest: int
    most: int
    sampled: ClassVar[bool] = False

    @property
    def counts(self) -> Array:
        """Of each level, the longest scale first."""
        return np.array(meyer.level_counts(self.fewest, self.most))

    @property
    def scales_s(self) -> Array:
        return self.shortest_s * self.most / self.counts

    @property
    def is_long(self) -> Array:
        return self.scales_s > 0.999 * self.critical_s

    @property
    def starts(self) -> Array:
        """Where each level begins in a row of coefficients."""
        return self.counts - self.fewest

    @property
    def size(self) -> int:
        return 2 * self.most - self.fewest

    @property
    def dt(self) -> float:
        return self.shortest_s / SAMPLES_A_SCALE

    def positions_s(self) -> Array:
        """The centre of each wavelet, after the window's start."""
        pairs = zip(self.counts, self.scales_s, strict=True)
        return np.concatenate([(np.arange(count) + 0.5) * scale for count, scale in pairs])

    def times(self, dt: float) -> Array:
        """Of a whole period, sampled at least as finely as `dt`."""
        finer = int(np.ceil(self.dt / dt - 1e-9))
        return self.dt / finer * np.arange(SAMPLES_A_SCALE * self.most * finer)

    def taper(self, times: Array) -> Array:
        """The transform is periodic, so data and synthetics alike are led to zero at both ends."""
        inside = np.minimum(times, self.duration_s - times)
        ramp = min(2 * self.shortest_s, self.duration_s / 8)
        return filters.ramp(inside / ramp)

    def coefficients(self, samples: Array, dt: float, start_s: float = 0.0) -> Array:
        """Of the window that begins `start_s` into `samples[..., sample]`."""
        times = self.times(dt)
        series = resampled(samples, dt, start_s + np.minimum(times, self.duration_s))
        return self.transform(series, times)

    def transform(self, series: Array, times: Array | None = None) -> Array:
        """Of `series[..., sample]` at `times`, or else every `dt`. It may end with the window."""
        times = self.times(self.dt) if times is None else times
        tapered = series[..., : len(times)] * self.taper(times[: series.shape[-1]])
        whole = np.zeros((*series.shape[:-1], len(times)), series.dtype)
        whole[..., : tapered.shape[-1]] = tapered
        return meyer.transform(whole, self.fewest, self.most) * times[1] ** 0.5

    def as_samples(self) -> "Samples":
        count = int(np.ceil(self.duration_s / self.dt - 1e-6))
        return Samples(self.shortest_s, self.critical_s, self.duration_s, count, count)


class Samples(Basis):
    """For misfits in the time domain: one level, whose coefficients are the window's samples."""

    sampled = True

    def positions_s(self) -> Array:
        return self.times(self.dt)

    def times(self, dt: float) -> Array:
        return self.dt * np.arange(self.most)

    def transform(self, series: Array, times: Array | None = None) -> Array:
        return series


def resampled(samples: Array, dt: float, times: Array) -> Array:
    count = samples.shape[-1]
    return make_interp_spline(dt * np.arange(count), samples, min(5, count - 1), axis=-1)(times)


def choose_basis(file: JobFile, index: int, section: SlipRecords) -> Basis:
    """By default, the scales are those whose octaves lie in the band and fit the window."""
    (low, high), window = section.band_hz, section.window_s
    if section.misfit != "wavelets":
        return Basis(1 / high, 0.0, window, 1, 1).as_samples()
    shortest, longest = section.scales_s or (1 / high, min(window, 1 / low) if low else 2 * window)
    octaves = np.log2(longest / shortest)
    if section.scales_s and abs(octaves - round(octaves)) > 0.02:
        near = " or ".join(f"{shortest * 2**n:g}" for n in (np.floor(octaves), np.ceil(octaves)))
        cause = f"scales double from the shortest, so the longest must be {near}."
        raise file.error(cause, "records", index, "scales_s")
    if shortest > window / 2:
        cause = f"the window must hold two wavelets of the shortest scale, {shortest:g} s."
        raise file.error(cause, "records", index, "window_s")
    if section.scales_s and (shortest < 0.499 / high or longest > 2 * window or longest * low > 2):
        raise file.error(
            f"a scale of s holds 1/(2 s) to 1/s Hz, so this band and window have signal only from "
            f"{0.5 / high:.3g} to {min(2 * window, 2 / low if low else np.inf):.3g} s.",
            *("records", index, "scales_s"),
        )
    span = max(window, longest / 1.02) if section.scales_s else window
    most = max(4, 1 << int(np.ceil(np.log2(span / shortest) - 1e-6)))
    if most > MOST_WAVELETS:
        cause = f"it holds over {MOST_WAVELETS:,} wavelets of {shortest:g} s, which is the limit."
        raise file.error(cause, "records", index, "window_s")
    fewest = max(1, most >> max(0, int(octaves + 0.02)))
    return Basis(shortest, section.critical_scale_s or 2 * shortest, window, fewest, most)
