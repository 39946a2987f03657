"""A program as an LP or MPS file for other solvers.

The files keep to what every reader takes alike. Readers disagree on an objective's constant, so it is the
cost of a column `one` that a row holds at 1. Each row has one bound, and keywords are spelt in full.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from scipy.sparse import block_diag, csr_array

from ...model.problem import Problem
from ...runtime.files import replacing
from .program import MipModel

TERMS_A_LINE = 5  # Some readers stop at 255 characters.
LEGEND = (
    "The objective is the production time. Stations and operations count from 1.",
    "x_sS_oO_cC is 1 if station S holds one of C copies of operation O.",
    "z_oO_cC is 1 if operation O has C copies. Each y is a product of two x.",
)


@dataclass(frozen=True)
class _FileModel:
    """Every column lies between 0 and 1, and the first `whole` are integers."""

    names: list[str]
    whole: int
    costs: np.ndarray
    matrix: csr_array
    senses: list[str]  # E, L or G
    sides: np.ndarray


def export(problem: Problem, program: MipModel, path: Path) -> None:
    lines = {".lp": _lp, ".mps": _mps}[path.suffix](_file_model(problem, program))
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in lines)


def _file_model(problem: Problem, program: MipModel) -> _FileModel:
    names = [f"x_s{i + 1}_o{a + 1}_c{c}" for i, a, c in program.placements.tolist()]
    names += [f"z_o{a + 1}_c{c}" for a, c in program.kinds.tolist()]
    whole = program.integers
    names += [*(f"y{k}" for k in range(len(program.costs) - whole)), "one"]
    costs = program.costs * float(problem.grain * program.unit)
    costs = np.append(costs, float(problem.cost(program.offset)))
    matrix = csr_array(block_diag([program.matrix, csr_array([[1.0]])]))
    lower, upper = np.append(program.lower, 1), np.append(program.upper, 1)
    equal = lower == upper
    kinds = {"E": equal, "L": ~equal & np.isfinite(upper), "G": ~equal & np.isfinite(lower)}
    rows = np.concatenate([np.flatnonzero(which) for which in kinds.values()])
    senses = [sense for sense, which in kinds.items() for _ in range(which.sum())]
    sides = np.where(np.array(senses) == "G", lower[rows], upper[rows])
    return _FileModel(names, whole, costs, matrix[rows], senses, sides)


def _entries(matrix: csr_array) -> Iterator[Iterable[tuple[int, float]]]:
    """The places and values in each row."""
    places, values, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    for start, stop in pairwise(ends):
        yield zip(places[start:stop], values[start:stop], strict=True)


def _lp(model: _FileModel) -> Iterator[str]:
    def expression(entries: Iterable[tuple[int, float]]) -> str:
        terms = (f"{value:+.17g} {model.names[column]}" for column, value in entries)
        return "\n  ".join(iter(lambda: " ".join(islice(terms, TERMS_A_LINE)), "")) or "0 one"

    yield from (f"\\ {line}" for line in LEGEND)
    yield "Minimize"
    yield f" time: {expression(enumerate(model.costs.tolist()))}"
    yield "Subject To"
    relations = {"E": "=", "L": "<=", "G": ">="}
    for row, entries in enumerate(_entries(model.matrix)):
        yield f" r{row}: {expression(entries)} {relations[model.senses[row]]} {model.sides[row]:.17g}"
    yield "Bounds"
    yield from (f" 0 <= {name} <= 1" for name in model.names[model.whole :])
    yield "Binary"
    yield from (f" {name}" for name in model.names[: model.whole])
    yield "End"


def _mps(model: _FileModel) -> Iterator[str]:
    yield from (f"* {line}" for line in LEGEND)
    yield from ("NAME layout FREE", "ROWS", " N time")  # CBC needs the word to read the free format.
    yield from (f" {sense} r{row}" for row, sense in enumerate(model.senses))
    yield from ("COLUMNS", " first 'MARKER' 'INTORG'")
    for column, entries in enumerate(_entries(csr_array(model.matrix.T))):
        name = model.names[column]
        if column == model.whole:
            yield " last 'MARKER' 'INTEND'"
        yield f" {name} time {model.costs[column]:.17g}"
        yield from (f" {name} r{row} {value:.17g}" for row, value in entries)
    yield "RHS"
    yield from (f" side r{row} {model.sides[row]:.17g}" for row in np.flatnonzero(model.sides))
    yield "BOUNDS"
    yield from (f" UP bound {name} 1" for name in model.names)
    yield "ENDATA"
