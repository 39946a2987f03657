"""One time limit for several searches in turn."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from ...model.result import Progress, Stop, WallTime
from ...runtime import hosts
from ...runtime.driver import DriverControls

MIN_SHARE = 0.05  # Of the limit. Each search gets this much, even if the ones before it overran.


class TimeBudget:
    """A time limit of which `spent` is gone already. All processes agree on it, and compiling is free."""

    def __init__(
        self,
        limit: float,
        spent: WallTime | None = None,
        progress: Callable[[Progress], None] | None = None,
        stop_request: threading.Event | None = None,
    ) -> None:
        self.limit, self.spent, self.interrupted = limit, spent or WallTime(), False
        self.cost: int | float = 0  # The cost to show in the progress.
        self._progress, self._stop_request = progress, stop_request or threading.Event()
        self._began = time.perf_counter() - self.spent.compile - self.spent.search

    def charge(self, seconds: WallTime | None = None, stop: Stop = "complete") -> WallTime:
        """Book the time up to now, with the `seconds` of a search that has just ended. Return those of all so far."""
        compiling = self.spent.compile + (seconds.compile if seconds else 0.0)
        searching = time.perf_counter() - self._began - compiling
        votes = hosts.gather({"spent": searching, "stopped": self._stop_request.is_set()})
        self.spent = WallTime(compiling, votes[0]["spent"])
        self.interrupted |= stop == "interrupted" or any(vote["stopped"] for vote in votes)
        return self.spent

    @property
    def left(self) -> float:
        return max(self.limit - self.spent.search, self.limit * MIN_SHARE)

    def lasts(self, until: float) -> bool:
        """Whether less than the share `until` of the limit is gone, and nobody has interrupted."""
        return not self.interrupted and self.spent.search < self.limit * until

    def controls(self, until: float) -> DriverControls:
        """Return the controls for a search that ends when the share `until` of the limit is gone."""
        return DriverControls(self.limit * until, progress=self.show, began=self._began + self.spent.compile)

    def show(self, state: Progress) -> None:
        """Report the progress of one search as that of the whole."""
        if self._progress:
            seconds = max(self.spent.search, time.perf_counter() - self._began - self.spent.compile)
            self._progress(
                replace(state, seconds=seconds, fraction=min(seconds / self.limit, 1.0), cost=self.cost)
            )
