"""The symmetries of a square matrix, such as the travel times of a floor or the flows of a plan.

A symmetry, or automorphism, is a permutation p of the indices with matrix[p[i], p[j]] == matrix[i, j] and
colours[p[i]] == colours[i] for all i and j. Two indices are twins if swapping just those two is a symmetry.
Colours are small integers that stand for whatever else tells indices apart; `row_labels` makes them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# Past this many rounds of refinement `orbits` gives up. It then splits some orbits, which is safe.
MAX_ROUNDS = 6000


def labels(values: np.ndarray) -> np.ndarray:
    """Return small integers in the shape of `values` that are equal exactly where the values are."""
    seen: dict = {}
    numbers = [seen.setdefault(value, len(seen)) for value in values.ravel().tolist()]
    return np.array(numbers, np.int64).reshape(values.shape)


def row_labels(rows: np.ndarray) -> np.ndarray:
    """Return a small integer for each row of a numeric array, equal exactly where the rows are."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], np.int64)


def first_twins(matrix: np.ndarray, colours: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
    """Return, for each index, the lowest index that is its twin, or the index itself. Shape (n,).

    With `counts`, index a stands for counts[a] >= 1 machines, and matrix[a, a] links two different ones of them.
    Two indices are then twins if any machine of one can change places with any machine of the other.
    """
    if matrix.dtype == object:
        matrix = labels(matrix)
    if counts is not None:
        owners = np.arange(len(matrix)).repeat(counts)
        between = matrix[np.ix_(owners, owners)]
        np.fill_diagonal(between, 0)
        return owners[first_twins(between, colours[owners])[counts.cumsum() - counts]]
    # Twins have the same entries in their rows and columns, so only such indices need a full comparison.
    signatures = row_labels(np.column_stack([np.sort(matrix), np.sort(matrix.T), matrix.diagonal(), colours]))
    first = np.arange(len(matrix))
    for i in np.flatnonzero(np.bincount(signatures)[signatures] > 1).tolist():
        if first[i] == i:
            others = i + 1 + np.flatnonzero(signatures[i + 1 :] == signatures[i])
            same = (matrix[others] == matrix[i]) & (matrix.T[others] == matrix.T[i])
            same[:, i] = same[np.arange(len(others)), others] = matrix[others, i] == matrix[i, others]
            first[others[same.all(axis=1)]] = i
    return first


def twin_classes(
    matrix: np.ndarray, colours: np.ndarray, counts: np.ndarray | None = None
) -> list[np.ndarray]:
    """Return the indices in classes of twins, by lowest member. An index with no twin is a class of its own."""
    first = first_twins(matrix, colours, counts)
    return [np.flatnonzero(first == i) for i in np.unique(first)]


class Symmetries(NamedTuple):
    """Generators of a matrix's symmetries."""

    twins: list[np.ndarray]  # The classes of two or more twins.
    permutations: list[np.ndarray]  # Symmetries of shape (n,) that, with swaps of twins, generate all others.


def symmetries(matrix: np.ndarray, colours: np.ndarray, max_rounds: int) -> Symmetries:
    """Return generators of all symmetries, or of some if `max_rounds` rounds of refinement do not suffice.

    The permutations are the transversals of a stabiliser chain. That is more than the group needs, and it
    puts every symmetry within a few steps for a search that applies them one at a time.
    """
    search = _AutomorphismSearch(matrix, colours, max_rounds)
    found = (search.find(depth, target) for depth, _, target in search.candidates())
    return Symmetries(
        twins=[members for members in search.classes if len(members) > 1],
        permutations=[search.expand(image) for image in found if image is not None],
    )


def orbits(matrix: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Return, for each index, the lowest index to which a symmetry takes it. Shape (n,).

    Two indices are joined only by a permutation that was found and checked.
    """
    search = _AutomorphismSearch(matrix, colours, MAX_ROUNDS)
    lowest = np.arange(len(search.classes))
    # Deepest first: what is found so far then fixes all earlier base points, so a joined pair can be skipped.
    for depth, point, target in reversed(list(search.candidates())):
        if lowest[point] != lowest[target] and (image := search.find(depth, target)) is not None:
            for pair in enumerate(image):
                low, high = sorted(lowest[list(pair)])
                lowest[lowest == high] = low
    first = np.empty(len(matrix), int)
    for members, orbit in zip(search.classes, lowest, strict=True):
        first[members] = search.classes[orbit][0]
    return first


class _AutomorphismSearch:
    """Individualisation and refinement (McKay 1981), without canonical forms.

    Each class of twins is first contracted to one point. Points are then singled out in turn until refinement
    tells all apart: these are the `base`, and `path[d]` is the colouring once d of them are singled out.
    Colours are hashes. A collision can only hide a symmetry, or propose one that then fails its check.
    """

    def __init__(self, matrix: np.ndarray, colours: np.ndarray, max_rounds: int) -> None:
        codes = matrix if matrix.dtype.kind == "i" else labels(matrix)
        self.classes = twin_classes(codes, colours)
        firsts, lasts = ([members[end] for members in self.classes] for end in (0, -1))
        sizes = [len(members) for members in self.classes]
        self._colours = row_labels(np.column_stack([colours[firsts], codes.diagonal()[firsts], sizes]))
        self._codes = codes[np.ix_(firsts, firsts)]
        np.fill_diagonal(self._codes, codes[firsts, lasts])
        self._edges = _hash(self._codes.astype(np.uint64) + np.uint64(1))
        self._rounds_left = max_rounds
        self.base: list[int] = []
        self.path = [self._refine(self._colours.astype(np.uint64))]
        while len(np.unique(self.path[-1])) < len(firsts) and self._rounds_left > 0:
            _, cell, cell_sizes = np.unique(self.path[-1], return_inverse=True, return_counts=True)
            self.base.append(int(np.argmax(cell_sizes[cell] > 1)))
            self.path.append(self._refine(self.path[-1], self.base[-1]))

    def candidates(self) -> Iterator[tuple[int, int, int]]:
        """Yield (depth, base point, target) for each other point that has a base point's colour at its depth."""
        for depth, point in enumerate(self.base):
            for target in np.flatnonzero(self.path[depth] == self.path[depth][point]).tolist():
                if target != point:
                    yield depth, point, target

    def find(self, depth: int, target: int, colours: np.ndarray | None = None) -> np.ndarray | None:
        """Return a symmetry that fixes `base[:depth]` and takes `base[depth]` to `target`, if one is found.

        The recursion passes `colours`, in which its own choices for `base[:depth]` are singled out.
        """
        if self._rounds_left <= 0:
            return None
        wanted, finer = (
            self.path[depth + 1],
            self._refine(self.path[depth] if colours is None else colours, target),
        )
        if (np.sort(finer) != np.sort(wanted)).any():
            return None
        if (image := self._match(wanted, finer)) is not None or depth + 1 == len(self.base):
            return image
        point = self.base[depth + 1]
        for choice in sorted(np.flatnonzero(finer == wanted[point]).tolist(), key=lambda k: k != point):
            if (image := self.find(depth + 1, choice, finer)) is not None:
                return image
        return None

    def expand(self, image: np.ndarray) -> np.ndarray:
        """Return a permutation of the classes of twins as one of the matrix's indices."""
        members = np.concatenate(self.classes)
        whole = np.empty(len(members), int)
        whole[members] = np.concatenate([self.classes[k] for k in image])
        return whole

    def _refine(self, colours: np.ndarray, singled_out: int | None = None) -> np.ndarray:
        """Return the colours split by the colours that each point is linked to, until they split no further."""
        colours = _hash(colours + (np.arange(len(colours)) == singled_out).astype(np.uint64))
        while True:
            self._rounds_left -= 1
            finer = _hash(colours + _hash(self._edges @ colours) + colours @ self._edges)
            if len(np.unique(finer)) == len(np.unique(colours)):
                return finer
            colours = finer

    def _match(self, before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
        """Return the permutation that matches two colourings and moves the fewest points, if it is a symmetry."""
        image, changed = np.arange(len(before)), np.flatnonzero(before != after)
        sources, targets = (changed[colours[changed].argsort(kind="stable")] for colours in (before, after))
        image[sources] = targets
        if (self._colours[image] != self._colours).any():
            return None
        return image if (self._codes[image][:, image] == self._codes).all() else None


def _hash(bits: np.ndarray) -> np.ndarray:
    """Return the finaliser of SplitMix64 applied to each uint64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
