"""The store that the search reads: each subfault's spectra at the fitted channels.

A response is cut in time to what can reach its window, so a delay is a product of spectra and
nothing wraps around. Two channels share each lane, as the real and imaginary part of one signal.
"""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array, fingerprint
from parinv.compiled import fft
from parinv.compiled.simd import LANES
from parinv.observations.fitted import Channels
from parinv.observations.windows import Windows
from parinv.parallel.store import Contents, let_go
from parinv.propagators.parts import Limits, Part
from parinv.sources.cells import Ruptures
from parinv.sources.quadrature import line_delays
from parinv.sources.subfaults import Fault

_VERSION = 1  # raise it when the same inputs give other numbers
PACK = 2 * LANES
_MARGIN = 6  # samples at each end of a response, in which it is led to zero
_NODE_PHASE = 0.6  # radians between nodes of slowness, at a subfault's corner and the band's top
_MOST_NODES = 24
_CHUNK_BYTES = 50e6


@dataclass(frozen=True)
class Pack:
    """Up to `PACK` channels of one group. The front's speed shapes a subfault's response, as well
    as delaying it, so there is a block of the store for each of some `slownesses`."""

    group: int
    channels: Array
    slownesses: Array  # s/m
    before: int  # samples that precede the window, which delays can move into it
    length: int  # of the transform


def plan_packs(
    fault: Fault, limits: Limits, groups: dict[int, Windows], fitted: dict[int, Channels]
) -> list[Pack]:
    slowest, quickest = 1e-3 / np.array(limits.speeds_km_s)
    latest = fault.distances.max() * (slowest - quickest) + limits.rise_time
    packs = []
    for group, channels in fitted.items():
        windows, basis, count = groups[group], channels.basis, len(channels.names)
        phase = 2 * np.pi * min(windows.band_hz[1], 1 / basis.shortest_s) * fault.reach
        nodes = min(1 + int(np.ceil(phase * (slowest - quickest) / _NODE_PHASE)), _MOST_NODES)
        before = int(np.ceil(latest / basis.dt)) + _MARGIN
        length = fft.fast_length(before + int(np.ceil(basis.duration_s / basis.dt)) + _MARGIN)
        packs += [
            Pack(group, some, np.linspace(quickest, slowest, nodes), before, length)
            for some in np.split(np.arange(count), range(PACK, count, PACK))
        ]
    return packs


def store_shape(fault: Fault, packs: list[Pack]) -> tuple[int, ...]:
    blocks = sum(len(pack.slownesses) for pack in packs)
    return blocks, fault.size, 2, max(pack.length for pack in packs), 2, LANES


@dataclass(frozen=True)
class Responses:
    fault: Fault
    groups: dict[int, Windows]  # by their place in the job
    fitted: dict[int, Channels]
    packs: list[Pack]
    parts: list[Part]

    def contents(self, stores: list[Array]) -> Contents:
        """`stores` are those of the parts."""
        blocks = [(pack, slowness) for pack in self.packs for slowness in pack.slownesses]
        key = fingerprint(
            "subfaults",
            _VERSION,
            [(p.responses.contents().key, p.responses.receivers, p.members) for p in self.parts],
            [(part.responses.clock, part.responses.lines, part.zeros) for part in self.parts],
            [(g.starts, g.max_lag_s) for g in self.groups.values()],
            [(each.basis, each.axes, each.used) for each in self.fitted.values()],
            self.fault.segments,
            self.packs,
        )
        return Contents(
            key,
            store_shape(self.fault, self.packs),
            lambda block: self._block(stores, *blocks[block]),
            quantity="Fourier series of the fitted quantity for a step of 1 m of slip",
            units="SI",
            axes="pack and slowness, subfault, (along strike, up dip), negated harmonic, "
            "(real, imaginary), channel of the pack plus i times its sixteenth next",
            coordinates={"slowness_s_m": np.array([slowness for _, slowness in blocks])},
        )

    def _block(self, stores: list[Array], pack: Pack, slowness: float) -> Array:
        channels, windows, fault = self.fitted[pack.group], self.groups[pack.group], self.fault
        ones = np.ones(fault.size)
        slip = Ruptures(ones, ones, fault.distances * pack.slownesses[0], ones, slowness * ones)
        block = np.zeros(store_shape(fault, self.packs)[1:], np.float32)
        places, axes = (each[pack.channels] for each in np.nonzero(channels.used))
        for part, store in zip(self.parts, stores, strict=False):
            if part.group != pack.group:
                continue
            delays = [line_delays(fault, line, slip) for line in part.responses.lines]
            operator: dict[float, Array] = {}
            for member in np.flatnonzero(np.isin(part.members, places)).tolist():
                place, spectra = part.members[member], part.responses.spectra(store, member, delays)
                start = round(windows.starts[place] + windows.max_lag_s - part.zeros[member], 9)
                if start not in operator:  # stations mostly share one
                    operator = {start: _operator(part, channels, pack, start)}
                for slot in np.flatnonzero(places == place):
                    own = np.einsum("sdcf,c->sdf", spectra, channels.axes[place, axes[slot]])
                    half = (own.view(float) @ operator[start].view(float)).view(complex)
                    whole = np.concatenate([half[..., :-1].conj(), half[..., :0:-1]], axis=-1)
                    turned = fft.parts(whole * 1j ** (slot // LANES))
                    block[:, :, : pack.length, :, slot % LANES] += turned
            let_go(store)
        return block


def _operator(part: Part, channels: Channels, pack: Pack, start: float) -> Array:
    """From the real and imaginary parts of damped spectra to the series from `start`."""
    clock, dt = part.responses.clock, channels.basis.dt
    finer = int(np.ceil(2 * dt * max(clock.edge_hz, 0.5 / dt)))
    samples = np.arange(finer * pack.length) / finer
    inside = np.minimum(samples, pack.length - samples)
    taper = np.sin(np.pi / 2 * np.minimum(inside / _MARGIN, 1)) ** 2
    count, rows = 2 * clock.frequencies, []
    for some in np.array_split(np.arange(count), 1 + int(count * count * 400 / _CHUNK_BYTES)):
        units = np.equal.outer(some, np.arange(count)).astype(float).view(complex)
        series = clock.waveforms(units, start - pack.before * dt, dt / finer, len(samples))
        series = np.roll(series * taper, -finer * pack.before, axis=-1)
        rows.append(np.fft.rfft(series, norm="forward")[:, : pack.length // 2 + 1])
    operator = np.concatenate(rows)
    operator[:, -1] = 0  # a delay has no meaning at the Nyquist frequency
    return operator
