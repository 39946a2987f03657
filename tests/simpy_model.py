"""The rules of docs/simulation.md in SimPy, from a plant's public attributes. It shares no code with the kernel."""

import math
import time
from collections import Counter, deque
from fractions import Fraction
from itertools import count, cycle, pairwise

import simpy

import agvjax

RELEASE, END, DELIVERY = (kind << 32 for kind in range(3))  # The order of the events of one moment.


def exactly(value):
    number = Fraction(str(value))
    return int(number) if number.denominator == 1 else number


class Shop:
    """One run. `number` turns each time into the type of the clock; `watch` keeps the waits and the trips.

    A running plant runs `until` a time, on a clock of whole ticks. `draws` gives the factors of the drawn times.
    """

    def __init__(
        self, plant, layout, vehicles, dispatch, *, number=exactly, watch=True, until=None, draws=None
    ):
        self.env, self.nearest, self.watch, self.draws = (
            simpy.Environment(),
            dispatch == "nearest",
            watch,
            draws,
        )
        floor, fleet = plant.floor, plant.fleet or agvjax.Fleet()

        def driven(seconds):
            return number(Fraction(exactly(seconds)) / exactly(fleet.availability))

        self.times = [[driven(t) for t in row] for row in floor.times]
        empty_times = floor.times if floor.empty_times is None else floor.empty_times
        self.empty_times = [[driven(t) for t in row] for row in empty_times]
        self.handling = driven(fleet.load_time) + driven(fleet.unload_time)
        self.plant, self.copies, self.machines, self.booked = plant, {}, {}, {}
        self.loads = loads = planned_loads(plant, number)
        for station, held in enumerate(layout):
            if held is not None:
                parallel = plant.operations[held].parallel
                self.copies.setdefault(held, []).append(station)
                self.machines[station] = simpy.Resource(self.env, parallel)
                self.booked[station] = [0] * min(parallel, 10_000)
        order = sorted(
            (0 if plant.repeats else (2 * k + 1) / (2 * len(own)), place, k, name)
            for place, (name, own) in enumerate(loads.items())
            for k in range(len(own))
        )
        self.turns = {(name, k): turn for turn, (*_, k, name) in enumerate(order)}
        self.calls = {}  # By station, oldest first.
        home = order and self.copies[loads[order[0][-1]][0]["steps"][0][0]][0]
        self.idle = [(home, v) for v in range(vehicles)] if loads else []
        self.numbers, self.tickets, self.loaded, self.empty = count(), 0, 0, 0
        self.stock, self.short, self.carried = Counter(), {}, 0
        self.worked, self.waits, self.trips, self.lives = dict.fromkeys(self.machines, 0), [], [], []
        self.period = number(plant.period) if plant.repeats else None
        began = time.perf_counter(), time.process_time()
        for name in loads:
            self.env.process(self.release(name))
        self.env.run(until)
        self.finish = self.env.now
        self.seconds = time.perf_counter() - began[0], time.process_time() - began[1]  # For the benchmark.

    def after(self, delay, turn):
        """A timeout that takes its `turn` among those of one moment, after SimPy's own events."""
        event = self.env.event()
        event._ok, event._value = True, None
        self.env.schedule(event, 2 + turn, delay)
        return event

    def due_times(self, name):
        """When each of a product's loads is due."""
        while self.period is None:
            yield 0
        rates = {one: sum(load["rate"] for load in own) for one, own in self.loads.items()}
        leaders = pace_leaders(self.plant, rates)
        leader, firsts = leaders[name], [one for one in rates if leaders[one] == one]
        gap, beat = self.period / rates[name], self.period / rates[leader]
        start, beats = beat * firsts.index(leader) // len(firsts), 0

        def length(number):
            return round(max(round(beat), 1) * self.draws.gap(leader, number))

        for k in count():
            if not (self.plant.variability and self.plant.variability.releases):
                yield start + k * gap.numerator // gap.denominator
            elif name == leader:
                yield start
                start += length(k)
            else:
                while beats + 1 <= k * gap / beat:
                    start, beats = start + length(beats), beats + 1
                yield start + round(length(beats) * float(k * gap / beat - beats))

    def release(self, name):
        env, loads, product = self.env, list(enumerate(self.loads[name])), self.plant.products[name]
        needs = {component: exactly(each) for component, each in (product.needs or {}).items()}
        sequence = loads if self.period is None else cycle(loads)
        for serial, (due, (k, load)) in enumerate(zip(self.due_times(name), sequence, strict=False)):
            yield self.after(max(due - env.now, 0), RELEASE + self.turns[name, k])
            while any(self.stock[name, part] < load["units"] * each for part, each in needs.items()):
                self.short[name] = env.event()
                yield self.short[name]
                yield self.after(0, RELEASE + self.turns[name, k])
            for part, each in needs.items():
                self.stock[name, part] -= load["units"] * each
            steps = load["steps"]
            if self.draws:
                steps = [(o, round(t * self.draws.step(name, serial, j))) for j, (o, t) in enumerate(steps)]
            env.process(self.load(next(self.numbers), name, load, steps, due))

    def load(self, k, name, load, steps, due):
        env, here, before, life = self.env, None, None, [due, self.env.now, math.inf]
        if self.watch:
            self.lives.append(life)
        for operation, duration in steps:
            if here is None:
                here = self.choose(operation, duration, env.now, None)
            elif operation == before:
                self.book([here], duration, env.now, None)
            else:
                here = yield self.call(here, k, operation, duration)
            wait, before = self.wait("machine", here), operation
            with self.machines[here].request() as turn:
                yield turn
                if self.watch:
                    wait[-1] = env.now
                    self.worked[here] += duration
                yield self.after(duration, END + k)
        if parent := load["parent"]:
            if (first := self.plant.products[parent].route[0]) != before:
                yield self.call(here, k, first, None)
            self.stock[parent, name] += load["units"]
            if parent in self.short:
                self.short.pop(parent).succeed()
        life[-1] = env.now

    def wait(self, kind, station):
        """The record of a wait that begins now, and has no end yet."""
        if not self.watch:
            return None
        self.waits.append([kind, station, self.env.now, math.inf])
        return self.waits[-1]

    def choose(self, operation, duration, leaving, origin):
        stations = self.copies[operation]
        if len(stations) == 1:
            return stations[0]
        if duration is None:  # A component goes to the stock, which all copies share.
            return min(stations, key=self.times[origin].__getitem__)
        return self.book(stations, duration, leaving, origin)

    def book(self, stations, duration, leaving, origin):
        def prospect(station):
            drive = 0 if origin is None else self.times[origin][station]
            return max(leaving + drive, min(self.booked[station])), drive, station

        start, _, station = min(map(prospect, stations))
        places = self.booked[station]
        places[places.index(min(places))] = start + duration
        return station

    def call(self, station, *errand):
        """Call a vehicle, and return the event of the load's arrival."""
        order = *errand, self.wait("vehicle", station), self.env.event()
        if self.idle:
            place = min(self.idle, key=lambda place: self.empty_times[place[0]][station])
            self.idle.remove(place)
            self.send(*place, station, order)
        else:
            self.tickets += 1
            self.calls.setdefault(station, deque()).append((self.tickets, order))
        return order[-1]

    def send(self, start, vehicle, pickup, order):
        k, operation, duration, wait, arrival = order
        now, empty = self.env.now, self.empty_times[start][pickup]
        target = self.choose(operation, duration, now + empty + self.handling, pickup)
        loaded = self.times[pickup][target]
        self.loaded, self.empty, self.carried = self.loaded + loaded, self.empty + empty, self.carried + 1
        if self.watch:
            wait[-1] = now
            self.trips.append((vehicle, now, start, pickup, target))

        def deliver(_):
            arrival.succeed(target)
            self.fall_free(target, vehicle)

        self.after(empty + self.handling + loaded, DELIVERY + k).callbacks.append(deliver)

    def fall_free(self, here, vehicle):
        calls, ways = self.calls, self.empty_times[here]
        if not calls:
            self.idle.append((here, vehicle))
            return
        station = min(calls, key=lambda s: (ways[s] if self.nearest else 0, calls[s][0][0]))
        _, order = calls[station].popleft()
        if not calls[station]:
            del calls[station]
        self.send(here, vehicle, station, order)

    def longest(self, kind, station):
        waits = [wait[2:] for wait in self.waits if wait[:2] == [kind, station]]
        return max((sum(a <= moment < b for a, b in waits) for moment, _ in waits), default=0)

    def length_95(self, kind, station, start):
        """The length that a queue keeps within for 95% of the time from `start` on."""
        changes, lasted, length = Counter({start: 0, self.finish: 0}), Counter(), 0
        for *_, a, b in (wait for wait in self.waits if wait[:2] == [kind, station]):
            changes[max(a, start)] += 1
            changes[min(max(b, start), self.finish)] -= 1
        for moment, following in pairwise(sorted(changes)):
            length += changes[moment]
            lasted[length] += following - moment
        return next(k for k in count() if 20 * sum(lasted[j] for j in range(k + 1)) >= 19 * lasted.total())


def planned_loads(plant, number):
    """Each product's loads, in their order of release. In a running plant they are those of one cycle."""
    products, loads = plant.products, {}

    def orders(name):
        needed = {
            parent: sum(orders(parent).values()) * exactly(product.needs[name])
            for parent, product in products.items()
            if name in (product.needs or {})
        }
        return {None: exactly(products[name].units)} | needed

    for name, product in products.items():
        wanted, batch, listed = orders(name), exactly(product.batch or 1), []
        periods, total = 1, sum(wanted.values())
        while plant.repeats and not product.batch and any(units * periods % 1 for units in wanted.values()):
            periods += 1
        for place, (parent, units) in enumerate(wanted.items()):
            n = math.ceil(Fraction(units * periods) / batch)
            listed += [
                ((2 * k + 1) / (2 * n), place, parent, min(batch, units * periods - k * batch))
                for k in range(n)
            ]
        lot, made = exactly(product.lot or total), 0
        lot_starts = [
            p * total + k * lot
            for p in range(periods)
            for k in range(total and math.ceil(Fraction(total) / lot))
        ]
        blank, operations = [None] * len(product.route), [plant.operations[o] for o in product.route]
        each = [
            exactly(o.duration if t is None else t)
            for o, t in zip(operations, product.durations or blank, strict=True)
        ]
        setups = [
            exactly(o.setup if t is None else t)
            for o, t in zip(operations, product.setups or blank, strict=True)
        ]
        for *_, parent, units in sorted(listed):
            lots = sum(made <= start < made + units for start in lot_starts)
            steps = [
                (o, number(units * t + lots * s)) for o, t, s in zip(product.route, each, setups, strict=True)
            ]
            load = {"steps": steps, "units": units, "parent": parent, "rate": Fraction(1, periods)}
            loads.setdefault(name, []).append(load)
            made += units
    return loads


def pace_leaders(plant, rates):
    """For each product, the end product with the most loads among those that bills of materials link it to."""
    links = [{name, part} for name in rates for part in plant.products[name].needs or {}]
    components = {part for name in rates for part in plant.products[name].needs or {}}
    leaders = {}
    for name in rates:
        family = {name}
        for _ in links:
            family = family.union(*(link for link in links if link & family))
        leaders[name] = max((one for one in rates if one in family - components), key=rates.get)
    return leaders


class HandedDraws:
    """The factors that the kernel draws for one replication, for up to `loads` loads of each product."""

    def __init__(self, plant, seed, replication, loads):
        import jax.numpy as jnp
        import numpy as np

        from agvjax.kernels.simulation import draws
        from agvjax.runtime.kernel import kernel_scope

        names = list(planned_loads(plant, exactly))
        common = plant.variability or agvjax.Variability()
        variations = {
            name: common.durations if o.variability is None else o.variability
            for name, o in plant.operations.items()
        }
        seeds = np.random.SeedSequence(seed).generate_state(replication + 1)
        self.gaps, self.steps = {}, {}
        with kernel_scope():
            own, counts = jnp.asarray(seeds[-1]), jnp.arange(loads)
            for stream, name in enumerate(names):
                table = draws.gamma_factors(float(common.releases))
                self.gaps[name] = draws.gap_factor(table, own, stream, counts).tolist()
                keys = draws.load_key(own, stream, counts)
                for position, operation in enumerate(plant.products[name].route):
                    table = draws.gamma_factors(float(variations[operation]))
                    self.steps[name, position] = draws.step_factor(table, 0, keys, position).tolist()

    def gap(self, name, number):
        return self.gaps[name][number]

    def step(self, name, number, position):
        return self.steps[name, position][number]
