"""The steps that every layout command goes through: load, check the outputs, search, save, show."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import typer

from agvjax.model.errors import AgvjaxError
from agvjax.model.plant import Plant, core
from agvjax.model.result import Progress, Result
from agvjax.report.save import SUFFIXES, as_json, check_format, file_content
from agvjax.runtime import hosts as processes
from agvjax.runtime.files import check_writable, write_or_keep_beside

from . import cluster, terminal
from .options import ClusterOptions, Device, InputOptions, OutputOptions
from .process import use_device
from .progress import progress_bar
from .views.result import RequestedViews, show_result

OUTPUT_SUFFIXES = tuple(suffix for suffix in SUFFIXES if suffix != ".html")
ProgressCallback: TypeAlias = Callable[[Progress], None] | None


@dataclass
class Job:
    """One run of a command that turns a plant into a `Result`."""

    title: str  # Shown beside the progress bar.
    plant: str
    inputs: InputOptions
    outputs: OutputOptions
    device: Device | None = None  # None for a command that does not use JAX.
    hosts: ClusterOptions = field(default_factory=ClusterOptions)
    files: Sequence[Path | None] = ()  # Other files that the command uses, which no output may replace.
    solutions: Sequence[Path | None] = ()  # The same, for those that give layouts. A report lists them.
    views: RequestedViews = field(default_factory=RequestedViews)

    def run(self, search: Callable[[Plant, ProgressCallback], Result]) -> None:
        plant, inputs = self.inputs.load(self.plant), self.inputs
        in_use = [
            self.plant,
            inputs.floor,
            inputs.current,
            *self.files,
            *self.solutions,
            *core(plant).origin.files,
        ]
        paths = _checked_output_paths(self.outputs, in_use)
        for path in paths:
            check_format(plant, path)
        if self.device is not None:
            use_device(self.device)
        with cluster.joined(self.hosts):
            first = processes.index() == 0
            with progress_bar(self.title, shown=first and self.device is not None) as progress:
                result = search(plant, progress)
            if first:
                self._save_and_show(result, paths)
        if result.stop == "interrupted":
            raise typer.Exit(130)

    def _save_and_show(self, result: Result, paths: list[Path]) -> None:
        failures, solutions = [], [path for path in self.solutions if path]
        for path in paths:  # Before printing, since a closed pipe ends the process.
            try:
                if warning := write_or_keep_beside(path, file_content(result, path, solutions))[1]:
                    terminal.warn(warning)
            except AgvjaxError as error:
                failures.append(str(error))
        if self.outputs.as_json:
            for warning in result.warnings:
                terminal.warn(warning)
            print(as_json(result), end="")
        else:
            show_result(result, self.views, details=self.outputs.details)
        if failures:
            raise AgvjaxError(" ".join(failures))


def _checked_output_paths(outputs: OutputOptions, in_use: list) -> list[Path]:
    """Return the files to write. They are checked before the search, so that no result or input is lost."""
    wanted = [(path, "--output", OUTPUT_SUFFIXES) for path in outputs.output or []]
    wanted += [(outputs.report, "--report", (".html",))] if outputs.report else []
    for path, flag, suffixes in wanted:
        if path.suffix.lower() not in suffixes:
            raise AgvjaxError(f"{path}: {flag} writes {', '.join(suffixes)}.")
        check_writable(path)
        if any(other and os.path.realpath(other) == os.path.realpath(path) for other in in_use):
            raise AgvjaxError(f"{path} is used by this command already, so {flag} will not replace it.")
    return [path for path, _, _ in wanted]
