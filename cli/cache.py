"""JAX's persistent compilation cache, in a folder that is private to the user."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

MAX_ENTRIES = 300
MAX_TUNINGS = 3000  # On a GPU, XLA keeps a small file for each step that it has tuned, in folders of its own.


def enable() -> Path | None:
    """Point JAX at the cache and return its folder; call this before JAX is imported.

    Return None if the user has turned the cache off or set up their own, or if no private folder can be had.
    """
    if os.environ.get("AGVJAX_NO_CACHE") or "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return None
    if folder := private_folder():
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        prune(folder)
    return folder


def prune(folder: Path) -> None:
    """Delete the oldest files of the cache, and of each folder in it, down to the limits."""
    for inner, _, names in os.walk(folder):
        most = MAX_ENTRIES if Path(inner) == folder else MAX_TUNINGS
        if len(names) > most:
            for entry in sorted((Path(inner, name) for name in names), key=_modified_time)[:-most]:
                with suppress(OSError):  # Another process may be doing the same.
                    entry.unlink()


def _modified_time(entry: Path) -> float:
    try:
        return entry.lstat().st_mtime
    except OSError:
        return 0.0


def private_folder() -> Path | None:
    """Return a cache folder that only this user can write to, or None. JAX runs the code that it finds there."""
    root = user_cache_path("agvjax")
    folder = root / _cpu_fingerprint()  # The nodes of a cluster share a home, but not their instruction sets.
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = root.stat()
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            return None
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _cpu_fingerprint() -> str:
    features = platform.machine()
    with suppress(OSError), open("/proc/cpuinfo") as info:
        features += next((line for line in info if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12]


def drop_damaged_entry(folder: Path, warning: str) -> bool:
    """If `warning` is JAX's about a damaged cache entry, delete that entry and return True.

    A killed process can leave half an entry. JAX then compiles afresh, but would warn on every run.
    """
    if found := re.match(r"Error \w+ persistent compilation cache entry for '(\w+)'", warning):
        for entry in folder.glob(f"{found[1]}-*"):
            entry.unlink(missing_ok=True)
    return bool(found)
