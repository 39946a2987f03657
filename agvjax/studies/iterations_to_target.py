"""Histograms of the iterations that runs took to reach a target, as in the paper's Tables 7 to 10."""

from collections.abc import Sequence

import numpy as np

from ..model.result import RunOutcome

WIDTH, BINS = 100, 31  # The paper's bins, each of 100 iterations.


def hits(runs: Sequence[RunOutcome]) -> list[int]:
    """Return the iteration at which each successful run reached the target."""
    return [run.hit for run in runs if run.hit is not None]


def binned(values: Sequence[int], bins: int = BINS, width: int = WIDTH) -> list[int]:
    """Return the count in each bin. Bin k starts at k * width, and the last bin has no upper end."""
    return np.bincount(np.minimum(np.array(values, int) // width, bins - 1), minlength=bins).tolist()


def labels(bins: int = BINS, width: int = WIDTH) -> list[str]:
    return [f"{k * width}-{(k + 1) * width - 1}" for k in range(bins - 1)] + [f"{(bins - 1) * width}+"]


def median(counts: Sequence[int]) -> float:
    """Return the median of a histogram with bins of `WIDTH`, by linear interpolation within its bin."""
    below = np.cumsum([0, *counts])
    return float(np.interp(below[-1] / 2, below, np.arange(len(below)) * WIDTH))
