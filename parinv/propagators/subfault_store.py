"""The store that the search reads: each subfault's spectra at the fitted channels.

A response is cut in time to what can reach its window, so a delay is a product of spectra and
nothing wraps around. Two channels share each lane, as the real and imaginary part of one signal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from parinv.arrays import Array, Floats, fingerprint
from parinv.compiled import fft
from parinv.compiled.short_pairs import shortened
from parinv.compiled.simd import LANES
from parinv.greens.finite_regional import RegionalResponses
from parinv.observations.fitted import Channels
from parinv.observations.windows import Windows
from parinv.parallel.store import Contents, let_go
from parinv.propagators.parts import Care, Limits, Part
from parinv.sources.cells import Ruptures
from parinv.sources.quadrature import line_delays
from parinv.sources.subfaults import Fault

_VERSION = 1  # raise it when the same inputs give other numbers
PACK = 2 * LANES
_MARGIN = 6  # samples at each end of a response, in which it is led to zero
_MOST_NODES = 24
_CHUNK_BYTES = _TOGETHER_BYTES = 50e6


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
    fault: Fault,
    limits: Limits,
    groups: dict[int, Windows],
    fitted: dict[int, Channels],
    care: Care,
) -> list[Pack]:
    slowest, quickest = 1e-3 / np.array(limits.speeds_km_s)
    latest = fault.distances.max() * (slowest - quickest) + limits.rise_time
    packs = []
    for group, channels in fitted.items():
        windows, basis, count = groups[group], channels.basis, len(channels.names)
        phase = 2 * np.pi * min(windows.band_hz[1], 1 / basis.shortest_s) * fault.reach
        nodes = min(1 + int(np.ceil(phase * (slowest - quickest) / care.node_phase)), _MOST_NODES)
        before = int(np.ceil(latest / basis.dt)) + _MARGIN
        length = fft.fast_length(before + int(np.ceil(basis.duration_s / basis.dt)) + _MARGIN)
        packs += [
            Pack(group, some, np.linspace(quickest, slowest, nodes), before, length)
            for some in np.split(np.arange(count), range(PACK, count, PACK))
        ]
    return packs


def store_shape(fault: Fault, packs: list[Pack], short: bool = False) -> tuple[int, ...]:
    blocks, length = sum(len(each.slownesses) for each in packs), max(e.length for e in packs)
    return blocks, fault.size, 2, *((length + 1, 1) if short else (length, 2)), LANES


@dataclass(frozen=True)
class Responses:
    fault: Fault
    groups: dict[int, Windows]  # by their place in the job
    fitted: dict[int, Channels]
    packs: list[Pack]
    parts: list[Part]
    short: bool = False  # as in `short_pairs`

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
            fingerprint(key, "short") if self.short else key,
            store_shape(self.fault, self.packs, self.short),
            lambda block: next(self._blocks(stores, blocks[block : block + 1])),
            quantity="Fourier series of the fitted quantity for a step of 1 m of slip",
            units="SI",
            axes="pack and slowness, subfault, (along strike, up dip), negated harmonic, "
            "(real, imaginary), channel of the pack plus i times its sixteenth next",
            coordinates={"slowness_s_m": np.array([slowness for _, slowness in blocks])},
            in_turn=lambda some: self._blocks(stores, [blocks[n] for n in some]),
            words=self.short,
        )

    def _blocks(self, stores: list[Array], wanted: list[tuple[Pack, float]]) -> Iterator[Array]:
        """Those of one pack are summed together, as far as memory allows."""
        operators: dict[tuple[int, float], Array] = {}
        shape = store_shape(self.fault, self.packs)[1:]
        most = max(1, int(_TOGETHER_BYTES / (4 * np.prod(shape))))
        for _, own in groupby(wanted, lambda each: id(each[0])):
            packs, slownesses = zip(*own, strict=True)
            for first in range(0, len(packs), most):
                for lanes in self._lanes(stores, packs[0], slownesses[first:][:most], operators):
                    block = np.zeros(shape, np.float32)
                    block[:, :, : packs[0].length] = np.moveaxis(fft.parts(lanes), 0, -1)
                    yield shortened(block) if self.short else block

    def _lanes(
        self,
        stores: list[Array],
        pack: Pack,
        slownesses: Floats,
        operators: dict[tuple[int, float], Array],
    ) -> Array:
        """[slowness, lane, subfault, slip direction, negated harmonic]."""
        channels, windows, fault = self.fitted[pack.group], self.groups[pack.group], self.fault
        ones, time = np.ones(fault.size), fault.distances * pack.slownesses[0]
        slips = [Ruptures(ones, ones, time, ones, each * ones) for each in slownesses]
        lanes = np.zeros((len(slips), LANES, fault.size, 2, pack.length), np.complex64)
        places, axes = (each[pack.channels] for each in np.nonzero(channels.used))
        for n, (part, store) in enumerate(zip(self.parts, stores, strict=False)):
            if part.group != pack.group:
                continue
            own = part.responses
            fronts = [[line_delays(fault, line, slip) for line in own.lines] for slip in slips]
            for member in np.flatnonzero(np.isin(part.members, places)).tolist():
                if isinstance(own, RegionalResponses):
                    found = list(own.spectra_of_fronts(store, member, fronts))
                else:
                    found = [own.spectra(store, member, e).astype(np.complex64) for e in fronts]
                place = part.members[member]
                start = round(windows.starts[place] + windows.max_lag_s - part.zeros[member], 9)
                if (n, start) not in operators:  # stations mostly share one
                    operators.clear()
                    operators[n, start] = _operator(part, channels, pack, start).astype(
                        np.complex64
                    )
                operator = operators[n, start].view(np.float32)
                for slot, (spectra, out) in product(
                    np.flatnonzero(places == place), zip(found, lanes, strict=True)
                ):
                    axis = channels.axes[place, axes[slot]].astype(np.float32)
                    parts = spectra.view(np.float32)
                    turned = np.sum(
                        [axis[k] * parts[:, :, k] for k in np.flatnonzero(axis)], axis=0
                    )
                    half = (turned.reshape(2 * fault.size, -1) @ operator).view(np.complex64)
                    whole = np.concatenate([half[:, :-1].conj(), half[:, :0:-1]], axis=-1)
                    out[slot % LANES] += whole.reshape(fault.size, 2, -1) * (
                        1j if slot >= LANES else 1
                    )
            let_go(store)
        return lanes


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
