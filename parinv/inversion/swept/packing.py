"""The data of an inversion, weighted so that each kind scores 1 where nothing slips."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.inversion.swept.misfit import Statics, Waves, in_lanes
from parinv.job.sections import OffsetsSection
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.fitted import Channels
from parinv.observations.offsets import Offsets
from parinv.observations.windows import Windows
from parinv.propagators.subfault_store import PACK, Pack
from parinv.propagators.subfault_sum import Synthesizer, make_synthesizer
from parinv.propagators.waveforms import north_first, static_responses

_THRESHOLD = 0.05


@dataclass(frozen=True)
class WaveTerm:
    tables: Synthesizer
    waves: Waves
    packs: list[Pack]
    stations: list[Array]  # of each group's channels
    lagged: list[Array]  # each group's weighted data [lag, channel, coefficient]

    def observe(self, lags: list[Array]) -> None:
        """Fill `waves.observed` for these numbers of the stations' lags."""
        rows = self.waves.observed.reshape(-1, PACK)
        for pack, first in zip(self.packs, self.tables.sizes[:, -1], strict=True):
            own = lags[pack.group][self.stations[pack.group][pack.channels]]
            data = self.lagged[pack.group][own, pack.channels].T
            rows[first : first + len(data), : len(own)] = data

    def station_misfits(self, group: int) -> Array:
        """As `wave_misfit` last found them."""
        own = self.waves.channels[[pack.group == group for pack in self.packs]].ravel()
        return self.waves.weight * np.bincount(
            self.stations[group], own[: len(self.stations[group])]
        )


def wave_term(setup: Setup, store: Array | None) -> WaveTerm:
    """Without a store, a term that is always zero."""
    packs, gains, weights, lagged = setup.packs if store is not None else [], [], [], []
    for section, windows, channels in zip(
        setup.job.records, setup.groups, setup.fitted, strict=True
    ):
        if packs:
            data = channels.data_coefficients(windows)
            gain, weight = _weighted(channels, windows, data[len(data) // 2])
            gains.append(gain)
            weights.append(weight * section.weight / sum(each.weight for each in setup.job.records))
            lagged.append((data * gain).astype(np.float32))
    bases = [channels.basis for channels in setup.fitted]
    if store is None:
        store = aligned_zeros(0, 0, 2, 0, 2, LANES)
        store.flags.writeable = False  # one compiled kernel serves both
    tables = make_synthesizer(store, setup.fault.distances, packs, bases, _packed(packs, gains))
    levels = [
        (n, tables.sizes[n, -1] + start, count)
        for n, pack in enumerate(packs)
        for start, count in zip(bases[pack.group].starts, bases[pack.group].counts, strict=True)
    ]
    waves = Waves(
        aligned_zeros(*tables.gains.shape),
        np.array(levels, np.int64).reshape(-1, 3),
        _packed(packs, [own * basis.is_long for own, basis in zip(weights, bases, strict=False)]),
        _packed(packs, [own * ~basis.is_long for own, basis in zip(weights, bases, strict=False)]),
        aligned_zeros(len(packs), 2, LANES),
        1.0,
    )
    return WaveTerm(tables, waves, packs, [channels.stations for channels in setup.fitted], lagged)


def _packed(packs: list[Pack], groups: list[Array]) -> Array:
    """From each group's [channel, row] to [row, half, lane]."""
    rows = aligned_zeros(sum(groups[pack.group].shape[1] for pack in packs), PACK)
    first = 0
    for pack in packs:
        own = groups[pack.group][pack.channels].T
        rows[first : first + len(own), : own.shape[1]] = own
        first += len(own)
    return rows.reshape(len(rows), 2, LANES)


def _weighted(channels: Channels, windows: Windows, data: Array) -> tuple[Array, Array]:
    """What multiplies each coefficient [channel, coefficient], and each level [channel, level].

    A level's weight is the mean of its wavelets'. Within it, equation 19 holds.
    """
    basis, long = channels.basis, channels.basis.is_long

    def means(values: Array) -> Array:
        return np.add.reduceat(values, basis.starts, axis=1) / basis.counts

    def norms(values: Array) -> Array:
        return means(np.abs(values)) + np.sqrt(means(values**2))

    levels = means(channels.weights)
    gains = np.sqrt(channels.weights / np.repeat(np.where(levels, levels, 1), basis.counts, axis=1))
    sets, amplitudes = channels.stations * windows.by_station, norms(data)[:, long | ~long.any()]
    typical = (np.bincount(sets, amplitudes.mean(axis=1)) / np.bincount(sets))[sets, None]
    sizes = norms(data * gains)
    levels = levels * (sizes > 0)
    return gains / typical, levels / (np.sum(levels * np.where(long, sizes / typical, 1)) or 1)


def static_term(setup: Setup, stores: list[Array]) -> Statics:
    """Without stores, a term that is always zero."""
    columns = [np.zeros((2 * setup.fault.size + 2, 0), np.float32)]
    sections = setup.job.offsets
    tables = zip(sections, setup.offsets, static_responses(setup), stores, strict=False)
    for section, sites, responses, store in tables:
        present = ~np.isnan(sites.values)
        rows = [
            np.einsum("fdcs,skc->fdsk", row, north_first(sites))[..., present]
            for row in responses.rows(store)
        ]
        whole = np.vstack([*(row.reshape(2 * len(row), -1) for row in rows), sites.values[present]])
        whole /= sigmas(sites)[present]
        ramps = _ramps(section, sites)
        whole -= whole @ ramps @ ramps.T
        default = _THRESHOLD * (sites.kind == "gnss")
        threshold = np.abs(whole[-1]) * (
            default if section.threshold is None else section.threshold
        )
        share = section.weight / sum(each.weight for each in sections)
        scale = np.sqrt(share) / max(float(np.linalg.norm(whole[-1])), 1e-30)
        columns.append((np.vstack([whole, threshold]) * scale).astype(np.float32))
    table = in_lanes(np.hstack(columns))
    by_subfault = table[:-2].reshape(setup.fault.size, 2, *table.shape[1:])
    return Statics(by_subfault, table[-2], table[-1], aligned_zeros(1, LANES), 1.0)


def sigmas(sites: Offsets) -> Array:
    """A value without one gets the others' median."""
    given = sites.sigmas[(sites.sigmas > 0) & ~np.isnan(sites.values)]
    return np.where(sites.sigmas > 0, sites.sigmas, np.median(given) if given.size else 1.0)


def _ramps(section: OffsetsSection, sites: Offsets) -> Array:
    """An orthonormal basis [datum, term] of the weighted ramps. The best ramp is linear in the
    residuals, so taking this space out of data and responses solves for it in every model."""
    present = ~np.isnan(sites.values)
    if sites.kind != "insar":
        return np.zeros((present.sum(), 0))
    north, east = (sites.receivers[:, :2] - sites.receivers[:, :2].mean(axis=0)).T / 1e5
    terms = np.column_stack([np.ones_like(north), north, east, north**2, north * east, east**2])
    terms = (terms[:, : section.ramp_terms] / sigmas(sites))[present[:, 0]]
    basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return basis[:, sizes > 1e-9 * sizes.max(initial=0)]


def best_ramp(section: OffsetsSection, sites: Offsets, predicted: Array) -> Array:
    """What is added to `predicted`, in m."""
    present, ramp, ramps = ~np.isnan(sites.values), np.zeros_like(predicted), _ramps(section, sites)
    errors = sigmas(sites)[present]
    ramp[present] = ramps @ (ramps.T @ ((sites.values - predicted)[present] / errors)) * errors
    return ramp
