"""Settings for the whole process. Only the command makes these; the library leaves JAX's alone."""

import io
import os
import sys
import warnings


def configure() -> None:
    """Call before JAX is imported. What the user has set stays."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # JAX would take 75% of a GPU at once.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The searches keep every core busy themselves.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def use_device(device: str) -> None:
    """Prepare for a command that will import JAX."""
    if "jax" in sys.modules:
        return
    _show_device_warnings()
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"  # Or JAX would open any GPU that it finds.
    from . import cache

    cache.enable()


def _show_device_warnings() -> None:
    """In the command's own style, and before the search rather than with its result."""
    from agvjax.runtime.backends import DeviceWarning

    from .terminal import warn

    show = warnings.showwarning

    def show_plainly(message: Warning | str, *details: object, **more: object) -> None:
        if isinstance(message, DeviceWarning):
            return warn(str(message))
        return show(message, *details, **more)  # type: ignore[arg-type]

    warnings.showwarning = show_plainly
