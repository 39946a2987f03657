"""The rules between machines as tables of station pairs, which is how the searches on stations see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Clashes:
    """Operation a at station i clashes with operation b at station j if `tables[table_of[a, b], i, j]`.

    A layout keeps the rules if no two of its machines clash. Both arrays are symmetric, no station clashes with
    itself, and table 0 is all false: it serves the pairs of operations that have no rule.
    """

    table_of: np.ndarray  # (operations, operations), with "empty" as the last.
    tables: np.ndarray  # (tables, stations, stations)

    @classmethod
    def of(cls, rules: Iterable[tuple[int, int, np.ndarray]], operations: int) -> "Clashes | None":
        """Return the tables for rules given as (a, b, the station pairs that break it); None if none can break."""
        table_of = np.zeros((operations, operations), np.int32)
        tables: list[np.ndarray] = []
        numbers: dict[bytes, int] = {}
        for a, b, barred in rules:
            if not tables:
                tables.append(np.zeros_like(barred))
                numbers[tables[0].tobytes()] = 0
            joined = tables[table_of[a, b]] | barred
            table_of[a, b] = table_of[b, a] = numbers.setdefault(joined.tobytes(), len(tables))
            if len(numbers) > len(tables):
                tables.append(joined)
        return cls(table_of, np.array(tables)) if table_of.any() else None

    @cached_property
    def ruled(self) -> np.ndarray:
        """(operations,): whether some rule names each."""
        return np.asarray(self.table_of.any(axis=0))

    def count(self, layouts: np.ndarray, stations: np.ndarray | None = None) -> np.ndarray:
        """Return the pairs of machines that clash in each layout: (..., stations) -> (...).

        With `stations`, the layouts fill only those.
        """
        ruled = self.ruled[layouts]
        places = (~ruled).argsort(axis=-1, kind="stable")[..., : ruled.sum(axis=-1).max(initial=0)]
        held, at = np.take_along_axis(layouts, places, -1), places if stations is None else stations[places]
        total = np.zeros(layouts.shape[:-1], int)
        for k in range(1, held.shape[-1]):
            table = self.table_of[held[..., k, None], held[..., :k]]
            total += self.tables[table, at[..., k, None], at[..., :k]].sum(axis=-1)
        return total

    def between(
        self, left_stations: np.ndarray, left: np.ndarray, right_stations: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Return (len(left), len(right)): whether two fillings of separate stations clash with each other."""
        operations = np.unique(right[self.ruled[right]])
        barred = np.zeros((len(left), len(operations), len(right_stations)), bool)
        for held, station in zip(left.T, left_stations, strict=True):
            barred |= self.tables[:, station, right_stations][self.table_of[:, operations][held]]
        taken = right[:, None] == operations[:, None]
        rows, columns = (part.reshape(len(part), -1).astype(np.float32) for part in (barred, taken))
        return rows @ columns.T > 0

    def placements(self, layout: np.ndarray) -> np.ndarray:
        """Return (stations, operations): the machines of `layout` that each operation would clash with at each station."""
        counts = np.zeros((len(self.table_of), len(layout)), np.int32)
        for station in np.flatnonzero(self.ruled[layout]):
            partners = np.flatnonzero(self.table_of[layout[station]])
            counts[partners] += self.tables[self.table_of[layout[station], partners], station]
        return counts.T

    def swap_deltas(self, layout: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Return at [k, j] the change in `count` if stations rows[k] and j swap their machines. `rows` defaults to all."""
        stations = np.arange(len(layout))
        i, placed = (stations if rows is None else rows)[:, None], self.placements(layout)
        own, a = placed[stations, layout], layout[i]
        mixed, ours, theirs = (
            self.tables[self.table_of[pair], i, stations].astype(np.int32)
            for pair in ((a, layout), (a, a), (layout, layout))
        )
        return placed[i, layout] + placed[stations, a] - own[i] - own + 2 * mixed - ours - theirs
