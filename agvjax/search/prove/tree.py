"""Branch and bound as a search for the driver: the open nodes, shared among the workers round by round."""

import bisect
import math
import threading
import time
from collections import Counter
from functools import partial

import jax
import numpy as np

from ...model.lower_bound import lower_bound
from ...model.numbers import plain
from ...model.problem import Problem
from ...model.result import Stop
from ...runtime.devices import Workers
from ...runtime.serialization import StateDict
from .branching import SAVED_FIELDS, Node, pack_cells
from .cache import ProofCache
from .limits import ProofSize
from .worker import SearchRound, TreeWorker

ROUND_SECONDS = 0.4
MAX_QUEUE = 200  # The most nodes that a stream gets in a round.
DEPTH_FIRST_NODES = 200_000  # With more open nodes, those of lowest bound are each finished depth first.


class BranchAndBound:
    """The tree's `open` nodes and the best `layout`. Any layout cheaper than `best` has one as good in a node.

    A round touches only the nodes that it hands out, so its cost does not grow with the tree.
    """

    def __init__(
        self,
        problem: Problem,
        layout: np.ndarray,
        workers: Workers,
        size: ProofSize,
        limit: float | None = None,
    ) -> None:
        self.problem, self.workers, self.limit = problem, workers, limit
        self.layout, self.best = layout, problem.raw(layout)
        self.cache = ProofCache(problem, workers, size)
        self.nodes, self.rounds = 0, 0
        self._reset([Node.root(problem, lower_bound(problem))])

    @property
    def open(self) -> list[Node]:
        return self._active + self._waiting

    @property
    def identity(self) -> StateDict:
        return {"plant": self.problem.fingerprint(), "method": "prove"}

    def compile(self) -> float:
        return self.cache.compile()

    def advance(self, spent: float) -> None:
        depth_first = len(self._active) + len(self._waiting) > DEPTH_FIRST_NODES
        # Depth first, new nodes are only taken up when the workers would otherwise run short.
        wanted = (2 * self.cache.batch if depth_first else MAX_QUEUE) * len(self.cache.streams)
        nodes = self._active
        while self._waiting and len(nodes) < wanted:
            nodes.append(self._waiting.pop())
        nodes.sort(key=lambda node: node.priority(depth_first))
        queues = _distribute(nodes, self.cache.streams)
        seconds = min(ROUND_SECONDS, self.limit * (1 - spent)) if self.limit else ROUND_SECONDS
        self.rounds += 1
        round_ = SearchRound(
            number=self.rounds,
            layout=self.layout,
            best=self.best,
            root_cells=pack_cells(self.problem.allowed),
            depth_first=depth_first,
            deadline=time.perf_counter() + seconds,
            idle=threading.Event(),
        )
        if not all(queues.values()):
            round_.idle.set()
        left: list[Node] = []
        tasks = [(k, queues.get(k, [])) for k in range(self.workers.count)]
        for outcome in self.workers.map(partial(self._work, round_), tasks):
            left += [Node(*fields) for fields in outcome["left"]]
            self.nodes += outcome["bounded"]
            self._offer(outcome["layout"], outcome["best"])
        if self.best < round_.best:
            self._reset(left + self._waiting)
        else:
            self._replace(nodes, left, depth_first)

    def _work(self, round_: SearchRound, device: jax.Device, task: tuple[int, list[Node]]) -> StateDict:
        return TreeWorker(self.cache, round_, *task).run(device)

    def _offer(self, layout: np.ndarray, raw: int) -> None:
        if raw < self.best:
            self.layout, self.best = layout, raw

    def _reset(self, nodes: list[Node]) -> None:
        """Make these the open nodes."""
        self._active: list[Node] = []  # Paused, or in a subtree that is being finished depth first.
        self._waiting: list[Node] = []  # The lowest bound is last.
        self._open_share = 0.0
        self._start_users: Counter[str] = Counter()
        self._replace([], sorted(nodes, key=_falling_bound), False)

    def _replace(self, taken: list[Node], left: list[Node], depth_first: bool) -> None:
        """Put the nodes that a round has `left` in place of those that were `taken` for it."""
        left, self._active = [node for node in left if node.bound < self.best], []
        for node in left:
            if node.paused or depth_first:
                self._active.append(node)
            else:
                bisect.insort(self._waiting, node, key=_falling_bound)
        self._open_share += math.fsum([node.share for node in left] + [-node.share for node in taken])
        self._start_users.update(node.start for node in left)
        self._start_users -= Counter(node.start for node in taken)
        self.cache.drop_unused(self._start_users, {node.paused for node in self._active})

    def finished(self) -> Stop | None:
        return None if self._active or self._waiting else "complete"

    @property
    def closed(self) -> float:
        """The share of the tree that is closed, where a node's children have equal shares of it."""
        return 1.0 if self.finished() else min(max(1 - self._open_share, 0.0), math.nextafter(1, 0))

    def bound(self) -> int | float:
        lowest = min((node.bound for node in self._active + self._waiting[-1:]), default=self.best)
        return plain(self.problem.cost(lowest))

    def progress(self) -> tuple[float, int | float, int]:
        return self.closed, plain(self.problem.cost(self.best)), 0

    def snapshot(self) -> StateDict:
        return {
            "layout": self.layout,
            "nodes": self.nodes,
            "open": [node[:SAVED_FIELDS] for node in self.open],
        }

    def restore(self, state: StateDict) -> None:
        self._offer(state["layout"], self.problem.raw(state["layout"]))
        self.nodes = state["nodes"]
        self._reset([Node(*fields) for fields in state["open"]])


def _falling_bound(node: Node) -> int:
    return -node.bound


def _distribute(nodes: list[Node], streams: list[int]) -> dict[int, list[Node]]:
    """Even queues, by stream. A node stays with its stream where it can, since only that process has its warm start."""
    queues: dict[int, list[Node]] = {stream: [] for stream in streams}
    most = max(len(nodes) // len(streams), 1)
    moved: list[Node] = []
    for node in nodes:
        queue = queues[node.stream]
        (queue if node.paused or len(queue) < most else moved).append(node)
    for node in moved:
        min(queues.values(), key=len).append(node)
    return queues
