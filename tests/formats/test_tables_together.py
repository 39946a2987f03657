"""Rules that hold for several kinds of table: demand, bills of materials, sizes and charts."""

from pathlib import Path

import openpyxl
import pytest
from advice import outcomes, said

import agvjax


@pytest.fixture(autouse=True)
def routings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("r.csv").write_text("product,units,route\npump,10,fit > test\ncasing,0,cast > mill\n")


@pytest.mark.parametrize(
    ("key", "text", "columns"),
    [
        ("demand", "pump,10\ncasing,4", "demand_product=A,demand_units=B"),
        ("bom", "pump,casing,2\npump,bolt,8", "parent=A,component=B,quantity=C"),
        ("sizes", "fit,4,2\nmill,3,2", "size_operation=A,length=B,depth=C"),
    ],
)
def test_a_first_row_of_values_is_not_lost_as_a_header(key, text, columns):
    Path("t.csv").write_text(text)
    assert "Row 1 holds values" in said("r.csv", columns=columns, **{key: "t.csv"})


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("Qty (per 100)", "200", '"100" is not understood'),
        ("Qty,UoM", "2,Dozen", "not converted"),
        ("Qty,Usage %", "2,50", 'without "Usage %"'),
        ("Qty (per parent),UoM,Usage %", "2,pcs,100", ""),
    ],
)
def test_a_bill_says_what_could_change_a_quantity(header, cells, words):
    Path("b.csv").write_text(f"Parent,Component,{header}\npump,casing,{cells}\n")
    message = said("r.csv", bom="b.csv")
    assert words in message if words else not message


def test_a_workbook_with_closeness_and_trips_offers_the_other_sheet():
    book = openpyxl.Workbook()
    for title, rows in {
        "REL": [["", "weld", "paint", "pack"], ["weld", "", "A", "X"], ["paint", "", "", "U"], ["pack"]],
        "Trips": [["From/To", "weld", "paint"], ["weld", "", 5], ["paint", 2]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    Path("plans").mkdir()
    book.save("plans/b.xlsx")
    assert 'The sheet "Trips" was read' in said("plans/b.xlsx")
    assert {offer: one.weighted for offer, one in outcomes("plans/b.xlsx").items()} == {
        "plans/b.xlsx#REL": True
    }


def test_a_column_for_each_machine_is_named_as_the_cause():
    Path("m.csv").write_text("Part,Demand,Saw,Mill,Drill\nshaft,40,1,2,3\nflange,20,,2,1\n")
    assert "if each machine has a column" in said("m.csv")


def test_a_number_may_be_typed_in_full_width():
    Path("d.csv").write_text("product,units\npump,２．５\n", "utf-8")
    assert agvjax.check("r.csv", demand="d.csv").products["pump"]["units"] == 2.5
