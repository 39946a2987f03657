"""Each ERP system's own formula for a machine's time. erp_profiles.py and frepple.py say where each is published."""

import openpyxl
import pytest
from advice import outcomes, said
from support import refusal

import agvjax

UNITS = 1000


def minutes(found):
    return {name: work.busy / 60 for name, work in found.operations.items()}


@pytest.fixture
def demand(write):
    return write(f"product,units\nHub,{UNITS}\n", "d.csv")


def test_sap_takes_setup_plus_processing_times_lot_over_base(write, demand):
    path = write(
        "Material;Operation;Work center;Base Quantity;Setup;Unit;Machine;Unit\n"
        "Hub;0010;SAW;100;0,5;H;12;MIN\nHub;0020;MILL;1;20;MIN;30;S\n"
    )
    assert minutes(agvjax.check(path, demand=demand)) == {
        "SAW": 30 + 12 * UNITS / 100,
        "MILL": 20 + UNITS / 2,
    }


def test_business_central_divides_the_run_time_by_a_lot_size_of_at_least_1(write, demand):
    path = write(
        "Routing No.,Operation No.,Type,No.,Setup Time,Run Time,Lot Size\n"
        "Hub,10,Work Center,100,15,5,20\nHub,20,Work Center,200,0,2,0\n"
    )
    found = agvjax.check(path, demand=demand, columns="time_unit=min")
    assert minutes(found) == {"100": 15 + UNITS * 5 / 20, "200": UNITS * 2}


ERPNEXT = "Item,{},Workstation (Operations),Operation Time (Operations),Batch Size (Operations),Fixed Time (Operations)\n"


def test_erpnext_divides_by_the_batch_size_unless_the_time_is_fixed(write, demand):
    path = write(ERPNEXT.format("Quantity") + "Hub,1,Oven,60,50,0\n,,Pack,1,1,0\n,,Test,45,5,1\n")
    found = agvjax.check(path, demand=demand)
    assert (minutes(found), found.warnings) == ({"Oven": 60 * UNITS / 50, "Pack": UNITS, "Test": 45}, ())


def test_erpnexts_versions_differ_where_both_the_bill_and_the_batch_hold_several(write, demand):
    path = write(ERPNEXT.format("Quantity") + "Hub,10,Oven,60,50,0\n,,Pack,1,1,0\n")
    assert minutes(agvjax.check(path, demand=demand))["Oven"] == 60 / 10 * UNITS / 50
    assert {offer: minutes(found)["Oven"] for offer, found in outcomes(path, demand=demand).items()} == {
        "--columns base=none": 60 * UNITS / 50,
        "--columns cycle=none": 60 * UNITS / 10,
        "--columns base=Quantity": 60 / 10 * UNITS / 50,
    }


def test_the_times_of_an_erpnext_work_order_are_already_whole(write):
    path = write(ERPNEXT.format("Qty To Manufacture") + "Hub,100,Oven,120,50,0\n,,Pack,100,1,0\n")
    assert minutes(agvjax.check(path)) == {"Oven": 120, "Pack": 100}


def test_an_odoo_cycle_makes_one_unit_or_the_bills_quantity(write, demand):
    text = "Product,Quantity,Operations/Work Center,Operations/Manual Duration\nHub,100,Saw,60\n,,Bench,30\n"
    assert {
        offer: minutes(found)["Saw"] for offer, found in outcomes(write(text), demand=demand).items()
    } == {
        "--columns base=Quantity": 60 * UNITS / 100,
        "--columns base=none": 60 * UNITS,
    }
    assert said(write(text.replace("100", "1.0")), demand=demand) == ""


FREPPLE = {
    "operation": [
        ["Name", "Type", "Item", "Owner", "Priority", "Duration", "Duration Per Unit"],
        ["Turn", "time_per", None, "Make hub", 2, None, 90],
        ["Make hub", "routing", "hub", None, 1, None, None],
        ["Cut", "time_per", None, "Make hub", 1, 600, 60],
    ],
    "operation resource": [["Operation", "Resource", "Quantity"], ["Cut", "saw", 1], ["Turn", "lathe", 1]],
    "operation material": [["Operation", "Item", "Quantity"], ["Cut", "bar", -1], ["Turn", "hub", 1]],
    "demand": [["Name", "Item", "Quantity"], ["D1", "hub", 10]],
}


def workbook(path, titles):
    book = openpyxl.Workbook(write_only=True)
    for title in titles:
        sheet = book.create_sheet(title)
        for row in FREPPLE[title]:
            sheet.append(row)
    book.save(path)
    return path


def test_frepple_takes_the_duration_once_and_the_duration_per_unit_for_each(tmp_path):
    found = agvjax.check(workbook(tmp_path / "f.xlsx", FREPPLE))
    assert (found.products["hub"]["route"], found.warnings) == (["saw", "lathe"], ())
    assert minutes(found) == {"saw": (600 + 10 * 60) / 60, "lathe": 10 * 90 / 60}
    assert '"operation resource"' in refusal(agvjax.check, workbook(tmp_path / "f.xlsx", ["operation"]))
