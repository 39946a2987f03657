"""Machines with a size: the quality of `solve`, the proof, and layouts a second against a C annealer.

    python benchmarks/rows.py multi   [--seconds 10] [--only sko]    3 minutes
    python benchmarks/rows.py single  [--seconds 5]                  1 minute
    python benchmarks/rows.py proof                                  20 seconds
    python benchmarks/rows.py ladder  [--seconds 10] [--seeds 5]     1 minute
    python benchmarks/rows.py rates   [--seconds 5]                  2 minutes

The targets: on `multi`, no worse than the best published cost on average, and none 0.05% above; on `single`, every
cost; H30 proved in 10 s and 2 GB; on `ladder`, every seed within 1% of 24,424.5; and at least the C program's rate.
That has the same moves, tape and formulas, and anneals one chain on each core.
"""

import argparse
import csv
import resource
import time
from pathlib import Path

import numpy as np
from c_peers import Peer

import agvjax
from agvjax.kernels.rows.tape import GUIDES, FlowBands
from agvjax.model.rows.placing import row_problems
from agvjax.search.rows import annealing
from agvjax.search.rows.tables import TapeFloors
from agvjax.studies.instances import sized

SHARED = Path(__file__).parent.parent.parent / "shared"
LADDER_COST = 24_424.5


def published(name: str) -> agvjax.Plant:
    """A public instance: its rows start at one edge and have no gaps, and each pair of machines counts once."""
    numbers = list(map(int, (SHARED / "rows" / name).read_text().replace(",", " ").split()))
    rows = numbers.pop(0) if name.startswith("multi") else 1
    count = numbers.pop(0)
    flows = np.reshape(numbers[count:], (count, count))
    kinds = {f"m{k}": agvjax.Operation(size=[length, 1]) for k, length in enumerate(numbers[:count])}
    floor = agvjax.row_floor(aisle={"rows": rows, "gaps": False}, speed=1)
    return agvjax.Plant(floor, kinds, flows=np.triu(np.maximum(flows, flows.T)), name=Path(name).stem)


def ladder() -> agvjax.Plant:
    return agvjax.load(SHARED / "plants/ladder-60.toml")


class RowAnnealer(Peer):
    """The C program for a plant with one floor, on a line or on one-way lanes of one speed."""

    def __init__(self, plant: agvjax.Plant) -> None:
        (self.problem,) = problems = row_problems(plant)
        self.tables = tables = TapeFloors(problems)
        shape, floor, cooling = tables.shape, tables.floors[0], annealing.cooling_for(tables)
        assert not shape.varied and (not shape.routes or (shape.one_way and shape.even))
        flows = self.problem.flows.astype(np.int64)
        flows = flows if shape.routes else np.triu(flows + flows.T)
        start = tables.tape(0, tables.random_middles(0, np.random.default_rng(0))[:, :1])
        pace, ends = int(floor.paces.max()), [2 * lane.length for lane in self.problem.lanes]
        detours = np.array(ends)[:, None] * pace + self.problem.between[:, 1, :, 0] if shape.routes else []
        arrays = [
            start.ends,
            start.middles,
            start.fills,
            floor.lengths,
            floor.lows,
            floor.highs,
            floor.guides,
        ]
        arrays += [floor.targets, detours, *flows.nonzero(), flows[flows.nonzero()]]
        whole = {
            "N": len(flows),
            "PAIRS": np.count_nonzero(flows),
            "STRETCHES": tables.size,
            "LANES": tables.lanes,
            "GUIDES": GUIDES,
            "TARGETS": floor.targets.shape[1],
            "BITS": shape.bits,
            "LANE_BITS": shape.lane_bits,
            "GAPS": shape.gaps,
            "ONE_WAY": bool(shape.routes),
            "BANDED": isinstance(tables.flows, FlowBands),
            "PACE": pace,
        }
        real = cooling.mix._asdict() | {key: getattr(cooling, key) for key in ("hot", "cold", "power")}
        real |= {"mean_length": floor.mean_length, "scale": tables.usual_change(0)}
        real |= {"price": annealing.FIRST_PRICE, "soft_start": annealing.SOFT_START}
        defines = [f"-D{key}={int(value)}" for key, value in whole.items()]
        defines += [f"-D{key.upper()}={float(value):e}f" for key, value in real.items()]
        defines += [f"-DCOST={'int' if tables.cost_type is np.int32 else 'long long'}", "-ffast-math", "-lm"]
        super().__init__(
            "row_annealer", np.concatenate([np.ravel(a) for a in arrays]).astype(int), defines, [0.1, 0]
        )

    def cost_of(self, layout: np.ndarray) -> int:
        """The exact cost in the program's measure; -1, as it prints, where it found no feasible layout."""
        placement = self.tables.placement(0, layout)
        return (
            int(self.problem.raw(placement) / self.tables.units[0])
            if self.problem.feasible(placement)
            else -1
        )


def quality(folder: str, seconds: float, only: str) -> None:
    with (SHARED / "rows/best.csv").open() as file:
        best = {row["file"]: float(row["best_published"]) for row in csv.DictReader(file)}
    print(
        "| Instance | Published | agvjax | Above | Found after | Runs that agree |\n|---|---|---|---|---|---|"
    )
    gaps = []
    for name in (name for name in best if name.startswith(folder) and only in name):
        result = agvjax.solve(published(name), time_limit=seconds, top=1)
        gaps.append(result.cost / best[name] - 1)
        agree = f"{sum(run.cost == result.cost for run in result.runs)} of {len(result.runs)}"
        cells = [f"{best[name]:,}", f"{result.cost:,}", f"{gaps[-1]:.3%}", f"{result.history[-1][0]:.1f} s"]
        print(
            "|", " | ".join([Path(name).stem, *cells, "proved" if result.optimal else agree]), "|", flush=True
        )
    print(f"\nOn average {np.mean(gaps):.3%} above, and at most {max(gaps):.3%}.")


def proofs() -> None:
    print(
        "| Instance | Cost | Proved | Seconds | Of those, compiling | Peak memory |\n|---|---|---|---|---|---|"
    )
    for name in ("H20", "N25-2", "H30"):
        began = time.perf_counter()
        result = agvjax.prove(published(f"single/{name}.txt"))
        seconds, peak = (
            time.perf_counter() - began,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        )
        print(
            f"| {name} | {result.cost:,} | {result.optimal} | {seconds:.1f} | {result.seconds.compile:.1f} | {peak:.2f} GB |"
        )


def ladder_seeds(seconds: float, seeds: int) -> None:
    print("| Seed | Travel | Above 24,424.5 | Each run |\n|---|---|---|---|")
    for seed in range(seeds):
        result = agvjax.solve(ladder(), time_limit=seconds, seed=seed, top=1)
        each = ", ".join(f"{run.cost:,}" for run in result.runs)
        print(f"| {seed} | {result.cost:,} | {result.cost / LADDER_COST - 1:.2%} | {each} |", flush=True)


def rates(seconds: float, only: str) -> None:
    print(
        "| Plant | agvjax, million a second | C | Ratio | agvjax's cost | C's | C's flags |\n|---|---|---|---|---|---|---|"
    )
    names = "sko42_05_2", "CAP_n60_p30_s30_1_4", "AKV_70_05_3"
    for plant in [*(published(f"multi/{name}.txt") for name in names), ladder(), sized(300)]:
        if only not in plant.name:
            continue
        peer = RowAnnealer(plant)
        theirs = peer.on_all_cores(lambda core: [seconds, core])
        result = agvjax.tabu(plant, time_limit=seconds, top=1)
        rate, cost = (
            result.scored / result.seconds.search,
            float(peer.problem.cost(theirs.best * peer.tables.units[0])),
        )
        cells = [
            f"{rate / 1e6:.1f}",
            f"{theirs.rate / 1e6:.1f}",
            f"{rate / theirs.rate:.1f}",
            f"{result.cost:,}",
        ]
        print(
            "|",
            " | ".join([plant.name, *cells, f"{cost:,}" if theirs.best >= 0 else "none", peer.flags]),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["multi", "single", "proof", "ladder", "rates"])
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of an instance's name")
    options = parser.parse_args()
    limit = options.seconds or (5 if options.part in ("single", "rates") else 10)
    if options.part == "proof":
        proofs()
    elif options.part == "ladder":
        ladder_seeds(limit, options.seeds)
    elif options.part == "rates":
        rates(limit, options.only)
    else:
        quality(options.part, limit, options.only)
