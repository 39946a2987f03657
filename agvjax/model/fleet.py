"""The fleet by formula: from least empty travel (Maxwell and Muckstadt 1982) to first come, first served (Egbelu 1987)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from . import transportation
from .floor import Floor
from .plant import Plant, core

RUNNERS_UP_SECONDS = 0.3  # By `transportation.effort`, so that no clock decides what a result holds.


@dataclass(frozen=True)
class FleetSize:
    """The vehicles' work in seconds, and the unrounded vehicles that it takes: None without a period."""

    trips: int | float
    loaded: int | float
    handling: int | float
    least_empty: int | float | None
    fcfs_empty: int | float
    least: int | float | None
    fcfs: int | float | None

    @property
    def estimate(self) -> int | None:
        """The whole vehicles that do the work even first come, first served: the one figure that the formulas give."""
        return None if self.fcfs is None else math.ceil(self.fcfs - 1e-9)


def fleet_sizes(
    plant: Plant, held: np.ndarray, travel: Sequence[int | float], *, with_least: bool = True
) -> list[FleetSize]:
    """The fleet's work for each row of `held`, shape (layouts, stations), whose loaded seconds are `travel`.

    Least empty travel is a transportation problem for each layout. The first layout always gets it, and the others
    in order, as far as a fixed effort goes. Without `with_least`, none does.
    """
    inside, (empty, direct) = core(plant), _empty_times(plant.floor)
    problem, vehicles = inside.problem, inside.vehicles
    flows = problem.reals.flows * float(problem.flow_unit)
    stay = problem.reals.times.diagonal() * float(problem.time_unit)
    loops = flows.diagonal()
    apart = flows - np.diag(loops)
    arriving, leaving = apart.sum(axis=0), apart.sum(axis=1)
    by_operation = held.argsort(axis=1, kind="stable")
    alike: dict[bytes, list[int]] = {}  # Layouts with the same machines differ only in where those stand.
    for k, machines in enumerate(np.take_along_axis(held, by_operation, axis=1)):
        alike.setdefault(machines.tobytes(), []).append(k)
    trips, loaded, least, fcfs = np.full((4, len(held)), np.nan)
    effort = 0.0
    for rows in alike.values():
        kinds = np.sort(held[rows[0]])
        kinds = kinds[kinds < problem.empty]
        share, at = 1 / problem.counts(kinds)[kinds], by_operation[rows, : len(kinds)]
        between = loops[kinds] * share * (1 - share)  # A repeated step may go to another copy.
        ins, outs = arriving[kinds] * share + between, leaving[kinds] * share + between
        trips[rows] = total = ins.sum()
        loaded[rows] = np.array([float(travel[k]) for k in rows]) - stay[at] @ (loops[kinds] * share**2)
        drops = np.zeros((len(rows), len(empty)))
        np.put_along_axis(drops, at, ins, axis=1)
        fcfs[rows] = np.take_along_axis(drops @ empty, at, axis=1) @ outs / (total or 1)
        if not with_least:
            continue
        if direct:  # A vehicle then does best to take the next load where it stands.
            ins, outs = ins - np.minimum(ins, outs), outs - np.minimum(ins, outs)
        sources, sinks = (np.flatnonzero(side > total * transportation.TINY) for side in (ins, outs))
        places: dict[bytes, list[int]] = {}
        for k, ends in enumerate(at[:, np.append(sources, sinks)]):
            places.setdefault(ends.tobytes(), []).append(k)
        each = transportation.effort(len(sources), len(sinks))
        affordable = max(int((RUNNERS_UP_SECONDS - effort) / each), int(rows[0] == 0)) if each else 1
        if same := list(places.values())[:affordable]:
            effort, firsts = effort + each * len(same), at[[ks[0] for ks in same]]
            costs = transportation.least_costs(
                ins[sources], outs[sinks], empty, firsts[:, sources], firsts[:, sinks]
            )
            least[[rows[k] for ks in same for k in ks]] = np.repeat(costs, [len(ks) for ks in same])
    loaded, handling = loaded.clip(0), trips * float(vehicles.load_time + vehicles.unload_time)
    span = np.nan if plant.period is None else float(plant.period * vehicles.availability)
    figures = np.array([trips, loaded, handling, least, fcfs, *((loaded + handling + [least, fcfs]) / span)])
    return [FleetSize(*row) for row in _tidy(figures.T)]


def _tidy(figures: np.ndarray) -> list[list]:
    """The figures as lists: to twelve digits, which float64 keeps true; ints where whole; None in place of NaN."""
    values, where = np.unique(figures, return_inverse=True)
    rounded = [float(f"{value:.12g}") for value in values.tolist()]
    tidy = [None if value != value else int(value) if value.is_integer() else value for value in rounded]
    return np.array(tidy, object)[where.reshape(figures.shape)].tolist()


@lru_cache(maxsize=4)
def _empty_times(floor: Floor) -> tuple[np.ndarray, bool]:
    """An empty vehicle's times as floats, and whether they have a zero diagonal and keep the triangle inequality."""
    times = (floor.times if floor.empty_times is None else floor.empty_times).astype(float)
    limit = times * (1 - transportation.TINY)
    direct = not times.diagonal().any() and all(
        (limit <= times[:, k, None] + times[k]).all() for k in range(len(times))
    )
    return times, direct
