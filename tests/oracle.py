"""The model in plain Python, with nothing from agvjax: every layout, and every trajectory of every product."""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction


@dataclass
class Spec:
    times: list
    durations: list
    copies: list  # (least, most) for each operation
    allowed: list  # The set of stations of each operation
    products: list  # (units, route)
    overlap: Fraction = Fraction(1)
    period: Fraction | None = None
    batches: list | None = None  # One for each product
    parallel: list | None = None  # One for each operation
    max_load: Fraction | None = None
    linear: list | None = None  # [operation][station]
    empty_times: list | None = None


def product_time(spec, layout, route):
    """The mean travel over all trajectories, and the durations."""
    choices = [[station for station, held in enumerate(layout) if held == step] for step in route]
    trips = [sum(spec.times[a][b] for a, b in itertools.pairwise(way)) for way in itertools.product(*choices)]
    return Fraction(sum(trips)) / len(trips), sum(spec.durations[step] for step in route)


def carried(spec):
    """(trips on each leg, route) for each product."""
    if spec.batches is None:
        return spec.products
    return [
        (math.ceil(Fraction(units) / batch), route)
        for (units, route), batch in zip(spec.products, spec.batches, strict=True)
    ]


def cost(spec, layout):
    work = sum(units * spec.durations[step] for units, route in spec.products for step in route)
    placing = sum(
        Fraction(spec.linear[held][station]) / layout.count(held)
        for station, held in enumerate(layout)
        if spec.linear and held < len(spec.copies)
    )
    return spec.overlap * (work + travel(spec, layout) + placing)


def travel(spec, layout):
    return sum(trips * product_time(spec, layout, route)[0] for trips, route in carried(spec))


def load(spec, operation, copies):
    work = sum(units * route.count(operation) * spec.durations[operation] for units, route in spec.products)
    return Fraction(work) / (copies * (spec.parallel[operation] if spec.parallel else 1) * spec.period)


def station_trips(spec, layout):
    """Trips between different stations, with each product's spread over all its trajectories."""
    trips = Counter()
    for count, route in carried(spec):
        ways = list(
            itertools.product(*([i for i, held in enumerate(layout) if held == step] for step in route))
        )
        for way in ways:
            for i, j in itertools.pairwise(way):
                if i != j:
                    trips[i, j] += Fraction(count) / len(ways)
    return trips


def least_transport(supply, demand, prices):
    """Any feasible plan, then round each cycle of negative cost until there is none. All in fractions."""
    n, flow, left, wanted = len(supply), Counter(), list(supply), list(demand)
    for i, j in itertools.product(range(n), repeat=2):
        flow[i, j] = min(left[i], wanted[j])
        left[i], wanted[j] = left[i] - flow[i, j], wanted[j] - flow[i, j]
    while True:
        arcs = [(i, n + j, prices[i][j]) for i, j in flow] + [
            (n + j, i, -prices[i][j]) for i, j in flow if flow[i, j]
        ]
        distance, before = [0] * 2 * n, {}
        for _ in range(2 * n):
            last = None
            for start, end, price in arcs:
                if distance[start] + price < distance[end]:
                    distance[end], before[end], last = distance[start] + price, start, end
        if last is None:
            return sum(amount * prices[i][j] for (i, j), amount in flow.items())
        for _ in range(2 * n):
            last = before[last]
        cycle = [last]
        while before[cycle[-1]] != last:
            cycle.append(before[cycle[-1]])
        amount = min(flow[end, before[end] - n] for end in cycle if end < n)
        for end in cycle:
            flow[(end, before[end] - n) if end < n else (before[end], end - n)] += (
                -amount if end < n else amount
            )


def fleet(spec, layout):
    """Trips, and the loaded, least empty and first-come-first-served empty travel."""
    trips, n, empty = station_trips(spec, layout), len(layout), spec.empty_times or spec.times
    total = sum(trips.values())
    ins = [sum(trips[i, j] for i in range(n)) for j in range(n)]
    outs = [sum(trips[i, j] for j in range(n)) for i in range(n)]
    fcfs = sum(ins[i] * outs[j] * empty[i][j] for i in range(n) for j in range(n)) / (total or 1)
    loaded = sum(count * spec.times[i][j] for (i, j), count in trips.items())
    return total, loaded, least_transport(ins, outs, empty), fcfs


def layouts(spec):
    """Those that the copies allow, in the order of rank. Empty is the last index."""
    n, m = len(spec.times), len(spec.copies)
    spare = n - min(n, sum(most for _, most in spec.copies))
    ranges = [*spec.copies, (spare, spare)]

    def grow(layout):
        if len(layout) == n:
            if all(layout.count(a) >= ranges[a][0] for a in range(m + 1)):
                yield layout
            return
        for a in range(m + 1):
            if layout.count(a) < ranges[a][1]:
                yield from grow((*layout, a))

    if spec.max_load is None:
        return list(grow(()))
    return [one for one in grow(()) if all(load(spec, a, one.count(a)) <= spec.max_load for a in range(m))]


def keeps_pins(spec, layout):
    return all(
        held == len(spec.copies) or station in spec.allowed[held] for station, held in enumerate(layout)
    )


def ranking(spec):
    """(cost, rank, layout) for each feasible layout, best first."""
    found = enumerate(layouts(spec), 1)
    return sorted((cost(spec, layout), rank, layout) for rank, layout in found if keeps_pins(spec, layout))


def random_spec(seed, stations=None, feasible=True):
    """A small plant. Over a dozen seeds, each feature of the model is both on and off."""
    rng = random.Random(seed)
    n = stations or rng.randint(4, 6)
    m = rng.choice([n, n - 1, rng.randint(2, n - 1), rng.randint(2, 3)])
    number = [
        lambda: rng.randint(0, 30),
        lambda: Fraction(rng.randint(0, 9000), 1000),
        lambda: 2**33 + rng.randint(0, 2),  # Past 32 bits, and apart by one.
        lambda: rng.randint(0, 1),  # Many ties.
        lambda: rng.choice([1, 2, 3, 10**9]),
        lambda: 10**17 + rng.randint(0, 2),  # Past 64 bits, once summed.
    ][seed % 6]
    times = [[number() for _ in range(n)] for _ in range(n)]
    if rng.random() < 0.4:
        times = [[times[min(i, j)][max(i, j)] * (i != j) for j in range(n)] for i in range(n)]
    while True:
        copies = [rng.choice([(1, 1), (1, 1), (2, 2), (1, 2), (1, 3), (2, 4)]) for _ in range(m)]
        allowed = [set(range(n)) for _ in range(m)]
        for a in rng.sample(range(m), rng.choice([0, 0, 1, 2, m])):
            allowed[a] = set(rng.sample(range(n), rng.randint(1, n - 1)))
        products = [
            (rng.choice([1, 7, 20, Fraction(5, 2)]), [rng.randrange(m) for _ in range(rng.randint(2, 5))])
            for _ in range(rng.randint(2, 3))
        ]
        durations = [rng.choice([0, 4, Fraction(13, 10)]) for _ in range(m)]
        overlap, period = rng.choice([1, Fraction(7, 20)]), rng.choice([None, 3600])
        spec = Spec(times, durations, copies, allowed, products, Fraction(overlap), period)
        fits = sum(least for least, _ in copies) <= n
        if fits and (not feasible or any(keeps_pins(spec, layout) for layout in layouts(spec))):
            return spec


def loaded_spec(seed, stations=None):
    """A small plant with batches, parallel stations and a period, and perhaps empty times and linear costs."""
    spec, rng = random_spec(seed, stations), random.Random(-seed)
    n, m = len(spec.times), len(spec.copies)
    return replace(
        spec,
        durations=[rng.choice([0, 4, 9, Fraction(13, 10)]) for _ in range(m)],
        period=Fraction(rng.choice([100, 250, 3600])),
        batches=[rng.choice([1, 3, 50, Fraction(3, 2)]) for _ in spec.products],
        parallel=[rng.choice([1, 1, 3]) for _ in range(m)],
        empty_times=rng.choice([None, [[rng.randint(0, 20) for _ in range(n)] for _ in range(n)]]),
        linear=rng.choice([None, [[Fraction(rng.randint(0, 900), 7) for _ in range(n)] for _ in range(m)]]),
    )
