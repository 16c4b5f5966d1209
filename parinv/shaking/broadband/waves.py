"""Broadband waves, as the driver takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES
from parinv.greens import wavenumber
from parinv.job.request import IDLE_RANK_BYTES, Estimate
from parinv.parallel.session import Session
from parinv.parallel.store import let_go, open_store
from parinv.results.files import Measured
from parinv.results.summary import Summary
from parinv.shaking.broadband.prepare import BroadbandSetup
from parinv.shaking.broadband.scenario import Scenario, median_stress
from parinv.shaking.broadband.shaking import Group, Shaker
from parinv.shaking.simulation import Source, Waves
from parinv.sources.cells import Cells, Ruptures, cell_counts

# Measured on an AMD EPYC, with the jobs of the benchmarks broadband and ensemble_memory.
_SECONDS_A_TERM = 3.8e-9  # a cell and frequency of one sum
_SECONDS_A_SAMPLE, _SECONDS_A_ROTATED_PERIOD = 6.5e-8, 1.4e-8  # of one record; RotD50 adds to it
_SECONDS_A_BYTE_AND_LAYER = 3.4e-9  # of the store
_MOVING_COST = 13  # a rupture that has a geometry of its own shares no responses


def open_stores(session: Session, setup: BroadbandSetup) -> list[Array]:
    session.compile("layers", wavenumber.warm_up)
    names = ["greens.h5", *(f"greens-{n + 2}.h5" for n in range(len(setup.tables) - 1))]
    pairs = zip(names, setup.tables, strict=True)
    return [open_store(session, session.folder / name, table.contents()) for name, table in pairs]


def _groups(scenario: Scenario, numbers: range) -> list[Group]:
    groups = [
        Group(maker.cells, maker.moment_a_metre, rupture, [number], np.array([draw.stress]))
        for number in numbers
        for draw, maker, rupture in [scenario.rupture(number)]
    ]
    if scenario.moves:
        return groups
    ruptures = Ruptures.stacked([each.ruptures for each in groups])
    stress = np.concatenate([each.stress for each in groups])
    return [groups[0]._replace(ruptures=ruptures, numbers=numbers, stress=stress)]


def _source(scenario: Scenario, number: int) -> Source:
    draw, maker, rupture = scenario.rupture(number)
    segments = list(draw.segments)
    segments[draw.first] = replace(segments[draw.first], hypocenter=draw.nucleation)
    return Source(segments, maker.cells.ruptures(rupture[0]), draw.moment)


def _shaker(session: Session, setup: BroadbandSetup, stores: list[Array]) -> Shaker:
    shaker, segment = Shaker(setup, stores), setup.segments[0]
    cell = Cells([segment], [(1, 1)])
    one = np.ones((1, 1))
    group = Group(cell, np.full(1, 1e15), Ruptures(one, one, one, one), [1], 1e6 * one[0])
    session.compile("broadband", lambda: next(shaker.shake([group], [0], 2)).measures())
    return shaker


class BroadbandSimulation:
    def __init__(self, session: Session, setup: BroadbandSetup) -> None:
        self.setup, self.scenario = setup, Scenario(setup, setup.cell)
        self._stores = open_stores(session, setup)
        self.shaker = _shaker(session, setup, self._stores)
        self._batch, self._groups = -1, list[Group]()

    def groups(self, batch: int) -> list[Group]:
        if batch != self._batch:
            numbers = range(LANES * batch + 1, LANES * (batch + 1) + 1)
            self._batch, self._groups = batch, _groups(self.scenario, numbers)
        return self._groups

    def measures(self, batch: int, sites: range, size: int) -> Array:
        values = np.zeros((LANES, size, self.setup.measures), np.float32)
        order = sorted(sites, key=self.shaker.samples)  # records of one length share buffers
        motions = self.shaker.shake(self.groups(batch), order, 2)
        for site, motion in zip(order, motions, strict=True):
            values[:, sites.index(site)] = motion.measures()
        for store in self._stores:
            let_go(store)
        return values

    def accelerograms(self, batch: int, sites: Sequence[int]) -> Iterator[tuple[float, Array]]:
        motions = self.shaker.shake(self.groups(batch), sites, 3)
        for site, motion in zip(sites, motions, strict=True):
            yield self.shaker.start(site), motion.series(3)

    def samples(self, site: int) -> int:
        return self.shaker.samples(site)

    def source(self, number: int) -> Source:
        return _source(self.scenario, number)

    def draws(self, count: int) -> dict[str, Measured]:
        draws = [self.scenario.draw(n + 1) for n in range(count)]
        speeds = np.array([each.speed for each in draws])
        if self.setup.job.source.rupture_velocity_km_s is None:  # at the fault's middle depth
            medium, depth = self.setup.medium, np.median(self.setup.cells.depths)
            speeds *= medium.vs[medium.layer_at(depth)]
        planes = [each.segments[each.first] for each in draws]
        return {
            "nucleation_segment": Measured([each.first + 1 for each in draws], "1"),
            "nucleation_along": Measured([each.nucleation[0] for each in draws], "m"),
            "nucleation_down": Measured([each.nucleation[1] for each in draws], "m"),
            "nucleation_depth": Measured([each.hypocenter[2] for each in draws], "m"),
            "rupture_velocity": Measured(speeds, "m/s"),
            "moment": Measured([each.moment for each in draws], "N m"),
            "stress": Measured([each.stress for each in draws], "Pa"),
            "rise_time": Measured([each.rise_time for each in draws], "s"),
            "area": Measured([sum(s.area for s in each.segments) for each in draws], "m2"),
            **{
                name: Measured([getattr(plane, name) for plane in planes], "degree")
                for name in ("strike", "dip", "rake")
            },
        }


class BroadbandPrediction:
    def __init__(self, session: Session, setup: BroadbandSetup) -> None:
        self._shaker = _shaker(session, setup, open_stores(session, setup))
        if setup.given:
            cells, stress = setup.cells, np.array([median_stress(setup.constants, setup.moment)])
            moment_a_metre = setup.medium.rigidity(cells.depths) * cells.areas
            self._groups = [
                Group(cells, moment_a_metre, cells.kinematics(setup.given), [1], stress)
            ]
            self.source = Source(setup.segments, setup.given, setup.moment)
        else:
            scenario, number = Scenario(setup, setup.cell), setup.realization or 1
            self._groups = _groups(scenario, range(number, number + 1))
            self.source = _source(scenario, number)

    def samples(self, site: int) -> int:
        return self._shaker.samples(site)

    def shake(self, site: int) -> tuple[float, Array, Array]:
        motion = next(self._shaker.shake(self._groups, [site], 3))
        return self._shaker.start(site), motion.series(3)[..., 0].copy(), motion.measures()[0]


def _describe(setup: BroadbandSetup) -> list[str]:
    low, high = setup.vs30.min(), setup.vs30.max()
    ground = f"Vs30 is {low:.0f}{f' to {high:.0f}' * bool(high > low)} m/s"
    if setup.job.sites.amplification == "medium":
        ground = "only the medium amplifies"
    return [
        f"Waves: complete below {setup.bands.crossover_hz:g} Hz and stochastic above, from "
        f"{setup.cells.size:,} cells of {setup.cells.side:.0f} m; {ground}."
    ]


def _estimate(setup: BroadbandSetup, sums: int) -> Estimate:
    cells = sum(along * down for along, down in cell_counts(setup.segments, setup.cell))
    samples = setup.windows[:, 1] * setup.bands.factor
    frequencies = max(table.frequencies for table in setup.tables)
    low = cells * frequencies * _SECONDS_A_TERM
    low *= _MOVING_COST if Scenario(setup, setup.cell).moves else 1
    settings = setup.job.ensemble
    rotated = len(settings.periods_s) * (settings.horizontal == "rotd50")
    high = samples.mean() * (_SECONDS_A_SAMPLE + rotated * _SECONDS_A_ROTATED_PERIOD)
    layered = sum(table.size_bytes * len(table.medium.top) for table in setup.tables)
    block = max(table.size_bytes / len(table.depths) for table in setup.tables)
    return Estimate(
        sums * (low + high) + layered * _SECONDS_A_BYTE_AND_LAYER,
        IDLE_RANK_BYTES + 200e6 + 5 * block + 3000 * (samples.max() + cells),
        setup.store_bytes,
    )


def _summary(setup: BroadbandSetup) -> Summary:
    grid = setup.cells.grids[0]
    return {
        "cell_km": [grid.lengths[0] / 1e3, grid.widths[0] / 1e3],
        "crossover_hz": setup.bands.crossover_hz,
        "slip_rate": "liu",
    }


BROADBAND = Waves(
    _describe, _estimate, _summary, open_stores, BroadbandSimulation, BroadbandPrediction
)
