"""Writing files atomically, so that a failure never leaves half of one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..model.errors import AgvjaxError


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, so that no search runs only to lose its result."""
    try:
        folder = path.resolve().parent
        if path.is_dir():
            raise AgvjaxError(f"{path} is a folder; name a file.")
        if not folder.is_dir():
            raise AgvjaxError(f"{path} cannot be written: the folder {path.parent} does not exist.")
        if path.exists() and not path.is_file():
            raise AgvjaxError(f"{path} is not an ordinary file.")
        probe = _draft(path)
        probe.touch()
        probe.unlink()
    except (OSError, RuntimeError) as error:
        raise AgvjaxError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".agvjax-{secrets.token_hex(6)}{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` once the block succeeds. Until then `path` is untouched."""
    check_writable(path)
    draft = _draft(path)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    except OSError as error:
        raise AgvjaxError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.chmod(0o600)  # Windows deletes no read-only file.
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def write_or_keep_beside(path: Path, data: bytes) -> tuple[Path, str]:
    """Write `path`, or if that file cannot be replaced, a new one beside it: plan-2.xlsx for plan.xlsx.

    Return the file that was written, and a warning if it is not `path`. Windows replaces no file that is open in Excel.
    """
    try:
        write_atomically(path, data)
    except AgvjaxError as error:
        if not os.path.isfile(path):
            raise
        names = (path.with_stem(f"{path.stem}-{k}") for k in count(2))
        other = next(name for name in names if not os.path.lexists(name))
        try:
            write_atomically(other, data)
        except AgvjaxError:
            raise error from None
        return other, f"{error} It may be open in another program. The result was saved as {other} instead."
    return path, ""
