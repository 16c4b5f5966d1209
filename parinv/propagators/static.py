"""The permanent displacement of the surface of a layered medium."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium
from parinv.greens import static
from parinv.greens.static import StaticResponses
from parinv.job.request import Estimate
from parinv.propagators.base import Propagator, Stores
from parinv.sources.cells import Ruptures
from parinv.sources.subfaults import Fault

_SECONDS_A_STORE_BYTE = 4e-8  # measured on an AMD EPYC


@dataclass(frozen=True)
class Static(Propagator):
    """It predicts metres as [model, site, north or east or up]."""

    cells: Fault
    medium: Medium
    receivers: Array  # [site, north or east or turn]
    store: Array | None = None

    @property
    def _responses(self) -> StaticResponses:
        return StaticResponses(self.cells, self.medium, self.receivers)

    def kernels(self) -> list[Callable[[], None]]:
        return [static.warm_up]

    def open(self, stores: Stores) -> Self:
        stores.session.compile("offsets", *self.kernels())
        return replace(self, store=stores(self._responses.contents()))

    def rows(self) -> list[Array]:
        """For each row of subfaults: [subfault, along strike or up dip, site, component]."""
        assert self.store is not None
        return [row.swapaxes(2, 3) for row in self._responses.rows(self.store)]

    def predict(self, ruptures: Ruptures) -> Array:
        rows = self.rows()
        slips = np.split(ruptures.components(), np.cumsum([len(row) for row in rows])[:-1], axis=1)
        return np.sum([np.tensordot(*pair) for pair in zip(slips, rows, strict=True)], axis=0)

    def estimate(self, models: float) -> Estimate:
        size = self._responses.contents().size_bytes
        return Estimate(size * _SECONDS_A_STORE_BYTE, 3 * size, size)
