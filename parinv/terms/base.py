"""The protocol of a data term, the third of an inversion's three parts."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import Session, random_stream
from parinv.propagators.base import Prediction, Propagator
from parinv.results.output import Output
from parinv.terms import information
from parinv.trust.subject import Group, like_values


class DataTerm(Protocol):
    """One group's observations, weights and misfit. It knows no source model.

    A subclass needs only `stations`, `observed` and `expected`. The rest then follows for least
    squares: sum (w (observed - expected))² / sum (w observed)², which is 1 where nothing slips.

    Attributes
    ----------
    stations : list of str
        Whose each row of `observed` is. Error runs leave stations out.
    observed : numpy.ndarray
        As ``[row, ...]``, in the unit that `expected` gives.
    weights : float or numpy.ndarray
        The w above, such as one over the standard deviation.
    kind : str
        Its name in the summary. Terms of one kind are weighed together.

    Examples
    --------
    >>> import numpy as np
    >>> class Uplift(parinv.DataTerm):
    ...     stations, observed = ["PIER"], np.array([0.3])
    ...
    ...     def expected(self, predicted):  # [model, site, north or east or up], in m
    ...         return predicted[..., 2]
    >>> Uplift().misfits(np.array([[[0.0, 0.0, 0.15]]]))
    array([0.25])
    """

    stations: list[str]
    observed: Array  # [row, ...]
    weights: Any = 1.0  # what multiplies it, such as one over its standard deviation
    kind: str = "other data"  # terms of one kind are weighed together
    unit: float = 1.0  # the misfit's own size
    power: int = 2  # of the residuals' size, to which the misfit is in proportion
    places: Any = None  # [row, axis], if errors are alike at rows that are close
    mass: Any = None  # where terms share one sum: its part in that, for the last predictions

    def expected(self, predicted: Any) -> Array:
        """What would be observed, as [model, row, ...], from its propagator's predictions."""
        return predicted

    def weighted(self, values: Array) -> Array:
        """Of values like `observed`, with any leading axes."""
        return values * (self.weights / (np.linalg.norm(self.observed * self.weights) or 1))

    def residuals(self, predicted: Any) -> Array:
        """[model, ...], whose squares add up to each model's misfit."""
        return self.weighted(self.observed - self.expected(predicted))

    def misfits(self, predicted: Any) -> Array:
        residuals = self.residuals(predicted)
        return np.sum(residuals.reshape(len(residuals), -1) ** 2, axis=1, dtype=float)

    def information(self, predicted: Any) -> float:
        """Minus twice the log-likelihood is this times the logarithm of the first model's misfit.

        For least squares it is the number of independent residuals, which is less than their count
        where neighbours are alike or a few are much larger than the rest.
        """
        return information.of_values(self.residuals(predicted)[0].ravel())

    def products(self, predicted: Any) -> Array:
        """For the first model, each row's weighted sums of data², data times synthetics, and
        synthetics², as [3, row]."""
        data = self.weighted(self.observed)
        return row_products(data, data - self.residuals(predicted)[0])

    def settled(self, predicted: Any) -> Self:
        """With its nuisances, such as lags and ramps, at their best for the first model."""
        return self

    def sampling(self, final: bool = False) -> Any:
        """Where and when it needs predictions, if not wherever its propagator has them; `final`
        for those that are written."""
        return None

    def as_data(self, values: Array) -> Array:
        """Like `observed`, from a propagator's `synthesize`."""
        return self.expected(values[None])[0]

    def altered(self, data: Array, kept: Array) -> Self:
        """With other values, and no weight on the rows that are not `kept`."""
        term = copy(self)
        term.observed, term.weights = data, (np.broadcast_to(self.weights, data.shape).T * kept).T
        return term

    def noise(self, group: Group, rng: np.random.Generator) -> Array:
        """A draw of noise like the answer's residuals."""
        return like_values(group, rng)

    def change(self, own: Array, other: Array) -> Array:
        """The error that it makes to predict `own` for `other`. Any multiple is an error too."""
        return other - own

    def as_likelihood(self) -> Self:
        """Without what a paper's form has and a likelihood cannot."""
        return self

    def synthetic(self, session: Session, values: Array, noise: float) -> Self:
        """With a known source's values as its data, and noise of that share of their RMS."""
        clean = self.as_data(values)
        deviates = random_stream(session.seed, f"{self.kind} noise").standard_normal(clean.shape)
        data = clean + noise * np.sqrt(np.mean(clean**2)) * deviates
        return self.altered(data, np.ones(len(data), bool))

    def report(self, out: Output, prediction: Prediction) -> float | None:
        """Write its fit, on the master. Returns its variance reduction."""
        found = self.as_data(prediction.values)
        arrays = {"stations": self.stations, "observed": self.observed, "predicted": found}
        out.add("terms", len(out.arrays.get("terms", ())) + 1, arrays)
        return explained(self.weighted(self.observed), self.weighted(found))


@dataclass(frozen=True)
class Link:
    """A data term, with what predicts it.

    Attributes
    ----------
    propagator : Propagator
        It gives the term's ``predicted``.
    term : DataTerm
        The observations.
    weight : float
        What multiplies how much they count, beside their own level of noise.

    Examples
    --------
    >>> def terms(setting):
    ...     return [parinv.Link(setting.static([40.0], [15.1]), Uplift(), weight=2)]
    """

    propagator: Propagator
    term: DataTerm
    weight: float = 1.0


def row_products(data: Array, found: Array) -> Array:
    """Each row's sums of weighted data times data, data times synthetics, and synthetics times
    synthetics, as [3, row]."""
    o, y = (each.reshape(len(each), -1).astype(float) for each in (data, found))
    return np.sum([o * o, o * y, y * y], axis=2)


def explained(data: Array, found: Array) -> float | None:
    """The variance reduction. NaN is no datum."""
    energy = np.nansum(data**2)
    return float(1 - np.nansum((data - found) ** 2) / energy) if energy else None
