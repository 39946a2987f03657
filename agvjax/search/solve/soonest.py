"""Find by simulation the layout that finishes soonest, among today's and a few hundred with little travel.

This serves a plant with a fleet and no period. One with a period gets a recommendation.
"""

from collections.abc import Callable
from dataclasses import replace

from ...model.errors import AgvjaxError
from ...model.layout import Shop, costed
from ...model.plant import Plant, core, on_rows
from ...model.release_schedule import NO_ROUTES, ReleaseSchedule, schedule_of, why_not_simulated
from ...model.result import Progress, Result, WallTime
from ...model.simulation import Simulation, vehicles_in_words
from ...model.units import duration
from ...runtime import hosts
from ...runtime.driver import DriverControls
from ..simulate.entry import fleet_formula_note, labelled_shops
from ..simulate.findings import findings, simulation_warnings
from ..simulate.trials import Study, Trial
from .candidates import Breeder, generation_size, with_layout

MAX_CANDIDATES = 400
PARENTS = 4
BREEDING_SHARE = 0.6  # Of the time. The rest goes to sizing the fleet for the soonest layout.


def plan_to_simulate(plant: Plant) -> ReleaseSchedule | str | None:
    """Return the schedule to simulate, or why there is none, or None if there is no fleet or no route.

    On a floor with rows each layout has its own schedule, so give a layout's plant.
    """
    obstacle = why_not_simulated(plant)
    if obstacle == NO_ROUTES or plant.fleet is None:
        return None
    if obstacle:
        return obstacle
    try:
        return schedule_of(plant)
    except AgvjaxError as error:
        return str(error)


def with_simulation(
    result: Result,
    plan: ReleaseSchedule | str | None,
    limit: float,
    *,
    seed: int,
    device: str,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """Return `result` with a simulation of up to `limit` seconds, or with a note on why there is none."""
    if plan is None:
        return _with_notes(result, fleet_formula_note(result.best))
    if isinstance(plan, str):
        return _with_notes(result, f"The plan was not simulated. {plan}")
    controls = DriverControls(limit, progress=progress)
    try:
        search = _SoonestSearch(result, plan, seed, device)
    except AgvjaxError as error:
        return _with_notes(result, f"The plan was not simulated. {error}")
    ending = search.comparison.run(search.study(), result.cost, controls)
    soonest = search.soonest()
    known = soonest in labelled_shops(result).values()
    layouts = result.layouts if known else with_layout(result, costed(*soonest))[0]
    labelled = labelled_shops(replace(result, layouts=layouts))
    winner = next(label for label, held in labelled.items() if held == soonest)
    shown = {label: held for label, held in labelled.items() if label in ("current", 0, winner)}
    search.comparison.add(shown.values())
    simulation = findings(search.comparison, shown)
    before, own = result.seconds, ending.seconds()
    return replace(
        _with_notes(
            result, *simulation_warnings(plan, simulation, ending.stop), *_no_gain_warning(result, simulation)
        ),
        layouts=layouts,
        simulation=simulation,
        stop="interrupted" if ending.stop == "interrupted" else result.stop,
        seconds=WallTime(before.compile + own.compile, before.search + own.search),
    )


class _SoonestSearch:
    """An evolutionary search for the earliest finish, with every candidate simulated on the same fleet.

    The parents of each generation are the soonest layouts so far and the one of least travel. Exchanging stations
    makes no sense on a floor with rows, so there the result's own layouts are the only candidates.
    """

    def __init__(self, result: Result, schedule: ReleaseSchedule, seed: int, device: str) -> None:
        from ..simulate.batch import TrialBatch
        from ..simulate.fleet_sizing import LayoutComparison

        self.result, self.schedule, batch = result, schedule, TrialBatch(device, seed)
        self.rule = core(result.plant).vehicles.dispatch
        self.known = [Shop.of(one) for one in (result.current, result.best) if one]
        self.breeder = None if on_rows(result.plant) else Breeder(result.plant, seed)
        if self.breeder:
            batch.prepare(self.known[0], core(result.plant).problem.most)
        self.comparison = LayoutComparison(batch, self.known, [self.rule])
        self.candidates = list(self.known)

    def study(self) -> Study:
        """Yield the trials to run: the known layouts' fleets, each generation, and then the winner's fleets."""
        comparison = self.comparison
        yield from comparison.size_fleets()
        yield from comparison.draw_curves(traced=False)
        size = generation_size(len(self.known[0].indices), self.schedule.events * self.schedule.replications)
        if self.breeder:
            yield from self._generations(self.breeder, size)
        else:
            self.candidates += map(Shop.of, self.result.layouts[1:size])
            yield [self._trial(shop) for shop in self.candidates]
        comparison.add([self.soonest()])
        yield from comparison.size_fleets()
        yield from comparison.draw_curves()

    def soonest(self) -> Shop:
        return next(iter(self._ranked()), self.known[-1])

    def _generations(self, breeder: Breeder, size: int) -> Study:
        breeder.admit_all([shop.indices for shop in self.known])
        found = breeder.admit_all([layout.indices for layout in self.result.layouts[:size]])
        while True:
            self.candidates += [Shop(self.known[-1].plant, held) for held in found]
            yield [self._trial(shop) for shop in self.candidates]
            if len(self.candidates) >= MAX_CANDIDATES or self.comparison.batch.spent >= BREEDING_SHARE:
                break
            feasible = [shop.indices for shop in self._ranked() if breeder.feasible(shop.indices)]
            parents = [*feasible[:PARENTS], self.result.best.indices]
            found = breeder.children(parents, min(size, MAX_CANDIDATES - len(self.candidates)))
            # Floats may round otherwise on another machine, so all processes take the first one's.
            if not (found := list(map(tuple, hosts.gather({"found": found})[0]["found"]))):
                break

    def _trial(self, shop: Shop) -> Trial:
        return Trial(shop, self.comparison.vehicles or 0, self.rule)

    def _ranked(self) -> list[Shop]:
        """Return the simulated candidates, soonest first. Ties go to today's, the cheapest, and the first found."""
        outcomes = self.comparison.batch.outcomes

        def order(layout: Shop) -> tuple:
            turn = self.known.index(layout) if layout in self.known else len(self.known)
            return outcomes[self._trial(layout)].rank, turn

        return sorted((layout for layout in self.candidates if self._trial(layout) in outcomes), key=order)


def _no_gain_warning(result: Result, simulation: Simulation | None) -> tuple[str, ...]:
    """Return a warning if the layout of least travel finishes no sooner than today's, and else nothing."""
    if simulation is None or result.current is None or result.current.same_as(result.best):
        return ()
    today, best = simulation.outlook("current"), simulation.outlook(0)
    if today is None or best is None or today.run.time is None or best.run.time is None:
        return ()
    time, lag = duration(best.run.time), best.run.time - today.run.time
    if lag < 0:
        return ()
    how = f"it finishes in {time}, {duration(lag)} later" if lag else f"both finish in {time}"
    fleet = vehicles_in_words(simulation.vehicles)
    warning = f"The layout with least travel does not beat today's: with {fleet}, {how}."
    if not lag and best.settled and best.useful < today.useful <= simulation.vehicles:
        warning += (
            f" It does come within 1% of that with {best.useful:,}, where today's takes {today.useful:,}."
        )
    return (warning,)


def _with_notes(result: Result, *notes: str) -> Result:
    return replace(result, notes=(*result.notes, *notes))
