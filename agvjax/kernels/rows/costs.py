"""The travel of each chain's layout, and how far it is from keeping the rules."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from ..ops import add_all, take_entries, take_unchecked
from ..platform import KernelForm
from .tape import FloorTables, FlowBands, FlowGroups, RuleTables, TapeShape, fold, stored

SUMS = 6  # Side by side, since each addition in one sum must wait for the last.
FEW_LANES = 24  # Up to here, comparing with each lane is quicker than looking one up.


def travel_and_faults(
    form: KernelForm,
    shape: TapeShape,
    flows: FlowBands | FlowGroups,
    floor: FloorTables,
    middles: Int[Array, "n chains"],
) -> tuple[Int[Array, "chains"], Int[Array, "chains"]]:
    """Return the raw costs, and the steps by which rules are broken. A trip with no way counts as a broken rule.

    Every flow is priced afresh, since one move shifts all the machines behind it.
    """
    along = middles & (1 << shape.bits) - 1
    faults = jnp.zeros_like(middles[0])
    if floor.rules is not None:
        faults += _broken_steps(form, floor.rules, middles >> shape.bits, along)
    if isinstance(flows, FlowBands):
        return _banded_travel(form, flows, along), faults
    if shape.routes:
        times = _lane_times(form, shape, flows, floor, middles >> shape.bits + shape.lane_bits, along)
    else:
        along = stored(form, along)
        origins = take_unchecked(along, flows.origins)
        times = [abs(take_unchecked(along, goals) - origins) for goals in flows.goals]
    terms = [weights[:, None] * time for weights, time in zip(flows.weights, times, strict=True)]
    if shape.cut:
        lost = [
            (w[:, None] > 0) & (time >= floor.never) for w, time in zip(flows.weights, times, strict=True)
        ]
        trips = stored(form, add_all(one.astype(jnp.int32) for one in lost))
        faults += fold(form, jnp.add, jnp.asarray, trips) * jnp.ceil(floor.mean_length).astype(jnp.int32)
    return fold(form, jnp.add, jnp.asarray, stored(form, add_all(terms))), faults


def _banded_travel(form: KernelForm, flows: FlowBands, along: Array) -> Int[Array, "chains"]:
    """Return the travel on a line by |a - b| = 2 max(a, b) - a - b, which takes two instructions for each pair."""
    bands, machines = flows.weights.shape
    places = along.astype(flows.weights.dtype)
    places = stored(form, jnp.concatenate([places, places[:bands]]))
    pairs = [
        weights[:, None] * jnp.maximum(places[:machines], places[band : band + machines])
        for band, weights in enumerate(flows.weights, 1)
    ]
    farther = add_all(add_all(pairs[k::SUMS]) for k in range(min(SUMS, bands)))
    terms = 2 * farther.astype(flows.totals.dtype) - flows.totals[:, None] * along
    return fold(form, jnp.add, jnp.asarray, stored(form, terms))


def _lane_times(
    form: KernelForm, shape: TapeShape, flows: FlowGroups, floor: FloorTables, lanes: Array, along: Array
) -> list[Array]:
    """Return the trips' times, as one array (groups, chains) for each row of `flows.goals`.

    With `ahead` the time from a lane's zero to a machine and `back` the time in return, a trip by way of two lanes'
    ends is a constant of the two lanes, plus or minus one of these for each machine.
    """
    one_lane = floor.paces.shape[1] == 1
    bits = shape.detour_bits

    def of_lane(table: Array, lanes: Array) -> Array:
        if len(table) > FEW_LANES:
            return take_unchecked(table, lanes)
        chosen = jnp.broadcast_to(table[0], lanes.shape)
        for lane in range(1, len(table)):
            chosen = jnp.where(lanes == lane, table[lane], chosen)
        return chosen

    lanes = stored(form, lanes)
    if shape.even:
        ahead = back = stored(form, along * floor.paces.max())
    else:
        ahead, back = (stored(form, along * of_lane(paces, lanes)) for paces in floor.paces)

    def at_origins(table: Array) -> Array:
        return take_unchecked(stored(form, of_lane(table, lanes)), flows.origins)

    closed = (
        (0, floor.never)
        if shape.one_way
        else (0, 0)
        if shape.two_way
        else tuple(map(at_origins, floor.closed))
    )
    if bits and not one_lane:
        # The CPU looks up a table one chain at a time. So each machine carries its lane's row of the table, packed
        # in a few words, and a lane is known by the bit at which its column starts.
        words = [[at_origins(word) for word in table.T] for table in floor.detours]
        lanes = stored(form, lax.div(lanes, jnp.int32(32 // bits)) * (32 % bits) + lanes * bits)
    lane, ahead_from, back_from = (take_unchecked(table, flows.origins) for table in (lanes, ahead, back))
    times = []
    for goals in flows.goals:
        to_lane, ahead_to, back_to = (take_unchecked(table, goals) for table in (lanes, ahead, back))
        direct = jnp.maximum(ahead_to - ahead_from, back_from - back_to)
        direct += jnp.where(ahead_to - ahead_from > back_from - back_to, closed[0], (direct > 0) * closed[1])
        best = direct if one_lane else jnp.where(lane == to_lane, direct, floor.never)
        for route, (out, into) in enumerate(shape.routes):
            if one_lane:
                detour = floor.detours[route, 0, 0]
            elif bits:
                detour = words[route][0]
                for k, word in enumerate(words[route][1:], 1):
                    detour = jnp.where(to_lane >= 32 * k, word, detour)
                detour = (detour >> (to_lane & 31)) & (1 << bits) - 1
            else:
                detour = take_entries(floor.detours[route], lane, to_lane)
            ends = (-ahead_from if out else back_from) + (-back_to if into else ahead_to)
            best = jnp.minimum(best, detour + ends)
        times.append(best)
    return times


def _broken_steps(
    form: KernelForm, rules: RuleTables, stretches: Array, along: Array
) -> Int[Array, "chains"]:
    """Return the sum of the steps by which boxes are too near or too far, each rounded up."""
    numbers = jnp.arange(len(rules.signs), dtype=jnp.int32)[:, None]
    boxes = []
    for machines, sides in zip(rules.machines, rules.boxes, strict=True):
        stretch, way = take_unchecked(stretches, machines), take_unchecked(along, machines)
        moved = [take_unchecked(heading, stretch) * way for heading in rules.headings]
        boxes.append([take_entries(side, numbers, stretch) + moved[k % 2] for k, side in enumerate(sides)])
    one, other = boxes
    clear = [jnp.maximum(jnp.maximum(one[k] - other[k + 2], other[k] - one[k + 2]), 0) for k in (0, 1)]
    excess = (jnp.sqrt(clear[0] ** 2 + clear[1] ** 2) - rules.distances[:, None]) * rules.signs[:, None]
    steps = jnp.ceil(jnp.clip(excess * rules.steps_a_metre, 0, 2**29 // len(rules.signs))).astype(jnp.int32)
    return fold(form, jnp.add, jnp.asarray, stored(form, steps))
