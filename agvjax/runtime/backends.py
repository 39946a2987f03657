"""Starting JAX's backends, and saying why there is no GPU.

JAX reports a CUDA backend that fails in three ways: it logs what the plugin raised, it raises once and then
carries on with the CPU, or it keeps the cause for whoever asks for "cuda" by name. All three are caught here.
"""

import logging
import os
import re
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jax

INSTALL = (
    'For an NVIDIA card on Linux or WSL2, install the gpu extra (pip install ".[gpu]" in the '
    'checkout, or pip install "jax[cuda12]"; for CUDA 13, ".[cuda13]") and check the driver with nvidia-smi.'
)
CARD_FAULT = re.compile(r"CUDA|NCCL|\bnccl[A-Z]|(?i:cublas|cudnn|cusolver|ptxas)")
CARD_ADVICE = "Check the card and its driver with nvidia-smi, or use --device cpu."
LONGEST_CAUSE = 600

_causes: list[str] = []  # JAX starts once in a process, so what it said then must be kept.
_hints: list[str] = []  # Its guess that no plugin is installed, which it also makes where one has failed.


class DeviceWarning(RuntimeWarning):
    """`auto` took the CPU although a GPU was to be expected."""


def one_sentence(error: object) -> str:
    """Return another library's message as one sentence of ours."""
    text = " ".join(str(error).split()) or type(error).__name__
    return f"{text[:LONGEST_CAUSE]}..." if len(text) > LONGEST_CAUSE else text.rstrip(".") + "."


def _record_cause(cause: object) -> None:
    if (text := one_sentence(cause)) not in _causes:
        _causes.append(text)


def _capture_cuda_log(record: logging.LogRecord) -> bool:
    """Filter JAX's log: record its complaints about CUDA, and drop them, since they come with a traceback."""
    message, error = record.getMessage(), record.exc_info[1] if record.exc_info else None
    # Where a plugin cannot be imported, only the traceback names it.
    if record.levelno < logging.WARNING or "cuda" not in logging.Formatter().format(record).lower():
        return True
    if error is not None:
        _record_cause(f"{one_sentence(error)} {error.__cause__ or ''}")
    elif "is not installed" in message:
        _hints.append(message)
    else:
        _record_cause(message)
    return False


def local_devices(platform: str) -> list["jax.Device"]:
    """Return this process's devices of a platform; none where JAX has no such backend."""
    import jax

    log = logging.getLogger("jax._src.xla_bridge")
    log.addFilter(_capture_cuda_log)
    try:
        for _ in range(2):  # One backend that fails spoils the first call for the others.
            try:
                return jax.local_devices(backend=platform)
            except (RuntimeError, AssertionError) as error:  # It asserts if JAX_PLATFORMS leaves no backend.
                if not re.search("(Unable|failed) to initialize", str(error)):
                    break
                _record_cause(re.sub(r"\((you may need to uninstall|set JAX_PLATFORMS).*", "", str(error)))
        return []
    finally:
        log.removeFilter(_capture_cuda_log)


def startup_failures() -> str:
    """Return what JAX has said of the backends that did not start."""
    return " ".join(_causes)


def _hidden_by() -> str:
    """Return the user's own setting that keeps JAX from the GPUs, if there is one."""
    platforms = sys.modules["jax"].config.jax_platforms
    if platforms and not re.search("cuda|gpu|rocm", platforms):
        return f"JAX_PLATFORMS={platforms}"
    cards = os.environ.get("CUDA_VISIBLE_DEVICES")
    return f"CUDA_VISIBLE_DEVICES={cards}" if cards in ("", "-1") else ""


def _has_plugin() -> bool:
    """Return whether a CUDA plugin is installed. JAX imports every plugin when it starts."""
    return any(name.startswith("jax_plugins.") and "cuda" in name for name in list(sys.modules))


def gpu_failure() -> str:
    """Return why an expected GPU is missing, or "" if none was expected. Call it after finding none."""
    if _hidden_by():
        return ""
    if not _causes:
        local_devices("cuda")
    if _causes:
        return f"JAX could not start the GPU: {startup_failures()}"
    if _has_plugin():
        return "JAX's CUDA plugin is installed, but it found no card, or it failed when JAX was first used."
    return f"An NVIDIA card seems to be here, but JAX's CUDA plugin is not. {INSTALL}" if _hints else ""


def no_gpu_message() -> str:
    """Return the refusal of `--device gpu`."""
    if failure := gpu_failure():
        return f"{failure} {CARD_ADVICE}"
    hidden = f"{_hidden_by()} hides every GPU; unset it. " if _hidden_by() else ""
    return f"No GPU was found. {hidden}{'' if _has_plugin() else INSTALL + ' '}To run here, use --device cpu."
