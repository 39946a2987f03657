"""Proofs and bounds, each as a command in a process of its own.

    python benchmarks/prove.py proofs FOLDER [NAME ...]   Up to 20 stations, in units of exhaustive search for 15
    python benchmarks/prove.py goals FOLDER [NAME ...]    Harder plants, with ten minutes each
    python benchmarks/prove.py times FOLDER [NAME ...]    Each proved once, after a short run that fills the cache
    python benchmarks/prove.py gaps FOLDER [NAME ...]     What `solve --time-limit 60` leaves
    python benchmarks/prove.py peers FOLDER [NAME ...]    Beside a NumPy trial and `mip`, with a minute each

The folder holds qaplib/NAME.dat, qaplib/best_known.csv, plants/NAME.toml and trials/proof.py. All commands of one
run share a cache of compiled kernels that starts empty, so the first rows pay for most of the compiling.
`times` has no time limit, and takes `--checkpoint FILE` or `--time-limit S` after its names, as `prove` does. It
measures whichever agvjax is on the path, so two versions can take turns.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import takewhile
from pathlib import Path

import numpy as np

import agvjax
from agvjax.studies.instances import dense

NAMES = {
    "proofs": ["nug16a", "tai17a", "nug18", "els19", "chr20a", "had20", "nug20", "scr20", "shop-20", "shop-20-copies"],
    "goals": ["nug24", "tai20a", "shop-24"],
    "times": ["tai20a", "nug24", "nug25", "kra30a"],
    "gaps": ["nug30", "kra30a", "tho30", "ste36a"],
    "peers": ["nug16a", "tai17a", "nug20", "shop-20"],
}  # fmt: skip
MINUTE = 60


def run(command: str, path: Path, limit: float | None, *options: str) -> dict:
    """The JSON result, with the process's wall and CPU seconds and its peak memory."""
    arguments = [sys.executable, "-m", "agvjax_cli", command, path, "--json", *options]
    arguments += ["--time-limit", str(limit)] if limit else []
    began = time.perf_counter()
    process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    result, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
    if path.suffix == ".dat":
        with (path.parent / "best_known.csv").open() as file:
            known = next(int(row["best_known"]) for row in csv.DictReader(file) if row["name"] == path.stem)
        if result["bound"] > known:
            raise SystemExit(f"The bound for {path.stem} is above a known layout's cost.")
    spent = {"wall": time.perf_counter() - began, "cpu": usage.ru_utime + usage.ru_stime}
    return result | spent | {"peak": usage.ru_maxrss / 1024}


def outcome(result: dict) -> str:
    return f"{result['seconds']['search']:.1f}" if result["optimal"] else f"gap {result['gap']:.1%}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def proofs(paths: list[Path], limit: float, unit: float | None = None) -> None:
    row("Plant", "Cost", "Search, s", "Units", "Compile, s", "Command, s", "CPU, s", "Nodes", "Peak, MB")
    for path in paths:
        result = run("prove", path, limit)
        units = f"{result['seconds']['search'] / unit:.2f}" if unit and result["optimal"] else ""
        times = (
            f"{seconds:.1f}" for seconds in (result["seconds"]["compile"], result["wall"], result["cpu"])
        )
        row(path.stem, result["cost"], outcome(result), units, *times, result["nodes"], round(result["peak"]))


def times(paths: list[Path], options: list[str]) -> None:
    row("Plant", "Cost", "Bound", "Search, s", "Compile, s", "CPU, s", "Nodes", "Closed", "Peak, MB")
    for path in paths:
        run("prove", path, 1)
        result = run("prove", path, None, *options)
        seconds = (
            f"{spent:.1f}" for spent in (*map(result["seconds"].get, ("search", "compile")), result["cpu"])
        )
        closed, peak = f"{result['closed']:.1%}", round(result["peak"])
        row(path.stem, result["cost"], result["bound"], *seconds, result["nodes"], closed, peak)


def gaps(paths: list[Path]) -> None:
    row("Plant", "Cost", "Bound", "Gap", "Tabu stopped at, s", "Peak, MB")
    for path in paths:
        result = run("solve", path, MINUTE)
        handover = f"{result['bound_history'][0][0]:.0f}" if result["nodes"] is not None else ""
        row(
            path.stem,
            result["cost"],
            result["bound"],
            f"{result['gap']:.1%}",
            handover,
            round(result["peak"]),
        )


def trial(script: Path, path: Path, cost: float, scratch: Path) -> str:
    """The trial's CPU seconds. It has one core, is given the optimum, and makes no allowance for rounding."""
    from agvjax.model.plant import core  # Not at the top, since `times` also runs on versions without it.

    problem = core(agvjax.load(path)).problem
    matrices = np.vstack([problem.times, problem.flows[:-1, :-1]]).astype(np.int64)
    np.savetxt(scratch / "trial.dat", matrices, "%d", header=str(problem.stations), comments="")
    arguments = [sys.executable, script, scratch / "trial.dat", str(problem.raw_within(cost))]
    try:
        return subprocess.check_output(arguments, text=True, timeout=2 * MINUTE).split()[-2]
    except subprocess.TimeoutExpired:
        return f"over {2 * MINUTE}"


def peers(paths: list[Path], folder: Path, scratch: Path) -> None:
    row("Plant", "`prove`, s", "Trial on one core, s", "`mip`, s")
    for path in paths:
        ours = run("prove", path, MINUTE)
        theirs = trial(folder / "trials/proof.py", path, ours["cost"], scratch)
        row(path.stem, outcome(ours), theirs, outcome(run("mip", path, MINUTE)))


def main(part: str, folder: Path, words: list[str], scratch: Path) -> None:
    names = list(takewhile(lambda word: not word.startswith("--"), words))
    os.environ |= {"XDG_CACHE_HOME": str(scratch), "OPENBLAS_NUM_THREADS": "1"}
    plants = [folder / f"plants/{name}.toml" for name in names or NAMES[part]]
    paths = [path if path.exists() else folder / f"qaplib/{path.stem}.dat" for path in plants]
    if part == "proofs":
        unit = agvjax.exhaustive(dense(15), device="cpu").seconds.search
        print(f"One unit is {unit:.1f} s.")
        proofs(paths, 2 * MINUTE, unit)
    elif part == "goals":
        proofs(paths, 10 * MINUTE)
    elif part == "times":
        times(paths, words[len(names) :])
    elif part == "gaps":
        gaps(paths)
    else:
        peers(paths, folder, scratch)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in NAMES:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as made:
        main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:], Path(made))
