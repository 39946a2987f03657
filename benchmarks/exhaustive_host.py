"""The host's share of exhaustive search on a GPU, with no GPU: python benchmarks/exhaustive_host.py

It records the kernel's answers for the plant that `agvjax bench` searches, which takes the CPU half a minute. It
then runs bench's own timing with a GPU's batches, and with those answers in place of the compiled program. The
ratio to the CPU is the most that bench could show for any card. Dispatch and transfers count as the card's time.
"""

import argparse
import math
import statistics
import time
from pathlib import Path
from unittest import mock

import numpy as np
from gpu_kernels import OneCard

from agvjax.model.plant import core
from agvjax.runtime.devices import Workers
from agvjax.runtime.kernel import Kernel
from agvjax.search.exhaustive.sweep import ExhaustiveSweep
from agvjax.studies import bench
from agvjax.studies.instances import dense


def record(plant) -> tuple[np.ndarray, np.ndarray]:
    """Return every block's minimum, and the scale used: the first round's, since later ones are no coarser."""
    workers = Workers("cpu")
    sweep = ExhaustiveSweep(core(plant).problem, 10, workers)
    sweep.advance(0)
    scale, size = sweep.plan.scale(sweep._threshold), sweep.plan.block_index.size
    parts = workers.map(
        lambda device, indices: {"minima": sweep.kernel.run(device, scale, indices)[0]},
        np.array_split(sweep._indices(0, size), workers.count),
    )
    return np.concatenate([part["minima"] for part in parts]), np.asarray(scale)


def replay(plant, minima: np.ndarray, recorded: np.ndarray, clock):
    """The result of bench's search, and the seconds that the host took."""
    card = [0.0]

    def answer(constants, scale, indices):
        began = clock()
        rescaled = np.minimum(minima[indices] * (float(scale) / float(recorded)), 65535).astype(np.uint16)
        card[0] += clock() - began
        return rescaled, None

    def compiled(kernel, device, *_):
        kernel._placed[device] = None
        return answer

    with (
        mock.patch.object(Kernel, "_compiled", compiled),
        mock.patch.object(bench, "Workers", lambda _: OneCard()),
    ):
        began = clock()
        result = bench.timed_exhaustive(plant, math.inf, "gpu")
        return result, clock() - began - card[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=bench.SWEPT_STATIONS)
    parser.add_argument("--keep", type=Path, help="an .npz file in which to keep the recording")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine: count CPU seconds")
    options = parser.parse_args()
    plant, clock = dense(options.stations), time.process_time if options.cpu_time else time.perf_counter
    recording = (
        list(np.load(options.keep).values()) if options.keep and options.keep.exists() else record(plant)
    )
    if options.keep:
        np.savez(options.keep, *recording)
    bench.timed_exhaustive(plant, 0.1, "cpu")
    began = clock()
    real = bench.timed_exhaustive(plant, bench.SECONDS, "cpu")
    cpu_rate = real.scored / ((clock() - began) / (Workers("cpu").count if options.cpu_time else 1))
    results, seconds = zip(*(replay(plant, *recording, clock) for _ in range(7)), strict=True)
    if not all(result.optimal and result.cost <= real.cost for result in results):
        raise SystemExit("A replay did not reach the optimum.")
    host = statistics.median(seconds)
    print("| Stations | CPU, million layouts a second | Host's time in the replay, ms | Replay / CPU |")
    print(
        f"| {options.stations} | {cpu_rate / 1e6:,.0f} | {host * 1e3:.0f} | {results[0].scored / host / cpu_rate:.0f}x |"
    )
