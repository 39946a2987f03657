"""Between a plant on rows and the searches: its integer problems, and the layout of a placement."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..layout import Layout
from ..numbers import Exact, factor_out
from ..plant import Plant, core
from .floor import Entry
from .placed import arranged_layout
from .places import arranged
from .plan import RESOLUTION, Row, RowPlan, bounds, to_resolution
from .problem import Placement, RowProblem, RowStrip
from .site import RowSite
from .spacing import machine_rules
from .travel import cut_lanes

MAX_STEPS = 30_000  # Along one lane.
LEVELS_APART = 1e7  # Metres by which storeys are set apart, so that no rule takes them for near.


@dataclass(frozen=True, eq=False, kw_only=True)
class PlannedProblem(RowProblem):
    """The problem of one plan, with what it takes to turn a placement back into metres."""

    plan: RowPlan = field(repr=False)
    step: Fraction  # In metres.
    rounded: (
        bool  # Whether some length is no whole number of steps, so that a search sees it rounded outward.
    )


def row_problems(plant: Plant, counts: Sequence[int] | None = None) -> list[PlannedProblem]:
    """One problem for each plan worth a search, the most promising first. Machines that cannot fit are refused.

    `counts` are the copies of each operation: by default today's as far as their ranges allow, or else the least.
    """
    site = _site(plant)
    counts = site.counts if counts is None else tuple(counts)[: len(site.machines)]
    problems = []
    for plan in site.plans(counts):
        problem = _problem(plant, plan, counts)
        # Each machine may be rounded up by a step, and a longer lane may take the next round step.
        if (
            problem.rounded
            and (longer := site.floor._lengthened(plan, 3 * problem.step * sum(counts))) is not plan
        ):
            problem = _problem(plant, longer, counts)
        problems.append(problem)
    return problems


def placed_layout(plant: Plant, problem: RowProblem, placement: Placement, rank: int | None = None) -> Layout:
    """The layout of a placement for one of `row_problems(plant)`. A rounded machine stands in the middle of its steps."""
    assert isinstance(problem, PlannedProblem)
    site, plan, pinned = _site(plant), problem.plan, {machine for machine, _, _ in problem.pins}
    entries = []
    middles = (2 * np.asarray(placement.starts, np.int64) + problem.lengths_in(placement)).tolist()
    for m, (a, r) in enumerate(zip(problem.operations.tolist(), placement.rows.tolist(), strict=True)):
        machine, row = site.machines[a], plan.rows[r]
        length, depth = machine.sides(row.depth, plan.aspect) or (0, 0)
        middle = (middles[m] * problem.step / 2 - row.offset) * row.direction
        start = machine.start if m in pinned else middle - Fraction(length, 2)
        assert start is not None
        box = plan.hall and [
            to_resolution(edge) for edge in bounds(plan.outline(row, start, start + length, depth))
        ]
        entries.append(Entry(machine, row.name, start, box or None))
    # The plan that the places themselves give has no room that only the search needed, and is a saved layout's too.
    return arranged_layout(plant, arranged(site.floor._plan_for(site.machines, entries), entries), rank)


def _site(plant: Plant) -> RowSite:
    site = core(plant).site
    assert site is not None
    return site


def _problem(plant: Plant, plan: RowPlan, counts: Sequence[int]) -> PlannedProblem:
    inside, site = core(plant), _site(plant)
    operations = np.repeat(np.arange(len(counts)), counts)
    lengths = [[machine.length_in(plan, row) for row in plan.rows] for machine in site.machines]
    pins = [
        (sum(counts[:a]), r, *row.on_link(machine.start, machine.start + lengths[a][r]))
        for a, machine in enumerate(site.machines)
        for r, row in enumerate(plan.rows)
        if machine.start is not None and lengths[a][r]
    ]
    today = _todays_stretches(site, plan, counts)
    step, rounded = _step(
        plan,
        {length for own in lengths for length in own} | {low for _, _, low, _ in pins},
        {low for _, low in today},
        {rule.distance for rule in inside.rules if rule.distance},
    )
    steps = np.array([[math.ceil(length / step) for length in own] for own in lengths])[operations]
    for m, r, low, high in pins:
        steps[m, r] = math.ceil(high / step) - math.floor(low / step)
    rows, between, tick = _strips(plan, step)
    parts = math.lcm(*counts)
    shares = np.array([parts // count for count in counts], object)[operations]
    flows = inside.problem.flows[np.ix_(operations, operations)] * np.outer(shares, shares)
    np.fill_diagonal(flows, 0)
    flows, flow_unit = factor_out(flows)
    problem = PlannedProblem(
        flows=flows,
        operations=operations,
        lengths=steps,
        rows=rows,
        between=between,
        gaps=plan.gaps,
        pins=tuple((m, r, math.floor(low / step)) for m, r, low, _ in pins),
        base=plant.overlap * inside.problem.work,
        grain=plant.overlap * inside.problem.flow_unit * flow_unit * tick / parts**2,
        plan=plan,
        step=step,
        rounded=rounded,
    )
    if inside.rules:
        rules = machine_rules(inside.rules, plan, site.machines, operations.tolist())
        problem = replace(
            problem,
            rules=tuple(rule for _, rule in rules),
            boxes=_boxes(site, problem),
            headings=np.array([plan.links[row.link].heading for row in plan.rows]) * float(step),
        )
    if today:
        placement = Placement(
            np.array([r for r, _ in today]), np.array([round(low / step) for _, low in today])
        )
        problem = replace(problem, today=placement) if problem.feasible(placement) else problem
    return problem


def _todays_stretches(site: RowSite, plan: RowPlan, counts: Sequence[int]) -> list[tuple[int, Exact]]:
    """Each machine's row today, and where it starts along that row's link; [] unless these are today's machines and rows."""
    today = site.today
    rows = {row.name: r for r, row in enumerate(plan.rows)}
    if today is None or (plan.hall and plan is not today.plan):
        return []
    found = []
    for machine, count in zip(site.machines, counts, strict=True):
        own = sorted((s for s in today.spots if s.machine is machine), key=lambda s: s.start != machine.start)
        if len(own) != count:
            return []
        found += [(rows[s.row.name], s.row.on_link(s.start, s.start + s.length)[0]) for s in own]
    return found


def _step(plan: RowPlan, machines: set[Exact], today: set[Exact], rules: set[Exact]) -> tuple[Fraction, bool]:
    """The longest step that holds all lengths exactly, and whether any had to be rounded to stay within `MAX_STEPS`.

    Two machines face each other best with their middles in line, which may take half of that step.
    """
    longest = max(plan.links[row.link].length or 0 for row in plan.rows)
    edges = {edge for row in plan.rows for free in row.free() for edge in row.on_link(*free)}
    for lengths in (machines | edges | rules | today, machines | edges | rules, machines | today, machines):
        step = _common_measure(lengths)
        if plan.gaps and len(plan.rows) > 1 and any(length / step % 2 for length in machines):
            step = step / 2 if 2 * longest <= MAX_STEPS * step and step >= RESOLUTION else step
        if longest <= MAX_STEPS * step and step % (RESOLUTION / 2) == 0:
            return step, any(edge % step for edge in edges | rules)
    round_steps = (RESOLUTION * digit * 10**power for power in range(10) for digit in (1, 2, 5))
    return next(step for step in round_steps if longest <= MAX_STEPS * step), True


def _common_measure(lengths: Iterable[Exact]) -> Fraction:
    return factor_out(np.array(list(lengths), object))[1]


def _strips(plan: RowPlan, step: Fraction) -> tuple[tuple[RowStrip, ...], np.ndarray, Fraction]:
    """The rows in steps along their links, the times between the ends of those links, and the seconds in one unit."""
    used = list(dict.fromkeys(row.link for row in plan.rows))
    links = [plan.links[k] for k in used]
    spans = [(link.length or 0) // step for link in links]
    lanes = cut_lanes(
        plan, [(k, end * step) for k, span in zip(used, spans, strict=True) for end in (0, span)]
    )
    between = lanes.seconds(lanes.graph.station_times(False)).ravel()
    paces = [-1 if time is None else time * step / 2 / link.length for link in links for time in link.loaded]  # type: ignore[operator]
    seconds = np.array([*paces, *between], object)
    whole, tick = factor_out(np.maximum(seconds, 0))
    whole = np.where(seconds < 0, -1, whole)

    def strip(row: Row) -> RowStrip:
        lane = used.index(row.link)
        free = sorted(row.on_link(*stretch) for stretch in row.free())
        inward = [(math.ceil(low / step), math.floor(high / step)) for low, high in free]
        edges = [0, *(edge for low, high in inward if low < high for edge in (low, high)), spans[lane]]
        blocked = tuple((low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high)
        forward, backward = (None if pace < 0 else pace for pace in whole[2 * lane : 2 * lane + 2])
        return RowStrip(lane, spans[lane], forward, backward, blocked)

    return tuple(map(strip, plan.rows)), whole[len(paces) :].reshape(len(used), 2, len(used), 2), tick


def _boxes(site: RowSite, problem: PlannedProblem) -> np.ndarray:
    """Each machine's [x0, y0, x1, y1] in each row at step 0: shape (machines, rows, 4)."""
    plan, boxes = problem.plan, np.zeros((*problem.lengths.shape, 4))
    levels = list(dict.fromkeys(link.level for link in plan.links))
    pinned = {machine: start for machine, _, start in problem.pins}
    for m, r in np.argwhere(problem.lengths).tolist():
        machine, row = site.machines[problem.operations[m]], plan.rows[r]
        length, depth = machine.sides(row.depth, plan.aspect) or (0, 0)
        low = (int(problem.lengths[m, r]) * problem.step - length) / 2
        if m in pinned and machine.start is not None:
            low = row.on_link(machine.start, machine.start + length)[0] - pinned[m] * problem.step
        boxes[m, r] = bounds(plan.outline(replace(row, offset=0, direction=1), low, low + length, depth))
        boxes[m, r, ::2] += LEVELS_APART * levels.index(plan.links[row.link].level)
    return boxes
