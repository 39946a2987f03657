"""Settings for the whole process. Only the command makes these; the library leaves JAX's alone."""

import io
import os
import sys
import warnings


def configure() -> None:
    """Set the environment's defaults and the output streams; call this before JAX is imported."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # JAX would take 75% of a GPU at once.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The searches keep every core busy themselves.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def use_device(device: str) -> None:
    """Set up JAX's platform, its compilation cache and its warnings. Does nothing once JAX is imported."""
    if "jax" in sys.modules:
        return
    from agvjax.runtime.backends import DeviceWarning

    from . import cache
    from .terminal import warn

    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"  # Or JAX would open any GPU that it finds.
    cache_folder, show_as_usual = cache.enable(), warnings.showwarning

    def show_warning(message: Warning | str, *details: object, **more: object) -> None:
        if isinstance(message, DeviceWarning):
            warn(
                str(message)
            )  # In the command's own style, and before the search rather than with its result.
        elif not (cache_folder and cache.drop_damaged_entry(cache_folder, str(message))):
            show_as_usual(message, *details, **more)  # type: ignore[arg-type]

    warnings.showwarning = show_warning
