"""Which kernels `--device auto` gives to a card. The CPU stands in for the card."""

from functools import partial

import pytest

import agvjax
from agvjax.runtime import devices, kernel
from agvjax.studies.instances import dense, in_order_today, square_lines

SEARCHES = {
    "tabu": partial(agvjax.tabu, dense(12), runs=32, iterations=10),
    "annealing": partial(agvjax.tabu, square_lines(8), iterations=10),
    "simulate": partial(agvjax.simulate, in_order_today(square_lines(3)), vehicles=1),
    "relayout": partial(agvjax.relayout, in_order_today(square_lines(8)), time_limit=0.2),
    "small proof": partial(agvjax.prove, dense(8)),
    "large proof": partial(agvjax.prove, dense(23), time_limit=0.1),
}


class KernelOnCardError(Exception):
    pass


@pytest.fixture
def card(monkeypatch):
    """Pretend that there is a card, and stop a search as soon as it sets up a kernel there."""
    processors, set_up = devices.local_devices("cpu"), kernel.Kernel.__init__

    def on_cpu_only(self, workers, *arguments, **options):
        if workers.platform == "gpu":
            raise KernelOnCardError
        set_up(self, workers, *arguments, **options)

    monkeypatch.setattr(devices, "local_devices", lambda _: processors)
    monkeypatch.setattr(kernel.Kernel, "__init__", on_cpu_only)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["annealing", "simulate", "relayout", "small proof"])
def test_work_that_cannot_gain_takes_a_card_only_when_asked(name, card):
    assert SEARCHES[name](device="auto").device.startswith("cpu")
    with pytest.raises(KernelOnCardError):
        SEARCHES[name](device="gpu")


@pytest.mark.parametrize("name", ["tabu", pytest.param("large proof", marks=pytest.mark.slow)])
def test_auto_takes_a_card_for_work_that_can_gain(name, card):
    with pytest.raises(KernelOnCardError):
        SEARCHES[name](device="auto")


def test_auto_takes_the_card_for_any_work_where_jax_has_no_cpu(monkeypatch):
    cards = devices.local_devices("cpu")
    monkeypatch.setattr(devices, "local_devices", lambda platform: cards if platform == "gpu" else [])
    assert devices.Workers("auto", suits_gpu=False).platform == "gpu"
