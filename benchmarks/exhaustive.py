"""Exhaustive search beside C, NumPy and plain vmap, in one run: python benchmarks/exhaustive.py

Each rate is the median of interleaved repeats. C searches 12 stations to the end and must find the same
optimum; at 13 it, like the NumPy and vmap baselines, is timed on a part of the space. The argument
`copies` runs only the first row, whose C is the measure for the rows with copies, and those rows.
"""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from c_peers import Program

import agvjax
from agvjax.runtime.devices import cores
from agvjax.studies.bench import hardware
from agvjax.studies.instances import dense_matrices, repeated

REPEATS = 5


def batch_rate(score, n: int) -> float:
    """Layouts a second of a batch scorer, one thread a core. Making the layouts is not charged."""
    layouts = np.random.default_rng(0).permuted(np.tile(np.arange(n, dtype=np.int32), (4096, 1)), axis=1)
    score(layouts)
    began = time.perf_counter()
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(score, [layouts] * 200))
    return 200 * len(layouts) / (time.perf_counter() - began)


def compare(n: int, symmetric: bool) -> float:
    flows, times = dense_matrices(n, symmetric=symmetric)
    plant, heap = agvjax.from_matrices(flows, times), Program("heap", flows, times, [0, 1, 0.2])
    compile_seconds, ours, theirs = agvjax.exhaustive(plant, device="cpu").seconds.compile, [], []
    for _ in range(REPEATS):
        c = heap.on_all_cores(lambda core: [core, cores(), 1e9 if n <= 12 else 2])
        results = [agvjax.exhaustive(plant, device="cpu") for _ in range(3)]
        if n <= 12 and c.best != results[0].cost:
            raise SystemExit("C and agvjax disagree on the optimum.")
        theirs.append(c.rate)
        ours += [result.scored / result.seconds.search for result in results]
    f32, t32 = flows.astype(np.int32), times.astype(np.int32)
    vmapped = jax.jit(jax.vmap(lambda p: (jax.numpy.asarray(f32)[p[:, None], p] * t32).sum()))
    numpy_rate = batch_rate(lambda p: (f32[p[:, :, None], p[:, None]] * t32).sum(axis=(1, 2)).min(), n)
    vmap_rate = batch_rate(lambda p: np.asarray(vmapped(p)).min(), n)
    rate, c_rate = statistics.median(ours), statistics.median(theirs)
    print(
        f"| {n}, {'symmetric' if symmetric else 'asymmetric'} | {rate / 1e6:,.0f} | {c_rate / 1e6:.0f} (`{heap.flags}`) "
        f"| {numpy_rate / 1e6:.1f} | {vmap_rate / 1e6:.1f} | {rate / c_rate:.0f}x | {compile_seconds:.1f} |",
        flush=True,
    )
    return c_rate


if __name__ == "__main__":
    print(hardware(), "JAX", jax.__version__)
    print("| Stations | agvjax | C | NumPy | vmap | agvjax / C | Compile, s |  (million layouts a second)")
    rows = [(n, symmetric) for n in (12, 13) for symmetric in (True, False)]
    c_rates = [compare(*row) for row in (rows[:1] if sys.argv[1:] == ["copies"] else rows)]
    for stations in (12, 14):
        runs = [
            agvjax.exhaustive(repeated(stations, 5), device="cpu")
            for _ in range(3 * REPEATS if stations == 12 else 3)
        ]
        rate, compiling = (
            statistics.median(run.scored / run.seconds.search for run in runs),
            runs[0].seconds.compile,
        )
        print(
            f"| {stations}, with 5 operations | {rate / 1e6:,.0f} | | | | {rate / c_rates[0]:.1f}x | {compiling:.1f} |"
        )
