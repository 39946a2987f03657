"""A plant's prices as the arrays that the annealing kernel takes."""

import numpy as np

from ...kernels.budget_annealing import LANES, Tables
from .move_costs import Prices

SPARSE_SHARE = 1 / 8  # Up to this share of nonzero flows, a swap updates the table row by row.
NARROW_RANGE = 2**10  # Float32 serves while the dearest leg costs no more than this many ordinary ones.


def tables_of(prices: Prices) -> tuple[Tables, float, float]:
    """The kernel's tables, and the raw cost and the moving that 1 stands for in them."""
    flows, times, allowed = prices.flows, prices.times, prices.problem.allowed
    if (times == times.T).all():
        terms = [(flows + flows.T, times)]
    elif (flows == flows.T).all():
        terms = [(flows, times + times.T)]
    else:
        terms = [(flows, times), (flows.T, times.T)]
    stay = prices.stay - prices.stay.min(axis=0)
    longest, most = times.max() or 1.0, flows.max() or 1.0
    scale = max(longest * most, stay.max())
    ordinary = max(_middle(np.abs(times - np.median(times))) * _middle(flows), _middle(stay))
    kind = np.float32 if scale <= NARROW_RANGE * ordinary else np.float64
    extra = -len(times) % LANES
    stay = np.pad(np.where(allowed, stay / scale, np.inf).T, ((0, 0), (0, extra)), constant_values=np.inf)
    stay[-1] = 0  # Whatever today's machines fill, the padding holds "empty".
    grain = max(1.0, float(prices.weights[prices.today].sum()) / 2**22)
    operations, partners = np.nonzero(flows + flows.T)
    sparse = 0 < len(partners) <= SPARSE_SHARE * flows.size
    arrays: list = [
        np.array([f.T / most for f, _ in terms], kind),
        np.array([np.pad(t.T * (most / scale), (0, extra)) for _, t in terms], kind),
        stay.astype(kind, order="C"),
        (prices.pairs / most).astype(kind),
        np.pad((times + times.T) * (most / scale), (0, extra)).astype(kind),
        padded(prices, prices.today[None])[0].astype(np.int32),
        np.round(prices.weights.astype(float) / grain).astype(kind),
        partners.astype(np.int32) if sparse else None,
        np.searchsorted(operations, np.arange(len(flows) + 1)).astype(np.int32) if sparse else None,
    ]
    return Tables(*arrays), scale, grain


def padded(prices: Prices, layouts: np.ndarray) -> np.ndarray:
    return np.pad(layouts, ((0, 0), (0, -layouts.shape[1] % LANES)), constant_values=prices.problem.empty)


def _middle(values: np.ndarray) -> float:
    """The median of those above zero."""
    return float(np.median(values[values > 0])) if values.any() else 0.0
