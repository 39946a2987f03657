"""One stream's share of a round: it bounds and splits the nodes in its hand until the round is over."""

import heapq
import itertools
import threading
import time
from dataclasses import dataclass

import jax
import numpy as np

from ...runtime.state import State
from . import branching, certificate
from .certificate import Bound
from .limits import LEAST_CELLS, MAX_CELLS
from .node import Node, packed
from .part import Part, narrowed
from .splitting import Splitting
from .workshop import Workshop

REST = 0.4  # The share of a line that stays in one child, where a relaxation has weighed its cells.


@dataclass(frozen=True)
class Round:
    """What all streams of a process are told."""

    number: int
    layout: np.ndarray
    best: int
    crowded: bool
    deadline: float
    idle: threading.Event  # Some stream has nothing to do, so the round ends once there are nodes to share.


class Stream:
    def __init__(self, shop: Workshop, round_: Round, number: int, hand: list[Node]) -> None:
        self.shop, self.round, self.number = shop, round_, number
        self.layout, self.best, self.bounded = round_.layout, round_.best, 0
        self._serial = itertools.count()
        self._waiting: list[tuple] = []
        self._running: list[tuple[Node, Splitting]] = []
        for node in hand:
            if node.begun:
                self._running.append((node, shop.begun.pop(node.begun)))
            else:
                self._queue(node)

    def run(self, device: jax.Device) -> State:
        while self._waiting or self._running:
            if self._waiting and len(self._running) < self.shop.batch:
                self._open(heapq.heappop(self._waiting)[-1])
            else:
                self._cycle(device)
            if not (self._waiting or self._running):
                self.round.idle.set()
            spare = self.round.idle.is_set() and len(self._waiting) + len(self._running) > self.shop.batch
            if spare or time.perf_counter() > self.round.deadline:
                break
        left = [entry[-1] for entry in self._waiting]
        for node, splitting in self._running:
            left.append(
                self._raised(node, splitting.part, self._proved(splitting))._replace(begun=self._name())
            )
            self.shop.begun[left[-1].begun] = splitting
        left = [node._replace(stream=self.number) for node in left]
        return {"left": left, "layout": self.layout, "best": self.best, "bounded": self.bounded}

    def _name(self) -> str:
        return f"{self.round.number}.{self.number}.{next(self._serial)}"

    def _queue(self, node: Node) -> None:
        if node.bound < self.best:
            heapq.heappush(self._waiting, (node.turn(self.round.crowded), next(self._serial), node))

    def _share_out(self, parent: Node, children: list[Node]) -> None:
        for child in children:
            self._queue(child._replace(share=parent.share / len(children), depth=parent.depth + 1, begun=""))

    def _open(self, node: Node) -> None:
        """Try the cheap bound, and start the dear one where that leaves the node open."""
        problem = self.shop.problem
        if node.bound >= self.best:
            return
        self.bounded += 1
        if node.least != node.most:
            self._share_out(node, list(branching.by_copies(problem, node)))
            return
        case = self.shop.case(tuple(node.least))
        allowed = narrowed(node.allowed(problem.stations)[:, case.first], case.counts)
        while allowed is not None:
            part = Part(case, allowed)
            if not len(part.stations):
                self._offer(part, np.zeros(0, int))
                return
            bound = self._tried(part, certificate.gilmore_lawler(part))
            if (node := self._raised(node, part, bound)).bound >= self.best or bound is None:
                return
            if (bound.forced <= case.room(self.best)).all():
                break
            allowed = allowed.copy()
            allowed.flat[part.names] = self._alive(part, bound)[0]
            allowed = narrowed(allowed, case.counts)
        else:
            return
        if LEAST_CELLS <= len(part.row) <= MAX_CELLS:
            start = self.shop.starts.get(node.start)
            self._running.append((node, Splitting(part, case.room(self.best), start, self.shop.lines)))
        else:
            self._branch(node._replace(start="", weight=0), part, bound, np.ones(len(part.row)), 0)

    def _cycle(self, device: jax.Device) -> None:
        running, self._running = self._running, []
        estimates = self.shop.cycle(device, [splitting for _, splitting in running])
        for (node, splitting), estimate in zip(running, estimates, strict=True):
            part, room = splitting.part, splitting.part.case.room(self.best)
            stalled = splitting.stalled(room, root=node.cells == self.shop.root)
            if stalled or estimate > room:
                bound = self._proved(splitting)
                if (node := self._raised(node, part, bound)).bound >= self.best or bound is None:
                    continue
                if stalled:
                    name, start = self._name(), splitting.start()
                    node = node._replace(start=name, weight=start.weight)
                    self.shop.keep(name, start)
                    self._branch(node, part, bound, splitting.burden(start.primal), REST)
                    continue
            self._running.append((node, splitting))

    def _proved(self, splitting: Splitting) -> Bound | None:
        prices = splitting.proved()
        return self._tried(
            splitting.part, certificate.gilmore_lawler(splitting.part) if prices is None else prices
        )

    def _tried(self, part: Part, prices: np.ndarray) -> Bound | None:
        """The bound from these prices, once its assignment has been tried as a layout."""
        if bound := certificate.bound(part, prices):
            self._offer(part, bound.columns)
        return bound

    def _raised(self, node: Node, part: Part, bound: Bound | None) -> Node:
        return node._replace(
            bound=self.best if bound is None else max(node.bound, part.case.raw_above(bound.value))
        )

    def _offer(self, part: Part, columns: np.ndarray) -> None:
        """Keep a layout if it is the best so far. One that fills the whole node is always costed exactly."""
        kinds = part.filled(columns)
        if not len(columns) or part.case.value(kinds) <= part.case.room(self.best):
            layout = part.case.layout(kinds)
            if (raw := self.shop.problem.raw(layout)) < self.best:
                self.layout, self.best = layout, raw

    def _alive(self, part: Part, bound: Bound) -> tuple[np.ndarray, np.ndarray]:
        """The cells that a better layout may take, and each cell's orbit. A ban holds for the whole orbit."""
        orbit = part.case.orbits(part.allowed).flat[part.names]
        return ~np.isin(orbit, orbit[bound.forced > part.case.room(self.best)]), orbit

    def _branch(self, node: Node, part: Part, bound: Bound, burden: np.ndarray, rest: float) -> None:
        children = [
            node._replace(
                bound=max(node.bound, part.case.raw_above(bound.forced[cells].min())),
                cells=packed(part.case.by_operation(allowed)),
            )
            for cells, allowed in branching.by_line(part, *self._alive(part, bound), burden, rest)
        ]
        self._share_out(node, children)
