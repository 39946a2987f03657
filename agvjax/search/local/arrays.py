"""A problem as the arrays that the local-search kernels take."""

import numpy as np

from ...kernels.score import Costs
from ...kernels.tabu.changes import Rules
from ...kernels.tabu.swaps import Terms
from ...model.problem import Problem


def costs_of(problem: Problem) -> Costs:
    reals = problem.reals
    arrays: list = [reals.flows, reals.times, reals.shares if problem.parts > 1 else None, reals.linear]
    return Costs(*arrays)


def rules_of(problem: Problem) -> Rules:
    arrays: list = [problem.least.astype(np.int32), problem.most.astype(np.int32), problem.allowed]
    return Rules(*arrays)


def terms_of(problem: Problem) -> Terms:
    """The terms of the swap tables, in float32 where that holds every entry exactly and else in float64."""
    reals = problem.reals
    used = len(reals.flows) - (problem.most[-1] == 0)
    flows, times = reals.flows[:used, :used], reals.times - np.diag(reals.times.diagonal())
    stay = np.outer(reals.times.diagonal(), flows.diagonal())
    linear = np.zeros_like(stay) if reals.linear is None else reals.linear[:, :used]
    if (times == times.T).all():
        pairs = [(times, flows + flows.T)]
    elif (flows == flows.T).all():
        pairs = [(times + times.T, flows)]
    else:
        pairs = [(times, flows), (times.T, flows.T)]
    # A delta is four `place` entries and a pair term; an update is a product of two differences.
    place = sum(t.max() * f.sum(axis=1).max() for t, f in pairs) + stay.max() + linear.max() / reals.shares[1]
    largest = (2 * place + 8 * sum(t.max() * f.max() for t, f in pairs)) * reals.shares[1] ** 2
    narrow = reals.exact and max(largest, 2 * times.max(), 4 * flows.max() * reals.shares[1] ** 2) < 2**24
    kind = np.float32 if narrow else np.float64
    allowed = problem.allowed[:, :used]
    arrays: list = [
        np.array([t for t, _ in pairs], kind),
        np.array([f for _, f in pairs], kind),
        stay.astype(kind) if stay.any() else None,
        reals.shares.astype(kind) if problem.parts > 1 else None,
        None if allowed.all() else ~allowed,
        _twins(flows, np.vstack([allowed, linear, (problem.most[:used] > 1) * np.arange(1, used + 1)]).T),
        _twins(reals.times, np.hstack([allowed, linear])),
        linear.astype(kind) if linear.any() else None,
    ]
    return Terms(*arrays)


def _twins(matrix: np.ndarray, traits: np.ndarray) -> np.ndarray | None:
    """One number for indices that can be exchanged with no effect; such swaps would only stall a walk."""
    likeness = np.hstack([np.sort(matrix), np.sort(matrix.T), matrix.diagonal()[:, None], traits])
    twins = np.arange(len(matrix), dtype=np.int32)
    firsts: dict[bytes, list[int]] = {}
    for i, key in enumerate(likeness):
        alike = np.array(firsts.setdefault(key.tobytes(), []), int)
        same = (matrix[alike] == matrix[i]) & (matrix.T[alike] == matrix.T[i])
        same[:, i] = same[np.arange(len(alike)), alike] = matrix[alike, i] == matrix[i, alike]
        if len(found := alike[same.all(axis=1)]):
            twins[i] = found[0]
        else:
            firsts[key.tobytes()].append(i)
    return twins if len(set(twins.tolist())) < len(twins) else None
