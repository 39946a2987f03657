"""The entry point. It turns the library's errors and Ctrl-C into exit codes."""

import os
import sys
from typing import Annotated

import typer

from agvjax.model.errors import AgvjaxError
from agvjax.model.version import VERSION

from .commands import check, init, prove, relayout, searches, simulate, studies
from .options import with_option_groups

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(
    name="agvjax",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="To begin: agvjax init, then agvjax solve plant.toml",
)
for function in (
    init.init,
    check.check,
    searches.solve,
    simulate.simulate,
    relayout.relayout,
    prove.prove,
    searches.exhaustive,
    searches.tabu,
    searches.mip,
    searches.evaluate,
    studies.bench,
    studies.reproduce,
):
    app.command()(with_option_groups(function))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"agvjax {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Find which machine should stand at which station, so that AGVs finish a production plan soonest."""


def run(arguments: list[str] | None = None) -> int:
    """Run one command line, and return its exit code."""
    try:
        app(arguments, prog_name="agvjax")
    except SystemExit as ending:
        return int(ending.code or 0)
    except AgvjaxError as error:
        from .terminal import show_error

        show_error(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def main() -> None:
    from .process import configure

    configure()
    code = run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            code = code or 1
    # An interrupted compiler or solver may still hold a thread, and Python would wait for it.
    os._exit(code)
