"""What the streams of one process share: compiled kernels, and matrices that save time but decide nothing."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import jax
import numpy as np

from ...kernels import dnn_relaxation
from ...model.problem import Problem
from ...runtime import hosts
from ...runtime.devices import Workers, cores
from ...runtime.kernel import Kernel
from .case import Case
from .limits import LEAST_CELLS, Size
from .node import Node, packed
from .splitting import Splitting, blank, padded
from .starts import Start

STARTS_BYTES = 400 << 20  # For the matrices that parents leave to their children.
WORK_BYTES = 900 << 20  # For the relaxations that are running.
BYTES_A_PAIR = 120  # What a running relaxation needs at its peak for each pair of cells.
CASE_ENTRIES = 1 << 21  # The cases that are kept, times the stations squared.
GPU_BATCH = 16
FIRST_LEVELS = 4
TREE_CELLS = 700  # With more, the root alone may take all the time.


class Workshop:
    def __init__(self, problem: Problem, workers: Workers, size: Size) -> None:
        self.problem, self.workers, self._cells = problem, workers, size.cells
        lines = size.stations + min(size.stations, len(problem.flows))
        self.lines = lines // 16 * 16 + 16  # With one to spare, for the cells that only pad.
        fitting = max(WORK_BYTES // (BYTES_A_PAIR * max(size.cells, 1) ** 2), 1)
        self.batch = max(min(GPU_BATCH, fitting // len(workers.streams)), 1) if workers.form.wide else 1
        if workers.form.wide and workers.platform == "cpu":
            fitting = (
                1  # On a CPU, two batched eigendecompositions at once can wait for each other's threads.
            )
        counts = [host["streams"] for host in hosts.gather({"streams": len(workers.streams)})]
        # The streams that get work: in each process, as many as its memory holds.
        self.streams = [
            sum(counts[:k]) + own for k, count in enumerate(counts) for own in range(min(count, fitting))
        ]
        self.root = packed(problem.allowed)
        self.starts: dict[str, Start] = {}
        self.begun: dict[str, Splitting] = {}
        self.case = lru_cache(min(CASE_ENTRIES // problem.stations**2 + 1, 64))(
            lambda counts: Case(problem, np.array(counts))
        )
        self._kernels: dict[int, Kernel] = {}
        self._kept, self._lock = 0, threading.Lock()

    def kernel(self, size: int) -> Kernel:
        with self._lock:
            if size not in self._kernels:
                self._kernels[size] = Kernel(self.workers, dnn_relaxation.cycle, None, (), batch=self.batch)
            return self._kernels[size]

    def compile(self) -> float:
        """Compile for the top of the tree, a size to a core. Other sizes wait until a node needs them."""
        began, side = time.perf_counter(), math.sqrt(self._cells)
        levels = range(FIRST_LEVELS if self._cells <= TREE_CELLS else 1)
        sizes = {padded(round(max(side - level, 1) ** 2)) for level in levels if self._cells >= LEAST_CELLS}
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(self._compile, sizes))
        return time.perf_counter() - began

    def _compile(self, size: int) -> None:
        self.kernel(size).compile((), jax.tree.map(partial(_row, None), blank(size, self.lines)))

    def cycle(self, device: jax.Device, running: list[Splitting]) -> list[float]:
        """Take each relaxation through one cycle, those of one size together, and estimate their bounds."""
        estimates = {}
        for size in {splitting.size for splitting in running}:
            group = [splitting for splitting in running if splitting.size == size]
            outcome = self.kernel(size).run(device, (), stacked(group))
            for k, splitting in enumerate(group):
                estimates[splitting] = splitting.absorb(*jax.tree.map(partial(_row, k), outcome))
        return [estimates[splitting] for splitting in running]

    def keep(self, name: str, start: Start) -> None:
        """Keep a parent's matrices if there is room. Without them, its children only start more slowly."""
        with self._lock:
            if self._kept + start.weight <= STARTS_BYTES:
                self.starts[name], self._kept = start, self._kept + start.weight

    def tidy(self, nodes: list[Node]) -> None:
        """Drop what none of the open nodes needs."""
        starts, begun = {node.start for node in nodes}, {node.begun for node in nodes}
        self.starts = {name: start for name, start in self.starts.items() if name in starts}
        self.begun = {name: splitting for name, splitting in self.begun.items() if name in begun}
        self._kept = sum(start.weight for start in self.starts.values())


def stacked(group: list[Splitting]) -> tuple:
    rows = [splitting.rows for splitting in group]
    return jax.tree.map(lambda *leaves: np.stack(leaves) if len(leaves) > 1 else leaves[0][None], *rows)


def _row(k: int | None, leaf: np.ndarray) -> np.ndarray:
    return leaf[k]
