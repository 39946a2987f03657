"""Routings in the shapes that ERP systems and planners give them. All values are made up."""

import random

import pytest
from advice import followed, offers, said
from support import refusal

import agvjax
from agvjax.formats.layout_files import read_layout
from agvjax.model.plant import core


@pytest.fixture
def read(tmp_path):
    def check(text, **options):
        (tmp_path / "r.csv").write_text(text, "utf-8")
        return agvjax.check(tmp_path / "r.csv", **options)

    return check


def plan(found):
    """Each product as "units: machine seconds, ..."."""
    return {
        name: f"{p['units']}: "
        + ", ".join(f"{m} {t}" for m, t in zip(p["route"], p["durations"], strict=True))
        for name, p in found.products.items()
    }


SAP = """\
Material;Group Counter;Sequence;Operation;Work center;Operation short text;Base Quantity;Unit;Setup;Unit;Machine;Unit
004711;1;0;0020;1320;Drill;1;PC;0,000;MIN;1,500;MIN
004711;1;0;0010;1310;Turn;100;PC;30,000;MIN;2,000;H
004711;2;0;0010;1330;Turn;1;PC;0,000;MIN;9,000;MIN
004711;2;0;0020;1320;Drill;1;PC;0,000;MIN;9,000;MIN
"""
SAP_LIST = """\
20.12.2026      List
------------------------------------------------------------------
|Order|Material|Oper./Act.|Work cntr.|Operation Quantity|Processing time|Unit|
|----------------------------------------------------------------|
|1001 |HUB     |0020      |MILL      |  10 | 3|MIN|
|1001 |HUB     |0010      |SAW       |  10 | 2|MIN|
|1002 |HUB     |0010      |SAW       |   5 | 2|MIN|
|1002 |HUB     |0020      |MILL      |   5 | 3|MIN|
|1003 |PIN     |0010      |MILL      |   7 | 1|MIN|
|1003 |PIN     |0020      |SAW       |   7 | 1|MIN|
|1004 |PIN     |0010      |SAW       |   2 | 1|MIN|
|1004 |PIN     |0020      |MILL      |   2 | 1|MIN|
|*    |        |          |          |  48 |  |   |
"""
ODOO = """\
Product,Sequence,Quantity,BoM Lines/Quantity,Operations/Operation,Operations/Work Center,\
Operations/Sequence,Operations/Duration
[T1] Table,1,1.0,1,Cut,Saw,100,12.5
,,,4,Glue,Bench,100,60
,,,4,,,,
[K] Kit,2,1.0,4,,,,
[T1] Table,3,1.0,1,Cut,Laser,100,1
,,,,Glue,Bench,100,60
"""
ERPNEXT = """\
Item,Quantity,Is Default,Qty (Items),Workstation (Operations),Workstation Type (Operations),\
Operation Time (Operations),Batch Size (Operations)
Hub,1,0,2,Old,,9,5
,,,1,Mill,,9,5
Hub,10,1,2,Saw,,20,5
,,,1,,Mills,30,5
"""
CENTRAL = """\
Routing No.,Version Code,Operation No.,Next Operation No.,Type,No.,Setup Time,Run Time,\
Setup Time Unit of Meas. Code,Run Time Unit of Meas. Code,Lot Size
1000,,10,20,Work Center,100,110,12,HOURS,MINUTES,0
1000,,20,,Machine Center,120,15,1,MINUTES,HOURS,10
1000,V2,10,20,Work Center,100,110,12,HOURS,MINUTES,1
1000,V2,20,,Work Center,300,110,12,HOURS,MINUTES,1
"""
STEPS = "product,units,step,operation,duration\nA,10,1,saw,2\nA,10,2,mill,3\n"

# The text, its plan, and words that its warnings must hold.
EXPORTS = {
    "sap": (SAP, {"004711": "1: 1310 72, 1320 90"}, "several routings|1 unit"),
    "sap in german": (
        "Material;Vorgang;Arbeitsplatz;Kurztext Vorgang;Basismenge;Rüstzeit;Einheit;Maschinenzeit;Einheit\n"
        "7;0020;BOHR;Bohren;1;10;MIN;0,5;STD\n7;0010;DREH;Drehen;10;10;H;12,5;MIN\n",
        {"7": "1: DREH 75, BOHR 1800"},
        "1 unit",
    ),
    "sap's field names": (
        "MATNR,VORNR,UVORN,ARBPL,BMSCH,VGE01,VGE02,VGW01,VGW02,LOEKZ\nA,0010,,W1,10,H,MIN,0,5,\nA,0010,0010,W8,1,H,S,0,5,\n"
        "A,0015,,W9,10,H,MIN,0,5,X\nA,0017,,,1,H,MIN,0,5,\nA,0020,,W2,1,H,S,0,30,\n",
        {"A": "1: W1 30, W2 30"},
        'sub-operation|deleted|no "ARBPL"|1 unit',
    ),
    "sap's orders": (
        SAP_LIST,
        {
            "HUB": "15: SAW 120, MILL 180",
            "PIN (1003)": "7: MILL 60, SAW 60",
            "PIN (1004)": "2: SAW 60, MILL 60",
        },
        "",
    ),
    "odoo": (ODOO, {"[T1] Table": "1: Saw 750, Bench 3600"}, "Kit|several routings|not the demand"),
    "odoo's field names": (
        "product_tmpl_id/id,operation_ids/name,operation_ids/workcenter_id/id,operation_ids/time_cycle_manual\n"
        "table,Cut,wc1,2\n,Glue,wc2,3\n",
        {"table": "1: wc1 120, wc2 180"},
        "1 unit",
    ),
    "odoo's work orders": (
        "Manufacturing Order,Operation,Work Center,Product,Quantity,Expected Duration,Real Duration\n"
        "M1,Cut,Saw,Table,10,100,0\nM1,Glue,Bench,Table,10,50,7\nM2,Cut,Saw,Table,2,20,0\nM2,Glue,Bench,Table,2,10,0\n",
        {"Table": "12: Saw 600, Bench 300"},
        "",
    ),
    "erpnext": (
        ERPNEXT,
        {"Hub": "10: Saw 24, Mills 36"},
        "The newest divides|several routings|not the demand",
    ),
    "erpnext's field names": (
        "parent,idx,operation,workstation,time_in_mins\nB,2,Mill,M,3\nB,1,Cut,S,2\n",
        {"B": "1: S 120, M 180"},
        "1 unit",
    ),
    "business central": (CENTRAL, {"1000": "1: 100 720, 120 360"}, "several routings|1 unit"),
    "business central in german": (
        "Arbeitsplannr.;Arbeitsgangnr.;Art;Nr.;Bearbeitungszeit;Bearbeitungszeiteinheit\n"
        "1;10;Arbeitsplatzgruppe;100;12,5;MINUTEN\n1;20;Arbeitsplatz;100;1;STUNDEN\n",
        {"1": "1: Arbeitsplatzgruppe 100 750, Arbeitsplatz 100 3600"},
        "1 unit",
    ),
    "one routing's page": (
        "Operation No.,Type,No.,Run Time\n10,Work Center,100,12\n20,Machine Center,120,1\n",
        {"r": "1: 100 0, 120 0"},
        "time_unit=min|1 unit",
    ),
    "refa": (
        "Sachnummer;AVO;Kostenstelle;Arbeitsplatz;te [min];Jahresbedarf\nA;10;41;S;1,25;1.200\nA;20;41;M;2;1.200\n",
        {"A": "1200: S 75, M 120"},
        "",
    ),
    "camel case": (
        "PartNumber,OpSeq,WorkCenterID,CycleTimeSec,AnnualVolume\nA,20,W2,45,9\nA,10,W1,30,9\n",
        {"A": "9: W1 30, W2 45"},
        "",
    ),
    "units of time under Units": (
        "Part,Op,Work Centre,Run time,Units,Qty\nA,10,S,2,min,4\nA,20,M,1,h,4\n",
        {"A": "4: S 120, M 3600"},
        "",
    ),
    "a row of units": (
        "Part,Op,Work Centre,Run time,Qty\n,,,[min],\nA,10,S,2,4\nA,20,M,1,4\n",
        {"A": "4: S 120, M 60"},
        "",
    ),
    "standard hours a hundred": (
        "Part,Op No,Resource,Std Hrs/100 pcs,Demand\nA,OP100,P,2,4\nA,OP20,M,1,4\n",
        {"A": "4: M 36, P 72"},
        "",
    ),
    "units in the cells": (
        'Part,Step,Machine,Time,Qty\nA,1,S,2 min,4\nA,2,M,1 h 30 min,4\nA,3,P,"0,5h",4\n',
        {"A": "4: S 120, M 5400, P 1800"},
        "",
    ),
    "a title that looks like a header": (
        "Product,all,Machine,all\nPart No,Seq,Machine,Std Time (hrs),Order Qty\nA,1,S,.5,4\nA,2,M,1,4\n",
        {"A": "4: S 1800, M 3600"},
        "",
    ),
    "order as the step": (
        "product,order,workstation,minutes,qty\nA,2,M,1,3\nA,1,S,2,3\n",
        {"A": "3: S 120, M 60"},
        "",
    ),
    "across the row": (
        "Part,Demand,Op 1,Time 1 (min),Op 2,Time 2 (min),Op 3\nA,9,saw,1,mill,2,pack\nB,5,mill,1,saw,2,\n",
        {"A": "9: saw 60, mill 120, pack 0", "B": "5: mill 60, saw 120"},
        "",
    ),
    "routes under Sequence": ("Part,Volume,Sequence\nA,5,S > M\n", {"A": "5: S 0, M 0"}, ""),
    "orders of whole routes": (
        "order,product,units,route\n1,A,5,S > M\n2,A,4,S > M\n",
        {"A": "9: S 0, M 0"},
        "",
    ),
    "minutes and seconds": (
        STEPS.replace("duration", "Duration (mm:ss)").replace(",2\n", ",1:30\n").replace(",3\n", ",0:05\n"),
        {"A": "10: saw 90, mill 5"},
        "",
    ),
    "a set-up is no duration": (
        STEPS.replace("duration", "Setup duration"),
        {"A": "10: saw 0, mill 0"},
        "set-up",
    ),
    "a rate": (STEPS.replace("duration", "Pcs/hour"), {"A": "10: saw 0, mill 0"}, "a rate"),
    "a total": (STEPS.replace("duration", "Total duration"), {"A": "10: saw 2, mill 3"}, "base=HEADER"),
    "an unknown unit": (
        STEPS.replace("duration", "duration,unit").replace("3\n", "3,m\n"),
        {"A": "10: saw 2, mill 3"},
        "not read as a unit",
    ),
    "units before their times": (
        "Part,Work center,Unit,Run time,Unit,Setup,Qty\nA,S,H,1,MIN,0,2\nA,M,S,5,MIN,0,2\n",
        {"A": "2: S 3600, M 5"},
        "",
    ),
    "capitals run together, and a total of numbered machines": (
        "PARTNO,OPNO,WORKCENTER,RUNHRS,QTY\nA,10,110,1,2\nA,20,120,2,2\nTotal,,230,3,4\n",
        {"A": "2: 110 3600, 120 7200"},
        "",
    ),
    "where each step leads": (
        "part,qty,machine,next machine\nA,1,S,M\nA,1,M,P\n",
        {"A": "1: S 0, M 0"},
        "last row",
    ),
    "a time of day, and a period": (
        "product,units,Per,step,operation,Time\nA,1,week,1,S,08:30\nA,1,week,2,M,09:00\n",
        {"A": "1: S 0, M 0"},
        '"Time" is not read',
    ),
    "rows apart": (
        "part,qty,machine\nA,1,S\nB,1,S\nA,1,M\nB,1,M\n",
        {"A": "1: S 0, M 0", "B": "1: S 0, M 0"},
        "together",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_rightly_with_just_its_warnings(read, name):
    text, expected, words = EXPORTS[name]
    found = read(text)
    assert plan(found) == expected
    wanted = words.split("|") if words else []
    assert len(found.warnings) == len(wanted)
    assert [word for word in wanted if not any(word in warning for warning in found.warnings)] == []


@pytest.mark.parametrize("seed", range(40))
def test_any_spelling_of_a_plan_gives_that_plan(read, seed):
    rng = random.Random(seed)
    unit, seconds = rng.choice([("s", 1), ("min", 60), ("h", 3600)])
    in_header = rng.random() < 0.5
    header = [
        rng.choice(["Part No.", "MATNR", "item_code", "Artikelnummer", "SKU"]),
        rng.choice(["Op No", "VORNR", "Operation", "Seq", "Arbeitsgangnr"]),
        rng.choice(["Work Centre", "ARBPL", "workstation", "Resource ID", "Arbeitsplatz"]),
        rng.choice(["Run time", "Cycle_Time", "Bearbeitungszeit"]) + f" ({unit})" * in_header,
        "Remark" if in_header else rng.choice(["Time unit", "UoM", "Einheit"]),
        rng.choice(["Base Qty", "BMSCH"]),
        rng.choice(["Order Qty", "Menge", "Annual demand"]),
        "Operation description",
    ]
    rows, expected = [], {}
    for product in "ABC":
        units = rng.randint(1, 99)
        steps = [
            (rng.choice("VWXYZ"), rng.randint(1, 50), rng.choice([1, 10])) for _ in range(rng.randint(2, 12))
        ]
        expected[product] = f"{units}: " + ", ".join(f"{m} {t * seconds}" for m, t, _ in steps)
        rows += [
            [
                product,
                f"{10 * k:04}",
                machine,
                time * base,
                "ok" if in_header else unit.upper(),
                base,
                units,
                "Work",
            ]
            for k, (machine, time, base) in enumerate(steps, 1)
        ]
    rng.shuffle(rows)
    order, mark = rng.sample(range(len(header)), len(header)), rng.choice(",;\t|")
    assert (
        plan(read("".join(mark.join(str(row[k]) for k in order) + "\n" for row in [header, *rows])))
        == expected
    )


def test_a_plain_table_guesses_nothing_and_any_other_says_what_in_one_line(read, tmp_path):
    assert read(STEPS.replace("units", "Qty").replace("duration", "Duration (min)")).guesses == ()
    read(STEPS.replace("operation", "Work Center").replace("product", "Part No"))
    (line,) = agvjax.evaluate(agvjax.load(tmp_path / "r.csv", grid="1x2"), [0, 1]).warnings
    assert line.startswith('Guessed: in r.csv, "Part No" as the product, "Work Center" as the machine')
    assert read((tmp_path / "r.csv").read_text(), columns="product=part no,operation=D,unit=s").guesses == ()


# The text, which of the message's options to follow, and the plan that it must give.
ADVICE = [
    (STEPS.replace("duration", "Cycle time"), 0, "10: saw 120, mill 180"),
    (STEPS.replace("duration", "Hours at machine"), 0, "10: saw 7200, mill 10800"),
    (STEPS.replace("units", "unts"), 0, "10: saw 2, mill 3"),
    ("part,qty,op,Machine hall\nA,1,cut,S\nA,1,bore,M\n", 0, "1: S 0, M 0"),
    ("part,qty,phase,machine\nA,1,20,M\nA,1,10,S\n", 0, "1: S 0, M 0"),
    ("part,qty,op,Cell\nA,1,cut,S\nA,1,bore,M\nA,1,trim,S\n", 0, "1: S 0, M 0, S 0"),
    (STEPS.replace("duration", "Takt (s)"), 0, "10: saw 2, mill 3"),
    ("Item,Qty,Operation\nA,5,10\nA,5,20\n", 0, "5: 10 0, 20 0"),
    ("part,item,qty,route\nA,x,1,S > M\n", 0, "1: S 0, M 0"),
    ("Part,Op No,Work Center,Qty\nA,10,S1,4\nA,10,S2,4\nA,20,M,4\n", 0, "4: S1 or S2 0, M 0"),
    ("Part,Op,Task,Machine,Qty\nA,1,x,S,4\nA,1,x,M,4\nA,2,y,M,4\nA,2,y,P,4\n", 0, "4: S 0, M 0"),
    ("part;step;machine;qty;run (h)\nA;1;S;2;1,500\nA;2;M;2;2,000\n", 0, "2: S 5400, M 7200"),
    (STEPS.replace(",2\n", ",1:30\n").replace(",3\n", ",2:00\n"), 0, "10: saw 90, mill 120"),
    ("part,qty,step,machine,run (min),unit\nA,1,1,S,1,h\nA,1,2,M,2,h\n", 0, "1: S 60, M 120"),
]


@pytest.mark.parametrize(("text", "choice", "expected"), ADVICE)
def test_following_the_advice_gives_the_right_plan(tmp_path, text, choice, expected):
    (path := tmp_path / "r.csv").write_text(text, "utf-8")
    _, options = followed(offers(said(path))[choice], path)
    found = agvjax.check(path, **options)
    assert (plan(found), found.warnings) == ({"A": expected}, ())


FRENCH = "Référence;Phase;Poste, atelier;Temps;Quantité\nA;20;tour;3;5\nA;10;scie;2;5\n"


def test_columns_settle_a_table_in_any_language(read):
    assert '"Référence", "Phase", "Poste, atelier"' in refusal(read, FRENCH)
    text = "product=référence,operation=Poste, atelier,step=B,duration=Temps,time_unit=min,units=Quantité"
    assert plan(read(FRENCH, columns=text)) == {"A": "5: scie 120, tour 180"}
    assert plan(read(STEPS, columns={"duration": "none", "units": ""})) == {"A": "1: saw 0, mill 0"}


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        (STEPS, "operation=Work Center", "no such column"),
        (STEPS, "opration=x", 'Did you mean "operation"'),
        (STEPS, "operation", "ROLE=HEADER"),
        (STEPS, "decimal=dot", "point or comma"),
        (FRENCH, "product=A,operation=C,units=E,duration=D", 'Nothing gives the unit of "Temps"'),
        ("A,1,saw\nA,2,mill\n", "product=A,step=B,operation=C", "Put a row of headers"),
        (SAP, "time_unit=Unit", "by its letter"),
        (STEPS.replace("mill", "#NV"), None, "Row 3, column D holds the spreadsheet error #NV"),
        (STEPS.replace(",3\n", ",#WERT!\n"), None, "Row 3, column E holds the spreadsheet error"),
        ("product,units,route\nA,1,saw > #REF!\n", None, "spreadsheet error"),
        ("part,machine,run time,unit\nA,S,1,DAY\nA,M,1,H\n", None, "Convert the time"),
        ("part,machine,run time,unit\nA,S,1,\nA,M,1,H\n", None, "Row 2, column D is blank"),
        ("part,machine,run (s),base qty\nA,S,1,0\nA,M,1,1\n", None, "Row 2, column D is 0"),
        ("product,units,step,operation,Loc\nA,1,1,0010,S\nA,1,2,0020,M\n", None, "may number the steps"),
        (
            "product,units,step,operation,workcenter\nA,1,1,cut,S\nA,1,2,bore,\n",
            None,
            'Row 3 has no "workcenter"',
        ),
        ("Part,Op No,Work Center\nA,10,S\nA,20,M\n\nPart,Qty\nA,5\n", None, "r.csv#A1:C3"),
        ("part,qty,batch,machine\nA,9,2,S\nA,9,3,M\n", None, "one batch"),
    ],
)
def test_a_refusal_names_the_cause(read, text, columns, words):
    assert words in refusal(read, text, columns=columns)


@pytest.mark.parametrize(
    ("header", "value", "trips", "warned"),
    [
        ("batch", "20", 6, False),
        ("Units per trip", "20", 6, False),
        ("batch", "", 110, False),
        ("batch", "0000004711", 110, False),
        ("batch", "L-17", 110, False),
        ("Costing Lot Size", "20", 110, True),
    ],
)
def test_only_a_transport_batch_cuts_the_trips(read, header, value, trips, warned):
    for text in (
        f"product,units,route,{header}\nA,110,saw > mill,{value}\n",
        f"product,units,step,operation,{header}\nA,110,1,saw,{value}\nA,,2,mill,\n",
    ):
        found = read(text)
        assert (found.operations["saw"].trips_out, bool(found.warnings)) == (trips, warned)


@pytest.mark.parametrize(
    "text",
    [
        "product,units,step,operation,machine,duration\nA,1,1,saw,S1,2\nA,1,1,saw,S2,4\nA,1,2,mill,M,1\n",
        "Part,Op No,Work Center,Machine,Run (s)\nA,10,saw,S1,3\nA,10,saw,S2,3\nA,20,mill,M,1\n",
    ],
)
def test_alternative_machines_are_copies(read, text):
    found = read(text)
    assert plan(found) == {"A": "1: saw 3, mill 1"}
    assert {name: work.copies for name, work in found.operations.items()} == {"mill": 1, "saw": 2}


def test_the_operations_of_a_plant_file_choose_between_columns(tmp_path):
    (tmp_path / "r.csv").write_text("product,units,step,operation,workcenter\nA,1,1,cut,S\nA,1,2,bore,M\n")
    for names in (["cut", "bore"], ["S", "M"]):
        listed = "".join(f"{name} = {{}}\n" for name in names)
        (tmp_path / "p.toml").write_text(f'routes = "r.csv"\n[operations]\n{listed}')
        assert agvjax.check(tmp_path / "p.toml").products["A"]["route"] == names


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "токарный"), ("shift_jis", "旋盤"), ("cp850", "Fräse")]
)
def test_other_code_pages(tmp_path, encoding, name):
    routes, today = tmp_path / "r.csv", tmp_path / "today.csv"
    routes.write_bytes(STEPS.replace("mill", name).encode(encoding))
    today.write_text(f"station,operation\nr1c1,{name}\nr1c2,saw\n", "utf-8")
    plant = agvjax.load(routes, grid="1x2", encoding=encoding, current=today)
    assert (plant.current["r1c1"], core(plant).origin.warnings) == (name, ())
    try:
        said = agvjax.check(routes).guesses[0]
    except agvjax.AgvjaxError as error:
        said = str(error)
    assert "--encoding" in said
    today.write_bytes(today.read_text("utf-8").encode(encoding))
    assert read_layout(today, plant)[0].tolist() == core(plant).today.tolist()
    assert "not known" in refusal(agvjax.check, routes, encoding="rot13")


# The text, its plan, and words of a warning.
TRAPS = {
    "frePPLe's time per unit": (
        "name,item,owner,priority,resource,quantity,duration,duration per unit\n"
        "b,A,r,2,M,2,600,00:05:00\na,A,r,1,S,2,900,120\n",
        "1: S 120, M 300",
        "",
    ),
    "steps as O1": ("Job,Operation,Machine\nA,O2,M\nA,O1,S\n", "1: S 0, M 0", ""),
    "ids beside ranks": ("product_id,operation_id,resource,rank\nA,8,S,1\nA,5,M,2\n", "1: S 0, M 0", ""),
    "ids alone": ("product_id,operation_id,resource\nA,8,S\nA,5,M\n", "1: M 0, S 0", "step=none"),
    "set-up for a batch": (
        "part,workcenter,run_hours_per_unit,setup_hours_per_batch\nA,S,1,2\nA,M,2,2\n",
        "1: S 3600, M 7200",
        "",
    ),
    "a second time": (
        "Part,Resource,Duration,Run (min)\nA,S,1,2\nA,M,2,2\n",
        "1: S 1, M 2",
        "duration=Run (min)",
    ),
    "Odoo's external ids": ("id,routing_id/id,name,workcenter_id/id\n1,A,x,S\n2,A,y,M\n", "1: S 0, M 0", ""),
    "times in the place of machines": ("Part,Step 1,Step 2\nA,2.5,1\n", "1: 2.5 0, 1 0", "If they are times"),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_a_column_that_is_not_what_it_seems(read, trap):
    text, expected, words = TRAPS[trap]
    found = read(text)
    assert plan(found) == {"A": expected}
    assert words in " ".join(found.warnings)


def test_the_times_of_a_schedule_are_offered_as_neither_durations_nor_demand(read):
    found = read("ID,Job,Operation,Machine,StartTime,EndTime\n1,A,0,S,0,9\n2,A,1,M,9,12\n")
    assert "--columns" not in " ".join(found.warnings)


def test_a_second_table_of_the_same_products_is_not_read_as_routes(read):
    text = "Part,Step 1,Step 2\nA,S,M\n\nPart,Length,Height\nB,2,6\n"
    assert "r.csv#A1:C2\n" in refusal(read, text)


def test_an_export_names_its_system_and_little_else(read):
    assert read(SAP).guesses == ('in r.csv, SAP columns, "Work center" as the machine',)


def test_a_flow_shops_times_are_not_machines_in_silence(read):
    assert "If they are times" in " ".join(read("Job,Machine 1,Machine 2\nA,5,9\nB,4,8\n").warnings)


@pytest.mark.parametrize("mark", ["-", " - ", " ", ", ", "|"])
@pytest.mark.parametrize("header", ["Routing", "Sequence"])
def test_routes_as_textbooks_write_them(read, mark, header):
    found = read(f"Part\tVolume\t{header}\n" + "P\t30\tA~C~B\nQ\t12\tA~B\n".replace("~", mark))
    assert plan(found) == {"P": "30: A 0, C 0, B 0", "Q": "12: A 0, B 0"}
    assert "between the steps" in found.guesses[-1]


@pytest.mark.parametrize(
    "routes",
    [("RT-A-X", "RT-B-X"), ("WC-1-WC-2", "WC-2-WC-1"), ("Big saw Mill", "Mill Big saw"), ("10", "20")],
)
def test_codes_and_names_are_not_cut_into_steps(read, routes):
    assert "saw > mill" in refusal(read, "product,units,route\nP,1,{}\nQ,1,{}\n".format(*routes))


def test_step_numbers_are_no_routes(read):
    message = refusal(read, "ProductID,OperationSequence,LocationID\n7,1,10\n7,2,20\n")
    assert '"LocationID"' in message and "--columns operation=HEADER" in message


def test_garbled_letters_make_the_code_page_a_guess(tmp_path):
    (tmp_path / "r.csv").write_text("product,units,route\nA,1,宍罰表セズゥキ > saw\n", "cp932")
    assert "--encoding" in agvjax.check(tmp_path / "r.csv").guesses[0]


def test_windows_1252_is_no_guess(tmp_path):
    (tmp_path / "r.csv").write_text("product,units,route\nA,1,Säge > Fräse\n", "cp1252")
    found = agvjax.check(tmp_path / "r.csv")
    assert (found.guesses, found.warnings, list(found.operations)) == ((), (), ["Fräse", "Säge"])


@pytest.mark.parametrize("name", ["ドリル", "プレス", "フライス"])
def test_japanese_names_are_not_garbled_in_silence(tmp_path, name):
    (tmp_path / "r.csv").write_text(f"product,units,route\nA,1,{name} > saw\n", "cp932")
    assert "--encoding cp932" in agvjax.check(tmp_path / "r.csv").guesses[0]
    assert name in agvjax.check(tmp_path / "r.csv", encoding="cp932").operations
