"""Running plants against the exact means of queueing theory, and the verdict near overload."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support import mostly_slow

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product, Variability
from agvjax.kernels.simulation.draws import TABLE_BITS, TABLE_SIZE, gamma_factors
from agvjax.kernels.simulation.log_bins import bin_starts
from agvjax.model.layout import indices_of
from agvjax.runtime.driver import DriverControls
from agvjax.search.simulate.batch import TrialBatch
from agvjax.search.simulate.trials import Shop, Trial

POISSON = Variability(releases=1, durations=1)
GAP = 100  # Seconds between arrivals.


def queues(*operations, variability=POISSON, drive=0, fleet=None):
    """Stations in tandem, with an arrival every `GAP` seconds, and the layout."""
    named = {f"o{k}": operation for k, operation in enumerate(operations)}
    layout = [name for name, operation in named.items() for _ in range(operation.copies)]
    times = drive * (1 - np.eye(len(layout), dtype=int))
    floor, products = Floor([f"s{k}" for k in range(len(layout))], times), {"p": Product(10, list(named))}
    return Plant(
        floor, named, products, period=10 * GAP, repeats=True, variability=variability, fleet=fleet
    ), layout


def outcome(plant, layout, vehicles=1, seed=0, dispatch="nearest"):
    batch = TrialBatch("cpu", seed)
    trial = Trial(Shop(plant, tuple(indices_of(plant, layout).tolist())), vehicles, dispatch)
    batch.run(iter([[trial]]), 0, DriverControls())
    return batch.outcomes[trial]


def erlang_c(servers, load):
    """The mean time in an M/M/c queue."""
    offered = servers * load
    queueing = offered**servers / math.factorial(servers) / (1 - load)
    waits = queueing / (queueing + sum(offered**k / math.factorial(k) for k in range(servers)))
    return offered * GAP * (1 + waits / (servers * (1 - load)))


def pollaczek_khinchine(load, variation):
    """The mean time in an M/G/1 queue."""
    return load * GAP * (1 + load * (1 + variation**2) / (2 * (1 - load)))


SYSTEMS = {
    "M/M/1": lambda load: ([Operation(load * GAP)], erlang_c(1, load)),
    "M/M/3 by places": lambda load: ([Operation(3 * load * GAP, parallel=3)], erlang_c(3, load)),
    "M/M/2 by copies": lambda load: ([Operation(2 * load * GAP, copies=2)], erlang_c(2, load)),
    "M/D/1": lambda load: ([Operation(load * GAP, variability=0)], pollaczek_khinchine(load, 0)),
    "M/G/1": lambda load: ([Operation(load * GAP, variability=0.5)], pollaczek_khinchine(load, 0.5)),
    "tandem": lambda load: (
        [Operation(load * GAP), Operation(GAP // 2), Operation(load * GAP)],
        2 * erlang_c(1, load) + erlang_c(1, 0.5),
    ),
}


@pytest.mark.parametrize("percent", mostly_slow([70, 50, 80, 90], 1))
@pytest.mark.parametrize("system", SYSTEMS)
def test_flow_times_agree_with_theory_and_littles_law_holds(system, percent):
    operations, expected = SYSTEMS[system](Fraction(percent, 100))
    run = outcome(*queues(*operations)).run
    assert (run.keeps_up, run.steady) == (True, True)
    assert run.flow_time == pytest.approx(float(expected), rel=0.05 if percent <= 70 else 0.1)
    assert abs(run.flow_time - expected) < 2 * run.flow_time_margin
    assert run.in_progress == pytest.approx(run.flow_time / GAP, rel=0.01)


def test_the_95_percent_figures_of_an_mm1_queue():
    """Its flow time is exponential, and more than k loads wait for the share 0.7^(k + 2) of the time."""
    found = outcome(*queues(Operation(70)))
    assert found.run.flow_time_95 == pytest.approx(math.log(20) * erlang_c(1, 0.7), rel=0.05)
    assert found.stations[3, 0] == math.ceil(math.log(0.05, 0.7)) - 2


def test_one_vehicle_is_an_md1_queue():
    """Each trip takes 30 s empty and 30 s loaded."""
    run = outcome(*queues(Operation(), Operation(), drive=30)).run
    assert run.wait == pytest.approx(pollaczek_khinchine(0.6, 0) - 60, rel=0.05)
    assert run.vehicle_hours == pytest.approx(600 / 3600)


@pytest.mark.slow
def test_the_margin_covers_the_true_value_about_95_times_in_100():
    plant, layout = queues(Operation(50))
    runs = [outcome(plant, layout, seed=seed).run for seed in range(100)]
    assert 89 <= sum(abs(run.flow_time - erlang_c(1, 0.5)) <= run.flow_time_margin for run in runs) <= 99


@pytest.mark.parametrize("variation", [0.01, 0.5, 1, 3, 10])
def test_drawn_times_have_their_mean_and_their_spread(variation):
    weights, factors = (
        np.diff(bin_starts(np.arange(TABLE_SIZE + 1), TABLE_BITS)) / 2**32,
        gamma_factors(variation),
    )
    assert weights @ factors == pytest.approx(1, rel=1e-6)
    assert math.sqrt(weights @ (factors - 1) ** 2) == pytest.approx(variation, rel=0.002)


def test_one_seed_gives_one_result_and_all_fleets_meet_the_same_numbers():
    plant, layout = queues(Operation(50), Operation(30))
    flows = [
        outcome(plant, layout, vehicles, seed).run.flow_time for vehicles, seed in [(1, 7), (3, 7), (1, 8)]
    ]
    assert flows[0] == flows[1] != flows[2]


@pytest.mark.parametrize(
    ("seconds", "variability", "keeps_up", "steady"),
    [
        (100, None, True, True),
        (Fraction("100.001"), None, False, False),
        (100, POISSON, False, False),
        pytest.param(Fraction("99.9"), POISSON, True, False, marks=pytest.mark.slow),
    ],
)
def test_a_machine_near_overload_is_judged_by_its_exact_load(seconds, variability, keeps_up, steady):
    run = outcome(*queues(Operation(seconds), variability=variability)).run
    assert (run.keeps_up, run.steady, run.flow_time is not None) == (keeps_up, steady, keeps_up)


@pytest.mark.parametrize(
    ("drive", "variability", "keeps_up"),
    [
        ("49.99", None, True),
        ("50", None, True),
        ("50.001", None, False),
        ("45", POISSON, True),
        ("49.9", POISSON, None),
        ("50", POISSON, False),
    ],
)
def test_a_fleet_near_overload_is_judged_by_its_work(drive, variability, keeps_up):
    """One vehicle drives there and back for each load, and calls may wait for any time."""
    patient = Fleet(max_wait=10**9)
    plant, layout = queues(
        Operation(), Operation(), drive=Fraction(drive), variability=variability, fleet=patient
    )
    assert outcome(plant, layout).run.keeps_up is keeps_up


@pytest.mark.slow
def test_a_fleet_that_does_the_work_does_not_keep_up_if_calls_wait_too_long():
    plant, layout = queues(Operation(), Operation(), drive=40, fleet=Fleet(max_wait=120))
    simulation = agvjax.simulate(plant, layout, vehicles=[1, 2]).simulation
    one, two = simulation.runs
    assert (one.keeps_up, two.keeps_up, simulation.vehicles_needed) == (False, True, 2)
    assert one.wait_95 > 120 >= two.wait_95


def test_memory_does_not_grow_with_the_length_of_a_run(monkeypatch):
    def size():
        plant, layout = queues(Operation(50))
        shop = Shop(plant, tuple(indices_of(plant, layout).tolist()))
        inputs = TrialBatch("cpu").prepare(shop)
        _, state = inputs.start([Trial(shop, 1, "nearest")], [0])
        return inputs.schedule.events, [table.shape for table in state[1:] if table is not None]

    events, shapes = size()
    monkeypatch.setattr("agvjax.model.run_length.STEADY_EVENTS", 1 << 26)
    assert size() == (pytest.approx(64 * events, rel=0.01), shapes)
