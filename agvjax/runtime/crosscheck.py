"""Checking a GPU against the CPU on a small case, before a proof relies on it."""

from collections.abc import Callable, Hashable

import jax

from ..model.errors import AgvjaxError
from .devices import Workers
from .driver import Search

_passed: set[tuple[Hashable, jax.Device]] = set()


def crosscheck(workers: Workers, kind: Hashable, case: Callable[[Workers], object]) -> None:
    """Refuse a GPU on which `case` gives another answer than on the CPU. On the CPU this does nothing.

    A proof rests on the layouts that a device rules out, and no later step sees those. So each GPU of this
    process runs the case by itself, once for each `kind` of compiled program. Answers are compared with
    `==`, so they must be exact. `case` must not talk to other processes: it uses `run_to_end`, not the driver.
    """
    if workers.platform == "cpu":
        return
    untried = [device for device in workers.devices if (kind, device) not in _passed]
    expected = case(Workers("cpu", alone=True)) if untried else None
    for device in untried:
        if case(_only_device(workers, device)) != expected:
            raise AgvjaxError(
                f"GPU {device.id} ({device.device_kind}) and the CPU gave different answers to a small test case, "
                "so a proof from that GPU cannot be trusted. Use --device cpu, or try another version of JAX "
                "or of the driver. Please report this, with the output of `agvjax bench --json`."
            )
        _passed.add((kind, device))


def _only_device(workers: Workers, device: jax.Device) -> Workers:
    """Return workers for one of these workers' devices, with no other device or process beside it."""
    one = Workers("cpu", alone=True)
    one.platform, one.form = workers.platform, workers.form
    one.devices, one.streams, one.count = [device], [device], 1
    return one


def run_to_end(search: Search) -> None:
    """Run a small search to its end, with no clock and no other process."""
    while not search.finished():
        search.advance(0.0)
