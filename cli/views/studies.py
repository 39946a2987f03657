"""The tables of `bench` and `reproduce` in the terminal."""

from typing import TYPE_CHECKING

from agvjax.report.words import figure, large_number
from agvjax.studies.iterations_to_target import labels

from ..terminal import say, show_table, text

if TYPE_CHECKING:
    from agvjax.studies.reproduce import Reproduction, RunHistogram


def show_bench(document: dict) -> None:
    say(f"{document['hardware']['cpu']}; JAX {document['versions']['jax']}")
    for platform, label in document["devices"].items():
        headers = [label, "Stations", "Batch", "A second", "Compile, s"] + ["GPU/CPU"] * (platform == "gpu")
        rows = []
        for row in document["rows"]:
            measured = row["devices"][platform]
            speed = f"{large_number(measured['rate'])} {row['unit']}"
            compiling = f"{measured['seconds']['compile']:.2f}"
            ratio = f"{row['gpu_over_cpu']:.1f}x" if row["gpu_over_cpu"] else ""
            rows.append(
                [row["task"], row["stations"], row["batch"] or "", speed, compiling, ratio][: len(headers)]
            )
        show_table(headers, rows, numbers=(1, 2, 3, 4, 5))
    say("")
    if not document["agree"]:
        wrong = ", ".join(
            f"{row['task']} at {row['stations']}" for row in document["rows"] if not row["agree"]
        )
        say(f"The results DISAGREE for {wrong}. Please report this, with the output of --json.", "bold red")
    elif document["note"]:
        say("The CPU's costs agree with exact integer arithmetic.")
    else:
        say("The devices agree with each other, and with exact integer arithmetic.")
    if document["note"]:
        say(f"GPU/CPU: {document['note']}.")


def show_reproduction(study: "Reproduction", with_mip: bool) -> None:
    def figures(value: object) -> str:
        return " ".join(map(figures, value)) if isinstance(value, list) else figure(value)  # type: ignore[arg-type]

    say("The paper beside agvjax. A layout is its operations, station by station.", "bold")
    marks = {True: text("yes", "green"), False: text("no", "yellow")}
    rows = [
        [row.table, row.quantity, figures(row.published), figures(row.ours), marks[row.agrees]]
        for row in study.rows
    ]
    show_table(["Table", "Quantity", "Published", "Ours", "Agree"], rows)
    for plant in dict.fromkeys(histogram.plant for histogram in study.histograms):
        say("")
        say(f"Runs on {plant} by iterations to the optimum, for each setting of the lists", "bold")
        _show_histograms([histogram for histogram in study.histograms if histogram.plant == plant])
    say("")
    agreeing = sum(row.agrees for row in study.rows)
    say(f"{agreeing} of {len(study.rows)} rows agree; docs/paper.md explains the others.")
    if not with_mip:
        say("Add --mip for the MIP rows.")


def _show_histograms(histograms: "list[RunHistogram]") -> None:
    columns: dict[str, list] = {"\nIterations": labels(len(histograms[0].ours))}
    for histogram in histograms:
        if histogram.published:
            columns[f"Table\n{histogram.table}"] = histogram.published
        columns[f"Ours:\n{histogram.tabu_lists}"] = histogram.ours
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    show_table(list(columns), rows, numbers=tuple(range(len(columns))))
