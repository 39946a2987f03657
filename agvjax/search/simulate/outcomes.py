"""From the totals of a trial's replications to its figures, with their margins, and to whether the plan fits."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...kernels.simulation.log_bins import bin_starts
from ...kernels.simulation.state import HITS, LARGEST, QUEUE_BITS, STATION_BITS, STATION_MASK
from ...model.numbers import Exact, plain
from ...model.plant import core
from ...model.run_length import PARTS, STEADY_RELAXATIONS, STUDENT_T, relaxation_time
from ...model.simulation import FleetRun
from .bounds import LayoutBounds
from .trials import Trial, TrialOutcome

Totals = Mapping[str, np.ndarray]  # What `RunBatch.advance` returns, with a row for each replication.

LATE_SHARE = 0.05  # Of the calls may wait longer than `max_wait`.
GROWTH = (
    1.25  # A queue grows if it is this much longer in the second half. Even growth from empty makes it 2.
)
DRIFT = 0.02  # The halves of a steady run may differ by this share, beyond chance.
SATURATED = 0.98  # Vehicles that are this busy are the cause if the floor overflows.
TINY = 1e-9  # Of the transportation problem's floats.


class Estimate(NamedTuple):
    """A mean over replications, and the half width of its 95% confidence interval: 0 for a single one."""

    mean: float
    margin: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Estimate":
        spread = float(values.std(ddof=1)) if len(values) > 1 else 0.0
        return cls(float(values.mean()), STUDENT_T * spread / math.sqrt(len(values)))

    def at_most(self, limit: float) -> bool | None:
        """Return whether the true mean is at most `limit`, or None where the limit lies within the margin."""
        return (
            True if self.mean + self.margin <= limit else False if self.mean - self.margin > limit else None
        )


def one_off_outcome(trial: Trial, bounds: LayoutBounds, totals: Totals) -> TrialOutcome:
    """Return the figures of a plan that is released at once. With variability they are means."""
    schedule, period, count = bounds.schedule, bounds.plant.period, len(totals["totals"])
    finish, loaded, empty = (Fraction(sum(column), count) for column in totals["totals"].T.tolist())
    time, handling = finish * schedule.tick, schedule.trips * schedule.handling
    fits, margin = None if period is None else time <= period, None
    if schedule.varied:
        estimate = Estimate.of(totals["totals"][:, 0] * float(schedule.tick))
        fits, margin = None if period is None else estimate.at_most(float(period)), estimate.margin
    run = FleetRun(
        layout=0,
        vehicles=trial.vehicles,
        dispatch=trial.dispatch,
        finish=plain(time),
        loaded=schedule.seconds(loaded - handling),
        empty=schedule.seconds(empty),
        handling=schedule.seconds(handling),
        span=plain(time),
        fits=fits,
        finish_margin=margin,
    )
    trips = _unpacked(totals["trips"][0, : int(schedule.trips)]) if trial.traced else None
    return TrialOutcome(run, time, _stations(totals, float(schedule.tick)), trips)


def running_outcome(trial: Trial, bounds: LayoutBounds, part: int, totals: Totals) -> TrialOutcome:
    """Return the figures for one period of a running plant, whose run had `part` periods in each of its parts."""
    schedule, period, periods = bounds.schedule, bounds.plant.period or 0, (PARTS - 1) * part
    tick, count, crowded = schedule.tick, len(totals["trips"]), bool(totals["crowded"].any())

    def measured(name: str) -> np.ndarray:
        """Return each replication's total over both halves. A run that overflowed has only what it got to."""
        return totals[name][:, int(not crowded) :].sum(axis=1)

    def mean(name: str, of: str) -> Fraction:
        return Fraction(sum(measured(name).tolist()), sum(measured(of).tolist()) or 1) * tick

    def margin(name: str, of: str) -> float | None:
        return (
            Estimate.of(measured(name) / measured(of).clip(1) * float(tick)).margin
            if schedule.varied
            else None
        )

    # The work that falls due is that of the trips made, scaled to the trips that are due.
    work = (measured("loaded") + measured("empty")) / measured("trips").clip(1) * float(tick * schedule.trips)
    load = Estimate.of(work / float(trial.vehicles * period))
    if bounds.overloaded:
        stable: bool | None = False
    elif crowded:
        stable = False if load.mean >= SATURATED else None
    else:
        stable = _vehicles_stable(trial, bounds, periods, load, totals["waiting_area"])
    handling = schedule.trips * schedule.handling * tick
    figures: dict = {"keeps_up": stable, "steady": False}
    time: Exact | float = math.inf
    stations = _stations(totals, float(tick / periods))
    if stable is not False and not crowded:
        in_time = Estimate.of(measured("late") / measured("trips").clip(1)).at_most(LATE_SHARE)
        fleet_relaxation = relaxation_time(load.mean, float(schedule.trips), bounds.variance)
        fleet_settled = STEADY_RELAXATIONS * fleet_relaxation <= part
        bins = totals["time_bins"].reshape(count, 2, -1, 2)
        time, wait_95 = mean("flow_time", "ended"), _time_95(bins[:, 1]) * tick
        if (
            measured("late").sum() <= LATE_SHARE * measured("trips").sum()
        ):  # That count is exact, and the bins are not.
            wait_95 = min(wait_95, Fraction(core(bounds.plant).vehicles.max_wait))
        progress = measured("progress_area") / float(periods * period / tick)
        figures = {
            "keeps_up": False if in_time is False else in_time if stable and fleet_settled else None,
            "steady": bool(stable) and fleet_settled and _settled(bounds, part, totals),
            "flow_time": plain(time),
            "flow_time_margin": margin("flow_time", "ended"),
            "flow_time_95": schedule.seconds(_time_95(bins[:, 0])),
            "wait": plain(mean("wait_time", "trips")),
            "wait_margin": margin("wait_time", "trips"),
            "wait_95": plain(wait_95),
            "in_progress": float(progress.mean()),
            "in_progress_margin": Estimate.of(progress).margin if schedule.varied else None,
        }
        pickups, queues = _length_95(totals["queue_bins"].sum(axis=0, dtype=float)).reshape(2, -1)
        stations = np.vstack([stations, queues, pickups])
    run = FleetRun(
        layout=0,
        vehicles=trial.vehicles,
        dispatch=trial.dispatch,
        finish=None,
        loaded=plain(max(mean("loaded", "trips") * schedule.trips - handling, Fraction(0))),
        empty=plain(mean("empty", "trips") * schedule.trips),
        handling=plain(handling),
        span=plain(period),
        fits=figures["keeps_up"],
        periods=periods,
        **figures,
    )
    return TrialOutcome(run, time, stations)


def _vehicles_stable(
    trial: Trial, bounds: LayoutBounds, periods: int, load: Estimate, waiting: np.ndarray
) -> bool | None:
    """Return whether the calls' queue stays bounded, or None if the run cannot tell.

    A slight overload hardly shows in the queue, so the vehicles' work decides first: as measured, and by its lower
    bound. Vehicles that are never idle may still keep up, since they drive less empty when more calls wait.
    """
    schedule, period = bounds.schedule, float(bounds.plant.period or 0)
    longest_trip = float(
        (int(schedule.loaded.max()) + int(schedule.empty.max()) + schedule.handling) * schedule.tick
    )
    # The trips at the two ends of the measured time may be unlike the rest.
    if load.mean + load.margin + min(2 * longest_trip / (periods * period), 1 - SATURATED) < 1:
        return True
    least = bounds.least_work / (trial.vehicles * period)
    if least > (1 - TINY if core(bounds.plant).variability.releases else 1 + TINY):
        return False
    _, first, second = waiting.T.astype(float)
    if Estimate.of(second - GROWTH * first).at_most(0) is False and load.mean + load.margin > 1:
        return False
    return True if not schedule.varied and second[0] <= first[0] else None


def _settled(bounds: LayoutBounds, part: int, totals: Totals) -> bool:
    """Return whether the warm-up was long enough for the machines' queues, and the two halves agree."""
    _, first, second = totals["progress_area"].T.astype(float)
    change = Estimate.of(second - first)
    agree = abs(change.mean) <= DRIFT * first.mean() + 2 * change.margin
    return bool(agree and STEADY_RELAXATIONS * bounds.relaxation <= part)


def _stations(totals: Totals, seconds: float) -> np.ndarray:
    """Return (3, stations): the mean ticks worked, times `seconds`, and the longest queues of any replication."""
    stations = totals["stations"].max(axis=0).astype(float)
    stations[0] = totals["stations"][:, 0].mean(axis=0) * seconds
    return stations


def _bin_95(weights: np.ndarray) -> np.ndarray:
    """Return the first bin, on the last axis, up to which 95% of the weight lies."""
    so_far = weights.cumsum(axis=-1)
    return (20 * so_far >= 19 * so_far[..., -1:]).argmax(axis=-1)


def _time_95(bins: np.ndarray) -> int:
    """Return the longest time that fell in the 95% bin of histograms (replications, bins, 2)."""
    return int(bins[:, _bin_95(bins[..., HITS].sum(axis=0)), LARGEST].max())


def _length_95(bins: np.ndarray) -> np.ndarray:
    """Return the longest length in the 95% bin of each of the histograms (queues, bins)."""
    return bin_starts(_bin_95(bins) + 1, QUEUE_BITS) - 1


def _unpacked(recorded: np.ndarray) -> np.ndarray:
    """Turn the kernel's `recorded_trips`, (trips, 2), into `TrialOutcome.trips`, (trips, 5)."""
    times, packed = recorded.T
    stations = (packed >> k * STATION_BITS & STATION_MASK for k in (2, 1, 0))
    return np.column_stack([packed >> 3 * STATION_BITS, times, *stations])
