"""How near each method's evaluation comes to the processor's limit, with AVX2 and with its best.

An instrumented build counts the vector operations of each kind. Small loops measure how fast
the processor does each kind alone. The limit is the time that the busiest kind would need.
"""

import common  # isort: skip

import json
import sys
from pathlib import Path

import envelope
import multiscale
import numba
import numpy as np
import wavelet
from llvmlite import binding, ir

from parinv.compiled.simd import LANES, aligned_zeros, fma, load, minimum, sqrt, store
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.search.annealing import draw_offers
from parinv.search.problem import random_models
from parinv.shaking.direct.waves import DirectSimulation

KINDS = ("multiplying", "adding", "dividing", "loading", "storing")
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
REPEATS = 20_000


def evaluations(root):
    """A method's usual batch of work, by name."""
    rng, folders = np.random.default_rng(0), [root / str(n) for n in range(4)]
    for folder in folders:
        folder.mkdir(exist_ok=True)

    def batch(problem):
        models = random_models(problem, problem.batch, rng)
        return lambda: problem.misfits(models)

    yield "Multiscale", batch(multiscale.last_stage(folders[0])[2])
    setup = from_job(common.JOBS / "umbria-marche" / "job.toml", [], "run").setup
    simulation = DirectSimulation(Session(Comm(), folders[1]), setup)
    yield "Ensemble", lambda: simulation.measures(0, range(0, 128, 32), 4)
    plan, problem = wavelet.slip_problem(*wavelet.case(), folders[2])
    model = random_models(problem, 1, rng)[0]
    offers = draw_offers(problem.bounds, model, 6, plan.fault.size, 0.01, rng)
    yield "Wavelet", lambda: problem.sweep(model, offers)[1]
    yield "Envelope", batch(envelope.example(folders[3]))
    plan = from_job(common.JOBS / "intensity-synthetic" / "job.toml", [], "run").setup
    yield "Intensity", batch(plan.problem(plan.stages[0].source))


def count_from_now_on(counts):
    """Make all code that is compiled add the floats of each vector operation to `counts`."""

    def instrument(method, kind_of, vector_of):
        plain, long = getattr(ir.IRBuilder, method), ir.IntType(64)

        def emit(builder, *arguments, **options):
            result = plain(builder, *arguments, **options)
            kind, vector = kind_of(*arguments, **options), vector_of(result, *arguments).type
            if kind and isinstance(vector, ir.VectorType):
                address = long(counts.ctypes.data + 8 * KINDS.index(kind))
                total = builder.inttoptr(address, long.as_pointer())
                builder.store(builder.add(builder.load(total), long(vector.count)), total)
            return result

        setattr(ir.IRBuilder, method, emit)

    def called(function, *_, **__):
        name = getattr(function, "name", "")
        return "multiplying" if "fmuladd" in name else "dividing" if "llvm.sqrt" in name else None

    def in_arrays(kind):  # numba's own loads and stores of variables name no alignment
        return lambda *_, align=None, **__: kind if align == 4 else None

    for method, kind in (("fmul", 0), ("fadd", 1), ("fsub", 1), ("fcmp_ordered", 1), ("fdiv", 2)):
        instrument(method, lambda *_, kind=kind, **__: KINDS[kind], lambda result, *_: result)
    instrument("call", called, lambda result, *_: result)
    instrument("load", in_arrays("loading"), lambda result, *_: result)
    instrument("store", in_arrays("storing"), lambda _, value, *__: value)


def peak_loops():
    """For each kind, a loop that does nothing else, and the floats that it handles."""
    memory = aligned_zeros(64, LANES)
    memory[:] = 1

    def in_registers(operation):
        @numba.njit
        def loop(memory):
            x, a, b, c = (
                load(memory, (0,)),
                load(memory, (1,)),
                load(memory, (2,)),
                load(memory, (3,)),
            )
            d, e, f = load(memory, (4,)), load(memory, (5,)), load(memory, (6,))
            for _ in range(10 * REPEATS):
                a, b, c = operation(a, x), operation(b, x), operation(c, x)
                d, e, f = operation(d, x), operation(e, x), operation(f, x)
            store(memory, (7,), minimum(a + b + c, d + e + f))

        return lambda: loop(memory), 60 * REPEATS * LANES

    @numba.njit
    def loading(memory):
        a = b = c = d = load(memory, (0,))
        for repeat in range(REPEATS):
            for n in range(repeat % 2, 60, 4):
                a, b = minimum(a, load(memory, (n,))), minimum(b, load(memory, (n + 1,)))
                c, d = minimum(c, load(memory, (n + 2,))), minimum(d, load(memory, (n + 3,)))
        store(memory, (7,), a + b + c + d)

    @numba.njit
    def storing(memory):
        value = load(memory, (0,))
        for repeat in range(REPEATS):
            for n in range(repeat % 2, 60 + repeat % 2):
                store(memory, (n,), value)

    operations = lambda a, x: fma(a, x, x), lambda a, x: a + x, lambda a, x: sqrt(a)
    loops = [in_registers(numba.njit(each)) for each in operations]
    loops += [(lambda each=each: each(memory), 60 * REPEATS * LANES) for each in (loading, storing)]
    return dict(zip(KINDS, loops, strict=True))


def count(root):
    counts, found = np.zeros(len(KINDS), np.int64), {}
    count_from_now_on(counts)
    for name, work in evaluations(root):
        work()
        counts[:] = 0
        work()
        found[name] = counts.tolist()
    (root / "counts.json").write_text(json.dumps(found))


def measure(root, label):
    counts, peaks, found = json.loads((root / "counts.json").read_text()), peak_loops(), {}
    for name, work in evaluations(root):
        seconds = common.seconds_in_turn(21, work=work, **{k: v[0] for k, v in peaks.items()})
        needs = [seconds[k] / peaks[k][1] * n for k, n in zip(KINDS, counts[name], strict=True)]
        found[name] = max(needs) / seconds["work"], KINDS[np.argmax(needs)]
        np.save(root / f"{name}-{label}.npy", work())
    (root / f"{label}.json").write_text(json.dumps(found))


def main(root):
    features = binding.get_host_cpu_features()
    widest = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "vectors"
    builds = {widest: {}}
    if widest == "AVX-512":
        builds["AVX2"] = AVX2
    list(evaluations(root))  # the stores, made once
    common.on_ranks(1, __file__, root, PARINV_CACHE_DIR=str(root / "counting"))
    for label, variables in builds.items():
        common.on_ranks(1, __file__, root, label, **variables)
    found = {label: json.loads((root / f"{label}.json").read_text()) for label in builds}
    for name in next(iter(found.values())):
        results = [np.load(root / f"{name}-{label}.npy") for label in builds]
        assert np.allclose(results[0], results[-1], rtol=1e-3), f"the builds differ in {name}"
        shares = (
            f"{own[name][0] * 100:.0f} % with {k} ({own[name][1]})" for k, own in found.items()
        )
        common.row(f"{name}: the limit's share of the time", ", ".join(shares))


if __name__ == "__main__":
    if sys.argv[2:]:
        measure(Path(sys.argv[1]), sys.argv[2])
    elif sys.argv[1:]:
        count(Path(sys.argv[1]))
    else:
        common.in_scratch(main)
