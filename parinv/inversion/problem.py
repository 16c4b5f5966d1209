"""The weighted sum of any data terms and a source model's priors, as a problem for the engine."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction, Propagator, Stores
from parinv.sources.model import Given, SourceModel
from parinv.terms.base import DataTerm, Link


class Problem:
    """A link without weight, or without stations, costs nothing."""

    def __init__(self, source: SourceModel, links: Sequence[Link]) -> None:
        self.source, self.bounds = source, source.bounds
        placed = (each for each in links if each.term.stations)
        self.links = [replace(each, propagator=propagator_for(each)) for each in placed]
        self._heard = [each for each in self.links if each.weight]
        self.batch = min(each.propagator.batch for each in self.links)
        for name in ("adjusted", "counterpart", "differ"):  # which some algorithms can use
            if hasattr(source, name) and not hasattr(self, name):
                setattr(self, name, getattr(source, name))

    def predictions(self, models: Array, links: Sequence[Link]) -> Iterator[tuple[Link, Any]]:
        ruptures: dict[int, Any] = {}
        for link in links:
            if id(cells := link.propagator.cells) not in ruptures:
                ruptures[id(cells)] = self.source.ruptures(models, cells)
            yield link, link.propagator.predict(ruptures[id(cells)])

    def _terms(self, models: Array) -> list[tuple[str, Array]]:
        found = [link.term.misfits(own) for link, own in self.predictions(models, self._heard)]
        rows = zip(self._heard, weights_of(self._heard), found, strict=True)
        return [(link.term.kind, weight * misfits) for link, weight, misfits in rows] + [
            (name, np.sum(own**2, axis=1)) for name, own in self.source.priors(models).items()
        ]

    def misfits(self, models: Array) -> Array:
        return np.sum([values for _, values in self._terms(models)], axis=0)

    def parts(self, model: Array) -> dict[str, float]:
        """The misfit by kind of data and by prior."""
        terms = self._terms(model[None])
        return {name: float(sum(v[0] for own, v in terms if own == name)) for name, _ in terms}

    def residuals(self, models: Array) -> Array:
        found = [link.term.residuals(own) for link, own in self.predictions(models, self._heard)]
        rows = [
            own.reshape(len(models), -1) * np.sqrt(np.reshape(weight, (-1, 1))).astype(own.dtype)
            for own, weight in zip(found, weights_of(self._heard), strict=True)
        ]
        return np.hstack([*rows, *self.source.priors(models).values()])

    def for_models_near(self, model: Array, linear: bool) -> Self:
        """For models close to this one, which some propagators predict faster. If `linear`, they
        may do so by their derivatives there."""
        near, links = copy(self), []
        for link in self._heard:
            if nearby := getattr(link.propagator, "for_ruptures_near", None):
                rupture = self.source.ruptures(model[None], link.propagator.cells)[0]
                link = replace(link, propagator=nearby(rupture, linear))
            links.append(link)
        near._heard = links
        return near

    def completed(self, model: Array) -> Array:
        """A source model's vector, with any unknowns of the problem's own at their best."""
        return model

    def settled(self, model: Array) -> list[DataTerm]:
        """Each term, with its nuisances as they are for this model."""
        return [link.term.settled(own) for link, own in self.predictions(model[None], self.links)]


def propagator_for(link: Link, final: bool = False) -> Propagator:
    sampling = link.term.sampling(final)
    return link.propagator if sampling is None else link.propagator.at(sampling)


def weights_of(links: Sequence[Link]) -> list[Any]:
    """Terms that share one sum count by their parts in it."""
    total = sum(link.term.mass for link in links if link.term.mass is not None)
    shares = (1 if link.term.mass is None else link.term.mass / total for link in links)
    return [link.weight * share for link, share in zip(links, shares, strict=True)]


def through(links: Sequence[Link], propagators: Sequence[Propagator], stores: Stores) -> list[Link]:
    """The same terms, behind other propagators."""
    pairs = zip(links, propagators, strict=True)
    return [replace(link, propagator=own.open(stores)) for link, own in pairs]


def synthesize(
    session: Session, name: str, links: Sequence[Link], source: Given, final: bool = False
) -> list[Prediction]:
    """Every rank calls this."""
    propagators = (propagator_for(link, final) for link in links)
    with session.progress.timing("synthetics"):
        return [each.synthesize(session, name, source(each.cells)) for each in propagators]
