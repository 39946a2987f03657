"""The one table of units, and that all readers of tables agree with it. Sizes are by definition."""

from fractions import Fraction

import pytest
from spreadsheets import workbook
from support import refusal

import agvjax
from agvjax.formats.sheets.headers import is_subtotal, is_total, mentions_total, words
from agvjax.model.units import LENGTH, SPEED, TIME, find_unit

INCH = Fraction(254, 10_000)
WORK_TIMES = {
    1: "s sec secs sek seks second seconds seconde secondes Sekunde Sekunden segundos",
    60: "min mins minute minutes Minuten minutos",
    3600: "h hr hrs hour hours HUR Std Stunde Stunden heures horas",
}
OTHER_TIMES = {
    Fraction(1, 1000): "ms msec millisecond milliseconds Millisekunden",
    Fraction(3600, 100_000): "TMU",
    Fraction(60, 100): "cmin",
    24 * 3600: "d day days Tag Tage",
    7 * 24 * 3600: "week weeks Woche Wochen",
}
LENGTHS = {
    Fraction(1, 1000): "mm millimetres Millimeter",
    Fraction(1, 100): "cm centimeters Zentimeter",
    Fraction(1, 10): "dm decimetres",
    1: "m mtr metre meters mètres Metern metros",
    1000: "km kilometres",
    INCH: "inch inches Zoll",
    12 * INCH: "ft foot feet",
    36 * INCH: "yd yards",
    5280 * 12 * INCH: "mi miles",
}
SPEEDS = {
    1: "m/s",
    Fraction(1, 60): "m/min",
    Fraction(10, 36): "km/h kph kmh",
    12 * INCH / 60: "ft/min fpm",
    5280 * 12 * INCH / 3600: "mph",
}


def spelt(*tables):
    return [(word, size) for table in tables for size, text in table.items() for word in text.split()]


def routing(tmp_path, header="duration", cell=2, shown=None):
    rows = [["product", "units", "step", "operation", header], ["A", 1, 1, "saw", cell], ["A", 1, 2, "mill"]]
    book = workbook({"Routes": rows})
    if shown:
        book.active["E2"].number_format = f'0 "{shown}"'
    book.save(tmp_path / "r.xlsx")
    return tmp_path / "r.xlsx"


def first_time(path, **options):
    return agvjax.check(path, **options).products["A"]["durations"][0]


@pytest.mark.parametrize(
    ("dimension", "tables"), [(TIME, [WORK_TIMES, OTHER_TIMES]), (LENGTH, [LENGTHS]), (SPEED, [SPEEDS])]
)
def test_each_spelling_has_its_exact_size(dimension, tables):
    for word, size in spelt(*tables):
        assert find_unit(word, dimension).size == size, word
        assert find_unit(word, *{TIME, LENGTH, SPEED} - {dimension}) is None, word


def test_punctuation_does_not_matter_but_the_whole_text_must_be_a_unit():
    sizes = {
        "Hour(s)": 3600,
        "[Std.]": 3600,
        "100/Hour": 36,
        '"': INCH,
        "in": INCH,
        "feet per second": 12 * INCH,
    }
    assert {text: find_unit(text).size for text in sizes} == sizes
    assert not any(map(find_unit, ["", "per", "mill", "s/m", "m/s/s", "pcs/h", "2 min"]))


@pytest.mark.parametrize(("word", "size"), spelt(WORK_TIMES))
def test_a_time_reads_alike_in_a_header_a_cell_a_format_and_an_option(tmp_path, word, size):
    assert first_time(routing(tmp_path, header=f"duration ({word})")) == 2 * size
    assert first_time(routing(tmp_path, cell=f"2 {word}")) == 2 * size
    assert first_time(routing(tmp_path, shown=word)) == 2 * size
    assert first_time(routing(tmp_path), columns={"time_unit": word}) == 2 * size


@pytest.mark.parametrize("word", [word for word, _ in spelt(OTHER_TIMES, LENGTHS)])
def test_no_other_unit_passes_for_seconds(tmp_path, word):
    assert "use s, min or h" in refusal(agvjax.check, routing(tmp_path, header=f"duration ({word})"))
    assert "Convert it" in refusal(agvjax.check, routing(tmp_path, shown=word))


def test_words_part_at_punctuation_capitals_and_glued_units():
    for header in ("RunTimeMin", "run_time_min", "Run time (MIN)", "run timemin"):
        assert words(header) == ["run", "time", "min"]
    assert (words("xPos2"), words("Zeit [mS]")) == (["x", "pos"], ["zeit", "ms"])


def test_the_three_degrees_of_a_total():
    labels = ["Grand Total", "Shaft Total", "Shaft Ergebnis", "Sump"]
    assert list(filter(is_total, labels)) == labels[:1]
    assert list(filter(is_subtotal, labels)) == labels[:2]
    assert list(filter(mentions_total, labels)) == labels[:3]


@pytest.mark.parametrize(("word", "size"), spelt(WORK_TIMES, OTHER_TIMES, LENGTHS))
def test_a_floor_table_reads_the_same_units(tmp_path, word, size):
    """All but those that are mostly a title's period or a column of tags."""
    (tmp_path / "floor.csv").write_text(f"Travel ({word}),A,B\nA,0,2\nB,2,0\n")
    speed = {"speed": 1} if find_unit(word, LENGTH) else {}
    plant = agvjax.load(routing(tmp_path), floor=tmp_path / "floor.csv", **speed)
    ignored = word in ("Tag", "week", "weeks", "Woche", "Wochen")
    assert plant.floor.times[0, 1] == pytest.approx(2 if ignored else float(2 * size))
