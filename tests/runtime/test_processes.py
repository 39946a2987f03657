"""Real processes: several devices, several hosts on loopback, signals and kills."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest
from support import AGVJAX, SHARED, essence, run_process, write_dat

import agvjax
from agvjax.studies.instances import dense_matrices

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
TABU = ["--runs", 96, "--iterations", 2000, "--seed", 2, "--device", "cpu"]


def devices(count):
    return os.environ | {"JAX_NUM_CPU_DEVICES": str(count)}


def start(*arguments, **options):
    command = [*AGVJAX, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, process):
    for _ in range(6000):
        if condition() or process.poll() is not None:
            return
        time.sleep(0.02)
    raise AssertionError("the process made no progress")


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    """A file with many ties, and what one device makes of it."""
    path = write_dat(tmp_path_factory.mktemp("plant") / "ties.dat", *dense_matrices(12) // 40)
    plant = agvjax.load(path)
    tabu = agvjax.tabu(plant, runs=96, iterations=2000, seed=2)
    return path, {"exhaustive": ([], essence(agvjax.exhaustive(plant))), "tabu": (TABU, essence(tabu))}


@pytest.mark.parametrize("command", ["exhaustive", "tabu"])
@pytest.mark.slow
def test_four_devices_give_the_same_result(instance, command):
    path, cases = instance
    result = json.loads(
        run_process(command, path, *cases[command][0], "--json", "--device", "cpu", env=devices(4)).stdout
    )
    assert result["device"] == "cpu (4 devices)"
    assert essence(result) == cases[command][1]


@pytest.mark.slow
def test_a_run_killed_at_random_moments_resumes_on_other_devices(tmp_path):
    path, saved, rng = SHARED / "qaplib/nug14.dat", tmp_path / "run", random.Random(0)
    if not path.exists():
        path = write_dat(tmp_path / "own.dat", *dense_matrices(14) // 20)
    arguments = ["exhaustive", path, "--checkpoint", saved, "--json", "--device", "cpu"]
    eager = "from agvjax.runtime import driver; driver.CHECKPOINT_SECONDS = 0; driver.CHECKPOINT_SHARE = 1"
    for count in (1, 3, 2):
        before = saved.read_bytes() if saved.exists() else None
        script = f"{eager}; from agvjax_cli.main import main; main()"
        process = subprocess.Popen(
            [sys.executable, "-c", script, *map(str, arguments)],
            env=devices(count),
            stdout=subprocess.DEVNULL,
        )
        wait_for(lambda before=before: saved.exists() and saved.read_bytes() != before, process)
        time.sleep(rng.uniform(0.1, 0.7))
        process.kill()
        process.wait()
    resumed = json.loads(run_process(*arguments, env=devices(4)).stdout)
    assert essence(resumed) == essence(agvjax.exhaustive(agvjax.load(path)))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_prints_the_best_so_far_and_exits_130(instance, number, tmp_path):
    process = start("tabu", instance[0], "--time-limit", 200, "--checkpoint", tmp_path / "run", "--json")
    wait_for((tmp_path / "run").exists, process)
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err, json.loads(out)["stop"]) == (130, "", "interrupted")


@pytest.fixture(scope="module")
def island():
    """A command prefix for a private network that has only loopback, so that nothing listens elsewhere."""
    setup = "ip link set lo up && hostname localhost && echo ready && exec cat"
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs unshare, nsenter and ip")
    with subprocess.Popen(
        ["unshare", "-n", "-u", "sh", "-c", setup], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        if holder.stdout.readline() != b"ready\n":
            pytest.skip("cannot make a network namespace")
        yield ["nsenter", "-t", str(holder.pid), "-n", "-u"]


def pair(island, port, *arguments, launcher="explicit", second=(), program=AGVJAX):
    processes = []
    for k in (0, 1):
        env = {key: value for key, value in os.environ.items() if "proxy" not in key.lower()}
        env |= {"JAX_COORDINATOR_PORT": port, "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}"}
        slurm = {"JOB_ID": 1, "STEP_NODELIST": "localhost", "NTASKS": 2, "PROCID": k, "LOCALID": k}
        world = {"OMPI_COMM_WORLD_SIZE": 2, "OMPI_COMM_WORLD_RANK": k, "OMPI_COMM_WORLD_LOCAL_RANK": k}
        address = ["--coordinator", f"127.0.0.1:{port}"]
        variables, flags = {
            "explicit": ({}, [*address, "--processes", 2, "--process-id", k]),
            "slurm": ({f"SLURM_{key}": value for key, value in slurm.items()}, ["--distributed"]),
            "ompi": (world | {"OMPI_MCA_orte_hnp_uri": "1.0;tcp://127.0.0.1:1"}, ["--distributed"]),
            "ompi5": (world, ["--distributed", *address]),
        }[launcher]
        command, env = [*island, *program, *arguments, *flags, *second * k], env | variables
        env = {key: str(value) for key, value in env.items()}
        processes.append(
            subprocess.Popen(
                list(map(str, command)), env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
            )
        )
    return processes


@pytest.mark.parametrize(
    ("command", "launcher", "port"),
    [
        ("exhaustive", "explicit", 7701),
        ("exhaustive", "ompi", 7702),
        ("exhaustive", "ompi5", 7704),
        ("tabu", "slurm", 7703),
    ],
)
@pytest.mark.slow
def test_two_processes_give_the_same_result_and_only_the_first_prints(
    island, instance, command, launcher, port
):
    path, cases = instance
    processes = pair(
        island, port, command, path, *cases[command][0], "--device", "cpu", "--json", launcher=launcher
    )
    (out, err), quiet = (process.communicate(timeout=200) for process in processes)
    assert ([process.returncode for process in processes], err, quiet) == ([0, 0], "", ("", ""))
    assert "in 2 processes" in json.loads(out)["device"]
    assert essence(json.loads(out)) == cases[command][1]


@pytest.mark.parametrize("victim", [0, 1])
@pytest.mark.slow
def test_when_one_process_dies_the_other_says_so(island, instance, victim, tmp_path):
    processes = pair(
        island, 7710 + victim, "tabu", instance[0], "--time-limit", 200, "--checkpoint", tmp_path / "run"
    )
    wait_for((tmp_path / "run").exists, processes[0])
    processes[victim].kill()
    (_, err), _ = (process.communicate(timeout=100) for process in processes[:: 1 if victim else -1])
    assert processes[1 - victim].returncode == 2
    assert err == "Error: Another process of this search ended or cannot be reached, so this one stops too.\n"


def prepared(*lines):
    """The command, with these lines run first in process 1."""
    own = "".join(f"    {line}\n" for line in lines)
    script = f"import os, sys\nif sys.argv[-1] == '1':\n{own}from agvjax_cli.main import main\nmain()"
    return [sys.executable, "-c", script]


@pytest.mark.slow
def test_hosts_may_have_unequal_numbers_of_devices(island, instance):
    path, cases = instance
    program = prepared("os.environ['JAX_NUM_CPU_DEVICES'] = '3'")
    processes = pair(island, 7730, "tabu", path, *TABU, "--json", program=program)
    (out, err), _ = (process.communicate(timeout=200) for process in processes)
    assert ([process.returncode for process in processes], err) == ([0, 0], "")
    assert essence(json.loads(out)) == cases["tabu"][1]


@pytest.mark.slow
def test_the_first_process_says_why_another_failed_and_cuda_is_heard(island, instance):
    program = prepared(
        "import agvjax",
        "def broken(*_, **__):",
        "    os.write(2, b'E0101 12:00:00.000000 7 cuda_executor.cc:9] CUDA_ERROR_LAUNCH_FAILED\\nchatter\\n')",
        "    os.write(1, b'node1:7:7 [0] NCCL WARN link is down\\n')",
        "    raise agvjax.AgvjaxError('The card fell off the bus.')",
        "agvjax.exhaustive = broken",
    )
    processes = pair(island, 7731, "exhaustive", instance[0], "--device", "cpu", program=program)
    (_, first), (out, second) = (process.communicate(timeout=200) for process in processes)
    assert ([process.returncode for process in processes], out) == ([2, 2], "")
    assert first == "Error: Process 1 failed, so this one stops too. The card fell off the bus.\n"
    assert second.splitlines() == [
        "Error: The card fell off the bus.",
        "Warning: CUDA_ERROR_LAUNCH_FAILED",
        "Warning: node1:7:7 [0] NCCL WARN link is down",
    ]


@pytest.mark.slow
def test_islands_that_stay_on_the_devices_of_two_processes_give_the_same_result(island, instance):
    """Each process runs this script, in the GPU's form; the second has three devices."""
    script = """
import json, sys, jax, agvjax
from agvjax.kernels import platform
from agvjax.runtime import devices
from agvjax.search.local.tabu_population import breeding, population
devices.form_for, population.WALK_STEPS, breeding.offspring = lambda _: platform.GPU, 5, None
number, address = int(sys.argv[-1]), sys.argv[-5]
jax.config.update("jax_num_cpu_devices", 2 + number)
jax.distributed.initialize(address, 2, number)
result = agvjax.tabu(agvjax.load(sys.argv[1]), runs=700, iterations=52, device="cpu")
print(json.dumps(result.to_dict()))
"""
    processes = pair(island, 7732, instance[0], program=[sys.executable, "-c", script])
    outputs = [process.communicate(timeout=300)[0] for process in processes]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("agvjax.search.local.tabu_population.population.WALK_STEPS", 5)
        expected = essence(agvjax.tabu(agvjax.load(instance[0]), runs=700, iterations=52))
    assert [essence(json.loads(out.splitlines()[-1])) for out in outputs] == [expected] * 2


@pytest.mark.slow
def test_processes_with_different_commands_are_refused(island, instance):
    processes = pair(island, 7720, "exhaustive", instance[0], second=("--top", 3))
    errors = [process.communicate(timeout=100)[1] for process in processes]
    assert [process.returncode for process in processes] == [2, 2]
    assert "Give every process the same command" in "".join(errors)


@pytest.mark.slow
def test_hosts_with_unequal_devices_share_a_proof(island, tmp_path):
    path = write_dat(tmp_path / "plant.dat", *dense_matrices(12, symmetric=False))
    program = prepared("os.environ['JAX_NUM_CPU_DEVICES'] = '3'")
    # Short relaxations make a tree that is wide enough to reach the second process.
    program[-1] = "from agvjax.search.prove import relaxation\nrelaxation.PATIENCE = 0\n" + program[-1]
    processes = pair(island, 7750, "prove", path, "--device", "cpu", "--json", program=program)
    (out, err), quiet = (process.communicate(timeout=280) for process in processes)
    assert ([process.returncode for process in processes], quiet) == ([0, 0], ("", "")), err
    result = json.loads(out)
    assert "in 2 processes" in result["device"]
    assert result["nodes"] > 5
    assert (result["optimal"], result["cost"]) == (True, agvjax.exhaustive(agvjax.load(path)).cost)
