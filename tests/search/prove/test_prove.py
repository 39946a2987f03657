"""`prove`, and the proofs and bounds of `solve`, as a planner meets them."""

import json
import os
import shutil
import signal
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, needs_shared, qaplib, refusal, write_dat

import agvjax
from agvjax.model.plant import core
from agvjax.model.result import Progress
from agvjax.runtime import devices
from agvjax.runtime.driver import StopSearch
from agvjax.search.prove import cache, entry, relaxation, tree, worker
from agvjax.search.prove.limits import ProofSize, size_of
from agvjax.search.solve import choice
from agvjax.studies.instances import dense, dense_matrices

PLANT = dense(8, symmetric=False)


@pytest.fixture(scope="module")
def ranking():
    return agvjax.exhaustive(PLANT).layouts


@pytest.fixture
def long_proof(monkeypatch):
    """Many rounds and nodes for a small plant: one step a round, and relaxations slowed and cut short."""
    monkeypatch.setattr(tree, "ROUND_SECONDS", 0)
    monkeypatch.setattr(relaxation, "PATIENCE", 0)
    monkeypatch.setattr(relaxation, "COLD_CYCLES", 0)
    monkeypatch.setattr(relaxation, "LEAST_CYCLES", 1)
    monkeypatch.setattr(relaxation, "PENALTY", 0.3)
    monkeypatch.setattr(relaxation, "COLD_PENALTY", 0.3)
    monkeypatch.setattr(relaxation, "LARGEST_ROW", np.inf)
    monkeypatch.setattr(worker, "LUMPED_SHARE", 0.05)


def after(rounds, act):
    """A progress callback that acts once the tree has run for some rounds."""
    seen = []

    def watch(state):
        seen.extend([state] * (state.bound is not None))
        if len(seen) == rounds:
            act()

    return watch


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.slow
def test_the_command_proves_the_optimum(cli, tmp_path, ranking):
    write_dat(tmp_path / "eight.dat", *dense_matrices(8, symmetric=False))
    result = json.loads(cli("prove", "eight.dat", "--json").out)
    assert (result["method"], result["optimal"], result["stop"]) == ("prove", True, "complete")
    assert result["cost"] == result["bound"] == result["bound_history"][-1][1] == ranking[0].cost
    assert (result["gap"], result["closed"]) == (0, 1)
    assert result["nodes"] >= 1


def test_progress_gives_the_cost_the_bound_and_the_closed_share(long_proof, ranking):
    seen = []
    result = agvjax.prove(PLANT, progress=seen.append)
    seen = [state for state in seen if state.bound is not None]
    shares, bounds = [state.fraction for state in seen], [state.bound for state in seen]
    assert (shares[0], shares[-1], bounds[-1]) == (0, 1, ranking[0].cost)
    assert len(set(shares)) > 4
    assert np.diff(shares).min() > -1e-12
    assert [bound for _, bound in result.tree.history] == sorted(set(bounds))
    assert bounds == sorted(bounds)


def test_a_log_shows_the_closed_share_and_the_gap(capsys):
    from agvjax_cli.progress import progress_bar

    with progress_bar("prove") as show:
        for seconds in (0, 31):
            show(Progress(seconds, 0.25, 200, bound=190))
    assert capsys.readouterr().err == "prove: 31 s  25% closed  best 200  bound 190  gap 5.0%\n"


def test_a_time_limit_gives_the_best_layout_and_a_valid_bound(ranking):
    result = agvjax.prove(PLANT, time_limit=1e-6)
    assert (result.stop, result.optimal, result.tree.closed) == ("time", False, 0)
    assert result.bound < ranking[0].cost <= result.cost


def test_a_proof_resumes_on_other_numbers_of_cores(long_proof, ranking, tmp_path, monkeypatch):
    path, nodes = tmp_path / "run", []
    for cores in (1, 3, 2) * 30:
        monkeypatch.setattr(devices, "cores", lambda cores=cores: cores)
        result = agvjax.prove(PLANT, checkpoint=path, progress=after(6, interrupt), device="cpu")
        nodes.append(result.tree.nodes)
        if result.optimal:
            break
        assert (result.stop, result.bound <= ranking[0].cost) == ("interrupted", True)
    assert len(nodes) > 2
    assert nodes == sorted(nodes)
    assert (result.optimal, result.cost) == (True, ranking[0].cost)
    assert agvjax.prove(PLANT, checkpoint=path).tree == result.tree
    assert "another plant" in refusal(agvjax.prove, dense(8, 1, symmetric=False), checkpoint=path)


def test_a_frozen_checkpoint_resumes(ranking, tmp_path):
    seen, path = [], shutil.copy(ROOT / "tests/data/format1/prove.checkpoint", tmp_path)
    result = agvjax.prove(PLANT, checkpoint=path, progress=seen.append)
    assert 0 < next(state.fraction for state in seen if state.bound is not None) < 1
    assert (result.optimal, result.cost) == (True, ranking[0].cost)


@pytest.mark.slow
def test_the_gpu_form_proves_in_batches(long_proof, ranking, gpu_form, monkeypatch):
    start, batches, cycle = agvjax.evaluate(PLANT, range(8)), [], cache.ProofCache.advance
    gpu_form()
    monkeypatch.setattr(cache, "GPU_BATCH", 2)
    monkeypatch.setattr(cache, "GPU_CYCLES", 2)
    monkeypatch.setattr(entry, "tabu", lambda *_, **__: start)
    monkeypatch.setattr(
        cache.ProofCache, "advance", lambda *given: batches.append(len(given[2])) or cycle(*given)
    )
    result = agvjax.prove(PLANT)
    assert start.cost > result.cost == ranking[0].cost
    assert max(batches) == 2


def test_a_proof_needs_no_kept_matrices(long_proof, ranking, monkeypatch):
    monkeypatch.setattr(cache, "MEMORY_BYTES", 0)
    monkeypatch.setattr(relaxation, "warm_start", None)
    assert agvjax.prove(PLANT).bound == ranking[0].cost


def started_tree(plant, layout):
    problem = core(plant).problem
    return tree.BranchAndBound(problem, np.array(layout), devices.Workers("cpu"), size_of(problem))


def test_with_room_for_one_warm_start_all_descendants_use_it(long_proof, ranking, monkeypatch):
    """The root's takes 24 rows of 64 bytes, and 16 of 64 floats: under 7,000 bytes with its labels."""
    monkeypatch.setattr(devices, "cores", lambda: 1)
    monkeypatch.setattr(cache, "MEMORY_BYTES", cache.BYTES_A_PAIR * 64**2 + 7000)
    search, depths = started_tree(PLANT, ranking[0].indices), set()
    while not search.finished():
        search.advance(0.0)
        assert len(search.cache.starts) <= 1
        assert all(node.start in search.cache.starts for node in search.open if node.depth)
        depths |= {node.depth for node in search.open}
    assert max(depths) > 1
    assert not search.cache.starts


def test_a_crowded_tree_finishes_its_lowest_nodes_first(long_proof, ranking, monkeypatch):
    """Only the nodes at hand go depth first, so the bound rises before the last of the root's children is touched."""
    monkeypatch.setattr(devices, "cores", lambda: 1)
    monkeypatch.setattr(tree, "DEPTH_FIRST_NODES", 1)
    search, bounds = started_tree(PLANT, ranking[0].indices), set()
    while not search.finished():
        search.advance(0.0)
        if any(node.depth == 1 and not node.paused for node in search.open):
            bounds.add(search.bound())
    assert len(bounds) > 1


@pytest.mark.slow
def test_a_line_is_proved_by_subsets_unless_its_checkpoint_holds_a_tree(long_proof, tmp_path, monkeypatch):
    times = abs(np.arange(8)[:, None] - np.arange(8))
    line, path = agvjax.from_matrices(dense_matrices(8)[0], times), tmp_path / "run"
    assert not agvjax.prove(line, checkpoint=path, progress=after(2, interrupt)).optimal
    monkeypatch.setattr(entry, "LEAST_LINE", 8)
    resumed, fresh = agvjax.prove(line, checkpoint=path), agvjax.prove(line)
    assert resumed.tree.nodes > fresh.tree.nodes == 0
    assert resumed.bound == fresh.bound == fresh.cost == agvjax.exhaustive(line).cost


def test_a_plant_past_the_limit_is_refused():
    assert "2,601 ways" in refusal(agvjax.prove, dense(51))
    assert size_of(core(dense(50)).problem).fits


def test_operations_that_nothing_tells_apart_count_once():
    flows = np.zeros((60, 60), int)
    flows[:3, :3] = 1
    assert size_of(core(agvjax.from_matrices(flows, dense_matrices(60)[1])).problem) == ProofSize(60, 120)


@pytest.fixture
def no_sweep(monkeypatch):
    monkeypatch.setitem(choice.CEILING_RATES, "cpu", 0)


def test_solve_proves_where_no_sweep_is_soon_and_still_gives_the_top(no_sweep, ranking):
    result = agvjax.solve(PLANT, time_limit=600, top=3, device="cpu")
    assert (result.method, result.optimal, result.cost) == ("prove", True, ranking[0].cost)
    assert "then branch and bound" in result.reason
    assert len({layout.indices for layout in result.layouts}) == 3


def test_solve_keeps_tabus_layouts_and_the_tighter_bound_when_time_runs_out(no_sweep, long_proof, ranking):
    def time_is_up():
        raise StopSearch

    result = agvjax.solve(PLANT, time_limit=600, device="cpu", progress=after(5, time_is_up))
    assert (result.method, result.stop, result.optimal) == ("population", "time", False)
    assert result.tree.history[0][1] < result.bound < result.cost == ranking[0].cost


def test_solve_goes_back_to_a_sweep_that_fits_when_the_tree_does_not_end(monkeypatch, ranking):
    trial, stops = choice._trial, iter(["time", "complete"])
    monkeypatch.setattr(choice, "_trial", lambda *given: replace(trial(*given), stop=next(stops)))
    unproved = replace(agvjax.evaluate(PLANT, range(8)), stop="time")
    monkeypatch.setattr(choice, "tabu_then_proof", lambda *_, **__: unproved)
    result = agvjax.solve(PLANT, time_limit=600)
    assert (result.method, result.layouts) == ("exhaustive", ranking)


@pytest.mark.parametrize(
    ("stations", "limit", "last_gain", "second"),
    [
        (20, 60, 0, 1),
        (20, 60, 2, 16),
        (30, 60, 1, 13),
        (36, 60, 1, 30),
        (36, 60, 7, None),  # It may still improve.
        (36, 10, 0, None),  # No bound fits the time.
        (51, 10**4, 0, None),  # Nor the memory.
    ],
)
def test_tabu_hands_over_only_the_time_that_it_no_longer_needs(stations, limit, last_gain, second):
    watcher, ended = choice.Handover(ProofSize(stations, stations**2), limit), None
    for now in range(limit):
        try:
            watcher.watch(Progress(now, None, 100 - min(now, last_gain)))
        except StopSearch:
            ended = now
            break
    assert ended == second


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("name", ["chr12a", "had12", "nug12", "tai12b", "esc8b", "esc8f", "nug14", "esc16f"])
def test_published_optima_are_proved_from_any_start(name, monkeypatch):
    plant, optimum = qaplib(name)
    monkeypatch.setattr(entry, "tabu", lambda *_, **__: agvjax.evaluate(plant, range(len(plant.stations))))
    result = agvjax.prove(plant)
    assert (result.optimal, result.cost) == (True, optimum)


@needs_shared
@pytest.mark.slow
def test_flows_that_form_a_tree_are_proved_at_the_root():
    """The relaxation is tight on chr20a, whose best cost is small beside the spread of its costs."""
    plant, optimum = qaplib("chr20a")
    result = agvjax.prove(plant, device="cpu")
    assert (result.cost, result.optimal, result.tree.nodes) == (optimum, True, 1)
