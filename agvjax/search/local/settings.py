"""The options of the local searches, with their checks and defaults."""

from dataclasses import dataclass, replace

from ...model.errors import AgvjaxError
from ...model.numbers import Exact, exact, whole
from ..options import DEFAULT_SECONDS, choice

METHODS = ("population", "minimax", "random")
TABU_LISTS = ("none", "first", "second", "both")
PAPER_RUNS = 1000
PAPER_ITERATIONS = 100_000
MAX_RUNS = 100_000
MAX_CELLS = 4_000_000  # Runs times stations.


@dataclass(frozen=True)
class LocalSearchSettings:
    """Everything that shapes a search's path. The last five belong to minimax."""

    method: str
    runs: int | None
    iterations: int | None
    target: Exact | None
    seed: int
    tabu_lists: str = "both"
    threshold: Exact = 0
    patience: int = 50
    swaps: int = 3
    trace: bool = False


def checked_settings(method: str, stations: int, **given: object) -> LocalSearchSettings:
    """Settings from what a caller gave; None stands for the default."""
    rules = {
        "runs": lambda value: whole(value, "runs", most=min(MAX_RUNS, MAX_CELLS // stations)),
        "iterations": lambda value: whole(value, "iterations"),
        "target": lambda value: exact(value, "target", signed=True, digits=80),
        "seed": lambda value: whole(value, "seed", least=0),
        "tabu_lists": lambda value: choice(value, TABU_LISTS, "tabu_lists"),
        "threshold": lambda value: exact(value, "threshold"),
        "patience": lambda value: whole(value, "patience"),
        "swaps": lambda value: whole(value, "swaps"),
        "trace": bool,
    }
    values: dict = {key: rules[key](value) for key, value in given.items() if value is not None}
    values = {"runs": None, "iterations": None, "target": None, "seed": 0} | values
    if choice(method, METHODS, "method") != "minimax":
        for key in ("tabu_lists", "threshold", "patience", "swaps", "trace"):
            if key in values:
                raise AgvjaxError(f"--{key.replace('_', '-')} applies only to --method minimax.")
    if values.get("trace"):
        if values["runs"] not in (None, 1):
            raise AgvjaxError("A trace follows a single run. Leave out --runs, or give --runs 1.")
        values["runs"] = 1
    return LocalSearchSettings(method, **values)


def with_default_limits(
    settings: LocalSearchSettings, time_limit: float | None
) -> tuple[LocalSearchSettings, float | None]:
    """Return the settings and the time limit, with the method's own limits where the caller gave none."""
    if settings.iterations or time_limit:
        return settings, time_limit
    if settings.method == "population":
        return settings, DEFAULT_SECONDS
    return replace(settings, iterations=PAPER_ITERATIONS), 60
