"""The worker that bounds and branches nodes. There is one for each core or GPU."""

import heapq
import itertools
import threading
import time
from dataclasses import dataclass

import jax
import numpy as np

from ...runtime.serialization import StateDict
from . import branching, certificate
from .branching import Node, pack_cells
from .cache import ProofCache
from .certificate import CertifiedBound
from .limits import LEAST_CELLS, MAX_CELLS
from .relaxation import NodeRelaxation
from .subproblem import Subproblem, propagate

LUMPED_SHARE = 0.4  # The share of a line that stays in one child, where a relaxation has weighed its cells.


@dataclass(frozen=True)
class SearchRound:
    """What all workers of a process are told for one round."""

    number: int
    layout: np.ndarray
    best: int
    root_cells: str  # The cells of a node that has fixed and banned none.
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
                self._advance(device)
            if not (self._waiting or self._running):
                self.round.idle.set()
            spare = self.round.idle.is_set() and len(self._waiting) + len(self._running) > self.cache.batch
            if spare or time.perf_counter() > self.round.deadline:
                break
        left = [entry[-1] for entry in self._waiting]
        for node, relaxation in self._running:
            if (
                node.cells == self.round.root_cells
            ):  # Below a root, siblings hold the tree's bound down anyway.
                node = self._with_bound(node, relaxation.sub, self._proved(relaxation))
            left.append(node._replace(paused=self._name()))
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
        """Close or narrow the node by the Gilmore-Lawler bound; failing that, start its relaxation or branch.

        Where the root has ranges of copies, it is bounded with the fewest copies, for all choices of counts at once.
        """
        if node.bound >= self.best:
            return
        self.bounded += 1
        ranged = node.least != node.most
        if ranged and node.depth:
            self._branch_on_copies(node)
            return
        qap = self.cache.qap(None if ranged else tuple(node.least))
        permitted = qap.allowed if ranged else node.allowed(len(qap.allowed))[:, qap.first]
        allowed = propagate(permitted, qap.counts)
        while allowed is not None:
            sub = Subproblem(qap, allowed)
            if not len(sub.stations):
                if ranged:
                    self._branch_on_copies(node)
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
            relaxation = NodeRelaxation(sub, qap.cutoff(self.best), start, self.cache.rank_share)
            self._running.append((node, relaxation))
        else:
            self._branch(node, sub, bound, np.ones(len(sub.row)), 0)

    def _advance(self, device: jax.Device) -> None:
        """Advance the running relaxations. Close the nodes that pass the cutoff; branch those that stall."""
        running, self._running = self._running, []
        estimates = self.cache.advance(device, [relaxation for _, relaxation in running])
        for (node, relaxation), estimate in zip(running, estimates, strict=True):
            sub, cutoff = relaxation.sub, relaxation.sub.qap.cutoff(self.best)
            stalled = relaxation.stalled(cutoff, root=node.cells == self.round.root_cells)
            if stalled or estimate > cutoff:
                bound = self._proved(relaxation)
                if (node := self._with_bound(node, sub, bound)).bound >= self.best or bound is None:
                    continue
                if stalled:
                    # Where memory is full, the children start from the ancestor that this node started from.
                    if (start := relaxation.start()) and self.cache.keep(name := self._name(), start):
                        node = node._replace(start=name)
                    self._branch(node, sub, bound, relaxation.work(), LUMPED_SHARE)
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
        if sub.qap.only_bounds:
            return
        kinds = sub.filled(columns)
        if not len(columns) or sub.qap.value(kinds) <= sub.qap.cutoff(self.best):
            layout = sub.qap.layout(kinds)
            if (raw := self.cache.problem.raw(layout)) < self.best:
                self.layout, self.best = layout, raw

    def _alive(self, sub: Subproblem, bound: CertifiedBound) -> tuple[np.ndarray, np.ndarray]:
        """The cells that a better layout may take, and each cell's orbit. A ban holds for the whole orbit."""
        orbit = sub.qap.orbits(sub.allowed).flat[sub.cell_ids]
        return ~np.isin(orbit, orbit[bound.forced > sub.qap.cutoff(self.best)]), orbit

    def _branch_on_copies(self, node: Node) -> None:
        self._push_children(
            node, list(branching.branch_on_copies(self.cache.problem, node._replace(start="")))
        )

    def _branch(
        self, node: Node, sub: Subproblem, bound: CertifiedBound, work: np.ndarray, lumped_share: float
    ) -> None:
        if sub.qap.only_bounds:
            self._branch_on_copies(node)
            return
        children = [
            node._replace(
                bound=max(node.bound, sub.qap.raw_above(bound.forced[cells].min())),
                cells=pack_cells(sub.qap.by_operation(allowed)),
            )
            for cells, allowed in branching.branch_on_line(sub, *self._alive(sub, bound), work, lumped_share)
        ]
        self._push_children(node, children)
