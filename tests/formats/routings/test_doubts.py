"""What is not understood is said, and each option that a message offers gives what it promises."""

import pytest
from advice import outcomes, said
from support import refusal

import agvjax

STEPS = "product,units,step,operation,{}\nA,10,1,saw,{}\nA,10,2,mill,{}\n"


def times(found):
    return next(iter(found.products.values()))["durations"]


def busy(found):
    return {name: work.busy for name, work in found.operations.items()}


def units(found):
    return [product["units"] for product in found.products.values()]


@pytest.mark.parametrize(("unit", "seconds"), [("heures", 3600), ("мин", 60), ("分钟", 60), ("min/pc", 60)])
def test_a_known_unit_in_brackets_is_read(write, unit, seconds):
    found = agvjax.check(write(STEPS.format(f"Duration ({unit})", 2, 3)))
    assert (times(found), found.warnings) == ([2 * seconds, 3 * seconds], ())


@pytest.mark.parametrize(
    "header",
    [
        "Duration (นาที)",
        "Duration [λεπτά]",
        "Duration（דקות）",
        "duration_perc",
        "Duration (h/kg)",
        "Duration (10 s)",
    ],
)
def test_an_unknown_word_in_a_times_header_is_said(write, header):
    path = write(STEPS.format(header, 2, 3))
    assert "is not understood" in said(path)
    assert [times(found) for found in outcomes(path).values()] == [[120, 180]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STEPS.format("duration", 2, 3).replace("units", "Units (1000s)"), '"1000" is not understood'),
        ("product,units,UoM,route\nA,1,PAL,s > m\nB,2,PC,m > s\n", '"UoM" holds "PAL", "PC"'),
        (STEPS.format("duration", 2, ""), 'Row 3 is blank in "duration"'),
        (STEPS.format("Step percent", 100, 10), '"Step percent" is not read'),
        (STEPS.format("Merma %", 2, 0), '"Merma %" is not read'),
        (STEPS.format("Udział", "100%", "25%"), '"Udział" is not read'),
        (STEPS.format("Kans", 1, 1) + "A,10,3,test,0.1\n", '"Kans" is not read'),
        (STEPS.format("Alternative machine", "saw 2", ""), '"Alternative machine" is not read'),
        (STEPS.format("duration,Basis", "2,PH", "3,PH"), '"PH", which is not understood'),
        ("job,step,machine\nJ,1,[1 2]\nJ,2,[3]\n", '"[1 2]" is read as one operation'),
        ("job,step,machine\nJ,1,M1/M2\nJ,2,M3\n", '"M1/M2" is read as one operation'),
        ("job,step,machine\nJ,1,saw or mill\nJ,2,mill\n", '"saw or mill" is read as one operation'),
    ],
)
def test_what_could_change_a_figure_is_said(write, text, words):
    assert words in said(write(text))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Scrap %", 0, 0),
        ("Yield", 100, 100),
        ("Cavities", 1, 1),
        ("Tool", "T1", "T2"),
        ("Wait (h)", 1, 2),
        ("Seg", 7, 8),
    ],
)
def test_what_changes_no_figure_is_passed_over(write, header, first, second):
    assert said(write(STEPS.format(f"duration,{header}", f"2,{first}", f"3,{second}"))) == ""


RUNS = (
    "product,step,machine,Note,Tool,RUNT,SPREAD,RUNU,units,SETT,SETU\n"
    "hub,1,saw,a,t1,2,0.1,min,1,5,min\nhub,2,mill,b,t2,3,0.2,min,1,1,hr\n"
)


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        (RUNS, None, {"--columns duration=RUNT,time_unit=RUNU": (120, 180)}),
        (RUNS, "duration=RUNT", {"--columns time_unit=RUNU": (120, 180)}),
        (STEPS.format("duration,Setup (days)", "2,1", "3,5"), None, {"--columns setup=none": (20, 30)}),
        (RUNS, "duration=RUNT,time_unit=RUNU", {"--columns setup=SETT,setup_unit=SETU": (420, 3780)}),
        (
            RUNS,
            "duration=RUNT,time_unit=H",
            {"--columns time_unit=RUNU": (120, 180), "--columns time_unit=hours": (7200, 10800)},
        ),
        (
            RUNS.replace("RUNU", "Unit").replace("SETU", "Unit"),
            "duration=RUNT,time_unit=Unit",
            {"--columns time_unit=H:H": (120, 180)},
        ),
        (STEPS.format("工时（分钟）", 2, 3), None, {"--columns duration=E": (1200, 1800)}),
        (STEPS.format("Temps", 2, 3), None, {"--columns duration=Temps,time_unit=min": (1200, 1800)}),
        (STEPS.format("duration,setup", "2,n/a", "3,5"), None, {"--columns setup=none": (20, 30)}),
        (
            STEPS.format("duration,Cavities", "20,4", "3,1"),
            None,
            {"--columns cycle=Cavities": (50, 30), "--columns cycle=none": (200, 30)},
        ),
        (
            STEPS.format("duration,Time basis", "2,per piece", "300,per batch"),
            None,
            {"--columns basis=none": (20, 3000)},
        ),
        (
            "Wave,Part,Step,Machine,Qty,duration\nx,A,1,saw,5,1\nx,A,2,mill,5,2\ny,A,1,saw,5,1\ny,A,2,mill,5,2\n",
            None,
            {
                "--columns order=Wave": (10, 20),
                "--columns version=Wave": (5, 10),
                "--columns machine=none": (5, 10),
            },
        ),
    ],
)
def test_each_offer_gives_the_saw_and_the_mill_their_seconds(write, text, columns, expected):
    found = outcomes(write(text), columns=columns)
    assert {offer: (busy(one)["saw"], busy(one)["mill"]) for offer, one in found.items()} == expected


def test_a_time_for_each_batch_and_a_step_for_some_units_are_both_said(write):
    path = write(STEPS.format("Run time (min),Time basis,Step percent", "2,per 10,10", "300,per batch,100"))
    assert busy(agvjax.check(path)) == {"saw": 120, "mill": 18_000}
    assert '"Time basis"' in said(path) and '"Step percent"' in said(path)


def test_a_steps_rows_for_the_lot_and_for_the_unit_add_up(write):
    text = STEPS.format("duration,Basis,Lot size", "2,Item,5", "3,Item,5") + "A,10,1,saw,100,Lot,5\n"
    assert busy(agvjax.check(write(text))) == {"saw": 20 + 2 * 100, "mill": 30}


@pytest.mark.parametrize("step", ["Operation", "Note"])
def test_a_row_for_each_component_is_no_further_step(write, step):
    text = f"Order,Material,{step},Work Center,Component,Order Quantity\n1,hub,10,saw,bar,5\n1,hub,10,saw,oil,5\n"
    hub = agvjax.check(write(text + "1,hub,20,mill,bit,5\n")).products["hub"]
    assert (hub["units"], hub["route"]) == (5, ["saw", "mill"])


@pytest.mark.parametrize(
    ("header", "values"),
    [("Year", ("2031", "2032")), ("Scénario", ("bas", "haut")), ("Date", ("2031-01-01", "2031-02-01"))],
)
def test_a_column_that_splits_the_demand_lets_one_value_be_chosen(write, header, values):
    path = write("product,route\nA,saw > mill\nB,mill > saw\n")
    demand = write(
        "{0},Part,Weekly_Demand\n{1},A,1\n{1},B,2\n{2},A,30\n{2},B,40\n".format(header, *values), "d.csv"
    )
    assert {offer: units(found) for offer, found in outcomes(path, demand=demand).items()} == {
        f"--columns demand_rows={header}:{values[0]}": [1, 2],
        "--columns demand_rows=all": [31, 42],
    }
    assert units(agvjax.check(path, demand=demand, columns=f"demand_rows={header}:{values[1]}")) == [30, 40]
    assert "No row has" in refusal(agvjax.check, path, demand=demand, columns=f"demand_rows={header}:x")


def test_choices_of_demand_add_up_and_orders_are_summed_in_silence(write):
    path = write("product,route\nA,saw > mill\n")
    demand = write("Year,Plant,Part,Qty\n2031,N,A,1\n,S,A,2\n2032,N,A,4\n,S,A,8\n", "d.csv")
    found = outcomes(path, demand=demand, columns="demand_rows=Year:2032")
    assert list(map(units, found.values())) == [[4], [12]]
    demand = write("Order,Customer,Part,Qty,Due\n1,x,A,1,2031-01-01\n2,y,A,2,2031-01-09\n", "d.csv")
    assert said(path, demand=demand) == ""


def test_a_refusal_shows_the_rows_as_they_were_split(write):
    rows = "".join(f"A;10;{k};saw;1\n" for k in range(3, 9))
    message = refusal(
        agvjax.check,
        write("Plan\n" + STEPS.format("duration", 2, 3).replace(",", ";") + rows + "A;10;9;saw;x\n"),
    )
    assert message.split("\n")[1:] == [
        "The table was read as these cells, parted by semicolons:",
        '  Row 2: "product", "units", "step", "operation", "duration"',
        '  Row 3: "A", "10", "1", "saw", "2"',
        '  Row 4: "A", "10", "2", "mill", "3"',
        '  Row 11: "A", "10", "9", "saw", "x"',
    ]


def test_where_no_shape_fits_only_the_missing_column_is_asked_for(write):
    path = write("ref,level,machineno,node_start,node_end\nA,1,saw,0.0,4.0\nA,2,mill,4.0,9.0\n")
    assert "No shape fits" in said(path) and "Add --columns product=HEADER, and" in said(path)
    assert agvjax.check(path, columns="product=ref").products["A"]["route"] == ["saw", "mill"]


def test_text_in_columns_of_fixed_width(write):
    chart = agvjax.check(write("0 4 1\n0 0 6\n0 0 0\n", "chart.prn"))
    assert sum(work.trips_out for work in chart.operations.values()) == 11
    text = "Part  Op   Work Center   Run (min)  Qty\nHub   10   Big saw       1.5        3\n      20   Mill          2\n"
    assert busy(agvjax.check(write(text, "r.prn"))) == {"Big saw": 270, "Mill": 360}
