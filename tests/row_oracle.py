"""Floors with rows in plain Python: seeded plants, a check by plain geometry, and the cost by plain shortest paths."""

import itertools
import math
import random

import numpy as np

from agvjax import Operation, Plant, Product
from agvjax.formats.floors.rows import row_floor
from agvjax.model.rows.problem import Placement

FORMS = ("rows", "aisle", "loop", "hall")


def ladder(rng):
    """The keys of a ring of lanes with a rung. Rows lie on either side, run either way, and meet at corners."""
    width, height = rng.choice([20, 24.5]), rng.choice([6, 14])
    at = {
        "a": [0, 0],
        "b": [width, 0],
        "c": [2 * width, 0],
        "d": [2 * width, height],
        "e": [width, height],
        "f": [0, height],
    }
    lanes = [
        {
            "from": p,
            "to": q,
            "length": math.dist(at[p], at[q]),
            "one_way": p + q != "be" and rng.random() < 0.5,
        }
        | ({"speed": 0.7} if rng.random() < 0.3 else {})
        for p, q in ("ab", "bc", "cd", "de", "ef", "fa", "be")
    ]
    rows = []
    for lane, side in rng.sample(list(itertools.product(lanes, ("left", "right"))), 9):
        ends = rng.sample([lane["from"], lane["to"]], 2)
        rows.append(
            {
                "name": f"r{len(rows)}",
                "from": ends[0],
                "to": ends[1],
                "side": side,
                "depth": rng.choice([3, 4, 5]),
            }
        )
        rows[-1]["blocked"] = [[2, 3.5]] * (rng.random() < 0.3)
    return {"lanes": lanes, "positions": at, "rows": rows}


def random_plant(seed, form, operations=5):
    """Return a plant with sizes, areas and copies, and the keys of its floor."""
    rng = random.Random(seed)
    keys = {
        "rows": lambda: ladder(rng),
        "aisle": lambda: {"aisle": {"rows": rng.randint(1, 3), "gaps": rng.random() < 0.5}},
        "loop": lambda: {"aisle": {"rows": 1, "loop": True, "length": 90}},
        "hall": lambda: {
            "hall": {"length": rng.choice([24, 40]), "width": rng.choice([22.5, 30]), "aisle": 2.5}
        },
    }[form]() | {"speed": rng.choice([1, 1.2])}
    kinds = {}
    for k in range(operations):
        size = {"size": [rng.choice([2, 3, 4.5, "12 ft"]), rng.choice([2, 3])]}
        area = {"area": rng.choice([7, 12]), "max_aspect": rng.choice([None, 2])}
        kinds[f"m{k}"] = Operation(duration=k, copies=rng.choice([1, 1, 2]), **rng.choice([size, size, area]))
    products = {f"p{k}": Product(rng.randint(1, 9), rng.choices(list(kinds), k=4)) for k in range(4)}
    return Plant(row_floor(**keys), kinds, products), keys


def random_placement(problem, seed):
    """Return a placement that the problem allows, but for its rules, or None if a few tries find none."""
    rng = random.Random(seed)
    for attempt in range(30):
        rows, starts = np.zeros((2, problem.machines), int)
        free = [list(stretch) for stretch in problem.stretches]
        for m, row, start in problem.pins:
            rows[m], starts[m] = row, start
        loose = sorted(set(range(problem.machines)) - {m for m, _, _ in problem.pins})
        rng.shuffle(loose)
        if attempt > 20:  # A tight floor: first the machines that few rows take.
            loose.sort(key=lambda m: np.count_nonzero(problem.lengths[m]))
        for m in loose:
            fits = [s for s in free if 0 < problem.lengths[m, s[0]] <= s[2] - s[1]]
            if not fits:
                break
            stretch = rng.choice(fits)
            length = int(problem.lengths[m, stretch[0]])
            gap = rng.randint(0, min(stretch[2] - stretch[1] - length, length)) * rng.randint(
                0, problem.gaps and attempt < 10
            )
            rows[m], starts[m], stretch[1] = stretch[0], stretch[1] + gap, stretch[1] + gap + length
        else:
            return Placement(rows, starts)
    return None


def overlap(one, other):
    """Whether two boxes, or a box and a level or upright line, share more than an edge."""
    return all(one[k] < other[k + 2] - 1e-7 and other[k] < one[k + 2] - 1e-7 for k in (0, 1))


def box_of(*points):
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def in_row(keys, name, along, back):
    """Return the point so many metres along a listed row, and back from its lane."""
    row = next(row for row in keys["rows"] if row["name"] == name)
    start, end = (complex(*keys["positions"][row[key]]) for key in ("from", "to"))
    point = start + (end - start) / abs(end - start) * complex(
        along, back if row["side"] == "left" else -back
    )
    return point.real, point.imag


def lanes_and_doors(keys, places):
    """Return each direction of each lane as (from, to, seconds a metre), and where each machine is served."""
    pace = 1 / keys["speed"]
    if "rows" in keys:
        lanes = []
        for lane in keys["lanes"]:
            p, q = (tuple(keys["positions"][lane[key]]) for key in ("from", "to"))
            own = max(pace, 1 / lane.get("speed", math.inf))
            lanes += [(p, q, own)] + [(q, p, own)] * (not lane.get("one_way"))
        return lanes, [in_row(keys, p.row, p.start + p.length / 2, 0) for p in places]
    if "aisle" in keys:
        p, q = (0, 0), (keys["aisle"].get("length", 1e4), 0)
        back = [(q, (0, -1), 0), ((0, -1), p, 0)] if keys["aisle"].get("loop") else [(q, p, pace)]
        return [(p, q, pace), *back], [(place.start + place.length / 2, 0) for place in places]
    hall, doors = keys["hall"], []
    half, way = hall["aisle"] / 2, 1 if places[0].row.endswith(("south", "north")) else -1
    for place in places:
        (u0, v0), (u1, v1) = place.box[:2][::way], place.box[2:][::way]
        doors.append(
            ((u0 + u1) / 2, round(v1 + half if place.row.endswith(("south", "west")) else v0 - half, 7))
        )
    along, middles = (hall["length"], hall["width"])[::way][0], sorted({v for _, v in doors})
    pairs = [((0, v), (along, v)) for v in middles]
    pairs += [((u, v), (u, w)) for v, w in itertools.pairwise(middles) for u in (half, along - half)]
    lanes = [(p[::way], q[::way], pace) for pair in pairs for p, q in (pair, pair[::-1])]
    return lanes, [door[::way] for door in doors]


def assert_sound(plant, keys, places):
    """No machine overlaps another, leaves its row or the hall, or stands on a lane or a blocked stretch."""
    for one, other in itertools.combinations(places, 2):
        assert not overlap(one.box, other.box)
    half = keys["hall"]["aisle"] / 2 if "hall" in keys else 0
    for place in places:
        x0, y0, x1, y1 = place.box
        operation, sides = plant.operations[place.operation], sorted([x1 - x0, y1 - y0])
        if operation.size:
            wanted = sorted(3.6576 if side == "12 ft" else float(side) for side in operation.size)
            assert np.allclose(sides, wanted)
        else:
            assert -1e-9 <= sides[0] * sides[1] - operation.area <= 0.01 * sides[1]
            assert sides[1] <= (operation.max_aspect or math.inf) * sides[0] + 0.01
        for p, q, pace in lanes_and_doors(keys, places)[0]:
            a, b, c, d = box_of(p, q)
            assert not (pace and overlap(place.box, (a - half, b - half, c + half, d + half)))
        if "hall" in keys:
            assert min(x0, y0) >= 0 and x1 <= keys["hall"]["length"] and y1 <= keys["hall"]["width"]
        elif "aisle" in keys:
            assert 0 <= x0 < x1 <= keys["aisle"].get("length", math.inf)
        else:
            row = next(row for row in keys["rows"] if row["name"] == place.row)
            length = math.dist(keys["positions"][row["from"]], keys["positions"][row["to"]])
            strip = box_of(in_row(keys, place.row, 0, 0), in_row(keys, place.row, length, row["depth"]))
            assert np.allclose(box_of(strip[:2], strip[2:], (x0, y0), (x1, y1)), strip)
            for row in keys["rows"]:
                for low, high in row.get("blocked", ()):
                    pillar = in_row(keys, row["name"], low, 0), in_row(keys, row["name"], high, row["depth"])
                    assert not overlap(place.box, box_of(*pillar))


def travel(plant, keys, places):
    """Return the loaded seconds, by Floyd and Warshall over the lanes cut at the machines."""
    lanes, doors = lanes_and_doors(keys, places)
    points = list(dict.fromkeys([*doors, *(end for p, q, _ in lanes for end in (p, q))]))
    times = np.where(np.eye(len(points)), 0, np.inf)
    for p, q, pace in lanes:
        on = [k for k, x in enumerate(points) if math.dist(p, x) + math.dist(x, q) < math.dist(p, q) + 1e-9]
        for i, j in itertools.permutations(on, 2):
            if math.dist(p, points[i]) <= math.dist(p, points[j]) + 1e-9:
                times[i, j] = min(times[i, j], pace * math.dist(points[i], points[j]))
    for k in range(len(points)):
        times = np.minimum(times, times[:, k, None] + times[k])
    own = {
        name: [
            points.index(door) for door, place in zip(doors, places, strict=True) if place.operation == name
        ]
        for name in plant.operations
    }
    return sum(
        product.units * times[np.ix_(own[a], own[b])].mean()
        for product in plant.products.values()
        for a, b in itertools.pairwise(product.route)
    )
