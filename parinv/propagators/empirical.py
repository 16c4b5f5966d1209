"""Accelerograms from the small events: of any pattern on the elements, and of each block."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled.simd import LANES
from parinv.greens.empirical import Copies, s_radiation, summed
from parinv.methods.envelope.prepare import Setup
from parinv.observations.small_events import arrival, distance_to
from parinv.parallel.store import Contents
from parinv.signal.envelopes import HOP, STRIDE
from parinv.sources.blocks import Layout, Pattern

_VERSION = 1  # raise it when the same inputs give other numbers
TILE = 2 * HOP  # samples that the kernel sums at once
_NEAREST = 0.5  # of an element's side: 1 / r has no meaning closer to it


def station_copies(setup: Setup, place: int) -> list[Copies]:
    """Of each segment, at one station of the windows: equations 4 and 6."""
    job, fault = setup.job, setup.fault
    station, positions = setup.stations[setup.windows.stations[place]], fault.positions()
    times = setup.front + arrival(positions, station, "s") - job.summation.lead_s
    corrected, copies = job.summation.radiation_correction, []
    if isinstance(corrected, list):
        corrected = station.code.lower() in map(str.lower, corrected)
    for n, (segment, number) in enumerate(zip(fault.segments, setup.chosen[place], strict=True)):
        event, own = setup.events[number], slice(*fault.starts[n : n + 2])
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
        record = event.records[station.code] * setup.windows.fitted[place, :, None]
        copies.append(Copies(record, setup.windows.dt, factors, times[own]))
    return copies


def waveforms(setup: Setup, pattern: Pattern) -> Array:
    """Equations 7 and 8, element by element, as [station, component, sample]."""
    windows = setup.windows
    motion = np.zeros((*windows.fitted.shape, windows.samples))
    parts = [np.split(each, setup.fault.starts[1:-1]) for each in (pattern.weights, pattern.delays)]
    for place, start in enumerate(windows.starts):
        for copies, weights, delays in zip(station_copies(setup, place), *parts, strict=True):
            own = Copies(copies.record, copies.dt, copies.factors * weights, copies.times + delays)
            whole = np.zeros(len(weights), int)
            motion[place] += summed(own, setup.scaling, whole, 1, start, windows.samples)[0]
    return motion


@dataclass(frozen=True)
class BlockResponses:
    """The store is [pack of channels, block, even or odd sample, pair of samples, channel].

    Its first sample is `latest` before the window's, so a delay of d samples reads from latest - d.
    """

    setup: Setup
    layout: Layout

    @property
    def shifts(self) -> tuple[int, int]:
        """The earliest and the latest delay, in samples."""
        earliest, latest = np.rint(np.array(self.setup.job.source.delay_s) / self.setup.windows.dt)
        return int(earliest), int(latest)

    @property
    def shape(self) -> tuple[int, ...]:
        windows, (earliest, latest) = self.setup.windows, self.shifts
        pairs = (windows.samples + latest - earliest) // STRIDE + TILE + 1
        return -(-int(windows.fitted.sum()) // LANES), self.layout.size, STRIDE, pairs, LANES

    def contents(self) -> Contents:
        setup, windows = self.setup, self.setup.windows
        copies = [station_copies(setup, place) for place in range(len(windows.starts))]
        key = copies, setup.scaling, self.layout.blocks, self.shifts, windows.starts, windows.fitted
        return Contents(
            fingerprint("empirical", _VERSION, key),
            self.shape,
            lambda pack: self._pack(copies, pack),
            {
                "quantity": f"filtered {windows.quantity} of a block of weight 1",
                "units": "SI",
                "axes": "pack of channels, block, (even, odd) sample, pair of samples, channel",
            },
            {
                "dt_s": np.array(windows.dt),
                "first_sample_s": windows.starts - windows.dt * self.shifts[1],
            },
        )

    def _pack(self, copies: list[list[Copies]], pack: int) -> Array:
        setup, windows, pairs = self.setup, self.setup.windows, self.shape[3]
        places, components = (
            each[pack * LANES : (pack + 1) * LANES] for each in np.nonzero(windows.fitted)
        )
        table = np.zeros((self.layout.size, STRIDE * pairs, LANES), np.float32)
        for place in np.unique(places).tolist():
            start, lanes = (
                windows.starts[place] - windows.dt * self.shifts[1],
                np.flatnonzero(places == place),
            )
            segments = np.split(self.layout.blocks, setup.fault.starts[1:-1])
            for own, blocks in zip(copies[place], segments, strict=True):
                first, count = blocks.min(), np.ptp(blocks) + 1
                motion = summed(own, setup.scaling, blocks - first, count, start, STRIDE * pairs)
                table[first : first + count, :, lanes] = motion[:, components[lanes]].swapaxes(1, 2)
        return table.reshape(-1, pairs, STRIDE, LANES).swapaxes(1, 2)
