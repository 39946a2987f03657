"""Routings under the standard headers: each layout, as people save it, and what is refused."""

import datetime
import zipfile

import pytest
from spreadsheets import workbook
from support import refusal

import agvjax
from agvjax.formats.sheets import excel
from agvjax.formats.sheets import sheet as sheets
from agvjax.model.plant import core

PRODUCTS = "product,units,route\nshaft,12.5,scie > fräse > 旋盤\ncover,1200,fräse > scie\n"
STEPS = """product,units,step,operation,duration
shaft,12,10,saw,1.5
shaft,12,20,mill,60
shaft,12,30,saw,
cover,3,10,mill,2
cover,3,20,paint,4
"""
CHART = "from,saw,mill,paint\nsaw,0,5,0\nmill,0,0,2.5\npaint,1,0,0\n"


@pytest.fixture
def read(tmp_path):
    def load(content, name="routes.csv", **options):
        path = tmp_path / name
        if isinstance(content, dict):
            workbook(content).save(str(path).partition("#")[0])
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        plant = agvjax.load(path, **(options or {"grid": "2x2"}))
        problem = core(plant).problem
        return (
            list(plant.operations),
            (problem.flows * problem.flow_unit)[:-1, :-1].tolist(),
            problem.work,
            list(plant.products),
        )

    return load


def test_the_three_shapes(read):
    assert read(PRODUCTS) == (
        ["fräse", "scie", "旋盤"],
        [[0, 1200, 12.5], [12.5, 0, 0], [0, 0, 0]],
        0,
        ["cover", "shaft"],
    )
    assert read(STEPS)[:3] == (
        ["mill", "paint", "saw"],
        [[0, 3, 12], [0, 0, 0], [12, 0, 0]],
        12 * 61.5 + 3 * 6,
    )
    assert read(CHART)[:2] == (["mill", "paint", "saw"], [[0, 2.5, 0], [0, 0, 1], [5, 0, 0]])


def rows_of(text, change):
    return "".join(",".join(change(line.split(","), k)) + "\n" for k, line in enumerate(text.splitlines()))


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Plan for 2026, week 3\n\n" + text,
    "title over semicolons": lambda text: "Plan, week 3\n" + text.replace(",", ";").replace(".", ","),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "extra column": lambda text: rows_of(text, lambda cells, k: [*cells, "see Bo" if k else "Notes"]),
    "empty first column": lambda text: rows_of(text, lambda cells, k: ["", *cells]),
    "reordered columns": lambda text: rows_of(text, lambda cells, k: cells[::-1]),
    "reordered rows": lambda text: "\n".join(text.splitlines()[:1] + text.splitlines()[:0:-1]),
    "spaces and quotes": lambda text: rows_of(text, lambda cells, k: [f' "{cell} "' for cell in cells]),
    "headers": lambda text: text.split("\n")[0].upper().replace(",", " , ") + text[text.index("\n") :],
    "decomposed accents": lambda text: text.replace("ä", "a\u0308", 1),
    "a row of totals": lambda text: text + "Total,15\n",
    "blank cells": lambda text: text.replace(",0", ","),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("clean", [PRODUCTS, STEPS, CHART], ids=["products", "steps", "chart"])
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, clean, how):
    assert read(SAVED[how](clean)) == read(clean)


def test_a_chart_whose_names_are_numbers(read):
    assert read("Trips\nNo,,10,20,30\n1,10,0,20,30\n2,20,10,0,10\n3,30,30,20,0\n")[:2] == (
        ["10", "20", "30"],
        [[0, 20, 30], [10, 0, 10], [30, 20, 0]],
    )


def test_windows_1252(read):
    text = PRODUCTS.replace("旋盤", "œillet")
    assert read(text.encode("cp1252")) == read(text)
    assert "UTF-8" in refusal(read, PRODUCTS.replace("旋盤", "токарный").replace("ä", "a").encode("cp1251"))


def test_a_workbook_with_numbers_for_names_merged_cells_and_times(read):
    rows = [
        ["Routings"],
        ["Product", "Qty", "Step", "Operation", "Duration (min)"],
        [4711, 2, 20, 100.0, 0.5],
        [None, None, 100, 20, datetime.time(0, 1, 30)],
        [None, None, 10, 3, 0.1 + 0.2],
    ]
    assert read({"Notes": [["hello"]], "Plan": rows}, "r.xlsx") == (
        ["3", "20", "100"],
        [[0, 0, 2], [0, 0, 0], [0, 2, 0]],
        2 * 138,
        ["4711"],
    )


def test_a_workbook_with_two_tables_needs_a_sheet(read):
    book = {
        title: [["product", "units", "route"], ["p", units, "a > b"]]
        for title, units in (("May", 1), ("June", 2))
    }
    assert "r.xlsx#May" in refusal(read, book, "r.xlsx")
    assert read(book, "r.xlsx#June")[1] == [[0, 2], [0, 0]]


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ('"1,200";2,5', 1.2),
        ("1.200;2,5", 1200),
        ("1,200;2.5", 1200),
        ("1 200;3", 1200),
        ("1.200,5;3", 1200.5),
        ("0,125;3", 0.125),
    ],
)
def test_other_numbers_settle_the_decimal_mark(read, cells, value):
    first, second = cells.split(";")
    assert float(read(f"product;units;route\np;{first};a > b\nq;{second};b > a\n")[1][0][1]) == value


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('product,units,route\np,"1,200",a > b\n', 'Row 2, column B is "1,200", which is ambiguous'),
        ("product;units;route\np;1.200;a > b\n", "ambiguous"),
        ("product,units,route\np,1,200,a > b\n", "Row 2 has more cells than the header"),
        ("product,units,route\np,1,saw > Saw\n", '"saw" and "Saw", which differ only by case or spaces'),
        ("product,units,route\np,1,a > b\nP,1,a > b\n", "differ only by case"),
        ("product,units,route\np,1,a > b\np,2,b > a\n", "a second time"),
        ("product,units,route\np,,a > b\n", "Row 2, column B is blank"),
        ("product,units,route\np,-1,a > b\n", "negative"),
        ("product,units,route\np,1,a > \n", "empty name"),
        ('product,units,route\np,1,"a, b"\n', "Write a route with >"),
        ('product,units,route\np,1,"a > b\nq,1,a > b\n', "never closed"),
        ("product,unts,route\np,1,a > b\n", 'lacks "units"'),
        (STEPS.replace("duration", "duraton"), 'Did you mean "duration"'),
        (STEPS.replace("duration", "duration (days)"), "use s, min or h"),
        (STEPS.replace("12,20", "12,10"), "a second step 10"),
        (STEPS.replace("12,20", "13,20"), "a row above gave 12"),
        (CHART + "Mill,1,1,1\n", "differ only by case"),
        (CHART.replace("paint\n", "paint,SAW\n", 1), 'a second column for "saw"'),
        (STEPS.replace("cover,3,20", "ｃｏｖｅｒ.,3,20"), "look like one name"),
        (b"\xff" + PRODUCTS.encode(), "Line 1 is not valid utf-8"),
        (CHART.replace("2.5", "2,5"), "under no name"),
        (CHART.replace("2.5", "many"), 'Row 3, column D is "many"'),
        ("product,route,units,notes\na,x>y,1,200,\n", "read 1,200"),
        ("product,route,units,\na,x>y,1,200\n", "read 1,200"),
        (PRODUCTS + "Exported 2026-01-02\n", "Row 4 has no route"),
        (CHART.replace("from", "To\\From"), "Transpose"),
        ("", "empty"),
        (b"PK\x03\x04\0\0\0\0\0\0", "not a text file"),
    ],
)
def test_nothing_is_misread_in_silence(read, content, words):
    message = refusal(read, content)
    assert "routes.csv: " in message
    assert words in message


@pytest.mark.parametrize(
    ("content", "words", "operations"),
    [
        (",a,b,Summe\na,,5,5\nb,2,,2\nSumme,2,5,7\n", '"Summe" hold totals', 2),
        ("product,units,route\na,1,x –> y\nb,5,x-y\n", 'Nothing is carried for "b"', 3),
        ('product,units,route\na,1,x > y\nb,5,"x > y, z"\n', '"y, z" is read as one operation', 3),
        ("product,route,units,notes\na,x>y,1,200\n", "read as 1, not as 1,200", 2),
        ('product,units,route,notes (a;b)\na,1,x>y,"big;\nb,200,y>x,pipe 6"\n', "quote astray", 2),
        (STEPS.replace("duration", "Cycle time"), '"Cycle time" is not read', 3),
    ],
)
def test_a_doubtful_reading_is_a_warning(tmp_path, content, words, operations):
    (tmp_path / "r.csv").write_text(content, "utf-8")
    plant = agvjax.load(tmp_path / "r.csv", grid=f"1x{operations}")
    assert words in "".join(agvjax.evaluate(plant, range(operations)).warnings)


@pytest.mark.parametrize(
    ("header", "unit"), [("Duration in minutes", 60), ("duration_h", 3600), ("Step duration per unit [s]", 1)]
)
def test_the_unit_of_a_duration_is_in_its_header(read, header, unit):
    assert read(STEPS.replace("duration", header))[2] == unit * read(STEPS)[2]


def test_the_header_decides_between_delimiters(read):
    assert read("Plan | week 3\nproduct,units,route,notes\na,1,x>y,p|q\nb,2,x>y,p|q\nc,1,x>y,p|q;|\n")[1] == [
        [0, 4],
        [0, 0],
    ]
    assert read("product,units,route,notes (a;b)\na,1,x>y,p;q\n")[1] == [[0, 1], [0, 0]]


def test_bad_workbooks(read, tmp_path, monkeypatch):
    assert "no saved result" in refusal(
        read, {"S": [[None, "a", "b"], ["a", 0, "=1+1"], ["b", 1, 0]]}, "r.xlsx"
    )
    assert "damaged" in refusal(read, b"PK not a workbook", "r.xlsx")
    assert "Save the table as .xlsx" in refusal(read, b"old", "r.numbers")
    read({"S": [["product", "units", "route"], ["p", 1, "a > b"]]}, "good.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "good.xlsx") as good,
        zipfile.ZipFile(tmp_path / "entity.xlsx", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(
                name, good.read(name).replace(b"<worksheet", b'<!DOCTYPE x [<!ENTITY e "1">]><worksheet')
            )
    assert "entities" in refusal(agvjax.load, tmp_path / "entity.xlsx", grid="1x2")
    monkeypatch.setattr(sheets, "MAX_CELLS", 5)
    assert "cells, which is the limit" in refusal(read, PRODUCTS)
    monkeypatch.setattr(excel, "MAX_UNPACKED", 100)
    assert "unpacks to more than" in refusal(agvjax.load, tmp_path / "good.xlsx", grid="1x2")


def test_a_matrix_of_times_as_the_floor(tmp_path):
    (tmp_path / "r.csv").write_text("product,units,route\np,1,a > b\n")
    floor = tmp_path / "times.tsv"
    floor.write_text("\tB\tA\tC\nA\t1,5\t\t2\nB\t\t4\t3\nC\t7\t8\t0\n")
    plant = agvjax.load(tmp_path / "r.csv", floor=floor, stations=["B", "A"])
    assert (plant.stations, plant.floor.times.tolist()) == (("B", "A"), [[0, 4], [1.5, 0]])
    floor.write_text("Time (min),A,B\nA,,2\nB,0.5,\n")
    assert agvjax.load(tmp_path / "r.csv", floor=floor).floor.times.tolist() == [[0, 120], [30, 0]]
    floor.write_text("Distance (m),A,B\nA,,2\nB,2,\n")
    assert agvjax.load(tmp_path / "r.csv", floor=floor).floor.times[0, 1] == 2
    floor.write_text("\tA\tB\nA\t0\t1\nB\t\t0\n")
    assert 'no time from "B" to "A"' in refusal(agvjax.load, tmp_path / "r.csv", floor=floor)
    assert "needs a floor" in refusal(agvjax.load, tmp_path / "r.csv")
