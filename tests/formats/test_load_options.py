"""The options that change a plan as it is read: --pin, --period, --repeats and --hall."""

import json
import shlex
from fractions import Fraction

import pytest
from advice import said

import agvjax
from agvjax.formats.load import PlantReader

TRIPS = "from,to,trips\nReceiving,saw,20\nsaw,Shipping,20\n"
FLOOR = "station,x (m),y (m)\nReceiving,0,0\nBay1,30,0\nBay2,35,0\nShipping,45,0\n"


@pytest.fixture
def docks(tmp_path):
    def write(trips=TRIPS, floor=FLOOR):
        (tmp_path / "t.csv").write_text(trips)
        (tmp_path / "f.csv").write_text(floor)
        return tmp_path / "t.csv", {"floor": tmp_path / "f.csv", "speed": 1}

    return write


@pytest.mark.parametrize("name", ["Receiving", "Goods in", '"In, east"'])
def test_the_advice_for_a_dock_keeps_it_in_place(cli, docks, name):
    docks(TRIPS.replace("Receiving", name), FLOOR.replace("Receiving", name))
    command = ["check", "t.csv", "--floor", "f.csv", "--speed", "1", "--json"]
    (warning,) = [text for text in json.loads(cli(*command).out)["warnings"] if "--pin" in text]
    found = json.loads(cli(*command, *shlex.split(warning[warning.index("--pin") :])).out)
    assert "--pin" not in str(found["warnings"])
    assert ["Pinned", '"Shipping" at "Shipping"'] in found["facts"]


@pytest.mark.parametrize(
    "pin", ["receiving,saw=bay2", ["Receiving", "saw = Bay2"], {"Receiving": None, "saw": "Bay2"}]
)
def test_pins_in_python(docks, pin):
    path, options = docks()
    operations = agvjax.load(path, **options, pin=pin).operations
    assert {name: o.at for name, o in operations.items()} == {
        "Receiving": ["Receiving"],
        "saw": ["Bay2"],
        "Shipping": None,
    }


@pytest.mark.parametrize(
    ("pin", "words"),
    [
        ("sw", 'Did you mean "saw"?'),
        ("saw", "no station or row has that name"),
        ("saw=Bay9", "not a station"),
    ],
)
def test_a_wrong_pin_is_refused(docks, pin, words):
    path, options = docks()
    assert words in said(path, **options, pin=pin)


@pytest.mark.parametrize(
    ("trips", "floor"),
    [
        (TRIPS, FLOOR.replace("Bay1", "saw")),
        (
            TRIPS.replace("Receiving", "1").replace("Shipping", "B"),
            FLOOR.replace("Receiving", "1").replace("Shipping", "B"),
        ),
    ],
)
def test_names_that_match_by_design_or_by_chance_get_no_warning(docks, trips, floor):
    path, options = docks(trips, floor)
    assert "--pin" not in said(path, **options)


def test_a_qaplib_instance_takes_pins(tmp_path):
    (tmp_path / "a.dat").write_text("2\n0 1\n1 0\n0 3\n3 0\n")
    assert said(tmp_path / "a.dat") == ""
    assert agvjax.load(tmp_path / "a.dat", pin="1=2").operations["1"].at == ["2"]


def test_the_period_wins_over_the_plant_files(docks, tmp_path):
    docks()
    (tmp_path / "p.toml").write_text('routes = "t.csv"\nperiod = 100')
    plant = agvjax.load(tmp_path / "p.toml", grid="1x3", period="1 h 30 min", repeats=True)
    assert (plant.period, plant.repeats) == (5400, True)
    assert "repeats needs a period" in said(tmp_path / "t.csv", repeats=True)
    assert "not a time" in said(tmp_path / "t.csv", period="8 m")


@pytest.mark.parametrize(
    ("hall", "sides"),
    [("60x40", (60, 40)), ("200 X 120 ft", ("60.96", "36.576")), ("60.5m×4000cm", ("60.5", 40))],
)
def test_a_halls_sides_are_in_metres(hall, sides):
    assert tuple(PlantReader(hall=hall)._floor_keys()["hall"].values()) == tuple(map(Fraction, sides))


@pytest.mark.parametrize(
    ("hall", "words"), [("60", "LENGTHxWIDTH"), ("60ftx40", "no unit"), ("0x4", "above zero")]
)
def test_a_wrong_hall_is_refused(docks, hall, words):
    assert words in said(docks()[0], hall=hall)
