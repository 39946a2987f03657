"""Search for the layout and the fleet to recommend. `model/recommendation.py` has the order that decides.

The candidates come from today's layout, the least travel, the front of `relayout`, other counts of copies and
mutations of the best so far. On a small floor, all other layouts follow.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError
from ...model.layout import Layout, Shop, costed
from ...model.numbers import plain
from ...model.plant import Plant, core, on_rows, with_copies
from ...model.recommendation import Baseline, FewestMoves, Proposal, Recommendation
from ...model.release_schedule import NO_ROUTES, has_trips_and_speed, why_not_simulated
from ...model.result import Result, Stop
from ...model.simulation import Label
from ...runtime import hosts
from ..relayout.entry import relayout
from ..rows.entry import solve_rows
from ..simulate.entry import fleet_formula_note, has_simulated_fleet
from ..simulate.findings import findings, simulation_warnings
from ..simulate.fleet_sizing import LayoutComparison
from .appraisal import Appraiser, tidy
from .budget import MIN_SHARE, TimeBudget
from .candidates import Breeder, generation_size, with_layout
from .choice import least_cost
from .counts import MachineCounts
from .judges import Judge, SimulationJudge
from .soonest import plan_to_simulate

# Shares of the time that is left, for a search that supplies candidates:
FRONT_SHARE, COUNTS_SHARE, ROW_COUNTS_SHARE = 0.4, 0.3, 0.15
# The shares of the time limit by which the search for better layouts ends, and then that for needless purchases.
EXPLORED, TRIMMED = 0.85, 0.92
GROWTH_PATIENCE = 6  # Copies that are added in a row to a plan that does not fit, without any gain.
BREEDING_PATIENCE = 12  # Generations without a new leader.
KEPT_LAYOUTS = 10  # Of each search that supplies candidates.


def least_travel_share(plant: Plant) -> float:
    """Return the share of the time limit for the least travel, which leaves enough for the recommendation."""
    simulates = has_simulated_fleet(plant)
    has_front = plant.current is not None and not on_rows(plant)
    counts = MachineCounts(plant)
    recounts = (counts.start() != counts.kept).any() if on_rows(plant) else core(plant).permitted.ranged
    return 0.9 - 0.3 * simulates - 0.3 * bool(has_front or recounts)


def with_recommendation(result: Result, budget: TimeBudget, *, seed: int, device: str) -> Result:
    """Return the result of a search for the least travel with a recommendation, found within `budget`."""
    budget.cost = result.cost
    return _RecommendationSearch(result, budget, seed, device).run()


class _RecommendationSearch:
    def __init__(self, result: Result, budget: TimeBudget, seed: int, device: str) -> None:
        self.result, self.plant, self.budget = result, result.plant, budget
        self.seed, self.device = seed, device
        self.today = result.current and Shop.of(result.current)
        self.best = self._shop(result.best)
        self.counts, self.appraiser = MachineCounts(self.plant), Appraiser(self.plant, result.current)
        self.breeder = None if on_rows(self.plant) else Breeder(self.plant, seed, core(self.plant).permitted)
        self.notes: list[str] = []
        self.judge = self._choose_judge()

    def run(self) -> Result:
        every = None if on_rows(self.plant) else self.counts.every_layout()
        sources = self._sources()
        self._judge_sources(sources)
        if not self.judge.contenders:
            if not self.budget.interrupted:
                self.notes.append(
                    "The time ran out before any simulation had ended. Give a longer --time-limit."
                )
            self.judge = Judge(self.appraiser, self.budget)
            self._judge_sources(sources)
        self._grow()
        self._breed(BREEDING_PATIENCE if every is None else 1)
        proved = every is not None and self._judge_all(every)
        self._trim()
        return self._conclusion(proved)

    def _choose_judge(self) -> Judge:
        plan = plan_to_simulate(self.best.plant) if has_trips_and_speed(self.plant) else None
        if isinstance(plan, str):
            self.notes.append(f"The plan was not simulated. {plan}")
        elif plan is not None and not self.budget.interrupted:
            try:
                judge = SimulationJudge(self.appraiser, self.budget, self.device, self.seed)
                judge.batch.prepare(self.best, core(self.best.plant).permitted.most)
                return judge
            except AgvjaxError as error:
                self.notes.append(f"The plan was not simulated. {error}")
        return Judge(self.appraiser, self.budget)

    def _sources(self) -> list[Shop]:
        """Return the candidates that other searches supply, the most promising first."""
        start, front, recounted = self.counts.start(), self._front(), []
        searched = [self.appraiser.figures(shop).counts for shop in (self.best, *front[:1])]
        if not any(np.array_equal(start, counts) for counts in searched):
            recounted = self._least_travel_with(start, COUNTS_SHARE)
            if self.today and not on_rows(self.plant):
                recounted += self._recounted(self.today, start)
        today = [self.today] if self.today and not self.result.todays_fault else []
        others = map(self._shop, self.result.layouts[:KEPT_LAYOUTS])
        if self.appraiser.prices:  # Moving is then money, so the cheapest points come first.
            front = front[:1] + front[:0:-1]
        return self._permitted([*recounted[:1], *front[:1], *today, self.best, *front, *recounted, *others])

    def _front(self) -> list[Shop]:
        """Return the points of `relayout`'s front, least travel first; none where today's machines have no layout."""
        if self.today and not on_rows(self.plant) and self.budget.lasts(EXPLORED):
            with suppress(AgvjaxError):
                share = FRONT_SHARE if isinstance(self.judge, SimulationJudge) else 2 * FRONT_SHARE
                found = relayout(self.plant, time_limit=self._seconds(share), **self._options())
                self.budget.charge(found.seconds, found.stop)
                assert found.front is not None
                return [Shop(self.plant, point.indices) for point in reversed(found.front.points)]
        return []

    def _least_travel_with(self, counts: np.ndarray, share: float) -> list[Shop]:
        """Return the layouts of least travel with these copies; none where the floor cannot hold them."""
        if self.budget.lasts(TRIMMED):
            with suppress(AgvjaxError):
                seconds, options = self._seconds(share), self._options()
                if on_rows(self.plant):
                    found = solve_rows(
                        self.plant, seconds, top=KEPT_LAYOUTS, counts=counts.tolist(), **options
                    )
                    shops = list(map(self._shop, found.layouts))
                else:
                    found = least_cost(
                        with_copies(self.plant, self.counts.with_empty(counts)),
                        seconds,
                        top=KEPT_LAYOUTS,
                        **options,
                    )
                    shops = [Shop(self.plant, layout.indices) for layout in found.layouts]
                self.budget.charge(found.seconds, found.stop)
                return shops
        return []

    def _recounted(self, shop: Shop, counts: np.ndarray) -> list[Shop]:
        """Return layouts with these copies: on stations those nearest to `shop`, and on rows those of a new search."""
        if self.breeder is None:
            return self._least_travel_with(counts, ROW_COUNTS_SHARE)
        return self._agreed(self.breeder.recounted(shop.indices, self.counts.with_empty(counts)))

    def _judge_sources(self, sources: list[Shop]) -> None:
        judge = self.judge
        judge.candidates.update(sources)
        judge.measure(sources[:1], TRIMMED)
        judge.judge(sources, TRIMMED)
        judge.measure([self.today] if self.today else [], TRIMMED)
        if judge.contenders:
            judge.judge(sources, TRIMMED, thorough=judge.leader.fits)

    def _grow(self) -> None:
        """Add copies of the busiest operations one by one, until the plan fits and the last one saves no money."""
        judge, shop, in_vain = self.judge, self.judge.leader.shop, 0
        while self.budget.lasts(EXPLORED):
            leader, counts = judge.leader, self.counts.grown(self.appraiser.figures(shop).counts)
            patience = int(self.appraiser.prices is not None) if leader.fits else GROWTH_PATIENCE
            if counts is None or in_vain >= patience or not (grown := self._recounted(shop, counts)):
                return
            judge.judge(grown, EXPLORED)
            in_vain = in_vain + 1 if judge.leader == leader else 0
            shop = judge.leader.shop if judge.leader.shop in grown else grown[0]

    def _breed(self, patience: int) -> None:
        """Judge mutations of the best layouts, until so many generations in a row bring no new leader."""
        if (breeder := self.breeder) is None:
            return
        judge, in_vain, events = self.judge, 0, 0
        if isinstance(judge, SimulationJudge):
            schedule = judge.batch.schedule(self.plant)
            events = schedule.events * schedule.replications
        breeder.admit_all([shop.indices for shop in judge.proposals])
        while in_vain < patience and self.budget.lasts(EXPLORED):
            leader, parents = judge.leader, [one.shop.indices for one in self._parents()]
            children = breeder.children(parents, generation_size(len(leader.shop.indices), events))
            judge.judge(self._agreed(children), EXPLORED)
            in_vain = in_vain + 1 if judge.leader == leader else 0

    def _parents(self) -> list[Proposal]:
        """Return the leader, the soonest at its price, that of fewest moves, and the nearest with a vehicle fewer."""
        judge, leader = self.judge, self.judge.leader
        fewer = [
            one
            for shop, own in judge.proposals.items()
            for one in own
            if one.vehicles == leader.vehicles - 1 and shop in judge.candidates
        ]
        soonest = min(judge.contenders, key=lambda one: (one.shortfall, one.price, one.time))
        nearest = min(fewer, key=lambda one: (one.shortfall, one.hours), default=soonest)
        return [leader, soonest, judge.fewest_moves(leader), nearest]

    def _judge_all(self, every: np.ndarray) -> bool:
        """Judge all layouts, those with fewest machines first, and return whether the time was enough."""
        judge, empty = self.judge, core(self.plant).problem.empty
        every, ample = every[(every != empty).sum(axis=1).argsort(kind="stable")], None
        while ample != (
            ample := judge.ample
        ):  # The leader may turn out to gain by more vehicles than were tried.
            for first in range(0, len(every), judge.chunk):
                shops = self._permitted(
                    Shop(self.plant, tuple(held)) for held in every[first : first + judge.chunk].tolist()
                )
                if not (self.budget.lasts(TRIMMED) and judge.judge(shops, TRIMMED, thorough=True)):
                    return False
                self.budget.charge()
            judge.measure([judge.leader.shop], TRIMMED)
        return True

    def _trim(self) -> None:
        """Try the leader without each of its purchases, until it needs them all."""
        judge, leader = self.judge, None
        while leader != (leader := judge.leader) and self.budget.lasts(TRIMMED):
            for counts in self.counts.shrunk(self.appraiser.figures(leader.shop).counts):
                judge.judge(self._recounted(leader.shop, counts), TRIMMED, thorough=leader.fits)

    def _conclusion(self, proved: bool) -> Result:
        judge, result = self.judge, self.result
        comparison = self._compare(judge) if isinstance(judge, SimulationJudge) else None
        leader = judge.leader
        layouts, index = with_layout(result, costed(*leader.shop))
        simulation = None
        self.notes += self.appraiser.unpriced_moves(leader.shop)
        if self.plant.fleet and why_not_simulated(self.plant) == NO_ROUTES:
            self.notes.append(fleet_formula_note(layouts[index]))
        if comparison is not None:
            shown: dict[Label, Shop] = {"current": self.today} if self.today else {}
            simulation = findings(comparison, shown | {0: self.best, index: leader.shop})
            settled = comparison.sizings[leader.shop, comparison.rules[0]].settled
            stop: Stop = "complete" if settled else "interrupted" if self.budget.interrupted else "time"
            self.notes += simulation_warnings(comparison.batch.schedule(leader.shop.plant), simulation, stop)
        return replace(
            result,
            layouts=layouts,
            recommendation=self._recommendation(leader, index, proved),
            simulation=simulation,
            notes=(*result.notes, *self.notes),
            seconds=self.budget.charge(),
            stop="interrupted" if self.budget.interrupted else result.stop,
        )

    def _compare(self, judge: SimulationJudge) -> LayoutComparison:
        """Return the leader beside today's layout and the least travel. Their runs may yet change the leader."""
        until, leader = max(1, self.budget.spent.search / self.budget.limit + MIN_SHARE), None
        while leader != (leader := judge.leader):
            judge.measure([leader.shop], until)
            shops = [shop for shop in (leader.shop, self.today, self.best) if shop]
            comparison = LayoutComparison(judge.batch, shops, [judge.rule])
            comparison.vehicles = leader.vehicles
            for (shop, _), sizing in comparison.sizings.items():
                sizing.ask([leader.vehicles, *(one.vehicles for one in judge.proposals.get(shop, ()))])
            if not self.budget.interrupted:
                ending = comparison.run(comparison.study(), self.result.cost, self.budget.controls(until))
                self.budget.charge(ending.seconds(), ending.stop)
                judge.absorb()
        return comparison

    def _recommendation(self, leader: Proposal, index: int, proved: bool) -> Recommendation:
        judge, appraiser, sized = self.judge, self.appraiser, has_trips_and_speed(self.plant)
        fitting = [one for one in judge.proposals.get(self.today, ()) if one.fits] if self.today else []
        today = (
            leader if leader.shop == self.today else min(fitting, key=lambda one: one.vehicles, default=None)
        )
        today, fewest = today if fitting else None, judge.fewest_moves(leader)
        bought = zip(self.plant.operations, appraiser.figures(leader.shop).bought.tolist(), strict=True)

        def money(amount: float | None) -> int | float | None:
            return None if amount is None or appraiser.prices is None else plain(Fraction(tidy(amount)))

        needed = min(one.vehicles for one in fitting) if fitting and sized else None
        time = None if judge.estimates else plain(Fraction(fewest.time)) if fewest.fits else None
        return Recommendation(
            layout=index,
            vehicles=leader.vehicles * bool(core(self.plant).problem.flows.any()) if sized else None,
            fits=leader.fits,
            bought={name: count for name, count in bought if count},
            vehicles_bought=appraiser.vehicles_to_buy(leader.vehicles),
            money=money(leader.price[0]),
            investment=money(appraiser.investment(leader.shop, leader.vehicles)),
            payback=money(today and appraiser.payback(leader, today)),
            estimated=judge.estimates,
            today=Baseline(needed, money(today and today.price[0])) if self.today else None,
            fewest_moves=FewestMoves(fewest.moves, time, costed(*fewest.shop).stations)
            if fewest.moves < leader.moves
            else None,
            tried=len(judge.candidates),
            proved=proved,
        )

    def _shop(self, layout: Layout) -> Shop:
        """Return a layout's shop. On rows two equal layouts have a plant each, so today's stands for its like."""
        today = self.result.current
        return Shop.of(today if today and today.same_as(layout) else layout)

    def _permitted(self, shops: Iterable[Shop]) -> list[Shop]:
        distinct, rows = dict.fromkeys(shops), on_rows(self.plant)
        return [shop for shop in distinct if rows or self.counts.permits(np.array(shop.indices))]

    def _agreed(self, layouts: Sequence[tuple[int, ...]]) -> list[Shop]:
        """Return the permitted ones of the first process's layouts, since floats may round otherwise elsewhere."""
        return self._permitted(
            Shop(self.plant, tuple(held)) for held in hosts.gather({"found": layouts})[0]["found"]
        )

    def _seconds(self, share: float) -> float:
        return round(self.budget.left * share, 9) or self.budget.limit

    def _options(self) -> dict:
        return {"seed": self.seed, "device": self.device, "progress": self.budget.show}
