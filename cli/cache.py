"""JAX's persistent compilation cache, in a folder that is private to the user."""

import hashlib
import os
import platform
import re
import warnings
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

MAX_ENTRIES = 300
MAX_TUNINGS = 3000  # On a GPU, XLA keeps a small file for each step that it has tuned, in folders of its own.


def enable() -> None:
    """Call before JAX is imported. A cache that the user has set up stays as it is."""
    if os.environ.get("AGVJAX_NO_CACHE") or "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    if (folder := private_folder()) is None:
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    prune(folder)
    _drop_damaged_entries(folder)


def prune(folder: Path) -> None:
    """Keep the newest files of the cache, and of each folder in it."""
    for inner, _, names in os.walk(folder):
        most = MAX_ENTRIES if Path(inner) == folder else MAX_TUNINGS
        if len(names) > most:
            for entry in sorted((Path(inner, name) for name in names), key=_written)[:-most]:
                with suppress(OSError):  # Another process may be doing the same.
                    entry.unlink()


def _written(entry: Path) -> float:
    try:
        return entry.lstat().st_mtime
    except OSError:
        return 0.0


def private_folder() -> Path | None:
    """A folder that only this user can write, since JAX runs what it finds there."""
    root = user_cache_path("agvjax")
    folder = root / _processor()  # The nodes of a cluster share a home, but not their instruction sets.
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = root.stat()
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            return None
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _processor() -> str:
    features = platform.machine()
    with suppress(OSError), open("/proc/cpuinfo") as info:
        features += next((line for line in info if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12]


def _drop_damaged_entries(folder: Path) -> None:
    """A killed process can leave half an entry. JAX then compiles afresh, but would warn on every run."""
    show = warnings.showwarning

    def show_or_mend(message: Warning | str, *details: object, **more: object) -> None:
        found = re.match(r"Error \w+ persistent compilation cache entry for '(\w+)'", str(message))
        if not found:
            return show(message, *details, **more)  # type: ignore[arg-type]
        for entry in folder.glob(f"{found[1]}-*"):
            entry.unlink(missing_ok=True)

    warnings.showwarning = show_or_mend
