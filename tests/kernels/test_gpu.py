"""What can be checked of the GPU path here, and what a machine with a GPU checks beyond that."""

import re
import sys
from functools import partial

import jax
import numpy as np
import pytest
from support import ROOT, essence, refusal

import agvjax
from agvjax.kernels.exhaustive.block_minima import block_minima
from agvjax.runtime.devices import Workers, local_devices
from agvjax.runtime.kernel import Kernel, kernel_scope
from agvjax.studies.instances import dense, repeated

sys.path.append(str(ROOT / "benchmarks"))
from gpu_kernels import KERNELS

HAS_GPU = bool(local_devices("gpu"))


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_lowers_for_cuda_without_callbacks_or_tf32(name):
    call = KERNELS[name]()
    kernel, arguments = call.kernel, call.arguments
    assert kernel.workers.form.wide
    with kernel_scope():
        function = jax.jit(partial(kernel.function, kernel.workers.form, kernel.shape))
        text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search("custom_call @\\w*callback", text)
    assert all("HIGHEST" in line for line in re.findall(r"stablehlo\.dot_general.*", text))


@pytest.mark.skipif(HAS_GPU, reason="there is a GPU")
def test_asking_for_a_missing_gpu_says_what_to_install():
    for search in (agvjax.exhaustive, agvjax.tabu, agvjax.solve, agvjax.mip):
        assert "jax[cuda12]" in refusal(search, agvjax.load(), device="gpu")


def first_call_on(device, call):
    """The results of the call's own few rows, from the kernel's GPU form on `device`."""
    workers, kernel = Workers(device), call.kernel
    workers.form = kernel.workers.form
    rows = len(jax.tree.leaves(call.rows)[0])
    small = Kernel(workers, kernel.function, kernel.shape, kernel.constants, batch=rows)
    return jax.tree.leaves(small.run(workers.devices[0], call.shared, call.rows))


@pytest.mark.gpu
@pytest.mark.skipif(not HAS_GPU, reason="no GPU")
@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_gives_on_a_gpu_what_it_gives_on_the_cpu(name):
    call = KERNELS[name]()
    for found, expected in zip(first_call_on("gpu", call), first_call_on("cpu", call), strict=True):
        if np.issubdtype(expected.dtype, np.floating):
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
        else:  # The screen of exhaustive search rounds float32 terms, whose last bits may differ.
            slack = 16 * (call.kernel.function is block_minima and expected.dtype == np.uint16)
            np.testing.assert_allclose(found.astype(np.int64), expected.astype(np.int64), rtol=0, atol=slack)


@pytest.mark.gpu
@pytest.mark.skipif(not HAS_GPU, reason="no GPU")
@pytest.mark.parametrize("plant", [dense(12, symmetric=False), repeated(10, 4)], ids=str)
class TestOnAGpu:
    def test_exhaustive(self, plant):
        assert essence(agvjax.exhaustive(plant, device="gpu")) == essence(
            agvjax.exhaustive(plant, device="cpu")
        )

    @pytest.mark.parametrize("method", ["population", "minimax", "random"])
    def test_tabu(self, plant, method):
        on = partial(agvjax.tabu, plant, method=method, runs=64, iterations=1000)
        assert essence(on(device="gpu")) == essence(on(device="cpu"))

    def test_prove(self, plant):
        """The host checks each bound, so a card that computes wrongly shows only in the size of the tree."""
        on_gpu, on_cpu = (agvjax.prove(plant, device=device) for device in ("gpu", "cpu"))
        assert (on_gpu.cost, on_gpu.optimal) == (on_cpu.cost, True)
        assert on_gpu.tree.nodes <= 3 * on_cpu.tree.nodes + 20

    def test_score(self, plant):
        layouts = agvjax.exhaustive(plant, device="cpu").layouts
        assert agvjax.score(plant, np.array([one.indices for one in layouts])).tolist() == [
            one.cost for one in layouts
        ]
