"""A parent process that turns the abort of a distributed search into a clear error.

When a peer dies, JAX's distributed runtime aborts the whole process from C++, and no Python code runs.
Its libraries also print to the real standard output, which would spoil --json. So all that they
print goes to a log, and the parent passes on what CUDA and NCCL said there.
"""

import os
import re
import signal
import sys
import tempfile
import threading
from contextlib import suppress

import typer

from agvjax.model.errors import AgvjaxError
from agvjax.runtime.backends import CARD_FAULT, one_sentence
from agvjax.runtime.hosts import LOST, PEER_GONE

from .terminal import warn

MAX_LINES = 12
LOG_PREFIX = re.compile(r"^(\d{4}-\S+ \S+ )?[IWEF][\d :.]* \S+:\d+\] ")
PEER_SILENT = re.compile("heartbeat|Connection refused|failed to connect", re.IGNORECASE)


def continue_in_child() -> None:
    """Return in a forked child. The parent waits for it and ends as it did. Call before JAX is imported."""
    if not hasattr(os, "fork"):
        return
    with tempfile.TemporaryFile() as log:
        child_end, parent_end = os.pipe()
        if (child := os.fork()) == 0:
            os.close(parent_end)
            threading.Thread(target=_end_with_parent, args=(child_end,), daemon=True).start()
            _divert_native_output(log.fileno())
            return
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: _forward(child, received))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        log.seek(0)
        printed = log.read().decode(errors="replace")
        for line in _gpu_messages(printed):
            warn(line)
        if code >= 0:
            raise typer.Exit(code)
        raise AgvjaxError(_cause(printed, -code))


def _gpu_messages(log: str) -> list[str]:
    """Return the log's distinct lines from CUDA and NCCL; only the first and last few unless NCCL_DEBUG is set."""
    lines = list(
        dict.fromkeys(LOG_PREFIX.sub("", line) for line in log.splitlines() if CARD_FAULT.search(line))
    )
    if len(lines) <= MAX_LINES or "NCCL_DEBUG" in os.environ:
        return lines
    half = MAX_LINES // 2
    return [*lines[:half], f"({len(lines) - 2 * half} more lines of CUDA and NCCL)", *lines[-half:]]


def _forward(child: int, number: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(child, number)


def _end_with_parent(child_end: int) -> None:
    """Exit when the parent does. It never writes to the pipe, so the read returns only once its end is closed."""
    os.read(child_end, 1)
    os._exit(1)


def _divert_native_output(log: int) -> None:
    """Send what C++ writes to standard output and error to `log`, while Python keeps the real streams."""
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        encoding = getattr(sys, name).encoding
        setattr(
            sys, name, os.fdopen(os.dup(descriptor), "w", 1, encoding=encoding, errors="backslashreplace")
        )
        os.dup2(log, descriptor)


def _cause(log: str, number: int) -> str:
    """Return the error message for a child that was ended by signal `number`, judging by its log."""
    if "DEADLINE_EXCEEDED" in log and "RegisterTask" in log:
        return (
            "Not all the processes joined in time. Check --coordinator, --processes and any proxy variables."
        )
    if "Failed to add port" in log or "Address already in use" in log:
        return "The coordinator cannot listen on its port. Choose a free one with --coordinator."
    lines = log.strip().splitlines()
    fatal = next((k for k, line in enumerate(lines) if line.startswith("F") and LOG_PREFIX.match(line)), None)
    last = " ".join(lines[-1:] if fatal is None else lines[fatal:]).split("*** ")[0]
    if number == signal.SIGABRT and "distributed service" in last:
        if PEER_GONE.search(last) or PEER_SILENT.search(last):
            return LOST
        return f"JAX ended this process over a fault between the hosts: {one_sentence(last.split('absl::Status:')[-1])}"
    hint = " The system may have run out of memory." if number == signal.SIGKILL else ""
    said = f" {one_sentence(LOG_PREFIX.sub('', last))}" if last.strip() else ""
    return f"The search was ended by {signal.Signals(number).name}.{hint}{said}"
