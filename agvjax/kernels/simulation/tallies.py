"""What a running plant is measured by: sums for the means, and histograms of a fixed size for the 95% figures."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .log_bins import log_bin
from .mutable_tables import RowWrite, read, write_if
from .state import (
    CHANGED_AT,
    HITS,
    LARGEST,
    LENGTH,
    QUEUE_BITS,
    TIME_BITS,
    FlowCounters,
    SimulationConstants,
    SimulationFeatures,
    SimulationState,
)


class Moment(NamedTuple):
    """What happens in one event."""

    now: Array
    held_back: Array  # How long a load that enters the floor has waited for its components.
    left: Array  # Whether a load leaves,
    flow_time: Array  # and how long after its release.
    calls: Array  # Whether a load calls a vehicle.
    served: Array  # Whether a call gets a vehicle,
    wait: Array  # and after how long.
    queues: tuple[Array, Array]  # The rows of `queues` that the event writes.


def flow_counters(shop: SimulationConstants, state: SimulationState, moment: Moment) -> FlowCounters:
    """Return the counters after the event."""
    counters, flow = state.counters, state.counters.flow
    passed, wait = moment.now - counters.now, jnp.where(moment.served, moment.wait, 0)
    return FlowCounters(
        ended=flow.ended + moment.left,
        flow_time=flow.flow_time + jnp.where(moment.left, moment.flow_time, 0),
        progress_area=flow.progress_area + (counters.entered - flow.ended) * passed + moment.held_back,
        waiting=flow.waiting + moment.calls - moment.served,
        waiting_area=flow.waiting_area + flow.waiting * passed,
        wait_time=flow.wait_time + wait,
        late=flow.late + (wait > shop.max_wait),
    )


def histogram_writes(
    features: SimulationFeatures, shop: SimulationConstants, state: SimulationState, moment: Moment
) -> dict[str, list[RowWrite]]:
    """Return the event's writes to `time_bins` and `queue_bins`."""
    n = len(shop.empty)

    def count_time(counts: Array, first: Array | int, time: Array) -> RowWrite:
        row = first + log_bin(time, TIME_BITS)
        hits, largest = read(state.time_bins, row, HITS), read(state.time_bins, row, LARGEST)
        return write_if(counts, row, {HITS: hits + 1, LARGEST: jnp.maximum(largest, time)})

    def count_length(queue: Array) -> RowWrite:
        length, since = read(state.queues, queue, LENGTH), read(state.queues, queue, CHANGED_AT)
        row = (queue - n) * (len(state.queue_bins) // (2 * n)) + log_bin(length, QUEUE_BITS)
        return write_if(queue >= n, row, {0: read(state.queue_bins, row) + moment.now - since})

    waits = len(state.time_bins) // 2
    if (
        features.assemblies
    ):  # A vehicle may bring one load to its stock and be given the next in the same event.
        times = [count_time(moment.left, 0, moment.flow_time), count_time(moment.served, waits, moment.wait)]
    else:
        time = jnp.where(moment.served, moment.wait, moment.flow_time)
        times = [count_time(moment.left | moment.served, waits * moment.served, time)]
    return {"time_bins": times, "queue_bins": [count_length(queue) for queue in moment.queues]}
