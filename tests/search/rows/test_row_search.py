"""The row searches against enumeration in plain Python, and through the public functions."""

import itertools
import math
import random
import shutil
from dataclasses import replace
from fractions import Fraction
from functools import partial

import jax
import numpy as np
import pytest
from row_oracle import FORMS, assert_sound, random_plant, travel
from support import ROOT, SHARED, essence, mostly_slow, needs_shared, refusal

import agvjax
from agvjax.kernels import platform
from agvjax.model.rows.problem import MachineRule, Placement, RowProblem, RowStrip
from agvjax.runtime.devices import Workers
from agvjax.runtime.driver import DriverControls, StopSearch, drive
from agvjax.search.local.settings import LocalSearchSettings
from agvjax.search.rows import proof, tables
from agvjax.search.rows.annealing import RowAnnealing
from agvjax.search.rows.entry import anneal_rows, provable_line, prove_order
from agvjax.search.rows.ordering import row_ordering
from agvjax.studies.instances import sized

FROZEN = ROOT / "tests/data/format1"


class Case:
    """A small seeded problem. Lane k runs along y = 6k; its rows lie on either side, one step deep."""

    def __init__(self, seed, sizes, rows, length, lanes="line", *, gaps=False, scale=1, **features):
        rng, machines = random.Random(seed), len(sizes)
        count = 1 if lanes in ("line", "loop") else (rows + 1) // 2
        paces = {
            "line": lambda: (2, 2),
            "loop": lambda: (1, None),
            "two-way": lambda: (1, 1),
            "mixed": lambda: rng.choice([(1, None), (None, 2), (1, 3), (2, 2)]),
            "dead end": lambda: (1, None),
        }[lanes]
        self.paces, self.length, self.gaps = [paces() for _ in range(count)], length, gaps
        # Roads join the lanes' ends, as ((lane, half steps), (lane, half steps), time).
        ends = list(itertools.product(range(count), (0, 2 * length)))
        self.roads = {
            "line": [],
            "loop": [(ends[1], ends[0], 3)],
            "two-way": [(a, b, 5) for a in ends for b in ends if a[1] == b[1] and abs(a[0] - b[0]) == 1],
            "mixed": [(a, b, rng.randint(1, 30)) for a in ends for b in ends if a[0] != b[0]],
            "dead end": [(a, (a[0] + 1, 0), 2) for a in ends[1:-1:2]],
        }[lanes]
        self.points = {
            point: k for k, point in enumerate(itertools.product(range(count), range(2 * length + 1)))
        }
        self.times = self._shortest_times()
        flows = np.array([[rng.choice([0, 1, 4, 9]) * scale for _ in sizes] for _ in sizes], object)
        flows = np.triu(flows, 1) if lanes == "dead end" else flows * (1 - np.eye(machines, dtype=int))
        lengths = np.repeat(np.array(sizes)[:, None], rows, axis=1)
        if features.get("varied"):
            lengths[1, 0], lengths[2, 0], lengths[2, -1] = 0, 1, 3
        blocked = [features.get("blocked", ()), *[()] * (rows - 1)]
        lane_of = [row // 2 % count for row in range(rows)]
        corners = [self.points[end] for end in ends]
        between = self.times[np.ix_(corners, corners)]
        self.bottoms = [6 * lane + (1 if row % 2 else -2) for row, lane in enumerate(lane_of)]
        self.problem = RowProblem(
            flows=flows,
            operations=np.arange(machines),
            lengths=lengths,
            rows=tuple(
                RowStrip(lane, length, *self.paces[lane], blocked[r]) for r, lane in enumerate(lane_of)
            ),
            between=np.where(np.isinf(between), -1, between)
            .astype(int)
            .astype(object)
            .reshape(count, 2, count, 2),
            gaps=gaps,
            pins=features.get("pins", ()),
            rules=tuple(MachineRule(*rule) for rule in features.get("rules", ())),
            boxes=np.array(
                [[(0, y, n, y + 1) for n, y in zip(own, self.bottoms, strict=True)] for own in lengths], float
            ),
            headings=np.array([(1.0, 0.0)] * rows),
        )

    def _shortest_times(self):
        times = np.where(np.eye(len(self.points)), 0, np.inf)
        for (lane, place), k in self.points.items():
            for way, pace in zip((1, -1), self.paces[lane], strict=True):
                if pace is not None and (lane, place + way) in self.points:
                    times[k, k + way] = pace
        for a, b, time in self.roads:
            times[self.points[a], self.points[b]] = min(time, times[self.points[a], self.points[b]])
        for k in range(len(times)):
            times = np.minimum(times, times[:, k, None] + times[k])
        return times

    def cost(self, spots):
        """The cost of a (row, start) for each machine; inf where a rule is broken or a trip has no way."""
        problem = self.problem
        boxes = [(x, x + problem.lengths[m, row], self.bottoms[row]) for m, (row, x) in enumerate(spots)]
        for first, second, near, distance in problem.rules:
            (a, b, y), (c, d, z) = boxes[first], boxes[second]
            clear = math.hypot(max(a - d, c - b, 0), max(abs(y - z) - 1, 0))
            if clear > distance if near else clear < distance:
                return math.inf
        doors = [
            self.points[problem.rows[row].lane, a + b]
            for (row, _), (a, b, _) in zip(spots, boxes, strict=True)
        ]
        trips = [
            (flow, self.times[doors[i], doors[j]]) for (i, j), flow in np.ndenumerate(problem.flows) if flow
        ]
        return math.inf if any(time == math.inf for _, time in trips) else sum(f * int(t) for f, t in trips)

    def placements(self):
        """Every placement, by walking along the rows one step at a time."""
        problem, pinned = self.problem, {machine: (row, x) for machine, row, x in self.problem.pins}
        taken = {
            (r, x)
            for r, row in enumerate(problem.rows)
            for low, high in row.blocked
            for x in range(low, high)
        }
        taken |= {(r, x + k) for m, (r, x) in pinned.items() for k in range(problem.lengths[m, r])}

        def walk(row, x, spots, touching):
            if len(spots) == problem.machines:
                yield [spots[machine] for machine in range(problem.machines)]
            elif x >= self.length:
                yield from walk(row + 1, 0, spots, True) if row + 1 < len(problem.rows) else ()
            else:
                yield from walk(row, x + 1, spots, (row, x) in taken)
                for m in set(range(problem.machines)) - set(spots) if touching or self.gaps else ():
                    end = x + problem.lengths[m, row]
                    if x < end <= self.length and not taken & {(row, k) for k in range(x, end)}:
                        yield from walk(row, end, spots | {m: (row, x)}, True)

        return walk(0, 0, pinned, True)

    def cost_of(self, placement):
        return self.cost(list(zip(placement.rows.tolist(), placement.starts.tolist(), strict=True)))


def annealed(problems, iterations, workers=None, runs=2, top=1):
    settings = LocalSearchSettings("population", runs, iterations, None, 0)
    search = RowAnnealing(problems, settings, workers or Workers("cpu"), top=top)
    drive(search, DriverControls())
    return search


EVERYTHING = partial(
    Case, sizes=[2, 1, 2, 3], rows=3, length=6, lanes="mixed", gaps=True, varied=True, blocked=((2, 3),),
    pins=((3, 1, 1),), rules=[(0, 1, False, 2), (0, 2, True, 5)],
)  # fmt: skip
CASES = [
    EVERYTHING,
    partial(Case, sizes=[1, 2, 3, 1, 4, 2], rows=1, length=13, pins=((0, 0, 0),)),
    partial(Case, sizes=[1, 2, 3, 1, 4, 2, 3], rows=2, length=9),
    partial(Case, sizes=[1, 2, 3, 4], rows=2, length=8, gaps=True, scale=10**9),
    partial(Case, sizes=[1, 2, 3, 2, 1], rows=1, length=12, lanes="loop", gaps=True, pins=((0, 0, 4),)),
    partial(Case, sizes=[3, 2, 3, 2, 4], rows=4, length=4, lanes="two-way", gaps=True),
    partial(Case, sizes=[1, 2, 3, 2], rows=3, length=4, lanes="dead end", gaps=True),
    partial(
        Case,
        sizes=[1, 2, 2, 3, 1],
        rows=3,
        length=5,
        varied=True,
        blocked=((1, 2),),
        rules=[(0, 1, False, 1)],
    ),
    partial(Case, sizes=[1, 2], rows=1, length=5, gaps=True, rules=[(0, 1, False, 2)]),
    partial(Case, sizes=[1, 1, 1], rows=60, length=1, lanes="mixed", pins=((0, 7, 0),)),
]


@pytest.mark.parametrize("make", mostly_slow(CASES, 2))
def test_annealing_equals_enumeration(make):
    case = make(0)
    everything = {tuple(spots): case.cost(spots) for spots in case.placements()}
    search = annealed([case.problem], 3000, top=5)
    assert search.found()[0].cost == min(everything.values()) < math.inf
    for cost, _, placement in search.found():
        assert everything[tuple(zip(placement.rows.tolist(), placement.starts.tolist(), strict=True))] == cost
    # The kernel's own costs are exact too, for the best layout of every chain.
    chains = search.state.chains
    recorded = np.argwhere(chains.best_cost < np.iinfo(chains.best_cost.dtype).max)
    assert len(recorded)
    for run, chain in recorded:
        placement = search.tables.placement(0, chains.best[run, :, chain])
        assert int(chains.best_cost[run, chain]) * search.tables.units[0] == case.cost_of(placement)


@pytest.mark.slow
def test_united_chains_find_the_optimum_too(monkeypatch):
    monkeypatch.setattr(tables, "UNITED_FROM", 0)
    case = CASES[5](0)
    search = annealed([case.problem], 3000)
    assert search.found()[0].cost == min(map(case.cost, case.placements()))
    middles = search.state.chains.tape.middles
    assert (middles == middles[..., :1]).all()


def test_the_host_accepts_exactly_the_placements_of_the_enumeration():
    for gaps in (True, False):
        case = EVERYTHING(1, gaps=gaps)
        sound = {tuple(spots) for spots in case.placements() if case.cost(spots) < math.inf}
        spots = list(itertools.product(range(3), range(6)))
        some = random.Random(0).sample(list(itertools.product(spots, spots, spots, [(1, 1)])), 300)
        for chosen in [*some, *sorted(sound)[::5]]:
            placement = Placement(*np.array(chosen).T)
            assert case.problem.feasible(placement) == (chosen in sound)
            assert chosen not in sound or case.problem.raw(placement) == case.cost(chosen)


def workers_of(streams, form=platform.CPU):
    workers = Workers("cpu")
    workers.form, workers.count, workers.streams = form, streams, workers.streams[:1] * streams
    return workers


@pytest.mark.parametrize(
    "pair", mostly_slow([(CASES[0], platform.CPU), (CASES[0], platform.GPU), (CASES[1], platform.GPU)], 1)
)
def test_devices_and_forms_do_not_change_the_chains(pair):
    make, other = pair
    problems = [make(0).problem]
    one, more = (
        annealed(problems, 200, workers, runs=3) for workers in (workers_of(1), workers_of(2, other))
    )
    assert jax.tree.all(jax.tree.map(np.array_equal, one.state, more.state))


@pytest.mark.slow
def test_floors_race_and_the_best_one_gets_the_last_heat():
    problem = CASES[5](0).problem
    floors = [replace(problem, grain=Fraction(grain)) for grain in (3, 2, 1, 4, 5)]
    search = annealed(floors, 4000)
    assert search.found()[0].floor == 2 and search.state.floors.tolist() == [2, 2]


ONE_ROW = [
    {"lanes": lanes, "gaps": gaps, "length": length, "pins": pins}
    for lanes in ("line", "loop")
    for gaps, length, pins in [
        (True, 13, ()),
        (False, 13, ((0, 0, 0),)),
        (True, 14, ((0, 0, 0), (1, 0, 12))),
        (True, 13, ((1, 0, 11),)),
    ]
]


def proved(ordering):
    search = proof.SubsetProof(ordering, "cpu", lambda order: int(ordering.costs(order)))
    assert drive(search, DriverControls()).stop == "complete"
    return search.order


@pytest.mark.parametrize("keys", ONE_ROW)
def test_the_proof_equals_enumeration(keys):
    case = Case(3, [1, 2, 3, 1, 4], 1, **keys)
    ordering, place = row_ordering(case.problem)
    placement = place(proved(ordering))
    assert case.problem.feasible(placement)
    assert case.cost_of(placement) == min(map(case.cost, case.placements()))


@pytest.mark.parametrize("size", mostly_slow([(13, 1), (14, 10**7)], 1))
def test_the_proof_in_two_halves_equals_the_whole_program(size, monkeypatch):
    machines, scale = size
    sizes = [1 + k * k % 5 for k in range(machines + 1)]
    for seed, lanes in enumerate(["line", "loop"] * 2):
        pins = ((0, 0, 0),) * (seed > 1)
        own = sizes[: machines + len(pins)]
        ordering, _ = row_ordering(Case(seed, own, 1, sum(own), lanes, scale=scale, pins=pins).problem)
        whole = proved(ordering)
        with monkeypatch.context() as patch:
            patch.setattr(proof, "HOST_MACHINES", 0)
            halves = proved(ordering)
        assert sorted(halves) == list(range(machines)) and ordering.costs(halves) == ordering.costs(whole)


@pytest.mark.parametrize("loop", [False, True])
def test_a_line_of_equal_stations_is_proved(loop):
    rng = np.random.default_rng(loop)
    places = rng.permutation(6)
    ahead = places - places[:, None]
    times = (3 * (ahead % 7 if loop else abs(ahead)) + 2) * (ahead != 0)
    flows, names = rng.integers(0, 9, (4, 4)), list("abcdef")
    kinds = {name: agvjax.Operation(copies=2 if name == "w" else 1) for name in "wxyz"}
    plant = agvjax.Plant(agvjax.Floor(names, times), kinds, flows=flows)
    result = prove_order(plant, provable_line(plant), "cpu", DriverControls())

    def cost(held):
        at = [[k for k, one in enumerate(held) if one == a] for a in range(4)]
        return sum(flows[a, b] * times[np.ix_(at[a], at[b])].mean() for a in range(4) for b in range(4))

    assert result.optimal and result.cost == min(map(cost, itertools.permutations([0, 0, 1, 2, 3, None])))
    times[0, 1] += 1
    assert provable_line(agvjax.Plant(agvjax.Floor(names, times), kinds, flows=flows)) is None


def in_aisle(lengths, flows, current=None, rules=(), **aisle):
    kinds = {f"m{k}": agvjax.Operation(size=[length, 1]) for k, length in enumerate(lengths)}
    floor = agvjax.row_floor(aisle=aisle, speed=1)
    return agvjax.Plant(floor, kinds, flows=flows, current=current, rules=rules)


CHAIN = np.eye(5, k=1, dtype=int)  # One trip from each machine to the next.


def test_prove_takes_one_row_and_names_the_way_out_for_more():
    result = agvjax.prove(in_aisle([1, 2, 3, 4, 5], CHAIN, rows=1))
    assert result.optimal and result.cost == result.bound == 15 - (1 + 5) / 2
    message = refusal(agvjax.prove, in_aisle([1, 2, 3, 4, 5], CHAIN, rows=2))
    assert "more than one row" in message and "agvjax solve" in message
    assert "fixed stations" in refusal(
        agvjax.tabu, in_aisle([1, 2, 3, 4, 5], CHAIN, rows=2), method="minimax"
    )


@pytest.mark.slow
def test_solve_proves_one_row_and_keeps_today_on_a_tie():
    today = {"row1": ["m4", "m3", "m2", "m1", "m0"]}
    result = agvjax.solve(in_aisle([1, 2, 3, 4, 5], CHAIN, today, rows=1), time_limit=2, top=3)
    assert result.optimal and result.cost == 12 and result.best.same_as(result.current)
    assert len({layout.places for layout in result.layouts}) == 3


@pytest.mark.slow
def test_a_search_that_finds_nothing_says_so():
    # Each rule can be kept alone, but three machines in a row cannot all touch each other.
    rules = [agvjax.Rule(near=pair, distance=0.5) for pair in itertools.combinations(["m0", "m1", "m2"], 2)]
    plant = in_aisle([1, 2, 3, 4, 5], CHAIN, rules=rules, rows=1)
    for limits in ({"iterations": 200}, {"time_limit": 0.1}):
        assert "No layout was found" in refusal(agvjax.tabu, plant, **limits)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_answers_are_sound_by_plain_geometry(form):
    plant, keys = random_plant(2, form)
    result = agvjax.tabu(plant, iterations=1500, top=4)
    assert min(run.cost for run in result.runs) == pytest.approx(result.cost)
    work = sum(p.units * plant.operations[step].duration for p in plant.products.values() for step in p.route)
    for layout in result.layouts:
        assert_sound(plant, keys, layout.places)
        assert layout.cost == pytest.approx(work + travel(plant, keys, layout.places))


@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_same_result(tmp_path):
    search = partial(agvjax.tabu, sized(12), iterations=2000, runs=2, top=3)

    def stop_halfway(state):
        if state.fraction > 0.4:
            raise StopSearch

    assert search(checkpoint=tmp_path / "own", progress=stop_halfway).stop == "time"
    assert essence(search(checkpoint=tmp_path / "own")) == essence(search())
    frozen = search(
        checkpoint=shutil.copy(FROZEN / "rows.checkpoint", tmp_path), progress=(seen := []).append
    )
    assert frozen.stop == "iterations" and seen[0].fraction > 0.4
    assert search(target=frozen.cost * 1.2).stop == "target"


def test_a_frozen_proof_opens(tmp_path):
    plant, seen = in_aisle([1, 2, 3, 4, 5], CHAIN, rows=1), []
    result = agvjax.prove(
        plant, checkpoint=shutil.copy(FROZEN / "row-proof.checkpoint", tmp_path), progress=seen.append
    )
    assert result.optimal and result.cost == 12 and seen[0].fraction == 1


@pytest.mark.slow
def test_other_counts_of_copies_can_be_searched():
    kinds = {"a": agvjax.Operation(size=[2, 1], copies=(1, 2)), "b": agvjax.Operation(size=[4, 1])}
    plant = agvjax.Plant(agvjax.row_floor(aisle={"rows": 1}, speed=1), kinds, flows=[[0, 1], [0, 0]])
    settings = LocalSearchSettings("population", 1, 100, None, 0)
    result = anneal_rows(plant, settings, DriverControls(), top=1, device="cpu", counts=(2, 1))
    assert result.cost == 3 and sorted(place.operation for place in result.best.places) == ["a", "a", "b"]


@needs_shared
@pytest.mark.slow
def test_the_published_optimum_of_twenty_machines_is_proved():
    numbers = list(map(int, (SHARED / "rows/single/H20.txt").read_text().replace(",", " ").split()))
    flows = np.triu(np.reshape(numbers[21:], (20, 20)))
    assert agvjax.prove(in_aisle(numbers[1:21], flows, rows=1)).cost == 15549
