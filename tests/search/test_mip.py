import os
import signal
import sys

import highspy
import numpy as np
import oracle
import pytest
from support import plant_of, refusal

import agvjax
from agvjax.model.core import core
from agvjax.search.mip import highs, program, proof
from agvjax.studies.instances import dense


def proved_from_the_worst_layout(spec):
    """Tabu would hand over the optimum, and the MIP would have nothing to find."""
    problem, ranking = core(plant_of(spec)).problem, oracle.ranking(spec)
    search = proof.Proof(problem, np.array(ranking[-1][2]))
    search.run(lambda: True)
    assert problem.cost(search.bound) <= ranking[0][0]
    return (
        problem.cost(search.best) == problem.cost(search.bound) == oracle.cost(spec, search.layout.tolist())
    )


@pytest.mark.parametrize("seed", range(36))
def test_the_mip_proves_the_oracles_optimum(seed):
    assert proved_from_the_worst_layout(oracle.random_spec(seed, stations=4 + seed % 2))


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7, 9, 12, 13])
def test_one_model_for_all_the_counts_proves_it_too(seed, monkeypatch):
    monkeypatch.setattr(proof, "MAX_CASES", 0)
    assert proved_from_the_worst_layout(oracle.random_spec(seed, stations=5))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7, 12, 13, 18])
def test_an_exported_model_has_the_same_optimum(seed, suffix, tmp_path):
    spec, path = oracle.random_spec(seed, stations=5), tmp_path / f"model{suffix}"
    problem = core(plant_of(spec)).problem
    highs.export(problem, program.build(problem, problem.least, problem.most), path)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.readModel(str(path))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(float(oracle.ranking(spec)[0][0]), rel=1e-7)


def test_reference(tmp_path):
    seen = []
    result = agvjax.mip(agvjax.load(), export=tmp_path / "model.lp", progress=seen.append)
    assert (result.cost, result.bound, result.optimal, result.stop) == (2058, 2058, True, "complete")
    assert seen[0].bound < seen[-1].bound == 2058
    assert "x_s1_o1_c1" in (tmp_path / "model.lp").read_text()


@pytest.mark.slow
def test_repetition():
    result = agvjax.mip(agvjax.load("repetition"))
    assert (result.cost, result.optimal) == (690, True)


def test_a_search_cut_short_is_never_marked_optimal():
    timed = agvjax.mip(dense(12), time_limit=0.5)
    stopped = agvjax.mip(dense(12), progress=lambda _: os.kill(os.getpid(), signal.SIGINT))
    assert [(result.stop, result.optimal, result.gap > 0) for result in (timed, stopped)] == [
        ("time", False, True),
        ("interrupted", False, True),
    ]


def test_refusals(monkeypatch):
    assert "tabu" in refusal(agvjax.mip, dense(60))
    assert ".lp or .mps" in refusal(agvjax.mip, agvjax.load(), export="model.txt")
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "[mip]" in refusal(agvjax.mip, agvjax.load())
