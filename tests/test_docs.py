"""The examples in the docs run, and say the truth."""

import doctest
import re
import runpy
import shlex
import shutil

import numpy as np
import pytest
from agvjax_cli.main import app
from support import ROOT

import agvjax

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if any(kind in ("console", "pycon") for kind, _, _ in blocks(p))],
    ids=lambda p: p.name,
)
def test_the_examples_of_a_page(page, cli, tmp_path):
    """A titled block is a file. In a console block, each line under a command must be in its output."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for kind, title, text in blocks(page):
        if title:
            (tmp_path / title).write_text(text, "utf-8")
        elif kind == "console":
            for command, *shown in (part.splitlines() for part in text.split("$ agvjax ")[1:]):
                done = cli(*shlex.split(command, comments=True))
                assert done.code == (2 if shown and shown[0].startswith("Error") else 0), done.err
                printed = " ".join((done.out + done.err).split())
                assert [
                    line for line in shown if line != "..." and " ".join(line.split()) not in printed
                ] == []
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_option_is_documented():
    from typer.main import get_command

    flags = {
        flag
        for command in get_command(app).commands.values()
        for option in command.params
        for flag in option.opts
    }
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [flag for flag in flags if flag.startswith("--") and f"`{flag}" not in manual] == []


@pytest.mark.parametrize(
    ("name", "stations"),
    [("cell/cell.toml", 12), ("loop.toml", 12), ("hall/hall.toml", 48), ("erp/valves.toml", 10)],
)
def test_the_example_plants_load_with_a_feasible_today(name, stations):
    result = agvjax.evaluate(agvjax.load(ROOT / "examples" / name))
    assert len(result.plant.stations) == stations
    assert [warning for warning in result.warnings if not warning.startswith("Guessed")] == []


@pytest.mark.parametrize(
    "name",
    [
        "plant.toml",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("cell/cell.toml", "loop.toml", "hall/hall.toml", "erp/valves.toml")
        ),
    ],
)
def test_each_example_fits_today_with_some_fleet(name, tmp_path):
    plant = agvjax.load(agvjax.init(tmp_path / name) if name == "plant.toml" else ROOT / "examples" / name)
    result = agvjax.simulate(plant)
    assert max(result.best.loads.values()) <= plant.max_load
    assert result.simulation.vehicles_needed is not None


def test_the_starter_loads_with_all_its_commented_keys(tmp_path):
    path = agvjax.init(tmp_path / "plant.toml")
    text = re.sub(r"^# (?=\w+ = |\[\w+\] )", "", path.read_text("utf-8"), flags=re.MULTILINE)
    path.write_text(text, "utf-8")
    plant = agvjax.load(path)
    assert (plant.repeats, len(plant.rules), plant.fleet.vehicles) == (True, 1, 2)
    assert (plant.variability.releases, plant.prices.vehicle) == (1, 60000)
    assert plant.products["gearbox"].needs == {"shaft": 2, "cover": 1}
    assert agvjax.evaluate(plant).warnings == ()


@pytest.mark.slow
def test_the_joinery_is_drawn_with_its_dust_away_from_its_lacquer():
    places = agvjax.tabu(agvjax.load(ROOT / "examples/joinery/joinery.toml"), iterations=2000).best.places
    boxes = {place.operation: np.array(place.box) for place in places}
    sander, booth = boxes["Sander"], boxes["Spray booth"]
    gaps = np.maximum(0, np.maximum(sander[:2] - booth[2:], booth[:2] - sander[2:]))
    assert len(places) == 15
    assert np.hypot(*gaps) >= 10 - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        ('"16 h"', '"15.25 h"'),
        ('"16 h"', '"16.75 h"'),
        ("[fleet]", "[variability]\ndurations = 0.3\nreleases = 0.3\n[fleet]"),
    ],
    ids=["busier", "quieter", "random"],
)
def test_the_decision_of_the_tutorial_has_a_margin(change, tmp_path):
    """With two vehicles, the swap keeps up, and neither today's floor nor the one cheaper swap does."""
    path = shutil.copytree(ROOT / "examples/erp", tmp_path / "erp") / "valves.toml"
    text = path.read_text("utf-8")
    assert change[0] in text
    path.write_text(text.replace(*change), "utf-8")
    plant = agvjax.load(path)

    def keeps_up(swap):
        layout = [swap.get(operation, operation) for operation in plant.current.values()]
        runs = agvjax.simulate(plant, layout, vehicles=2).simulation.runs
        return {run.layout: run.keeps_up for run in runs if run.vehicles == 2}

    assert keeps_up({"DRILL": "WASH", "WASH": "DRILL"}) == {0: True, "current": False}
    assert keeps_up({"DRILL": "SAW", "SAW": "DRILL"})[0] is False


@pytest.mark.parametrize("order", [3, 4, 5])
def test_the_magic_squares_are_magic(order):
    square = runpy.run_path(str(ROOT / "examples/magic_squares.py"))["magic_square"](order)
    assert sorted(square.ravel()) == list(range(1, order**2 + 1))
    assert len({*square.sum(axis=0), *square.sum(axis=1), np.trace(square), np.trace(square[::-1])}) == 1
