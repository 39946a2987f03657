"""What a branch and bound says of its tree."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tree:
    """The nodes that were bounded, and the share of the tree that is closed, from 0 to 1.

    `history` holds (seconds, bound) at each rise of the bound.
    """

    nodes: int
    closed: float
    history: tuple[tuple[float, int | float], ...] = field(default=(), repr=False)

    def to_dict(self) -> dict:
        return {"nodes": self.nodes, "closed": self.closed, "bound_history": self.history}
