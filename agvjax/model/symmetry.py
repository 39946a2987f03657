"""Which stations, or which operations, a symmetry can exchange: the orbits of a coloured, labelled graph."""

import numpy as np

# Past this many refinements the search gives up. Orbits are then split finer than they are, which is safe.
MAX_REFINEMENTS = 2000


def labels(values: np.ndarray) -> np.ndarray:
    """Small integers in the shape of `values`, equal exactly where those are."""
    seen: dict = {}
    numbers = [seen.setdefault(value, len(seen)) for value in values.ravel().tolist()]
    return np.array(numbers, np.int64).reshape(values.shape)


def row_labels(rows: np.ndarray) -> np.ndarray:
    """A small integer for each row of a numeric array, equal exactly where the rows are."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], np.int64)


def orbits(links: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """For each point, the first to which a permutation that keeps `links` and `colours` can take it.

    Both hold labels. Two points are joined only by a permutation that was found and checked.
    """
    finder = _Finder(links, colours)
    refined, first = finder.refined(_mixed(colours)), np.arange(len(colours))
    for point in range(len(first)):
        for other in np.flatnonzero(refined[:point] == refined[point]).tolist():
            if first[point] == point and first[other] == other:
                image = finder.exchanging(refined, point, other)
                for pair in enumerate(() if image is None else image):
                    low, high = sorted(first[list(pair)])
                    first[first == high] = low
    return first


def _mixed(values: np.ndarray) -> np.ndarray:
    """A hash of each value. A collision can only hide a symmetry, or propose one that then fails its check."""
    bits = (values.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))


class _Finder:
    """Individualisation and refinement (McKay 1981), without canonical forms."""

    def __init__(self, links: np.ndarray, colours: np.ndarray) -> None:
        self.links, self.colours, self.left = links, colours, MAX_REFINEMENTS
        self.both_ways = _mixed(_mixed(links) + links.T.astype(np.uint64))

    def refined(self, colours: np.ndarray) -> np.ndarray:
        """Tell points apart by the colours that they are linked to, until that tells no more apart."""
        self.left -= 1
        classes = 0
        while classes < (classes := len(set(colours.tolist()))) < len(colours):
            colours = _mixed(_mixed(self.both_ways + colours).sum(axis=1) + colours)
        return colours

    def keeps(self, image: np.ndarray) -> bool:
        return bool(
            (self.colours[image] == self.colours).all() and (self.links[image][:, image] == self.links).all()
        )

    def exchanging(self, colours: np.ndarray, point: int, other: int) -> np.ndarray | None:
        """A symmetry that takes `point` to `other`, if one is found."""
        swap = np.arange(len(colours))
        swap[[point, other]] = other, point
        if self.keeps(swap):
            return swap
        trials = [(colours, point, colours, other)]
        while trials and self.left > 0:
            ours, point, theirs, other = trials.pop()
            ours, theirs = self._marked(ours, point), self._marked(theirs, other)
            order, their_order = ours.argsort(kind="stable"), theirs.argsort(kind="stable")
            if (ours[order] != theirs[their_order]).any():
                continue
            if self.keeps(image := their_order[order.argsort()]):
                return image
            for point in order[:-1][ours[order[1:]] == ours[order[:-1]]][:1]:
                trials += [(ours, point, theirs, int(k)) for k in np.flatnonzero(theirs == ours[point])]
        return None

    def _marked(self, colours: np.ndarray, point: int) -> np.ndarray:
        return self.refined(_mixed(colours + (np.arange(len(colours)) == point).astype(np.uint64)))
