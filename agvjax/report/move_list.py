"""The numbered moves from today's layout to another, which the pictures, the page and the workbook share."""

from dataclasses import dataclass

from ..model.layout import Layout
from ..model.result import Result
from ..model.savings import savings


@dataclass(frozen=True)
class MoveList:
    """`moves` holds (operation, source, target), and move k is number k + 1.

    Where the moves are `ordered`, each target is free in time, and None is a place off the floor where a machine
    waits. Otherwise a machine with no source is added, and one with no target is taken away.
    """

    moves: tuple[tuple[str, str | None, str | None], ...] = ()
    ordered: bool = False

    @property
    def sources(self) -> dict[str, int]:
        """The number of the move that leaves each of today's stations."""
        return {source: k for k, (_, source, _) in enumerate(self.moves, 1) if source}

    @property
    def targets(self) -> dict[str, int]:
        """The number of the move that fills each station of the new layout."""
        return {target: k for k, (_, _, target) in enumerate(self.moves, 1) if target}

    def rows(self) -> list[tuple[int, str, str, str]]:
        """Return (number, operation, from, to) for each move, with words where there is no station."""
        nowhere = ("(off the floor)",) * 2 if self.ordered else ("(new)", "(taken away)")
        return [
            (k, operation, source or nowhere[0], target or nowhere[1])
            for k, (operation, source, target) in enumerate(self.moves, 1)
        ]


def move_list(result: Result, layout: Layout) -> MoveList:
    """Return the moves to one of the result's layouts; none where the plant has no layout today."""
    front = result.front
    if result.current is None:
        return MoveList()
    ordered = front is not None and front.chosen.layout.same_as(layout)
    moves = front.moves if front and ordered else savings(result.current, layout).moves
    return MoveList(tuple((move.operation, move.source, move.target) for move in moves), ordered)
