"""The host's share of a proof's time, on a replayed GPU.

    python benchmarks/prove_host.py FILE [--two-cores SECONDS]

No card is used. All of `agvjax.prove` runs as it would on one, with a GPU's batches, sizes and cycles. The CPU works
out what the card would return, and the search's clock stands still meanwhile. So the time that is left is the
host's: the tabu start, the certificates, the branching, and filling the batches. It is counted in CPU seconds of
the search's thread, which other programs on the machine disturb less.

No card can make a proof shorter than that. The last column is therefore the most that one could gain over two
cores, whose time is measured first unless it is given. It is no speed of any GPU.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import time
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import patch

import jax
import numpy as np
from gpu_kernels import OneCard

import agvjax
from agvjax.kernels import dnn_relaxation, platform
from agvjax.runtime import kernel
from agvjax.search.prove import entry, tree, worker


class Card:
    """Stands for every compiled kernel of a proof, and counts what it is given."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._stopped, self._executable = 0.0, kernel._executable

    def clock(self) -> float:
        """This thread's CPU seconds, but for those in which it played the card."""
        return time.thread_time() - self._stopped

    def executable(self, function, form, cycles, device, structure, *signature):
        """The CPU's form of the kernel, which takes a batch's nodes one by one and skips its padding."""
        if function is not dnn_relaxation.relax:
            return self._executable(function, form, cycles, device, structure, *signature)
        single = [((1, *shape[1:]), dtype) for shape, dtype in signature]
        compiled = self._executable(function, platform.CPU, cycles, device, structure, *single)

        def call(constants, shared, rows):
            began, batch = time.thread_time(), len(rows.step_length)
            taken = rows.iterate.factor.reshape(batch, -1)  # Padding repeats the first row.
            real = [0, *np.flatnonzero((taken != taken[0]).any(axis=1)).tolist()]
            outcomes = [
                compiled(constants, shared, jax.tree.map(lambda x, k=k: x[k : k + 1], rows)) for k in real
            ]
            outcome = jax.tree.map(
                lambda *parts: np.concatenate(parts), *outcomes, *outcomes[:1] * (batch - len(real))
            )
            copied = sum(leaf.nbytes for leaf in jax.tree.leaves((rows, outcome)))
            self.counts.update(calls=1, real=len(real), rows=batch, bytes=copied)
            self._stopped += time.thread_time() - began
            return outcome

        return call


def replay(plant: agvjax.Plant) -> tuple[agvjax.Result, float, Counter[str]]:
    """The result, the host's seconds, and the card's counts."""
    card, workers, readings = Card(), OneCard(), {False: [], True: []}
    clock = SimpleNamespace(perf_counter=card.clock)
    with ExitStack() as stack:
        stand_ins = [
            (entry, "_workers", lambda device, size: workers),
            (kernel, "_executable", card.executable),
            (tree, "time", clock),
            (worker, "time", clock),
        ]
        for stand_in in stand_ins:
            stack.enter_context(patch.object(*stand_in))

        def read(state: agvjax.Progress) -> None:
            # The tabu start has no bound. Its kernel runs in other threads, and is the host's work too.
            in_tree = state.bound is not None
            readings[in_tree].append(
                card.clock() if in_tree else time.process_time() / len(os.sched_getaffinity(0))
            )

        result = agvjax.prove(plant, progress=read)
    return result, sum(times[-1] - times[0] for times in readings.values()), card.counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--two-cores", type=float, help="the seconds of the proof on two cores")
    asked = parser.parse_args()
    plant = agvjax.load(asked.file)
    two_cores = asked.two_cores or agvjax.prove(plant, device="cpu").seconds.search
    result, host, counts = replay(plant)
    print("| Plant | Two cores, s | Nodes | Calls | Real rows | Copied, MB | Host, s | Most gain |")
    print(
        f"| {plant.name} | {two_cores:.1f} | {result.tree.nodes} | {counts['calls']} "
        f"| {counts['real'] / counts['rows']:.0%} | {counts['bytes'] / 1e6:,.0f} | {host:.2f} | {two_cores / host:.1f} |"
    )


if __name__ == "__main__":
    main()
