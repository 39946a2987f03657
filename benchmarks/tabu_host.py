"""The host's share of a population search's time, on replayed GPUs.

    python benchmarks/tabu_host.py [--stations 30 100] [--seconds 10] [--speedup 50] [--rate STEPS] [--runs N]

No card is used. All of `agvjax.tabu` runs, from its set-up to its result, but each call of the compiled kernel
only keeps a make-believe card busy for as long as its steps take at `speedup` times the rate of two cores. That
rate is measured first, unless it is given. The host's share is the time for which a card stands idle.
It is also given by the CPU time of the host between rounds, which other programs on the machine disturb less.

Eight processes are replayed by the first, which takes copies of its own messages for those of the others, after
the time that they would need on a link of 10 Gbit/s.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import time
from contextlib import ExitStack
from unittest.mock import patch

import jax
import numpy as np

import agvjax
from agvjax.kernels import platform
from agvjax.runtime import devices, hosts, kernel
from agvjax.studies.instances import dense

CARD_MEMORY = 16 << 30
LINK_BYTES_A_SECOND = 10e9 / 8
SETUPS = {"1 GPU": (1, 1), "8 GPUs, one process": (8, 1), "8 GPUs, eight processes": (1, 8)}


class Pending:
    """An array on a card. Like JAX's, it makes the host wait only when it is read."""

    def __init__(self, values: np.ndarray, card: "Card") -> None:
        self.ready = card.free_at
        self.values, self.card, self.shape, self.dtype = values, card, values.shape, values.dtype

    def block_until_ready(self) -> "Pending":
        time.sleep(max(self.ready - time.perf_counter(), 0))
        return self

    def __array__(self, dtype=None, copy=None) -> np.ndarray:
        self.card.wait()
        return self.values.copy()


class Card:
    """Stands for the compiled kernel on one device. Each run stays at its layout, with a made-up value."""

    def __init__(self, rate: float) -> None:
        self.rate, self.free_at, self.busy = rate, 0.0, 0.0
        self._waited, self._since = 0.0, time.process_time()

    def wait(self) -> None:
        if self._since is None:
            time.sleep(max(self.free_at - time.perf_counter(), 0))
            self._since = time.process_time()

    def waited(self) -> float:
        """The host's CPU seconds, in all its threads, while the card had nothing queued."""
        return self._waited + (0 if self._since is None else time.process_time() - self._since)

    def __call__(self, constants, orders, rows):
        runs, supplies = jax.tree.map(lambda x: x.values if isinstance(x, Pending) else x.copy(), rows)
        seconds = supplies.numbers.size * int(orders.walk.steps) / self.rate
        self.free_at, self.busy = max(self.free_at, time.perf_counter()) + seconds, self.busy + seconds
        self._waited, self._since = self.waited(), None
        values = 1e12 + supplies.numbers
        record = runs.record._replace(value=values, iterations=np.full(values.shape, orders.goal))
        runs = runs._replace(record=record, parent_values=values, child_values=values)
        return jax.tree.map(lambda leaf: Pending(leaf, self), runs)


def echo(processes: int):
    def all_gather(row: np.ndarray) -> np.ndarray:
        time.sleep(row.nbytes * (processes - 1) / LINK_BYTES_A_SECOND)
        return np.tile(row, (processes, 1))

    return all_gather


def replay(plant: agvjax.Plant, rate: float, gpus: int, processes: int, **options) -> str:
    cards = {device: Card(rate) for device in jax.devices("cpu")[:gpus]}
    with ExitStack() as stack:
        stand_ins = [
            (devices, "_chosen", lambda device: ("gpu", list(cards))),
            (devices, "form_for", lambda name: platform.GPU),
            (devices, "ASSUMED_MEMORY", CARD_MEMORY),
            (kernel, "_executable", lambda function, form, shape, device, *signature: cards[device]),
            (hosts, "joined", lambda: processes > 1),
            (hosts, "_all_gather", lambda: echo(processes)),
        ]
        for stand_in in stand_ins:
            stack.enter_context(patch.object(*stand_in))
        began, worked = time.perf_counter(), time.process_time()
        result = agvjax.tabu(plant, **options)
        whole, worked = time.perf_counter() - began, time.process_time() - worked
    idle = 1 - min(card.busy for card in cards.values()) / whole
    by_cpu = max(card.waited() / (card.waited() + card.busy) for card in cards.values())
    return f"{len(result.runs):,} | {idle:.1%} | {by_cpu:.1%} | {worked / whole:.1%}"


def two_cores(plant: agvjax.Plant) -> float:
    with patch.object(devices, "_chosen", lambda device: ("cpu", jax.devices("cpu")[:2])):
        result = agvjax.tabu(plant, time_limit=2)
    return result.iterations / result.seconds.search


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stations", type=int, nargs="+", default=[30, 100])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--speedup", type=float, default=50)
    parser.add_argument("--rate", type=float, help="steps a second on two cores")
    parser.add_argument("--runs", type=int, help="for each GPU; at least 128")
    asked = parser.parse_args()
    jax.config.update("jax_num_cpu_devices", 8)
    print(
        "| Stations | Two cores, thousand steps a second | Replayed | Runs | Host's share | By CPU time | Use of one core |"
    )
    for stations in asked.stations:
        plant = dense(stations)
        rate = asked.rate or two_cores(plant)
        replay(plant, rate * asked.speedup, 1, 1, iterations=1)  # Imports are no part of a search.
        for name, (gpus, processes) in SETUPS.items():
            runs = asked.runs and asked.runs * gpus * processes
            row = replay(plant, rate * asked.speedup, gpus, processes, time_limit=asked.seconds, runs=runs)
            print(f"| {stations} | {rate / 1e3:,.0f} | {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
