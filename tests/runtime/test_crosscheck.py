import pytest
from support import refusal

from agvjax.runtime import crosscheck
from agvjax.runtime.devices import Workers


@pytest.fixture
def card(monkeypatch):
    monkeypatch.setattr(crosscheck, "_passed", set())
    workers = Workers("cpu")
    workers.platform = "gpu"
    return workers


def test_a_gpu_is_checked_once_for_each_kind_and_the_cpu_never(card):
    ran = []
    for workers, kind in [(Workers("cpu"), "a"), (card, "a"), (card, "a"), (card, "b")]:
        crosscheck.crosscheck(workers, kind, lambda on: ran.append(on.platform))
    assert ran == ["cpu", "gpu"] * 2


def test_a_gpu_that_differs_is_refused_every_time(card):
    for _ in range(2):
        message = refusal(crosscheck.crosscheck, card, "a", lambda on: on.platform)
        assert "different answers" in message
        assert "--device cpu" in message
