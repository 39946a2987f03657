"""Compile every kernel with XLA's GPU compiler for an A100, with no GPU: python benchmarks/gpu_compile.py

It needs the `gpu` extra. It shows launches and memory traffic by the method of docs/gpu.md, not speed.
Give words to compile only the kernels whose names hold one of them.
"""

import os

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["XLA_FLAGS"] = "--xla_gpu_autotune_level=0"

import sys
from functools import partial

import jax
from gpu_kernels import KERNELS, Call
from gpu_traffic import Program
from jax.experimental.topologies import get_topology_desc

from agvjax.kernels import platform
from agvjax.runtime.kernel import kernel_scope

A100 = """
gpu_device_info {
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41  cuda_compute_capability { major: 8 }
  device_memory_size: 85000000000  memory_bandwidth: 2039000000000  l2_cache_size: 41943040
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
platform_name: "CUDA"  device_description_str: "A100"  dnn_version_info { major: 9 minor: 10 }
"""


def row(name: str, call: Call, card: jax.Device) -> str:
    kernel, home = call.kernel, jax.sharding.make_single_device_sharding(card)
    with kernel_scope():
        shapes = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=home), call.arguments
        )
        lowered = jax.jit(partial(kernel.function, platform.GPU, kernel.shape)).lower(*shapes)
        compiled = lowered.compile(dict(platform.GPU.options))
    program, units = Program(compiled.as_text(), kernel.batch), kernel.batch * call.units_a_row
    launches, traffic = program.whole() if call.unit == "layout" else program.main_loop()
    cells = (
        name,
        call.unit,
        f"{units:,}",
        launches,
        f"{traffic / units:,.0f}" if traffic > 100 * units else f"{traffic / units:.2f}",
        "yes" if program.counted else "no",
        f"{compiled.memory_analysis().temp_size_in_bytes / 1e6:,.0f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    jax.devices()
    card = get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]
    print(
        "| Kernel | Unit | Units at once | Launches for those | Bytes a unit | Fixed loop counts | Temporary MB |"
    )
    print("|---" * 7 + "|")
    for name, build in KERNELS.items():
        if not sys.argv[1:] or any(words in name for words in sys.argv[1:]):
            print(row(name, build(), card), flush=True)
