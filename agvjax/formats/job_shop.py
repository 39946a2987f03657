"""Job-shop instances: the forms of OR-Library (Beasley, 1990), of Taillard (1993) and of flexible job shops (.fjs).

Each starts with the numbers of jobs and machines. A job becomes a product of one unit, and a machine an operation.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias

from ..model.errors import AgvjaxError, listed, quoted, suggestion
from ..model.numbers import Exact, exact
from ..model.origin import Origin
from ..model.plant_parts import Product
from ..model.units import TIME, find_unit
from .routings.read import Routings
from .sheets.sheet import MAX_CELLS, too_many_cells
from .text import read_text

Step: TypeAlias = list[tuple[int, Exact]]  # The machines that can do it, each with its time.
Line: TypeAlias = tuple[int, list[Exact]]  # Its number, and its values.

SUFFIXES = (".fjs", ".jss", ".jsp")  # Files that hold nothing else.
NUMBERS = re.compile(r"\s*+(?:-?\d{1,18}(?:\.\d{1,18})?(?:\s++|$))++", re.ASCII)
NAMED = re.compile(r"[\s#+]*instance\s+(\S+)\s*", re.IGNORECASE)
TAILLARD = re.compile(r"\W*(nb|number) of jobs, *(nb|number) of machines", re.IGNORECASE)
PREAMBLE_LINES = 400  # OR-Library's collection starts with a long description.


@dataclass
class _Instance:
    name: str
    lines: list[Line] = field(default_factory=list)
    by_machine: bool = False  # Taillard's flow shops have a line for each machine.
    labelled: bool = False  # Whether words say that it is a job shop.


def read_job_shop(path: Path, encoding: str | None, time_unit: str = "") -> tuple[Routings, Origin] | None:
    """Return the jobs of the instance that `path` names, as in jobshop1.txt#ft06; None for a file of another kind."""
    file, choice = path, ""
    if "#" in path.name and not path.is_file():
        name, _, choice = path.name.rpartition("#")
        file = path.with_name(name or path.name)
    certain = file.suffix.lower() in SUFFIXES
    try:
        lines = read_text(file, encoding=encoding).split("\n")
    except AgvjaxError:
        if certain:
            raise
        return None  # The reader of its own kind has better advice.
    if not certain and not any(map(_looks_like_jobs, _instances(lines[:PREAMBLE_LINES])[:1])):
        return None
    instance = _chosen(_instances(lines), file, choice)
    form, jobs = _jobs(instance, flexible=file.suffix.lower() == ".fjs")
    if (unit := find_unit(time_unit or "s", TIME)) is None:
        raise AgvjaxError(f"columns gives time_unit={time_unit}; it must be s, min or h.")
    products, work = {}, defaultdict[int, Exact](int)
    for k, steps in enumerate(jobs, 1):
        route, durations = [], []
        for step in steps:
            machine, time = min(step, key=lambda option: (option[1], work[option[0]]))
            work[machine] += time
            route.append(f"M{machine}")
            durations.append(time * unit.size)
        products[f"J{k}"] = Product(1, route, durations)
    notes = []
    if (
        len(lengths := {len(steps) for steps in jobs[:-1]}) == 1
        and len(jobs) > 2
        and len(jobs[-1]) < min(lengths)
    ):
        notes.append(f"{file.name}: The last job has fewer steps than all the others. Is the file cut off?")
    if choices := sum(len(step) > 1 for steps in jobs for step in steps):
        notes.append(
            f"{file.name}: A route has one machine for each step. Where there is a choice, as for {choices:,} here, "
            "the fastest is taken, and of equals the least busy."
        )
    facts = [("File", str(file)), *[("Instance", quoted(instance.name))] * bool(choice)]
    facts.append(("Job shop", f"{form}; each job is 1 unit, and times are in {unit.name}"))
    origin = Origin((str(file),), tuple(notes), facts=tuple(facts))
    return Routings([f"M{machine}" for machine in sorted(work)], products), origin


def _instances(lines: list[str]) -> list[_Instance]:
    """Return the file's lines of numbers, parted where a line names an instance or has Taillard's headings."""
    found, values = [_Instance("1")], 0
    for number, line in enumerate(lines, 1):
        if NUMBERS.fullmatch(text := line.partition("#")[0]):
            words = text.split()
            if (values := values + len(words)) > MAX_CELLS:
                raise too_many_cells()
            found[-1].lines.append(
                (
                    number,
                    [
                        int(w)
                        if w.isdecimal()
                        else exact(Decimal(w), f"A value on line {number}", signed=True)
                        for w in words
                    ],
                )
            )
        elif named := NAMED.fullmatch(line):
            found.append(_Instance(named[1], labelled=True))
        elif TAILLARD.match(line):
            found.append(_Instance(str(sum(bool(instance.lines) for instance in found) + 1), labelled=True))
        elif line.strip().casefold().startswith("processing times"):
            found[-1].by_machine = True
    return [instance for instance in found if instance.lines]


def _looks_like_jobs(instance: _Instance) -> bool:
    """Whether a file that may also be a chart starts as a job shop does: with two counts, and then longer lines."""
    (_, head), *rest = instance.lines
    if instance.labelled or not rest or len(head) not in (2, 3):
        return instance.labelled
    first = rest[0][1]
    if len(head) == 2 and len(first) == 2 * head[1] > 2:
        return True
    square = all(len(values) == len(rest) for _, values in rest)
    uneven = (
        len(head) == 2 and len(rest) == head[0] and len(first) > 3 and all(len(v) % 2 == 0 for _, v in rest)
    )
    flexible = len(rest) == head[0] and all(_flexible_steps(values) for _, values in rest)
    return not square and (uneven or flexible or (len(head) == 2 and _is_taillard(head, rest)))


def _chosen(instances: list[_Instance], file: Path, choice: str) -> _Instance:
    names = [instance.name for instance in instances]
    if not instances:
        raise AgvjaxError("No line holds the numbers of jobs and machines.")
    if not choice and len(names) > 1:
        raise AgvjaxError(f"The file holds the instances {listed(names)}. Name one, as in {file}#{names[0]}")
    for instance in instances:
        if choice.casefold() in ("", instance.name.casefold()):
            return instance
    raise AgvjaxError(f"There is no instance {quoted(choice)}.{suggestion(choice, names)}")


def _is_taillard(head: list[Exact], rest: list[Line]) -> bool:
    """Whether a line of times for each job is followed by a line for each that orders all the machines."""
    orders = (values for _, values in rest[len(rest) // 2 :])
    whole = len(rest) == 2 * head[0] and all(len(values) == head[1] for _, values in rest)
    return whole and all(
        sorted(order) in ([*range(len(order))], [*range(1, len(order) + 1)]) for order in orders
    )


def _flexible_steps(values: list[Exact]) -> list[Step]:
    """Return the steps of a line with their count, and for each a count of machines and times; [] if it is none."""
    steps, at = [], 1
    while at < len(values) and isinstance(count := values[at], int) and count > 0:
        steps.append(_pairs(values[at + 1 : at + 1 + 2 * count]))
        at += 1 + 2 * count
    return steps if at == len(values) and len(steps) == values[0] else []


def _pairs(values: list) -> Step:
    return list(zip(values[::2], values[1::2], strict=False))


def _jobs(instance: _Instance, *, flexible: bool) -> tuple[str, list[list[Step]]]:
    """Return the name of the instance's form, and each job's steps."""
    (top, head), *rest = instance.lines
    if len(head) < 2 or not all(isinstance(count, int) and count > 0 for count in head[:2]):
        raise AgvjaxError(f"Line {top} must start with the numbers of jobs and of machines.")
    count, machines = int(head[0]), int(head[1])
    lines, jobs = rest, list[list[Step]]()
    if instance.by_machine and len(rest) == machines and all(len(values) == count for _, values in rest):
        form, lines = "Taillard's form for flow shops", rest[:1] * count
        jobs = [[[(m, values[j])] for m, (_, values) in enumerate(rest, 1)] for j in range(count)]
    elif not flexible and (len(head) > 3 or _is_taillard(head, rest)):
        if not _is_taillard(head, rest):
            raise AgvjaxError(
                f"Line {top} gives {count:,} jobs on {machines:,} machines, so each job needs a line with {machines:,} "
                "times, and then one with the order of all machines. Is the file cut off?"
            )
        form, lines = "Taillard's form", rest[count:]
        for (_, times), (_, order) in zip(rest, lines, strict=False):
            jobs.append([[pair] for pair in zip(order, times, strict=True)])  # type: ignore[list-item]
    elif len(rest) != count:
        raise AgvjaxError(f"Line {top} gives {count:,} jobs, but {len(rest):,} lines of numbers follow it.")
    elif (
        flexible
        or len(head) == 3
        or (
            any(len(values) != 2 * machines for _, values in rest)
            and all(_flexible_steps(values) for _, values in rest)
        )
    ):
        form, jobs = "the form for flexible job shops", [_flexible_steps(values) for _, values in rest]
    else:
        form = "OR-Library's form"
        jobs = [[] if len(values) % 2 else [[pair] for pair in _pairs(values)] for _, values in rest]
    first = 0 if any(machine == 0 for steps in jobs for step in steps for machine, _ in step) else 1
    for (number, _), steps in zip(lines, jobs, strict=True):
        if not steps:
            raise AgvjaxError(
                f"Line {number} is not a whole job in {form}: a number is missing, or one too many."
            )
        for machine, time in (option for step in steps for option in step):
            if machine not in range(first, first + machines) or time < 0:
                raise AgvjaxError(
                    f"Line {number} has a step of {time} on machine {machine}. Times must not be negative, and line "
                    f"{top} gives the machines {first} to {first + machines - 1}."
                )
    return form, jobs
