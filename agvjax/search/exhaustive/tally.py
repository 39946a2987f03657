"""The best layouts seen and the number of optima, in bounded memory."""

from dataclasses import dataclass, field

from ...runtime.state import State

Entry = tuple[int, tuple[int, ...]]  # A raw cost and a layout. Tuples sort by cost, then by rank.


@dataclass
class Tally:
    """The `top` best entries, and how many layouts share the best cost. Merging is order-free."""

    top: int
    entries: list[Entry] = field(default_factory=list)
    optima: int = 0

    @property
    def cutoff(self) -> Entry | None:
        """The last entry, once the list is full."""
        return self.entries[-1] if len(self.entries) == self.top else None

    @property
    def best(self) -> int | None:
        return self.entries[0][0] if self.entries else None

    def tighten(self, threshold: int) -> int:
        """The lesser of `threshold` and the cost that a layout must meet to enter the list."""
        return min(threshold, self.cutoff[0]) if self.cutoff else threshold

    def add(self, entries: list[Entry], best: int | None, optima: int) -> None:
        """Merge other layouts, of which `optima` cost `best`, the least of them."""
        if best is None:
            return
        if self.best is None or best < self.best:
            self.optima = optima
        elif best == self.best:
            self.optima += optima
        if entries:
            self.entries = sorted(self.entries + entries)[: self.top]

    def snapshot(self) -> State:
        return {"entries": self.entries, "optima": self.optima}

    def merge(self, state: State) -> None:
        entries = [(raw, tuple(layout)) for raw, layout in state["entries"]]
        self.add(entries, entries[0][0] if entries else None, state["optima"])
