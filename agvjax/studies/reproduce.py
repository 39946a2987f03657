"""The paper's results beside ours. The published figures are in published.toml; ours are computed here."""

import math
import statistics
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from ..formats.load import load
from ..model.core import core
from ..model.costing import Layout, costed
from ..model.plant import Plant, Product
from ..model.result import Result
from ..model.space import Space
from ..search.exhaustive.entry import exhaustive
from ..search.local.entry import tabu
from ..search.mip.entry import mip, require_highs
from . import histogram

RUNS = 1000
MEDIAN_FACTOR = 1.25  # Two medians agree within this factor; the paper does not give its search's settings.


@dataclass(frozen=True)
class Row:
    table: str
    quantity: str
    published: object
    ours: object
    agrees: bool


@dataclass(frozen=True)
class Histogram:
    """`published` is None for the settings that the paper did not run."""

    table: int | None
    plant: str
    tabu_lists: str
    published: list[int] | None
    ours: list[int]


def _half_up(value: Fraction | float, places: int = 0) -> Fraction:
    return Fraction(math.floor(Fraction(str(value)) * 10**places + Fraction(1, 2)), 10**places)


def _row(table: object, quantity: str, published: object, ours: object, places: int | None = None) -> Row:
    """Numbers agree if ours rounds to the published one at `places` decimals; all else must be equal."""
    if places is None:
        return Row(str(table), quantity, published, ours, published == ours)
    return Row(str(table), quantity, published, ours, _half_up(ours, places) == Fraction(str(published)))  # type: ignore[arg-type]


def _indices(digits: str) -> list[int]:
    return [int(digit) - 1 for digit in digits]


def _layout(plant: Plant, digits: str) -> Layout:
    return costed(plant, _indices(digits), Space.of(core(plant).problem).rank(_indices(digits)) + 1)


class Reproduction:
    """`announce` is told what is about to run."""

    def __init__(self, *, with_mip: bool, seed: int, device: str, announce: Callable[[str], None]) -> None:
        if with_mip:
            require_highs()
        self._paper = tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))
        self._seed, self._device, self._announce = seed, device, announce
        reference, repetition = load("reference"), load("repetition")
        alone = {"p1": Product(1, repetition.products["p1"].route)}
        self._plants = {
            "reference": reference,
            "repetition": repetition,
            "p1 alone": Plant(repetition.floor, repetition.operations, alone, name="p1 alone"),
        }
        self._optima = {name: self._run(exhaustive, name) for name in self._plants}
        self.device = self._optima["reference"].device
        self.histograms: list[Histogram] = []
        rows = [*self._permutations(), *self._repetitions(), *self._minimax(), *self._random()]
        rows += self._mip() if with_mip else []
        self.rows = sorted(rows, key=lambda row: int(row.table) if row.table.isdigit() else 99)

    def _run(self, search: Callable[..., Result], plant: str, **options: object) -> Result:
        self._announce(" ".join(str(word) for word in (options.get("method", search.__name__), "on", plant)))
        result = search(self._plants[plant], device=self._device, **options)
        if result.stop == "interrupted":
            raise KeyboardInterrupt
        return result

    def _permutations(self) -> Iterator[Row]:
        plant, best, paper = self._plants["reference"], self._optima["reference"], self._paper
        yield _row(4, "least production time", paper["table4"]["cost"], best.cost)
        yield _row(4, "optimal layouts", paper["table4"]["optima"], best.optima)
        for entry in paper["table4"]["layouts"]:
            layout = _layout(plant, entry["layout"])
            yield _row(4, f"rank of {entry['layout']}", entry["rank"], layout.rank)
            yield _row(4, "its product times", entry["products"], list(layout.products.values()))
        layout = _layout(plant, paper["table5"]["layout"])
        yield _row(5, f"cost of {paper['table5']['layout']}", paper["table5"]["cost"], layout.cost)
        yield _row(5, "its AGVs", paper["table5"]["agvs"], layout.agvs, places=3)
        yield _row(5, "its product times", paper["table5"]["products"], list(layout.products.values()))
        for entry in paper["table6"]["layouts"]:
            yield _row(
                6, f"cost of {entry['layout']}", entry["cost"], _layout(plant, entry["layout"]).cost, places=0
            )

    def _repetitions(self) -> Iterator[Row]:
        for number, name in ((11, "p1 alone"), (13, "repetition")):
            table, best = self._paper[f"table{number}"], self._optima[name]
            yield _row(number, "least cost", table["cost"], best.cost, places=0)
            yield _row(number, "optimal layouts", table["optima"], best.optima)
            layouts = [_layout(self._plants[name], entry["layout"]) for entry in table["layouts"]]
            same = sum(
                entry["rank"] == layout.rank for entry, layout in zip(table["layouts"], layouts, strict=True)
            )
            yield _row(number, "layout numbers that match", len(layouts), same)
            for entry, layout in zip(table["layouts"], layouts, strict=True):
                yield _row(number, f"cost of {entry['layout']}", entry["cost"], layout.cost, places=0)
        table = self._paper["table12"]
        cost = _layout(self._plants["p1 alone"], table["layout"]).cost
        yield _row(12, f"cost of {table['layout']}", table["cost"], cost, places=0)
        table = self._paper["table14"]
        layout, other = (_layout(self._plants["repetition"], table[key]) for key in ("layout", "exchanged"))
        yield _row(14, f"cost of {table['layout']}", table["cost"], layout.cost, places=0)
        for (name, time), published in zip(layout.products.items(), table["products"], strict=True):
            yield _row(14, f"its time for {name}", published, time, places=1)
        yield _row(14, f"cost if read as {table['exchanged']}", table["cost"], other.cost, places=0)

    def _minimax(self) -> Iterator[Row]:
        published = {(entry["plant"], entry["tabu_lists"]): entry for entry in self._paper["histograms"]}
        longest = 0
        for plant in ("reference", "repetition"):
            bins = next(len(entry["counts"]) for (name, _), entry in published.items() if name == plant)
            for lists in ("none", "first", "second", "both"):
                options = {
                    "runs": RUNS,
                    "seed": self._seed,
                    "target": self._optima[plant].cost,
                    "tabu_lists": lists,
                }
                hits = histogram.hits(self._run(tabu, plant, method="minimax", **options).runs or ())
                entry = published.get((plant, lists), {})
                self.histograms.append(
                    Histogram(
                        entry.get("table"), plant, lists, entry.get("counts"), histogram.binned(hits, bins)
                    )
                )
                longest = max(longest, *hits) if plant == "reference" else longest
                if entry:
                    yield _row(
                        entry["table"], f"runs at the optimum, lists {lists}", sum(entry["counts"]), len(hits)
                    )
                    theirs, ours = round(histogram.median(entry["counts"])), round(statistics.median(hits))
                    close = max(theirs, ours) <= MEDIAN_FACTOR * min(theirs, ours)
                    yield Row(str(entry["table"]), "median iterations", theirs, ours, close)
        limit = self._paper["claim"]["iterations"]
        yield Row("text", "longest run, under 9!/1000", limit, longest, longest < limit)

    def _random(self) -> Iterator[Row]:
        paper, best = self._paper["random"], self._optima["reference"]
        options = {
            "runs": paper["runs"],
            "iterations": paper["iterations"],
            "seed": self._seed,
            "target": best.cost,
        }
        hits = histogram.hits(self._run(tabu, "reference", method="random", **options).runs or ())
        yield _row("text", f"random runs that hit, of {paper['runs']}", paper["hits"], len(hits))

    def _mip(self) -> Iterator[Row]:
        for number, plant in ((5, "reference"), (12, "p1 alone"), (14, "repetition")):
            result = self._run(mip, plant, seed=self._seed)
            quantity = f"MIP, {'proved' if result.optimal else 'not proved'} in {result.seconds.search:.0f} s"
            yield _row(number, quantity, self._paper[f"table{number}"]["cost"], result.cost, places=0)
