"""What simulating the plan found: when it finishes, with how many vehicles, and what holds it back."""

from dataclasses import asdict, dataclass, field
from typing import Literal, TypeAlias

MOST_TIMELINE_TRIPS = 2000

Label: TypeAlias = int | Literal["current"]  # An index into the result's layouts, or today's layout.


@dataclass(frozen=True)
class FleetRun:
    """One simulation. Times are seconds; the last three are sums over the vehicles."""

    layout: Label
    vehicles: int
    dispatch: str
    finish: int | float
    loaded: int | float
    empty: int | float
    handling: int | float

    @property
    def shares(self) -> dict[str, float]:
        """How the vehicles spend the time up to the finish."""
        total = self.vehicles * self.finish or 1
        busy = {"loaded": self.loaded / total, "handling": self.handling / total, "empty": self.empty / total}
        return busy | {"idle": max(1 - sum(busy.values()), 0.0)}


@dataclass(frozen=True)
class StationUse:
    """How busy one station is in a run."""

    station: str
    operation: str
    load: float  # The share of the time up to the finish that its places work.
    queue: int  # The most loads that wait for the machine at once,
    pickup_queue: int  # and the most that wait for a vehicle.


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
    working: int | None  # The least fleet that finishes within the period,
    needed: int | None  # and that fleet divided by the availability, rounded up.
    useful: int  # The least fleet that finishes within 1% of the time that an ample fleet takes.
    earliest: int | float  # The finish with the best fleet that was tried.
    bottleneck: str | None  # The operation that needs the most time, where any takes time,
    bottleneck_time: int | float  # and that time. No fleet finishes sooner.
    settled: bool  # Whether all fleets were tried that could change these figures.
    stations: tuple[StationUse, ...] = field(repr=False)
    timeline: tuple[tuple[Span, ...], ...] | None = field(repr=False)  # By vehicle, for a small plan.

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

    runs: tuple[FleetRun, ...] = field(repr=False)  # The finish for each layout, rule and size of fleet.
    outlooks: tuple[Outlook, ...] = field(repr=False)  # Today's first, where there is one.
    vehicles: int  # The fleet with which the layouts are compared,
    dispatch: str  # and the rule.
    first: Label  # The result's first layout.
    soonest: Label  # The layout that finishes first in that comparison.
    layouts: int  # How many different ones were simulated,
    count: int  # in how many runs,
    trips: int  # of how many trips each.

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
        """The fleet that the first layout needs. None without a period, and where no fleet finishes within it."""
        first = self.outlook()
        return first.needed if first else None

    def to_dict(self) -> dict:
        soonest = {"layout": self.soonest, "vehicles": self.vehicles, "among": self.layouts}
        winner = self.outlook(self.soonest)
        return {
            "simulation": [asdict(run) for run in self.runs],
            "vehicles_needed": self.vehicles_needed,
            "outlooks": [outlook.to_dict() for outlook in self.outlooks],
            "soonest": soonest | {"finish": winner and winner.run.finish},
        }


def vehicles_in_words(count: int) -> str:
    return f"{count:,} vehicle{'s' * (count != 1)}"
