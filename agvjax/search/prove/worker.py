"""The workers that bound and branch nodes, one on each core or GPU stream, and the cache that they share."""

import heapq
import itertools
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

import jax
import numpy as np

from ...kernels import dnn_relaxation
from ...model.problem import Problem
from ...runtime import hosts
from ...runtime.devices import Workers, cores
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from . import branching, certificate
from .branching import Node, pack_cells
from .certificate import CertifiedBound
from .limits import LEAST_CELLS, MAX_CELLS, ProofSize
from .relaxation import NodeRelaxation, WarmStart, padded, padding_arguments
from .subproblem import FixedCountProblem, Subproblem, propagate

WARM_START_BYTES = 400 << 20  # For the matrices that parents leave to their children.
WORK_BYTES = 900 << 20  # For the relaxations that are running.
BYTES_A_PAIR = 120  # What a running relaxation needs at its peak for each pair of cells.
CACHED_QAP_ENTRIES = 1 << 21  # The fixed-count problems that are kept, times the stations squared.
GPU_BATCH = 16
FIRST_LEVELS = 4  # Of the tree, whose kernels are compiled before it starts.
LUMPED_SHARE = 0.4  # The share of a line that stays in one child, where a relaxation has weighed its cells.
TREE_CELLS = 700  # With more, the root alone may take all the time.


class ProofCache:
    """What the workers of one process share: compiled kernels, and matrices that save time but decide nothing."""

    def __init__(self, problem: Problem, workers: Workers, size: ProofSize) -> None:
        self.problem, self.workers, self._cells = problem, workers, size.cells
        lines = size.stations + min(size.stations, len(problem.flows))
        self.lines = lines // 16 * 16 + 16  # With one to spare, for the padding.
        fitting = max(WORK_BYTES // (BYTES_A_PAIR * max(size.cells, 1) ** 2), 1)
        self.batch = max(min(GPU_BATCH, fitting // len(workers.streams)), 1) if workers.form.wide else 1
        if workers.form.wide and workers.platform == "cpu":
            # On a CPU, two batched eigendecompositions at once can wait for each other's threads.
            fitting = 1
        counts = [host["streams"] for host in hosts.gather({"streams": len(workers.streams)})]
        # The streams that get work: in each process, as many as its memory holds.
        self.streams = [
            sum(counts[:k]) + own for k, count in enumerate(counts) for own in range(min(count, fitting))
        ]
        self.root = pack_cells(problem.allowed)
        self.starts: dict[str, WarmStart] = {}
        self.paused: dict[str, NodeRelaxation] = {}
        self.qap = lru_cache(min(CACHED_QAP_ENTRIES // problem.stations**2 + 1, 64))(
            lambda counts: FixedCountProblem(problem, np.array(counts))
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
        self.kernel(size).compile((), jax.tree.map(itemgetter(None), padding_arguments(size, self.lines)))

    def cycle(self, device: jax.Device, running: list[NodeRelaxation]) -> list[float]:
        """Take each relaxation through one cycle, those of one size together, and estimate their bounds."""
        estimates = {}
        for size in {relaxation.size for relaxation in running}:
            group = [relaxation for relaxation in running if relaxation.size == size]
            outcome = self.kernel(size).run(device, (), _stacked(group))
            for k, relaxation in enumerate(group):
                estimates[relaxation] = relaxation.absorb(*jax.tree.map(itemgetter(k), outcome))
        return [estimates[relaxation] for relaxation in running]

    def keep(self, name: str, start: WarmStart) -> None:
        """Keep a parent's matrices if there is room. Without them, its children only start more slowly."""
        with self._lock:
            if self._kept + start.nbytes <= WARM_START_BYTES:
                self.starts[name], self._kept = start, self._kept + start.nbytes

    def drop_unused(self, nodes: list[Node]) -> None:
        """Drop what none of the open nodes needs."""
        starts, paused = {node.start for node in nodes}, {node.paused for node in nodes}
        self.starts = {name: start for name, start in self.starts.items() if name in starts}
        self.paused = {name: relaxation for name, relaxation in self.paused.items() if name in paused}
        self._kept = sum(start.nbytes for start in self.starts.values())


def _stacked(group: list[NodeRelaxation]) -> tuple:
    rows = [relaxation.rows for relaxation in group]
    return jax.tree.map(lambda *leaves: np.stack(leaves) if len(leaves) > 1 else leaves[0][None], *rows)


@dataclass(frozen=True)
class SearchRound:
    """What all workers of a process are told for one round."""

    number: int
    layout: np.ndarray
    best: int
    depth_first: bool
    deadline: float
    idle: threading.Event  # Some stream has nothing to do, so the round ends once there are nodes to share.


class TreeWorker:
    """Bounds and branches the nodes in one stream's queue until the round is over."""

    def __init__(self, cache: ProofCache, round_: SearchRound, number: int, queue: list[Node]) -> None:
        self.cache, self.round, self.number = cache, round_, number
        self.layout, self.best, self.bounded = round_.layout, round_.best, 0
        self._serial = itertools.count()
        self._waiting: list[tuple] = []
        self._running: list[tuple[Node, NodeRelaxation]] = []
        for node in queue:
            if node.paused:
                self._running.append((node, cache.paused.pop(node.paused)))
            else:
                self._push(node)

    def run(self, device: jax.Device) -> StateDict:
        """The nodes left open, the best layout with its raw cost, and how many nodes were bounded."""
        while self._waiting or self._running:
            if self._waiting and len(self._running) < self.cache.batch:
                self._open(heapq.heappop(self._waiting)[-1])
            else:
                self._cycle(device)
            if not (self._waiting or self._running):
                self.round.idle.set()
            spare = self.round.idle.is_set() and len(self._waiting) + len(self._running) > self.cache.batch
            if spare or time.perf_counter() > self.round.deadline:
                break
        left = [entry[-1] for entry in self._waiting]
        for node, relaxation in self._running:
            left.append(
                self._with_bound(node, relaxation.sub, self._proved(relaxation))._replace(paused=self._name())
            )
            self.cache.paused[left[-1].paused] = relaxation
        left = [node._replace(stream=self.number) for node in left]
        return {"left": left, "layout": self.layout, "best": self.best, "bounded": self.bounded}

    def _name(self) -> str:
        return f"{self.round.number}.{self.number}.{next(self._serial)}"

    def _push(self, node: Node) -> None:
        if node.bound < self.best:
            heapq.heappush(self._waiting, (node.priority(self.round.depth_first), next(self._serial), node))

    def _push_children(self, parent: Node, children: list[Node]) -> None:
        for child in children:
            self._push(child._replace(share=parent.share / len(children), depth=parent.depth + 1, paused=""))

    def _open(self, node: Node) -> None:
        """Close or narrow the node by the Gilmore-Lawler bound; failing that, start its relaxation or branch."""
        problem = self.cache.problem
        if node.bound >= self.best:
            return
        self.bounded += 1
        if node.least != node.most:
            self._push_children(node, list(branching.branch_on_copies(problem, node)))
            return
        qap = self.cache.qap(tuple(node.least))
        allowed = propagate(node.allowed(problem.stations)[:, qap.first], qap.counts)
        while allowed is not None:
            sub = Subproblem(qap, allowed)
            if not len(sub.stations):
                self._offer(sub, np.zeros(0, int))
                return
            bound = self._certify(sub, certificate.gilmore_lawler(sub))
            if (node := self._with_bound(node, sub, bound)).bound >= self.best or bound is None:
                return
            if (bound.forced <= qap.cutoff(self.best)).all():
                break
            allowed = allowed.copy()
            allowed.flat[sub.cell_ids] = self._alive(sub, bound)[0]
            allowed = propagate(allowed, qap.counts)
        else:
            return
        if LEAST_CELLS <= len(sub.row) <= MAX_CELLS:
            start = self.cache.starts.get(node.start)
            self._running.append((node, NodeRelaxation(sub, qap.cutoff(self.best), start, self.cache.lines)))
        else:
            self._branch(node._replace(start="", start_bytes=0), sub, bound, np.ones(len(sub.row)), 0)

    def _cycle(self, device: jax.Device) -> None:
        """Advance the running relaxations by a cycle. Close the nodes that pass the cutoff; branch those that stall."""
        running, self._running = self._running, []
        estimates = self.cache.cycle(device, [relaxation for _, relaxation in running])
        for (node, relaxation), estimate in zip(running, estimates, strict=True):
            sub, cutoff = relaxation.sub, relaxation.sub.qap.cutoff(self.best)
            stalled = relaxation.stalled(cutoff, root=node.cells == self.cache.root)
            if stalled or estimate > cutoff:
                bound = self._proved(relaxation)
                if (node := self._with_bound(node, sub, bound)).bound >= self.best or bound is None:
                    continue
                if stalled:
                    name, start = self._name(), relaxation.start()
                    node = node._replace(start=name, start_bytes=start.nbytes)
                    self.cache.keep(name, start)
                    self._branch(node, sub, bound, relaxation.work(start.primal), LUMPED_SHARE)
                    continue
            self._running.append((node, relaxation))

    def _proved(self, relaxation: NodeRelaxation) -> CertifiedBound | None:
        prices = relaxation.proved()
        return self._certify(
            relaxation.sub, certificate.gilmore_lawler(relaxation.sub) if prices is None else prices
        )

    def _certify(self, sub: Subproblem, prices: np.ndarray) -> CertifiedBound | None:
        """The bound from these prices, once its assignment has been tried as a layout."""
        if bound := certificate.bound(sub, prices):
            self._offer(sub, bound.columns)
        return bound

    def _with_bound(self, node: Node, sub: Subproblem, bound: CertifiedBound | None) -> Node:
        return node._replace(
            bound=self.best if bound is None else max(node.bound, sub.qap.raw_above(bound.value))
        )

    def _offer(self, sub: Subproblem, columns: np.ndarray) -> None:
        """Keep a layout if it is the best so far. One that fills the whole node is always costed exactly."""
        kinds = sub.filled(columns)
        if not len(columns) or sub.qap.value(kinds) <= sub.qap.cutoff(self.best):
            layout = sub.qap.layout(kinds)
            if (raw := self.cache.problem.raw(layout)) < self.best:
                self.layout, self.best = layout, raw

    def _alive(self, sub: Subproblem, bound: CertifiedBound) -> tuple[np.ndarray, np.ndarray]:
        """The cells that a better layout may take, and each cell's orbit. A ban holds for the whole orbit."""
        orbit = sub.qap.orbits(sub.allowed).flat[sub.cell_ids]
        return ~np.isin(orbit, orbit[bound.forced > sub.qap.cutoff(self.best)]), orbit

    def _branch(
        self, node: Node, sub: Subproblem, bound: CertifiedBound, work: np.ndarray, lumped_share: float
    ) -> None:
        children = [
            node._replace(
                bound=max(node.bound, sub.qap.raw_above(bound.forced[cells].min())),
                cells=pack_cells(sub.qap.by_operation(allowed)),
            )
            for cells, allowed in branching.branch_on_line(sub, *self._alive(sub, bound), work, lumped_share)
        ]
        self._push_children(node, children)
