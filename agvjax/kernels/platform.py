"""The CPU and GPU forms of the kernels, and the XLA options for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class KernelForm:
    """How kernels are written out for one platform. Both forms compute the same numbers."""

    name: str
    wide: bool  # True: one huge batch and native reductions. False: cache-sized tiles and unrolled chains.
    options: Mapping[str, Any] = field(hash=False, compare=False)  # For XLA.


CPU = KernelForm(
    "cpu",
    wide=False,
    options={
        # Each core runs its own stream of work, so XLA must not spread small steps over threads.
        "xla_cpu_multi_thread_eigen": False,
        # The second pass would drop the barriers before fusion, and tables would be recomputed at each use.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
        "xla_cpu_prefer_vector_width": 512,
        # Level 3 unrolls the short loops over runs before it can vectorise them, and leaves them scalar.
        "xla_backend_optimization_level": 2,
        # No kernel makes a NaN, and handling them triples the cost of a minimum.
        "xla_cpu_enable_fast_min_max": True,
    },
)
# XLA's Triton path fails to compile some thin matrix products, so they go to cuBLAS.
GPU = KernelForm("gpu", wide=True, options={"xla_gpu_enable_triton_gemm": False})


def form_for(platform: str) -> KernelForm:
    return CPU if platform == "cpu" else GPU
