"""The commented plant file that `init` writes."""

import os
from pathlib import Path

from ..model.errors import AgvjaxError
from ..runtime.files import write_atomically

STARTER = Path(__file__).parent / "plants" / "starter.toml"


def init(path: str | os.PathLike = "plant.toml") -> Path:
    """Write a commented plant file to start from. An existing file is never replaced."""
    if os.path.lexists(path):
        raise AgvjaxError(f"{path} already exists, and was left as it is. Name another file.")
    write_atomically(Path(path), STARTER.read_bytes())
    return Path(path)
