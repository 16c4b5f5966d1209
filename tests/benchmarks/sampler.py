"""Effective samples a CPU second on a small fault, beside emcee and PyMC's SMC.

All three get one likelihood, in batches where they can take them, and are judged alike: by how
much the means of independent runs scatter. Each run's time includes its way in from the prior.
"""

import common  # isort: skip

import logging
import sys
import time
import warnings

import emcee
import numpy as np
import pymc
import pytensor.tensor as tensor
from pytensor.graph.op import Op

sys.path.insert(0, str(common.JOBS.parent / "tests"))
from small_fault import SmallFault

from parinv.parallel.comm import Comm
from parinv.parallel.session import Session, TaskSession
from parinv.search import smc
from parinv.search.particles import Target

RUNS = int(sys.argv[1]) if sys.argv[1:] else 8
WALKERS, STEPS, BATCH = 128, 3000, 128


def ours(samples):
    def run(session, bounds, log_likelihood, seed):
        target = Target(bounds, log_likelihood, batch=BATCH)
        return smc.sample(TaskSession(session, seed), "posterior", target, samples).samples

    return run


def with_emcee(moves):
    def run(session, bounds, log_likelihood, seed):
        def log_density(models):
            inside = np.all((bounds.lower < models) & (models < bounds.upper), axis=1)
            logs = np.full(len(models), -np.inf)
            if inside.any():
                logs[inside] = log_likelihood(models[inside])
            return logs

        size = len(bounds.names)
        start = bounds.lower + bounds.span * np.random.default_rng(seed).random((WALKERS, size))
        sampler = emcee.EnsembleSampler(WALKERS, size, log_density, moves=moves, vectorize=True)
        sampler.run_mcmc(
            emcee.State(start, random_state=np.random.RandomState(seed).get_state()), STEPS
        )
        return sampler.get_chain(discard=STEPS // 3, flat=True)

    return run


def with_pymc(session, bounds, log_likelihood, seed):
    """Its SMC asks for one model at a time."""

    class Likelihood(Op):
        itypes, otypes = [tensor.dvector], [tensor.dscalar]

        def perform(self, node, inputs, outputs):
            outputs[0][0] = np.asarray(log_likelihood(inputs[0][None])[0])

    with pymc.Model(), warnings.catch_warnings(action="ignore"):
        pymc.Potential("fit", Likelihood()(pymc.Uniform("model", bounds.lower, bounds.upper)))
        options = {"progressbar": False, "compute_convergence_checks": False}
        found = pymc.sample_smc(2000, chains=1, cores=1, random_seed=seed, **options)
    return found.posterior["model"].values[0]


SAMPLERS = {
    "parinv, 4,000 samples": ours(4000),
    "parinv, 40,000 samples": ours(40_000),
    "emcee's stretch move, 128 walkers of 3,000 steps": with_emcee(None),
    "emcee's differential evolution, likewise": with_emcee(emcee.moves.DEMove()),
    "PyMC's SMC, 2,000 particles": with_pymc,
}


def main(folder):
    logging.getLogger("pymc").setLevel(logging.ERROR)
    session = Session(Comm(), folder)
    fault = SmallFault(session)
    problem = session, fault.bounds, fault.drawn(np.random.default_rng(1))[1]
    with_pymc(session, fault.bounds, lambda models: np.zeros(1), 0)  # it compiles once
    means, variances, seconds = ({name: [] for name in SAMPLERS} for _ in range(3))
    for seed in range(RUNS):
        for name, run in SAMPLERS.items():
            start = time.process_time()
            samples = run(*problem, seed)
            seconds[name].append(time.process_time() - start)
            means[name].append(samples.mean(axis=0))
            variances[name].append(samples.var(axis=0))
    variance, rates = np.median([each for own in variances.values() for each in own], axis=0), {}
    middle = np.median([each for own in means.values() for each in own], axis=0)
    for name in SAMPLERS:
        effective = 1 / np.mean(np.var(means[name], axis=0, ddof=1) / variance)
        rates[name] = effective / np.mean(seconds[name])
        bias = np.max(np.abs(np.mean(means[name], axis=0) - middle) / np.sqrt(variance))
        result = f"{effective:,.0f} effective in {np.mean(seconds[name]):.1f} CPU s"
        if not name.startswith("parinv"):
            ahead = " and ".join(f"{rates[own] / rates[name]:.1f}" for own in list(SAMPLERS)[:2])
            result += f"; parinv's rates are **{ahead} times** this"
        common.row(name, f"{result}; means within {bias:.2f} deviations of the others'")


if __name__ == "__main__":
    common.in_scratch(main)
