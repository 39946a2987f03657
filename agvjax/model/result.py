"""What every search returns, and what it reports while it runs."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

from .capacity import overloads
from .display import notebook_view
from .layout import Layout, layout_dicts, todays_fault
from .plant import Plant, core, todays_copies
from .recommendation import Recommendation
from .rows.placed import todays_layout
from .savings import Savings, savings
from .version import VERSION

if TYPE_CHECKING:
    from .front import Front
    from .simulation import Simulation

FORMAT = 1
# The JSON keys of a simulation, a front and a proof's tree. They are null in other results.
FINDINGS = (
    "simulation",
    "vehicles_needed",
    "outlooks",
    "soonest",
    "front",
    "budget",
    "knee",
    "chosen",
    "moves",
    "nodes",
    "closed",
    "bound_history",
)

Stop: TypeAlias = Literal["complete", "target", "iterations", "time", "interrupted"]


@dataclass(frozen=True)
class Progress:
    """A search so far. `fraction` is the share of its work or budget that is spent, where that is known."""

    seconds: float
    fraction: float | None
    cost: int | float | None
    scored: int = 0
    bound: int | float | None = None


@dataclass(frozen=True)
class RunOutcome:
    """One run of a batch: its best cost, and the iteration that reached the target, if one did."""

    cost: int | float
    hit: int | None


@dataclass(frozen=True)
class TraceStep:
    """A layout that a traced run moved to, and why: start, better, stalled or back."""

    iteration: int
    cost: int | float
    event: str
    layout: tuple[str | None, ...]


@dataclass(frozen=True)
class WallTime:
    """A search's wall time: what compiling took, and all the rest."""

    compile: float = 0.0
    search: float = 0.0


@dataclass(frozen=True)
class ProofTree:
    """The nodes that were bounded, and the share of the tree that is closed, from 0 to 1.

    `history` holds (seconds, bound) at each rise of the bound.
    """

    nodes: int
    closed: float
    history: tuple[tuple[float, int | float], ...] = field(default=(), repr=False)

    def to_dict(self) -> dict:
        return {"nodes": self.nodes, "closed": self.closed, "bound_history": self.history}


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The best layouts found, how sure that is, and the work it took. Fields that do not apply are None."""

    plant: Plant
    method: str
    layouts: tuple[Layout, ...]
    stop: Stop = "complete"
    optimal: bool = False
    optima: int | None = None
    space: int | None = None
    scored: int | None = None
    iterations: int | None = None
    bound: int | float | None = None
    reason: str | None = None
    seconds: WallTime = WallTime()
    device: str = "cpu"
    seed: int | None = None
    notes: tuple[str, ...] = ()
    runs: tuple[RunOutcome, ...] | None = None
    history: tuple[tuple[float, int | float], ...] | None = None
    trace: tuple[TraceStep, ...] | None = None
    simulation: "Simulation | None" = None
    front: "Front | None" = None
    tree: ProofTree | None = None
    # "custom" where the costs are values of a `cost=` function.
    objective: Literal["time", "custom"] = "time"
    recommendation: Recommendation | None = None  # From `solve`, where the plant has a period.

    def __repr__(self) -> str:
        state = "optimal" if self.optimal else self.stop
        return f"<Result of {self.method} on {self.plant.name!r}: cost {self.cost}, {state}>"

    def _repr_html_(self) -> str:
        return notebook_view(self)

    @property
    def best(self) -> Layout:
        return self.layouts[0]

    @property
    def layout(self) -> Layout:
        """The layout that the result is about, which is drawn and saved: the recommended one, or else the best."""
        return self.layouts[self.recommendation.layout if self.recommendation else 0]

    @property
    def cost(self) -> int | float:
        return self.best.cost

    @property
    def gap(self) -> float | None:
        """The most by which the cost could still fall, as a share of it."""
        if self.bound is None:
            return None
        return (self.cost - self.bound) / self.cost if self.cost else 0.0

    @cached_property
    def current(self) -> Layout | None:
        """Today's layout, costed, where the plant has one."""
        return todays_layout(self.plant)

    @cached_property
    def savings(self) -> Savings | None:
        """What `layout` saves against today's, and the machines to move."""
        if self.current is None or self.objective == "custom":
            return None
        return savings(self.current, self.layout)

    @property
    def todays_fault(self) -> str:
        """The first rule of the plant that today's layout breaks; "" where there is none."""
        return todays_fault(self.plant)

    @cached_property
    def overloads(self) -> tuple[str, ...]:
        """The warnings on operations that the plan overloads in `layout`."""
        counts = core(self.plant).problem.counts(self.layout.held)
        return overloads(self.plant, tuple(counts.tolist()), todays_copies(self.plant))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user should know of how the input was read, of overloads, and of the search."""
        rule = self.todays_fault
        own = (f"Today's layout is not one that a search may choose: {rule}.",) if rule else ()
        return (*core(self.plant).origin.warnings, *own, *self.overloads, *self.notes)

    def to_dict(self) -> dict:
        """The result as `--json` prints it."""
        findings: dict = dict.fromkeys(FINDINGS)
        for found in (self.simulation, self.front, self.tree):
            findings |= {} if found is None else found.to_dict()
        return {
            "format": FORMAT,
            "plant": self.plant.name,
            "method": self.method,
            "objective": self.objective,
            "reason": self.reason,
            "cost": self.cost,
            "optimal": self.optimal,
            "bound": self.bound,
            "gap": self.gap,
            "optima": self.optima,
            "space": self.space,
            "scored": self.scored,
            "iterations": self.iterations,
            "layouts": layout_dicts(self.plant, self.layouts),
            "recommendation": self.recommendation and self.recommendation.to_dict(),
            "current": self.current and layout_dicts(self.plant, [self.current])[0],
            "savings": self.savings and asdict(self.savings),
            "runs": self.runs and [asdict(run) for run in self.runs],
            "history": self.history,
            "trace": self.trace and [asdict(step) for step in self.trace],
            **findings,
            "warnings": self.warnings,
            "stop": self.stop,
            "seconds": asdict(self.seconds),
            "device": self.device,
            "seed": self.seed,
            "version": VERSION,
        }
