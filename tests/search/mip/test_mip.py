import os
import re
import shutil
import signal
import subprocess
import sys
from itertools import product

import highspy
import numpy as np
import oracle
import pytest
from scipy.optimize import milp
from support import mostly_slow, plant_of, refusal

import agvjax
from agvjax.model.plant import core
from agvjax.search.mip import highs, program
from agvjax.search.mip.export import export
from agvjax.studies.instances import dense, repeated


def proved_from_the_worst_layout(spec):
    """Tabu would hand over the optimum, and the MIP would have nothing to find."""
    problem, ranking = core(plant_of(spec)).problem, oracle.ranking(spec)
    search = highs.MipProof(problem, np.array(ranking[-1][2]))
    search.run(lambda: True)
    assert problem.cost(search.bound) <= ranking[0][0]
    return (
        problem.cost(search.best) == problem.cost(search.bound) == oracle.cost(spec, search.layout.tolist())
    )


@pytest.mark.parametrize("seed", mostly_slow(range(36), 12))
def test_the_mip_proves_the_oracles_optimum(seed):
    assert proved_from_the_worst_layout(oracle.random_spec(seed, stations=4 + seed % 2))


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7, 9, 12, 13])
def test_one_model_for_all_the_counts_proves_it_too(seed, monkeypatch):
    monkeypatch.setattr(highs, "MAX_MODELS", 0)
    assert proved_from_the_worst_layout(oracle.random_spec(seed, stations=5))


def by_highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    return solver.getObjectiveValue()


def answer_of(command, answer, pattern):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    said = subprocess.run([*command, answer], capture_output=True, text=True, timeout=100, check=True).stdout
    assert not re.search("(?i)warning|invalid|###|[1-9] errors", said)
    return float(re.search(pattern, answer.read_text())[1])


def by_cbc(path):
    command = ["cbc", path, "solve", "solution"]
    return answer_of(command, path.with_suffix(".txt"), r"^Optimal - objective value (\S+)")


def by_glpk(path):
    command = ["glpsol", {".lp": "--lp", ".mps": "--freemps"}[path.suffix], path, "--write"]
    return answer_of(command, path.with_suffix(".txt"), r"\ns mip \d+ \d+ o (\S+)")


@pytest.mark.parametrize("solve", [by_highs, by_cbc, by_glpk])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_model_has_the_same_optimum(suffix, solve, tmp_path):
    path, constants = tmp_path / f"model{suffix}", []
    for seed in [0, 1, 2, 3, 5, 6, 7, 12, 13, 18]:
        spec = oracle.random_spec(seed, stations=5)
        problem = core(plant_of(spec)).problem
        model = program.build(problem, problem.least, problem.most)
        export(problem, model, path)
        assert solve(path) == pytest.approx(float(oracle.ranking(spec)[0][0]), rel=1e-7)
        constants.append(model.offset)
    assert any(constants)


@pytest.mark.parametrize("solve", [by_cbc, by_glpk])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.slow
def test_other_solvers_keep_the_seats_whole(suffix, solve, tmp_path):
    path, problem = tmp_path / f"model{suffix}", core(repeated(6, 2)).problem
    model = program.build(problem, problem.least, problem.most)
    layouts = filter(problem.feasible, map(np.array, product(range(2), repeat=6)))
    optimum = problem.cost(min(map(problem.raw, layouts)))
    relaxed = milp(model.costs, constraints=(model.matrix, model.lower, model.upper), bounds=(0, 1))
    assert problem.cost(model.offset) + relaxed.fun * problem.grain * model.unit < optimum - 1
    export(problem, model, path)
    assert solve(path) == pytest.approx(float(optimum), rel=1e-9)
    assert max(map(len, path.read_text().splitlines())) < 255


def out_of_memory(_):
    raise MemoryError("std::bad_alloc")


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("getModelStatus", lambda _: highs.Status.kSolveError, 'the status "Solve error"'),
        ("run", lambda _: highspy.HighsStatus.kError, 'the status "Not Set"'),
        ("run", out_of_memory, "ran out of memory"),
        ("passModel", lambda *_: highspy.HighsStatus.kError, "refused the model"),
    ],
)
def test_a_failure_of_highs_is_named_and_proves_nothing(method, fault, words, monkeypatch):
    monkeypatch.setattr(highspy.Highs, method, fault)
    result = agvjax.mip(dense(6))
    (warning,) = result.warnings
    assert warning.startswith("HiGHS failed") and words in warning and "tolerance" not in warning
    assert (result.optimal, result.bound) == (False, agvjax.tabu(dense(6), iterations=3000).bound)


@pytest.mark.slow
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
