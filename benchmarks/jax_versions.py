"""Each kernel's rate under other Pythons and their JAX, as a ratio to this one's.

    python benchmarks/jax_versions.py OTHER_PYTHON ...

The kernels lean on unstable parts of XLA, and one release of JAX made the simulation 90 times slower. This runs
`agvjax bench --quick` in each environment and marks a large loss. The cases are small, so a factor of two is noise.
"""

import json
import subprocess
import sys

LARGE_LOSS = 4


def bench(python: str) -> tuple[str, dict[str, float]]:
    """The versions of Python and JAX, and the rate of each task."""
    command = [python, "-m", "agvjax_cli", "bench", "--quick", "--device", "cpu", "--json"]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    rates = {row["task"]: row["devices"]["cpu"]["rate"] for row in found["rows"]}
    return "Python {python}, JAX {jax}".format(**found["versions"]), rates


def main() -> None:
    own, base = bench(sys.executable)
    for python in sys.argv[1:]:
        other, rates = bench(python)
        print(f"Rates on {other}, over those on {own}:")
        for task, rate in rates.items():
            mark = "  A LARGE LOSS" if rate * LARGE_LOSS < base[task] else ""
            print(f"  {task:<14}{rate / base[task]:6.2f}{mark}")


if __name__ == "__main__":
    main()
