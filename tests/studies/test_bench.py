"""`agvjax bench`, and its check that a device computes rightly."""

import json

import pytest

import agvjax
from agvjax.model.plant import core
from agvjax.studies import bench
from agvjax.studies.instances import dense, repeated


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
