"""The protocol of a propagator, the second of an inversion's three parts."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES
from parinv.job.request import Estimate
from parinv.parallel.session import Session
from parinv.parallel.store import Contents, adopt, open_store


class Prediction(NamedTuple):
    """Of one rupture, as accurately as the propagator can."""

    values: Array  # sampled as the data are
    written: Any = None  # waveforms at the sampling of their files


class Stores:
    """Opens each store of a run once, as greens.h5, greens-2.h5 and so on."""

    def __init__(
        self,
        session: Session,
        searched: bool = True,
        stem: str = "greens",
        spares: Sequence[Path] = (),
    ) -> None:
        """`spares` are stores that nothing else needs, and that may hold what is asked for."""
        self._spares = spares
        self.session, self.searched, self._stem, self._count = session, searched, stem, 0
        self._opened: dict[str, Array] = {}

    def named(self, name: str) -> "Stores":
        """For propagators that no search reads, under other file names."""
        stores = Stores(self.session, False, f"greens-{name}")
        stores._opened = self._opened
        return stores

    def __call__(self, contents: Contents, name: str | None = None) -> Array:
        if contents.key not in self._opened:
            self._count += name is None
            ending = f"-{name}" if name else f"-{self._count}" * (self._count > 1)
            path = self.session.folder / f"{self._stem}{ending}.h5"
            if self._spares:
                self.session.comm.on_master(lambda: adopt(self._spares, path, contents))
            self._opened[contents.key] = open_store(self.session, path, contents)
        return self._opened[contents.key]


class Propagator(Protocol):
    """What turns ruptures into predictions. It owns its store, and knows no observed value.

    A subclass needs only ``cells``, which as a rule is ``setting.fault``, and `predict`.

    Examples
    --------
    >>> class Potency(parinv.Propagator):
    ...     def __init__(self, setting):
    ...         self.cells = setting.fault
    ...
    ...     def predict(self, ruptures):  # in m³, as [model, 1]
    ...         return ruptures.slip @ self.cells.areas[:, None]
    """

    if TYPE_CHECKING:  # a subclass may have a plain attribute

        @property
        def cells(self) -> Any:
            """What a source model is to lay its ruptures out on."""

    @property
    def batch(self) -> int:
        """The most ruptures that `predict` takes at once."""
        return LANES

    def predict(self, ruptures: Any) -> Any:
        """Fast, in the form that its data term takes: as a rule an array [model, ...] in SI."""

    def open(self, stores: Stores) -> Self:
        """With its kernels compiled and its stores at hand. Every rank calls this."""
        return self

    def at(self, sampling: Any) -> Self:
        """For just the places and times of a data term's `sampling`."""
        return self

    def synthesize(self, session: Session, name: str, rupture: Any) -> Prediction:
        """Of a batch of one. Every rank calls this, and gets the result."""
        return Prediction(np.array(self.predict(rupture)[0], float))

    def estimate(self, models: float) -> Estimate:
        """The cost of its store and of so many predictions, beyond that of an idle rank."""
        return Estimate(0, 0, 0)
