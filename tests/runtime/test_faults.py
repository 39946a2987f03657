"""What the user is told when CUDA, a card or another host fails, and how much memory a card has free."""

import ctypes
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest
from support import refusal, run_process

import agvjax
from agvjax.runtime import backends, devices, hosts, kernel

CAUSE = "cuInit(0) failed: CUDA_ERROR_SYSTEM_DRIVER_MISMATCH"
REGISTERS = f"""
from jax._src import hardware_utils, xla_bridge
hardware_utils.has_visible_nvidia_gpu = lambda: True
def start():
    raise RuntimeError({CAUSE!r})
def initialize():
    xla_bridge.register_backend_factory("cuda", start, priority=500, fail_quietly=%s)
"""
PLUGINS = {
    "cannot be imported": f"raise ImportError({CAUSE!r})",
    "fails its checks": f"def initialize():\n    raise RuntimeError({CAUSE!r})",
    "fails loudly": REGISTERS % False,
    "fails quietly": REGISTERS % True,
}


def with_plugin(folder, source):
    """An environment in which JAX finds this CUDA plugin."""
    (folder / "jax_plugins").mkdir()
    (folder / "jax_plugins/xla_cuda12.py").write_text(source)
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "CUDA_"))}
    return kept | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_cuda_that_cannot_start_gives_its_cause(plugin, tmp_path):
    script = """
from agvjax.runtime.devices import Workers
for device in ("cpu", "auto", "auto", "gpu"):
    try:
        print(Workers(device).platform)
    except Exception as error:
        print(type(error).__name__, error)
"""
    env = with_plugin(tmp_path, PLUGINS[plugin])
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, capture_output=True, text=True, timeout=100
    )
    *platforms, refused = done.stdout.splitlines()
    assert platforms == ["cpu"] * 3
    assert refused.startswith("AgvjaxError") and CAUSE in refused and "install" not in refused
    assert done.stderr.count("DeviceWarning:") == done.stderr.count(CAUSE) == 1
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_command_warns_in_one_line_when_auto_falls_back(tmp_path):
    done = run_process("exhaustive", "--json", env=with_plugin(tmp_path, PLUGINS["fails loudly"]))
    (line,) = done.stderr.splitlines()
    assert line.startswith("Warning: JAX could not start the GPU") and CAUSE in line
    assert (done.returncode, json.loads(done.stdout)["layouts"][0]["cost"]) == (0, 2058)


def test_cards_that_the_user_hides_are_no_failure(monkeypatch):
    monkeypatch.setattr(backends, "_causes", ["CUDA_ERROR_NO_DEVICE."])
    monkeypatch.setattr(jax, "config", SimpleNamespace(jax_platforms=None))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    assert "NO_DEVICE" in backends.gpu_failure()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert backends.gpu_failure() == ""
    assert "CUDA_VISIBLE_DEVICES= hides" in backends.no_gpu_message()


def test_a_card_that_fails_in_a_search_is_quoted(monkeypatch):
    def broken(*_):
        raise jax.errors.JaxRuntimeError("INTERNAL: CUDA error: CUDA_ERROR_ECC_UNCORRECTABLE")

    monkeypatch.setattr(kernel, "_executable", broken)
    assert "ECC_UNCORRECTABLE" in refusal(agvjax.tabu, agvjax.load())


class Driver:
    """CUDA's driver for two cards, of which other programs have left 3 and 70 bytes."""

    def __init__(self, failing=None):
        self.failing, self.calls = failing, []

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append(name)
            if name == "cuDeviceGet":
                self.card = arguments[1]
            if name == "cuMemGetInfo_v2":
                arguments[0]._obj.value = (3, 70)[self.card]
            return int(name == self.failing)

        return call


@pytest.mark.parametrize(
    ("card", "failing", "free"), [(0, None, 3 + 8 - 5), (1, None, 60 - 5), (0, "cuMemGetInfo_v2", 60 - 5)]
)
def test_memory_that_other_programs_hold_is_not_free(card, failing, free, monkeypatch):
    driver, stats = Driver(failing), {"bytes_limit": 60, "pool_bytes": 8, "bytes_in_use": 5}
    monkeypatch.setattr(ctypes, "CDLL", lambda name: driver)
    device = SimpleNamespace(platform="gpu", local_hardware_id=card, memory_stats=lambda: stats)
    assert devices.free_bytes(device, 1000) == free
    assert driver.calls[-2:] == ["cuCtxPopCurrent_v2", "cuDevicePrimaryCtxRelease_v2"]


@pytest.mark.parametrize(
    ("said", "lost"),
    [
        ("Gloo all-gather failed: Connection closed by peer", True),
        ("Gloo connectFullMesh failed: no route to host", False),
        ("NCCL operation ncclAllGather failed: unhandled system error", False),
    ],
)
def test_only_a_closed_connection_is_called_another_process_ending(said, lost, monkeypatch):
    def broken():
        raise jax.errors.JaxRuntimeError(said)

    monkeypatch.setattr(hosts, "joined", lambda: True)
    monkeypatch.setattr(hosts, "_all_gather", broken)
    message = refusal(hosts.gather, {})
    assert (message == hosts.LOST, said in message) == (lost, not lost)
