"""The paper's tables and histograms beside ours."""

import json
from collections import Counter

import pytest

from agvjax.studies import iterations_to_target as histogram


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


def test_histogram_bins():
    assert histogram.binned([1, 99, 100, 250, 9999], bins=3) == [2, 1, 2]
    assert histogram.labels(3) == ["0-99", "100-199", "200+"]
    assert histogram.median([1, 2, 1]) == 150
