"""An open node of the tree, in plain values that pass between hosts and into checkpoints."""

import zlib
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem


class Node(NamedTuple):
    """The layouts with `least` to `most` copies whose stations keep to `cells`. None costs less than `bound`."""

    bound: int
    share: float  # Of the tree.
    depth: int
    least: list[int]
    most: list[int]
    cells: str  # A bit for each station and operation, compressed, in hexadecimal.
    # The rest only saves time, and no checkpoint holds it.
    stream: int = 0  # The one that last worked on it.
    start: str = ""  # Names the parent's matrices, which that stream's process may still have.
    weight: int = 0  # Their bytes.
    begun: str = ""  # Names its own relaxation, where a round ended in the middle of that.

    @classmethod
    def root(cls, problem: Problem, bound: int) -> "Node":
        return cls(bound, 1.0, 0, problem.least.tolist(), problem.most.tolist(), packed(problem.allowed))

    def allowed(self, stations: int) -> np.ndarray:
        bits = np.unpackbits(
            np.frombuffer(zlib.decompress(bytes.fromhex(self.cells)), np.uint8),
            count=stations * len(self.least),
        )
        return bits.reshape(stations, -1).astype(bool)

    def turn(self, crowded: bool) -> tuple:
        """The order of work: the lowest bound first, or the deepest node where memory runs short."""
        return (not self.begun, -self.depth * crowded, self.bound)


KEPT = Node._fields.index("stream")


def packed(allowed: np.ndarray) -> str:
    return zlib.compress(np.packbits(allowed).tobytes()).hex()
