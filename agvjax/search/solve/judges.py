"""Judging layouts for the recommendation: by the formulas, or by simulating the fleets that might win."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby, islice

import numpy as np

from ...model.capacity import busy_times
from ...model.checked_plant import MAX_VEHICLES
from ...model.fleet import fleet_sizes
from ...model.floor import geometry
from ...model.layout import Shop
from ...model.plant import core
from ...model.recommendation import TIE, Proposal, finalists, nearest, recommended
from ...model.release_schedule import has_trips_and_speed
from ..simulate.fleet_sizing import RunningFleetSizing, fleet_sizing
from ..simulate.trials import Study, Trial, TrialOutcome
from .appraisal import Appraiser
from .budget import TimeBudget

# A running plant that is not overloaded has no time by which it is short. These rank it before any that is.
UNDECIDED, FALLS_BEHIND = 0.5, 1.0
# Bounds on means hold only roughly for one run, so they are loosened to this share.
MEASURED_SLACK, DRAWN_SLACK = 0.98, 0.8


class Judge:
    """Collects proposals for the layouts that it is given. This class judges by the formulas.

    The plan then fits where no machine is above 100%, the fleet is `FleetSize.estimate`, and the time is the cost.
    """

    estimates = True
    chunk = 2048  # The layouts to judge between two looks at the clock.

    def __init__(self, appraiser: Appraiser, budget: TimeBudget) -> None:
        self.appraiser, self.budget, self.plant = appraiser, budget, appraiser.plant
        self.ample = 1  # The largest fleet that a simulated layout needs, or gains 1% by.
        self.proposals: dict[Shop, list[Proposal]] = {}  # Also for layouts that may not be chosen.
        self.candidates: set[Shop] = set()  # Those that may.
        self.contenders: list[Proposal] = []  # Of the candidates' proposals, all that may yet be recommended.
        self._fewest: dict[tuple[int, bytes], Proposal] = {}  # That fit, by fleet and purchases.

    @property
    def leader(self) -> Proposal:
        return recommended(self.contenders)

    def fewest_moves(self, like: Proposal) -> Proposal:
        """Return the proposal of fewest moves that fits with the fleet and the purchases of `like`, or else `like`."""
        return self._fewest.get(self._means(like), like)

    def judge(self, shops: Sequence[Shop], until: float, *, thorough: bool = False) -> bool:
        """Judge candidates until the share `until` of the time limit is gone, and return whether all were judged."""
        self.candidates.update(shops)
        self.measure(shops)
        return True

    def measure(self, shops: Iterable[Shop], until: float = 1) -> None:
        """Find the fleet that each layout needs, whether or not it is a candidate and might win."""
        for plant, group in groupby(
            (shop for shop in shops if shop not in self.proposals), lambda one: one.plant
        ):
            alike = list(group)
            held = np.array([shop.indices for shop in alike])
            travel = [self.appraiser.figures(shop).travel for shop in alike]
            sized, availability = has_trips_and_speed(plant), float(core(plant).vehicles.availability)
            proposals = []
            for shop, size in zip(alike, fleet_sizes(plant, held, travel, with_least=False), strict=True):
                figures, load = self.appraiser.figures(shop), self._highest_load(shop)
                hours = (size.loaded + size.handling + size.fcfs_empty) / availability / 3600 * sized
                time = figures.travel if geometry(plant.floor).assumed_speed else figures.cost
                vehicles = (size.estimate or 0) * sized
                proposals.append(self.appraiser.proposal(shop, vehicles, load * (load > 1), time, hours))
            self._add(proposals)
        self.budget.charge()

    def _add(self, proposals: Iterable[Proposal]) -> None:
        for one in proposals:
            self.proposals.setdefault(one.shop, []).append(one)
            if one.shop in self.candidates:
                self.contenders.append(one)
                known = self.fewest_moves(one)
                if one.fits and (one.moves, one.time) <= (known.moves, known.time):
                    self._fewest[self._means(one)] = one
        if self.contenders:  # Until one fits, a nearer one may oust the cheapest, and so bring back a dearer.
            near = nearest(self.contenders)
            self.contenders = finalists(near) if near[0].fits else near

    def _means(self, proposal: Proposal) -> tuple[int, bytes]:
        return proposal.vehicles, self.appraiser.figures(proposal.shop).bought.tobytes()

    def _highest_load(self, shop: Shop) -> float:
        busy = busy_times(self.plant, tuple(self.appraiser.figures(shop).counts.tolist()))
        return float(max(busy.values()) / (self.plant.period or math.inf))


class SimulationJudge(Judge):
    """Simulates a layout with each fleet whose bounds leave it a chance, the largest first.

    More vehicles can finish later, so a thorough judgement goes on past a fleet that fails. A quick one stops there.
    """

    estimates = False
    chunk = 128

    def __init__(self, appraiser: Appraiser, budget: TimeBudget, device: str, seed: int) -> None:
        from ..simulate.batch import TrialBatch

        super().__init__(appraiser, budget)
        self.batch, self.rule = TrialBatch(device, seed), core(self.plant).vehicles.dispatch
        self._period, self._absorbed = float(self.plant.period or math.inf), 0

    def judge(self, shops: Sequence[Shop], until: float, *, thorough: bool = False) -> bool:
        return self._run(self._trials(shops, thorough), until)

    def measure(self, shops: Iterable[Shop], until: float = 1) -> None:
        for shop in shops:
            sizing = fleet_sizing(self.batch, shop, self.rule)
            self._run(sizing.study(self.batch.width(shop.plant)), until)
            if sizing.outcomes:
                self.ample = max(self.ample, sizing.useful, sizing.needed or 0)

    def absorb(self) -> None:
        """Turn the batch's new outcomes into proposals."""
        fresh = list(islice(self.batch.outcomes.items(), self._absorbed, None))
        self._absorbed += len(fresh)
        self._add(
            self._proposal(trial, outcome)
            for trial, outcome in fresh
            if not trial.traced
            and trial.shop.plant.repeats == self.plant.repeats
            and self._only_fleet(trial.shop) in (None, trial.vehicles)
        )

    def _run(self, study: Study, until: float) -> bool:
        if not self.budget.lasts(until):
            return False
        ending = self.batch.run(study, self.budget.cost, self.budget.controls(until))
        self.absorb()
        self.budget.charge(ending.seconds(), ending.stop)
        return ending.stop == "complete"

    def _trials(self, shops: Sequence[Shop], thorough: bool) -> Study:
        self.candidates.update(shops)
        largest = dict.fromkeys(shops, min(2 * self.ample + 2, MAX_VEHICLES) if thorough else self.ample)
        while largest:
            rivals = self.contenders and (min(self.contenders, key=_merit), self.leader)
            fleets = {shop: self._next_fleet(shop, most, rivals) for shop, most in largest.items()}
            trials = [Trial(shop, vehicles, self.rule) for shop, vehicles in fleets.items() if vehicles]
            yield trials
            self.absorb()
            going_on = set(self.contenders)
            largest = {
                trial.shop: trial.vehicles - 1
                for trial in trials
                if thorough
                or (one := self._proposal(trial, self.batch.outcomes[trial])).fits
                or one in going_on
            }

    def _next_fleet(self, shop: Shop, most: int, rivals: Sequence[Proposal]) -> int:
        """Return the largest fleet up to `most` that is worth a run, or 0. `rivals` are the soonest and the leader."""
        if not rivals:
            return most
        if not self._is_hopeful(self.appraiser.proposal(shop, 1, 0, 0, 0), *rivals, any_fleet=True):
            return 0  # Its purchases rule it out, which is far quicker to see than its bounds.
        only = self._only_fleet(shop)
        fleets = range(most, 0, -1) if only is None else [only] * (shop not in self.proposals)
        return next((size for size in fleets if self._is_hopeful(self._at_best(shop, size), *rivals)), 0)

    def _is_hopeful(
        self, hope: Proposal, soonest: Proposal, leader: Proposal, *, any_fleet: bool = False
    ) -> bool:
        """Whether a proposal that is no better than `hope` might win, or reach the leader's fleet in fewer moves."""
        if not soonest.fits:
            return hope.shortfall <= soonest.shortfall * TIE
        if hope.fits and (hope.price, hope.time) <= (soonest.price, soonest.time * TIE):
            return True
        alike = self._means(hope._replace(vehicles=leader.vehicles) if any_fleet else hope) == self._means(
            leader
        )
        return hope.fits and alike and hope.moves < self.fewest_moves(leader).moves

    def _at_best(self, shop: Shop, vehicles: int) -> Proposal:
        """Return a proposal that no run of this layout and fleet can beat in any figure."""
        bounds = self.batch.bounds(shop)
        schedule, driving = bounds.schedule, float(bounds.least_driving) * (1 - 1e-9)
        if not self.plant.repeats:
            machines = float(bounds.bottleneck[1]) * (DRAWN_SLACK if schedule.varied else 1 - 1e-9)
            time = max(machines, driving / vehicles)
            shortfall = time / self._period * (time > self._period)
            return self.appraiser.proposal(shop, vehicles, shortfall, time, driving / 3600)
        driving, time = driving * MEASURED_SLACK, 0.0
        if schedule.loads and not any(stream.parents for stream in schedule.streams):
            work = float(sum(core(self.plant).work)) * (DRAWN_SLACK if schedule.varied else MEASURED_SLACK)
            time = (work + driving) / float(schedule.loads)
        shortfall = FALLS_BEHIND * (driving > vehicles * self._period)
        shortfall = self._highest_load(shop) if bounds.overloaded else shortfall
        return self.appraiser.proposal(shop, vehicles, shortfall, time, driving / 3600)

    def _proposal(self, trial: Trial, outcome: TrialOutcome) -> Proposal:
        run, time = outcome.run, float(outcome.time)
        if run.fits or not self.plant.repeats:
            shortfall = 0 if run.fits else time / self._period
        else:
            shortfall = UNDECIDED if run.fits is None else FALLS_BEHIND
            shortfall = (
                self._highest_load(trial.shop) if self.batch.bounds(trial.shop).overloaded else shortfall
            )
        return self.appraiser.proposal(trial.shop, trial.vehicles, shortfall, time, run.vehicle_hours)

    def _only_fleet(self, shop: Shop) -> int | None:
        """Return the fleet for the vehicles' work where a running plant is overloaded, since no run can choose one."""
        if self.plant.repeats and self.batch.bounds(shop).overloaded:
            return RunningFleetSizing(self.batch, shop, self.rule).least
        return None


def _merit(proposal: Proposal) -> tuple:
    return proposal.shortfall, proposal.price, proposal.time
