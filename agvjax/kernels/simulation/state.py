"""The tables of a simulated shop, which `events.py` advances."""

from typing import NamedTuple

from jax import Array
from jaxtyping import Int32, Int64

NEVER = 1 << 62
TOP = 64  # The tournaments of events stop at a level this wide, since a vector scan is quicker than a climb.
STATION_BITS = 10
STATION_MASK = (1 << STATION_BITS) - 1
NEARNESS_SHIFT = 40  # Above a ticket and a station.

MOVE, STAY, LEAVE = range(3)  # How a load comes to a step. One past its last step, it leaves.
IDLE, CALLS, WORK = range(
    3
)  # A station's lines: vehicles, loads that wait for one, and loads to be worked on.
STEP, STATION, TICKET, SEAT, BEHIND = range(5)  # Of an item. Its seat is its leaf in a tournament.
HEAD, TAIL, LENGTH, CHANGED, LONGEST = range(5)  # Of a line.
FREE, BUSY = range(2)  # Of a station.


class Plan(NamedTuple):
    """What all runs share. Times are ticks. The last row of the `n+1` tables is for a load that is not carried."""

    steps: Int64[Array, "steps 3"]  # How it is reached, its operation, and its duration.
    loaded: Int64[Array, "n+1 n"]  # With the handling.
    empty: Int64[Array, "n n"]
    places: Int64[Array, "n+1 n"]  # The place of each station in the order of `loaded`,
    ordered: Int64[Array, "n+1 n"]  # and the station in each place.
    nearness: Int64[Array, "3 n n"]  # Ranks of empty times: to a station, from it, and all alike for fcfs.
    loads: Int64[Array, ""]
    shift: Int64[Array, ""]  # The bits of a key below its time.


class Setup(NamedTuple):
    """What one run is given."""

    copies: Int32[Array, "operations most"]  # Each operation's stations, the first repeated to fill the row.
    roots: Int32[Array, "n"]  # Where a station's tournament of bookings starts,
    widths: Int32[Array, "n"]  # and its leaves: 0 where it keeps none.
    fleet: Int64[Array, ""]  # The leaves of the vehicles' tournament.
    rule: Int64[Array, ""]  # The table of `nearness` by which a free vehicle chooses.


class Totals(NamedTuple):
    events: Int64[Array, ""]
    now: Int64[Array, ""]
    trips: Int64[Array, ""]
    loaded: Int64[Array, ""]
    empty: Int64[Array, ""]
    spares: Int64[Array, ""]  # How many of `spare` are left.


class State(NamedTuple):
    """One run between two events. The last row of each table takes the writes that do not apply."""

    totals: Totals
    ends: Int64[Array, "nodes"]
    drives: Int64[Array, "nodes"]
    bookings: Int64[Array, "nodes"]  # When each place is expected to fall free, under the key (time, leaf).
    items: Int32[Array, "items 5"]  # The loads, then the vehicles.
    lines: Int64[Array, "3*n+1 5"]
    fronts: Int64[Array, "2*n+1"]  # (ticket, station) for the head of each line of vehicles or calls.
    stations: Int64[Array, "n+1 2"]
    spare: Int32[Array, "leaves"]  # A stack of the leaves of `ends` that are not in use.
    log: Int64[Array, "trips 2"]  # Each trip's start, and its (vehicle, start, pickup, delivery).


class Span(NamedTuple):
    """What one call does: `events` in each of the first `runs`. The rest are the depths of the tournaments."""

    events: Int64[Array, ""]
    runs: Int64[Array, ""]
    ends: Int64[Array, ""]
    drives: Int64[Array, ""]
    bookings: Int64[Array, ""]
