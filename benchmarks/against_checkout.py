"""Exhaustive search and tabu scans beside another checkout of agvjax, taking turns on all cores.

    python benchmarks/against_checkout.py OTHER_CHECKOUT [WORDS ...]

Give words to run only the rows whose names hold one of them. Each rate is a median, without compilation.
"""

import statistics
import subprocess
import sys
from pathlib import Path

# Each row's search, stations and turns.
ROWS = {
    "exhaustive, 12 stations": ("exhaustive", 12, 60),
    "exhaustive, 15 stations": ("exhaustive", 15, 2),
    "tabu, 30 stations": ("tabu", 30, 7),
    "tabu, 100 stations": ("tabu", 100, 7),
}

# Runs in a checkout's folder, and so imports its agvjax. It prints one search's rate and cost for each line read.
SERVER = """
import sys
import agvjax
from agvjax.studies.instances import dense_matrices

search, stations = sys.argv[1], int(sys.argv[2])
plant = agvjax.from_matrices(*dense_matrices(stations))
for seed in sys.stdin:
    if search == "exhaustive":
        result = agvjax.exhaustive(plant, device="cpu")
        work = result.scored
    else:
        result = agvjax.tabu(plant, iterations=3_000_000 // stations, seed=int(seed), device="cpu")
        work = result.iterations
    print(work / result.seconds.search, result.cost, flush=True)
"""


def compare(checkouts: list[Path], search: str, stations: int, turns: int) -> list[float]:
    """Return each checkout's median rate. They must find the same costs."""
    command = [sys.executable, "-c", SERVER, search, str(stations)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [subprocess.Popen(command, cwd=checkout, **pipes) for checkout in checkouts]
    rates = [[] for _ in servers]
    for seed in range(turns):
        costs = set()
        for server, found in zip(servers, rates, strict=True):
            print(seed, file=server.stdin, flush=True)
            rate, cost = server.stdout.readline().split()
            found.append(float(rate))
            costs.add(cost)
        if len(costs) > 1:
            raise SystemExit(f"The checkouts disagree on {search} at {stations} stations: {sorted(costs)}.")
    for server in servers:
        server.communicate()
    return [statistics.median(found) for found in rates]


if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1], "agvjax").is_dir():
        raise SystemExit(__doc__)
    print("| Search | This checkout | The other | Ratio |  (million layouts or scans a second)")
    for name, row in ROWS.items():
        if not sys.argv[2:] or any(words in name for words in sys.argv[2:]):
            ours, theirs = compare([Path(__file__).parents[1], Path(sys.argv[1])], *row)
            print(f"| {name} | {ours / 1e6:,.2f} | {theirs / 1e6:,.2f} | {ours / theirs:.2f}x |", flush=True)
