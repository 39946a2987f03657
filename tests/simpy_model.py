"""The rules of docs/simulation.md in SimPy, from a plant's public attributes. It shares no code with the kernel."""

import math
import time
from collections import deque
from fractions import Fraction

import simpy

import agvjax


def exactly(value):
    number = Fraction(str(value))
    return int(number) if number.denominator == 1 else number


class Shop:
    """One run. `number` turns each time into the type of the clock; `watch` keeps the waits and the trips."""

    def __init__(self, plant, layout, vehicles, dispatch, *, number=exactly, watch=True):
        self.env, self.nearest, self.watch = simpy.Environment(), dispatch == "nearest", watch
        floor, fleet = plant.floor, plant.fleet or agvjax.Fleet()
        self.times = [[number(t) for t in row] for row in floor.times]
        empty_times = floor.times if floor.empty_times is None else floor.empty_times
        self.empty_times = [[number(t) for t in row] for row in empty_times]
        self.handling = number(fleet.load_time) + number(fleet.unload_time)
        self.copies, self.machines, self.booked = {}, {}, {}
        loads = released(plant, number)
        for station, held in enumerate(layout):
            if held is not None:
                parallel = plant.operations[held].parallel
                self.copies.setdefault(held, []).append(station)
                self.machines[station] = simpy.Resource(self.env, parallel)
                self.booked[station] = [0] * min(parallel, sum(map(len, loads)) if parallel > 1 else 1)
        self.calls = {}  # By station, oldest first.
        self.idle = [(self.copies[loads[0][0][0]][0], v) for v in range(vehicles)] if loads else []
        self.count, self.tickets, self.loaded, self.empty = len(loads), 0, 0, 0
        self.worked, self.waits, self.trips = dict.fromkeys(self.machines, 0), [], []
        began = time.perf_counter(), time.process_time()
        for k, steps in enumerate(loads):
            self.env.process(self.load(k, steps))
        self.env.run()
        self.finish = self.env.now
        self.seconds = time.perf_counter() - began[0], time.process_time() - began[1]  # For the benchmark.

    def after(self, delay, turn):
        """A timeout that takes its `turn` among those of one moment, after SimPy's own events."""
        event = self.env.event()
        event._ok, event._value = True, None
        self.env.schedule(event, 2 + turn, delay)
        return event

    def load(self, k, steps):
        env, here, before = self.env, None, None
        for operation, duration in steps:
            if here is None:
                here = self.choose(operation, duration, 0, None)
            elif operation == before:
                self.book([here], duration, env.now, None)
            else:
                called, arrival = env.now, env.event()
                self.call(here, (k, operation, duration, called, arrival))
                here = yield arrival
            arrived, before = env.now, operation
            with self.machines[here].request() as turn:
                yield turn
                if self.watch:
                    self.waits.append(("machine", here, arrived, env.now))
                    self.worked[here] += duration
                yield self.after(duration, k)

    def choose(self, operation, *trip):
        stations = self.copies[operation]
        return stations[0] if len(stations) == 1 else self.book(stations, *trip)

    def book(self, stations, duration, leaving, origin):
        def prospect(station):
            drive = 0 if origin is None else self.times[origin][station]
            return max(leaving + drive, min(self.booked[station])), drive, station

        start, _, station = min(map(prospect, stations))
        places = self.booked[station]
        places[places.index(min(places))] = start + duration
        return station

    def call(self, station, order):
        if self.idle:
            place = min(self.idle, key=lambda place: self.empty_times[place[0]][station])
            self.idle.remove(place)
            self.send(*place, station, order)
        else:
            self.tickets += 1
            self.calls.setdefault(station, deque()).append((self.tickets, order))

    def send(self, start, vehicle, pickup, order):
        k, operation, duration, called, arrival = order
        now, empty = self.env.now, self.empty_times[start][pickup]
        target = self.choose(operation, duration, now + empty + self.handling, pickup)
        loaded = self.times[pickup][target]
        self.loaded, self.empty = self.loaded + loaded, self.empty + empty
        if self.watch:
            self.waits.append(("vehicle", pickup, called, now))
            self.trips.append((vehicle, now, start, pickup, target))

        def deliver(_):
            arrival.succeed(target)
            self.fall_free(target, vehicle)

        self.after(empty + self.handling + loaded, self.count + k).callbacks.append(deliver)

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
        waits = [wait[2:] for wait in self.waits if wait[:2] == (kind, station)]
        return max((sum(a <= moment < b for a, b in waits) for moment, _ in waits), default=0)


def released(plant, number):
    """Each load's (operation, duration) steps, in the order of release."""
    loads = []
    for place, product in enumerate(plant.products.values()):
        units, batch = exactly(product.units), exactly(product.batch or 1)
        own = product.durations or [None] * len(product.route)
        each = [
            exactly(plant.operations[o].duration if t is None else t)
            for o, t in zip(product.route, own, strict=True)
        ]
        count, steps = math.ceil(Fraction(units) / batch), {}
        for k in range(count):
            if (size := min(batch, units - k * batch)) not in steps:
                steps[size] = [(o, number(size * t)) for o, t in zip(product.route, each, strict=True)]
            loads.append(((2 * k + 1) / (2 * count), place, steps[size]))
    return [steps for *_, steps in sorted(loads, key=lambda load: load[:2])]
