"""`agvjax bench`, and its check that a device computes rightly."""

import json
import sys

import pytest
from support import ROOT

import agvjax
from agvjax.model.plant import core
from agvjax.runtime import kernel
from agvjax.studies import bench
from agvjax.studies.instances import dense, repeated

sys.path.append(str(ROOT / "benchmarks"))
from gpu_kernels import KERNELS


@pytest.mark.slow
def test_bench_reports_rates_hardware_and_agreement(cli):
    done = cli("bench", "--quick", "--output", "bench.json")
    with open("bench.json") as file:
        report = json.load(file)
    assert (done.code, report["agree"]) == (0, True)
    counts = {row["task"]: row["devices"]["cpu"]["count"] for row in report["rows"]}
    assert list(counts) == [
        "score",
        "exhaustive",
        "repetition",
        "tabu",
        "sparse",
        "simulate",
        "relayout",
        "prove",
    ]
    assert list(counts.values())[:4] == [1024, 3628800, 5796, 64 * 400]
    assert all(counts.values())
    assert ("no GPU found" in done.out) == (not report["hardware"]["gpus"])
    assert report["versions"]["jax"]


@pytest.mark.slow
def test_the_full_bench_runs_every_kernel(monkeypatch):
    """A GPU breeds its own tabu runs. On the CPU that kernel's place is taken by the walk that it holds."""
    wanted = {call().kernel.function for call in KERNELS.values()}
    compiled, executable = set(), kernel._executable
    monkeypatch.setattr(
        kernel, "_executable", lambda function, *rest: compiled.add(function) or executable(function, *rest)
    )
    monkeypatch.setattr(bench, "SECONDS", 1e-6)  # A search then takes one round, on any machine.
    # A proof would spend that on its tabu start, and bound no node.
    monkeypatch.setattr(bench, "prove", lambda plant, device, **_: agvjax.prove(plant, device=device))
    report = bench.bench("cpu", quick=False, announce=print)
    assert {function.__name__ for function in wanted - compiled} == {"generation"}
    assert report["agree"]
    assert all(row["devices"]["cpu"]["count"] for row in report["rows"])


@pytest.mark.slow
def test_bench_notices_a_device_that_computes_wrongly(cli, monkeypatch):
    real = bench.score_on_workers
    monkeypatch.setattr(bench, "score_on_workers", lambda *arguments: real(*arguments) + 1)
    done = cli("bench", "--quick")
    assert (done.code, "DISAGREE" in done.out) == (1, True)


@pytest.mark.slow
def test_a_timed_sweep_stops_at_its_limit_and_counts_what_it_scored():
    result = bench.timed_exhaustive(dense(15), 1e-9, "cpu")
    assert (result.stop, result.optimal) == ("time", False)
    assert 0 < result.scored < result.space


def test_costs_past_53_bits_are_not_taken_for_a_faulty_device():
    plant = repeated(17, 5)
    assert not core(plant).problem.reals.exact
    layout = [0, 1, 2, 3] * 3 + [4, 0, 0, 0, 1]
    assert bench.time_search(lambda device: agvjax.evaluate(plant, layout), None, "cpu").exact
