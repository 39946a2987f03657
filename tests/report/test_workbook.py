"""The workbook of a result, and saving to a file that cannot be replaced."""

import os
from pathlib import Path

import openpyxl
import pytest
from support import ROOT

import agvjax
from agvjax import Floor, Operation, Plant, Product

FROZEN = ROOT / "tests/data/format1"


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_workbook_has_the_answers_the_layout_the_moves_the_loads_and_the_chart(tmp_path):
    plant = Plant(
        Floor.grid(1, 3, 10, 10),
        {"saw": Operation(360), "mill": Operation(720)},
        {"p": Product(5, ["saw", "mill"])},
        period="2 h",
        current={"r1c1": "saw", "r1c3": "mill"},
    )
    found = sheets(agvjax.save(agvjax.evaluate(plant, ["saw", "mill", None]), tmp_path / "plan.xlsx"))
    assert list(found) == ["Answers", "Layout", "Moves", "Loads", "From-to", "Basis"]
    assert ("What should move?", "1 machine") in [row[:2] for row in found["Answers"]]
    assert found["Layout"][1:] == [("r1c1", "saw", "saw"), ("r1c2", "mill", None), ("r1c3", None, "mill")]
    assert found["Moves"][1:] == [(1, "mill", "r1c3", "r1c2")]
    assert found["Loads"][1:] == [("saw", 1, 0.5, 0.25), ("mill", 1, 1, 0.5)]
    assert found["From-to"] == [("From \\ To", "saw", "mill"), ("saw", None, 5), ("mill", None, None)]


def test_names_are_text_and_are_read_back(tmp_path):
    names = ["=1+1", "'=1+1", "007", "1e3", "TRUE", "_x0041_", "e\x1b[2J", "@a", "2024-01-02", "旋盤"]
    floor = Floor(names[::-1], Floor.grid(2, 5).times)
    today = dict(zip(names, names, strict=True))
    plant = Plant(
        floor, dict.fromkeys(names, Operation()), {"p": Product(1, names)}, name="=A1", current=today
    )
    result = agvjax.evaluate(plant, names)
    path = agvjax.save(result, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [cell.value for cell in book["From-to"][1][1:5]] == names[:4]
    again = agvjax.evaluate(plant, solution=path)
    assert (again.best, again.warnings) == (result.best, ())


def test_a_frozen_workbook_is_read():
    result = agvjax.evaluate(agvjax.load(FROZEN / "fleet.toml"), solution=FROZEN / "fleet.xlsx")
    assert (result.best.stations, result.best.travel) == ({"A": "saw", "B": "oven", "C": "pack"}, 100)


@pytest.fixture
def open_in_excel(monkeypatch, tmp_path):
    """A file that cannot be replaced, as on Windows."""
    path, replace = tmp_path / "plan.xlsx", Path.replace
    path.write_text("open")

    def refusing(draft, target):
        if Path(target).name == path.name:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return path


def test_a_file_that_cannot_be_replaced_loses_no_result(open_in_excel, cli):
    Path("plan-2.xlsx").write_text("earlier")
    ran = cli("evaluate", FROZEN / "fleet.toml", "--output", "plan.xlsx")
    assert ran.code == 0 and "saved as plan-3.xlsx instead" in " ".join(ran.err.split())
    result = agvjax.evaluate(agvjax.load(FROZEN / "fleet.toml"), solution="plan-3.xlsx")
    assert result.best.same_as(result.current)
    with pytest.warns(UserWarning, match="Access is denied"):
        assert agvjax.save(result, open_in_excel).name == "plan-4.xlsx"
    assert (open_in_excel.read_text(), Path("plan-2.xlsx").read_text()) == ("open", "earlier")
    assert sorted(os.listdir()) == ["plan-2.xlsx", "plan-3.xlsx", "plan-4.xlsx", "plan.xlsx"]
