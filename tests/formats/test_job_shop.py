"""Job-shop files. All forms state the same two jobs on three machines."""

import pytest
from advice import outcomes, said

import agvjax

PLAIN = "2 3\n0 4 1 2 2 5\n1 3 0 6 2 1\n"
HEADINGS = "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"
TAILLARD = HEADINGS + " 2 3 840 398 12 11\nTimes\n4 2 5\n3 6 1\nMachines\n1 2 3\n2 1 3\n"
FLEXIBLE = "2\t3\t1.0\n3 1 1 4 1 2 2 1 3 5\n3 1 2 3 1 1 6 1 3 1\n"
RULE = " +++++++++++++++\n"


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def jobs(found):
    return {name: (product["route"], product["durations"]) for name, product in found.products.items()}


@pytest.mark.parametrize(
    ("name", "text", "first"),
    [
        ("a.txt", PLAIN, 0),
        ("a01", "#++++\n# instance a01\n#++++\n# A 2x3 instance\n" + PLAIN, 0),
        ("a.jss", RULE + " instance a\n" + RULE + " A 2x3 instance (Table 1)\n" + PLAIN + RULE, 0),
        ("a.txt", TAILLARD, 1),
        ("a.txt", "2 3\n4 2 5\n3 6 1\n1 2 3\n2 1 3\n", 1),
        ("a.fjs", FLEXIBLE, 1),
        ("a.txt", FLEXIBLE.replace("\t1.0", ""), 1),
    ],
)
def test_each_form(write, name, text, first):
    a, b, c = (f"M{first + k}" for k in range(3))
    found = agvjax.check(write(name, text))
    assert jobs(found) == {"J1": ([a, b, c], [4, 2, 5]), "J2": ([b, a, c], [3, 6, 1])}
    assert found.warnings == ()


def test_a_flow_shop_has_a_line_for_each_machine(write):
    text = (
        "number of jobs, number of machines, initial seed :\n3 2 873 9 8\nprocessing times :\n1 2 3\n4 5 6\n"
    )
    assert jobs(agvjax.check(write("a.txt", text), columns="time_unit=min"))["J3"] == (
        ["M1", "M2"],
        [180, 360],
    )


def test_one_of_several_instances_is_chosen_by_name(write):
    path = write(
        "all.txt", f"Two instances.\n instance a1\n{PLAIN}{RULE} instance b2\n{PLAIN.replace('6', '9')}"
    )
    assert [jobs(found)["J2"][1] for found in outcomes(path).values()] == [[3, 6, 1]]
    assert jobs(agvjax.check(f"{path}#b2"))["J2"][1] == [3, 9, 1]
    assert 'no instance "b3"' in said(f"{path}#b3")
    assert jobs(agvjax.check(f"{write('tai', TAILLARD + TAILLARD.replace('6', '9'))}#2"))["J2"][1] == [
        3,
        9,
        1,
    ]


def test_a_choice_of_machines_is_named(write):
    path = write("a.fjs", "1 3 1.5\n2 2 1 9 2 4 1 3 5\n")
    assert jobs(agvjax.check(path)) == {"J1": (["M2", "M3"], [4, 5])}
    assert "the fastest is taken" in said(path)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.txt", PLAIN.replace("2 3", "3 3"), "gives 3 jobs, but 2 lines"),
        ("a.txt", PLAIN[:-3], "Line 3 is not a whole job"),
        ("a.txt", PLAIN.replace("2 1\n", "7 1\n"), "machine 7"),
        ("a.txt", PLAIN.replace("6", "x"), "gives 2 jobs, but 1"),
        ("a.txt", PLAIN.replace("2 3", "3 3") + "0 1 1 2", "Is the file cut off?"),
        ("a.txt", TAILLARD[:-6], "cut off"),
        ("a.fjs", FLEXIBLE[:-3], "Line 3 is not a whole job"),
        ("a.fjs", "words", "No line holds"),
    ],
)
def test_a_broken_file_is_named(write, name, text, words):
    assert words in said(write(name, text))


@pytest.mark.parametrize("name", ["chart.prn", "chart.txt", "chart", "chart.out"])
def test_no_file_is_called_toml_unless_it_could_be(write, name):
    found = agvjax.check(write(name, "0 4 1\n0 0 6\n0 0 0\n"))
    assert sum(work.trips_out for work in found.operations.values()) == 11
    assert "not valid TOML" in said(write("plant.conf", "period = 8 h\n"))


def test_a_list_of_trips_between_numbers_is_no_job_shop(write):
    found = agvjax.check(write("a.txt", "from to trips\n1 3 5\n2 3 1\n3 1 2\n"))
    assert sum(work.trips_out for work in found.operations.values()) == 8
