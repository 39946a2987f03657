"""What the tests share."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agvjax

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
AGVJAX = [sys.executable, "-m", "agvjax_cli"]
needs_shared = pytest.mark.skipif(
    not (SHARED / "qaplib").is_dir(), reason="the public data is not beside the checkout"
)


def mostly_slow(cases, quick):
    """Test cases of which only the first `quick` run without `-m slow`."""
    return [case if k < quick else pytest.param(case, marks=pytest.mark.slow) for k, case in enumerate(cases)]


def plant_of(spec, **extra):
    names = [f"s{i}" for i in range(len(spec.times))]
    operations = {}
    for a, (duration, copies, allowed) in enumerate(
        zip(spec.durations, spec.copies, spec.allowed, strict=True)
    ):
        inside, outside = (
            [n for i, n in enumerate(names) if (i in allowed) == side] for side in (True, False)
        )
        operations[f"o{a}"] = agvjax.Operation(
            duration,
            copies,
            parallel=spec.parallel[a] if spec.parallel else 1,
            **({"at": inside} if a % 2 else {"not_at": outside}),
        )
    products = {
        f"p{k}": agvjax.Product(units, [f"o{a}" for a in route], batch=spec.batches and spec.batches[k])
        for k, (units, route) in enumerate(spec.products)
    }
    floor = agvjax.Floor(names, spec.times, empty_times=spec.empty_times)
    return agvjax.Plant(
        floor,
        operations,
        products,
        overlap=spec.overlap,
        period=spec.period,
        max_load=spec.max_load,
        linear=spec.linear,
        **extra,
    )


def qaplib(name):
    """An instance, and its best known cost."""
    with (SHARED / "qaplib/best_known.csv").open() as file:
        known = {row["name"]: int(row["best_known"]) for row in csv.DictReader(file)}
    return agvjax.load(SHARED / f"qaplib/{name}.dat"), known[name]


def write_dat(path, flows, times):
    path.write_text(
        f"{len(flows)}\n" + "\n".join(" ".join(map(str, row)) for row in np.vstack([times, flows]))
    )
    return path


def essence(result):
    """What must not depend on devices, batches or interruptions."""
    document = result if isinstance(result, dict) else json.loads(json.dumps(result.to_dict()))
    return {
        key: document[key] for key in ("layouts", "optima", "space", "scored", "iterations", "runs", "stop")
    }


def refusal(function, *arguments, **options):
    with pytest.raises(agvjax.AgvjaxError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def run_process(*arguments, **options):
    return subprocess.run(
        [*AGVJAX, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def stop_after(rounds, number=signal.SIGINT):
    """A progress callback that sends this process a signal at its call of that number."""
    calls = iter(range(10**6))
    return lambda _: next(calls) == rounds - 1 and os.kill(os.getpid(), number)
