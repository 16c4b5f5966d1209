"""The cost of a Loma Prieta model against NumPy with scikit-fmm, and a rank's memory."""

import common  # isort: skip

import shutil

import numpy as np
import skfmm

from parinv.greens.ray import T_STAR, TIME, trace_rays
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.search.ga import GeneticAlgorithm
from parinv.search.problem import Scorer, random_models
from parinv.signal import filters
from parinv.sources.points import cell_count, regular_points


class Baseline:
    """The plain way, with all that can be precomputed done once. It cuts a corner that parinv
    does not: each station has one t*."""

    DT, LENGTH, LEAD = 0.01, 4096, 100

    def __init__(self, plan, source, cell):
        segment, self.windows, self.source = plan.fault.segments[0], plan.records[0].windows, source
        counts = cell_count(segment.length, cell[0]), cell_count(segment.width, cell[1])
        self.points = points = regular_points(segment, *counts)
        stencils = source.stencils(0, points.along, points.down)
        self.down, self.along = map(lambda s, n: s.matrix(n), stencils, source.shapes[0])
        self.distance = segment.distance_from_hypocenter(points.along, points.down)
        place = points.positions(segment).reshape(-1, 3)
        slips = points.areas.reshape(-1, 1) * segment.slip_direction(segment.rake)
        frequency = np.fft.rfftfreq(self.LENGTH, self.DT)
        response = filters.butterworth(frequency, self.windows.band_hz) / self.DT
        response = response * filters.derivative(frequency, 1) * filters.boxcar(frequency, 0.2)
        self.stations = []
        paths = plan.links[0].propagator.paths.values()
        for path, start, data in zip(paths, self.windows.starts, self.windows.data, strict=True):
            rays = trace_rays(*path, place, segment.normal(), slips).T.astype(float, order="C")
            loss = np.exp(filters.attenuation_exponent(frequency) * rays[T_STAR].mean())
            fine = np.fft.irfft(np.fft.rfft(data[:2], self.LENGTH // 4), self.LENGTH) * 4
            fine = np.roll(fine, self.LEAD, axis=1)
            delay = (rays[TIME] - start) / self.DT + self.LEAD
            self.stations.append((rays[:4], delay, response * loss, fine, np.fft.rfft(fine).conj()))

    def misfit(self, model):
        fields, ranges = self.source.unpack(model[None]), self.source.ranges
        slip, speed = (self.source.split(fields[name][0])[0] for name in ("slip", "speed"))
        slip = np.clip(self.down @ slip @ self.along.T, *ranges.slip).ravel()
        speed = np.clip(self.down @ speed @ self.along.T, *ranges.speed)
        steps = self.points.widths[0], self.points.lengths[0]
        radius = 1.5 * max(steps)
        time = skfmm.travel_time(self.distance - radius, speed, dx=steps)
        time = (np.where(self.distance < radius, -time, time) + radius / speed.mean()).ravel()
        squares = energy = 0.0
        window, lags = slice(self.LEAD, self.LEAD + 1000), np.arange(-100, 101)
        for amplitudes, delay, response, data, data_spectra in self.stations:
            arrival = delay + time / self.DT
            sample = arrival.astype(int)
            late = slip * (arrival - sample)
            early = slip - late
            trains = [
                np.bincount(sample, early * a, self.LENGTH)
                + np.roll(np.bincount(sample, late * a, self.LENGTH), 1)
                for a in amplitudes
            ]
            spectra = np.fft.rfft(trains)
            spectra = (spectra[0::2] + 1j * spectra[1::2]) * response
            lag = lags[np.argmax(np.fft.irfft((spectra * data_spectra).sum(axis=0))[-lags])]
            synthetic = np.roll(np.fft.irfft(spectra), lag, axis=1)
            squares += np.sum((data - synthetic)[:, window] ** 2)
            energy += np.sum(data[:, window] ** 2)
        return squares / energy


def last_stage(folder, *settings):
    session = Session(Comm(), folder)
    plan = common.opened(session, common.LOMA_PRIETA, *common.WITHOUT_RECORDS, *settings)
    return plan, plan.stages[-1], plan.problem(plan.stages[-1].source)


def mixed(folder):
    """The synthetic example's last stage, on complete waveforms and the offsets of 12 sites."""
    job = shutil.copytree(common.JOBS / "loma-prieta-synthetic", folder) / "job.toml"
    places = np.random.default_rng(1).uniform(-25e3, 25e3, (2, 12))
    sites = zip(*from_job(job, [], "check").setup.frame.to_geographic(*places), strict=True)
    rows = "".join(f"G{n},{north},{east}\n" for n, (north, east) in enumerate(sites))
    (folder / "gnss.csv").write_text("code,latitude,longitude\n" + rows)
    records = "records=[{greens='full',start='origin',window_s=30,band_hz=[0.1,0.5]}]"
    plan = common.opened(Session(Comm(), folder), job, records, "offsets=[{file='gnss.csv'}]")
    problem = plan.problem(plan.stages[-1].source)
    models = random_models(problem, problem.batch, np.random.default_rng(0))
    seconds = common.seconds_in_turn(31, ours=lambda: problem.misfits(models))["ours"]
    common.row(
        f"A model on {plan.links[0].propagator.cells.size} subfaults, with complete waveforms to "
        f"0.5 Hz at {len(plan.records[0].stations)} stations and offsets at 12",
        f"{seconds / len(models) * 1e3:.2f} ms",
    )


def main(folder):
    # Without attenuation the baseline cuts no corner, so the two must agree.
    plan, stage, problem = last_stage(folder, "media.qs=1e9")
    model = stage.source.pack(slip=1.3, speed=2800.0)
    misfits = problem.misfits(model[None])[0], Baseline(plan, stage.source, (50, 50)).misfit(model)
    assert abs(misfits[0] / misfits[1] - 1) < 0.03, f"they compute different things: {misfits}"

    (plan, stage, problem), rng = last_stage(folder), np.random.default_rng(0)
    algorithm, score = GeneticAlgorithm(stage.search.population), Scorer(problem, Comm())
    state = algorithm.start(score, rng)
    fine, equal = (Baseline(plan, stage.source, cell) for cell in ((50, 50), plan.cell))
    seconds = common.seconds_in_turn(
        31,
        ours=lambda: algorithm.step(state, score, rng),
        fine=lambda: fine.misfit(state["models"][0]),
        equal=lambda: equal.misfit(state["models"][0]),
    )
    ours = seconds["ours"] / stage.search.population
    common.row("A Loma Prieta model, with the GA's overhead", f"{ours * 1e3:.2f} ms")
    for name, cells in (("fine", "the paper's 50 m cells"), ("equal", "parinv's cells")):
        cost = seconds[name]
        common.row(
            f"NumPy and scikit-fmm on {cells}",
            f"{cost * 1e3:.1f} ms, **{cost / ours:.0f} times** as long",
        )
    mixed(folder / "mixed")
    brief = [*common.WITHOUT_RECORDS, "stages.generations=2", "search.polish_iterations=2"]
    _, peak_mb = common.measure_run(common.LOMA_PRIETA, folder / "run", brief)
    common.row("A rank's memory through all stages and figures", f"{peak_mb:.0f} MB")


if __name__ == "__main__":
    common.in_scratch(main)
