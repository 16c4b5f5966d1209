"""A candidate's cost against its NumPy twin, and a whole recovery."""

import common  # isort: skip

import json

import numpy as np

from parinv.inversion.swept import misfit
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.propagators.subfault_sum import respond_numpy
from parinv.search.annealing import draw_offers
from parinv.search.problem import random_models
from parinv.sources.subfault_model import RAKE, RISE, SLIP, SPEED

EXAMPLE = common.JOBS / "hector-mine-synthetic" / "job.toml"
NORTHRIDGE = common.CASES / "northridge-wavelet"
OFFERS = 12


def slip_problem(job, settings, folder):
    """Of the records alone."""
    plan = common.opened(Session(Comm(), folder), job, *settings)
    return plan, plan.problem(plan.stages[0].source, plan.links[: len(plan.records)])


def candidates(job, settings, folder):
    plan, problem = slip_problem(job, settings, folder)
    rng, size, term = np.random.default_rng(0), plan.fault.size, problem.term
    model = random_models(problem, 1, rng)[0]
    offers = draw_offers(problem.bounds, model, OFFERS, size, 0.01, rng)

    def only(*fields):
        some = np.isin(np.arange(len(model)) % 4, fields) & (np.arange(len(model)) < 4 * size)
        return offers._replace(counts=np.where(some, offers.counts, 1))

    def twin():
        for subfault, (_, _, *timing) in enumerate(problem.source.fields(model)[:20]):
            found = term.waves.observed + respond_numpy(term.tables, subfault, 0.5, 0.5, *timing)
            misfit.wave_misfit_numpy(term.waves, found)

    kinds = {"timing": only(RISE, SPEED), "slip": only(SLIP, RAKE)}
    kinds |= {f"few {k}": own._replace(counts=own.counts.clip(1, 4)) for k, own in kinds.items()}
    sweeps = {kind: lambda own=own: problem.sweep(model, own) for kind, own in kinds.items()}
    seconds = common.seconds_in_turn(15, twin=twin, **sweeps)
    counts = {kind: np.sum(own.counts - 1) for kind, own in kinds.items()}
    timing, slip = (
        (seconds[k] - seconds[f"few {k}"]) / (counts[k] - counts[f"few {k}"]) * 1e6
        for k in ("timing", "slip")
    )
    coefficients = sum(each.coefficients.gains.size for each in plan.records)
    plain, shared = seconds["twin"] / 20 * 1e6, seconds["timing"] / counts["timing"] * 1e6
    common.row(
        f"A candidate with new timing, of {coefficients:,} coefficients",
        f"{timing:.1f} µs, or {shared:.1f} with the sweep's overhead",
    )
    common.row("The NumPy twin", f"{plain / 1e3:.1f} ms, **{plain / timing:.0f} times** as long")
    common.row("A candidate with new slip or rake", f"{slip:.1f} µs")


def main(job, settings, folder):
    wall_s, peak_mb = common.measure_run(job, folder, settings, ranks=1)
    summary = json.loads((folder / "summary.json").read_text())
    common.row(
        f"`{job.parent.name}` recovered on one rank",
        f"Slip correlation {summary['recovery']['slip_correlation']:.2f} in "
        f"**{summary['compute_cpu_s']:.1f} CPU s**; {wall_s:.0f} s with stores and figures, "
        f"{peak_mb:.0f} MB",
    )
    candidates(job, settings, folder)


def case():
    if NORTHRIDGE.exists():
        return NORTHRIDGE / "job.toml", [f"synthetic.model='{NORTHRIDGE / 'model.csv'}'"]
    return EXAMPLE, []


if __name__ == "__main__":
    common.in_scratch(main, *case())
