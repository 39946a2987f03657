"""The commands that run experiments, and their tables."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from agvjax.model.errors import AgvjaxError

from ..options import Device, DeviceOption, Json, Seed
from ..process import use_device

if TYPE_CHECKING:
    from agvjax.studies.reproduce import Histogram, Reproduction

JsonFile = Annotated[Path | None, Option(metavar="FILE", help="Save as .json.")]


def _prepare(device: Device, output: Path | None) -> None:
    from agvjax.runtime.files import check_writable

    if output is not None:
        if output.suffix.lower() != ".json":
            raise AgvjaxError(f"{output}: --output writes .json for this command.")
        check_writable(output)
    use_device(device)


def _deliver(document: dict, as_json: bool, output: Path | None) -> None:
    from agvjax.runtime.files import write_atomically

    text = json.dumps(document, indent=2)
    if as_json:
        print(text)
    if output is not None:
        write_atomically(output, f"{text}\n".encode())


def bench(
    quick: Annotated[bool, Option("--quick", help="One small case of each kind.")] = False,
    device: Annotated[Device, Option(help="cpu leaves a GPU out; gpu insists on one.")] = Device.auto,
    as_json: Json = False,
    output: JsonFile = None,
) -> None:
    """Measure throughput on each device that is present."""
    _prepare(device, output)
    from agvjax.studies.bench import bench as measure

    from ..progress import status

    with status() as announce:
        document = measure(str(device), quick=quick, announce=announce)
    if not as_json:
        _show_bench(document)
    _deliver(document, as_json, output)
    if not document["agree"]:
        raise typer.Exit(1)


def _show_bench(document: dict) -> None:
    from agvjax.report.words import rate

    from ..terminal import say, show_table

    say(f"{document['hardware']['cpu']}; JAX {document['versions']['jax']}")
    for platform, label in document["devices"].items():
        rows = []
        for row in document["rows"]:
            measured = row["devices"][platform]
            ratio = (
                [f"{row['gpu_over_cpu']:.1f}x" if row["gpu_over_cpu"] else ""] if platform == "gpu" else []
            )
            speed = f"{rate(measured['rate'])} {row['unit']}"
            rows.append(
                [
                    row["task"],
                    row["stations"],
                    row["batch"] or "",
                    speed,
                    f"{measured['seconds']['compile']:.2f}",
                    *ratio,
                ]
            )
        headers = [
            label,
            "Stations",
            "Batch",
            "A second",
            "Compile, s",
            *(["GPU/CPU"] if platform == "gpu" else []),
        ]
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


def reproduce(
    with_mip: Annotated[bool, Option("--mip", help="Run the MIP rows too; they need the mip extra.")] = False,
    seed: Seed = 0,
    device: DeviceOption = Device.auto,
    as_json: Json = False,
    output: JsonFile = None,
) -> None:
    """Compute the paper's tables, and print them beside its own."""
    _prepare(device, output)
    from agvjax.model.result import FORMAT
    from agvjax.model.version import VERSION
    from agvjax.studies.reproduce import Reproduction

    from ..progress import status

    with status() as announce:
        study = Reproduction(with_mip=with_mip, seed=seed, device=str(device), announce=announce)
    if not as_json:
        _show_reproduction(study, with_mip)
    tables = {
        "rows": [asdict(row) for row in study.rows],
        "histograms": [asdict(h) for h in study.histograms],
    }
    _deliver(
        {"format": FORMAT, **tables, "device": study.device, "seed": seed, "version": VERSION},
        as_json,
        output,
    )


def _show_reproduction(study: "Reproduction", with_mip: bool) -> None:
    from agvjax.report.words import figure

    from ..terminal import say, show_table, text

    def spelt(value: object) -> str:
        return " ".join(map(spelt, value)) if isinstance(value, list) else figure(value)  # type: ignore[arg-type]

    say("The paper beside agvjax. A layout is its operations, station by station.", "bold")
    rows = [
        [
            row.table,
            row.quantity,
            spelt(row.published),
            spelt(row.ours),
            text("yes", "green") if row.agrees else text("no", "yellow"),
        ]
        for row in study.rows
    ]
    show_table(["Table", "Quantity", "Published", "Ours", "Agree"], rows)
    for plant in dict.fromkeys(histogram.plant for histogram in study.histograms):
        say("")
        say(f"Runs on {plant} by iterations to the optimum, for each setting of the lists", "bold")
        _show_histograms([histogram for histogram in study.histograms if histogram.plant == plant])
    say("")
    say(
        f"{sum(row.agrees for row in study.rows)} of {len(study.rows)} rows agree; docs/paper.md explains the others."
    )
    if not with_mip:
        say("Add --mip for the MIP rows.")


def _show_histograms(histograms: "list[Histogram]") -> None:
    from agvjax.studies.histogram import labels

    from ..terminal import show_table

    columns: dict[str, list] = {"\nIterations": labels(len(histograms[0].ours))}
    for histogram in histograms:
        if histogram.published:
            columns[f"Table\n{histogram.table}"] = histogram.published
        columns[f"Ours:\n{histogram.tabu_lists}"] = histogram.ours
    show_table(
        list(columns),
        [list(row) for row in zip(*columns.values(), strict=True)],
        numbers=tuple(range(len(columns))),
    )
