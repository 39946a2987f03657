"""The arrays of the event loop, and their columns. Times are ticks; n counts the stations.

A field is None where the plant does not use its feature. A stream is the loads of one product.
"""

from typing import Any, NamedTuple

from jaxtyping import Float32, Int32, Int64

from .mutable_tables import LeafWrite, RowWrite

NEVER = 1 << 62
SCAN_WIDTH = 64  # The trees of events end at a level this wide: scanning it is quicker than climbing on.
STATION_BITS = 10
STATION_MASK = (1 << STATION_BITS) - 1
DISPATCH_SHIFT = 40  # A dispatch rank lies above a ticket and a station in one integer.
TIME_BITS, QUEUE_BITS = 7, 5  # The precision of the histograms; see `log_bins.py`.

# How a load comes to a step. One past its last step it leaves, or is carried to its parent's stock.
MOVE, STAY, LEAVE, STOCK = range(4)
IDLE, CALLS, WORK = range(3)  # A station's queues: vehicles, loads to be fetched, loads to be worked on.

# The columns of `items`. TICKET is the number of the event at which the item began to wait, LEAF its leaf in a
# tree of events, and NEXT the item behind it in its queue.
STEP, STATION, TICKET, LEAF, NEXT = range(5)
HEAD, TAIL, LENGTH, CHANGED_AT, LONGEST = range(5)  # The columns of `queues`.
FREE_PLACES, BUSY_TIME = range(2)  # The columns of `stations`.

# The columns of `steps`. POSITION is the step's place in its route, and FACTORS its table in `factors`. A route's
# last row names the PARENT stream, or -1, and the AMOUNT that the load adds to STOCK_LEAF of that parent's tree.
WAY, OPERATION, DURATION, POSITION, FACTORS, PARENT, STOCK_LEAF, AMOUNT = range(8)
# The columns of `plan`. FOLLOWING is the row of the stream's next load, or -1, and TAKES the stock that the load uses.
FIRST_STEP, STREAM, FOLLOWING, TAKES = range(4)
# The columns of `paces`. Releases lie WHOLE + PART / PARTS apart. That is in ticks where they are even. Where they vary
# it is in beats: the gaps of the LEADER stream, whose mean is BEAT ticks. The stream's tree in `stocks` is at STOCK_ROOT.
WHOLE, PART, PARTS, LEADER, BEAT, STOCK_ROOT = range(6)
# The columns of `streams`, on each stream's next load: its ROW of `plan`, the COUNT of loads before it, and when it is
# DUE. It lies REST / PARTS past the start of tick or beat number AT, and that beat starts at BEAT_START. The loads
# before it have TAKEN so much stock.
ROW, COUNT, DUE, AT, REST, BEAT_START, TAKEN = range(7)
NUMBER, RELEASED_AT, CALLED_AT, DRAW_KEY, DRAWN = range(
    5
)  # The columns of `slots`. A free slot's NUMBER is -1.
HITS, LARGEST = range(2)  # The columns of `time_bins`.


class SimulationFeatures(NamedTuple):
    """What is fixed at compile time. A plant's event holds no code for a feature that it does not use."""

    running: bool
    assemblies: bool
    varied: bool

    @property
    def streams(self) -> bool:
        """Whether releases are events of their own. If not, they are a run's first events, all at time 0."""
        return any(self)


class SimulationConstants(NamedTuple):
    """What all runs share. Row n of the (n+1, n) tables is the origin of a load that is not carried."""

    steps: Int64[Any, "steps columns"]  # All routes end to end.
    loaded: Int64[Any, "n+1 n"]  # The time of a loaded drive, with loading and unloading.
    empty: Int64[Any, "n n"]
    drive_ranks: Int64[Any, "n+1 n"]  # The rank of each station in its row of `loaded`,
    ranked_stations: Int64[Any, "n+1 n"]  # and the station that has each rank.
    dispatch_ranks: Int64[Any, "3 n n"]  # Ranks of empty drives: to a station, from it, and all 0 for fcfs.
    loads: Int64[Any, ""]  # The rows of `items` that hold loads. With streams it is a power of two.
    time_shift: Int64[Any, ""]  # How many bits of a key lie below its time.
    plan: Int64[Any, "loads 4"] = None  # With streams: the loads of the plan, or of a cycle that repeats.
    paces: Int64[Any, "streams 6"] = None
    factors: Float32[Any, "entries"] = None  # With variability: the tables of `draws.py`, end to end.
    max_wait: Int64[Any, ""] = None  # In a running plant.


class RunConstants(NamedTuple):
    """One run's layout, fleet and dispatch rule."""

    copies: Int32[Any, "operations most"]  # Each operation's stations, the first repeated to fill the row.
    booking_roots: Int32[Any, "n"]  # Where each station's tree starts in `bookings`,
    booking_leaves: Int32[Any, "n"]  # and its number of leaves: 0 where the station takes no bookings.
    vehicle_leaves: Int64[Any, ""]  # The number of leaves of `deliveries`.
    dispatch: Int64[Any, ""]  # The table of `dispatch_ranks` by which a free vehicle chooses a call.
    until: Int64[Any, ""] = None  # With streams: the run pauses before the first event at or after this time.
    seed: Int64[Any, ""] = None


class SimulationCounters(NamedTuple):
    events: Int64[Any, ""]
    now: Int64[Any, ""]
    trips: Int64[Any, ""]
    loaded: Int64[Any, ""]  # The time of all loaded drives so far,
    empty: Int64[Any, ""]  # and of all empty ones.
    spare_leaves: Int64[Any, ""]  # The height of the stack of that name.
    entered: Int64[Any, ""] = None  # With streams: the loads that have entered the floor.
    flow: Any = None  # In a running plant: its `FlowCounters`.


class FlowCounters(NamedTuple):
    """The sums from which a running plant's means come. An area is a count summed over time, up to `now`."""

    ended: Int64[Any, ""]  # The loads that have left,
    flow_time: Int64[Any, ""]  # and their time since their release.
    progress_area: Int64[Any, ""]  # Of the loads in progress.
    waiting: Int64[Any, ""]  # The calls that have no vehicle yet,
    waiting_area: Int64[Any, ""]
    wait_time: Int64[Any, ""]  # the time that the others waited for one,
    late: Int64[Any, ""]  # and how many of those waited longer than `max_wait`.


class SimulationState(NamedTuple):
    """One run between two events."""

    counters: SimulationCounters
    step_ends: Int64[Any, "nodes"]  # A tree with a leaf for each step under way.
    deliveries: Int64[Any, "nodes"]  # A tree with a leaf for each vehicle.
    bookings: Int64[Any, "nodes"]  # A tree for each copy: when each place should fall free, as (time, leaf).
    items: Int32[Any, "items 5"]  # The loads, then the vehicles.
    queues: Int64[Any, "3*n+1 5"]  # Row kind * n + station, where the kind is IDLE, CALLS or WORK.
    head_keys: Int64[Any, "2*n+1"]  # (ticket, station) for the head of each IDLE and CALLS queue, or NEVER.
    stations: Int64[Any, "n+1 2"]
    spare_leaves: Int32[Any, "leaves"]  # A stack of the leaves of `step_ends` that are not in use.
    recorded_trips: Int64[Any, "trips 2"]  # The start time, and (vehicle, start, pickup, delivery) packed.
    # With streams:
    next_at: Int64[Any, ""] = None  # The time of the next event, or NEVER if its load finds no free slot.
    releases: Int64[Any, "nodes"] = None  # A tree with a leaf for each stream.
    streams: Int64[Any, "streams+1 7"] = None
    slots: Int64[Any, "loads+1 5"] = None  # Load number k has row k modulo `loads`, here and in `items`.
    # With assemblies, a tree for each: how much of it the arrivals of each component have been enough for.
    stocks: Int64[Any, "nodes"] = None
    # In a running plant:
    time_bins: Int64[Any, "2*bins+1 2"] = None  # Histograms of the flow times, and then of the waits.
    queue_bins: Int64[Any, "2*n*bins+1"] = (
        None  # For each CALLS and WORK queue, the time spent at each length.
    )


class SimulationRound(NamedTuple):
    """What one call does: `events` events in each of the first `runs` runs."""

    events: Int64[Any, ""]
    runs: Int64[Any, ""]
    step_ends: Int64[Any, ""]  # This and the rest are the depths of the state's trees of the same names.
    deliveries: Int64[Any, ""]
    bookings: Int64[Any, ""]
    releases: Int64[Any, ""]
    stocks: Int64[Any, ""]


Runs = tuple[RunConstants, SimulationState]  # With one more axis in front, over the batch.


class EventChanges(NamedTuple):
    """What one event does to a `SimulationState`. The dictionaries are keyed by the state's field names."""

    counters: SimulationCounters
    leaves: dict[str, LeafWrite]
    rows: dict[str, list[RowWrite]]
