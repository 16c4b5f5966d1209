"""Metropolis moves in the unit cube, shaped by where other particles are.

The particles are described by a mixture q of Student's t. A move is either a fresh draw from q, or
a Crank-Nicolson step within one of its parts (Cotter and others 2013). Both leave q as it is, so
only the target's departure from q refuses a move, however many axes there are.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from parinv.arrays import Array
from parinv.parallel.checkpoint import Part
from parinv.search.mixture import Mixture, fit_mixture, from_members, log_sum, squares, steadied

STEPS = np.array([1.0, 0.7, 0.45, 0.25, 0.1, 0.03])  # of a part's size; 1 is a fresh draw
_FREEDOMS = (4.0, 8.0, 20.0, 60.0, 300.0)
_EVEN_SHARE = 0.25  # of fresh draws, that goes to all parts alike
_MOST_LOST, _FAR = 2, 6.0  # parts that are remembered, and from how many deviations away
_EDGE = 1e-15


class Chart(NamedTuple):
    """Coordinates in which particles look more Gaussian than in the cube."""

    cuts: Array  # where a periodic axis is cut open; 0 on the others
    stretched: Array  # whether an axis is opened to the whole line, by the normal quantile

    def from_cube(self, points: Array) -> Array:
        places = np.where(points < self.cuts, points + 1, points) - self.cuts
        places[:, self.stretched] = ndtri(np.clip(places[:, self.stretched], _EDGE, 1 - _EDGE))
        return places

    def to_cube(self, places: Array) -> tuple[Array, Array]:
        """The points, and which of them are inside."""
        points = places.copy()
        points[:, self.stretched] = ndtr(places[:, self.stretched])
        inside = np.asarray(((points > _EDGE) & (points < 1 - _EDGE)).all(axis=1))
        points += self.cuts
        return np.where(points >= 1, points - 1, points), inside

    def slopes(self, places: Array) -> Array:
        """Of the cube's coordinates by the chart's."""
        return np.where(self.stretched, np.exp(-(places**2) / 2) / np.sqrt(2 * np.pi), 1.0)

    def log_volumes(self, places: Array) -> Array:
        """Of the cube, for each unit of the chart's volume."""
        stretched = places[:, self.stretched]
        return -(squares(stretched) + stretched.shape[1] * np.log(2 * np.pi)) / 2


def _best_chart(points: Array, weights: Array, periodic: Array) -> Chart:
    """Stretching rounds off a density that touches a bound, but bends a narrow ridge."""
    shares, cuts = weights / weights.sum(), np.zeros(len(periodic))
    cuts[periodic] = np.angle(shares @ np.exp(2j * np.pi * points[:, periodic])) / (2 * np.pi) + 0.5
    cuts %= 1
    plain, opened = (Chart(cuts, np.full(len(cuts), on)).from_cube(points) for on in (False, True))
    shrinking = shares @ (opened**2 + np.log(2 * np.pi))
    spreads = [np.log(shares @ (each - shares @ each) ** 2 + 1e-300) for each in (plain, opened)]
    alone = spreads[1] - shrinking < spreads[0]

    def misfit(stretched: Array) -> float:
        single = from_members(np.where(stretched, opened, plain), weights[None])
        return float(-single.log_heights()[0, 0] - shrinking[stretched].sum() / 2)

    return Chart(cuts, min((alone, alone | True, alone & False), key=misfit))


@dataclass(frozen=True)
class Proposal:
    chart: Chart
    mixture: Mixture
    freedom: float  # of Student's t

    @classmethod
    def fitted(
        cls, points: Array, weights: Array, periodic: Array, before: "Proposal | None", scale: float
    ) -> "Proposal":
        """To distinct `points[point, axis]` of the cube, whose `weights` sum to their worth.

        The target is expected to be `scale` times as wide as when `before` was fitted.
        """
        chart = _best_chart(points, weights, periodic)
        places = chart.from_cube(points)
        mixture = fit_mixture(places, weights)
        if before and len(mixture.shares) == 1:
            mixture = steadied(mixture, places, weights, before.mixture)
        distances = squares(mixture.whitened(places))
        options = (cls(chart, mixture, each) for each in _FREEDOMS)
        found: Proposal = max(options, key=lambda q: weights @ q.log_densities(places, distances))
        shares = mixture.shares
        if before and (lost := found._lost_parts(before, scale)):
            mixture = Mixture(*map(np.concatenate, zip(mixture, lost, strict=True)))
            shares = np.append(shares, np.zeros(len(lost.shares)))
        # A mode fills no faster than it is proposed, so a small one gets more than its share.
        shares = (1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(shares)
        return replace(found, mixture=mixture._replace(shares=shares))

    def _lost_parts(self, before: "Proposal", scale: float) -> Mixture | None:
        """Those far from all of these. A narrow mode may be empty for a time, and then prevail."""
        old, size = before.mixture, len(self.chart.cuts)
        points, inside = before.chart.to_cube(old.means)
        means = self.chart.from_cube(points)
        far = self.distances(means).min(axis=0) > size + _FAR * np.sqrt(2 * size)
        if not len(lost := np.flatnonzero(far & inside)[:_MOST_LOST]):
            return None
        ratios = scale * before.chart.slopes(old.means[lost]) / self.chart.slopes(means[lost])
        factors, inverses = (
            old.factors[lost] * ratios[..., None],
            old.inverses[lost] / ratios[:, None],
        )
        return Mixture(old.shares[lost], means[lost], factors, inverses)

    def as_part(self, prefix: str) -> Part:
        fields = self.chart._asdict() | self.mixture._asdict() | {"freedom": self.freedom}
        return {prefix + name: value for name, value in fields.items()}

    @classmethod
    def from_part(cls, part: Part, prefix: str) -> Self:
        chart = Chart(*(np.ascontiguousarray(part[prefix + name]) for name in Chart._fields))
        mixture = Mixture(*(np.ascontiguousarray(part[prefix + name]) for name in Mixture._fields))
        return cls(chart, mixture, float(part[prefix + "freedom"]))

    def _log_parts(self, distances: Array) -> Array:
        power = (self.freedom + self.mixture.means.shape[1]) / 2
        return self.mixture.log_heights() - power * np.log1p(distances / self.freedom)

    def distances(self, places: Array) -> Array:
        """[part, place], squared and in units of each part's size."""
        return squares(self.mixture.whitened(places))

    def log_densities(self, places: Array, distances: Array) -> Array:
        """ln q, as a density in the cube."""
        own, half = self.freedom / 2, places.shape[1] / 2
        constant = gammaln(own + half) - gammaln(own) - half * np.log(2 * np.pi * own)
        return constant + log_sum(self._log_parts(distances)) - self.chart.log_volumes(places)

    def propose(
        self, places: Array, distances: Array, steps: Array, rng: np.random.Generator
    ) -> Array:
        """New places in the chart."""
        mixture, (count, size), fresh = self.mixture, places.shape, steps == 1
        logs = self._log_parts(distances)
        odds = np.where(fresh, mixture.shares[:, None], np.exp(logs - log_sum(logs)))
        parts = np.sum(np.cumsum(odds, axis=0)[:-1] < rng.random(count), axis=0)
        # Student's t is a Gaussian of random variance, which is drawn given the place.
        known = np.where(fresh, 0, distances[parts, np.arange(count)])
        variances = (self.freedom + known) / rng.chisquare(self.freedom + size * ~fresh)
        noise = rng.standard_normal((count, size)) * (steps * np.sqrt(variances))[:, None]
        means, turned = mixture.means[parts], (noise @ mixture.factors.mT)[parts, np.arange(count)]
        return means + np.sqrt(1 - steps**2)[:, None] * (places - means) + turned
