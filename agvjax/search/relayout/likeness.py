"""The symmetries of a square table: its twins, and the ways to renumber it that leave it as it is.

The search is individualisation and refinement (McKay 1981). Hashes only steer it; each finding is checked.
"""

from collections.abc import Iterator

import numpy as np

from ...model.symmetry import labels, row_labels


class Likeness:
    """`twins` are the classes, of two indices or more, in which any two can be exchanged.

    `images` are renumberings that, with the twins, generate all; fewer where `rounds` of refinement run out.
    Indices are alike only where their rows of `traits` are equal.
    """

    def __init__(self, table: np.ndarray, traits: np.ndarray, rounds: int) -> None:
        codes = labels(table)
        colours = row_labels(np.column_stack([labels(traits), codes.diagonal()]))
        classes = _twin_classes(codes, colours)
        self.twins = [members for members in classes if len(members) > 1]
        firsts, lasts = ([members[end] for members in classes] for end in (0, -1))
        self._codes, self._rounds = codes[np.ix_(firsts, firsts)], rounds
        np.fill_diagonal(self._codes, codes[firsts, lasts])
        self._edges = _mixed(self._codes.astype(np.uint64) + np.uint64(1))
        self._colours = row_labels(np.column_stack([colours[firsts], [len(members) for members in classes]]))
        self.images = []
        for image in self._transversals():
            whole = np.empty(len(table), int)
            whole[np.concatenate(classes)] = np.concatenate([classes[k] for k in image])
            self.images.append(whole)

    def _refined(self, colours: np.ndarray, singled: int | None = None) -> np.ndarray:
        """Split the colours by what lies around each index, until they split no further."""
        colours = _mixed(colours + (np.arange(len(colours)) == singled).astype(np.uint64))
        while True:
            self._rounds -= 1
            finer = _mixed(colours + _mixed(self._edges @ colours) + colours @ self._edges)
            if len(np.unique(finer)) == len(np.unique(colours)):
                return finer
            colours = finer

    def _transversals(self) -> Iterator[np.ndarray]:
        """Fix one index after another. Before each, find an image that takes it to each of its likes."""
        path, base = [self._refined(self._colours.astype(np.uint64))], []
        while len(np.unique(path[-1])) < len(self._codes) and self._rounds > 0:
            _, cell, sizes = np.unique(path[-1], return_inverse=True, return_counts=True)
            base.append(int(np.argmax(sizes[cell] > 1)))
            path.append(self._refined(path[-1], base[-1]))

        def follow(depth: int, colours: np.ndarray, choices: list[int]) -> np.ndarray | None:
            for choice in choices:
                if self._rounds <= 0:
                    break
                finer = self._refined(colours, choice)
                if (np.sort(finer) != np.sort(path[depth + 1])).any():
                    continue
                if (image := self._image(path[depth + 1], finer)) is not None:
                    return image
                if depth + 1 < len(base):
                    likes = np.flatnonzero(finer == path[depth + 1][base[depth + 1]]).tolist()
                    likes.sort(key=lambda like: like != base[depth + 1])
                    if (image := follow(depth + 1, finer, likes)) is not None:
                        return image
            return None

        for depth, index in enumerate(base):
            for like in np.flatnonzero(path[depth] == path[depth][index]).tolist():
                if like != index and (image := follow(depth, path[depth], [like])) is not None:
                    yield image

    def _image(self, before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
        """The renumbering that matches the colours and moves as little as it can, if it is a symmetry."""
        image, changed = np.arange(len(before)), np.flatnonzero(before != after)
        image[changed[before[changed].argsort(kind="stable")]] = changed[
            after[changed].argsort(kind="stable")
        ]
        same = (self._colours[image] == self._colours).all() and (
            self._codes[image][:, image] == self._codes
        ).all()
        return image if same else None


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _twin_classes(codes: np.ndarray, colours: np.ndarray) -> list[np.ndarray]:
    looks = row_labels(np.column_stack([np.sort(codes), np.sort(codes.T), colours]))
    left, classes = np.ones(len(codes), bool), []
    for i in range(len(codes)):
        if left[i]:
            likes = np.flatnonzero(left & (looks == looks[i]))
            same = (codes[likes] == codes[i]) & (codes.T[likes] == codes.T[i])
            same[:, i] = same[np.arange(len(likes)), likes] = codes[likes, i] == codes[i, likes]
            classes.append(likes[same.all(axis=1)])
            left[classes[-1]] = False
    return classes
