"""What can be checked of the GPU path here, and what a machine with a GPU checks beyond that."""

import re
import sys
from functools import partial

import jax
import numpy as np
import pytest
from support import ROOT, essence, refusal

import agvjax
from agvjax.runtime.devices import local_devices
from agvjax.runtime.kernel import kernel_scope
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

    def test_score(self, plant):
        layouts = agvjax.exhaustive(plant, device="cpu").layouts
        assert agvjax.score(plant, np.array([one.indices for one in layouts])).tolist() == [
            one.cost for one in layouts
        ]
