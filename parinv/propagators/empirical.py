"""Accelerograms from the records of small events, after Irikura (1986)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import floor, prod
from typing import Self

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens.block_sums import TILE, hop_powers
from parinv.greens.empirical import Copies, Scaling, s_radiation, summed
from parinv.job.request import Estimate
from parinv.job.schemas.envelope import EnvelopeJob
from parinv.observations.small_events import SmallEvent, arrival, distance_to
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.parallel.store import Contents
from parinv.propagators.base import Prediction, Propagator, Stores
from parinv.signal.envelopes import HOP, STRIDE, margin
from parinv.sources.blocks import Layout, Pattern
from parinv.sources.subfaults import Fault

_VERSION = 1  # raise it when the same inputs give other numbers
_NEAREST = 0.5  # of an element's side: 1 / r has no meaning closer to it
_TAPS = 6  # of a delay between samples: within 2 % at the top of the band
_SECONDS_A_TERM = 3e-11  # of a model's sum, in a whole run on an AMD EPYC


@cache
def _lagrange(count: int) -> Array:
    """[node, power]: the polynomials that are 1 at one of 0, 1, ... and 0 at the others."""
    return np.linalg.inv(np.vander(np.arange(count), increasing=True)).T


@dataclass(frozen=True)
class Empirical(Propagator):
    """It predicts, for each pack of channels in turn, the sums of squares [model, hop, channel].

    The store is [pack of channels, block, even or odd sample, pair of samples, channel]. Its first
    sample is `latest` before the window's, so a delay of d samples reads from latest - d. With
    lags, the store and the hops reach a margin further each way.
    """

    job: EnvelopeJob
    layout: Layout
    stations: list[Station]
    windows: Windows
    events: list[SmallEvent]
    chosen: Array  # [station of the windows, segment]: the small event
    scaling: Scaling
    speed: float
    store: Array | None = None

    @property
    def cells(self) -> Layout:
        return self.layout

    @property
    def batch(self) -> int:
        return 32

    @property
    def fault(self) -> Fault:
        return self.layout.fault

    @property
    def front(self) -> Array:
        """When each element breaks, without its delay."""
        return self.fault.distances / self.speed

    def open(self, stores: Stores) -> Self:
        return replace(self, store=stores(self.contents())) if stores.searched else self

    def at(self, sampling: Array) -> Self:
        """For records that lag by so many seconds; only to `synthesize`."""
        return replace(self, windows=replace(self.windows, starts=self.windows.starts - sampling))

    @property
    def _margin(self) -> int:
        """In samples."""
        return STRIDE * HOP * margin(self.windows.max_lag_s, self.windows.dt)

    @property
    def hops(self) -> int:
        return (self.windows.samples + 2 * self._margin + 1) // STRIDE // HOP

    @cached_property
    def _powers(self) -> Array:
        return aligned_zeros(self.batch, self.hops + self.hops % 2, LANES)

    def taps(self, shifts: Array) -> tuple[Array, Array]:
        """For delays in samples: the first of the samples that each is read from, and Lagrange's
        weights for those, as [..., tap]."""
        earliest, latest = self.shifts
        count, places = min(_TAPS, latest - earliest + 1), latest - shifts
        firsts = np.clip(np.floor(places) - (count - 1) // 2, 0, latest - earliest + 1 - count)
        powers = (places - firsts)[..., None, None] ** np.arange(count)
        return firsts.astype(np.int64), np.sum(powers * _lagrange(count), axis=-1)

    def taps_of(self, shift: float) -> tuple[int, Array]:
        """Likewise for one delay, several times as fast."""
        earliest, latest = self.shifts
        count, place = min(_TAPS, latest - earliest + 1), latest - shift
        first = min(max(floor(place) - (count - 1) // 2, 0), latest - earliest + 1 - count)
        powers = [(place - first) ** n for n in range(count)]
        return first, np.einsum("np,p->n", _lagrange(count), powers)

    def predict(self, ruptures: Pattern) -> Iterator[Array]:
        assert self.store is not None
        # The kernel checks no bounds, and a polish may probe past them.
        weights, shifts = ruptures.weights, np.clip(ruptures.delays / self.windows.dt, *self.shifts)
        firsts = self.shifts[1] - np.rint(shifts)
        if np.abs(shifts - np.rint(shifts)).max() > 1e-6:
            firsts, shares = self.taps(shifts)
            firsts = (firsts[..., None] + np.arange(shares.shape[-1])).reshape(len(shifts), -1)
            weights = (weights[..., None] * shares).reshape(firsts.shape)
        weights, firsts = weights.astype(np.float32, order="C"), firsts.astype(np.int64, order="C")
        for table in self.store:
            hop_powers(table, weights, firsts, self._powers)
            yield self._powers[: len(weights)]

    def synthesize(self, session: Session, name: str, rupture: Pattern) -> Prediction:
        pattern = self.layout.on_elements(rupture[0])
        return Prediction(session.comm.on_master(lambda: self.waveforms(pattern)))

    def estimate(self, models: float) -> Estimate:
        size = prod(self.shape)
        return Estimate(models * size * _SECONDS_A_TERM, 8 * size, 4 * size)

    def _copies(self, place: int) -> list[Copies]:
        """Of each segment, at one station of the windows: equations 4 and 6."""
        job, fault = self.job, self.fault
        station, positions = self.stations[self.windows.stations[place]], fault.positions
        times = self.front + arrival(positions, station, "s") - job.summation.lead_s
        corrected, copies = job.summation.radiation_correction, []
        if isinstance(corrected, list):
            corrected = station.code.lower() in map(str.lower, corrected)
        for n, (segment, number) in enumerate(zip(fault.segments, self.chosen[place], strict=True)):
            event, own = self.events[number], slice(*fault.starts[n : n + 2])
            distances = np.maximum(
                distance_to(station, positions[own]), _NEAREST * fault.grids[n].lengths[0]
            )
            factors = event.scale * distance_to(station, event.position) / distances
            if corrected and (mechanism := job.small_events[number].mechanism):
                site = np.array([*station.receiver[:2], 0])
                factors *= s_radiation(
                    (segment.strike, segment.dip, segment.rake), site - positions[own]
                )
                factors /= s_radiation(mechanism, site - event.position)
            record = event.records[station.code] * self.windows.fitted[place, :, None]
            copies.append(Copies(record, self.windows.dt, factors, times[own]))
        return copies

    def waveforms(self, pattern: Pattern) -> Array:
        """Equations 7 and 8, element by element, as [station, component, sample]."""
        windows = self.windows
        motion = np.zeros((*windows.fitted.shape, windows.samples))
        parts = [
            np.split(each, self.fault.starts[1:-1]) for each in (pattern.weights, pattern.delays)
        ]
        for place, start in enumerate(windows.starts):
            for copies, weights, delays in zip(self._copies(place), *parts, strict=True):
                own = Copies(
                    copies.record, copies.dt, copies.factors * weights, copies.times + delays
                )
                whole = np.zeros(len(weights), int)
                motion[place] += summed(own, self.scaling, whole, 1, start, windows.samples)[0]
        return motion

    @cached_property
    def shifts(self) -> tuple[int, int]:
        """The earliest and the latest delay, in samples."""
        earliest, latest = np.rint(np.array(self.job.source.delay_s) / self.windows.dt)
        return int(earliest), int(latest)

    @property
    def shape(self) -> tuple[int, ...]:
        windows, (earliest, latest) = self.windows, self.shifts
        pairs = (windows.samples + 2 * self._margin + latest - earliest) // STRIDE + TILE + 1
        return -(-int(windows.fitted.sum()) // LANES), self.layout.size, STRIDE, pairs, LANES

    def contents(self) -> Contents:
        windows = self.windows
        copies = [self._copies(place) for place in range(len(windows.starts))]
        starts = windows.starts - windows.dt * self._margin
        key = copies, self.scaling, self.layout.blocks, self.shifts, starts, windows.fitted
        return Contents(
            fingerprint("empirical", _VERSION, key),
            self.shape,
            lambda pack: self._pack(copies, pack),
            quantity=f"filtered {windows.quantity} of a block of weight 1",
            units="SI",
            axes="pack of channels, block, (even, odd) sample, pair of samples, channel",
            coordinates={
                "dt_s": np.array(windows.dt),
                "first_sample_s": starts - windows.dt * self.shifts[1],
            },
        )

    def _pack(self, copies: list[list[Copies]], pack: int) -> Array:
        windows, pairs = self.windows, self.shape[3]
        places, components = (
            each[pack * LANES : (pack + 1) * LANES] for each in np.nonzero(windows.fitted)
        )
        table = np.zeros((self.layout.size, STRIDE * pairs, LANES), np.float32)
        for place in np.unique(places).tolist():
            start = windows.starts[place] - windows.dt * (self.shifts[1] + self._margin)
            lanes = np.flatnonzero(places == place)
            segments = np.split(self.layout.blocks, self.fault.starts[1:-1])
            for own, blocks in zip(copies[place], segments, strict=True):
                first, count = blocks.min(), np.ptp(blocks) + 1
                motion = summed(own, self.scaling, blocks - first, count, start, STRIDE * pairs)
                table[first : first + count, :, lanes] = motion[:, components[lanes]].swapaxes(1, 2)
        return table.reshape(-1, pairs, STRIDE, LANES).swapaxes(1, 2)
