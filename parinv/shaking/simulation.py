"""What each kind of waves gives the driver and the results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.job.request import Estimate
from parinv.parallel.session import Session
from parinv.results.files import Measured
from parinv.results.summary import Summary
from parinv.sources.rupture import Rupture


class Source(NamedTuple):
    """One earthquake, with a rupture a segment."""

    segments: list[Segment]
    ruptures: list[Rupture]
    moment: float


class Simulation(Protocol):
    """Batch `b` holds realizations `LANES * b + 1` onward, whatever their number in the job,
    so that raising it only adds batches."""

    def measures(self, batch: int, sites: range, size: int) -> Array:
        """[lane, site, measure], padded to `size` sites."""

    def accelerograms(self, batch: int, sites: Sequence[int]) -> Iterator[tuple[float, Array]]:
        """At each site, the start in s and m/s2 as [north or east or up, sample, lane]."""

    def samples(self, site: int) -> int:
        """Of the site's accelerograms."""

    def source(self, number: int) -> Source:
        """Numbers count from 1."""

    def draws(self, count: int) -> dict[str, Measured]:
        """What varies among the first `count` realizations."""


class Prediction(Protocol):
    """Of the one source of `forward`."""

    source: Source

    def samples(self, site: int) -> int:
        """Of the site's accelerograms."""

    def shake(self, site: int) -> tuple[float, Array, Array]:
        """The start in s, m/s2 as [north or east or up, sample], and the measures."""


@dataclass(frozen=True)
class Waves:
    """Each takes the setup that this kind's `prepare` made. Every rank calls the last three."""

    describe: Callable[[Any], list[str]]
    estimate: Callable[[Any, int], Estimate]  # for so many sums of one rupture at one site
    summary: Callable[[Any], Summary]
    greens: Callable[[Session, Any], object]
    simulation: Callable[[Session, Any], Simulation]
    prediction: Callable[[Session, Any], Prediction]
