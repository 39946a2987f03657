"""Tables of machine sizes. A foot is 0.3048 m, and an inch 0.0254 m."""

from fractions import Fraction as F

import openpyxl
import pytest
from advice import outcomes, said

import agvjax
from agvjax.formats.load import PlantReader

FOOT = F("0.3048")


@pytest.fixture
def files(tmp_path):
    def write(text):
        (tmp_path / "r.csv").write_text("product,units,route\nhub,5,saw > mill\n")
        (tmp_path / "s.csv").write_text(text)
        return tmp_path / "r.csv", {"sizes": tmp_path / "s.csv"}

    return write


def saw(path, options, **more):
    return PlantReader(path, **options, **more).parts(needs_floor=False).draft.operations["saw"]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("operation,length (m),depth (m)\nsaw,4.5,3", [F("4.5"), 3]),
        (
            "No,Machine,Length [mm],Width [mm],Height [mm]\n1,SAW,4500,3000,9\n,Total,4500,3000,",
            [F("4.5"), 3],
        ),
        ("Maschine;Länge in cm;Breite in cm\nsaw;450,5;300", [F("4.505"), 3]),
        ("name,width_ft,depth_ft\nsaw,10,5", [10 * FOOT, 5 * FOOT]),
        ("name,length（mm）,depth (m)\nsaw,4.5E+03,3", [F("4.5"), 3]),
        ("name,L,W\n,mm,mm\nsaw,4500,3000", [F("4.5"), 3]),
        ("name,length,width,unit\nsaw,10,5,ft\nmill,2,2,m", [10 * FOOT, 5 * FOOT]),
        ("name;length (m);depth (m)\nsaw;4 500 mm;2,5", [F("4.5"), F("2.5")]),
        ("name\tlength\tdepth\nsaw\t12' 6\"\t3 ft 6 in", [F("12.5") * FOOT, F("3.5") * FOOT]),
        ("name,Area,Footprint\nsaw,Cutting,450 x 300 cm", [F("4.5"), 3]),
        ("name,Dimensions (mm)\nsaw,4500x3000x2000", [F("4.5"), 3]),
        ("name,L x W x H (mm)\nsaw,4500x3000x2000", [F("4.5"), 3]),
        ("name,Dimensions (H x W x D mm)\nsaw,2000x4500x3000", [F("4.5"), 3]),
    ],
)
def test_a_stated_unit_needs_no_guess(files, text, size):
    path, options = files(text)
    found = agvjax.check(path, **options)
    assert (saw(path, options).size, found.warnings, found.guesses) == (size, (), ())


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("department,area (m²)\nsaw,120", 120),
        ("department,Area m2\nsaw,120", 120),
        ("department,sq ft\nsaw,900", 900 * FOOT**2),
        ("department,space\nsaw,900 sq. ft.", 900 * FOOT**2),
        ("department,length,depth,area\nsaw,,,12 m2\nmill,2 m,2 m,", 12),
        ("department,area (m2),clearance (m)\nsaw,100,1", 144),
    ],
)
def test_areas(files, text, area):
    assert saw(*files(text)).area == area


def test_copies_and_clearance(files):
    path, options = files("name,length (m),depth (m),clearance (mm),qty\nsaw,4,3,500,2")
    assert (saw(path, options).size, saw(path, options).copies) == ([5, 4], 2)
    assert "four sides" in agvjax.check(path, **options).guesses[0]
    path, options = files("name,length (m),depth (m),front clearance\nsaw,4,3,2")
    assert '"front clearance" is neither' in agvjax.check(path, **options).guesses[0]


def test_a_missing_unit_is_a_guess_that_the_user_can_settle(files):
    path, options = files("name,length,depth\nsaw,10,5")
    assert '"length" in metres' in agvjax.check(path, **options).guesses[0]
    assert saw(path, options, columns="size_unit=ft").size == [10 * FOOT, 5 * FOOT]
    assert agvjax.check(path, **options, columns="size_unit=m").guesses == ()
    assert saw(*files("All sizes in mm\nname,length,depth\nsaw,4000,500")).size == [4, F("0.5")]


def test_a_unit_in_a_cells_format(files, tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "length", "depth", "area"], ["saw", 4500, 3000], ["mill", None, None, 900]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["C2"].number_format = '0 "mm"'
    book.save(tmp_path / "s.xlsx")
    assert saw(files("")[0], {"sizes": tmp_path / "s.xlsx"}).size == [F("4.5"), 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,length,depth\nsaw,4500,3000", "too long for metres"),
        ("name,length (cubits),depth (cubits)\nsaw,4,3", '"cubits", which is no unit'),
        ("name,length,depth\nsaw,4 kg,3 m", "whose unit is not one of length"),
        ("name,length,width,depth\nsaw,4,3,2", "covers only two"),
        ("name,length,depth\nsaw,4,", "only one side"),
        ("name,length,depth\nsaw,0,3", "above zero"),
        ("name,length,depth\nsaw,-4,3", "negative"),
        ("name,length,depth\nsaw,4,3\nsaw,5,3", "second size"),
        ("name,length,depth\nsaw,4,3\nsaw,4,3", "adds no machine"),
        ("name,length,depth\nsaw,4,3\nmil,4,3", 'Did you mean "mill"?'),
        ("name,length,depth\npress,4,3", "names an operation"),
        ("name,length,depth\nsaw,4,5,3", "more cells"),
        ("name,weight\nsaw,4", "No sizes were found"),
    ],
)
def test_a_doubt_is_named_and_its_advice_works(files, text, words):
    path, options = files(text)
    assert words in said(path, **options)
    outcomes(path, **options)


def test_fixed_stations_do_not_use_sizes(files, tmp_path):
    files("name,area (m2)\nsaw,4")
    (tmp_path / "p.toml").write_text('routes = "r.csv"\nsizes = "s.csv"')
    assert "sizes are not used" in said(tmp_path / "p.toml", grid="1x2")


def test_a_hall_takes_sizes_and_pins_and_shows_what_does_not_fit(files, cli):
    path, options = files("name,length (m),depth (m)\nsaw,4,3\nmill,5,3")
    plant = agvjax.load(path, **options, hall="20x10", speed=1, pin="saw=a-north")
    assert (plant.operations["mill"].size, plant.operations["saw"].at) == ([5, 3], ["A-north"])
    assert agvjax.check(plant).warnings == ()
    done = cli("check", "r.csv", "--sizes=s.csv", "--hall=4x8", "--speed=1")
    assert (done.code, "a hall of 4 by 8 m" in done.out, "Trips in" in done.out) == (2, True, True)
