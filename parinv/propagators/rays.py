"""Direct S from every point of a fault, summed for `LANES` ruptures at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.greens import ray_store
from parinv.greens.boxcars import BoxcarLanes
from parinv.greens.ray import COLUMNS, T_STAR, TIME
from parinv.greens.ray_store import Path, ray_contents
from parinv.greens.summation import RaySum
from parinv.job.request import Estimate
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction, Propagator, Stores
from parinv.signal import alignment, filters
from parinv.sources.cells import Ruptures, joined
from parinv.sources.points import regular_points
from parinv.sources.subfaults import Fault

_SECONDS_A_POINT_AND_STATION = 4.5e-9  # measured by the speed benchmark on an AMD EPYC


@dataclass(frozen=True)
class Timing:
    """What any rupture to be summed keeps to: its times at each point, and its longest rise."""

    earliest: Array
    latest: Array
    rise_time: float


class Synthesizer:
    """Spectra and waveforms of `LANES` ruptures at the stations of `windows`."""

    def __init__(self, windows: Windows, rays: list[list[Array]], timing: Timing) -> None:
        """`rays` has a list a station, with the rays of each segment."""
        self.windows = windows
        dt, lag = windows.dt, windows.max_lag_s
        reach = lag + filters.ringing_s(windows.band_hz, windows.prefilter) + timing.rise_time
        before, after = 0.0, 0.0
        for station, start in zip(rays, windows.starts, strict=True):
            times = joined(own[..., TIME] for own in station)
            before = max(before, start - np.min(times + timing.earliest))
            after = max(after, np.max(times + timing.latest) - start)
        # Without a high-pass, the long tails of post-critical pulses reach the window from afar.
        low_pass = windows.band_hz[0] == 0
        if not low_pass:
            before, after = min(before, reach), min(after, windows.duration_s + reach)

        # The transform is long enough that no arrival rings into the window from its far side.
        self.first = int(np.ceil(before / dt)) + 2
        span = self.first + int(np.ceil(after / dt)) + 3
        period = (max(after, before + windows.duration_s) + reach) * (8 if low_pass else 1)
        self.length = fft.fast_length(max(span, int(period / dt) + 5))
        self.frequency = np.fft.rfftfreq(self.length, dt)[:-1]
        response = filters.passband(self.frequency, windows.band_hz, windows.prefilter)
        response = response * filters.derivative(
            self.frequency, filters.DERIVATIVES[windows.quantity]
        )
        self._sum = RaySum(dt, span, self.length, response, windows.band_hz[1])
        self._listeners = [
            [(own, start - self.first * dt, self._sum.zones(own[..., T_STAR])) for own in station]
            for station, start in zip(rays, windows.starts, strict=True)
        ]
        self.components = 3 if windows.fitted[:, 2].any() else 2
        channels = len(windows.stations), self.components
        self._spectra = aligned_zeros(*channels, len(response), 2, LANES)
        self._spare = aligned_zeros(*self._spectra.shape[1:])
        self.fft = fft.plan(self.length)
        self._waveforms = aligned_zeros(*channels, windows.samples, LANES)
        self._slip_rate: tuple[bytes, Array] = (b"", np.empty(0))

    def instantaneous(self, slip: list[Array], time: list[Array]) -> Array:
        """[station, component, frequency, real or imaginary, lane], until the next call."""
        for listeners, out in zip(self._listeners, self._spectra, strict=True):
            self._sum(*listeners[0], slip[0], time[0], out)
            for n in range(1, len(listeners)):
                self._sum(*listeners[n], slip[n], time[n], self._spare)
                out += self._spare
        return self._spectra

    def spectra(self, slip: list[Array], time: list[Array], rise_time: Array) -> Array:
        """Likewise, for a boxcar slip rate of `rise_time[lane]` seconds."""
        return self.risen(self.instantaneous(slip, time), rise_time)

    def risen(self, spectra: Array, rise_time: Array) -> Array:
        """From those of instantaneous slip, in place."""
        if self._slip_rate[0] != rise_time.tobytes():
            boxcar = filters.boxcar(self.frequency, rise_time).T
            self._slip_rate = (rise_time.tobytes(), to_lanes(fft.parts(boxcar)))
        for station in spectra:
            alignment.convolve(station, self._slip_rate[1])
        return spectra

    def waveforms(self, spectra: Array, lags: Array) -> Array:
        """The windows as [station, component, sample, lane], delayed by `lags` samples."""
        for station, lag, out in zip(spectra, lags, self._waveforms, strict=True):
            alignment.to_waveforms(station, lag, self.first, self.fft, out)
        return self._waveforms

    def sample(self, spectra: Array, lags_s: Array, dt: float) -> Array:
        """One model's windows at any sampling, from complex [station, component, frequency]."""
        start = self.first * self.windows.dt - lags_s[:, None, None]
        spectra = spectra * np.exp(2j * np.pi * self.frequency * start) / self.length
        return filters.sample_spectra(spectra, self.frequency[1], dt, self.windows.sample_count(dt))


def _lanes(rows: Array) -> Array:
    """Without a copy, if they are a view of the first lanes of an aligned array."""
    if rows.dtype == np.float32 and rows.strides == (4, 4 * LANES) and rows.ctypes.data % 64 == 0:
        return np.lib.stride_tricks.as_strided(rows.T, (rows.shape[1], LANES))
    return to_lanes(rows)


@dataclass(frozen=True)
class Rays(Propagator):
    """For one group of records, with a boxcar slip rate. It predicts spectra, because its term
    finds the lags on those."""

    cells: Fault
    paths: dict[int, Path]  # by station, of all groups that share the store
    rakes: list[Array]  # on each segment: one, or one a point
    timing: Timing  # of a search's ruptures
    windows: Windows
    stores: Sequence[Array] = ()  # one a segment

    def open(self, stores: Stores) -> Self:
        stores.session.compile("rays", *self.kernels())
        paths = list(self.paths.values())
        places = (self.cells.segments, self.cells.grids, self.rakes)
        return replace(
            self, stores=[stores(ray_contents(*own, paths)) for own in zip(*places, strict=True)]
        )

    def kernels(self) -> list[Callable[[], None]]:
        return [partial(Rays._warm_up, self), ray_store.warm_up]

    def _warm_up(self) -> None:
        cells = self.cells.sampled([regular_points(each, 2, 2) for each in self.cells.segments])
        rays, ones = np.ones((len(self.paths), 2, 2, len(COLUMNS)), np.float32), np.ones(cells.size)
        rays.flags.writeable = False  # as the store's are
        tiny = replace(self, cells=cells, stores=[rays] * len(cells.grids))
        tiny.at(self.windows.at(np.zeros(1, int)))._alone(Ruptures(ones, ones, ones, ones, ones))

    def at(self, sampling: Windows) -> Self:
        return replace(self, windows=sampling)

    def _synthesizer(self, timing: Timing) -> Synthesizer:
        places = np.searchsorted(list(self.paths), self.windows.stations)
        return Synthesizer(self.windows, [[own[n] for own in self.stores] for n in places], timing)

    @cached_property
    def synthesizer(self) -> Synthesizer:
        return self._synthesizer(self.timing)

    def predict(self, ruptures: Ruptures) -> tuple[Synthesizer, Array, int]:
        """What makes waveforms of the spectra, those, and how many lanes count."""
        slip, time = (self.cells.split(_lanes(each)) for each in (ruptures.slip, ruptures.time))
        rise_time = to_lanes(ruptures.rise_time[:, 0]).astype(float)
        return self.synthesizer, self.synthesizer.spectra(slip, time, rise_time), len(ruptures.slip)

    def for_ruptures_near(self, rupture: Ruptures, linear: bool) -> "NearbyRays":
        return NearbyRays(self, rupture, linear)

    def synthesize(self, session: Session, name: str, rupture: Ruptures) -> Prediction:
        return session.comm.on_master(lambda: self._alone(rupture[0]))

    def _alone(self, rupture: Ruptures) -> Prediction:
        time, rise, lanes = rupture.time, rupture.rise_time, BoxcarLanes(rupture)
        synthesizer = self._synthesizer(Timing(time, time + rise, float(rise.max())))
        spectra = synthesizer.instantaneous(*map(self.cells.split, (lanes.slip, lanes.time)))
        spectra = lanes.combine(spectra, synthesizer.frequency)
        spectra = np.pad(spectra, ((0, 0), (0, 3 - synthesizer.components), (0, 0)))
        steps = self.windows.dt, self.windows.output_dt
        return Prediction(
            *(synthesizer.sample(spectra, np.zeros(len(spectra)), dt) for dt in steps)
        )

    def estimate(self, models: float) -> Estimate:
        size, count = self.cells.size, len(self.windows.stations)
        seconds = (
            size * count * (1 + self.windows.fitted[:, 2].any()) * _SECONDS_A_POINT_AND_STATION
        )
        return Estimate(models * seconds, 6 * 4 * LANES * size, 4 * len(COLUMNS) * size * count)


class NearbyRays(Propagator):
    """For ruptures close to one. Those with its front are summed faster.

    If `linear`, all are. With U(s) the spectrum of slip s under that front, a delay of the front by
    d gives U(s) - i omega U(s d), which is the sum's own derivative.
    """

    def __init__(self, rays: Rays, rupture: Ruptures, linear: bool) -> None:
        self._rays, self._linear = rays, linear
        self._slip, self._time = (each.astype(np.float32) for each in (rupture.slip, rupture.time))
        self._own: Array | None = None  # the rupture's own spectra

    @property
    def cells(self) -> Fault:
        return self._rays.cells

    def _sum(self, slip: Array) -> Array:
        return self._rays.synthesizer.instantaneous(*map(self.cells.split, (slip, self._time)))

    def predict(self, ruptures: Ruptures) -> tuple[Synthesizer, Array, int]:
        synthesizer, slip = self._rays.synthesizer, _lanes(ruptures.slip)
        delays = _lanes(ruptures.time) - self._time[:, None]
        if (moved := delays.any()) and not self._linear:
            return self._rays.predict(ruptures)
        same, spectra = (slip == self._slip[:, None]).all(axis=0), self._own
        if spectra is None or not (moved and same.all()):
            spectra = self._sum(slip)
            if same.any():
                self._own = spectra[..., same.argmax(), None].copy()
        if moved:
            held, spectra = spectra.copy(), self._sum(np.multiply(delays, slip, out=delays))
            slope = to_lanes(fft.parts(-2j * np.pi * synthesizer.frequency)[None])
            for station in spectra:
                alignment.convolve(station, slope)
            spectra += held
        rise_time = to_lanes(ruptures.rise_time[:, 0]).astype(float)
        return synthesizer, synthesizer.risen(spectra, rise_time), len(ruptures.slip)
