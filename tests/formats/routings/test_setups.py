"""Set-up times and lots in tables. A step is busy for units * duration + ceil(units / lot) * setup."""

import pytest

import agvjax

HEADER = "Part,Op No,Work center,Qty,"


def busy(tmp_path, text, **options):
    (tmp_path / "r.csv").write_text(text, "utf-8")
    found = agvjax.check(tmp_path / "r.csv", **options)
    return [work.busy for work in found.operations.values()], " ".join(found.warnings)


# The columns, the saw's cells, the options, and the saw's seconds for 50 units.
@pytest.mark.parametrize(
    ("columns", "cells", "options", "seconds"),
    [
        ("Setup (min),Run time (min)", "120,2", None, 7200 + 50 * 120),
        ("Setup (h),Run time (s),Lot size", "1,2,20", None, 3 * 3600 + 100),
        ("Setup (h),Run time (s),Lot size", "1,2,0", None, 3600 + 100),
        ("Setup,Unit,Run time,Unit", "1,H,2,MIN", None, 3600 + 6000),
        ("Unit,Setup,Unit,Run time", "H,1,MIN,2", None, 3600 + 6000),
        ("Setup,Run time,Time unit", "1,2,MIN", None, 60 + 6000),
        ("Setup,Run time,Run time unit,Setup unit", "1,2,MIN,H", None, 3600 + 6000),
        ("Setup (h),Run time (s),Base quantity", "1,20,10", None, 3600 + 100),
        ("Fixed time (min),Run time (s)", "15,2", None, 900 + 100),
        ("Fixed time,Run time (s)", "yes,20", None, 20),
        ("setup,duration", "30,2", None, 30 + 100),
        ("Setup (h)", "1", None, 3600),
        ("Setup,Run time", "1,2", "time_unit=min", 60 + 6000),
        ("Setup (h),Run time", "1,2", "time_unit=min", 3600 + 6000),
        ("Setup,Run time (min)", "1,2", "setup_unit=h", 3600 + 6000),
        ("Prep,U,Run time (s),N", "1,h,2,25", "setup=Prep,setup_unit=U,lot=N", 7200 + 100),
        ("Setup (h),Run time (s)", "1,2", "setup=none", 100),
    ],
)
def test_a_setup_falls_once_a_lot(tmp_path, columns, cells, options, seconds):
    text = f"{HEADER}{columns}\nA,10,saw,50,{cells}\nA,20,mill,50,{cells}\n"
    assert busy(tmp_path, text, columns=options) == ([seconds, seconds], "")


def test_a_setup_does_not_borrow_the_unit_of_the_run_time(tmp_path):
    seconds, warning = busy(tmp_path, f"{HEADER}Setup,Run time (s)\nA,1,saw,5,1,2\nA,2,mill,5,1,2\n")
    assert seconds == [10, 10] and "setup_unit=min" in warning


@pytest.mark.parametrize(("lot", "setups"), [("", 2), ("20", 3), ("10", 4)])
def test_each_order_is_set_up_anew(tmp_path, lot, setups):
    rows = [
        f"A,{step},{units},{order},100,{lot}\n"
        for order, units in [(1, 30), (2, 5)]
        for step in ("1,S", "2,M")
    ]
    assert busy(tmp_path, f"{HEADER}Order,Setup (s),Lot size\n" + "".join(rows))[0] == [100 * setups] * 2


def test_setups_across_a_row(tmp_path):
    text = (
        "Part,Qty,Op 1,Setup 1 (min),Time 1 (s),Op 2,Setup 2 (min),Time 2 (s),Lot size\nA,10,a,5,1,b,6,2,5\n"
    )
    assert busy(tmp_path, text) == ([2 * 300 + 10, 2 * 360 + 20], "")
