"""What the workers of one process share: compiled kernels, and iterates that save time but decide nothing."""

import math
import threading
import time
from collections import Counter
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import jax
import numpy as np

from ...kernels import dnn_relaxation
from ...model.problem import Problem
from ...runtime import hosts
from ...runtime.devices import Workers, cores
from ...runtime.kernel import Kernel
from .limits import LEAST_CELLS, MAX_CELLS, ProofSize
from .relaxation import NodeRelaxation, blank_inputs, padded, rank_share
from .starts import WarmStart
from .subproblem import FixedCountProblem

MEMORY_BYTES = 1100 << 20  # For the running relaxations and the warm starts together.
WORK_BYTES = 900 << 20  # The most of that for the relaxations.
BYTES_A_PAIR = 80  # What a running relaxation needs at its peak for each pair of cells.
SECONDS_A_PAIR = 7e-7  # About what each further pair of cells adds to the time of a node on a core.
LEAST_COMPILE_SECONDS = 0.5  # To load a size from the cache. The slowest size so far may raise the guess.
CACHED_QAP_ENTRIES = 1 << 21  # The fixed-count problems that are kept, times the stations squared.
GPU_BATCH = 16
GPU_CYCLES = 4  # In one call. With more, a node takes so few cells that it branches badly.
GPU_SIZES = (1, 0.6, 0.36)  # The sizes that a GPU compiles, as shares of the root's.


class ProofCache:
    """The kernels for each size of node, the warm `starts` of open nodes, and the `paused` relaxations, by name."""

    def __init__(self, problem: Problem, workers: Workers, size: ProofSize) -> None:
        self.problem, self.workers, wide = problem, workers, workers.form.wide
        self.qap = lru_cache(min(CACHED_QAP_ENTRIES // problem.stations**2 + 1, 64))(
            lambda counts: FixedCountProblem(problem, None if counts is None else np.array(counts))
        )
        if (
            problem.ranged
        ):  # The root has the fewest copies, and so may have more cells than any choice of counts.
            size = ProofSize(*map(max, size, ProofSize.of(self.qap(None).allowed)))
        self._cells = min(size.cells, MAX_CELLS)
        self.lines = -(-(size.stations + min(size.stations, len(problem.flows))) // 8) * 8
        self.rank_share = rank_share(problem.reals.times, problem.reals.flows)
        node_bytes = BYTES_A_PAIR * max(self._cells, 1) ** 2
        self.batch = min(GPU_BATCH, workers.batch_for(node_bytes)) if wide else 1
        self._cycles = GPU_CYCLES if wide else 1
        # On a CPU, two batched factorisations at once can wait for each other's threads.
        fitting = 1 if wide and workers.platform == "cpu" else max(WORK_BYTES // node_bytes, 1)
        counts = [host["streams"] for host in hosts.gather({"streams": len(workers.streams)})]
        # The streams that get work: in each process, as many as its memory holds.
        self.streams = [
            sum(counts[:k]) + own for k, count in enumerate(counts) for own in range(min(count, fitting))
        ]
        self.starts: dict[str, WarmStart] = {}
        self.paused: dict[str, NodeRelaxation] = {}
        self._room = MEMORY_BYTES - min(len(workers.streams), fitting) * node_bytes
        self._kernels: dict[int, Kernel] = {}
        self._wasted: Counter[int] = Counter()  # Pairs of padding, by the size that would have saved them.
        self._lock = threading.Lock()

    def kernel(self, size: int) -> Kernel:
        with self._lock:
            if size not in self._kernels:
                self._kernels[size] = Kernel(
                    self.workers, dnn_relaxation.relax, self._cycles, (), batch=self.batch
                )
            return self._kernels[size]

    def blank_inputs(self, nodes: int, size: int) -> dnn_relaxation.DnnInputs:
        return blank_inputs(nodes, size, self.lines, self.rank_share, memory=not self.workers.form.wide)

    def compile(self) -> float:
        """Compile the first sizes, one to a core, and return the seconds that it took."""
        began = time.perf_counter()
        with ThreadPoolExecutor(cores()) as pool:
            list(
                pool.map(
                    lambda size: self.kernel(size).compile((), self.blank_inputs(1, size)),
                    self._first_sizes(),
                )
            )
        return time.perf_counter() - began

    def _first_sizes(self) -> set[int]:
        """Return all the sizes that a GPU will use, or for a CPU the root's."""
        if self._cells < LEAST_CELLS:
            return set()
        shares = GPU_SIZES if self.workers.form.wide else (1,)
        return {padded(math.ceil(self._cells * share)) for share in shares}

    def _size_for(self, cells: int) -> int:
        """Return the size of kernel for a node that starts.

        It pads up to a size that is compiled already. A CPU compiles a smaller one once that would have saved
        as long as compiling takes, which holds up all cores.
        """
        own = padded(cells)
        with self._lock:
            size = min((size for size in self._kernels if size >= own), default=own)
            if size == own or self.workers.form.wide:
                return size
            fitting = {own, *(other for other in self._wasted if own < other < size)}
            self._wasted.update({other: size**2 - other**2 for other in fitting})
            best = max(fitting, key=self._wasted.__getitem__)
            price = max(LEAST_COMPILE_SECONDS, *(kernel.compile_seconds for kernel in self._kernels.values()))
            if self._wasted[best] * SECONDS_A_PAIR < price * cores():
                return size
            self._wasted.clear()
            return best

    def advance(self, device: jax.Device, running: list[NodeRelaxation]) -> list[float]:
        """Take up to `batch` relaxations through one call of the kernel, and estimate their bounds."""
        memory = running[0].memory  # Only a CPU keeps one, and its batch is one node.
        size = memory.primal.shape[-1] if memory else self._size_for(max(len(one.sub.row) for one in running))
        fresh = not (memory or self.workers.form.wide)
        inputs = blank_inputs(len(running), size, self.lines, self.rank_share, memory=fresh)
        for row, relaxation in enumerate(running):
            relaxation.fill(inputs, row)
        outcome = self.kernel(size).run(device, (), inputs._replace(memory=memory or inputs.memory))
        return [relaxation.absorb(outcome, row, self._cycles) for row, relaxation in enumerate(running)]

    def keep(self, name: str, start: WarmStart) -> bool:
        """Keep a warm start under this name, and return whether there was room."""
        with self._lock:
            if fits := start.nbytes <= self._room:
                self.starts[name] = start
                self._room -= start.nbytes
            return fits

    def drop_unused(self, starts: Container[str], paused: Container[str]) -> None:
        """Drop all but these warm starts and paused relaxations."""
        for name in [name for name in self.starts if name not in starts]:
            self._room += self.starts.pop(name).nbytes
        self.paused = {name: relaxation for name, relaxation in self.paused.items() if name in paused}
