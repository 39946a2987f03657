"""`agvjax reproduce`: the paper's figures, which are in published.toml, beside ours, which are computed here."""

import math
import statistics
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from ..formats.load import load
from ..model.layout import Layout, costed
from ..model.plant import Plant, Product, core
from ..model.result import Result
from ..model.space import LayoutSpace
from ..search.exhaustive.entry import exhaustive
from ..search.local.entry import tabu
from ..search.mip.entry import mip, require_highs
from . import iterations_to_target

RUNS = 1000
MEDIAN_FACTOR = 1.25  # Two medians agree within this factor; the paper does not give its search's settings.


@dataclass(frozen=True)
class Comparison:
    """One figure of the paper beside ours. `table` is the number of its table, or "text"."""

    table: str
    quantity: str
    published: object
    ours: object
    agrees: bool


@dataclass(frozen=True)
class RunHistogram:
    """Minimax runs, binned by iterations to the optimum. `table` and `published` are None if the paper has none."""

    table: int | None
    plant: str
    tabu_lists: str
    published: list[int] | None
    ours: list[int]


def _compare(
    table: object, quantity: str, published: object, ours: object, places: int | None = None
) -> Comparison:
    """Numbers agree if ours rounds to the published one at `places` decimals; all else must be equal."""
    if places is None:
        return Comparison(str(table), quantity, published, ours, published == ours)
    scale = 10**places
    rounded = Fraction(math.floor(Fraction(str(ours)) * scale + Fraction(1, 2)), scale)  # Halves round up.
    return Comparison(str(table), quantity, published, ours, rounded == Fraction(str(published)))


def _layout(plant: Plant, digits: str) -> Layout:
    """Return the layout that the paper writes as `digits`: the operation at each station, counted from 1."""
    indices = [int(digit) - 1 for digit in digits]
    return costed(plant, indices, LayoutSpace.of(core(plant).problem).rank(indices) + 1)


class Reproduction:
    """Runs the paper's experiments when built, and holds `rows` and `histograms`. `announce` is told each step."""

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
        self.histograms: list[RunHistogram] = []
        rows = [
            *self._permutation_tables(),
            *self._repetition_tables(),
            *self._minimax_tables(),
            *self._random_search(),
        ]
        rows += self._mip_optima() if with_mip else []
        self.rows = sorted(rows, key=lambda row: int(row.table) if row.table.isdigit() else 99)

    def _run(self, search: Callable[..., Result], plant: str, **options: object) -> Result:
        self._announce(" ".join(str(word) for word in (options.get("method", search.__name__), "on", plant)))
        result = search(self._plants[plant], device=self._device, **options)
        if result.stop == "interrupted":
            raise KeyboardInterrupt
        return result

    def _hits(self, plant: str, method: str, **options: object) -> list[int]:
        """Return the iterations that each successful run of `method` took to reach the plant's optimum."""
        result = self._run(
            tabu, plant, method=method, seed=self._seed, target=self._optima[plant].cost, **options
        )
        return iterations_to_target.hits(result.runs or ())

    def _permutation_tables(self) -> Iterator[Comparison]:
        plant, best, paper = self._plants["reference"], self._optima["reference"], self._paper
        yield _compare(4, "least production time", paper["table4"]["cost"], best.cost)
        yield _compare(4, "optimal layouts", paper["table4"]["optima"], best.optima)
        for entry in paper["table4"]["layouts"]:
            layout = _layout(plant, entry["layout"])
            yield _compare(4, f"rank of {entry['layout']}", entry["rank"], layout.rank)
            yield _compare(4, "its product times", entry["products"], list(layout.products.values()))
        layout = _layout(plant, paper["table5"]["layout"])
        yield _compare(5, f"cost of {paper['table5']['layout']}", paper["table5"]["cost"], layout.cost)
        yield _compare(5, "its AGVs", paper["table5"]["agvs"], layout.agvs, places=3)
        yield _compare(5, "its product times", paper["table5"]["products"], list(layout.products.values()))
        for entry in paper["table6"]["layouts"]:
            cost = _layout(plant, entry["layout"]).cost
            yield _compare(6, f"cost of {entry['layout']}", entry["cost"], cost, places=0)

    def _repetition_tables(self) -> Iterator[Comparison]:
        for number, name in ((11, "p1 alone"), (13, "repetition")):
            table, best = self._paper[f"table{number}"], self._optima[name]
            yield _compare(number, "least cost", table["cost"], best.cost, places=0)
            yield _compare(number, "optimal layouts", table["optima"], best.optima)
            layouts = [_layout(self._plants[name], entry["layout"]) for entry in table["layouts"]]
            pairs = list(zip(table["layouts"], layouts, strict=True))
            same = sum(entry["rank"] == layout.rank for entry, layout in pairs)
            yield _compare(number, "layout numbers that match", len(layouts), same)
            for entry, layout in pairs:
                yield _compare(number, f"cost of {entry['layout']}", entry["cost"], layout.cost, places=0)
        table = self._paper["table12"]
        cost = _layout(self._plants["p1 alone"], table["layout"]).cost
        yield _compare(12, f"cost of {table['layout']}", table["cost"], cost, places=0)
        table = self._paper["table14"]
        layout, other = (_layout(self._plants["repetition"], table[key]) for key in ("layout", "exchanged"))
        yield _compare(14, f"cost of {table['layout']}", table["cost"], layout.cost, places=0)
        for (name, time), published in zip(layout.products.items(), table["products"], strict=True):
            yield _compare(14, f"its time for {name}", published, time, places=1)
        yield _compare(14, f"cost if read as {table['exchanged']}", table["cost"], other.cost, places=0)

    def _minimax_tables(self) -> Iterator[Comparison]:
        published = {(entry["plant"], entry["tabu_lists"]): entry for entry in self._paper["histograms"]}
        longest = 0
        for plant in ("reference", "repetition"):
            bins = next(len(entry["counts"]) for (name, _), entry in published.items() if name == plant)
            for lists in ("none", "first", "second", "both"):
                hits = self._hits(plant, "minimax", runs=RUNS, tabu_lists=lists)
                entry = published.get((plant, lists), {})
                table, counts = entry.get("table"), entry.get("counts")
                self.histograms.append(
                    RunHistogram(table, plant, lists, counts, iterations_to_target.binned(hits, bins))
                )
                longest = max(longest, *hits) if plant == "reference" else longest
                if counts:
                    yield _compare(table, f"runs at the optimum, lists {lists}", sum(counts), len(hits))
                    theirs, ours = round(iterations_to_target.median(counts)), round(statistics.median(hits))
                    close = max(theirs, ours) <= MEDIAN_FACTOR * min(theirs, ours)
                    yield Comparison(str(table), "median iterations", theirs, ours, close)
        limit = self._paper["claim"]["iterations"]
        yield Comparison("text", "longest run, under 9!/1000", limit, longest, longest < limit)

    def _random_search(self) -> Iterator[Comparison]:
        paper = self._paper["random"]
        hits = self._hits("reference", "random", runs=paper["runs"], iterations=paper["iterations"])
        yield _compare("text", f"random runs that hit, of {paper['runs']}", paper["hits"], len(hits))

    def _mip_optima(self) -> Iterator[Comparison]:
        for number, plant in ((5, "reference"), (12, "p1 alone"), (14, "repetition")):
            result = self._run(mip, plant, seed=self._seed)
            quantity = f"MIP, {'proved' if result.optimal else 'not proved'} in {result.seconds.search:.0f} s"
            yield _compare(number, quantity, self._paper[f"table{number}"]["cost"], result.cost, places=0)
