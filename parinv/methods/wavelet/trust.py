"""A wavelet inversion, put to the test."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.inversion import balance as driver
from parinv.inversion.swept.packing import best_ramp
from parinv.inversion.swept.problem import SlipProblem
from parinv.job.sections import SyntheticSection
from parinv.methods.wavelet import given
from parinv.methods.wavelet.prepare import Setup
from parinv.observations.offsets import Offsets
from parinv.parallel.session import Session
from parinv.propagators import waveforms as synthesis
from parinv.propagators.subfault_store import PACK
from parinv.sources.subfault_model import FIELDS, SLIP
from parinv.sources.subfaults import Slip
from parinv.terms import noise
from parinv.trust.assessment import Assessment, assess
from parinv.trust.rupture import measures
from parinv.trust.subject import (
    Data,
    Group,
    Solution,
    Subject,
    Trials,
    at_limits,
    best_scaled,
    left_over,
    slip_at_limits,
)

_PATCHES = 3  # each way: neighbours in an interferogram are too alike to be left out singly


def _site_names(number: int, sites: Offsets) -> list[str]:
    if sites.kind == "gnss":
        return sites.codes
    north, east = (
        np.argsort(np.argsort(each)) * _PATCHES // len(each) for each in sites.receivers[:, :2].T
    )
    return [f"InSAR {number}, patch {patch + 1}" for patch in north * _PATCHES + east]


class _Judge:
    """Solutions against the job's own data, in squared coefficients at each station's best lag."""

    def __init__(self, setup: Setup, problem: SlipProblem) -> None:
        self.setup, self.problem = setup, problem
        names = [[setup.stations[n].code for n in group.stations] for group in setup.groups]
        names += [_site_names(n, sites) for n, sites in enumerate(setup.offsets, 1)]
        places = {
            name: n for n, name in enumerate(dict.fromkeys(name for own in names for name in own))
        }
        self.stations = list(places)
        self.owners = [np.array([places[name] for name in own]) for own in names]

    def products(self, model: Array) -> Array:
        """[data and data, data and synthetics, synthetics and synthetics; station], weighted."""
        setup, term, sums = self.setup, self.problem.term, np.zeros((3, len(self.stations)))
        coefficients, offsets = self.problem.synthetics(model)
        rows, total = coefficients.reshape(-1, PACK), sum(each.weight for each in setup.job.records)
        for n, (lagged, section) in enumerate(zip(term.lagged, setup.job.records, strict=True)):
            firsts = term.tables.sizes[[pack.group == n for pack in term.packs], -1]
            y = np.vstack([rows[first : first + lagged.shape[2]].T for first in firsts])[
                : lagged.shape[1]
            ]
            by_channel = np.sum(
                np.broadcast_arrays(lagged * lagged, lagged * y, y * y), axis=3, dtype=float
            )
            firsts = np.searchsorted(term.stations[n], np.arange(len(self.owners[n])))
            own = np.add.reduceat(by_channel, firsts, axis=2)
            best = own[:, np.argmin(own[0] - 2 * own[1], axis=0), np.arange(own.shape[2])]
            sums[:, self.owners[n]] += (
                best * section.weight / total / own[0, len(lagged) // 2].sum()
            )
        if setup.offsets:
            tables = zip(setup.offsets, self.owners[len(setup.groups) :], strict=True)
            owners = np.concatenate(
                [own[np.nonzero(~np.isnan(sites.values))[0]] for sites, own in tables]
            )
            o, y = (
                each.ravel()[: len(owners)].astype(float)
                for each in (self.problem.statics.observed, offsets)
            )
            sums += [
                np.bincount(owners, each, len(self.stations)) for each in (o * o, o * y, y * y)
            ]
        return sums

    def solution(self, model: Array) -> Solution:
        setup, slip = self.setup, self.setup.unknowns.slip(model)
        moments, times = (
            slip.slip * setup.unknowns.ranges.moments,
            slip.time if setup.groups else None,
        )
        found = measures(setup.fault, moments, times, slip.rise_time)
        return Solution(slip.slip, found, left_over(self.products(model)))


def assess_inversion(
    session: Session,
    setup: Setup,
    stores: list[Array],
    spectra: Array | None,
    inversion: driver.Inversion,
) -> Assessment:
    """Every rank calls this."""
    problem, ranges, model = inversion.problem, setup.unknowns.ranges, inversion.best.model
    judge, fields = _Judge(setup, problem), setup.unknowns.fields(model)
    uniform = judge.products(problem.adjusted(problem.bounds.upper[None] / 2)[0])
    moments = fields[:, SLIP] * ranges.moments
    pinned = {
        key: (slip_at_limits if n == SLIP else at_limits)(
            fields[:, n], ranges.lower[:, n], ranges.upper[:, n], moments
        )
        for n, key in enumerate(FIELDS)
    }
    if ranges.moment:
        pinned["moment_nm"] = at_limits(moments.sum(), *ranges.moment)
    subject = Subject(
        judge.stations,
        judge.solution(model),
        uniform[0],
        best_scaled(uniform),
        "a uniform rupture",
        "slip",
        (inversion.searched, inversion.polished),
        pinned,
        setup.fault,
        highest=ranges.limits(SLIP)[1],
    )
    return assess(
        session,
        subject,
        setup.job.errors.runs,
        lambda: _trials(session, stores, spectra, judge, model),
    )


def _trials(
    session: Session, stores: list[Array], spectra: Array | None, judge: _Judge, model: Array
) -> Trials:
    setup, count = judge.setup, len(judge.setup.groups)
    slip, ranges, job = setup.unknowns.slip(model), setup.unknowns.ranges, setup.job
    lags = [
        each.lags_s[own]
        for each, own in zip(setup.fitted, setup.unknowns.lag_numbers(model), strict=True)
    ]
    shifted = [replace(g, starts=g.starts - lag) for g, lag in zip(setup.groups, lags, strict=True)]

    def predict(own: Setup, own_stores: list[Array], source: Slip, name: str) -> Data:
        found = synthesis.predict(session, replace(own, groups=shifted), own_stores, source, name)
        traces = [each * g.fitted[..., None] for each, g in zip(found.fitted, shifted, strict=True)]
        return session.comm.broadcast(traces + found.offsets)

    plain, groups = predict(setup, stores, slip, "answer"), []
    for owners, windows, own in zip(judge.owners, setup.groups, plain, strict=False):
        groups.append(Group(owners, windows.records, own, noise.like_series))
    for owners, section, sites, own in zip(
        judge.owners[count:], job.offsets, setup.offsets, plain[count:], strict=True
    ):
        groups.append(
            Group(owners, sites.values - best_ramp(section, sites, own), own, noise.like_values)
        )
    others = [
        predict(
            other, synthesis.open_stores(session, other, f"greens-medium-{n}"), slip, f"medium {n}"
        )
        for n, other in enumerate(setup.perturbed, 1)
    ]
    moment = float(slip.slip @ ranges.moments)
    known = given.checkered(
        SyntheticSection(), setup.fault, replace(ranges, moment=(moment, moment))
    )
    board = (
        (known.slip, predict(setup, stores, known, "checkerboard")) if np.ptp(known.slip) else None
    )
    job = job.model_copy(
        update={"search": job.search.model_copy(update={"islands": job.errors.islands})}
    )

    def solve(own: Session, data: Data, kept: Array) -> Solution:
        masks = [kept[owners] for owners in judge.owners]
        altered = replace(
            setup,
            job=job,
            groups=[replace(g, data=each) for g, each in zip(setup.groups, data, strict=False)],
            fitted=[
                replace(each, weights=each.weights * mask[each.stations, None])
                for each, mask in zip(setup.fitted, masks, strict=False)
            ],
            offsets=[
                replace(sites, values=np.where(mask[:, None], each, np.nan))
                for sites, each, mask in zip(
                    setup.offsets, data[count:], masks[count:], strict=True
                )
            ],
        )
        return judge.solution(
            driver.invert(own, altered, spectra, stores[len(setup.parts) :]).best.model
        )

    return Trials(
        groups, solve, driver.planned_evaluations(setup, job.errors.islands), board, others
    )
