"""How steady `solve`'s recommendation is from seed to seed: python benchmarks/recommendation.py [PLANT] [SEEDS]

The plant is the example hall unless another is named. Each run has the default 10 s.
"""

import sys
from pathlib import Path

import agvjax

HALL = Path(__file__).parent.parent / "examples/hall/hall.toml"


def main(source=HALL, seeds=5):
    plant, times = agvjax.load(source), []
    print(
        "| Seed | Vehicles | Bought | Finish or flow time, s | Moves | Layouts tried | Seconds | Warnings |"
    )
    for seed in range(int(seeds)):
        result = agvjax.solve(plant, seed=seed)
        chosen = result.recommendation
        times.append(result.simulation.outlook(chosen.layout).run.time)
        print(
            f"| {seed} | {chosen.vehicles} | {chosen.bought or 'nothing'} | {times[-1]:,.0f} | {result.layout.moving} "
            f"| {chosen.tried} | {result.seconds.search:.2f} | {len(result.warnings)} |",
            flush=True,
        )
    print(f"\nThe times differ by {max(times) / min(times) - 1:.1%}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
