"""A proof in real processes."""

import json

import pytest
from runtime.test_processes import island, pair, prepared  # noqa: F401
from support import write_dat

import agvjax
from agvjax.studies.instances import dense_matrices


@pytest.mark.slow
def test_hosts_with_unequal_devices_share_a_proof(island, tmp_path):  # noqa: F811
    path = write_dat(tmp_path / "plant.dat", *dense_matrices(12, symmetric=False))
    program = prepared("os.environ['JAX_NUM_CPU_DEVICES'] = '3'")
    # Short relaxations make a tree that is wide enough to reach the second process.
    program[-1] = "from agvjax.search.prove import splitting\nsplitting.PATIENCE = 0\n" + program[-1]
    processes = pair(island, 7750, "prove", path, "--device", "cpu", "--json", program=program)
    (out, err), quiet = (process.communicate(timeout=280) for process in processes)
    assert ([process.returncode for process in processes], quiet) == ([0, 0], ("", "")), err
    result = json.loads(out)
    assert "in 2 processes" in result["device"]
    assert result["nodes"] > 5
    assert (result["optimal"], result["cost"]) == (True, agvjax.exhaustive(agvjax.load(path)).cost)
