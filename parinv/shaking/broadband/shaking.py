"""From up to `LANES` ruptures to their accelerograms at a site, and the measures of those."""

import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.simd import LANES, to_lanes
from parinv.earth import empirical
from parinv.greens.rupture_sum import RuptureSum
from parinv.greens.stochastic_waves import Radiators, StochasticWaves, radiators
from parinv.parallel.session import random_stream
from parinv.shaking.broadband.bands import scattering
from parinv.shaking.broadband.ground import Ground
from parinv.shaking.broadband.prepare import BroadbandSetup
from parinv.shaking.motion import Spectra
from parinv.signal import filters, lane_spectra
from parinv.signal.energy import arias_and_duration
from parinv.signal.ground_motion import peak
from parinv.sources.cells import Cells, Ruptures

_NODES_HZ = np.geomspace(0.005, 500, 300)  # the high band's smooth gains are computed here
_TINY = 1e-200  # constants may silence that band


class Group(NamedTuple):
    """Ruptures of one geometry."""

    cells: Cells
    moment_a_metre: Array
    ruptures: Ruptures
    numbers: Sequence[int]  # of their realizations, which choose their noise
    stress: Array


class Motion(Spectra):
    """With the gains of the two bands that fill them."""

    def __init__(self, setup: BroadbandSetup, samples: int) -> None:
        settings, dt = setup.job.ensemble, setup.dt
        frequency = np.fft.rfftfreq(samples, dt)[:-1]
        frequency = frequency[frequency < 3 * max(settings.top_hz, setup.bands.end_hz)]
        self.lowpass = filters.butterworth(frequency, (0, settings.top_hz))
        self.high_gain = (self.lowpass * setup.bands.high_gain(frequency) / dt).astype(np.float32)
        self.place = np.interp(frequency, _NODES_HZ, np.arange(len(_NODES_HZ))).astype(np.float32)
        self._dt = dt
        super().__init__(setup, frequency, samples)

    def measures(self) -> Array:
        """As [lane, measure], in the order of `measures_of`. This uses up the spectra."""
        acceleration = self.series(2)
        energy = arias_and_duration(acceleration, self._dt)
        return np.vstack([self.peaks(acceleration), energy]).T


class Shaker:
    """`stores` has the values of each of the setup's tables."""

    def __init__(self, setup: BroadbandSetup, stores: Sequence[Array]) -> None:
        self._setup, self._law = setup, scattering(setup.constants)
        self._ground = Ground(setup, self._law)
        self.sums = [RuptureSum(*pair) for pair in zip(setup.tables, stores, strict=True)]
        self._waves = [
            StochasticWaves(self._law, each.medium, 1.1 * each.depths[-1], setup.farthest)
            for each in setup.tables
        ]
        self._passed = np.abs(filters.butterworth(_NODES_HZ, (0, setup.job.ensemble.top_hz))) ** 2
        self._motion = lru_cache(3)(lambda samples: Motion(setup, samples))

    def start(self, site: int) -> float:
        bands = self._setup.bands
        return float(bands.start + bands.step * self._setup.windows[site, 0])

    def samples(self, site: int) -> int:
        return int(self._setup.windows[site, 1]) * self._setup.bands.factor

    def shake(
        self, groups: Sequence[Group], sites: Sequence[int], components: int
    ) -> Iterator[Motion]:
        """At each site in turn. The groups' ruptures fill the lanes in their order."""
        setup, low = self._setup, dict[int, Array]()
        for number, add_up in enumerate(self.sums):
            if own := [site for site in sites if setup.table_of[site] == number]:
                receivers = np.array([setup.sites[site].receiver for site in own])
                parts = [add_up(*group[:3], receivers) for group in groups]
                low |= dict(zip(own, np.concatenate(parts, axis=1), strict=True))
        sources = [radiators(self._law, *group[:3], group.stress) for group in groups]
        numbers = [number for group in groups for number in group.numbers]
        for site in sites:
            motion = self._motion(self.samples(site))
            distance, heard = self._high_band(motion, site, sources, numbers, components)
            softening = self._amplify(motion, site, components, heard)
            self._add_low_band(motion, site, low.pop(site)[:, :components], softening, distance)
            yield motion

    def _high_band(
        self,
        motion: Motion,
        site: int,
        sources: list[Radiators],
        numbers: list[int],
        components: int,
    ) -> Array:
        """On rock. Returns for each lane the distance from which its energy comes, on average,
        and the share of its amplitude that the low-pass leaves."""
        setup, station = self._setup, self._setup.sites[site]
        waves, factor = self._waves[setup.table_of[site]], setup.bands.factor
        clock = self.start(site), setup.bands.step, setup.windows[site, 1] - setup.bands.ringing
        arrivals = [waves.arrivals(each, np.array(station.receiver), *clock) for each in sources]
        noise, key = motion.buffer[:components], zlib.crc32(station.code.encode())
        heard = np.flatnonzero(np.sum([each.envelope.sum(axis=0) for each in arrivals], axis=0))
        rows = np.zeros((LANES, components, heard[-1] + 1 - heard[0], factor), np.float32)
        envelopes = (envelope for each in arrivals for envelope in each.envelope)
        for row, number, envelope in zip(rows, numbers, envelopes, strict=False):
            first, last = np.flatnonzero(envelope)[[0, -1]]
            own = row[:, first - heard[0] : last + 1 - heard[0]]
            rng = random_stream(setup.job.seed, "noise", number, key)
            size = np.sqrt(envelope[first : last + 1, None] / factor).astype(np.float32)
            np.multiply(rng.standard_normal(own.shape, np.float32), size, out=own)
        rows[:, 2:] *= np.float32(setup.constants.vertical_ratio)
        noise[:] = 0
        noise[:, factor * heard[0] : factor * (heard[-1] + 1)] = np.moveaxis(
            rows.reshape(LANES, components, -1), 0, -1
        )
        lane_spectra.to_spectra(noise, motion.fft, motion.spectra[:components])

        pairs = zip(sources, arrivals, strict=True)
        gains = np.concatenate([waves.amplitudes(*pair, _NODES_HZ) for pair in pairs])
        gains *= self._ground.rock_gain(site, _NODES_HZ)
        gains[gains < 1e-12 * gains.max(axis=1, keepdims=True)] = 0  # subnormal products are slow
        lane_spectra.scale(
            motion.spectra[:components], to_lanes(gains), motion.place, motion.high_gain
        )
        distance = np.concatenate([each.mean_distance for each in arrivals])
        power = (gains * setup.bands.high_gain(_NODES_HZ)) ** 2 * _NODES_HZ
        kept = np.sqrt((np.sum(power * self._passed, 1) + _TINY) / (power.sum(axis=1) + _TINY))
        return np.pad([distance, kept], ((0, 0), (0, LANES - len(kept))), mode="edge")

    def _amplify(self, motion: Motion, site: int, components: int, heard: Array) -> Array:
        """Take the high band from rock to the site's ground. Returns each lane's softening."""
        terms, softening = self._ground.site_terms(site, _NODES_HZ), np.zeros(LANES)
        if terms.nonlinear.any():
            # Soil feels the frequencies above the low-pass too.
            softening = empirical.softening(peak(motion.series(2), "geometric_mean") / heard)
        gains = to_lanes(np.exp(terms.linear + softening[:, None] * terms.nonlinear))
        lane_spectra.scale(
            motion.spectra[:components], gains, motion.place, np.ones_like(motion.place)
        )
        return softening

    def _add_low_band(self, motion: Motion, site: int, damped: Array, *of_lanes: Array) -> None:
        """From the table's transforms of velocity, as [rupture, component, frequency]."""
        setup, bands = self._setup, self._setup.bands
        table, (first, steps) = setup.tables[setup.table_of[site]], setup.windows[site]
        # Always all lanes, so that a rupture alone meets the same instructions as in a batch.
        damped = np.pad(damped, ((0, LANES - len(damped)), (0, 0), (0, 0)))
        omega, time = table.omega, bands.step * np.arange(first, first + steps)
        shifted = damped * (bands.edge(omega / (2 * np.pi)) * np.exp(1j * omega * bands.start))
        velocity = scipy.fft.irfft(shifted, round(table.period / bands.step))
        velocity = velocity[..., first : first + steps] * np.exp(-omega[0].imag * time) / bands.step

        # The site's filter is causal, and has room to die away.
        frequency = np.fft.rfftfreq(2 * steps, bands.step)
        gain = self._ground.low_band_gain(site, frequency, *of_lanes)[:, None]
        gain *= bands.low_gain(frequency)
        velocity = scipy.fft.irfft(scipy.fft.rfft(velocity, 2 * steps) * gain)[..., :steps]

        # From rest to rest, so that integrating the accelerogram gives the permanent offset.
        after = np.arange(steps)
        fade = filters.ramp(np.minimum(4 * after, after[::-1]) / bands.ringing)
        spectra = scipy.fft.rfft(velocity * fade)[..., :-1] * bands.factor
        spectra = spectra[..., : len(motion.frequency)]
        count, components = spectra.shape[-1], spectra.shape[1]
        motion.mean_velocity = spectra[:, :2, 0].real.T
        spectra *= filters.derivative(motion.frequency[:count], 1) * motion.lowpass[:count]
        motion.spectra[:components, :count] += np.moveaxis(fft.parts(spectra), 0, -1)
