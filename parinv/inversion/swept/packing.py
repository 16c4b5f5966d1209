"""Data terms and their propagators, packed as the kernels take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.inversion.swept.misfit import Statics, Waves, in_lanes
from parinv.propagators.subfault_store import PACK, Pack
from parinv.propagators.subfault_sum import Synthesizer, make_synthesizer
from parinv.sources.subfaults import Fault
from parinv.terms.channel_records import ChannelRecords


@dataclass(frozen=True)
class WaveTerm:
    tables: Synthesizer
    waves: Waves
    packs: list[Pack]
    terms: list[ChannelRecords]

    def observe(self, lags: list[Array]) -> None:
        """Fill `waves.observed` for these numbers of the stations' lags."""
        rows = self.waves.observed.reshape(-1, PACK)
        for pack, first in zip(self.packs, self.tables.sizes[:, -1], strict=True):
            term = self.terms[pack.group]
            own = lags[pack.group][term.channels.stations[pack.channels]]
            data = term.coefficients.lagged[own, pack.channels].T
            rows[first : first + len(data), : len(own)] = data

    def station_misfits(self, group: int) -> Array:
        """As `wave_misfit` last found them."""
        own = self.waves.channels[[pack.group == group for pack in self.packs]].ravel()
        owners = self.terms[group].channels.stations
        return np.bincount(owners, own[: len(owners)])


def wave_term(fault: Fault, links: Sequence[Any]) -> WaveTerm:
    """Of all groups of records, in order. Without any weight on them, it is always zero."""
    terms, store, packs = [link.term for link in links], aligned_zeros(0, 0, 2, 0, 2, LANES), []
    if links and links[0].propagator.shared.short:
        store = store.view(np.int32)
    store.flags.writeable = False  # one compiled kernel serves both
    if any(link.weight for link in links):
        store, packs = links[0].propagator.spectra, links[0].propagator.shared.packs
    heard = links if packs else []
    bases = {n: link.term.channels.basis for n, link in enumerate(heard)}
    gains = _packed(packs, [link.term.coefficients.gains for link in heard])
    tables = make_synthesizer(store, fault.distances, packs, bases, gains)
    weights = [link.weight * link.term.coefficients.levels for link in heard]
    firsts, groups = tables.sizes[:, -1], [pack.group for pack in packs]
    levels = [
        (n, firsts[n] + start, count)
        for n, basis in enumerate(bases[group] for group in groups)
        for start, count in zip(basis.starts, basis.counts, strict=True)
        if not basis.sampled
    ]
    sampled = [n for n, basis in bases.items() if basis.sampled]
    places = [
        (first, groups.count(n), firsts[first], bases[n].size, terms[n].section.misfit != "l2")
        for n in sampled
        for first in [groups.index(n)]
    ]
    scaled = [pack for pack in packs if pack.group not in sampled]
    waves = Waves(
        aligned_zeros(*tables.gains.shape),
        np.array(levels, np.int64).reshape(-1, 3),
        _packed(scaled, [own * bases[n].is_long for n, own in enumerate(weights)]),
        _packed(scaled, [own * ~bases[n].is_long for n, own in enumerate(weights)]),
        aligned_zeros(len(packs), 2, LANES),
        np.array(places, np.int64).reshape(-1, 5),
        np.array([weights[n][0, 0] for n in sampled], float),
    )
    return WaveTerm(tables, waves, packs, terms)


def _packed(packs: list[Pack], groups: list[Array]) -> Array:
    """From each group's [channel, row] to [row, half, lane]."""
    rows = aligned_zeros(sum(groups[pack.group].shape[1] for pack in packs), PACK)
    first = 0
    for pack in packs:
        own = groups[pack.group][pack.channels].T
        rows[first : first + len(own), : own.shape[1]] = own
        first += len(own)
    return rows.reshape(len(rows), 2, LANES)


def static_term(fault: Fault, links: Sequence[Any]) -> Statics:
    """Of the tables of offsets that have weight."""
    columns = [np.zeros((2 * fault.size + 2, 0), np.float32)]
    for link in (link for link in links if link.weight):
        term, rows = link.term, link.propagator.rows()
        responses = [term.weighted(term.expected(row)).reshape(2 * len(row), -1) for row in rows]
        whole = np.vstack([*responses, term.weighted(term.observed), term.thresholds])
        columns.append((whole * np.sqrt(link.weight)).astype(np.float32))
    table = in_lanes(np.hstack(columns))
    by_subfault = table[:-2].reshape(fault.size, 2, *table.shape[1:])
    return Statics(by_subfault, table[-2], table[-1], aligned_zeros(1, LANES))
