"""What `check` says of a plant."""

import json
import subprocess
import sys

import pytest

import agvjax

PLANT = """period = 100
{top}
[floor]
grid = {{ rows = 1, columns = {stations} }}
[operations]
saw = {{ duration = 25, copies = [1, 3], at = ["r1c1", "r1c2"] }}
oven = {{ duration = 8, parallel = 2, copies = [1, 3] }}
[products]
hub = {{ units = 10, batch = 4, route = ["saw", "oven", "oven"] }}
"""
ROUTES = "Part No,Op,Work Center,Run (min),Remark\n[b]hub,10,SAW,2,x\n[b]hub,20,MILL,3,y\n"


@pytest.fixture
def plant(tmp_path):
    def write(top="", stations=2, end=""):
        (tmp_path / "p.toml").write_text(PLANT.format(top=top, stations=stations) + end)
        return tmp_path / "p.toml"

    return write


def test_loads_with_the_least_copies(plant):
    found = agvjax.check(agvjax.load(plant()))
    assert (found.loads, found.bottleneck, found.copies) == ({"saw": 2.5, "oven": 0.8}, "saw", "least")
    assert (found.operations["oven"].trips_in, found.operations["oven"].trips_out) == (3, 0)
    assert found.warnings == ('"saw" is busy for 250% of the period with 1 copy; it needs 3 copies.',)
    assert found == agvjax.check(plant())


def test_loads_with_todays_copies(plant):
    found = agvjax.check(plant(stations=3, end='[current]\nr1c1 = "saw"\nr1c2 = "saw"\nr1c3 = "oven"\n'))
    assert (found.loads, found.copies) == ({"saw": 1.25, "oven": 0.8}, "current")


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"top": "max_load = 0.9"}, "cannot meet max_load"), ({"stations": 1}, "Too few stations")],
)
def test_a_plant_that_does_not_fit_is_shown_and_then_refused(cli, plant, options, cause):
    done = cli("check", plant(**options))
    assert (done.code, "250%" in done.out, cause in done.err) == (2, True, True)
    assert cause in json.loads(cli("check", plant(**options), "--json").out)["refusal"]


def test_a_plant_file_with_no_floor_has_the_copies_that_max_load_needs(plant):
    path = plant("max_load = 0.9")
    path.write_text(path.read_text().replace("[floor]\ngrid", "#"))
    found = agvjax.check(path)
    assert (found.stations, found.refusal, [work.copies for work in found.operations.values()]) == (
        None,
        None,
        [3, 1],
    )


def test_routings_with_no_floor(cli, tmp_path):
    (tmp_path / "r.csv").write_text(ROUTES)
    done = cli("check", "r.csv")
    shown = " ".join(done.out.split())
    assert done.code == 0
    for words in (
        'Column C "Work Center" as operation',
        'Passed over "Remark"',
        "minutes, for one unit",
        "[b]hub",
        "2 stations or more",
    ):
        assert words in shown
    document = json.loads(
        cli("check", "r.csv", "--json", "--columns", "step=none", "--columns", "unit=h").out
    )
    assert (document["stations"], document["bottleneck"]) == (None, "MILL")
    assert document["products"]["[b]hub"]["durations"] == [7200, 10800]


def test_no_output_replaces_the_demand(cli, tmp_path):
    (tmp_path / "r.csv").write_text(ROUTES)
    (tmp_path / "d.csv").write_text("product,units\n[b]hub,3\n")
    done = cli(
        "evaluate",
        "r.csv",
        "--grid",
        "1x2",
        "--layout",
        "SAW,MILL",
        "--demand",
        "d.csv#A1:B2",
        "--output",
        "d.csv",
    )
    assert (done.code, "will not replace" in done.err) == (2, True)


def test_check_does_not_import_jax():
    code = "import sys; from agvjax_cli.main import run; sys.exit(run(['check', 'reference']) or 'jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120).returncode == 0
