"""Branch and bound as a search for the driver: the open nodes, shared among the workers round by round."""

import math
import threading
import time
from functools import partial

import jax
import numpy as np

from ...model.lower_bound import lower_bound
from ...model.numbers import plain
from ...model.problem import Problem
from ...model.result import Stop
from ...runtime.devices import Workers
from ...runtime.serialization import StateDict
from .branching import SAVED_FIELDS, Node
from .limits import ProofSize
from .worker import WARM_START_BYTES, ProofCache, SearchRound, TreeWorker

ROUND_SECONDS = 0.4
MAX_QUEUE = 200  # The most nodes that a stream gets in a round.
DEPTH_FIRST_NODES = (
    10_000  # With more open nodes the search goes depth first, which keeps their number near this.
)


class BranchAndBound:
    """The tree's `open` nodes and the best `layout`. Any layout cheaper than `best` has one as good in a node."""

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
        self._keep([Node.root(problem, lower_bound(problem))])

    @property
    def identity(self) -> StateDict:
        return {"plant": self.problem.fingerprint(), "method": "prove"}

    def compile(self) -> float:
        return self.cache.compile()

    def advance(self, spent: float) -> None:
        weights = {node.start: node.start_bytes for node in self.open}
        depth_first = len(self.open) > DEPTH_FIRST_NODES or sum(weights.values()) > WARM_START_BYTES * 0.7
        nodes = sorted(self.open, key=lambda node: node.priority(depth_first))
        handed_out = MAX_QUEUE * len(self.cache.streams)
        queues = _distribute(nodes[:handed_out], self.cache.streams)
        seconds = min(ROUND_SECONDS, self.limit * (1 - spent)) if self.limit else ROUND_SECONDS
        self.rounds += 1
        round_ = SearchRound(
            self.rounds, self.layout, self.best, depth_first, time.perf_counter() + seconds, threading.Event()
        )
        if not all(queues.values()):
            round_.idle.set()
        left, tasks = nodes[handed_out:], [(k, queues.get(k, [])) for k in range(self.workers.count)]
        for outcome in self.workers.map(partial(self._work, round_), tasks):
            left += [Node(*fields) for fields in outcome["left"]]
            self.nodes += outcome["bounded"]
            self._offer(outcome["layout"], outcome["best"])
        self._keep(left)

    def _work(self, round_: SearchRound, device: jax.Device, task: tuple[int, list[Node]]) -> StateDict:
        return TreeWorker(self.cache, round_, *task).run(device)

    def _offer(self, layout: np.ndarray, raw: int) -> None:
        if raw < self.best:
            self.layout, self.best = layout, raw

    def _keep(self, nodes: list[Node]) -> None:
        self.open = [node for node in nodes if node.bound < self.best]
        self.cache.drop_unused(self.open)

    def finished(self) -> Stop | None:
        return None if self.open else "complete"

    @property
    def closed(self) -> float:
        """The share of the tree that is closed, where a node's children have equal shares of it."""
        return (
            min(max(1 - math.fsum(node.share for node in self.open), 0.0), math.nextafter(1, 0))
            if self.open
            else 1.0
        )

    def bound(self) -> int | float:
        return plain(self.problem.cost(min((node.bound for node in self.open), default=self.best)))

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
        self._keep([Node(*fields) for fields in state["open"]])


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
