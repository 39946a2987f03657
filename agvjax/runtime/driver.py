"""The one loop that runs every batched search. It owns the clock, progress, Ctrl-C, checkpoints and BLAS's threads."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ..model.errors import AgvjaxError
from ..model.result import Progress, Stop, WallTime
from . import hosts
from .checkpoint import Checkpoint, identity_difference
from .serialization import StateDict, pack, unpack

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

CHECKPOINT_SECONDS = 2.0  # The least time between two writes.
CHECKPOINT_SHARE = 0.01  # The most of the run time that writing may take, so a slow disk gets fewer writes.
MAX_BOUNDS = 1000  # A longer history of the bound is thinned.

_blas_lock, _blas_limit = threading.Lock(), ExitStack()
_blas_holders = 0


class Search(Protocol):
    """A search in short rounds. Between rounds its whole state is on the host, alike in every process."""

    @property
    def identity(self) -> StateDict:
        """The plant's digest under "plant", and the settings that shape the result."""

    def compile(self) -> float:
        """Get ready to run, and return the seconds that went to the compiler."""

    def advance(self, spent: float) -> None:
        """Run one round. `spent` is the share of the time limit that is gone."""

    def finished(self) -> Stop | None: ...

    def progress(self) -> tuple[float | None, int | float | None, int]:
        """Return the share of the work that is done, the best cost, and the layouts scored."""

    def snapshot(self) -> StateDict: ...

    def restore(self, state: StateDict) -> None: ...


@runtime_checkable
class BoundingSearch(Protocol):
    """A search that also proves a bound. Its progress is the share of its work that is done, whatever the time."""

    def bound(self) -> int | float: ...


class StopSearch(Exception):
    """Raised by a progress callback, in every process alike, to end a search as if its time were up."""


@dataclass(frozen=True)
class DriverControls:
    """What the caller asks of the driver."""

    time_limit: float | None = None
    checkpoint: str | os.PathLike | None = None
    progress: Callable[[Progress], None] | None = None
    began: float = field(default_factory=time.perf_counter)  # When the search's own preparation started,
    history: tuple[tuple[float, int | float], ...] = ()  # and the (seconds, cost) that it found.


@dataclass(frozen=True)
class DriverOutcome:
    """Why a search stopped, and what the driver recorded on the way."""

    stop: Stop
    history: tuple[tuple[float, int | float], ...]  # (seconds, cost) at each improvement.
    notes: tuple[str, ...]
    seconds: Callable[[], WallTime]  # The clock runs on, so that costing the results is counted too.
    bounds: tuple[tuple[float, int | float], ...] = ()  # (seconds, bound) at each rise.


@cache
def _blas_libraries() -> "ThreadpoolController":
    """Find the BLAS libraries once, since that takes longer than a small search. Only NumPy's is used."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: a search keeps every core busy, so more would only wait for a core and then spin.

    The setting is the whole process's, so the last of several searches to end puts it back.
    """
    global _blas_holders
    with _blas_lock:
        if not _blas_holders:
            _blas_limit.enter_context(_blas_libraries().limit(limits=1, user_api="blas"))
        _blas_holders += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_holders -= 1
            if not _blas_holders:
                _blas_limit.close()


@contextmanager
def stop_requests(*, sigterm: bool = False) -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets, and SIGTERM too if asked. Only the main thread can receive signals."""
    requested = threading.Event()
    wanted = [signal.SIGINT, signal.SIGTERM] if sigterm else [signal.SIGINT]
    if threading.current_thread() is not threading.main_thread():
        wanted = []
    before = {number: signal.signal(number, lambda *_: requested.set()) for number in wanted}
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@one_blas_thread()
def drive(search: Search, controls: DriverControls) -> DriverOutcome:
    """Run `search` until it finishes, its time is up, or it is interrupted."""
    with stop_requests(sigterm=controls.checkpoint is not None) as interrupted:
        file = None if controls.checkpoint is None else Checkpoint(controls.checkpoint, search.identity)
        saved = _agree_on_start(search, file)
        if saved:
            search.restore(saved["search"])
        earlier: float = saved["seconds"] if saved else 0.0
        history: list = saved["history"] if saved else list(controls.history)
        bounds = saved.get("bounds", []) if saved else []
        compiling = 0.0 if search.finished() else _compile(search, interrupted)
        limit, next_write = controls.time_limit, 0.0
        notes: list[str] = []

        def clock() -> float:
            return time.perf_counter() - controls.began - compiling

        def write() -> float:
            """Write the checkpoint, and return the time at which the next is due."""
            began = clock()
            if file and hosts.index() == 0:
                try:
                    state = {"search": search.snapshot(), "seconds": earlier + began, "history": history}
                    file.write(state | ({"bounds": bounds} if bounds else {}))
                    notes.clear()
                except AgvjaxError as error:  # A full disk must not cost the search its result.
                    notes[:] = [f"The checkpoint is out of date. {error}"]
            return clock() + max(CHECKPOINT_SECONDS, (clock() - began) / CHECKPOINT_SHARE)

        while True:
            # All processes follow the first one's clock, so that they stop in the same round.
            votes = hosts.gather({"interrupted": interrupted.is_set(), "seconds": clock()})
            now = votes[0]["seconds"]
            done, cost, scored = search.progress()
            if cost is not None and (not history or cost < history[-1][1]):
                history.append([earlier + now, cost])
            spent = min(now / limit, 1.0) if limit else 0.0
            bound = search.bound() if isinstance(search, BoundingSearch) else None
            if bound is not None and (not bounds or bound > bounds[-1][1]):
                bounds[:] = [*(bounds[::2] if len(bounds) >= MAX_BOUNDS else bounds), [earlier + now, bound]]
            fraction = max(done or 0.0, spent) if bound is None else done
            try:
                if controls.progress:
                    controls.progress(Progress(earlier + now, fraction, cost, scored, bound))
            except StopSearch:
                spent = 1.0
            stop = search.finished()
            if stop is None and any(vote["interrupted"] for vote in votes):
                stop = "interrupted"
            if stop := stop or ("time" if spent >= 1 and cost is not None else None):
                break
            if now >= next_write:
                next_write = write()
            search.advance(spent)
        write()
    return DriverOutcome(
        stop=stop,
        history=tuple(map(tuple, history)),
        notes=tuple(notes),
        seconds=lambda: WallTime(compiling, earlier + clock()),
        bounds=tuple(map(tuple, bounds)),
    )


def _agree_on_start(search: Search, file: Checkpoint | None) -> StateDict | None:
    """Check that all processes run the same search, and give each the state that the first one read."""
    saved, refusal = None, None
    if file and hosts.index() == 0:
        try:
            saved = file.read()
        except AgvjaxError as error:
            refusal = str(error)
    identity = unpack(pack(search.identity)) if hosts.joined() else {"plant": None}
    everyone = hosts.gather({"identity": identity, "saved": saved, "refusal": refusal})
    for number, other in enumerate(everyone):
        if cause := identity_difference(other["identity"], identity):
            raise AgvjaxError(f"Process {number} runs a search {cause}. Give every process the same command.")
    if everyone[0]["refusal"]:
        raise AgvjaxError(everyone[0]["refusal"])
    return everyone[0]["saved"]


def _compile(search: Search, interrupted: threading.Event) -> float:
    """Compile in another thread, since Python cannot answer Ctrl-C while it waits inside XLA."""
    began = time.perf_counter()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(search.compile)
    pool.shutdown(wait=False)
    while not wait([future], timeout=0.05).done:
        if interrupted.is_set():
            return time.perf_counter() - began
    return future.result()
