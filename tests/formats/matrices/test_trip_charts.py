import random
import re
from pathlib import Path

import numpy as np
import pytest
from advice import outcomes
from spreadsheets import save_table
from support import refusal

import agvjax
from agvjax.formats.column_options import ColumnOptions
from agvjax.formats.matrices.trip_charts import read_chart
from agvjax.formats.sheets.table_files import read_table

TRIPS = {("saw", "mill"): 7, ("saw", "pack"): 2, ("mill", "pack"): 7}
NUMBERED = {("1", "2"): 7, ("1", "3"): 2, ("2", "3"): 7}
CHART = "Trips,saw,mill,pack\nsaw,,7,2\nmill,,,7\npack,,,\n"
METRES = "Metres,saw,mill,pack\nsaw,0,12,30\nmill,12,0,18\npack,30,18,0\n"
LIST = "from,to,trips\nsaw,mill,7\nsaw,pack,2\nmill,pack,7\n"


def any_chart(sheet):
    return read_chart(sheet, ColumnOptions())


def both_ways(trips):
    return trips | {(b, a): count for (a, b), count in trips.items()}


def beside(left, right):
    return "".join(f"{a},,{b}\n" for a, b in zip(left.splitlines(), right.splitlines(), strict=True))


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path, monkeypatch):
    """Each table is read as text and as a workbook."""
    monkeypatch.chdir(tmp_path)

    def chart(text, address=None):
        path = save_table(text, Path(f"t.{request.param}"))
        (names, flows), origin = read_table(Path(address or path), any_chart)
        return {(names[i], names[j]): flows[i, j] for i, j in np.argwhere(flows)}, " ".join(origin.warnings)

    return chart


IN_OUT = {("Goods in", "saw"): 9, ("saw", "mill"): 7, ("saw", "Goods out"): 2, ("mill", "Goods out"): 7}
READ = {
    "plain": (CHART, TRIPS, ""),
    "to and from as captions": (",,To,,\n,,saw,mill,pack\nFrom,saw,,7,2\n,mill,,,7\n,pack,,,\n", TRIPS, ""),
    "pivot": (
        "Sum of trips,To\nFrom,mill,pack,Grand Total\nsaw,7,2,9\nmill,,7,7\nGrand Total,7,9,16\n",
        TRIPS,
        "saw",
    ),
    "spaced": (CHART.replace("\n", "\n\n"), TRIPS, ""),
    "header again": (CHART.replace("mill,,,7", "Trips,saw,mill,pack\nmill,,,7"), TRIPS, ""),
    "groups": (CHART.replace("mill,,,7", "\nHall 2\nmill,,,7"), TRIPS, ""),
    "goods": (
        ",saw,mill,Goods out\nGoods in,9,,\nsaw,,7,2\nmill,,,7\n",
        IN_OUT,
        'nothing leaves "Goods out"',
    ),
    "goods last": (",saw,mill,Goods out\nsaw,,7,2\nmill,,,7\nGoods in,9,,\n", IN_OUT, "Goods in"),
    "goods apart": (",saw,mill,,Goods out\nsaw,,7,,2\nmill,,,,7\n\nGoods in,9\n", IN_OUT, "Goods in"),
    "goods and sums with no known name": (
        ",saw,mill,Goods out,Both\nGoods in,9,,,9\nsaw,,7,2,9\nmill,,,7,7\nBoth,9,7,9,25\n",
        IN_OUT,
        "hold totals",
    ),
    "names on the right": (
        "Goods out,mill,saw,From\n,,9,Goods in\n2,7,,saw\n7,,,mill\n",
        IN_OUT,
        "Goods out",
    ),
    "goods first": (",Goods out,saw,mill\nGoods in,,9,\nsaw,2,,7\nmill,7,,\n", IN_OUT, "Goods in"),
    "goods and totals": (
        ",saw,mill,Goods out,Σ\nGoods in,9,,,9\nsaw,,7,2,9\nmill,,,7,7\nΣ,9,7,9,25\n",
        IN_OUT,
        "totals",
    ),
    "goods and flows": (
        ",saw,mill,Goods out,Outflow\nGoods in,9,,,9\nsaw,,7,2,9\nmill,,,7,7\nInflow,9,7,9,25\n",
        IN_OUT,
        '"Outflow" holds totals',
    ),
    "in and out that are trips": (
        ",saw,mill,OUT\nIN,9,,\nsaw,,7,2\nmill,,,7\n",
        {(a.replace("Goods in", "IN"), b.replace("Goods out", "OUT")): n for (a, b), n in IN_OUT.items()},
        "nothing leaves",
    ),
    "in and out that are totals": (
        ",saw,mill,pack,Out,In\nsaw,,7,2,9,0\nmill,,,7,7,7\npack,,,,0,9\n",
        TRIPS,
        "totals",
    ),
    "triangle": (",mill,pack\nsaw,7,2\nmill,,7\n", TRIPS, 'nothing comes to "saw"'),
    "numbered machines": (
        ",M2,M3\nM1,7,2\nM2,,7\n",
        {(f"M{a}", f"M{b}"): n for (a, b), n in NUMBERED.items()},
        "M1",
    ),
    "other words for totals": (
        ",saw,mill,pack,Sent\nsaw,,7,2,9\nmill,,,7,7\npack,,,,\nGot,,7,9,16\n",
        TRIPS,
        "Sent",
    ),
    "totals with no name": (
        ",saw,mill,pack\nsaw,,7,2,9\nmill,,,7,7\npack,,,,0\n,0,7,9,16\n",
        TRIPS,
        "totals",
    ),
    "totals first": (",Total,saw,mill,pack\nTotal,16,,7,9\nsaw,9,,7,2\nmill,7,,,7\npack,,,,\n", TRIPS, ""),
    "totals apart": (CHART + "\nTotal,0,7,9\n", TRIPS, ""),
    "areas": (
        ",saw,mill,pack,Area (m2)\nsaw,,7,2,40\nmill,,,7,25\npack,,,,60\n",
        TRIPS,
        '"Area (m2)" was passed',
    ),
    "remarks": (",saw,mill,pack,Remark\nsaw,,7,2,old\nmill,,,7,\npack,,,,\nCounted in May\n", TRIPS, ""),
    "note beside": (CHART.replace("7,2", "7,2,,Uptime,0.9"), TRIPS, "G2"),
    "note that adjoins": (CHART.replace("7,2", "7,2,Uptime,0.9"), TRIPS, "F2"),
    "notes from the top": (beside(CHART, "Shifts,2\nDays,5\nAGVs,3\n,"), TRIPS, "passed over"),
    "note below": (CHART + "\nShifts,2\n", TRIPS, "B6"),
    "footer": (CHART + "Exported,2026\n", TRIPS, '"Exported" was passed over'),
    "distances below": (f"{CHART}\n{METRES}", TRIPS, '"Metres" was passed over'),
    "distances right below": (CHART + METRES, TRIPS, '"Metres" was passed over'),
    "distances above": (f"{METRES}\n{CHART}", TRIPS, '"Metres" was passed over'),
    "distances beside": (beside(CHART, METRES), TRIPS, '"Metres" was passed over'),
    "distances to the left": (beside(METRES, CHART), TRIPS, '"Metres" was passed over'),
    "titles": (
        f"Distance chart\n{METRES[6:]}\nFlow chart\n{CHART[5:]}",
        TRIPS,
        '"Distance chart" was passed',
    ),
    "a floor below": (f"{CHART}\nDistance,A,B\nA,0,4\nB,4,0\n", TRIPS, "passed over"),
    "words below": (f"{CHART}\nBy,saw,mill,pack\nsaw,,cart,cart\nmill,,,crane\npack,,,\n", TRIPS, ""),
    "a list below": (f"{CHART}\nmachine,cost,area\nsaw,100,4\nmill,200,5\n", TRIPS, "passed over"),
    "bare": ("0,7,2\n0,0,7\n0,0,0\n", NUMBERED, "no names"),
    "bare with a title": ("Trips a day\n\n0,7,2\n0,0,7\n0,0,0\n", NUMBERED, "no names"),
    "bare with its size": ("3\n0,7,2\n0,0,7\n0,0,0\n", NUMBERED, "no names"),
    "bare with a note": ("0,7,2,,Uptime,0.9\n0,0,7\n0,0,0\n\nShifts,2\n", NUMBERED, "F1"),
    "bare with totals": ("0,7,2,9\n0,0,7,7\n0,0,0,0\n0,7,9,16\n", NUMBERED, "totals"),
    "bare with blanks": (",7,2\n,,7\n,,\n", NUMBERED, "1 to 3"),
    "bare upper half": ("-,7,2\n,-,7\n,,-\n", NUMBERED, "1 to 3"),
    "bare lower half": ("0\n7,0\n2,7,0\n", {(b, a): n for (a, b), n in NUMBERED.items()}, "1 to 3"),
    "bare with dashes": ("-,7,2\n7,-,7\n2,7,-\n", both_ways(NUMBERED), "read as values"),
    "bare with crosses": ("x,7,2\n7,x,7\n2,7,x\n", both_ways(NUMBERED), "read as values"),
    "bare with a blank diagonal": (
        ",7,7\n7,,2\n7,2,\n",
        both_ways(NUMBERED | {("1", "3"): 7, ("2", "3"): 2}),
        "1 to 3",
    ),
    "bare, and one way in one place": (
        "0,1,2,3\n1,0,0,0\n2,0,0,0\n4,0,0,0\n",
        both_ways({("1", "2"): 1, ("1", "3"): 2}) | {("1", "4"): 3, ("4", "1"): 4},
        "no names",
    ),
    "odd names under a blank corner": (",7,2\n7,,5\n2,5,\n", both_ways({("7", "2"): 5}), "read as names"),
    "numbers as names, along a line": (
        ",1,2,3\n1,,1,2\n2,1,,1\n3,2,1,\n",
        both_ways({("1", "2"): 1, ("2", "3"): 1, ("1", "3"): 2}),
        "",
    ),
    "odd names, one way": (",7,2\n7,,5\n2,,\n", {("7", "2"): 5}, ""),
    "long names, with dashes": ("-,70,20\n70,-,5\n20,5,-\n", both_ways({("70", "20"): 5}), "read as names"),
    "long names, with blanks": (",70,20\n70,,5\n20,5,\n", both_ways({("70", "20"): 5}), ""),
    "numbers as names": (",1,2,3\n1,0,7,2\n2,0,0,7\n3,0,0,0\n", NUMBERED, ""),
    "numbers as names, with blanks": (",1,2,3\n1,,7,2\n2,,,7\n3,,,\n", NUMBERED, ""),
    "numbers as names, with dashes": ("-,1,2,3\n1,-,7,2\n2,7,-,7\n3,2,7,-\n", both_ways(NUMBERED), ""),
    "numbers as names, in a triangle": (",2,3\n1,7,2\n2,,7\n", NUMBERED, "nothing leaves"),
    "names that start with a digit": (",1B,2A\n1B,,4\n2A,4,\n", both_ways({("1B", "2A"): 4}), ""),
    "short names on top": ("From/To,SA,ML,PK\nsaw,,7,2\nmill,,,7\npack,,,\n", TRIPS, "order of the rows"),
    "shares past the totals": (
        ",saw,mill,pack,Total,%\nsaw,,7,2,9,56\nmill,,,7,7,44\npack\nTotal,0,7,9,16\n%,0,44,56\n",
        TRIPS,
        "%",
    ),
    "notes that adjoin the header": (
        CHART.replace("pack\nsaw,,7,2", "pack,Uptime,0.9\nsaw,,7,2,Shifts,2"),
        TRIPS,
        "F1",
    ),
    "costs below": (f"{CHART}\nCost per trip{METRES[6:]}", TRIPS, "A6:D9"),
    "bare along a line": (
        "-,1,2\n1,-,1\n2,1,-\n",
        both_ways({("1", "2"): 1, ("2", "3"): 1, ("1", "3"): 2}),
        "as values",
    ),
    "names on top": ("saw,mill,pack\n0,7,2\n0,0,7\n0,0,0\n", TRIPS, "order of the columns"),
    "names at the side": ("saw,0,7,2\nmill,0,0,7\npack,0,0,0\n", TRIPS, "order of the rows"),
    "numbers on top": ("From/To,1,2,3\nsaw,-,7,2\nmill,,-,7\npack,,,-\n", TRIPS, "order of the rows"),
    "letters on top": (",A,B,C\nsaw,,7,2\nmill,,,7\npack,,,\n", TRIPS, "order of the rows"),
    "list": (LIST, TRIPS, ""),
    "list with no header": (LIST.partition("\n")[2], TRIPS, "from, to and trips"),
    "list with other words": (
        LIST.replace("from,to,trips", "Source Work Center,ToDept,Loads per day"),
        TRIPS,
        "Loads",
    ),
    "list in German": (LIST.replace("from,to,trips", "Von,Nach,Fahrten/Tag"), TRIPS, "Fahrten"),
    "list of products": (
        "Flows 2026\nPart,To,From,Distance (m),No. of trips\nA,mill,saw,9,3\nB,mill,saw,9,4\nA,pack,saw,5,2\n"
        "B,pack,mill,4,7\nTotal,,,,16\n",
        TRIPS,
        "No. of trips",
    ),
    "list with units": (
        "from,to,Units per trip,Qty,Trips\nsaw,mill,5,35,7\nsaw,pack,1,2,2\nmill,pack,1,7,7\n",
        TRIPS,
        "Qty",
    ),
    "list with groups": (
        "From,To,Moves\nsaw,mill,7\n,pack,2\nsaw Total,,9\n\nmill,pack,7\n",
        TRIPS,
        "repeats",
    ),
    "list as an outline": (
        "From,To,Trips\nsaw\n,mill,7\n,pack,2\nmill\n,pack,7\nSumme,,16\n",
        TRIPS,
        "repeats",
    ),
    "list of numbers": ("from,to,flow\n1,2,7\n1,3,2\n2,3,7\n", NUMBERED, "flow"),
    "list over another": (f"{LIST}\nfrom,to,metres\nsaw,mill,12\n", TRIPS, "below the list"),
    "list over a square": (f"{LIST}\n{METRES}", TRIPS, "below the list"),
    "list with a slip": (LIST + "pakc,saw,0\n", TRIPS, '"pack" and "pakc" are two'),
    "log": (
        "Order,Pickup,Drop-off\n1,saw,mill\n2,saw,mill\n3,mill,pack\n",
        {("saw", "mill"): 2, ("mill", "pack"): 1},
        "one trip",
    ),
}


@pytest.mark.parametrize("shape", READ)
def test_a_chart_is_read_and_what_was_guessed_is_said(read, shape):
    text, trips, words = READ[shape]
    found, warnings = read(text)
    assert found == trips
    assert words in warnings if words else not warnings


CODED = ",10,20,30,40\n10,,5,3,\n20,2,,7,1\n30,,4,,9\n40,6,,8,\n"
REFUSED = {
    "a blank code on top": (CODED.replace(",20,", ",,"), 'C1 has "" and A3 has "20"'),
    "a blank last code": (CODED.replace(",40", ","), 'E1 has "" and A5 has "40"'),
    "a blank code at the side": (CODED.replace("\n20", "\n"), 'C1 has "20" and A3 has ""'),
    "a code with an exponent": (CODED.replace(",20,", ",2E+01,"), 'C1 has "2E.01"'),
    "a code twice": (CODED.replace(",20,", ",10,"), 'C1 has "10" and A3 has "20"'),
    "a slip": (CHART.replace("\nmill", "\nmil"), 'If it is "mill", spell them alike'),
    "a slip beside goods": (",saw,mill,Goods out\nGoods in,9,,\nsaw,,7,2\nmlil,,,7\n", '"mill"'),
    "a slip in another order": (",pack,saw,milling\nsaw,2,,7\nmill,7,,\npack,,,\n", '"milling"'),
    "a slip over a blank column": (CHART.replace(",saw,", ",swa,"), '"swa"'),
    "a slip before a blank row": (CHART.replace("\npack", "\npakc"), '"pakc"'),
    "two languages": (CHART.replace("\nmill", "\nFräse"), '"mill"'),
    "zeros": (",M1,M2,M03\nM3,1,,\nM1,,2,3\nM2,,,4\n", '"M03"'),
    "stale totals": (
        ",saw,mill,pack,Outflow\nsaw,,7,2,8\nmill,,,7,7\npack,,,,0\n",
        "does not hold the table's sums",
    ),
    "stray number": (CHART.replace("7,2", "7,2,5"), "under no name"),
    "a word": ("0,7,2\n0,0,many\n0,0,0\n", '"many"|No from-to'),
    "transposed": (",From\nTo,saw,mill\nsaw,,1\nmill,2,\n", "Transpose"),
    "names that match only in part": (
        "From/To,1 Saw,2 Mill,3 Pack\n1,,7,2\n2,,,7\n3,,,\n",
        "No from-to chart",
    ),
    "only totals": (",Total,saw,mill\nTotal,7,,7\n", "cut off"),
    "not square": ("0,7,2\n0,0,7\n", "No from-to chart"),
    "other numbers": ("part,qty,step\n1,5,10\n2,5,20\n3,6,30\n", 'Row 1: "part"'),
    "validity": ("part,valid from,valid to,qty\na,1,2,3\n", "No from-to chart"),
    "two counts": ("from,to,Trips 2025,Trips 2026\nsaw,mill,1,2\n", "trips=Trips 2025"),
    "unknown count": ("from,to,kg\nsaw,mill,100\n", '"kg"'),
    "a floor": ("from,to,distance\nA,B,10\nB,C,4\n", "No from-to chart"),
    "words in a list": (LIST.replace("pack,2", "pack,some"), '"some"'),
    "half a pair": (LIST.replace("saw,pack", "saw,"), "Row 3, column B is blank"),
}


@pytest.mark.parametrize("shape", REFUSED)
def test_a_doubtful_chart_is_refused(read, shape):
    text, words = REFUSED[shape]
    assert re.search(words, refusal(read, text))


@pytest.mark.parametrize(
    "text",
    [
        f"Plan A\n{CHART}\nPlan B\n{CHART.replace('7', '1')}",
        beside(CHART, CHART.replace("7", "1")),
        CHART + "Forklifts,1,2,3\n",
        ",saw,mill,pack,Staff\nsaw,,7,2,1\nmill,,,7,2\npack,,,,4\n",
    ],
)
def test_the_range_that_a_message_offers_reads_the_chart(read, text):
    address = re.search(r"t\.\w+#\S+", refusal(read, text))[0]
    assert read(text, address) == (TRIPS, "")


@pytest.mark.parametrize("seed", range(30))
def test_a_random_bare_chart_keeps_every_operation(tmp_path, seed):
    rng, size, idle = random.Random(seed), 3 + seed % 4, ("0", "-", "x")[seed % 3]
    flows = np.array([[rng.choice([0, *range(2, 12)]) * (i != j) for j in range(size)] for i in range(size)])
    flows = flows + flows.T * (seed % 2)
    lines = (",".join(idle if i == j else str(n) for j, n in enumerate(row)) for i, row in enumerate(flows))
    (tmp_path / "t.csv").write_text("\n".join(lines))
    assert read_table(tmp_path / "t.csv", any_chart)[0][1].tolist() == flows.tolist()


TWO_COUNTS = "from,to,Trips 2025,Trips 2026\nsaw,mill,1,2\nmill,pack,3,4\n"


@pytest.mark.parametrize(
    ("text", "columns", "trips_out"),
    [
        ("Plan\nZ,A,kg,Runs\nmill,saw,90,7\npack,mill,80,2\n", "from=A,to=Z,trips=runs", [2, 0, 7]),
        ("Part,Machine,Next,n\nx,saw,mill,7\nx,mill,pack,2\n", "from=B,to=Next", [2, 0, 7]),
        (TWO_COUNTS, "trips=Trips 2026", [4, 0, 2]),
        (TWO_COUNTS, "trips=none", [1, 0, 1]),
        ("from;to;trips\nsaw;mill;1,200\nmill;pack;2\n", "decimal=point", [2, 0, 1200]),
        (";saw;mill;pack\nsaw;;1,200;\nmill;;;2\npack;;;\n", "decimal=comma", [2, 0, 1.2]),
    ],
)
def test_columns_reach_a_chart(tmp_path, text, columns, trips_out):
    (tmp_path / "t.csv").write_text(text)
    found = agvjax.check(tmp_path / "t.csv", columns=columns)
    assert [found.operations[name].trips_out for name in ("mill", "pack", "saw")] == trips_out


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("trips=Runs", "no such column"),
        ("from=to", "a column each"),
        ("from=from,product=to", "Give one kind"),
    ],
)
def test_columns_that_fit_no_list_are_refused(tmp_path, columns, words):
    (tmp_path / "t.csv").write_text(TWO_COUNTS)
    assert words in refusal(agvjax.check, tmp_path / "t.csv", columns=columns)


ONE_WAY = ",saw,mill\nsaw,,5\nmill,1,\n"


@pytest.mark.parametrize(
    "heading",
    [
        "Destino/Origen",
        "Trips to/from",
        "To destination / From origin",
        "nach \\ von",
        "To dept | From dept",
        "Rows: destination; columns: origin\n",
        ",Origen\nDestino",
    ],
)
def test_a_reversed_chart_is_refused_unless_it_is_symmetric(read, heading):
    assert "trips start in the columns" in refusal(read, heading + ONE_WAY)
    assert read(heading + ONE_WAY.replace("1", "5")) == (both_ways({("saw", "mill"): 5}), "")


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Origen/Destino", ""),
        ("Delivery to pickup", ""),
        ("Trips/day", ""),
        ("Trips from row to column\n", ""),
        ("Куда/Откуда", "leaves the direction open"),
        ("Para/De", "leaves the direction open"),
        ("Rows to columns\n", ""),
        ("To", "leaves the direction open"),
        ("Trips (x100)", "were read as trips"),
        ("Flow (tonnes/day)", "were read as trips"),
    ],
)
def test_a_heading_that_leaves_a_doubt_gets_a_warning(read, heading, words):
    found, warnings = read(heading + ONE_WAY)
    assert found == {("saw", "mill"): 5, ("mill", "saw"): 1}
    assert words in warnings if words else not warnings


@pytest.mark.parametrize("cell", ["4/35", "4 (35 m)", "4 | 35"])
@pytest.mark.parametrize("rest", ["0/0", "0"])
def test_two_numbers_in_a_cell_are_named(read, cell, rest):
    assert "two numbers" in refusal(read, f"From/To,1,2\n1,{rest},{cell}\n2,{rest},{rest}\n")


@pytest.mark.parametrize("times", [("0.0", "4.0", "9.0"), ("0", "4", "9"), ("08:00", "08:30", "09:10")])
def test_start_and_end_times_are_no_places(read, times):
    assert "No from-to chart" in refusal(read, "job,start,end\nA,{0},{1}\nA,{1},{2}\n".format(*times))
    assert read("start,end,trips\n1,2,7\n1,3,2\n2,3,7\n")[0] == NUMBERED


def test_each_of_three_tables_is_offered_and_read(tmp_path):
    (tmp_path / "t.csv").write_text(
        "From-to Matrix,A,B,Out\nIn,4,,\nA,,4,\nB,,,4\n,,,\n,,,\n"
        "Pickup to Delivery,A,B,Out\nIn,3,9,12\nA,0,6,9\nB,8,0,3\n,,,\n,,,\n,,,\n"
        "Delivery to Pickup,A,B,In\nOut,5,11,2\nA,1,7,20\nB,9,1,14\n"
    )
    found = outcomes(tmp_path / "t.csv")
    leaving = {offer: [work.trips_out for work in one.operations.values()] for offer, one in found.items()}
    assert leaving == {  # Of A, B, In and Out.
        f"{tmp_path}/t.csv#A1:D4": [4, 4, 4, 0],
        f"{tmp_path}/t.csv#A7:D10": [15, 11, 24, 0],
        f"{tmp_path}/t.csv#A14:D17": [27, 23, 0, 18],
    }


@pytest.mark.parametrize("text", [TWO_COUNTS, "from,to,kg\nsaw,mill,100\nmill,pack,3\n"])
def test_the_columns_that_a_message_offers_work(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    found = outcomes(tmp_path / "t.csv")
    assert found
    for offer, one in found.items():
        assert one.operations["mill"].trips_out == (1 if offer.endswith("none") else 3)


@pytest.mark.parametrize("corner", ["To/From", "Куда/Откуда"])
def test_an_option_says_where_trips_start(tmp_path, corner):
    (tmp_path / "t.csv").write_text(corner + ONE_WAY, "utf-8")
    found = {offer: one.operations["saw"].trips_out for offer, one in outcomes(tmp_path / "t.csv").items()}
    assert found == {"--columns starts=columns": 1, "--columns starts=rows": 5}
