"""The files that were once refused or misread, through the command."""

import json

import pytest
from support import SHARED, needs_shared

pytestmark = needs_shared

# The command, the cost, and words of the warnings.
READ = [
    ("solve workcentre.csv --grid 1x3", 30, ""),
    ("solve operation_number.csv --grid 1x3", 40, ""),
    ("solve unit_column.csv --grid 1x2", 19210, ""),
    ("solve rename_advice.csv --grid 1x2", 19210, ""),
    ("solve no_units.csv --grid 1x3", 3604, "counts as 1 unit"),
    ("solve chart_in_out.csv --grid 1x4", 36, ""),
    ("solve chart_flow_totals.csv --grid 1x4", 18, ""),
    ("solve chart_list.csv --grid 1x4", 18, ""),
    ("solve chart_bare.csv --grid 1x4", 18, ""),
    ("solve chart_bare_dashes.csv --grid 1x4", 62, "read as values"),
    ("solve stacked.xlsx --grid 1x4", 18, "was passed over"),
    ("solve side_note.xlsx --grid 1x4", 18, ""),
    ("solve second_sheet.xlsx --grid 1x4", 18, ""),
    ("solve unit_in_format.xlsx --grid 1x2", 3010, ""),
    ("solve hhmmss.csv --grid 1x2", 1360, ""),
    ("solve carriage_return.xlsx --grid 1x3", 15, ""),
    ("solve abc.csv --floor distances.csv --speed 1.5", 200, ""),
    ("solve abc.csv --floor coordinates.csv --speed 1.5", 200, "along the axes"),
    ("solve abc.csv --floor times_bare.txt", 100, ""),
    ("solve ab.csv --floor lif2.json --speed 1", 40, ""),
    ("solve ab.csv --floor lif2_unwrapped.json --speed 1", 40, ""),
    ("solve ab.csv --floor lif_single_edges.json --speed 1 --two-way", 20, ""),
    ("solve ab.csv --floor tcs_charger.xml", 30, "charger"),
    ("solve ab.csv --floor tcs_locked_location.xml", 30, "locked"),
    ("evaluate ab.csv --floor tcs_no_reverse.xml --speed 1 --layout b,a", 90, ""),
    (
        "solve tables/docks_trips.csv --floor tables/docks_floor.csv --speed 1",
        300,
        "--pin Receiving,Shipping",
    ),
    (
        "solve tables/docks_trips.csv --floor tables/docks_floor.csv --speed 1 --pin Receiving,Shipping",
        900,
        "",
    ),
    ("evaluate three_header.qap --layout 1,2,3", 20, ""),
    ("evaluate optimum_last.dat --layout 1,2,3", 20, ""),
    ("evaluate plain.dat --solution no_size.sln", 20, ""),
    ("evaluate linear.dat --layout 1,2,3", 47, ""),
]
# What to check, the exit code, and words of the output.
SAID = [
    ("erp_headers.csv --grid 1x3", 0, ["3 operations", "counts as 1 unit"]),
    ("alternative_machines.csv --grid 1x3", 0, ["saw 2 ", 'copies of "saw"']),
    ("typed_1_30.xlsx --grid 1x2", 2, ["ambiguous", "time_unit=mm:ss"]),
    ("tables/jobshop.txt", 0, ["2 products, 3 operations", "J1 1 1 11 s", "J2 1 1 10 s"]),
    ("tables/chart.prn", 0, ["11 trips"]),
    ("filtered.xlsx --grid 1x3", 0, ["Hidden rows count"]),
    ("merged_duration.xlsx --grid 1x3", 0, ["counts once"]),
    ("error_cell.xlsx --grid 1x2", 2, ["Row 3, column", "#SPILL!"]),
    ("ab.csv --floor tcs_short_length.xml --speed 1", 0, ['lane "p-r"', "30 m apart"]),
    ("ab.csv --floor lif_curve_off_nodes.json --speed 1", 0, ['lane "pq"', "20 m apart"]),
    ("ab.csv --floor lif_levels_far.json --speed 1", 0, ['lane "pq"', "500 m sideways"]),
]


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(SHARED / "cases")
    return lambda line: cli(*line.split())


@pytest.mark.parametrize(("line", "cost", "words"), READ)
def test_a_case_has_its_cost(run, line, cost, words):
    result = json.loads(run(f"{line} --json").out)
    assert result["cost"] == cost
    assert words in " ".join(result["warnings"])


@pytest.mark.parametrize(("line", "code", "words"), SAID)
def test_a_case_names_its_doubt(run, line, code, words):
    done = run(f"check {line}")
    said = " ".join((done.out + done.err).split())
    assert done.code == code
    assert [text for text in words if text not in said] == []


# Each command of tables/, as typed in that folder: the exit code, and words of the output.
TABLES = [
    ("check unknown_time_unit.csv", 0, ["saw 1 0 10 20 h", "mill 1 10 0 30 h"]),
    (
        "evaluate trips.csv --floor unknown_length_unit.csv --speed 1 --layout A,B --json",
        0,
        ['"cost": 10000,'],
    ),
    (
        "check unit_column.csv --columns duration=RUNT,time_unit=RUNU",
        0,
        ["saw 1 0 1 2 min", "mill 1 1 0 3 min"],
    ),
    ("check unit_column.csv --columns duration=RUNT,time_unit=H", 2, ["time_unit=H is ambiguous"]),
    ("check erpnext_batch.csv --demand hub_demand.csv", 0, ["Oven 1 0 1000 20 h"]),
    ("check odoo_quantity.csv --demand hub_demand.csv", 0, ["Recent versions of Odoo"]),
    ("check unsaved_formula.ods", 2, ["no saved result"]),
    ("check iso_duration.ods", 0, ["mill 1 10 0 15 min"]),
    ("check log_cases.csv", 0, ["hub 2 1 0 s saw > mill > pack"]),
    ("check log_unsorted.csv", 0, ["saw > mill > pack"]),
    ("check one_route.csv --demand demand_years.csv", 0, ["demand_rows=Year:2031"]),
    ("check one_route.csv --demand demand_years.csv --columns demand_rows=Year:2032", 0, ["110 units"]),
    ("check basis_and_share.csv", 0, ['By "Time basis"', '"Step percent" is not read']),
    ("check corner_reversed.csv --columns starts=columns", 0, ["A 1 5 1", "B 1 1 5"]),
    ("check machine_sets.csv", 0, ['"[1 2]"', "is read as one operation"]),
    ("check frepple.xlsx", 0, ["saw > lathe", "2 min 30 s"]),
    ("check component_rows.csv", 0, ["5 1 0 s saw > mill"]),
    ("check start_end.csv", 2, ["product=HEADER"]),
]


@pytest.mark.parametrize(("line", "code", "words"), TABLES)
def test_a_table_is_read_rightly_or_names_its_doubt(cli, monkeypatch, line, code, words):
    monkeypatch.chdir(SHARED / "cases/tables")
    done = cli(*line.split())
    said = " ".join((done.out + done.err).split())
    assert done.code == code
    assert [text for text in words if text not in said] == [], said
