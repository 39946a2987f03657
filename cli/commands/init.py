"""`agvjax init`: write a plant file to start from."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import agvjax


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")] = Path("plant.toml"),
) -> None:
    """Write a commented plant file to start from."""
    from ..terminal import say

    agvjax.init(file)
    say(f"Wrote {file}. Edit it, then run: agvjax solve {file}")
