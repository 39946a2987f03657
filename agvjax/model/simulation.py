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
    """`load` is the share of the time up to the finish that its places work. The queues are the longest, in loads."""

    station: str
    operation: str
    load: float
    queue: int  # For the machine.
    pickup_queue: int  # For a vehicle.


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
    """One layout under one dispatch rule. `run`, `limit`, `stations` and `timeline` are for `Simulation.vehicles`."""

    layout: Label
    dispatch: str
    run: FleetRun
    limit: Literal["machines", "vehicles"] | None  # None where the simulation stopped before it could tell.
    working: int | None  # The least fleet that finishes within the period,
    needed: int | None  # and that over the availability.
    useful: int  # The least fleet that comes within 1% of what an ample one does.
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
    """`runs` gives finish against fleet size. The layouts are compared with `vehicles`, under the first rule."""

    runs: tuple[FleetRun, ...] = field(repr=False)
    outlooks: tuple[Outlook, ...] = field(repr=False)  # Today's first, where there is one.
    vehicles: int
    dispatch: str
    first: Label  # The result's first layout.
    soonest: Label
    layouts: int  # How many different ones were simulated,
    count: int  # in how many runs,
    trips: int  # of how many trips each.

    def outlook(self, layout: Label = 0, dispatch: str | None = None) -> Outlook | None:
        """Where today's layout was simulated alone, it is also layout 0."""
        wanted = self.first if layout == 0 else layout, dispatch or self.dispatch
        return next((one for one in self.outlooks if (one.layout, one.dispatch) == wanted), None)

    def curve(self, outlook: Outlook) -> tuple[FleetRun, ...]:
        """An outlook's runs, by rising fleet."""
        return tuple(
            run for run in self.runs if (run.layout, run.dispatch) == (outlook.layout, outlook.dispatch)
        )

    @property
    def vehicles_needed(self) -> int | None:
        """For the result's first layout. None without a period, and where no fleet finishes within it."""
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
