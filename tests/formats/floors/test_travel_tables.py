from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest
from advice import outcomes
from formats.floors.reading import warnings
from spreadsheets import save_table
from support import refusal

from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.floor import geometry

LINE = [[0, 12, 30], [12, 0, 18], [30, 18, 0]]
BODY = ",A,B,C\nA,0,12,30\nB,12,0,18\nC,30,18,0\n"
POINTS = "A,0,0\nB,12,0\nC,20,10\n"
FOOT = Fraction("0.3048")


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    """Each table is read as text and as a workbook. `key` is the floor key that names it."""

    def floor(text, name="t", key="file", only=None, **keys):
        path = save_table(text, tmp_path / f"{name}.{request.param}")
        return read_floor({key: path.name} | keys, tmp_path, only)

    return floor


# The table, the speed, the seconds in one of LINE's steps, and words of the warning.
READ = {
    "seconds": ("Time (s)" + BODY, None, 1, ""),
    "no unit": (BODY, None, 1, ""),
    "minutes": ("From/To [min]" + BODY, None, 60, ""),
    "milliseconds": ("time_ms" + BODY, None, Fraction(1, 1000), ""),
    "minutes in the title": ("Travel times in minutes\n\n" + BODY, None, 60, ""),
    "minutes in a note": (BODY + "\nAll times in min\n", None, 60, ""),
    "a title with hours": ("Travel times for the 8 h shift\n" + BODY, None, 1, "read as seconds"),
    "a title with a speed": ("Times (s) at 1.5 m/s\n" + BODY, None, 1, ""),
    "a hall called M": ("Hall M\n" + BODY, None, 1, "read as seconds"),
    "clock": ("h:mm:ss,A,B,C\nA,,0:00:12,0:00:30\nB,0:00:12,,0:00:18\nC,0:00:30,0:00:18,\n", None, 1, ""),
    "minutes and seconds": ("mm:ss,A,B,C\nA,,0:12,0:30\nB,0:12,,0:18\nC,0:30,0:18,\n", None, 1, ""),
    "metres": ("Distance (m)" + BODY, 3, Fraction(1, 3), ""),
    "metres, by the speed": (BODY, 2, Fraction(1, 2), "the distances are metres"),
    "millimetres": ("Entfernung in mm" + BODY, 1, Fraction(1, 1000), ""),
    "feet": ("Distance chart (feet)\nFrom\\To" + BODY, 1, FOOT, ""),
    "inches": ("Distance (in)" + BODY, 1, FOOT / 12, ""),
    "units in the cells": (",A,B,C\nA,0,12 m,3000 cm\nB,12m,-,18 m\nC,0.03 km,18 m,x\n", 1, 1, ""),
    "upper half": ("m,A,B,C\nA,-,12,30\nB,,-,18\nC,,,-\n", 1, 1, "way back"),
    "lower half": ("m,A,B,C\nA,0\nB,12,0\nC,30,18,0\n", 1, 1, "way back"),
    "half of zeros": ("m,A,B,C\nA,0,12,30\nB,0,0,18\nC,0,0,0\n", 1, 1, "way back"),
    "half without its diagonal": ("m,B,C\nA,12,30\nB,,18\n", 1, 1, "way back"),
    "totals": ("s,A,B,C,Total\nA,0,12,30,42\nB,12,0,18,30\nC,30,18,0,48\n", None, 1, ""),
    "below trips": ("Trips,x,y\nx,,1\ny,2,\n\nMetres" + BODY, 1, 1, '"Trips" was passed over'),
    "times and distances": ("Metres" + BODY.replace("12", "9") + "\nMinutes" + BODY, None, 60, "Metres"),
    "names on top": ("A,B,C\n0,12,30\n12,0,18\n30,18,0\n", None, 1, "order"),
    "all pairs": (
        "from,to,time (min)\nA,B,12\nA,C,30\nB,A,12\nB,C,18\nC,A,30\nC,B,18\n",
        None,
        60,
        "time (min)",
    ),
    "each pair once": ("Origin,Destination,distance_ft\nA,B,12\nA,C,30\nB,C,18\n", 1, FOOT, "both ways"),
    "lanes": ("from,to,length\nA,B,12\nB,C,18\n", 1, 1, "every name is a station"),
    "lanes and trips": ("from,to,trips,m\nA,B,1,12\nB,C,5,18\n", 1, 1, '"trips"'),
    "a unit column": ("from,to,distance,unit\nA,B,12,m\nB,C,1800,cm\n", 1, 1, "lanes"),
    "one-way column": ("from,to,s,one way\nA,B,12,\nB,C,18,yes\nC,B,18,TRUE\n", None, 1, "lanes"),
    "coordinates": ("station,x,y\n" + POINTS, 2, Fraction(1, 2), "along the axes"),
    "lanes and their work": (
        "from,to,distance_ft,flow_x_distance\nA,B,12,1\nB,C,18,2\n",
        1,
        FOOT,
        "flow_x_distance",
    ),
    "coordinates in mm": ("Name,X [mm],Y [mm]\n" + POINTS, 1, Fraction(1, 1000), "axes"),
    "coordinates in two units": ("Bay,pos_x_m,pos_y_cm\nA,0,0\nB,12,0\nC,20,1000\n", 1, 1, "axes"),
    "coordinates with a title": (
        "Centroids in feet\nDept,X coordinate,Y coordinate\n" + POINTS,
        1,
        FOOT,
        "Dept",
    ),
    "coordinates with a row of units": (f"station,x,y\n,[ft],[ft]\n{POINTS}Total,32,10\n", 1, FOOT, "axes"),
    "lanes with a row of units": ("from,to,length\n,,ft\nA,B,12\nB,C,18\n", 1, FOOT, "lanes"),
    "coordinates below zero": ("y,x,id\n-5,-6,A\n-5,6,B\n5,14,C\n", 1, 1, "axes"),
    "coordinates and more": (
        "No,Station,Type,X,Y,Width\n1,A,bay,0,0,3\n2,B,bay,12,0,3\n3,K,Charger,1,1,1\n4,C,bay,20,10,4\n",
        1,
        1,
        '"K" is a charger',
    ),
    "coordinates over trips": (f"station,x,y\n{POINTS}\nTrips,p,q\np,,1\nq,2,\n", 1, 1, "below the table"),
}


@pytest.mark.parametrize("shape", READ)
def test_a_table_gives_seconds(read, shape):
    text, speed, unit, words = READ[shape]
    floor = read(text, **({"speed": speed} if speed else {}))
    assert floor.stations == ("A", "B", "C")
    assert floor.times.tolist() == [[step * unit for step in row] for row in LINE]
    assert words in warnings(floor) if words else not warnings(floor)


REFUSED = {
    "a speed for times": ("min" + BODY, {"speed": 1}, "speed does not apply"),
    "a vehicle": (BODY, {"vehicle": "tug"}, "vehicle does not apply"),
    "a scaled unit": ("Distance (10 m)" + BODY, {"speed": 1}, "scale"),
    "mixed cells": ("m" + BODY.replace("A,0,12", "A,0,12 s"), {"speed": 1}, "holds distances"),
    "a gap": (BODY.replace("A,0,12", "A,0,"), {}, 'no time from "A" to "B". If it is the same'),
    "a slip": (",Bay,Gate,Hall\nBay,0,1,2\nGaet,1,0,3\nHall,2,3,0\n", {}, "spell them alike"),
    "a missing row": (BODY.replace("C,30,18,0\n", ""), {}, '"C"'),
    "a pair twice": ("from,to,s\nA,B,1\nA,B,2\n", {}, "second, different"),
    "islands": ("from,to,s\nA,B,1\nC,D,2\n", {}, "no way"),
    "a missing coordinate": ("station,x,y\nA,0,0\nB,12,\n", {"speed": 1}, "Row 3, column C is blank"),
    "a blank among zeros": ("station,x,y\nA,0,\nB,12,0\nC,3,7\n", {"speed": 1}, "Row 2, column C is blank"),
    "a station twice": ("station,x,y\nA,0,0\nA,1,1\n", {"speed": 1}, "twice"),
    "something else": ("station,lat,lon\nA,48.1,11.5\n", {"speed": 1}, '"lat"'),
    "trips": ("from,to,trips\nA,B,1\n", {}, "No floor"),
}


@pytest.mark.parametrize("shape", REFUSED)
def test_a_doubtful_table_is_refused(read, shape):
    text, keys, words = REFUSED[shape]
    assert words in refusal(read, text, **keys)


def test_a_file_name_is_a_hint(read):
    assert "the values are distances" in warnings(read(BODY, "distances"))
    assert read(BODY, "distances_ft", speed=1).times[0, 1] == 12 * FOOT
    assert "speed does not apply" in refusal(read, BODY, "times", speed=1)


def test_two_way_fills_gaps_and_opens_a_loop(read):
    assert read(BODY.replace("A,0,12", "A,0,"), two_way=True).times.tolist() == LINE
    loop = "from,to,s\nA,B,12\nB,C,18\nC,j,20\nj,A,20\n"
    assert read(loop, stations=["A", "B"]).times.tolist() == [[0, 12], [58, 0]]
    assert read(loop, stations=["A", "B", "C"], two_way=True).times.tolist() == LINE


def test_a_list_of_all_pairs_takes_no_short_cut(read):
    assert read("from,to,s\nA,B,1\nB,C,1\nA,C,9\n").times[2, 0] == 9


def test_a_bare_table_numbers_its_stations(read):
    floor = read("0,4,9\n5,0,6\n9,7,0\n", only=["3", "1"])
    assert (floor.stations, floor.times.tolist()) == (("3", "1"), [[0, 9], [9, 0]])


def test_coordinates_place_the_stations(read):
    assert read("station,x (cm),y\nA,0,50\nB,-100,0\n", speed=1).positions == {"A": (0, 0.5), "B": (-1, 0)}


LANES = [{"from": "A", "to": "B", "length": 24}, {"from": "B", "to": "C", "length": 36}]
EMPTY = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


@pytest.mark.parametrize(
    "form",
    [
        {"stations": ["A", "B", "C"], "times": LINE},
        {"stations": ["A", "B", "C"], "lanes": LANES, "speed": 2},
        {"file": "loaded.csv"},
    ],
    ids=["times", "lanes", "file"],
)
def test_empty_times_follow_their_stations(read, tmp_path, form):
    (tmp_path / "loaded.csv").write_text("s" + BODY)
    table = "Seconds,C,A,B\nB,4,3,0\nC,0,5,6\nA,2,0,1\n"
    for only, wanted in ((None, EMPTY), (["C", "A"], [[0, 5], [2, 0]])):
        assert read_floor(form | {"empty_times": EMPTY}, tmp_path, only).empty_times.tolist() == wanted
        assert read(table, key="empty_times", only=only, **form).empty_times.tolist() == wanted
    floor = read("ft" + BODY, key="empty_times", **form | {"speed": 2})
    assert (floor.times.tolist(), floor.empty_times[0, 1]) == (LINE, 6 * FOOT)
    assert Path(geometry(floor).origin.files[-1]).stem == "t"
    assert '"C"' in refusal(read, ",A,B\nA,0,1\nB,1,0\n", key="empty_times", **form)
    assert "needs 3" in refusal(read_floor, form | {"empty_times": [[0]]}, tmp_path)


def test_empty_times_on_a_grid_and_without_names(read):
    grid = {"rows": 1, "columns": 3}
    assert read_floor({"grid": grid, "empty_times": EMPTY}, Path()).empty_times.tolist() == EMPTY
    floor = read("0,1,2\n3,0,4\n5,6,0\n", key="empty_times", only=["r1c3", "r1c1"], grid=grid)
    assert floor.empty_times.tolist() == [[0, 5], [2, 0]]


def test_loaded_and_empty_times_on_one_sheet(tmp_path):
    (tmp_path / "t.csv").write_text("from,to,Loaded (s),Empty (s)\nA,B,9,5\nB,A,8,4\n")
    floor = read_floor({"file": "t.csv", "empty_times": "t.csv"}, tmp_path)
    assert (floor.times.tolist(), floor.empty_times.tolist()) == ([[0, 9], [8, 0]], [[0, 5], [4, 0]])


def test_a_workbook_with_units_in_its_formats_and_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "A", "B"], ["A", 0, 2], ["B", 3, 0]):
        book.active.append(row)
    for row in (["station", "x", "y"], ["A", 0, 0], ["B", 1, 1]):
        (book["Map"] if "Map" in book else book.create_sheet("Map")).append(row)
    for shown, unit in (("General", 1), ('0 "min"', 60)):
        book.active["C2"].number_format = book.active["B3"].number_format = shown
        book.save(tmp_path / "t.xlsx")
        assert read_floor({"file": "t.xlsx"}, tmp_path).times.tolist() == [[0, 2 * unit], [3 * unit, 0]]
    book.active["C2"].number_format = book.active["B3"].number_format = '0 "ft"'
    book.save(tmp_path / "t.xlsx")
    assert read_floor({"file": "t.xlsx#Sheet", "speed": 1}, tmp_path).times[0, 1] == 2 * FOOT


@pytest.mark.parametrize(
    ("heading", "word"),
    [
        ("Distancia (leguas)", '"leguas" is no known unit'),
        ("Расстояние [саж.]", "is no known unit"),
        ("時間（刻）", '"刻" is no known unit'),
        ("Distance in paces", '"paces" is no known unit'),
        ("Travel times (tenths)\n", '"tenths" is no known unit'),
        ("Time x 100", "is no known unit"),
        ("Czas w kwadransach", "read as seconds"),
        ("One unit = 10 ft\nDistance (ft)", "was not applied"),
    ],
)
def test_a_unit_that_is_not_understood_is_named(read, heading, word):
    assert word in warnings(read(heading + BODY))


@pytest.mark.parametrize(
    "heading", ["Time (min/100)", "Time (1/100 h)", "Distance x10 m", "Distance in 100 ft"]
)
def test_a_scaled_unit_is_refused(read, heading):
    assert "scale its unit" in refusal(read, heading + BODY)


def test_a_one_way_table_is_asked_for_its_ways_back(read):
    square = "Distance (m),P1,P2,Out\nIn,5,15,25\nP1,0,10,20\nP2,30,0,10\n"
    message = refusal(read, square, speed=1)
    assert "Add the ways back" in message and "two-way" not in message
    assert "two-way" not in refusal(read, "from,to,m\nIn,P1,5\nP1,P2,10\nP2,P1,30\n", speed=1)
    assert "two-way" not in refusal(read, "from,to,m,one way\nA,B,5,yes\n", speed=1)
    assert "may be wrong" in warnings(read(square, speed=1, two_way=True))


@pytest.mark.parametrize(
    ("header", "slow", "fast"),
    [
        ("speed limit (m/s)", "0.2", "1"),
        ("v [m/min]", "12", ""),
        ("max_speed_kmh", "0.72", "9"),
        ("Speed", "12 m/min", "1"),
    ],
)
def test_a_lane_keeps_its_speed_limit(read, header, slow, fast):
    found = read(f"from,to,length (m),{header}\nA,B,10,{slow}\nA,C,13,{fast}\nC,B,13,{fast}\n", speed=1)
    assert (found.times[0, 1], found.times[1, 0], geometry(found).lengths[0, 1]) == (26, 26, 26)


def test_columns_that_may_be_speeds_or_directions(read):
    assert "no known unit of speed" in refusal(read, "from,to,m,speed (knots)\nA,B,1,2\n", speed=1)
    assert "is in m/s" in warnings(read("from,to,m,speed\nA,B,1,2\n", speed=1))
    assert 'passed over: "sens"' in warnings(read("from,to,m,sens\nA,B,1,unique\n", speed=1))
    loop = read("from,to,s,kind\nA,B,1,one-way\nB,C,2,Two way\nC,A,4,one-way\n")
    assert loop.times.tolist() == [[0, 1, 3], [6, 0, 2], [4, 2, 0]]


def test_the_options_that_a_floor_offers_work(tmp_path):
    (tmp_path / "trips.csv").write_text("from,to,trips\nA,B,5\n")
    for text, offer in (
        (BODY.replace("A,0,12", "A,0,"), "--two-way"),
        (f"Hall 1 (s){BODY}\nHall 2 (s){BODY}", f"{tmp_path}/f.csv#A6:D9"),
    ):
        (tmp_path / "f.csv").write_text(text)
        assert outcomes(tmp_path / "trips.csv", floor=tmp_path / "f.csv")[offer].stations == ("A", "B", "C")
