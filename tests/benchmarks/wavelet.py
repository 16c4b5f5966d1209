"""A candidate's cost against its NumPy twin, and a whole recovery."""

import common  # isort: skip

import json
import tempfile
from pathlib import Path

import numpy as np

from parinv.inversion.driver import with_synthetic_data
from parinv.inversion.swept import misfit
from parinv.inversion.swept import packing as terms
from parinv.methods.wavelet import method
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.propagators.subfault_sum import respond_numpy
from parinv.runs.study import from_job
from parinv.search.annealing import draw_offers
from parinv.search.problem import random_models
from parinv.sources.subfault_model import RAKE, RISE, SLIP, SPEED

EXAMPLE = common.JOBS / "hector-mine-synthetic" / "job.toml"
NORTHRIDGE = common.CASES / "northridge-wavelet"
OFFERS = 12


def slip_problem(job, settings, folder):
    session, setup = Session(Comm(), folder), from_job(job, settings, "run").setup
    stores, spectra = method.greens(session, setup)
    setup = with_synthetic_data(session, setup, stores)
    term, statics = terms.wave_term(setup, spectra), terms.static_term(setup, [])
    problem = SlipProblem(setup.unknowns, term, statics, constraints_of(setup.unknowns), None)
    return setup, term, problem


def candidates(job, settings, folder):
    setup, term, problem = slip_problem(job, settings, folder)
    rng, size = np.random.default_rng(0), setup.fault.size
    model = random_models(problem, 1, rng)[0]
    offers = draw_offers(problem.bounds, model, OFFERS, size, 0.01, rng)

    def only(*fields):
        some = np.isin(np.arange(len(model)) % 4, fields) & (np.arange(len(model)) < 4 * size)
        return offers._replace(counts=np.where(some, offers.counts, 1))

    def twin():
        for subfault, (_, _, *timing) in enumerate(setup.unknowns.fields(model)[:20]):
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
    coefficients = sum(each.weights.size for each in setup.fitted)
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
    with tempfile.TemporaryDirectory() as scratch:
        main(*case(), Path(scratch))
