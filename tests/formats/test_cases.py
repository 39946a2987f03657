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
