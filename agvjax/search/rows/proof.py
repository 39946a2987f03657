"""The best order of one row, proved by dynamic programming over subsets, with the halves meeting in the middle.

The cost of the machines that stand first does not depend on the order of the others. So the best order of every set
with up to half of the outer machines is enough: some such set starts the best order, and its complement ends it.
Only two levels are kept, and the orders within the two halves are found again at the end.
"""

import hashlib
import math
from collections.abc import Callable, Generator, Iterator
from functools import partial

import jax
import numpy as np

from ...kernels.rows.subsets import TILE, PreviousLevel, SubsetShape, SubsetTables, inner_sets, next_level
from ...model.errors import AgvjaxError
from ...model.result import Stop
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel, kernel_scope
from ...runtime.serialization import StateDict
from .ordering import Ordering, subset_sums

HOST_MACHINES = 19  # Up to here NumPy ends before a kernel is compiled.
INNER_MACHINES = 8
CALL_TILES = {False: 16, True: 1024}  # On a CPU, whose cache then holds the result, and on a GPU.
ROUND_ROWS = 1 << 16
ALIGNMENT = 64  # Bytes. JAX reads an array so aligned where it lies, without a copy.


class SubsetProof:
    """The proof as a search for the driver. `order` is the best known: a good one until the proof ends.

    The levels are too large to send or to store, and take seconds. So every process computes all of them, and a
    checkpoint holds a proof only once it is whole.
    """

    def __init__(self, ordering: Ordering, device: str, cost: Callable[[np.ndarray], int | float]) -> None:
        self.ordering, self._cost_of = ordering, cost
        self.workers = Workers(device, alone=True)
        self.order, self.proved, self.subsets = ordering.descended(), False, 0
        self._cost = cost(self.order)
        inner = INNER_MACHINES - len(ordering) % 2
        self.shape = SubsetShape(inner, len(ordering) - inner)
        self._type = np.dtype(np.int32 if ordering.ceiling < 2**31 else np.int64)
        # A line's second half is the first of its mirror image; a loop's is like any first half.
        self._sides = (
            [ordering, ordering.mirrored()] if ordering.flows.any() and ordering.pulls.any() else [ordering]
        )
        self._on_host = len(ordering) <= HOST_MACHINES
        self._rounds = self._prove()
        if self._on_host:
            self._all_subsets = 1 << len(ordering)
            return
        half = self.shape.outer // 2
        self._widest = math.comb(self.shape.outer, half)
        self._all_subsets = (
            len(self._sides) * sum(math.comb(2 * half, size) for size in range(half + 1)) << inner
        )
        batch = CALL_TILES[self.workers.form.wide]
        self.kernels = [
            Kernel(self.workers, next_level, self.shape, self._tables(side), batch=batch)
            for side in self._sides
        ]

    @property
    def identity(self) -> StateDict:
        arrays = (getattr(self.ordering, name).tolist() for name in ("lengths", "flows", "pulls", "returns"))
        return {"plant": hashlib.sha256(str(list(arrays)).encode()).hexdigest(), "method": "subsets"}

    def compile(self) -> float:
        if self._on_host:
            return 0.0
        previous = PreviousLevel(self._level_buffer(), np.zeros(1 << self.shape.outer // 2, np.int32))
        for kernel in self.kernels:
            kernel.compile(previous, np.ones((1, TILE), np.int32))
        return sum(kernel.compile_seconds for kernel in self.kernels)

    def advance(self, spent: float) -> None:
        try:
            next(self._rounds, None)
        except MemoryError:
            gigabytes = (
                (len(self._sides) + 1) * (self._widest << self.shape.inner) * self._type.itemsize / 1e9
            )
            raise AgvjaxError(
                f"The proof for {len(self.ordering)} machines in a row needs {gigabytes:.1f} GB of memory, and there "
                "is less. Free some, or use `agvjax tabu`."
            ) from None

    def finished(self) -> Stop | None:
        return "complete" if self.proved else None

    def progress(self) -> tuple[float | None, int | float | None, int]:
        return self.subsets / self._all_subsets, self._cost, self.subsets

    def snapshot(self) -> StateDict:
        return {"order": self.order, "proved": self.proved}

    def restore(self, state: StateDict) -> None:
        if state["proved"]:
            self._end(state["order"])

    def _end(self, order: np.ndarray) -> None:
        self.order, self._cost, self.proved, self.subsets = (
            order,
            self._cost_of(order),
            True,
            self._all_subsets,
        )

    def _prove(self) -> Iterator[None]:
        """Run the whole proof, and pause after each round."""
        everyone = np.arange(len(self.ordering))
        if self._on_host:
            self._end(self.ordering.best_start(everyone))
            return
        middles = []
        for side, kernel in zip(self._sides, self.kernels, strict=True):
            middles.append((yield from self._middle_level(side, kernel)))
        first = yield from self._best_first_half(middles[0], middles[-1])
        middles.clear()
        start, end = self.ordering.best_start(everyone[first]), self._sides[-1].best_start(everyone[~first])
        self._end(np.append(start, end[::-1] if self.ordering.flows.any() else end))

    def _tables(self, side: Ordering) -> SubsetTables:
        (own, shared), inner, half = side.steps, self.shape.inner, self.shape.outer // 2
        order, halves = inner_sets(inner), (slice(inner, inner + half), slice(inner + half, None))
        members = order[:, None] >> np.arange(len(side)) & 1
        sizes = np.bitwise_count(np.arange(1 << half))
        ranks = (sizes == np.arange(half + 1)[:, None]).cumsum(axis=1)[sizes, np.arange(1 << half)] - 1
        return SubsetTables(
            lengths=(2 * side.lengths).astype(self._type),
            flows=np.stack([subset_sums(side.flows[:, part]).T for part in halves]).astype(
                self._type, order="C"
            ),
            shared=np.stack([subset_sums(shared[:, part]).T for part in halves]).astype(
                self._type, order="C"
            ),
            inner_steps=(own[:, None] + shared @ members.T).astype(self._type),
            inner_cuts=((members @ side.flows) * (1 - members)).sum(axis=1).astype(self._type),
            ranks=ranks.astype(np.int32),
        )

    def _level_buffer(self) -> np.ndarray:
        """Return room for the widest level. Its memory is taken only as it is written."""
        size = (self._widest << self.shape.inner) * self._type.itemsize
        room = np.empty(size + ALIGNMENT, np.uint8)
        start = -room.ctypes.data % ALIGNMENT
        return room[start : start + size].view(self._type).reshape(self._widest, -1)

    def _outer_sets(self, size: int) -> np.ndarray:
        return np.flatnonzero(np.bitwise_count(np.arange(1 << self.shape.outer, dtype=np.int32)) == size)

    def _middle_level(self, side: Ordering, kernel: Kernel) -> Generator[None, None, np.ndarray]:
        """Compute the levels, pausing after each round, and return the middle one."""
        half, workers = self.shape.outer // 2, self.workers
        level, spare, sets = self._level_buffer(), self._level_buffer(), np.zeros(1, int)
        level[0] = side.least_costs(np.arange(self.shape.inner))[0][inner_sets(self.shape.inner)]
        for size in range(1, half + 1):
            firsts = np.searchsorted(sets, np.arange(1 << half) << half).astype(np.int32)
            with kernel_scope():
                previous = {one: jax.device_put(PreviousLevel(level, firsts), one) for one in workers.devices}
            level, spare, sets = spare, level, self._outer_sets(size).astype(np.int32)
            work = partial(_fill_rows, kernel, previous, sets, level)
            for start in range(0, len(sets), ROUND_ROWS):
                stop = min(start + ROUND_ROWS, len(sets))
                workers.map(work, np.array_split(np.arange(start, stop), workers.count))
                self.subsets += stop - start << self.shape.inner
                yield
        return level

    def _best_first_half(self, starts: np.ndarray, ends: np.ndarray) -> Generator[None, None, np.ndarray]:
        """Return which machines make the set of the middle level that starts the best order. Pause after each round."""
        ordering, inner = self.ordering, self.shape.inner
        # What the two halves' own costs leave out: `across` for each pair that they part, `later` for the second's.
        across, later = np.zeros(ordering.flows.shape), 2.0 * ordering.lengths.sum() * ordering.pulls
        if not ordering.flows.any():
            across, later = 2.0 * np.outer(ordering.lengths, ordering.pulls) + ordering.returns.T, 0 * later
        machines, order = np.arange(len(ordering)), inner_sets(inner)
        sets, members = self._outer_sets(self.shape.outer // 2) << inner, order[:, None] >> machines & 1

        def joining(held: np.ndarray) -> np.ndarray:
            return ((held @ across + later) * (1 - held)).sum(axis=1)

        inner_joining, rows = joining(members), CALL_TILES[False] * TILE
        best, best_set = math.inf, 0
        for start in range(0, len(sets), rows):
            part = slice(start, start + rows)
            totals = starts[part] + ends[::-1, ::-1][part]
            if across.any() or later.any():
                held = (sets[part, None] >> machines & 1).astype(float)
                both = (held @ (across + across.T))[:, :inner] @ members[:, :inner].T.astype(float)
                totals = totals + (joining(held)[:, None] + inner_joining - both)
            row, column = np.unravel_index(totals.argmin(), totals.shape)
            if totals[row, column] < best:
                best, best_set = totals[row, column], sets[start + row] | order[column]
            if start % ROUND_ROWS == 0:
                yield
        return best_set >> machines & 1 == 1


def _fill_rows(
    kernel: Kernel,
    previous: dict[jax.Device, PreviousLevel],
    sets: np.ndarray,
    level: np.ndarray,
    device: jax.Device,
    rows: np.ndarray,
) -> StateDict:
    """Write these consecutive rows of the level."""
    size = kernel.planned_batch * TILE
    for first in rows[::size]:
        part = slice(first, min(first + size, rows[-1] + 1))
        count = part.stop - part.start
        tiles = kernel.run(device, previous[device], np.resize(sets[part], (-(-count // TILE), TILE)))
        level[part] = tiles.reshape(-1, level.shape[1])[:count]
    return {}
