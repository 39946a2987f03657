import numpy as np
import pytest
from support import ROOT, SHARED, needs_shared, qaplib, refusal

import agvjax

TEXT = (ROOT / "tests/data/format1/plant.toml").read_text().replace("paint", '"é"').replace('""é""', '"é"')


@pytest.fixture
def read(tmp_path):
    def load(content, name="line.toml", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return agvjax.load(tmp_path / name, **options)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_plant_file_from_notepad(read, encoding):
    plant = read(TEXT.replace("\n", "\r\n").encode(encoding))
    assert (plant.name, list(plant.operations), agvjax.evaluate(plant).cost) == (
        "Gearbox line",
        ["dock", "saw", "mill", "é"],
        45000,
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("period =", "perod =", 'unknown key "perod". Did you mean "period"?'),
        ("duration = 30", "duraton = 30", 'operations.saw has the unknown key "duraton"'),
        (
            '"saw", "mill"',
            '"saw", "mil"',
            'products.shaft.route names "mil", which is not an operation. Did you mean "mill"?',
        ),
        ("format = 1", "format = 2", "format 2"),
        ("row_time = 16", "row_time = nan", "floor.grid.row_time is NaN"),
        ("row_time = 16", "row_time = -1.5", "must not be negative"),
        ("row_time = 16", 'row_time = "sixteen"', "not a number"),
        ("rows = 2", "rows = 1", "Too few stations"),
        ("rows = 2, ", "", 'floor.grid has no "rows"'),
        ('["r2c3"]', '["r9c9"]', "not a station"),
        ("[floor]", "[floor]\nspeed = 1", "speed does not apply"),
        ("[floor]", "[floor]\ntimes = []", "exactly one of"),
        ("units = 120, ", "", 'products.shaft has no "units"'),
        ("period = 28800", "period = 28,8", "1.5 with a point"),
        ("format = 1", "x = " + "[" * 5000, "nested more than 64"),
        ("format = 1", "x" + ".a" * 50_000 + " = 1", "nested more than 64"),
        ("format = 1", "format = " + "9" * 5000, "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_the_file_the_place_and_the_cause(read, old, new, words):
    message = refusal(read, TEXT.replace(old, new, 1))
    assert "line.toml: " in message
    assert words in message


def test_no_cut_gives_anything_but_a_plant_or_a_clear_error(read):
    refused = 0
    for end in range(0, len(TEXT), 7):
        try:
            read(TEXT[:end])
        except agvjax.AgvjaxError:
            refused += 1
    assert refused > 150


def test_routes_and_floor_files_are_found_beside_the_plant_file(read, tmp_path):
    (tmp_path / "chart.csv").write_text(",b,a\nb,,3\na,1,\n")
    (tmp_path / "times.csv").write_text(",x,y\nx,0,10\ny,100,0\n")
    text = 'routes = "chart.csv"\nfloor.file = "times.csv"\n[operations]\nb = {}\na = { duration = 5 }\n'
    assert agvjax.evaluate(read(text), ["a", "b"]).cost == 310
    assert agvjax.evaluate(read(text, grid="1x2"), ["a", "b"]).cost == 4
    (tmp_path / "more.csv").write_text(",x,y,z\nx,0,1,9\ny,2,0,9\nz,9,9,0\n")
    assert read('floor.stations = ["y", "x"]\n' + text, floor=tmp_path / "more.csv").floor.times.tolist() == [
        [0, 2],
        [1, 0],
    ]
    assert "with / in place of" in refusal(read, text.replace("chart.csv", "data\\routes.csv"))
    assert "[operations] does not list" in refusal(read, text.replace("b = {}", ""))


def test_a_missing_or_huge_file(tmp_path):
    assert 'Did you mean "reference"' in refusal(agvjax.load, "referenc")
    assert "no such file" in refusal(agvjax.load, tmp_path / "x.toml")
    (tmp_path / "x.toml").write_bytes(b"#" * (9 << 20))
    assert "larger than 8 MB" in refusal(agvjax.load, tmp_path / "x.toml")


DAT = "3 99\n\n1 2 3\n4 5\n6 7 8 9\n\n0 1 0 0 0 10\n100 0 1000\n"


def test_a_qaplib_instance_with_wrapped_rows_and_a_second_number(read):
    times, flows = np.arange(1, 10).reshape(3, 3), np.array([[0, 1, 0], [0, 0, 10], [100, 0, 1000]])
    assert (
        agvjax.evaluate(read(DAT, "q.dat"), ["2", "3", "1"]).cost
        == (times * flows[np.ix_([1, 2, 0], [1, 2, 0])]).sum()
    )
    assert "cut off" in refusal(read, DAT.removesuffix("1000\n"), "q.dat")
    assert 'line 4 is "x"' in refusal(read, DAT.replace("4 5", "4 x"), "q.dat")
    assert "the limit is 512" in refusal(read, "100000\n1 2", "q.dat")


@pytest.mark.parametrize(
    ("solution", "note"),
    [
        ("3 5627\n2 3 1", ""),
        ("3 5627\n1 2 0", ""),
        ("3 5627\n2,3,\n1", ""),
        ("3 5627\n3 1 2", "inverse"),
        ("3 1\n2 3 1", "states a cost of 1"),
    ],
)
def test_the_quirks_of_solution_files(read, tmp_path, solution, note):
    (tmp_path / "q.sln").write_text(solution)
    result = agvjax.evaluate(read(DAT, "q.dat"), solution=tmp_path / "q.sln")
    assert (result.best.indices, result.cost) == ((1, 2, 0), 5627)
    assert note in "".join(result.warnings)
    assert bool(note) == bool(result.warnings)


@pytest.mark.parametrize(
    ("solution", "words"),
    [("4 1\n1 2 3 4", "for 4 stations"), ("3 1\n1 2", "has 4"), ("3 1\n1 1 2", "not feasible")],
)
def test_bad_solution_files(read, tmp_path, solution, words):
    (tmp_path / "q.sln").write_text(solution)
    assert words in refusal(agvjax.evaluate, read(DAT, "q.dat"), solution=tmp_path / "q.sln")


def test_a_plant_file_and_results_of_format_1_still_open():
    frozen = ROOT / "tests/data/format1"
    plant = agvjax.load(frozen / "plant.toml")
    costs = {
        agvjax.evaluate(plant, solution=frozen / f"result.{suffix}").best.exact_cost * 3
        for suffix in ("json", "csv", "sln")
    }
    assert costs == {126040}


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("qaplib/*.sln")), ids=lambda path: path.stem)
def test_public_solutions_cost_what_is_known(path):
    plant, best = qaplib(path.stem)
    stated = int(path.read_text().split()[1])
    assert agvjax.evaluate(plant, solution=path).cost == (best if path.stem == "kra32" else stated)
