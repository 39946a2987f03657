import json
from collections import Counter

import pytest

import agvjax
from agvjax.model.core import core
from agvjax.studies import histogram, timings
from agvjax.studies.instances import dense, repeated


@pytest.mark.slow
def test_reproduce_finds_the_known_agreements_and_differences(cli):
    done = cli("reproduce", "--output", "paper.json")
    with open("paper.json") as file:
        study = json.load(file)
    rows = {(row["table"], row["quantity"]): row for row in study["rows"]}
    agreeing = Counter(
        row["table"] for row in study["rows"] if row["agrees"] and row["quantity"].startswith("cost of")
    )
    assert [agreeing[table] for table in ("5", "6", "11", "12", "13", "14")] == [1, 14, 8, 1, 11, 0]
    assert [
        rows[key]["ours"]
        for key in [("4", "optimal layouts"), ("11", "least cost"), ("13", "optimal layouts")]
    ] == [8, 21.8, 2]
    assert (rows["14", "cost of 224231224"]["ours"], rows["14", "cost if read as 224213224"]["ours"]) == (
        738,
        988,
    )
    assert rows["13", "layout numbers that match"]["agrees"]
    assert 850 < rows["text", "random runs that hit, of 1000"]["ours"] < 930
    assert [sum(entry["ours"]) for entry in study["histograms"]] == [1000] * 8
    assert [entry["table"] for entry in study["histograms"]] == [7, 8, 9, 10, None, 15, None, 16]
    assert max(map(len, done.out.splitlines())) <= 80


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


def test_bench_notices_a_device_that_computes_wrongly(cli, monkeypatch):
    real = timings.values_on
    monkeypatch.setattr(timings, "values_on", lambda *arguments: real(*arguments) + 1)
    done = cli("bench", "--quick")
    assert (done.code, "DISAGREE" in done.out) == (1, True)


def test_a_timed_sweep_stops_at_its_limit_and_counts_what_it_scored():
    result = timings.sweep_for(dense(15), 1e-9, "cpu")
    assert (result.stop, result.optimal) == ("time", False)
    assert 0 < result.scored < result.space


def test_costs_past_53_bits_are_not_taken_for_a_faulty_device():
    plant = repeated(17, 5)
    assert not core(plant).problem.reals.exact
    layout = [0, 1, 2, 3] * 3 + [4, 0, 0, 0, 1]
    assert timings.searching(lambda device: agvjax.evaluate(plant, layout), None, "cpu").exact


def test_histogram_bins():
    assert histogram.binned([1, 99, 100, 250, 9999], bins=3) == [2, 1, 2]
    assert histogram.labels(3) == ["0-99", "100-199", "200+"]
    assert histogram.median([1, 2, 1]) == 150
