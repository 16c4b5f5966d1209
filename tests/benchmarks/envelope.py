"""A model's cost against a NumPy sum over the same blocks with FFTs, and the whole example."""

import common  # isort: skip


import numpy as np
from scipy.fft import next_fast_len

from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.search.problem import random_models
from parinv.signal.envelopes import envelopes

EXAMPLE = common.JOBS / "kobe-envelope" / "job.toml"


def baseline(link, tuned):
    """With the blocks' spectra made beforehand. If tuned, in single precision, and with the
    phases of all delays made beforehand too."""
    store, windows, width = link.propagator.store, link.term.windows, link.term.width
    blocks = store.transpose(0, 4, 1, 3, 2).reshape(-1, store.shape[1], 2 * store.shape[3])
    blocks = blocks.astype(np.float32 if tuned else float)
    length, (earliest, latest) = next_fast_len(blocks.shape[-1], real=True), link.propagator.shifts
    spectra = np.fft.rfft(blocks[: windows.fitted.sum()], length).transpose(2, 0, 1).copy()
    turns = np.outer(np.arange(earliest, latest + 1) - latest, np.fft.rfftfreq(length))
    phases = np.exp(-2j * np.pi * turns).astype(np.complex64)
    observed = envelopes(windows.data[windows.fitted], width)
    gains = link.term.weighted(np.ones_like(observed))[:, :1]

    def misfit(model):
        weights, shifts = np.split(model.astype(blocks.dtype), 2)
        steps = shifts.astype(int) - earliest
        turned = phases[steps] if tuned else np.exp(-2j * np.pi * turns[steps])
        factors = (weights[:, None] * turned).T.copy()
        motion = np.fft.irfft((spectra @ factors[..., None])[..., 0].T, length)
        return np.sum((gains * (envelopes(motion[:, : windows.samples], width) - observed)) ** 2)

    return misfit


def example(folder):
    settings = "synthetic.block_km=[]", "search.algorithm=ga"  # delays in whole samples
    plan = common.opened(Session(Comm(), folder), EXAMPLE, *settings)
    return plan.problem(plan.stages[0].source)


def main(folder):
    problem = example(folder)
    models = random_models(problem, problem.batch, np.random.default_rng(0))
    contenders = {"parinv": lambda: problem.misfits(models)}
    for name, tuned in (
        ("A NumPy sum of the blocks, with FFTs", False),
        ("The same in float32, with a table of phases", True),
    ):
        misfit = baseline(problem.links[0], tuned)
        contenders[name] = lambda misfit=misfit: [misfit(model) for model in models]
        assert np.allclose(problem.misfits(models), contenders[name](), rtol=1e-3)
    seconds = common.seconds_in_turn(30, **contenders)
    ours = seconds.pop("parinv") / len(models)
    common.row("A random model of 30 blocks at 48 channels", f"{ours * 1e6:.0f} µs")
    for name, own in seconds.items():
        each = own / len(models)
        common.row(name, f"{each * 1e3:.2f} ms, **{each / ours:.0f} times** as long")


if __name__ == "__main__":
    common.in_scratch(main)
