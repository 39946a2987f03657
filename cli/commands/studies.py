"""`agvjax bench` and `agvjax reproduce`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from agvjax.model.errors import AgvjaxError

from ..options import Device, DeviceOption, Json, Seed
from ..process import use_device

JsonFile = Annotated[Path | None, Option(metavar="FILE", help="Save as .json.")]


def _prepare(device: Device, output: Path | None) -> None:
    from agvjax.runtime.files import check_writable

    if output is not None:
        if output.suffix.lower() != ".json":
            raise AgvjaxError(f"{output}: --output writes .json for this command.")
        check_writable(output)
    use_device(device)


def _write_json(document: dict, as_json: bool, output: Path | None) -> None:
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

    from ..progress import spinner_status
    from ..views.studies import show_bench

    with spinner_status() as announce:
        document = measure(str(device), quick=quick, announce=announce)
    if not as_json:
        show_bench(document)
    _write_json(document, as_json, output)
    if not document["agree"]:
        raise typer.Exit(1)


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

    from ..progress import spinner_status
    from ..views.studies import show_reproduction

    with spinner_status() as announce:
        study = Reproduction(with_mip=with_mip, seed=seed, device=str(device), announce=announce)
    if not as_json:
        show_reproduction(study, with_mip)
    tables = {"rows": list(map(asdict, study.rows)), "histograms": list(map(asdict, study.histograms))}
    document = {"format": FORMAT, **tables, "device": study.device, "seed": seed, "version": VERSION}
    _write_json(document, as_json, output)
