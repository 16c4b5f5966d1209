"""The waveforms of subfaults: complete, teleseismic or of direct S, by the station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES, aligned_zeros
from parinv.greens import finite_regional, finite_teleseismic, ray_store, wavenumber
from parinv.greens.finite_rays import RayResponses
from parinv.job.request import Estimate
from parinv.observations.basis import Basis
from parinv.observations.windows import Windows
from parinv.parallel.farm import farm
from parinv.parallel.session import Session
from parinv.parallel.store import let_go
from parinv.propagators.base import Prediction, Propagator, Stores
from parinv.propagators.parts import Part
from parinv.propagators.subfault_store import PACK, Pack, Responses, store_shape
from parinv.propagators.subfault_sum import Synthesizer, add_models, make_synthesizer
from parinv.signal import filters
from parinv.signal.filters import cosine_slip_rate
from parinv.sources.cells import Ruptures
from parinv.sources.quadrature import line_delays
from parinv.sources.subfaults import Fault

# Measured on the Northridge-sized test, on an AMD EPYC.
_SECONDS_A_STORE_BYTE, _SECONDS_A_SAMPLE_OF_A_PACK = 4e-8, 1e-8
_KERNELS: dict[type, list[Callable[[], None]]] = {
    finite_regional.RegionalResponses: [wavenumber.warm_up, finite_regional.warm_up],
    finite_teleseismic.TeleseismicResponses: [finite_teleseismic.warm_up],
    RayResponses: [ray_store.warm_up],
}


@dataclass(frozen=True)
class Waveforms(Propagator):
    """For one group of records. It predicts [model, fitted channel, sample of the basis]."""

    shared: Responses  # of all such groups, which a search reads from one store
    group: int
    windows: Windows
    boxcar: bool
    stores: Sequence[Array] = ()  # of all parts
    spectra: Array | None = None  # the search's store

    @property
    def cells(self) -> Fault:
        return self.shared.fault

    @property
    def parts(self) -> list[Part]:
        return [part for part in self.shared.parts if part.group == self.group]

    @property
    def packs(self) -> list[Pack]:
        return [pack for pack in self.shared.packs if pack.group == self.group]

    def kernels(self) -> list[Callable[[], None]]:
        """Only those of its own kinds of wave."""
        kinds = dict.fromkeys(type(part.responses) for part in self.shared.parts)
        return [each for kind in kinds for each in _KERNELS[kind]]

    def open(self, stores: Stores) -> Self:
        stores.session.compile("waveforms", *self.kernels())
        own = [stores(part.responses.contents()) for part in self.shared.parts]
        spectra = stores(self.shared.contents(own), "subfaults") if self.packs else None
        return replace(self, stores=own, spectra=spectra)

    def at(self, sampling: Windows) -> Self:
        return replace(self, windows=sampling)

    @cached_property
    def _tables(self) -> Synthesizer:
        assert self.spectra is not None
        channels = self.shared.fitted[self.group]
        first = sum(len(each.slownesses) for each in self.shared.packs if each.group < self.group)
        bases: dict[int, Basis] = {self.group: channels.basis.as_samples()}
        gains = aligned_zeros(len(self.packs) * bases[self.group].size, 2, LANES)
        gains[:] = 1
        own = self.cells.distances, self.packs, bases, gains, self.boxcar
        return make_synthesizer(self.spectra[first:], *own)

    def predict(self, ruptures: Ruptures) -> Array:
        tables, count = self._tables, len(ruptures.slip)
        speeds = 1e-3 / np.clip(ruptures.slowness, *tables.slownesses)
        fields = np.stack([ruptures.slip, ruptures.rake, ruptures.rise_time, speeds], axis=-1)
        work = aligned_zeros(count + 1, *tables.gains.shape)
        add_models(tables, np.ascontiguousarray(fields, float), work[0], work[1:])
        series = work[1:].reshape(count, len(self.packs), -1, PACK).swapaxes(2, 3)
        return series.reshape(count, -1, series.shape[-1])[:, : self.packs[-1].channels[-1] + 1]

    def synthesize(self, session: Session, name: str, rupture: Ruptures) -> Prediction:
        windows = self.windows
        steps = {"fitted": windows.dt, "written": windows.output_dt}
        found = [
            np.zeros((*windows.fitted.shape, windows.sample_count(dt))) for dt in steps.values()
        ]
        for n, (part, store) in enumerate(zip(self.shared.parts, self.stores, strict=True), 1):
            if part.group == self.group:
                task = self._station_task(part, store, rupture[0], steps)
                harvest = farm(session, f"{name} {n}", len(part.members), task)
                let_go(store)
                for traces, kind in zip(found, steps, strict=True):
                    traces[part.members] = session.comm.on_master(partial(harvest.stack, kind))
        return Prediction(*found)

    def _station_task(
        self, part: Part, store: Array, slip: Ruptures, steps: dict[str, float]
    ) -> Callable[[int], dict[str, Array]]:
        responses, windows, omega = part.responses, self.windows, part.responses.clock.omega
        # A subfault that does not slip may have any time, and a late one could overflow.
        moving = slip.slip > 0
        delays = [line_delays(self.cells, e, slip) * moving[e.subfaults] for e in responses.lines]
        rates = cosine_slip_rate(omega, slip.rise_time)
        if self.boxcar:
            rates = filters.boxcar(omega / (2 * np.pi), slip.rise_time).T
        sources = slip.components()[..., None] * rates[:, None]

        def task(station: int) -> dict[str, Array]:
            spectra = np.einsum("sdcf,sdf->cf", responses.spectra(store, station, delays), sources)
            start = windows.starts[part.members[station]] - part.zeros[station]
            return {
                kind: responses.clock.waveforms(spectra, start, dt, windows.sample_count(dt))
                for kind, dt in steps.items()
            }

        return task

    def estimate(self, models: float) -> Estimate:
        size = sum(part.responses.contents().size_bytes for part in self.parts)
        samples = models * self.cells.size * sum(pack.length for pack in self.packs)
        seconds = size * _SECONDS_A_STORE_BYTE + samples * _SECONDS_A_SAMPLE_OF_A_PACK
        size += (
            4 * prod(store_shape(self.cells, self.packs, self.shared.short)) if self.packs else 0
        )
        return Estimate(seconds, 200e6 / len(self.shared.groups), size)
