"""What all groups of waveforms share, whichever their misfit. Alone, it only compares."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np

from parinv.arrays import Array, Names
from parinv.figures.waveforms import draw_records
from parinv.job.schemas.slip import SlipRecords
from parinv.job.sections import Event
from parinv.observations.stations import Station
from parinv.observations.synthetic import noisy_records
from parinv.observations.windows import Windows
from parinv.parallel.session import Session
from parinv.propagators.base import Prediction
from parinv.results.files import Measured
from parinv.results.output import Output
from parinv.results.summary import GroupFit
from parinv.terms.base import DataTerm, explained
from parinv.terms.screening import screen
from parinv.trust.subject import Group, like_series


@dataclass(eq=False)
class Records(DataTerm):
    number: int  # of the group, from 1
    section: SlipRecords
    event: Event
    network: list[Station]  # which the windows count in
    windows: Windows
    lags_s: Array | None = field(default=None, kw_only=True)  # once they are settled
    kind = "waveforms"

    def __post_init__(self) -> None:
        self.stations = [self.network[n].code for n in self.windows.stations]
        self.places = np.array([self.network[n].receiver[:2] for n in self.windows.stations])
        self.observed = np.empty(0) if self.windows.data is None else self.windows.data

    @property
    def lags(self) -> Array:
        return np.zeros(len(self.stations)) if self.lags_s is None else self.lags_s

    def sampling(self, final: bool = False) -> Windows:
        """`forward` predicts every component unless the job chooses, whichever the records have."""
        windows = replace(self.windows, starts=self.windows.starts - self.lags)
        if final and self.lags_s is None and not self.section.components:
            return replace(windows, fitted=np.ones_like(windows.fitted))
        return windows

    def as_data(self, values: Array) -> Array:
        return values * self.windows.fitted[..., None]

    def noise(self, group: Group, rng: np.random.Generator) -> Array:
        return like_series(group, rng)

    def change(self, own: Array, other: Array) -> Array:
        """After each station's best lag. A wave that comes a period late is not a wave that is
        missing, so the part along `own` is only the change of its size."""
        other = _aligned(other, own, self.windows.max_lag_s / self.windows.dt)
        size, cross, others = (
            np.sum(a * b, axis=(1, 2), keepdims=True)
            for a, b in ((own, own), (own, other), (other, other))
        )
        size = np.where(size > 0, size, np.inf)
        return other + own * (np.sqrt(others / size) - cross / size - 1)

    def synthetic(self, session: Session, values: Array, noise: float) -> Self:
        windows = noisy_records(session, self.number - 1, self.windows, values, self.network, noise)
        return replace(self, windows=windows)

    def report(self, out: Output, prediction: Prediction) -> float | None:
        shown = self.sampling(final=True)
        out.traces(self.number, self.event, self.network, shown, prediction.written, self.lags)
        fit = self.tabulate(out, self.windows, prediction.values)
        self.draw(out, shown, prediction.written, fit)
        return fit["variance_reduction"]

    def draw(
        self, out: Output, windows: Windows, traces: Array, fit: GroupFit, *titles: Names
    ) -> None:
        fits = [each["variance_reduction"] for each in fit.get("stations", [])]
        shown = self.network, windows, traces, self.lags, out.synthetic
        draw_records(out.pages("waveforms"), *shown, fits, *titles)

    def tabulate(self, out: Output, windows: Windows, found: Array) -> GroupFit:
        """The summary's rows, for synthetics on the axes and the clock of `windows`."""
        fit: GroupFit = {"variance_reduction": None}
        out.summary.setdefault("records", []).append(fit)
        if windows.data is not None:
            weights = windows.weights()[..., None]
            fit["variance_reduction"] = explained(windows.data * weights, found * weights)
        if out.inverted:
            rows = zip(
                self.stations, self.lags, map(explained, windows.records, found), strict=True
            )
            fit["stations"] = [
                {"code": code, "group": self.number, "lag_s": lag, "variance_reduction": share}
                for code, lag, share in rows
            ]
            out.summary.setdefault("stations", []).extend(fit["stations"])
            self._screen(out, windows, found)
            out.add("records", self.number, {"lag": Measured(self.lags, "s")})
        warn_of_lags(out, self.stations, self.lags, self.windows.max_lag_s)
        return fit

    def _screen(self, out: Output, windows: Windows, found: Array) -> None:
        for n, doubt in screen(windows, found, self.places, self.windows.max_lag_s).items():
            out.session.warn(
                f"{self.stations[n]}, in records {self.number}: {doubt}, or leave it out."
            )
            out.summary["stations"][n - len(self.stations)]["doubt"] = doubt


def _aligned(traces: Array, others: Array, most: float) -> Array:
    """Each station's, shifted by up to so many samples to correlate best with the others."""
    count = traces.shape[-1]
    spectra, wanted = np.fft.rfft([traces, others], 2 * count)
    shifts = np.linspace(-most, most, 2 * int(4 * most) + 1)
    turns = np.exp(-2j * np.pi * np.outer(shifts, np.fft.rfftfreq(2 * count)))
    best = (np.sum(spectra * wanted.conj(), axis=1) @ turns.T).real.argmax(axis=1)
    return np.fft.irfft(spectra * turns[best, None])[..., :count]


def warn_of_lags(out: Output, stations: list[str], lags: Array, limit: float) -> None:
    if codes := ", ".join(compress(stations, np.abs(lags) > 0.999 * limit)):
        out.session.warn(f"The lag is at its limit of {limit:g} s at {codes}. Check the arrival.")
