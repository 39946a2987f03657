"""A kernel compiled for the workers' devices, and run over any number of rows in batches."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from ..kernels.platform import KernelForm
from ..model.errors import AgvjaxError
from .backends import CARD_ADVICE, CARD_FAULT, one_sentence
from .devices import Workers

ArrayTree = Any  # Arrays, or tuples of them to any depth.


@contextmanager
def kernel_scope() -> Iterator[None]:
    """Apply the JAX settings that kernels assume, for this thread only."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def _own_stream() -> AbstractContextManager:
    """Give this thread its own execution stream. Otherwise the CPU runs the calls to one device in turn."""
    from jaxlib import xla_client

    if not hasattr(xla_client, "execution_stream_id"):  # It is no stable interface, and only speed needs it.
        return nullcontext()
    return xla_client.execution_stream_id(threading.get_native_id())


@lru_cache(maxsize=64)
def _executable(
    function: Callable, form: KernelForm, shape: Hashable, device: jax.Device, *signature: Any
) -> Callable:
    """Return the compiled function. `signature` is the arguments' tree, then each array's (shape, dtype)."""
    structure, *leaves = signature
    home = jax.sharding.make_single_device_sharding(device)
    with kernel_scope():
        arguments = structure.unflatten([jax.ShapeDtypeStruct(*leaf, sharding=home) for leaf in leaves])
        lowered = jax.jit(partial(function, form, shape)).lower(*arguments)
        try:
            return lowered.compile(dict(form.options))
        except jax.errors.JaxRuntimeError as error:
            if "compile option" not in str(error):
                raise
            return lowered.compile()  # The options only tune; a later XLA may drop one.


class Kernel:
    """The compiled `function(form, shape, constants, shared, rows)`.

    `shape` is fixed at compile time, `constants` stay on the device, and `shared` is sent with each call. The
    first axis of `rows` and of the result runs over the batch, which is halved, down to `step` rows, if memory runs out.
    """

    def __init__(
        self,
        workers: Workers,
        function: Callable,
        shape: Hashable,
        constants: ArrayTree,
        *,
        batch: int,
        step: int = 1,
    ) -> None:
        self.workers, self.function, self.shape, self.constants = workers, function, shape, constants
        self.planned_batch = self.batch = batch
        self._step = step
        self.compile_seconds = 0.0
        self._placed: dict[jax.Device, ArrayTree] = {}
        self._ready: dict[tuple[jax.Device, int], Callable] = {}
        self._lock = threading.Lock()

    def compile(self, shared: ArrayTree, rows: ArrayTree) -> None:
        """Compile for every device, from example arguments."""
        for device in self.workers.devices:
            self._retrying(partial(self._compiled, device, shared, rows))

    def run(self, device: jax.Device, shared: ArrayTree, rows: ArrayTree) -> ArrayTree:
        """Return the result for any number of rows, as NumPy arrays."""
        return self._retrying(partial(self._batches, device, shared, rows))

    def chain(
        self,
        device: jax.Device,
        rows: ArrayTree,
        turns: Callable[[slice], Iterable[tuple[ArrayTree, ArrayTree]]],
    ) -> ArrayTree:
        """Call the kernel again and again on its own result, which stays on the device until the end.

        `turns(part)` yields each call's shared arguments, and further rows for that part of `rows`; the
        kernel's rows are the pair of both. Calls are queued, so `turns` runs while the device works.
        """
        return self._retrying(partial(self._chained, device, rows, turns))

    def _retrying(self, attempt: Callable[[int], ArrayTree]) -> ArrayTree:
        """Return `attempt(batch)`, halving the batch for as long as the device runs out of memory."""
        while True:
            batch = self.batch
            try:
                return attempt(batch)
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    if CARD_FAULT.search(str(error)):
                        raise AgvjaxError(f"The GPU failed: {one_sentence(error)} {CARD_ADVICE}") from error
                    raise
                if batch <= self._step:
                    raise AgvjaxError(
                        "The device is out of memory even with the smallest batch. Free it, or use --device cpu."
                    ) from None
                self.batch = min(self.batch, max(batch // 2 // self._step, 1) * self._step)

    def _compiled(self, device: jax.Device, shared: ArrayTree, rows: ArrayTree, batch: int) -> Callable:
        with self._lock:
            if (device, batch) not in self._ready:
                began = time.perf_counter()
                arguments = self.constants, shared, jax.tree.map(lambda row: _padded(row[:1], batch), rows)
                leaves, structure = jax.tree.flatten(arguments)
                signature = [(leaf.shape, leaf.dtype) for leaf in leaves]
                form = self.workers.form
                self._ready[device, batch] = _executable(
                    self.function, form, self.shape, device, structure, *signature
                )
                self.compile_seconds += time.perf_counter() - began
                with kernel_scope():
                    self._placed[device] = jax.device_put(self.constants, device)
            return self._ready[device, batch]

    def _batches(self, device: jax.Device, shared: ArrayTree, rows: ArrayTree, batch: int) -> ArrayTree:
        compiled = self._compiled(device, shared, rows, batch)
        leaves, structure = jax.tree.flatten(rows)
        count, outputs = len(leaves[0]), []
        with kernel_scope(), _own_stream():
            for start in range(0, count, batch):
                part = [_padded(leaf[start : start + batch], batch) for leaf in leaves]
                outputs.append(compiled(self._placed[device], shared, jax.tree.unflatten(structure, part)))
                if len(outputs) > 1:  # Keep one batch queued behind the running one, and no more.
                    jax.block_until_ready(outputs[-2])
            return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *outputs)

    def _chained(self, device: jax.Device, rows: ArrayTree, turns: Callable, batch: int) -> ArrayTree:
        count, outputs = len(jax.tree.leaves(rows)[0]), []
        padded = partial(jax.tree.map, partial(_padded, size=batch))
        with kernel_scope(), _own_stream():
            for start in range(0, count, batch):
                part, compiled = slice(start, start + batch), None
                state = padded(jax.tree.map(itemgetter(part), rows))
                for shared, more in turns(part):
                    compiled = compiled or self._compiled(device, shared, (state, more), batch)
                    before, state = state, compiled(self._placed[device], shared, (state, padded(more)))
                    jax.block_until_ready(before)  # One call is queued, so other devices get the host too.
                outputs.append(jax.device_get(state))
        if len(outputs) == 1:
            return jax.tree.map(itemgetter(slice(count)), outputs[0])
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *outputs)


def _padded(rows: np.ndarray, size: int) -> np.ndarray:
    """Return the rows, filled up to `size` with copies of the first."""
    return rows if len(rows) == size else np.concatenate([rows, rows[:1].repeat(size - len(rows), axis=0)])
