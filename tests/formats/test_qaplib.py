import itertools

import numpy as np
import pytest
from support import refusal

import agvjax

MATRICES = "0 1 2\n1 0 1\n2 1 0\n0 5 1\n6 0 3\n1 9 0\n"


@pytest.fixture
def read(tmp_path):
    def load(text):
        (tmp_path / "q.dat").write_text(text)
        return agvjax.load(tmp_path / "q.dat")

    return load


@pytest.mark.parametrize(
    "text",
    [
        "3 27 27\n" + MATRICES,
        "3 -1 20\n" + MATRICES,
        f"3\n{MATRICES}27\n",
        f"3 27\n\n{MATRICES}\n27.0",
        f"3\n27\n{MATRICES}",
        f"3 {MATRICES}",
        "3 " + MATRICES.replace("\n", " "),
        f"# A comment\n3\n{MATRICES}EOF\n",
    ],
)
def test_the_variants_of_an_instance(read, text):
    assert agvjax.evaluate(read(text), ["1", "2", "3"]).cost == 27


@pytest.mark.parametrize(
    "text",
    [
        "3\n" + MATRICES.replace("0 1 2", "0 1 2 4"),
        "3\n" + MATRICES.replace("0 1 2\n", "0 1 2 4\n").replace("9 0", "9\n0"),
        f"3\n{MATRICES}1 2\n",
        "3 27 27\n" + MATRICES.removesuffix("9 0\n"),
        f"3\n{MATRICES}1 2 3\n",
    ],
)
def test_a_number_too_many_or_too_few_is_refused(read, text):
    assert "have 18 values" in refusal(read, text)


def test_the_rows_of_a_third_matrix_are_stations(read):
    times, flows, linear = np.random.default_rng(0).integers(0, 9, (3, 3, 3))
    plant = read("3\n" + "\n".join(" ".join(map(str, row)) for row in [*times, *flows, *linear]))
    for order in itertools.permutations(range(3)):
        cost = (times * flows[np.ix_(order, order)]).sum() + linear[range(3), order].sum()
        assert agvjax.evaluate(plant, [str(k + 1) for k in order]).cost == cost


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("36\n2 3 1", ""),
        ("36 1 2 0", ""),
        ("2 3 1\n36", ""),
        ("36\n3 1 2", "inverse"),
        ("35\n2 3 1", "states a cost of 35"),
        ("3\n2 3 1", "no cost"),
        ("2 3 1", "no cost"),
    ],
)
def test_a_solution_without_its_size_or_cost(read, tmp_path, text, note):
    (tmp_path / "q.sln").write_text(text)
    result = agvjax.evaluate(read("3\n" + MATRICES), solution=tmp_path / "q.sln")
    notes = [warning for warning in result.warnings if "q.sln" in warning]
    assert (result.best.indices, result.cost) == ((1, 2, 0), 36)
    assert note in notes[0] if note else not notes
