import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from agvjax_cli import cache
from support import ROOT, run_process

from agvjax.runtime.devices import local_devices


def test_the_json_result(cli):
    done = cli("exhaustive", "--top", 2, "--json")
    result = json.loads(done.out)
    assert (done.code, done.err, '"cost": 2058,' in done.out) == (0, "", True)
    expected = {
        "format": 1,
        "optimal": True,
        "optima": 8,
        "space": 362880,
        "scored": 362880,
        "stop": "complete",
    }
    assert result.items() >= expected.items()
    assert result.keys() >= {"iterations", "runs", "device", "seed", "version"}
    assert result["seconds"].keys() == {"compile", "search"}
    assert [layout["rank"] for layout in result["layouts"]] == [1373, 39673]
    assert result["layouts"][0].keys() >= {"stations", "cost", "travel", "agvs", "products"}


def test_the_view_draws_the_floor_within_80_columns(cli):
    out = cli("exhaustive").out
    assert all(
        part in out for part in ("│ op9  │ op6  │ op3  │", "2058", "Proved optimal", "8 layouts share")
    )
    assert "\x1b" not in out
    assert max(len(line) for line in out.splitlines() if "─" in line) <= 80


def test_init_solve_and_evaluate(cli):
    assert cli("init").code == 0
    solved = cli("solve", "plant.toml", "--output", "a.csv", "--output", "a.svg", "--report", "a.html")
    assert "falls by 29.9%" in solved.out
    assert sorted(os.listdir()) == ["a.csv", "a.html", "a.svg", "plant.toml"]
    assert "110053.333" in cli("evaluate", "plant.toml", "--solution", "a.csv").out
    assert "118586.667" in cli("evaluate", "plant.toml").out
    assert (
        "saw: r1c3 to r1c2" in cli("evaluate", "plant.toml", "--layout", "dock, saw,mill,mill,mill,paint").out
    )
    assert (
        json.loads(cli("evaluate", "plant.toml", "--current", "a.csv", "--json").out)["savings"]["cost"] == 0
    )
    Path("plant.toml").write_text("mine")
    assert (cli("init").code, Path("plant.toml").read_text()) == (2, "mine")


def test_a_table_with_a_floor_file_is_a_whole_job(cli):
    Path("r.csv").write_text("product,units,route\n[red]x,2,[bold]a > :smile:\n")
    done = cli("solve", "r.csv", "--floor", ROOT / "tests/data/cell.xml", "--speed", "0.5", "--details")
    assert all(name in done.out for name in ("[red]x", "[bold]a", ":smile:", "48"))
    assert '"Door" is linked to no point' in done.err
    assert "2" in cli("evaluate", "r.csv", "--grid", "1x3", "--layout", "-,[bold]a,:smile:").out
    assert "will not replace" in cli("solve", "r.csv", "--grid", "1x2", "--output", "r.csv").err


def test_minimax_shows_its_histogram_and_its_trace(cli):
    out = cli("tabu", "--method", "minimax", "--runs", 1000, "--target", 2058).out
    assert all(part in out for part in ("100-199", "1000 of 1000 runs reached the target"))
    assert "start    op1,op2,op3" in cli(
        "tabu", "--method", "minimax", "--trace", "--target", 2058
    ).out.replace("start     ", "start    ")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["exhaustive", "nothing.toml"], "nothing.toml: There is no such file"),
        (["exhaustive", "--top", 0], "at least 1"),
        (["exhaustive", "--output", "a.pdf"], "--output writes"),
        (["exhaustive", "--report", "no/a.html"], "does not exist"),
        (["exhaustive", "--grid", "3by4"], "ROWSxCOLUMNS"),
        (["exhaustive", "--grid", "5x8"], "too many for exhaustive search"),
        (["exhaustive", "--distributed"], "no SLURM or Open MPI job"),
        (["exhaustive", "--coordinator", "localhost:1"], "together"),
        (["tabu", "--time-limit", "soon"], "not a number"),
        (["tabu", "--time-limit", "-1"], "negative"),
        (["evaluate", "reference", "--layout", "op1,\x1b[2J"], "has 2 entries"),
        (["evaluate", "\x1b[2J[red].toml"], "\\x1b[2J[red].toml"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, words):
    done = cli(*arguments)
    assert (done.code, done.out) == (2, "")
    assert words in done.err


@pytest.mark.skipif(bool(local_devices("gpu")), reason="there is a GPU")
def test_a_missing_gpu_exits_2():
    done = run_process("exhaustive", "--device", "gpu")
    assert (done.returncode, done.stdout) == (2, "")
    assert "pip install" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["tabu", "--help"], ["evaluate", "repetition", "--layout", "op1,op2,op3" + ",op4" * 6]],
)
def test_help_and_evaluate_do_not_import_jax(arguments):
    script = (
        f"import sys; from agvjax_cli.main import run; sys.exit(run({arguments}) or 'jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="uses XDG_CACHE_HOME")
@pytest.mark.slow
def test_the_cache_is_private_and_quiet(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    runs = [run_process("exhaustive", "--json") for _ in range(2)]
    assert [(json.loads(run.stdout)["cost"], run.stderr) for run in runs] == [(2058, "")] * 2
    folder = tmp_path / "agvjax"
    assert folder.stat().st_mode & 0o777 == 0o700
    for entry in (entries := [path for path in folder.rglob("*") if path.is_file()]):
        entry.write_bytes(b"damaged")
    again = run_process("exhaustive", "--json")
    assert (bool(entries), json.loads(again.stdout)["cost"], again.stderr) == (True, 2058, "")
    folder.chmod(0o777)
    assert cache.private_folder() is None
