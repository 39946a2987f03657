"""Checkpoint files: a line with the format, a line with a SHA-256 digest, then the packed state."""

import hashlib
import os
from pathlib import Path

from ..model.errors import AgvjaxError
from .files import check_writable, write_atomically
from .serialization import StateDict, pack, unpack

FORMAT = 1
MAGIC = b"agvjax checkpoint "
WAY_OUT = "It was left as it is. Name another file, or delete it to start again."


class Checkpoint:
    """The file of one search. `identity` holds the plant's digest and the settings that shape the result."""

    def __init__(self, path: str | os.PathLike, identity: StateDict) -> None:
        self.path = Path(path)
        self.identity = unpack(pack(identity))

    def write(self, state: StateDict) -> None:
        body = pack({"identity": self.identity, "state": state})
        digest = hashlib.sha256(body).hexdigest().encode()
        write_atomically(self.path, b"%s%d\n%s\n%s" % (MAGIC, FORMAT, digest, body))

    def read(self) -> StateDict | None:
        """Return the saved state, or None where there is no file yet."""
        check_writable(self.path)
        try:
            with self.path.open("rb") as file:
                self._check_format(file.readline(40))
                digest, body = file.readline(80).strip(), file.read()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise AgvjaxError(f"{self.path} cannot be read: {error.strerror}.") from None
        if hashlib.sha256(body).hexdigest().encode() != digest:
            raise AgvjaxError(f"{self.path} is a damaged checkpoint. {WAY_OUT}")
        saved = unpack(body)
        if cause := identity_difference(saved["identity"], self.identity):
            raise AgvjaxError(f"{self.path} is a checkpoint {cause}. {WAY_OUT}")
        return saved["state"]

    def _check_format(self, line: bytes) -> None:
        number = line.removeprefix(MAGIC).strip()
        if not line.startswith(MAGIC) or not number.isdigit():
            raise AgvjaxError(f"{self.path} is damaged, or is not an agvjax checkpoint. {WAY_OUT}")
        if int(number) != FORMAT:
            raise AgvjaxError(
                f"{self.path} is a checkpoint of format {int(number)}, and this agvjax reads format {FORMAT}. "
                "Upgrade agvjax to resume it."
            )


def identity_difference(theirs: StateDict, ours: StateDict) -> str:
    """Return how another search differs from this one, in words; "" where it does not."""
    if theirs["plant"] != ours["plant"]:
        return "of another plant"
    for key, value in ours.items():
        if theirs.get(key) != value:
            was, now = ("unset" if setting is None else setting for setting in (theirs.get(key), value))
            return f"with other settings: {key} is {was} there and {now} here"
    return ""
