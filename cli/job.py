"""The steps that every layout command goes through: check the outputs, load, search, show, save."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import typer

import agvjax
from agvjax.model.core import core
from agvjax.model.errors import AgvjaxError
from agvjax.model.plant import Plant
from agvjax.model.result import Progress, Result
from agvjax.report.save import as_json
from agvjax.runtime import hosts as processes
from agvjax.runtime.files import check_writable

from . import cluster, terminal
from .options import Device, Hosts, Sink
from .process import use_device
from .progress import progress_bar
from .source import Source
from .views.result import Asked, show_result

OUTPUTS: tuple[str, ...] = (".json", ".csv", ".sln", ".svg")


Watcher: TypeAlias = Callable[[Progress], None] | None


@dataclass
class Job:
    """One command's plant and outputs. `device` is None where no JAX runs. `files` are others that it uses."""

    title: str
    plant: str
    source: Source
    sink: Sink
    device: Device | None = None
    hosts: Hosts = field(default_factory=Hosts)
    files: Sequence[Path | None] = ()
    asked: Asked = field(default_factory=Asked)

    def run(self, search: Callable[[Plant, Watcher], Result]) -> None:
        plant, source = self.source.load(self.plant), self.source
        taken = [self.plant, source.floor, source.current, *self.files, *core(plant).origin.files]
        outputs = _outputs(self.sink, taken)
        if self.device is not None:
            use_device(self.device)
        with cluster.joined(self.hosts):
            first = processes.index() == 0
            with progress_bar(self.title, shown=first and self.device is not None) as progress:
                result = search(plant, progress)
            if first:
                _deliver(result, outputs, self.sink, self.asked)
        if result.stop == "interrupted":
            raise typer.Exit(130)


def _deliver(result: Result, files: list[Path], sink: Sink, asked: Asked) -> None:
    failures = []
    for path in files:  # Before printing, since a closed pipe ends the process.
        try:
            agvjax.save(result, path)
        except AgvjaxError as error:
            failures.append(str(error))
    if sink.as_json:
        for warning in result.warnings:
            terminal.warn(warning)
        print(as_json(result), end="")
    else:
        show_result(result, asked, details=sink.details)
    if failures:
        raise AgvjaxError(" ".join(failures))


def _outputs(sink: Sink, taken: list) -> list[Path]:
    """The files to write, checked before the search so that no result is lost and no input is replaced."""
    wanted = [(path, "--output", OUTPUTS) for path in sink.output or []]
    wanted += [(sink.report, "--report", (".html",))] if sink.report else []
    for path, flag, suffixes in wanted:
        if path.suffix.lower() not in suffixes:
            raise AgvjaxError(f"{path}: {flag} writes {', '.join(suffixes)}.")
        check_writable(path)
        if any(other and os.path.realpath(other) == os.path.realpath(path) for other in taken):
            raise AgvjaxError(f"{path} is used by this command already, so {flag} will not replace it.")
    return [path for path, _, _ in wanted]
