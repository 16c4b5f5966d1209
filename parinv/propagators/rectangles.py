"""Offsets and long-period waves of rectangles anywhere within some reach."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from parinv.arrays import Array, Pair, fingerprint
from parinv.earth.medium import Medium
from parinv.greens import fundamental, teleseismic, wavenumber
from parinv.greens.finite_teleseismic import TeleseismicResponses
from parinv.greens.rectangle_sums import OffsetTable, WaveTable, add_offsets, add_waves
from parinv.greens.static import static_table
from parinv.greens.tables import TABLE_MOMENT
from parinv.observations.windows import Windows
from parinv.parallel.store import Contents
from parinv.propagators.base import Propagator, Stores
from parinv.propagators.parts import Part
from parinv.signal.filters import cosine_slip_rate

_VERSION = 1  # raise it when the same inputs give other numbers
_SHALLOWEST_M, _OFFSET_NODES = 30.0, (64, 256)
_NODES_A_WAVELENGTH, _LEAST_DEPTHS, _MOST_NODES = 20, 24, 400
# The five tensors of which any deviatoric one is made.
_DEVIATORIC = np.zeros((5, 3, 3))
_DEVIATORIC[[0, 1, 2], [0, 0, 1], [1, 2, 2]] = _DEVIATORIC[[0, 1, 2], [1, 2, 2], [0, 0, 1]] = 1
_DEVIATORIC[3], _DEVIATORIC[4] = np.diag([1, -1, 0]), np.diag([1, 1, -2])


class Reach(NamedTuple):
    """Of all rectangles, in m."""

    depths: Pair
    radius: float  # from the epicentre, on a map


def _turned(motion: Array, turns: Array) -> Array:
    """[model, site, component, ...], from the frame's north to each site's own."""
    cos, sin = (each(turns).reshape(-1, *[1] * (motion.ndim - 3)) for each in (np.cos, np.sin))
    north, east, up = np.moveaxis(motion, 2, 0)
    return np.stack([north * cos - east * sin, north * sin + east * cos, up], axis=2)


@dataclass(frozen=True)
class RectangleOffsets(Propagator):
    """It predicts metres as [model, site, north or east or up]."""

    medium: Medium
    receivers: Array
    reach: Reach
    table: OffsetTable | None = None
    cells = None

    def open(self, stores: Stores) -> Self:
        top, bottom = np.maximum(self.reach.depths, (_SHALLOWEST_M, 2 * _SHALLOWEST_M)) ** 0.25
        farthest = np.linalg.norm(self.receivers[:, :2], axis=1).max() + self.reach.radius
        roots, depth_step = np.linspace(
            top, max(bottom, 1.01 * top), _OFFSET_NODES[0], retstep=True
        )
        ways, step = np.linspace(0, farthest**0.25, _OFFSET_NODES[1], retstep=True)
        depths, distances, medium = roots**4, ways**4, self.medium

        def compute(block: int) -> Array:
            gain = medium.rigidity(depths[block]) * (distances**2 + depths[block] ** 2)
            return static_table(medium, depths[block], distances) * gain[:, None]

        contents = Contents(
            fingerprint("rectangle offsets", _VERSION, medium, depths, distances),
            (*_OFFSET_NODES, fundamental.TERMS),
            compute,
            quantity="static displacement for 1 m of slip on 1 m2, times the squared distance",
            units="m3",
            axes="depth, distance, term",
            coordinates={"depth_m": depths, "distance_m": distances},
        )
        return replace(self, table=OffsetTable(stores(contents), top, depth_step, step))

    def predict(self, ruptures: Array) -> Array:
        assert self.table is not None
        found = np.zeros((len(ruptures), len(self.receivers), 3))
        add_offsets(self.table, ruptures, self.receivers, found)
        return _turned(found, self.receivers[:, 2])


@dataclass(frozen=True)
class RectangleWaves(Propagator):
    """It predicts a part's windows as [model, station, north or east or up, sample]."""

    part: Part  # for its medium, stations and clock
    windows: Windows
    reach: Reach
    depth: float  # of the hypocentre
    rise_time: float
    points: Array
    table: WaveTable | None = None
    cells = None

    def open(self, stores: Stores) -> Self:
        stores.session.compile("layers", wavenumber.warm_up)
        own, clock = self.part.responses, self.part.responses.clock
        top, bottom = max(self.reach.depths[0], _SHALLOWEST_M), self.reach.depths[1] + _SHALLOWEST_M
        step = own.medium.slowest_wave(clock.band_hz[1]) / clock.band_hz[1] / _NODES_A_WAVELENGTH
        count = int(np.clip((bottom - top) / step, _LEAST_DEPTHS, _MOST_NODES))
        depths, depth_step = np.linspace(top, bottom, count, retstep=True)
        farthest = np.linalg.norm(self._sites[:, :2], axis=1).max() + self.reach.radius
        distances, step = np.linspace(
            0, farthest, int(min(farthest / step + 2, _MOST_NODES)), retstep=True
        )
        rows, slownesses = np.full(len(self._sites), -1), np.zeros(len(self._sites))
        sampling = clock.period, clock.frequencies, clock.damping
        of_points = wavenumber.table_blocks(own.medium, depths, distances, sampling)
        key: tuple[object, ...] = (distances,)
        if isinstance(own, TeleseismicResponses):
            rows, slownesses = np.arange(len(rows)), np.array([w.slowness for w in own.waves])
            key = own.waves, own.t_star

        def compute(block: int) -> Array:
            if isinstance(own, TeleseismicResponses):
                terms = np.array([_plane_wave(own, wave, depths[block]) for wave in own.waves])
            else:
                terms = of_points(block) / (1j * clock.omega * TABLE_MOMENT)
            terms = terms * own.medium.rigidity(depths[block])
            return np.stack([terms.real, terms.imag], axis=2)

        contents = Contents(
            fingerprint("rectangle waves", _VERSION, own.medium, depths, sampling, *key),
            (count, len(key[0]), fundamental.TERMS, 2, clock.frequencies),  # type: ignore[arg-type]
            compute,
            quantity="transform of displacement for a step of 1 m of slip on 1 m2",
            units="m s",
            axes="depth, distance or station, term, (real, imaginary), frequency",
            coordinates={"depth_m": depths, "omega_rad_s": clock.omega},
        )
        table = WaveTable(stores(contents), top, depth_step, step, clock.omega, rows, slownesses)
        return replace(self, table=table)

    @cached_property
    def _sites(self) -> Array:
        return np.array(self.part.responses.receivers)

    @cached_property
    def _operators(self) -> Array:
        """[station, real or imaginary and frequency, sample]: from spectra to each window."""
        clock, windows = self.part.responses.clock, self.windows
        units = np.vstack([np.eye(clock.frequencies), 1j * np.eye(clock.frequencies)])
        units *= cosine_slip_rate(clock.omega, np.array(self.rise_time))
        starts = (windows.starts[self.part.members] - self.part.zeros).round(6).tolist()
        own = {at: clock.waveforms(units, at, windows.dt, windows.samples) for at in set(starts)}
        return np.array([own[at] for at in starts], np.float32)

    def predict(self, ruptures: Array) -> Array:
        assert self.table is not None
        shape = len(ruptures), len(self._sites), 3
        spectra = np.zeros((*shape, 2, len(self.table.omega)), np.float32)
        add_waves(self.table, ruptures, self.depth, self._sites, self.points, spectra)
        return _turned(spectra.reshape(*shape, -1) @ self._operators, self._sites[:, 2])


def _plane_wave(own: TeleseismicResponses, wave: teleseismic.BodyWave, depth: float) -> Array:
    """The terms [8, frequency] that radiate as a teleseismic wave does, which flat layers allow."""
    omega = own.clock.omega
    spectra = teleseismic.point_spectra(own.medium, wave, 0.0, np.array([depth]), omega, own.t_star)
    motion = np.zeros((len(_DEVIATORIC), 3, len(omega)), complex)
    motion[:, [0, 2] if wave.phase == "P" else [1, 2]] = np.einsum(
        "cijf,kij->kcf", spectra[0], _DEVIATORIC
    )
    weights = fundamental.weights(_DEVIATORIC, np.zeros(len(_DEVIATORIC)))
    return np.linalg.pinv(weights.reshape(-1, fundamental.TERMS)) @ motion.reshape(-1, len(omega))
