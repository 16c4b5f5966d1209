"""GNSS and InSAR offsets: equations 14 and 15 of Ji, Wald and Helmberger (2002)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.figures.fits import Scene, draw_offsets
from parinv.figures.page import data_name
from parinv.job.sections import OffsetsSection
from parinv.observations.offsets import Offsets, write_offsets
from parinv.parallel.session import Session, random_stream
from parinv.propagators.base import Prediction
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.summary import GroupFit
from parinv.terms import information
from parinv.terms.base import DataTerm, explained, row_products

_THRESHOLD = 0.05  # of a GNSS offset: a smaller residual counts as none
_PATCHES = 3  # each way: neighbours in an interferogram are too alike to be left out singly


@dataclass(eq=False)
class OffsetsTerm(DataTerm):
    """Least squares over the sigmas. An interferogram's best ramp is linear in the residuals, so
    taking the ramps' space out of data and predictions solves for it in every model."""

    number: int  # of the table, from 1
    section: OffsetsSection
    sites: Offsets
    segments: list[Segment]  # for its map
    frame: Frame
    ramp: Array | float = 0.0  # in m, once it is settled
    kind = "offsets"

    def __post_init__(self) -> None:
        sites, self._present = self.sites, ~np.isnan(self.sites.values)
        self.observed, self.stations = sites.values - self.ramp, sites.codes
        self.places = sites.receivers[:, :2]
        given = sites.sigmas[(sites.sigmas > 0) & self._present]
        usual = np.median(given) if given.size else 1.0
        self.weights = self._present / np.where(sites.sigmas > 0, sites.sigmas, usual)
        self._ramps = np.zeros((self._present.sum(), 0))
        self._whitening: Array | None = None
        if sites.correlation is not None:  # the symmetric root keeps each row near its own site
            kept = self._present[:, 0]
            sizes, axes = np.linalg.eigh(sites.correlation[np.ix_(kept, kept)])
            self._whitening = axes / np.sqrt(np.maximum(sizes, 1e-6)) @ axes.T
        if sites.kind == "insar":
            places = sites.receivers[:, :2]
            north, east = (np.argsort(np.argsort(e)) * _PATCHES // len(e) for e in places.T)
            self.stations = [f"InSAR {self.number}, patch {n + 1}" for n in north * _PATCHES + east]
            north, east = (places - places.mean(axis=0)).T / 1e5
            terms = np.column_stack([north**0, north, east, north**2, north * east, east**2])
            terms = (terms[:, : self.section.ramp_terms] * self.weights)[self._present[:, 0]]
            basis, sizes, _ = np.linalg.svd(self._white(terms.T).T, full_matrices=False)
            self._ramps = basis[:, sizes > 1e-9 * sizes.max(initial=0)]
        self._scale = 1.0
        self._scale /= max(float(np.linalg.norm(self.weighted(self.observed))), 1e-30)
        share = self.section.threshold
        share = _THRESHOLD * (sites.kind == "gnss") if share is None else share
        self.thresholds = share * np.abs(self.weighted(self.observed))

    def _white(self, values: Array) -> Array:
        return values if self._whitening is None else values @ self._whitening

    def expected(self, predicted: Array) -> Array:
        """From [..., site, north or east or up] to the directions of the data."""
        return np.einsum("...sc,skc->...sk", predicted, self.sites.directions[..., [1, 0, 2]])

    def weighted(self, values: Array) -> Array:
        """As [..., datum], without what a ramp explains."""
        values = self._white(
            values[..., self._present] * (self._scale * self.weights[self._present])
        )
        return values - values @ self._ramps @ self._ramps.T

    def residuals(self, predicted: Array) -> Array:
        left = super().residuals(predicted)
        return np.where(np.abs(left) < self.thresholds, 0, left)

    def information(self, predicted: Array) -> float:
        left, places = super().residuals(predicted)[0], self.sites.receivers[:, :2]
        if self.sites.kind == "gnss":
            return information.of_values(left)
        return information.of_scene(left, places[self._present[:, 0]])

    def products(self, predicted: Array) -> Array:
        sums = row_products(*map(self.weighted, (self.observed, self.expected(predicted[0]))))
        rows = np.nonzero(self._present)[0]
        return np.array([np.bincount(rows, each, len(self.stations)) for each in sums])

    def settled(self, predicted: Array) -> Self:
        ramp, weights = np.zeros(self._present.shape), self.weights[self._present]
        left = (self.sites.values - self.expected(predicted[0]))[self._present] * weights
        white = self._ramps @ (self._ramps.T @ self._white(left))
        own = white if self._whitening is None else np.linalg.solve(self._whitening, white)
        ramp[self._present] = own / weights
        return replace(self, ramp=ramp)

    def as_likelihood(self) -> Self:
        return replace(self, section=self.section.model_copy(update={"threshold": 0.0}))

    def altered(self, data: Array, kept: Array) -> Self:
        sites = replace(self.sites, values=np.where(kept[:, None], data, np.nan))
        return replace(self, sites=sites, ramp=0.0)

    def synthetic(self, session: Session, values: Array, noise: float) -> Self:
        """Components that a table of real data lacks stay missing."""
        clean, present = self.as_data(values), self._present | ~self._present.any()
        squares = np.sum(clean**2 * present, axis=1) / np.maximum(present.sum(axis=1), 1)
        size = np.sqrt(squares[:, None] if self.sites.kind == "gnss" else squares.mean())
        rng = random_stream(session.seed, "offset noise", self.number - 1)
        noisy = np.where(present, clean + noise * size * rng.standard_normal(clean.shape), np.nan)
        return replace(self, sites=replace(self.sites, values=noisy))

    def report(self, out: Output, prediction: Prediction) -> float | None:
        """A ramp is no signal, so the variance reduction is of the data without it."""
        sites, found, path = self.sites, self.as_data(prediction.values), out.figure("offsets")
        tilted, name = found + self.ramp, data_name(out.synthetic)
        write_offsets(out.session.folder / "synthetics" / f"{path.stem}.csv", sites, tilted)
        draw_offsets(path, Scene(self.segments, self.frame, name, out.inverted), sites, tilted)
        key = "east_north_up" if sites.kind == "gnss" else "line_of_sight"
        arrays = {"sites": sites.codes, key: Measured(tilted, "m")}
        fit: GroupFit = {"variance_reduction": explained(self.observed, found)}
        if out.inverted:
            arrays |= {"data": Measured(sites.values, "m"), "ramp": Measured(self.ramp, "m")}
            weighted = self.observed * self.weights, found * self.weights
            fit["weighted_variance_reduction"] = explained(*weighted)
        out.add("offsets", self.number, arrays)
        out.summary.setdefault("offsets", []).append(fit)
        return fit["variance_reduction"]
