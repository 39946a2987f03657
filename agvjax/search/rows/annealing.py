"""Population annealing of machines in rows (Hukushima and Iba 2003), in independent runs.

A run is CHAINS annealing chains. As it cools, chains with low costs are copied over those with high ones. The search
is a series of heats, in each of which all runs start afresh and cool once. The first heats are short, and each is
twice as long as the last: they give an early answer, and they race the floors against each other. The last heat
takes most of the budget, on the floors that are left.
"""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from ...kernels.rows.annealing import RowChains, RowConstants, RowRound, anneal
from ...kernels.rows.exchange import MoveMix
from ...kernels.rows.insertion import RowShape, reinsert
from ...kernels.rows.tape import CHAINS, FlowBands
from ...model.numbers import plain
from ...model.result import Stop
from ...model.rows.problem import Placement, RowProblem
from ...runtime.devices import Workers
from ...runtime.kernel import ArrayTree, Kernel
from ...runtime.serialization import StateDict
from ..local.settings import LocalSearchSettings
from .archive import Found, LayoutArchive
from .tables import TapeFloors

LEAST_RUNS = 4
GPU_RUNS = 256  # For each card.
FIRST_HEAT = 16  # Steps for each machine.
FEW_MACHINES = 20
USUAL_MACHINES = 75
LEVELS = 16  # The least number of temperatures in a heat.
SHORT_HEATS_SHARE = 0.04  # Of the budget. No short heat starts after this,
RACE_SHARE = 0.25  # or after this where there are floors to choose from.
CLOSE_RACE = 1.01  # A second floor stays in the last heat if its travel is within this factor of the first's.
ROUND_WORK = 8_000_000  # Steps times terms in one call for one run: about a hundredth of a second.
POLISH_FROM = 0.8  # Of a heat. From here on, a run's earlier best layout takes part if no chain is better.
SETTLED_HEATS = 3
FIRST_PRICE = 10.0  # Of overfilling a row by a usual machine, in the cost of moving one by its length.
SOFT_START = 0.5  # The share of the price that counts as a heat starts.
STRICT_FROM = (
    0.7  # Of a heat. From here on the price rises while too few chains are without faults, and else falls.
)
FEASIBLE_SHARE = 0.25
PRICE_STEP = 1.15
PRICE_RANGE = 2.0, 1e6


class Cooling(NamedTuple):
    """How to anneal one kind of floor. Temperatures are in the cost of moving a usual machine by its length."""

    hot: float
    cold: float
    power: float  # The temperature above `cold` falls as this power of the share of the heat that is left.
    selection: float  # 1 resamples the chains by their Boltzmann weights; more is greedier.
    mix: MoveMix


LINE = Cooling(
    hot=1.6,
    cold=0.003,
    power=2.5,
    selection=0.8,
    mix=MoveMix(
        swap=0.3, single=0.7, several=0.97, nearby=0.25, partner=0.7, empty=0.15, alike=0.95,
        reverse=0.3, gap=0.1, hinge=0.13, reach=4.0, spread=6.0,
    ),
)  # fmt: skip
LANES = Cooling(
    hot=3.0,
    cold=0.03,
    power=1.0,
    selection=1.0,
    mix=MoveMix(
        swap=0.12, single=0.6, several=0.99, nearby=0.1, partner=0.8, empty=0.3, alike=0.95,
        reverse=0.2, gap=0.03, hinge=0.1, reach=6.0, spread=4.0,
    ),
)  # fmt: skip


def cooling_for(tables: TapeFloors) -> Cooling:
    """Return the cooling for these floors. On a large one trips are longer, so its plan sets at a higher temperature."""
    size = max(tables.movable / USUAL_MACHINES, 1)
    if tables.shape.routes:
        return LANES._replace(hot=LANES.hot * math.sqrt(size))
    return LINE._replace(hot=LINE.hot * size)


@dataclass
class Heat:
    """Where the search stands."""

    number: int = 0
    length: int | None = None  # In steps. None for the last heat, which takes what is left of the budget.
    cooled: float = 1.0  # The share of the heat that is done.
    iterations: int = 0  # Of each chain, in all heats.
    rounds: int = 0
    settled: int = 0  # Heats in a row in which every run found its floor's best cost again.


class RunStates(NamedTuple):
    """Arrays with the runs on the first axis."""

    chains: RowChains
    floors: np.ndarray
    prices: np.ndarray
    best: np.ndarray  # The middles of the run's best layout in any heat,
    best_floors: np.ndarray
    best_values: np.ndarray  # and its travel, in a measure common to the floors; inf until there is one.
    hits: np.ndarray


def _kernel_for(tables: TapeFloors, mix: MoveMix) -> tuple[Callable, Hashable, ArrayTree, int]:
    """Return the kernel's function, shape and constants, and about the work of one step for one chain."""
    machines = len(tables.order)
    if tables.single_row:
        return reinsert, RowShape(tables.shape.bits, tables.movable), tables.both_ways, 500 + 70 * machines
    constants = RowConstants(
        flows=tables.flows,
        floors=jax.tree.map(lambda *parts: np.stack(parts), *tables.floors),
        mix=jax.tree.map(np.float32, mix),
    )
    pricing = tables.flows.weights.size * (1 if isinstance(tables.flows, FlowBands) else 5)
    return (
        anneal,
        tables.shape,
        constants,
        500 + 20 * machines + pricing + 100 * len(tables.problems[0].rules),
    )


class RowAnnealing:
    """The search of one or more floors for the same machines. A run's draws depend only on the seed and the round.

    With `until_settled`, it ends early once all runs have agreed several times.
    """

    def __init__(
        self,
        problems: Sequence[RowProblem],
        settings: LocalSearchSettings,
        workers: Workers,
        *,
        top: int = 1,
        until_settled: bool = False,
    ) -> None:
        self.problems, self.settings, self.workers = problems, settings, workers
        self.tables = tables = TapeFloors(problems)
        self.archive = LayoutArchive(problems, top)
        self._until_settled, self._spent = until_settled, 0.0
        self._cooling = cooling_for(tables)
        self._worth = np.array(
            [float(p.grain * unit) for p, unit in zip(problems, tables.units, strict=True)]
        )
        self._scales = np.array([tables.usual_change(f) for f in range(len(problems))])
        self._mean_lengths = np.array([floor.mean_length for floor in tables.floors])
        self._none = np.iinfo(tables.cost_type).max

        wide = workers.form.wide
        runs = settings.runs or workers.count * (GPU_RUNS if wide else -(-LEAST_RUNS // workers.count))
        share = -(-runs // workers.count)
        function, shape, constants, work = _kernel_for(tables, self._cooling.mix)
        self._round_steps = max(ROUND_WORK // work // (1 if wide else -(-runs // 32)), 8)
        batch = min(share, workers.batch_for(64 * CHAINS * work)) if wide else 1
        self.kernel = Kernel(workers, function, shape, constants, batch=batch)

        self.heat = Heat()
        self.floor_values = np.full(
            len(problems), -np.inf
        )  # The least on each; -inf until it has been tried.
        floors = np.zeros(runs, np.int32)
        self.state = RunStates(
            chains=self._random_chains(floors),
            floors=floors,
            prices=np.full(runs, FIRST_PRICE),
            best=np.zeros((runs, problems[0].machines), np.int32),
            best_floors=floors.copy(),
            best_values=np.full(runs, np.inf),
            hits=np.zeros(runs, np.int64),
        )
        for f, problem in enumerate(problems):
            if problem.today is not None and problem.feasible(problem.today):
                self.archive.add(f, problem.today)
        if found := self.archive.best:
            self.state.best[0], self.state.best_floors[0] = (
                tables.middles(found.floor, found.placement),
                found.floor,
            )
            self.state.best_values[0] = float(found.cost - problems[0].base)

    @property
    def identity(self) -> StateDict:
        digest = hashlib.sha256(" ".join(problem.fingerprint() for problem in self.problems).encode())
        settings = {key: getattr(self.settings, key) for key in ("runs", "iterations", "target", "seed")}
        return {"plant": digest.hexdigest(), "method": "rows"} | {
            key: None if value is None else str(value) for key, value in settings.items()
        }

    def compile(self) -> float:
        self.kernel.compile(np.int32(1), (self.state.chains, self._round(0.0)))
        return self.kernel.compile_seconds

    def advance(self, spent: float) -> None:
        heat, limit = self.heat, self.settings.iterations
        done = heat.iterations / limit if limit else spent
        if heat.cooled >= 1:
            self._start_heat(done)
        steps = min(self._round_steps, -(-(heat.length or limit or 2**62) // LEVELS))
        if limit:
            steps = min(steps, limit - heat.iterations)
            share = steps / (limit - heat.iterations)
        else:  # The last round's time stands for this one's.
            share, self._spent = min((spent - self._spent) / max(1 - spent, 1e-9), 1), spent
        # No heat may outlast the budget, so each round cools by its share of what is left, at least.
        before = heat.cooled
        heat.cooled = min(before + max(share * (1 - before), steps / (heat.length or math.inf)), 1.0)
        self._resample(before)
        if before < POLISH_FROM <= heat.cooled:
            self._bring_back_best()
        self._move_chains(steps)
        heat.iterations, heat.rounds = heat.iterations + steps, heat.rounds + 1
        self._adjust_prices()
        self._record()
        if heat.cooled >= 1:
            self._end_heat()
        elif self.tables.movable <= FEW_MACHINES and (
            heat.number == 1 or self.archive.worst_travel == math.inf
        ):
            self._archive_chains()  # On a small floor, cold chains all stand at the best layout.

    def _move_chains(self, steps: int) -> None:
        """Take all runs through the kernel, with an equal share for each worker."""
        rows, runs = (self.state.chains, self._round(self.heat.cooled)), np.arange(len(self.state.floors))
        shares = [
            slice(some[0], some[-1] + 1) for some in np.array_split(runs, self.workers.count) if len(some)
        ]

        def work(device: jax.Device, share: slice) -> StateDict:
            mine = jax.tree.map(itemgetter(share), rows)
            return {"leaves": jax.tree.leaves(self.kernel.run(device, np.int32(steps), mine))}

        for share, outcome in zip(shares, self.workers.map(work, shares), strict=True):
            for leaf, new in zip(jax.tree.leaves(self.state.chains), outcome["leaves"], strict=True):
                leaf[share] = new

    def _adjust_prices(self) -> None:
        """While a run is hot, keep its faults within a machine's length. Then steer some of its chains clear of them."""
        faults, prices = self.state.chains.faults, self.state.prices
        if self.heat.cooled < STRICT_FROM:
            factors = np.where(faults.min(axis=1) > self._mean_lengths[self.state.floors], PRICE_STEP, 1)
        else:
            feasible = (faults == 0).mean(axis=1)
            factors = PRICE_STEP ** np.select([feasible == 0, feasible < FEASIBLE_SHARE], [3.0, 1.0], -1.0)
        prices[:] = np.clip(prices * factors, *PRICE_RANGE)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, purpose, self.heat.rounds])

    def _temperatures(self, cooled: float) -> np.ndarray:
        """Return each run's temperature, in the kernel's cost."""
        hot, cold, power = self._cooling.hot, self._cooling.cold, self._cooling.power
        return self._scales[self.state.floors] * (cold + (hot - cold) * (1 - cooled) ** power)

    def _fault_prices(self) -> np.ndarray:
        softness = SOFT_START ** (1 - self.heat.cooled)
        return softness * self.state.prices * (self._scales / self._mean_lengths)[self.state.floors]

    def _round(self, cooled: float) -> RowRound:
        floors = self.state.floors
        return RowRound(
            floor=floors,
            seeds=self._rng(1).integers(0, 2**32, (len(floors), CHAINS), np.uint32),
            temperature=self._temperatures(cooled).astype(np.float32),
            price=self._fault_prices().astype(np.float32),
        )

    def _random_chains(self, floors: np.ndarray) -> RowChains:
        """Return chains at random layouts. Their cost is the largest, so that they take their first move."""
        rng, tables = self._rng(2), self.tables
        tapes = [tables.tape(f, tables.random_middles(f, rng)) for f in floors]
        tape = jax.tree.map(lambda *parts: np.stack(parts), *tapes)
        unknown: np.ndarray = np.full((len(floors), CHAINS), self._none, tables.cost_type)
        faults = np.zeros(unknown.shape, np.int32)
        return RowChains(
            tape, cost=unknown, faults=faults, best=tape.middles.copy(), best_cost=unknown.copy()
        )

    def _start_heat(self, done: float) -> None:
        """Choose the heat's length and floors, where `done` of the budget is gone, and start all runs afresh."""
        heat, values, runs = self.heat, self.floor_values, len(self.state.floors)
        left = 1 - done / (RACE_SHARE if len(values) > 1 else SHORT_HEATS_SHARE)
        ranked = values.argsort(kind="stable")
        if left > 0:
            heat.length = FIRST_HEAT * self.problems[0].machines << heat.number * runs // max(
                runs, len(values)
            )
            # The floors that are still in the race take turns, where there are fewer runs.
            ranked = ranked[: max(math.ceil(left * len(values)), 2)]
            ranked = np.roll(np.sort(ranked), -heat.number * runs)
        else:
            heat.length = None
            ranked = np.argsort(abs(values), kind="stable")
            ranked = ranked[
                : 1 + (len(values) > 1 and abs(values[ranked[1]]) <= CLOSE_RACE * abs(values[ranked[0]]))
            ]
        floors = np.resize(ranked, runs).astype(np.int32)
        self.state = self.state._replace(chains=self._random_chains(floors), floors=floors)
        self.state.prices[self.state.best_values < np.inf] = FIRST_PRICE
        heat.number, heat.cooled = heat.number + 1, 0.0

    def _end_heat(self) -> None:
        floors, values = self.state.floors, self._chain_values().min(axis=1)
        self.heat.settled = self.heat.settled + 1 if (values == self.floor_values[floors]).all() else 0
        self._archive_chains()

    def _resample(self, before: float) -> None:
        """Copy each run's chains in proportion to their Boltzmann weights for the fall in temperature."""
        chains = self.state.chains
        change = 1 / self._temperatures(self.heat.cooled) - 1 / self._temperatures(before)
        energies = chains.cost + self._fault_prices()[:, None] * chains.faults
        energies -= energies.min(axis=1, keepdims=True)
        shares = np.exp(-self._cooling.selection * change[:, None] * energies).cumsum(axis=1)
        marks = (np.arange(CHAINS) + self._rng(3).random((len(shares), 1))) / CHAINS * shares[:, -1:]
        parents = np.minimum((shares[:, None] < marks[..., None]).sum(axis=2), CHAINS - 1)
        for run in np.flatnonzero((parents != np.arange(CHAINS)).any(axis=1)):
            for leaf in (*chains.tape, chains.cost, chains.faults):
                leaf[run] = leaf[run].take(parents[run], axis=-1)

    def _bring_back_best(self) -> None:
        """Put a run's best layout in its first chain, if this heat has not matched it. Run 0's may be today's."""
        state, chains = self.state, self.state.chains
        some = slice(CHAINS if self.tables.shape.united else 1)
        ahead = (state.best_values < self._chain_values().min(axis=1)) & (state.best_floors == state.floors)
        for run in np.flatnonzero(ahead):
            floor = state.floors[run]
            for leaf, new in zip(chains.tape, self.tables.tape(floor, state.best[run, :, None]), strict=True):
                leaf[run, :, some] = new
            chains.cost[run, some] = round(state.best_values[run] / self._worth[floor])
            chains.faults[run, some] = 0

    def _chain_values(self) -> np.ndarray:
        """Return the travel of each chain's best layout in this heat, shape (runs, chains); inf where it has none."""
        costs = self.state.chains.best_cost
        return np.where(costs == self._none, np.inf, costs * self._worth[self.state.floors, None])

    def _record(self) -> None:
        """Take the chains' best layouts into the runs' records, the floors' and the archive."""
        state, values, target = self.state, self._chain_values(), self.settings.target
        leaders, least = values.argmin(axis=1), values.min(axis=1)
        self.floor_values[state.floors] = abs(self.floor_values[state.floors])
        np.minimum.at(self.floor_values, state.floors, least)
        for run in np.flatnonzero(least < state.best_values):
            floor = state.floors[run]
            state.best[run], state.best_floors[run] = state.chains.best[run, :, leaders[run]], floor
            state.best_values[run] = least[run]
            if least[run] <= least.min():
                found = self.archive.add(int(floor), self.tables.placement(floor, state.best[run]))
                if found and target is not None and found.cost <= target:
                    state.hits[run] = self.heat.iterations

    def _archive_chains(self) -> None:
        """Offer the archive the layouts that the chains stand at, and their best."""
        chains, floors = self.state.chains, self.state.floors
        now = np.where(
            (chains.faults > 0) | (chains.cost == self._none), np.inf, chains.cost * self._worth[floors, None]
        )
        values, middles = np.stack([self._chain_values(), now]), (chains.best, chains.tape.middles)
        order = values.argsort(axis=None, kind="stable")
        seen: set[tuple[int, bytes]] = set()
        for kind, run, chain in zip(*np.unravel_index(order, values.shape), strict=True):
            if not values[kind, run, chain] < self.archive.worst_travel or len(seen) > 4 * self.archive.size:
                break
            layout = middles[kind][run, :, chain]
            if (key := (floors[run], layout.tobytes())) not in seen:
                seen.add(key)
                self.archive.add(int(floors[run]), self.tables.placement(floors[run], layout))

    def finished(self) -> Stop | None:
        best, target = self.archive.best, self.settings.target
        if best and target is not None and best.cost <= target:
            return "target"
        if best and (self.tables.movable == 0 or best.cost == self.problems[0].base):
            return "complete"
        if self.heat.iterations >= (self.settings.iterations or math.inf):
            return "iterations"
        if best is None and (self._spent >= 1 or self.tables.movable == 0):
            return "time"  # The driver would wait for a first layout, and there may be none.
        return "iterations" if best and self._until_settled and self.heat.settled >= SETTLED_HEATS else None

    def progress(self) -> tuple[float | None, int | float | None, int]:
        best, limit = self.archive.best, self.settings.iterations
        return limit and self.heat.iterations / limit, best and plain(best.cost), self.scored

    @property
    def scored(self) -> int:
        """The layouts that were priced. In a single row, one step prices every place of a machine."""
        places = self.tables.movable if self.tables.single_row else 1
        return self.heat.iterations * CHAINS * len(self.state.floors) * places

    def found(self) -> list[Found]:
        """Return the best distinct layouts, the best first."""
        self._archive_chains()
        return self.archive.found

    def runs(self) -> list[tuple[int, Placement, int | None]]:
        """Return the floor, the best placement and the iteration of the hit, for each run that has a placement."""
        state = self.state
        return [
            (int(floor), self.tables.placement(floor, best), int(hit) or None)
            for floor, best, value, hit in zip(
                state.best_floors, state.best, state.best_values, state.hits, strict=True
            )
            if value < np.inf
        ]

    def snapshot(self) -> StateDict:
        paths = jax.tree_util.tree_flatten_with_path(self.state)[0]
        return {
            "runs": {jax.tree_util.keystr(path): leaf for path, leaf in paths},
            "heat": asdict(self.heat),
            "floor_values": self.floor_values,
            "archive": self.archive.snapshot(),
        }

    def restore(self, state: StateDict) -> None:
        saved = state["runs"]
        self.state = jax.tree_util.tree_map_with_path(
            lambda path, _: saved[jax.tree_util.keystr(path)], self.state
        )
        self.heat, self.floor_values = Heat(**state["heat"]), state["floor_values"]
        self.archive.restore(state["archive"])
