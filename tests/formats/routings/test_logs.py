"""Logs of production: each order's rows, in the order of their time stamps."""

import datetime
import random
from collections import Counter

import openpyxl
import pytest
from advice import outcomes, said

import agvjax


def routes(found):
    total = Counter()
    for product in found.products.values():
        total[" ".join(product["route"])] += product["units"]
    return total


def test_each_case_is_one_unit(write):
    rows = [f"{case},{machine},hub\n" for case in ("C1", "C2") for machine in ("saw", "mill", "pack")]
    assert routes(agvjax.check(write("Case ID,Resource,Part\n" + "".join(rows)))) == {"saw mill pack": 2}


def test_rows_are_sorted_by_their_stamps(write):
    text = "Job,Machine,Start\nJ1,mill,2031-03-02 09:00\nJ1,pack,2031-03-02 11:00\nJ1,saw,2031-03-02 07:00\n"
    assert routes(agvjax.check(write(text))) == {"saw mill pack": 1}
    assert routes(agvjax.check(write(text), columns="start=none")) == {"mill pack saw": 1}


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Start", "%Y-%m-%d %H:%M"),
        ("time:timestamp", "%Y-%m-%dT%H:%M:%S+01:00"),
        ("Complete Timestamp", "%Y/%m/%d %H:%M:%S.000"),
        ("Beginn", "%d.%m.%y %H:%M"),
        ("Clock In", "%m/%d/%Y %I:%M %p"),
        ("Actual start", "%d/%m/%Y %H:%M"),
        ("Finished at", "%d-%b-%Y %H:%M"),
        ("Started", "%B %d, %Y %H:%M"),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M"),
        ("StartTime", "%j%H"),
    ],
)
def test_a_shuffled_log_gives_the_routes_that_made_it(write, header, form):
    rng, rows, expected = random.Random(header), [], Counter()
    for order in range(12):
        route, units = rng.sample("ABCDE", rng.randint(2, 4)), rng.randint(1, 9)
        moment = datetime.datetime(2031, 1, 25) + datetime.timedelta(days=order)
        expected[" ".join(route)] += units
        for machine in route:
            moment += datetime.timedelta(hours=rng.randint(1, 60))
            rows.append(f"{order};P{order % 3};{machine};{units};{moment.strftime(form)}\n")
    rng.shuffle(rows)
    found = agvjax.check(write(f"Work Order;Part;Machine;Qty;{header}\n" + "".join(rows)))
    assert (routes(found), found.warnings) == (expected, ())


def test_a_workbooks_stamps(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", "Machine", "Start"])
    for machine, hour in (("mill", 13), ("saw", 9)):
        book.active.append(["J", machine, datetime.datetime(2031, 3, 2, hour)])
    book.save(tmp_path / "log.xlsx")
    assert routes(agvjax.check(tmp_path / "log.xlsx")) == {"saw mill": 1}


def test_time_zones_count_and_the_events_of_one_visit_are_one_step(write):
    text = "Case,Resource,Timestamp\n1,saw,2031-01-01T09:00+03:00\n1,mill,2031-01-01T08:00Z\n1,saw,2031-01-01T07:00Z\n"
    assert routes(agvjax.check(write(text))) == {"saw mill": 1}


def test_a_blank_stamp_is_named(write):
    assert "Row 3 is without a time" in said(write("Job,Machine,Start\nJ,saw,07:00\nJ,mill,\nJ,pack,09:00\n"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Job,Machine,Start\nJ,mill,3/1/2031 13:00\nJ,saw,2/3/2031 9:00\n",
            {"--columns dates=dmy": {"mill saw": 1}, "--columns dates=mdy": {"saw mill": 1}},
        ),
        (
            "Job,Machine,Début\nJ,mill,2031-03-02 09:00\nJ,saw,2031-03-02 07:00\n",
            {"--columns start=Début": {"saw mill": 1}},
        ),
        (  # In a routing, a bare date may say from when a step is valid.
            "Part,Machine,Start date\nA,mill,2031-03-02\nA,saw,2030-01-01\n",
            {'--columns "start=Start date"': {"saw mill": 1}},
        ),
        (
            "Ticket,Part,Machine\nT1,A,saw\nT2,A,saw\nT1,A,mill\nT2,A,drill\n",
            {"--columns order=Ticket": {"saw mill": 1, "saw drill": 1}},
        ),
        ("Part,Machine\nA,saw\nA,mill\nA,saw\nA,mill\n", {"--columns order=none": {"saw mill saw mill": 1}}),
        (
            "Job,Step,Machine,Start\nJ,1,saw,07:00\nJ,2,mill,08:00\nJ,1,file,09:00\n",
            {
                "--columns operation=Machine,machine=Machine": {"file or saw mill": 1},
                "--columns start=Start": {"saw mill file": 1},
                "--columns machine=none": {"saw mill": 1},
            },
        ),
    ],
)
def test_a_doubt_of_the_order_offers_what_settles_it(write, text, expected):
    assert {offer: routes(found) for offer, found in outcomes(write(text)).items()} == expected
