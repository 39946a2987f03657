"""Bills of materials. Each form states one product: a pump takes 2 casings and a rotor, and a rotor 3 blades."""

import json
import random

import pytest
from advice import outcomes, said

import agvjax

ROUTES = "product,route\npump,assemble > ship\nrotor,balance\ncasing,saw > mill\nblade,mill\n"
UNITS = {"pump": 10, "casing": 20, "rotor": 10, "blade": 30}
PLAIN = "parent,component,quantity\npump,casing,2\npump,rotor,1\nrotor,blade,3\n"
FORMS = {
    "plain": PLAIN + "pump,bolt,as needed\n",
    "merged parents": "Assembly;Part No;Qty\nPump;CASING;2\n;rotor;1\nrotor;blade;3\nTotal;;6\n",
    "base quantity": "Material,Base quantity,Component,Quantity\npump,100,casing,200\npump,100,rotor,100\nrotor,2,blade,6\n",
    "line numbers": "Item No,Material,Component,Qty\n10,pump,casing,2\n20,pump,rotor,1\n10,rotor,blade,3\n",
    "two spellings": PLAIN.replace("pump,rotor", "Pump,rotor"),
    "ERPNext, filled down": "ID,Item,Is Default,Item Code (Items),Qty (Items)\nB1,pump,0,casing,7\nB2,pump,1,casing,2\n"
    "B2,pump,1,rotor,1\nB3,rotor,1,blade,3\n",
    "levels": "Level,Part Number,Qty\n0,pump,1\n1,rotor,1\n2,blade,3\n3,steel,0.2\n1,casing,2\n",
    "outline": "Level,Item,Qty\n0,pump,\n1,rotor,1\n1.1,blade,3\n2,casing,2\n",
    "levels and parents": "Level,Parent,Component,Qty\n0,,pump,1\n1,pump,rotor,1\n1,pump,casing,2\n2,rotor,blade,3\n",
    "levels and end product": "Material,Level,Component,Qty\npump,1,rotor,1\npump,2,blade,3\npump,1,casing,2\n",
    "phantom": "parent,component,qty,phantom\npump,set,2,x\nset,casing,1,\nset,rotor,0.5,\nrotor,blade,3,\n",
    # Odoo's Quantity is what one bill makes, and a Kit is a phantom.
    "Odoo": "Product,Quantity,BoM Type,BoM Lines/Component,BoM Lines/Quantity,Operations/Work Center\n"
    "[P1] pump,5,Manufacture this product,[K1] set,5,assemble\n,,,[R1] rotor,5,ship\n"
    "set,1,Kit,[C1] casing,2,\nrotor,1,Manufacture this product,blade,3,balance\n",
    "Odoo's field names": "id,product_tmpl_id,product_qty,bom_line_ids/product_id,bom_line_ids/product_qty\n"
    "b1,pump,2,casing,4\n,,,rotor,2\nb2,rotor,1,blade,3\n",
    "ERPNext": "ID,Item,Quantity,Is Default,Item Code (Items),Qty (Items),Item Code (Scrap Items),Qty (Scrap Items)\n"
    "BOM-1,pump,1,0,casing,7,,\nBOM-2,pump,2,1,casing,4,blade,1\n,,,,rotor,2,,\nBOM-3,rotor,1,1,blade,3,,\n",
    "Business Central": "Production BOM No.,Line No.,Type,No.,Quantity per,Quantity,Scrap %\n"
    "pump,10000,Production BOM,set,1,1,0\npump,20000,,,0,0,0\npump,30000,Item,rotor,1,1,0\n"
    "set,10000,Item,casing,2,2,0\nrotor,10000,Item,blade,3,3,0\n",
    "SAP's tables": "MATNR\tSTLAL\tBMENG\tIDNRK\tMENGE\npump\t1\t10\tcasing\t20\npump\t1\t10\trotor\t10\n"
    "rotor\t1\t1\tblade\t3\n",
}
SAP = "Explosion level,Item Number,Component number,Comp. Qty (CUn)\n.1,0010,rotor,2\n..2,0010,blade,6\n.1,0020,casing,1\n"


@pytest.fixture
def files(tmp_path):
    """Writes the tables, and returns the routings' path and the options."""

    def write(bill, routes=ROUTES, demand="product,units\npump,10\n"):
        options = {}
        for key, text in (("routes", routes), ("bom", bill), ("demand", demand)):
            if text:
                options[key] = tmp_path / f"{key}.csv"
                options[key].write_text(text)
        return options.pop("routes"), options

    return write


def units(found):
    return {name: product["units"] for name, product in found.products.items()}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_plan(files, form):
    path, options = files(FORMS[form])
    found = agvjax.check(path, **options)
    assert (units(found), found.warnings) == (UNITS, ())
    assert (found.operations["assemble"].trips_in, found.operations["balance"].trips_in) == (30, 30)


def test_saps_list_has_totals_and_names_its_product_in_the_title(files):
    path, options = files("Material: pump\n" + SAP)
    assert units(agvjax.check(path, **options)) == {"pump": 10, "rotor": 20, "blade": 60, "casing": 10}
    (each,) = outcomes(path, **options).values()
    assert units(each)["blade"] == 120
    path, options = files(SAP.replace("\n.1", "\n0.1"))
    assert "bom_top=NAME" in said(path, **options)
    assert units(agvjax.check(path, **options, columns="bom_top=pump"))["blade"] == 60


@pytest.mark.parametrize(
    "bill",
    [
        "level,item,qty\n0,pump,1\n1,rotor,1\n2,blade,3\n1,casing,2\n2,rotor,1\n3,blade,3\n",
        "level,parent,item,qty\n1,pump,rotor,1\n2,rotor,blade,3\n1,pump,casing,2\n2,casing,rotor,1\n3,rotor,blade,3\n",
    ],
)
def test_a_sub_assembly_that_is_listed_twice_has_one_bill(files, bill):
    path, options = files(bill)
    found = agvjax.check(path, **options)
    assert (units(found), found.warnings) == ({"pump": 10, "casing": 20, "rotor": 30, "blade": 90}, ())


def test_a_component_has_only_the_units_that_are_stated(files):
    path, options = files(PLAIN, demand=None)
    assert units(agvjax.check(path, **options)) == {name: count // 10 for name, count in UNITS.items()}
    assert "No demand is given" in said(path, **options)
    path, options = files(PLAIN, demand="product,units\npump,10\nblade,4\n")
    assert units(agvjax.check(path, **options)) == UNITS | {"blade": 34}
    routes = "product,units,route\npump,10,assemble\nrotor,,balance\ncasing,20,saw\nblade,0,mill\n"
    path, options = files(PLAIN, routes, None)
    assert units(agvjax.check(path, **options)) == UNITS | {"casing": 40}
    assert '"casing" equal what the parents need' in said(path, **options)


def test_orders_with_different_routes_share_their_items_bill(files):
    routes = "Order,Item,Qty,Op No,Work Center\n1,pump,5,10,fit\n1,pump,5,20,ship\n2,pump,3,10,fit\n2,pump,3,20,test\n"
    path, options = files("parent,component,qty\npump,casing,2\n", routes + "3,casing,0,10,mill\n", None)
    assert units(agvjax.check(path, **options)) == {"pump (1)": 5, "pump (2)": 3, "casing": 16}


def test_a_kit_in_demand_has_its_components_made(files):
    path, options = files(FORMS["Odoo"], demand="product,units\nset,4\n")
    assert units(agvjax.check(path, **options)) == {"pump": 0, "rotor": 0, "blade": 0, "casing": 8}


def test_a_part_with_a_bill_and_no_routing(files):
    path, options = files("parent,component,qty\npump,set,1\nset,casing,2\n")
    assert {offer: units(found)["casing"] for offer, found in outcomes(path, **options).items()} == {
        "--columns unrouted=phantom": 20,
        "--columns unrouted=bought": 0,
    }


@pytest.mark.parametrize(
    ("bill", "words"),
    [
        (PLAIN + "blade,pump,1\n", 'cycle: "pump" needs "rotor" needs "blade" needs "pump"'),
        (PLAIN + "pmup,casing,1\n", 'no routing for "pmup", so "casing" would go nowhere. Did you mean "pump"?'),
        (PLAIN + "pump,p0,1\n" + "".join(f"p{k},p{k + 1},1\n" for k in range(70)), 'limit: "pump" needs'),
        (PLAIN.replace("casing", "casng"), '"casng" has no routing, so it is bought in. Did you mean "casing"?'),
        (PLAIN.replace("casing,2", "casing,"), "Row 2, column C is blank"),
        (PLAIN.replace("casing,2", "casing,2,5"), "Row 2 has more cells"),
        (PLAIN + "pump,casing,1\n", "the quantities are added"),
        (PLAIN + "pump,blade,1-\n", "by-product"),
        ("level,item,qty\n0,pump,1\n2,casing,1\n", "no row of level 1 leads to it"),
        ("level,item,qty\n0,pump,5\n1,casing,10\n", 'for 5 units of "pump"'),
        ("parent,component,qty,scrap %\npump,casing,2,5\n", 'Row 2 is read without "scrap %"'),
        ("Material,Alternative BOM,Component,Qty\npump,1,casing,2\npump,2,casing,3\n", 'several bills for "pump"'),
        ("parent,component,qty,qty\npump,casing,2,3\n", "may each be the quantity"),
        ("parent,component,qty\npump,bolt,2\n", "No component has a routing"),
        ("Item Code,BOM,Qty,BOM Level,Standard Description\ncasing,,2,0,\n", "BOM Explorer"),
        ("a,b,c\npump,casing,2\n", "No bill of materials was found"),
    ],
)  # fmt: skip
def test_a_doubt_is_named_and_its_advice_works(files, bill, words):
    path, options = files(bill)
    assert words in said(path, **options)
    outcomes(path, **options)


def test_a_second_quantity_is_guessed_to_be_the_parents(files):
    path, options = files("Product,Quantity,Component,Component Qty\npump,5,casing,10\n")
    found = agvjax.check(path, **options)
    assert (units(found)["casing"], '"Quantity" as the units of the parent' in found.guesses[0]) == (20, True)


def test_columns_can_be_named(files):
    path, options = files(PLAIN.replace("parent,component,quantity", "père,fils,n"))
    assert units(agvjax.check(path, **options, columns="parent=père,component=fils,quantity=C")) == UNITS
    assert "Add --bom FILE" in said(path, columns="parent=père")


def test_a_plant_file_names_its_bill_and_check_shows_it(cli, tmp_path):
    (tmp_path / "b.csv").write_text("parent,component,qty\npump,casing,2\npump,bolt,8\n")
    text = """bom = "b.csv"
    [operations]
    mill = { duration = 60, setup = "20 min" }
    fit = {}
    [products]
    casing = { route = ["mill"], lot = 8 }
    pump = { units = 10, route = ["fit"] }
    """
    (tmp_path / "p.toml").write_text(text)
    shown = " ".join(cli("check", "p.toml", "--period", "8h", "--repeats").out.split())
    for words in ('Bought in 1: "bolt"', "pump 2 × casing", "3 of 8 20 min", "1 h 20 min 1 h 17%", "repeats"):
        assert words in shown
    assert (
        "will not replace"
        in cli("evaluate", "p.toml", "--grid=1x2", "--layout=mill,fit", "--output=b.csv").err
    )
    assert json.loads(cli("check", "p.toml", "--json").out)["products"]["pump"]["needs"] == {"casing": 2}
    (tmp_path / "p.toml").write_text(text.replace("units = 10", "units = 10, needs = { casing = 1 }"))
    assert "one or the other" in said(tmp_path / "p.toml")


@pytest.mark.parametrize("seed", range(5))
def test_random_bills_agree_with_a_walk_of_the_tree(files, seed):
    rng = random.Random(seed)
    bills = {
        k: {c: rng.randint(1, 3) for c in rng.sample(range(k + 1, 12), min(2, 11 - k))} for k in range(12)
    }
    routed = {0, 11, *rng.sample(range(12), 7)}
    expected, lines = dict.fromkeys((f"p{k}" for k in routed), 0), ["level,item,qty"]

    def walk(part, level, each, count):
        lines.append(f"{level},p{part},{each}")
        if part in routed:
            expected[f"p{part}"] += count
        for component, quantity in bills[part].items():
            walk(component, level + 1, quantity, count * quantity)

    walk(0, 0, 1, 7)
    routes = "product,route\n" + "".join(f"p{k},a > b\n" for k in routed)
    path, options = files("\n".join(lines), routes, "product,units\np0,7\n")
    assert units(agvjax.check(path, **options)) == expected


@pytest.mark.slow
def test_ten_thousand_parts(files):
    bill = "parent,component,qty\n" + "".join(f"p{k // 10},p{k},2\n" for k in range(1, 10_000))
    routes = "product,route\n" + "".join(f"p{k},m{k % 30}\n" for k in range(10_000))
    path, options = files(bill, routes, "product,units\np0,1\n")
    assert sum(units(agvjax.check(path, **options)).values()) == 1 + 9 * 2 + 90 * 4 + 900 * 8 + 9000 * 16
