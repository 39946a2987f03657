"""Running plants, assemblies, set-ups, availability and variability in the event kernel, against the SimPy model."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from simpy_model import HandedDraws, Shop
from simulation_support import RULES, check_against_simpy, seeded
from support import mostly_slow

from agvjax import Plant, Variability
from agvjax.model import run_length
from agvjax.model.layout import indices_of
from agvjax.runtime.driver import DriverControls
from agvjax.search.simulate import batch, trials


def extended(seed, *, assemblies=True, **extra):
    """A seeded plant with set-ups, lots, part-time vehicles, and a bill of materials of up to three levels."""
    plant, layout = seeded(seed, units=6)
    draw, names = random.Random(seed), list(plant.products)
    operations = {name: replace(one, setup=draw.choice([0, 0, 4])) for name, one in plant.operations.items()}
    products = {}
    for k, name in enumerate(names):
        needs = {part: draw.choice([1, 2, Fraction(1, 2)]) for part in names[k + 1 :] if draw.random() < 0.6}
        lot, units = draw.choice([None, 1, 2, Fraction(5, 2)]), plant.products[name].units or int(k == 0)
        products[name] = replace(
            plant.products[name], units=units, lot=lot, needs=needs if assemblies else None
        )
    if assemblies:
        products["bolt"] = replace(products[names[-1]], units=0, needs=None, batch=3)
        products[names[0]].needs["bolt"] = 2
    fleet = replace(plant.fleet, availability=draw.choice([1, Fraction(4, 5)]), max_wait=20)
    return Plant(plant.floor, operations, products, fleet=fleet, **extra), layout


def running(seed, **options):
    """The same, with a period in which three vehicles finish about one plan."""
    plant, layout = extended(seed, assemblies=options.get("assemblies", True))
    period = math.ceil(Shop(plant, layout, 3, "nearest").finish * Fraction(11, 10)) + 1
    return extended(seed, period=period, repeats=True, **options)


def outcome_and_shops(plant, layout, vehicles, rule, seed=0):
    """Return the kernel's outcome, its tick, the tick at which the warm-up ends, and SimPy's replications."""
    runner = batch.TrialBatch("cpu", seed)
    trial = trials.Trial(trials.Shop(plant, tuple(indices_of(plant, layout).tolist())), vehicles, rule)
    runner.run(iter([[trial]]), 0, DriverControls())
    outcome, schedule = runner.outcomes[trial], runner.schedule(plant)
    warm_up = outcome.run.periods and schedule.ticks(plant.period) * outcome.run.periods // 4
    shops = [
        Shop(
            plant,
            layout,
            vehicles,
            rule,
            number=schedule.ticks,
            until=warm_up and 5 * warm_up,
            draws=HandedDraws(plant, seed, k, 4096) if schedule.varied else None,
        )
        for k in range(schedule.replications)
    ]
    return outcome, schedule.tick, warm_up, shops


def check_running(plant, layout, vehicles, rule, seed=0):
    """Compare every figure, and return whether there were any: a queue that grows without end leaves none."""
    outcome, tick, start, shops = outcome_and_shops(plant, layout, vehicles, rule, seed)
    run, end = outcome.run, 5 * start
    if run.flow_time is None:
        return False
    lives = [life for shop in shops for life in shop.lives]
    flows = sorted(left - due for due, _, left in lives if start <= left < end)
    waits = sorted(
        b - a for shop in shops for kind, _, a, b in shop.waits if kind == "vehicle" and start <= b < end
    )
    for times, mean, most in (flows, run.flow_time, run.flow_time_95), (waits or [0], run.wait, run.wait_95):
        assert mean == float(Fraction(sum(times), len(times)) * tick)
        exact = times[math.ceil(Fraction(19, 20) * len(times)) - 1] * tick
        assert float(exact) <= most <= float(exact * (1 + Fraction(1, 128)))
    on_floor = sum(max(min(left, end) - max(entered, start), 0) for _, entered, left in lives)
    held_back = sum(entered - due for due, entered, _ in lives if entered >= start)
    assert run.in_progress == pytest.approx((on_floor + held_back) / (end - start) / len(shops), rel=1e-12)
    for station in shops[0].machines if len(shops) == 1 else ():
        lengths = [shops[0].length_95(kind, station, start) for kind in ("machine", "vehicle")]
        assert lengths == pytest.approx(outcome.stations[3:, station].tolist(), rel=1 / 32)
    return True


@pytest.fixture
def short_runs(monkeypatch):
    """Runs that are short enough for SimPy, with two replications."""
    for name in "EVEN_EVENTS", "LEAST_EVENTS", "PRECISE_EVENTS", "STEADY_EVENTS", "FILLED_EVENTS":
        monkeypatch.setattr(run_length, name, 1000)
    monkeypatch.setattr("agvjax.model.release_schedule.REPLICATIONS", 2)


def test_set_ups_and_availability_equal_simpys():
    for seed in range(12):
        check_against_simpy(*extended(seed, assemblies=False), [1 + seed % 4])


@pytest.mark.parametrize("seeds", mostly_slow([range(10), range(10, 30)], 1))
def test_assemblies_equal_simpys(seeds):
    for seed in seeds:
        check_against_simpy(*extended(seed), [1 + seed % 4])


@pytest.mark.parametrize("seeds", mostly_slow([range(8), range(8, 30)], 1))
def test_running_plants_equal_simpys(short_runs, seeds):
    compared = [check_running(*running(seed), 3 + seed % 2, RULES[seed % 2]) for seed in seeds]
    assert sum(compared) > 0.7 * len(seeds)


@pytest.mark.slow
@pytest.mark.parametrize("assemblies", [False, True])
def test_running_plants_with_variability_equal_simpys(short_runs, assemblies):
    spreads = Variability(1, 0.5), Variability(0, 1), Variability(2, 0)
    compared = [
        check_running(
            *running(seed, assemblies=assemblies, variability=spreads[seed % 3]), 4, RULES[seed % 2], seed
        )
        for seed in range(6)
    ]
    assert sum(compared) >= 4


@pytest.mark.slow
def test_one_off_plans_with_variability_equal_simpys(short_runs):
    for seed in range(5):
        plant, layout = extended(seed, variability=Variability(durations=0.7))
        outcome, tick, _, shops = outcome_and_shops(plant, layout, 2, RULES[seed % 2], seed)
        assert outcome.time == Fraction(sum(shop.finish for shop in shops), len(shops)) * tick


@pytest.mark.slow
def test_the_gpu_form_and_short_rounds_give_the_same_running_plant(short_runs, gpu_form, monkeypatch):
    gpu_form()
    monkeypatch.setattr(batch, "GPU_ROUND", 150)
    monkeypatch.setattr(batch, "GPU_BATCH", 2)
    # With one stream, both replications share a batch, and one must wait at each pause for the other.
    monkeypatch.setattr("agvjax.runtime.devices.cores", lambda: 1)
    assert all(
        check_running(*running(seed, variability=Variability(1, 1)), 5, "nearest") for seed in range(2)
    )
