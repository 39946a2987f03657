"""What simulating the plan found: when it finishes, with how many vehicles, and what holds it back."""

from dataclasses import asdict, dataclass, field
from typing import Literal, TypeAlias

MOST_TIMELINE_TRIPS = 2000

# An index into the result's layouts, today's layout, or the chosen point of its front.
Label: TypeAlias = int | Literal["current", "chosen"]


@dataclass(frozen=True)
class FleetRun:
    """One layout with one fleet. Times are seconds. A margin is half a 95% confidence interval, and None without chance.

    `loaded`, `empty` and `handling` are the vehicles' work, with the time that they are not available: for the plan,
    or what falls due in one period of a running plant. The figures from `flow_time` on are a running plant's, and
    are None where a queue grows without end.
    """

    layout: Label
    vehicles: int
    dispatch: str
    finish: int | float | None  # None in a running plant.
    loaded: int | float
    empty: int | float
    handling: int | float
    span: int | float | None = field(default=None, repr=False)  # What shares are of: the finish, or a period.
    fits: bool | None = (
        None  # It finishes within the period, or keeps up. None with no period, or if it cannot tell.
    )
    finish_margin: float | None = None
    keeps_up: bool | None = None  # None for a one-off plan, and where the run cannot tell.
    steady: bool | None = None  # Whether the run was long enough for its figures to settle.
    periods: int | None = None  # Those that were measured in each replication, after the warm-up.
    flow_time: int | float | None = None  # The mean, from a load's release to its last step's end.
    flow_time_margin: float | None = None
    flow_time_95: int | float | None = None
    wait: int | float | None = None  # The mean, from a call until it gets a vehicle.
    wait_margin: float | None = None
    wait_95: int | float | None = None
    in_progress: float | None = None  # The mean number of loads that are released and have not ended.
    in_progress_margin: float | None = None

    @property
    def time(self) -> int | float | None:
        """What layouts are judged by: the finish, or a running plant's mean flow time."""
        return self.flow_time if self.finish is None else self.finish

    @property
    def margin(self) -> float | None:
        """The margin of `time`."""
        return self.flow_time_margin if self.finish is None else self.finish_margin

    @property
    def vehicle_hours(self) -> float:
        """The vehicles' work, for the plan or in one period."""
        return (self.loaded + self.handling + self.empty) / 3600

    @property
    def shares(self) -> dict[str, float]:
        """How the vehicles spend the time up to the finish, or a period. An overloaded fleet's sum is above 1."""
        total = self.vehicles * (self.span or self.finish or 0) or 1
        busy = {"loaded": self.loaded / total, "handling": self.handling / total, "empty": self.empty / total}
        return busy | {"idle": max(1 - sum(busy.values()), 0.0)}

    def to_dict(self) -> dict:
        return {key: value for key, value in vars(self).items() if key != "span"}


@dataclass(frozen=True)
class StationUse:
    """How busy one station is in a run."""

    station: str
    operation: str
    load: float  # The share of the time up to the finish, or of a period, that its places work.
    queue: int  # The most loads that wait for the machine at once,
    pickup_queue: int  # and the most that wait for a vehicle.
    queue_95: int | None = None  # In a running plant, the lengths that these keep within for 95% of the time.
    pickup_queue_95: int | None = None


@dataclass(frozen=True)
class Span:
    """A stretch of one vehicle's time. Loading and unloading are `handling`, and end where they start."""

    kind: Literal["empty", "handling", "loaded"]
    start: int | float
    end: int | float
    source: str
    target: str


@dataclass(frozen=True)
class Outlook:
    """The findings for one layout under one dispatch rule.

    `run`, `limit`, `stations` and `timeline` are for the fleet of `Simulation.vehicles`.
    """

    layout: Label
    dispatch: str
    run: FleetRun
    limit: Literal["machines", "vehicles"] | None  # None where the simulation stopped before it could tell.
    working: int | None  # The same as `needed`.
    needed: int | None  # The least fleet that finishes within the period, or keeps up.
    useful: int  # The least fleet within 1% of an ample fleet's finish or mean flow time.
    earliest: (
        int | float | None
    )  # That time with the best fleet that was tried; None if queues grow with all.
    bottleneck: str | None  # The operation that needs the most time, where any takes time,
    bottleneck_time: int | float  # and that time. No fleet finishes sooner.
    settled: bool  # Whether all fleets were tried that could change these figures.
    stations: tuple[StationUse, ...] = field(repr=False)
    timeline: tuple[tuple[Span, ...], ...] | None = field(repr=False)  # By vehicle, for a small plan.
    doubtful: int | None = (
        None  # The least fleet below `needed` of which the runs cannot tell whether it fits.
    )
    starts_empty: bool = (
        False  # Whether a one-off plan is late though its machines have time for all the work,
    )
    needed_running: int | None = None  # and then the fleet that would keep up if the plan repeated.

    def to_dict(self) -> dict:
        figures = {
            key: value for key, value in vars(self).items() if key not in ("run", "stations", "timeline")
        }
        return figures | {
            "vehicles": self.run.vehicles,
            "finish": self.run.finish,
            "shares": self.run.shares,
            "stations": [asdict(use) for use in self.stations],
        }


@dataclass(frozen=True)
class Simulation:
    """The findings for all simulated layouts."""

    runs: tuple[FleetRun, ...] = field(repr=False)  # For each layout, rule and size of fleet.
    outlooks: tuple[Outlook, ...] = field(repr=False)  # Today's first, where there is one.
    vehicles: int  # The fleet with which the layouts are compared,
    dispatch: str  # and the rule.
    first: Label  # The result's first layout, or the chosen point of its front.
    soonest: Label  # The layout with the least finish or mean flow time in that comparison.
    layouts: int  # How many different ones were simulated,
    count: int  # in how many runs,
    trips: int  # of how many trips each, or in each period,
    replications: int = 1  # and how often each run was repeated with other random numbers.

    def outlook(self, layout: Label = 0, dispatch: str | None = None) -> Outlook | None:
        """Return a layout's findings, if it has any. Where today's was simulated alone, it is also layout 0."""
        wanted = self.first if layout == 0 else layout, dispatch or self.dispatch
        return next((one for one in self.outlooks if (one.layout, one.dispatch) == wanted), None)

    def curve(self, outlook: Outlook) -> tuple[FleetRun, ...]:
        """Return an outlook's runs, smallest fleet first."""
        wanted = outlook.layout, outlook.dispatch
        return tuple(run for run in self.runs if (run.layout, run.dispatch) == wanted)

    @property
    def vehicles_needed(self) -> int | None:
        """The fleet that the first layout needs. None without a period, and where no fleet fits."""
        first = self.outlook()
        return first.needed if first else None

    def to_dict(self) -> dict:
        soonest = {"layout": self.soonest, "vehicles": self.vehicles, "among": self.layouts}
        winner = self.outlook(self.soonest)
        return {
            "simulation": [run.to_dict() for run in self.runs],
            "vehicles_needed": self.vehicles_needed,
            "outlooks": [outlook.to_dict() for outlook in self.outlooks],
            "soonest": soonest
            | {"finish": winner and winner.run.finish, "flow_time": winner and winner.run.flow_time},
        }


def vehicles_in_words(count: int) -> str:
    return f"{count:,} vehicle{'s' * (count != 1)}"
