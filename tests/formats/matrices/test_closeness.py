"""Closeness charts of A, E, I, O, U and X, in the shapes that books and planners give them."""

import itertools
import random
import re

import pytest
from spreadsheets import save_table
from support import refusal

import agvjax
from agvjax.formats.column_options import ColumnOptions
from agvjax.formats.routings.read import read_routings
from agvjax.formats.sheets.table_files import read_table
from agvjax.model.plant import core

UPPER = ",Weld,Paint,Store,Office\nWeld,,X,A,U\nPaint,,,E,X\nStore,,,,O\nOffice,,,,\n"
PAIRS = "Weld,Paint,X\nWeld,Store,A\nWeld,Office,U\nPaint,Store,E\nPaint,Office,X\nStore,Office,O\n"
RATINGS = {frozenset(line.split(",")[:2]): line[-1] for line in PAIRS.split()}
NUMBERED = "Weld,-,X,A,U\nPaint,,-,E,X\nStore,,,-,O\nOffice,,,,-\n"


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def chart(text, **named):
        path = save_table(text, tmp_path / f"t.{request.param}")
        found, origin = read_table(path, lambda sheet: read_routings(sheet, ColumnOptions(named)))
        ratings = found.closeness and {frozenset(pair): letter for pair, letter in found.closeness.items()}
        return ratings, " ".join(origin.notes)

    return chart


SHAPES = {
    "upper half": UPPER,
    "lower half in lower case": "Dept,Weld,Paint,Store,Office\nWeld,-\nPaint,x,-\nStore,a,e,-\nOffice,u,x,o,-\n",
    "full, with crosses": ",Weld,Paint,Store,Office\nWeld,x,X,A,U\nPaint,X,x,E,X\nStore,A,E,x,O\nOffice,U,X,O,x\n",
    "no diagonal": ",Weld,Paint,Store\nPaint,X\nStore,A,E\nOffice,U,X,O\n",
    "no last row": UPPER.replace("Office,,,,\n", ""),
    "no last column": ",Weld,Paint,Store\nWeld\nPaint,X\nStore,A,E\nOffice,U,X,O\n",
    "reasons": "REL chart\n\nArea,Paint,Store,Office\nWeld,X/3,A1,U\nPaint,,E (1+2),X-3\nStore,,,O/4\n",
    "reasons in the other half": UPPER.replace("Paint,,", "Paint,3,").replace("Store,,,", "Store,1,2,"),
    "a legend": UPPER + "\nA,Absolutely necessary\nE,Especially important\nX,Undesirable\n",
    "a reversed corner": "To\\From" + UPPER,
    "numbers on top": "Department,1,2,3,4\n" + NUMBERED,
    "letters on top": "Department,A,B,C,D\n" + NUMBERED,
    "numbers on both sides": "No,Department,1,2,3,4\n"
    + "".join(f"{k},{n}\n" for k, n in enumerate(NUMBERED.split(), 1)),
    "a list": "from,to,closeness\n" + PAIRS.replace(",A", ",a/1"),
    "a list of departments": "Dept 1,Dept 2,Rating,Reason\n" + PAIRS.replace("\n", ",3\n"),
    "a list with other headers": "Activity,Other activity,Code\n" + PAIRS,
    "a list with the rating first": "Rating,Dept 1,Dept 2\n" + re.sub(r"(.*),(.)\n", r"\2,\1\n", PAIRS),
    "a list with the rating between": "from,rel,to\n" + re.sub(r",(.*),(.)\n", r",\2,\1\n", PAIRS),
    "the word closeness in the corner": "Closeness" + UPPER,
    "that word over crosses": "Closeness,Weld,Paint,Store,Office\n" + NUMBERED.replace("-", "x"),
    "a list with no header": PAIRS,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_ratings(read, shape):
    assert read(SHAPES[shape]) == (RATINGS, "")


@pytest.mark.parametrize("seed", range(6))
def test_operations_may_be_named_like_ratings(read, seed):
    rng, names = random.Random(seed), "ABCDEFGHI"[: 4 + seed]
    wanted = {frozenset(pair): rng.choice("AEIOUX") for pair in itertools.combinations(names, 2)}
    shown = [lambda a, b: a < b, lambda a, b: a > b, lambda a, b: a != b][seed % 3]
    rows = [[a, *(wanted[frozenset((a, b))] if shown(a, b) else "" for b in names)] for a in names]
    assert read("\n".join(map(",".join, [["", *names], *rows])))[0] == wanted


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (UPPER.replace(",E,", ",Z,"), 'Row 3, column D is "Z", which is no closeness rating'),
        (UPPER.replace("Paint,,", "Paint,A,"), "as X, and Row 3, column B as A"),
        ("from,to,rating\n" + PAIRS + "Store,Weld,E\n", "as A, and Row 8"),
        (UPPER.replace("\nPaint", "\nPiant"), "spell them alike"),
        (",a,b,c\na,,x,\nb,,,x\nc\n", "not a number|No "),
    ],
)
def test_a_faulty_chart_is_refused(read, text, words):
    assert re.search(words, refusal(read, text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Trips,a,b,c\na,,1,2\nb,,,3\nc\n\nREL,a,b,c\na,,A,E\nb,,,X\nc\n", "ratings are not added to trips"),
        ("from,to,trips,rating\na,b,4,X\na,c,5,A\n", '"rating" were passed over'),
        ("from,to,shift\na,b,A\na,b,A\nb,c,E\n", ""),
        (",A1,A2,E1\nA1,,4,\nA2,,,1\nE1\n", ""),
    ],
)
def test_trips_come_before_ratings(read, text, words):
    ratings, notes = read(text)
    assert ratings is None and words in notes


def test_columns_name_the_ratings(read):
    text = "P,Q,Score\n" + PAIRS + PAIRS
    assert read(text, **{"from": "P", "to": "Q", "trips": "Score"})[0] == RATINGS


def test_a_chart_becomes_weights_and_rules(tmp_path):
    plant = agvjax.load(save_table(UPPER, tmp_path / "t.csv"), grid="1x4")
    names = list(plant.operations)
    assert {(names[rule.first], names[rule.second]) for rule in core(plant).rules} == {
        ("Office", "Paint"),
        ("Paint", "Weld"),
    }
    # A (16) at one step, E (8) at one, and O (2) at two.
    assert agvjax.evaluate(plant, ["Paint", "Store", "Weld", "Office"]).cost == 16 + 8 + 2 * 2
