"""Launches and bytes of memory traffic, read from the text of a program that XLA compiled for a GPU.

docs/gpu.md states the method. Nothing here is measured on a card.
"""

import math
import re
from collections import Counter
from typing import NamedTuple

CACHE = 4 << 20
ROWS_IN_FLIGHT = 160  # CACHE is a T4's, which runs 40 multiprocessors of four blocks of 256 threads.
LAUNCHES = {"fusion", "custom-call", "copy", "sort"}
# Steps that read other elements of an operand than its other users do, so that they share no loads.
PARTIAL = {"slice", "dynamic-slice", "gather", "broadcast"}
COMPUTATION = re.compile(r"^(ENTRY )?%([\w.-]+) [^\n]*\{\n(.*?)^\}", re.M | re.S)
STEP = re.compile(r"^\s*(?:ROOT )?%([\w.-]+) = (.*?) ([a-z][\w-]*)\((.*?)\)(,.*)?$", re.M)
ARRAY = re.compile(r"[a-z]+(\d*)\[([\d,]*)\](?:\{([\d,]*))?")


class Step(NamedTuple):
    kind: str
    operands: list[str]
    details: str
    elements: int
    bytes: int
    outermost: int  # The length of the axis that varies slowest in memory.

    @classmethod
    def parse(cls, shape: str, kind: str, operands: str, details: str) -> "Step":
        elements = size = outermost = 0
        for bits, lengths, order in ARRAY.findall(shape):
            axes = [int(length) for length in lengths.split(",") if length]
            elements, size = elements + math.prod(axes), size + math.prod(axes) * int(bits or 8) // 8
            outermost = next((axes[int(k)] for k in order.split(",")[::-1] if k and axes[int(k)] > 1), 1)
        details = operands if kind == "parameter" else details
        return cls(kind, re.findall(r"%([\w.-]+)", operands), details, elements, size, outermost)

    def called(self, key: str) -> str:
        return re.search(rf"{key}=%([\w.-]+)", self.details)[1]

    @property
    def turns(self) -> int | None:
        found = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.details)
        return found and int(found[1])


class Program:
    def __init__(self, text: str, batch: int) -> None:
        self.batch, self.bodies = batch, {}
        for entry, name, body in COMPUTATION.findall(text):
            self.bodies[name] = {step[0]: Step.parse(*step[1:]) for step in STEP.findall(body)}
            if entry:
                self.entry = name
        self.counted = all(
            s.turns for body in self.bodies.values() for s in body.values() if s.kind == "while"
        )

    def whole(self, name: str | None = None) -> tuple[int, float]:
        """The launches and bytes of one call. A loop of unknown count turns once, and the dearest branch is taken."""
        body, launches, traffic = self.bodies[name or self.entry], 0, 0.0
        for step in body.values():
            if step.kind in LAUNCHES:
                launches, traffic = (
                    launches + 1,
                    traffic + self._traffic(step, [body[o] for o in step.operands]),
                )
            elif inside := self._inside(step):
                more, turns = max(map(self.whole, inside)), step.turns or 1
                launches, traffic = launches + turns * more[0], traffic + turns * more[1]
        return launches, traffic

    def main_loop(self) -> tuple[int, float]:
        """The launches and bytes of one turn of the loop whose own body makes most of the launches.

        An outermost loop of unknown count is taken to turn 1,000 times.
        """
        weights: Counter[str] = Counter()

        def visit(name: str, turns: int, loop: str) -> None:
            for step in self.bodies[name].values():
                weights[loop] += turns * (step.kind in LAUNCHES)
                for inside in self._inside(step):
                    again = step.kind == "while"
                    visit(
                        inside,
                        turns * ((step.turns or (1000 if loop == self.entry else 1)) if again else 1),
                        inside if again else loop,
                    )

        visit(self.entry, 1, self.entry)
        return self.whole(weights.most_common(1)[0][0])

    def _inside(self, step: Step) -> list[str]:
        if step.kind == "conditional":
            return [name for name in re.findall(r"%([\w.-]+)", step.details) if name in self.bodies]
        key = {"while": "body", "call": "to_apply"}.get(step.kind)
        return [step.called(key)] if key else []

    def _traffic(self, step: Step, operands: list[Step]) -> float:
        """What a launch writes and reads. A second read is free only where the cache still holds the first."""
        if step.kind != "fusion":
            return step.bytes + sum(operand.bytes for operand in operands)
        written, shares = _shares(self.bodies[step.called("calls")])
        again = [o for o, share in zip(operands, shares, strict=True) if share > 1]
        held = sum(
            o.bytes * min(ROWS_IN_FLIGHT / self.batch, 1) if o.outermost % self.batch == 0 else o.bytes
            for o in again
        )
        most = 1 if held <= CACHE else math.inf
        return written + sum(o.bytes * min(share, most) for o, share in zip(operands, shares, strict=True))


def _shares(body: dict[str, Step]) -> tuple[float, list[float]]:
    """The bytes that a fusion writes, and how many times over it reads each operand."""
    root = list(body)[-1]
    alike: Counter[str] = Counter()  # Elements read by users that index alike, and so share their loads.
    apart: Counter[str] = Counter()
    written = 0.0
    for name in body[root].operands if body[root].kind == "tuple" else [root]:
        step = body[name]
        while step.kind == "bitcast":
            step = body[name := step.operands[0]]
        update = {"dynamic-update-slice": 1, "scatter": -1}.get(step.kind)  # These work in place.
        if update is None:
            alike[name], written = step.elements, written + step.bytes
            continue
        written += body[step.operands[update]].bytes
        for operand in step.operands[1:]:
            alike[operand] = body[operand].elements
    for name, step in reversed(body.items()):
        wanted = alike[name] + apart[name]
        for operand in step.operands:
            ratio = body[operand].elements / max(step.elements, 1)
            if step.kind in PARTIAL:
                apart[operand] += wanted if body[operand].elements > 1 else 0
            else:
                alike[operand] = max(alike[operand], wanted * ratio)
    parameters = sorted((int(step.details), name) for name, step in body.items() if step.kind == "parameter")
    return written, [(alike[name] + apart[name]) / max(body[name].elements, 1) for _, name in parameters]
