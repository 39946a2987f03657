"""The runs of a batched search in the terminal: one run's moves, or how soon each reached the target."""

import statistics

from agvjax.model.result import Result
from agvjax.report.words import figure
from agvjax.studies import histogram

from ..terminal import console, say, show_table

BAR = 40


def show_trace(result: Result) -> None:
    if result.trace:
        rows = [
            [s.iteration, figure(s.cost), s.event, ",".join(held or "-" for held in s.layout)]
            for s in result.trace
        ]
        show_table(["Iteration", "Cost", "Move", "Layout"], rows, numbers=(0, 1))


def show_histogram(result: Result) -> None:
    runs = result.runs or ()
    hits = histogram.hits(runs)
    if len(hits) > 1 and result.method != "population":
        width = histogram.WIDTH
        while statistics.median(hits) > 12 * width:
            width *= 10
        bins = min(histogram.BINS, max(hits) // width + 2)
        counts = histogram.binned(hits, bins, width)
        bars = ["#" * -(-count * BAR // max(counts)) for count in counts]
        rows = [list(row) for row in zip(histogram.labels(bins, width), counts, bars, strict=True)]
        show_table(["Iterations", "Runs", ""], rows, numbers=(0, 1))
    console().print()
    spread = (
        f", in a median of {statistics.median(hits):g} iterations and at most {max(hits)}" if hits else ""
    )
    say(f"{len(hits)} of {len(runs)} runs reached the target{spread}.")
