"""Frozen files with batches, a fleet, a simulation and a front keep opening."""

import json

import pytest
from support import ROOT

import agvjax

FROZEN = ROOT / "tests/data/format1"


@pytest.mark.parametrize("name", ["fleet-solve.json", "fleet-relayout.json"])
def test_a_frozen_result_opens_with_the_same_figures(name):
    saved = json.loads((FROZEN / name).read_text())
    now = agvjax.evaluate(agvjax.load(FROZEN / "fleet.toml"), solution=FROZEN / name).to_dict()
    for ours, theirs in (
        (now["layouts"][0], saved["layouts"][0] | {"rank": None}),
        (now["current"], saved["current"]),
    ):
        assert {key: ours[key] for key in theirs} == theirs
    assert now.keys() >= saved.keys()
    # 18 units are 5 loads. Each takes two legs of 10 s, and its vehicle 16 s to come back.
    best = now["layouts"][0]
    assert (best["travel"], best["fleet"]["least_empty"], best["loads"]["oven"], best["moving"]) == (
        100,
        80,
        0.4,
        8,
    )
