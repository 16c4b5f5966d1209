"""One stage's inverse problem: the fit of ruptures on control points to the records."""

from collections.abc import Iterator

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES
from parinv.methods.multiscale.prepare import Setup
from parinv.observations.windows import Windows
from parinv.propagators.rays import Synthesizer, Timing
from parinv.search.problem import Bounds
from parinv.signal import alignment
from parinv.sources.control_points import Layout, Ruptures


class GroupFit:
    """One group's data, and the synthetics of the last ruptures aligned with them."""

    def __init__(self, windows: Windows, rays: Array, timing: Timing) -> None:
        assert windows.data is not None
        self.windows = windows
        self.synthesizer = Synthesizer(windows, rays, timing)
        components = slice(self.synthesizer.components)
        self.data = np.ascontiguousarray(windows.data[:, components], np.float32)
        self.weights = np.ascontiguousarray(windows.weights()[:, components], np.float32)
        self.energy = float(np.sum((self.data * self.weights[..., None]).astype(float) ** 2))
        unit_data = windows.data[:, components] / windows.station_rms(windows.data)[:, None, None]
        # On the synthetics' clock, which starts before the window.
        unit_data = np.pad(unit_data, ((0, 0), (0, 0), (self.synthesizer.first, 0)))
        spectra = np.fft.rfft(unit_data, self.synthesizer.length)[..., :-1]
        self._data_spectra: Array = fft.parts(spectra)
        self.lags: Array = np.zeros((len(self.data), LANES), np.float32)  # in samples
        self.spectra: Array = np.empty(0)
        self.waveforms: Array = np.empty(0)

    def update(self, ruptures: Ruptures) -> None:
        synthesizer = self.synthesizer
        self.spectra = synthesizer.spectra(ruptures.slip, ruptures.time, ruptures.rise_time)
        if limit := self.windows.max_lag_s / self.windows.dt:
            for spectra, data, lags in zip(
                self.spectra, self._data_spectra, self.lags, strict=True
            ):
                alignment.find_lags(spectra, data, limit, synthesizer.fft, lags)
        self.waveforms = synthesizer.waveforms(self.spectra, self.lags)

    def stations(self) -> Iterator[tuple[Array, Array, Array]]:
        return zip(self.waveforms, self.data, self.weights, strict=True)

    @property
    def lags_s(self) -> Array:
        """Of the first model."""
        return self.lags[:, 0].astype(float) * self.windows.dt

    def synthetics(self, dt: float) -> Array:
        """The first model's aligned windows as [station, component, sample]."""
        return self.synthesizer.sample(fft.one_lane(self.spectra), self.lags_s, dt)


class WaveformProblem:
    """L2 is the residual's share of the data's energy; equation 5 is in the data's unit squared."""

    batch = LANES

    def __init__(self, setup: Setup, rays: Array, layout: Layout) -> None:
        self.bounds: Bounds = layout.bounds
        points, ranges = setup.grid.points, setup.ranges
        self.ruptures = Ruptures(layout, points, setup.medium, min(setup.grid.cell))
        distance = setup.segment.distance_from_hypocenter(points.along, points.down)
        timing = Timing(distance / ranges.speed[1], distance / ranges.speed[0], ranges.rise_time[1])
        self.fits = [GroupFit(windows, rays, timing) for windows in setup.groups]
        self._energy = sum(fit.energy for fit in self.fits)
        self._kind = setup.job.search.misfit

    def _update(self, models: Array) -> None:
        self.ruptures.set(models)
        for fit in self.fits:
            fit.update(self.ruptures)

    def scores(self, models: Array) -> dict[str, Array]:
        """Both misfits, by name. Afterwards `fits` hold these models' synthetics."""
        self._update(models)
        sums = np.zeros((3, LANES))
        for fit in self.fits:
            for station in fit.stations():
                alignment.add_residuals(*station, sums)
        squares, loud_squares, loudness = sums[:, : len(models)]
        # Equation 5 has no value for a silent model; it must not win with zero.
        loud = np.divide(
            loud_squares, loudness, out=np.full(len(models), np.inf), where=loudness > 0
        )
        return {"l2": squares / self._energy, "equation5": loud}

    def misfits(self, models: Array) -> Array:
        return self.scores(models)[self._kind]

    def residuals(self, models: Array) -> Array:
        self._update(models)
        synthetics, residuals = [], []
        for fit in self.fits:
            used = fit.weights > 0
            weights = fit.weights[used][:, None, None]
            synthetics.append((fit.waveforms[used] * weights).reshape(-1, LANES))
            residuals.append((fit.data[used][..., None] * weights).reshape(-1, 1) - synthetics[-1])
        residual = np.concatenate(residuals).T[: len(models)]
        if self._kind == "l2":
            return residual / np.float32(np.sqrt(self._energy))
        loudness = np.abs(np.concatenate(synthetics).T[: len(models)])
        return residual * np.sqrt(loudness / np.maximum(loudness.sum(axis=1, keepdims=True), 1e-30))
