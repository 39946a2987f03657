"""Progress on standard error: a live bar in a terminal, and an occasional line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agvjax.model.result import Progress
from agvjax.report.words import figure, large_number

from .terminal import console

LOG_SECONDS = 30  # Between lines of progress where standard error is a log.
PERCENT_SUFFIX = {
    "prove": " closed"
}  # For commands whose percentage is of a search tree, not of work or time.


def _summary(state: Progress) -> str:
    parts = [] if state.cost is None else [f"best {figure(state.cost)}"]
    if state.bound is not None:
        parts.append(f"bound {figure(state.bound)}")
        if state.cost:
            parts.append(f"gap {1 - state.bound / state.cost:.1%}")
    if state.scored and state.seconds:
        parts.append(f"{large_number(state.scored / state.seconds)}/s")
    return "  ".join(parts)


@contextmanager
def progress_bar(title: str, *, shown: bool = True) -> Iterator[Callable[[Progress], None] | None]:
    """Yield the `progress` callback for a search, or None if nothing is to be shown."""
    if not shown:
        yield None
    elif not sys.stderr.isatty():
        yield _logger(title)
    else:
        from rich import progress as parts

        columns = (
            parts.TextColumn(title),
            parts.BarColumn(18),
            parts.TaskProgressColumn("{task.percentage:>3.0f}%" + PERCENT_SUFFIX.get(title, "")),
            parts.TextColumn("{task.description}"),
            # The share of a tree says little about the time that is left.
            parts.TimeElapsedColumn() if title in PERCENT_SUFFIX else parts.TimeRemainingColumn(compact=True),
        )
        options: dict = {"transient": True, "redirect_stdout": False, "refresh_per_second": 4}
        with parts.Progress(*columns, console=console(stderr=True), **options) as bar:
            task = bar.add_task("compiling", total=None)

            def update(state: Progress) -> None:
                total = None if state.fraction is None else 1
                bar.update(task, total=total, completed=state.fraction or 0, description=_summary(state))

            yield update


def _logger(title: str) -> Callable[[Progress], None]:
    due = None

    def log(state: Progress) -> None:
        nonlocal due
        if due is not None and state.seconds >= due:
            share = "" if state.fraction is None else f"{state.fraction:.0%}{PERCENT_SUFFIX.get(title, '')}  "
            print(f"{title}: {state.seconds:.0f} s  {share}{_summary(state)}", file=sys.stderr, flush=True)
        if due is None or state.seconds >= due:
            due = state.seconds + LOG_SECONDS

    return log


@contextmanager
def spinner_status() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows the name of the running step beside a spinner, in a terminal only."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    with console(stderr=True).status("starting", refresh_per_second=4) as spinner:
        yield spinner.update
