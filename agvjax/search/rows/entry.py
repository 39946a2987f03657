"""What `tabu`, `solve` and `prove` do for machines with a size, and for a line of equal stations."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...model.errors import AgvjaxError
from ...model.layout import Layout, costed, todays_fault
from ...model.numbers import plain
from ...model.plant import Plant, core
from ...model.result import Progress, Result, RunOutcome, WallTime
from ...model.rows.placed import todays_layout
from ...model.rows.placing import PlannedProblem, placed_layout, row_problems
from ...runtime.driver import DriverControls, drive
from ..local.settings import LocalSearchSettings

if TYPE_CHECKING:  # These import JAX, which is slow to load.
    from .ordering import Ordering

ProgressCallback: TypeAlias = Callable[[Progress], None] | None
Provable: TypeAlias = "tuple[Ordering, Callable[[np.ndarray], Layout]]"  # And the layout of an order.

MAX_RUNS = 4096
LAYOUT_SECONDS, PAIR_SECONDS = (
    0.01,
    1e-6,
)  # About what it takes to turn a placement into a layout, for `solve` to set aside.
MAX_PLACING_SHARE = 0.3  # Of the time limit.
MAX_PROVED = 30  # Machines that may move.
SUBSETS_A_SECOND = 1e8  # About what one core proves, counting all subsets of the machines.
BEFORE_PROOF_SHARE = (
    0.1  # Of the time limit. Annealing supplies the other layouts, and one if the proof is cut short.
)


def anneal_rows(
    plant: Plant,
    settings: LocalSearchSettings,
    controls: DriverControls,
    *,
    top: int,
    device: str,
    counts: Sequence[int] | None = None,
) -> Result:
    """Return the best layouts that annealing finds for a plant on rows, with these `counts` of copies.

    Today's layout leads if it is feasible, has such counts and is no worse.
    """
    if settings.method != "population":
        raise AgvjaxError(
            f"--method {settings.method} needs fixed stations, and {plant.name} has machines with a size. Leave it out."
        )
    if (settings.runs or 0) > MAX_RUNS:
        raise AgvjaxError(f"runs is {settings.runs:,}; machines with a size take at most {MAX_RUNS:,}.")
    problems = row_problems(plant, counts)
    controls = replace(controls, began=controls.began + _seconds_to_load(device))
    return _annealed(plant, problems, settings, controls, top=top, device=device, until_settled=False)


def _seconds_to_load(device: str) -> float:
    """Load JAX and start its devices, and return how long that took. A time limit does not count it."""
    began = time.perf_counter()
    from ...runtime.devices import Workers

    Workers(device, alone=True)
    return time.perf_counter() - began


def _annealed(
    plant: Plant,
    problems: Sequence[PlannedProblem],
    settings: LocalSearchSettings,
    controls: DriverControls,
    *,
    top: int,
    device: str,
    until_settled: bool,
) -> Result:
    from ...runtime.devices import Workers
    from .annealing import RowAnnealing

    search = RowAnnealing(problems, settings, Workers(device), top=top, until_settled=until_settled)
    ending = drive(search, controls)
    found = [placed_layout(plant, problems[one.floor], one.placement) for one in search.found()]
    layouts = _ranked([*_todays(plant, problems[0]), *found], top)
    if not layouts:
        kept = " and keeps all the rules" if problems[0].rules else ""
        raise AgvjaxError(
            f"No layout was found that fits the machines of {plant.name} into their rows{kept}, though there may be "
            "one. Search for longer, give the machines more room or freedom, or give a layout that fits as today's."
        )
    runs = tuple(
        RunOutcome(placed_layout(plant, problems[f], placement).cost if problems[f].rounded else cost, hit)
        for f, placement, hit in search.runs()
        for cost in [plain(problems[f].cost(problems[f].raw(placement)))]
    )
    return Result(
        plant=plant,
        method="population",
        layouts=layouts,
        stop=ending.stop,
        optimal=layouts[0].exact_cost == problems[0].base,
        scored=search.scored,
        iterations=search.scored,
        runs=runs,
        history=ending.history,
        notes=ending.notes,
        seconds=ending.seconds(),
        device=search.workers.label,
        seed=settings.seed,
    )


def solve_rows(
    plant: Plant,
    limit: float,
    *,
    seed: int,
    top: int,
    device: str,
    progress: ProgressCallback,
    counts: Sequence[int] | None = None,
) -> Result:
    """Return the best layouts that `limit` seconds give for a plant on rows. `reason` says how sure they are."""
    began, problems = time.perf_counter(), row_problems(plant, counts)
    began += _seconds_to_load(device)
    placing = top * (LAYOUT_SECONDS + PAIR_SECONDS * problems[0].machines ** 2)
    limit -= min(placing, limit * MAX_PLACING_SHARE)
    provable = _provable_row(plant, problems)
    if provable and not proof_fits(provable, limit * (1 - BEFORE_PROOF_SHARE), device):
        provable = None
    share = BEFORE_PROOF_SHARE if provable else 1

    def show(state: Progress) -> None:
        if progress:
            progress(replace(state, fraction=min(state.seconds / limit, 1.0)))

    settings = LocalSearchSettings("population", None, None, None, seed)
    controls = DriverControls(limit * share, progress=show, began=began)
    result = _annealed(plant, problems, settings, controls, top=top, device=device, until_settled=True)
    if provable and not result.optimal and result.stop != "interrupted":
        result = prove_order(
            plant, provable, device, DriverControls(limit, progress=show), start=result, top=top
        )
        if result.optimal:
            return replace(
                result, reason="Dynamic programming over subsets, because the machines stand in one row."
            )
    runs = result.runs or ()
    agreeing = sum(run.cost <= result.cost for run in runs)
    how = f"Annealing, because the machines have a size. {agreeing} of {len(runs)} independent runs reached this cost."
    if problems[0].rounded:
        how += f" Lengths were rounded up to {float(problems[0].step):g} m."
    return replace(result, reason=how)


def prove_rows(plant: Plant, device: str, controls: DriverControls) -> Result:
    """Return the proved best layout of one row or one loop, or refuse the plant."""
    problems = row_problems(plant)
    controls = replace(controls, began=controls.began + _seconds_to_load(device))
    if provable := _provable_row(plant, problems):
        return prove_order(plant, provable, device, controls, others=_todays(plant, problems[0]))
    problem = problems[0]
    if len(problems) > 1 or len(problem.rows) > 1:
        cause = "has more than one row"
    elif problem.rules:
        cause = "has rules between machines"
    elif len(problem.stretches) > 1:
        cause = "has a pinned machine or a blocked stretch in the middle of its row"
    elif problem.machines - len(problem.pins) >= MAX_PROVED:
        cause = f"has {problem.machines - len(problem.pins)} machines to place" + " and a gap" * bool(
            problem.pins
        )
    elif problem.rounded:
        cause = f"has lengths finer than {float(problem.step):g} m"
    elif not problem.stretches or problem.machines == len(problem.pins):
        cause = "has no machine that may move"
    else:
        cause = "has a lane that is neither, or numbers with too many digits"
    raise AgvjaxError(
        f"A proof for machines with a size takes one row of up to {MAX_PROVED}, beside a straight two-way lane or "
        f"round a one-way loop. {plant.name} {cause}. Use `agvjax solve`, which says how many independent runs agree."
    )


def provable_line(plant: Plant) -> "Provable | None":
    """Return what `prove_order` needs, if the plant's stations are evenly spaced along a line or a one-way loop."""
    if len(plant.stations) > MAX_PROVED:
        return None
    from .ordering import station_ordering

    found = station_ordering(core(plant).problem)
    return None if found is None else (found[0], lambda order: costed(plant, found[1](order)))


def proof_fits(provable: Provable, seconds: float, device: str) -> bool:
    """Whether the proof will probably end in time. All processes give the same answer."""
    from ...runtime import hosts
    from ...runtime.devices import Workers

    streams = min(host["streams"] for host in hosts.gather({"streams": Workers(device, alone=True).count}))
    return 2 ** len(provable[0]) <= seconds * SUBSETS_A_SECOND * min(streams, 4)


def prove_order(
    plant: Plant,
    provable: Provable,
    device: str,
    controls: DriverControls,
    *,
    start: Result | None = None,
    others: Sequence[Layout] = (),
    top: int = 1,
) -> Result:
    """Return the proved best order of one row; or if the proof is cut short, a good one.

    The seconds of an earlier search's result `start` count towards the time limit. Its layouts and `others` lead where
    they are as good.
    """
    from .proof import SubsetProof

    ordering, layout_of = provable
    start = start or Result(plant=plant, method="prove", layouts=tuple(others))
    controls = replace(controls, began=controls.began - start.seconds.search, history=start.history or ())
    proof = SubsetProof(ordering, device, lambda order: layout_of(order).cost)
    ending = drive(proof, controls)
    layouts, spent = _ranked([*start.layouts, layout_of(proof.order)], top), ending.seconds()
    return replace(
        start,
        method="prove" if proof.proved else start.method,
        layouts=layouts,
        stop=ending.stop,
        optimal=proof.proved,
        bound=layouts[0].cost if proof.proved else start.bound,
        history=ending.history,
        notes=(*start.notes, *ending.notes),
        seconds=WallTime(start.seconds.compile + spent.compile, spent.search),
        device=proof.workers.label,
    )


def _provable_row(plant: Plant, problems: Sequence[PlannedProblem]) -> "Provable | None":
    from .ordering import row_ordering

    problem = problems[0]
    if len(problems) > 1 or problem.rounded or problem.machines - len(problem.pins) > MAX_PROVED:
        return None
    found = row_ordering(problem)
    if found is None or len(found[0]) > MAX_PROVED:
        return None
    return found[0], lambda order: placed_layout(plant, problem, found[1](order))


def _todays(plant: Plant, problem: PlannedProblem) -> list[Layout]:
    """Return today's layout, if it is feasible and has the problem's machines. In a hall it may fit no problem."""
    today = todays_layout(plant)
    if today is None or todays_fault(plant):
        return []
    counts = np.bincount(problem.operations, minlength=len(plant.operations)).tolist()
    return [today] if list(today.copies)[: len(counts)] == counts else []


def _ranked(layouts: Iterable[Layout], top: int) -> tuple[Layout, ...]:
    """Return the `top` best distinct layouts. Of equal costs, the earlier leads."""
    kept: list[Layout] = []
    for layout in sorted(layouts, key=lambda one: one.exact_cost):
        if not any(layout.same_as(other) for other in kept if other.exact_cost == layout.exact_cost):
            kept.append(layout)
    return tuple(kept[:top])
