"""What the streams of one process share: compiled kernels, and matrices that save time but decide nothing."""

import threading
from functools import lru_cache, partial

import jax
import numpy as np

from ...kernels import relaxation
from ...model.problem import Problem
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from .case import Case
from .limits import Size
from .node import Node
from .splitting import Splitting, Start

STARTS_BYTES = 400 << 20  # For the matrices that parents leave to their children.
WORK_BYTES = 900 << 20  # For the relaxations that are running.
BYTES_A_PAIR = 120  # What a running relaxation needs at its peak for each pair of cells.
GPU_BATCH = 16


class Workshop:
    def __init__(self, problem: Problem, workers: Workers, size: Size) -> None:
        self.problem, self.workers = problem, workers
        lines = size.stations + min(size.stations, len(problem.flows))
        self.lines = lines // 16 * 16 + 16  # With one to spare, for the cells that only pad.
        fitting = max(WORK_BYTES // (BYTES_A_PAIR * max(size.cells, 1) ** 2), 1)
        self.streams = min(workers.count, fitting * max(workers.count // len(workers.streams), 1))
        self.batch = max(min(GPU_BATCH, fitting // len(workers.streams)), 1) if workers.form.wide else 1
        self.starts: dict[str, Start] = {}
        self.begun: dict[str, Splitting] = {}
        self.case = lru_cache(64)(lambda counts: Case(problem, np.array(counts)))
        self._kernels: dict[int, Kernel] = {}
        self._kept, self._lock = 0, threading.Lock()

    def kernel(self, size: int) -> Kernel:
        with self._lock:
            if size not in self._kernels:
                self._kernels[size] = Kernel(self.workers, relaxation.cycle, None, (), batch=self.batch)
            return self._kernels[size]

    def cycle(self, device: jax.Device, running: list[Splitting]) -> list[float]:
        """Take each relaxation through one cycle, those of one size together, and estimate their bounds."""
        estimates = {}
        for size in {splitting.size for splitting in running}:
            group = [splitting for splitting in running if splitting.size == size]
            outcome = self.kernel(size).run(device, (), stacked(group))
            for k, splitting in enumerate(group):
                estimates[splitting] = splitting.absorb(*jax.tree.map(partial(_row, k), outcome))
        return [estimates[splitting] for splitting in running]

    def keep(self, name: str, start: Start) -> int:
        """Keep a parent's matrices if there is room, and say how many bytes they take."""
        weight = start.primal.nbytes + start.dual.nbytes
        with self._lock:
            if self._kept + weight <= STARTS_BYTES:
                self.starts[name], self._kept = start, self._kept + weight
        return weight

    def tidy(self, nodes: list[Node]) -> None:
        """Drop what none of the open nodes needs."""
        starts, begun = {node.start for node in nodes}, {node.begun for node in nodes}
        self.starts = {name: start for name, start in self.starts.items() if name in starts}
        self.begun = {name: splitting for name, splitting in self.begun.items() if name in begun}
        self._kept = sum(start.primal.nbytes + start.dual.nbytes for start in self.starts.values())


def stacked(group: list[Splitting]) -> tuple:
    rows = [splitting.rows for splitting in group]
    return jax.tree.map(lambda *leaves: np.stack(leaves) if len(leaves) > 1 else leaves[0][None], *rows)


def _row(k: int, leaf: np.ndarray) -> np.ndarray:
    return leaf[k]
