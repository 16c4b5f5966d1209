"""Bounded Gauss-Newton steps with Levenberg's damping, from a search's best model."""

from functools import partial
from itertools import combinations_with_replacement
from typing import Any, cast

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from parinv.arrays import Array, Floats
from parinv.parallel.checkpoint import Part
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.search.problem import (
    Bounds,
    LeastSquaresProblem,
    LinearisedProblem,
    Outcome,
    Scorer,
    evaluate,
)

Smooth = LeastSquaresProblem | LinearisedProblem
_DIFFERENCE_STEP = 3e-3  # of a range: well above the rounding of single-precision problems
# Each iteration tries these times the last damping, with steps of these lengths.
_DAMPINGS, _LENGTHS = np.logspace(-2, 2.2, 8), (1.0, 0.5)
# A problem's own curvature errs on the safe side, and costs less than solving many times.
_OWN_DAMPINGS, _OWN_LENGTHS = np.array([0.05, 1.0, 20.0]), (1.0, 1.7)
_BLOCK = 208  # a multiple of 16, which BLAS multiplies a tenth faster
_DAMPING_LIMITS = (1e-10, 1e4)
# So many iterations in a row that each gain a smaller share end the polish.
_MOST_STALLS, _LEAST_GAIN = 3, 1e-4


def polish_cost(bounds: Bounds) -> int:
    """Evaluations an iteration."""
    return len(bounds.names) + 1 + 2 * len(_DAMPINGS)


def polish(
    session: Session, name: str, problem: Smooth, start: Outcome, iterations: int
) -> Outcome:
    """Improve `start` for at most `iterations` in all. Every rank calls this.

    The ranks share the columns of a finite-difference Jacobian; the master solves for the steps.
    """
    comm, bounds, key = session.comm, problem.bounds, session.begin(name, iterations)
    state: Part = {
        "model": start.model,
        "history": np.array([start.misfit]),
        "damping": 1e-2,
        "stalls": 0,
    }
    saved = session.restore([name], key).get(name)
    if saved and len(saved["history"]) <= iterations + 1:
        state = saved

    def put_state() -> None:
        if comm.is_master:
            session.checkpoint.put(name, key, dict(state))

    done, own = len(state["history"]) - 1, isinstance(problem, LinearisedProblem)
    lengths = _OWN_LENGTHS if own else _LENGTHS
    with session.progress.phase(name, iterations, done, polish_cost(bounds)):
        while done < iterations and state["stalls"] < _MOST_STALLS:
            session.pause(put_state)
            model, misfit = state["model"], state["history"][-1]
            equations = normal_equations(comm, problem, model)
            dampings = state["damping"] * (_OWN_DAMPINGS if own else _DAMPINGS)
            trials = comm.on_master(
                partial(damped_trials, bounds, model, equations, dampings, lengths)
            )
            misfits = Scorer(problem, comm)(trials)
            best = int(np.argmin(misfits))
            gained = misfit - misfits[best] > _LEAST_GAIN * abs(misfit)
            damping = dampings[-1]
            if misfits[best] < misfit:
                model, misfit, damping = trials[best], misfits[best], dampings[best // 2]
            state = {
                "model": model,
                "history": np.append(state["history"], misfit),
                "damping": np.clip(damping, *_DAMPING_LIMITS),
                "stalls": 0 if gained else state["stalls"] + 1,
            }
            done += 1
            session.progress.advance(done, float(misfit))
    put_state()
    history = state["history"]
    return Outcome(state["model"], float(history[-1]), done * polish_cost(bounds), history)


def normal_equations(comm: Comm, problem: Smooth, model: Array) -> tuple[Array, Array] | None:
    """On the master. Parameters are measured in shares of their ranges."""
    bounds = problem.bounds
    if isinstance(problem, LinearisedProblem):
        if shared := getattr(problem, "shared_equations", None):
            equations = shared(comm, model)
        else:
            equations = problem.normal_equations(model) if comm.is_master else None
        if not comm.is_master:
            return None
        normal, gradient = equations
        return normal * np.outer(bounds.span, bounds.span), gradient * bounds.span
    inward = np.where(model - bounds.lower > bounds.span / 2, -1, 1) * _DIFFERENCE_STEP
    probes = np.vstack([model, model + np.diag(inward * bounds.span)])
    if near := getattr(problem, "for_models_near", None):
        problem = cast(LeastSquaresProblem, near(model, linear=True))
    residuals = evaluate(comm, problem.residuals, probes, problem.batch, everywhere=False)
    if not comm.is_master:
        return None
    residuals = np.nan_to_num(residuals.astype(float), copy=False, posinf=0, neginf=0)
    jacobian = (residuals[1:] - residuals[0]) / inward[:, None]
    return jacobian @ jacobian.T, jacobian @ residuals[0]


def shared_square(comm: Comm, rows: Array) -> Array:
    """`rows @ rows.T` on the master, in blocks that are the same on any number of ranks."""
    cuts = [slice(n, n + _BLOCK) for n in range(0, len(rows), _BLOCK)]
    pairs = list(combinations_with_replacement(cuts, 2))
    mine = [rows[a] @ rows[b].T for a, b in pairs[comm.rank :: comm.size]]
    square = np.zeros((len(rows), len(rows)))
    for rank, blocks in enumerate(comm.gather(mine)):
        for (a, b), block in zip(pairs[rank :: comm.size], blocks, strict=True):
            square[b, a], square[a, b] = block.T, block
    return square


def damped_trials(
    bounds: Bounds, model: Array, equations: Any, dampings: Array, lengths: Floats
) -> Array:
    """A model for each damping and length, from the master's `normal_equations`."""
    normal, gradient = equations
    scale = np.trace(normal) / len(model) or 1.0
    span = np.where(bounds.span > 0, bounds.span, 1)
    room = (bounds.lower - model) / span, (bounds.upper - model) / span
    trials = []
    for damping in dampings:
        step = _bounded_step(normal + damping * scale * np.eye(len(model)), gradient, *room)
        trials += [model + step * span * length for length in lengths]
    return bounds.clip(np.array(trials))


def _bounded_step(normal: Array, gradient: Array, lowest: Array, highest: Array) -> Array:
    """Solve, hold at its bound each parameter that passes one, and solve again for the rest."""
    step = np.zeros(len(gradient))
    free = ~(((lowest >= 0) & (gradient > 0)) | ((highest <= 0) & (gradient < 0)))
    free &= lowest < highest
    for _ in range(4):
        if not free.any():
            break
        pull = gradient[free] + normal[np.ix_(free, ~free)] @ step[~free]
        factor = cho_factor(normal[np.ix_(free, free)], check_finite=False)
        step[free] = -cho_solve(factor, pull, check_finite=False)
        outside = (step < lowest) | (step > highest)
        step = np.clip(step, lowest, highest)
        if not outside.any():
            break
        free &= ~outside
    return step
