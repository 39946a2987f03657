"""Demand in a file or a sheet of its own."""

import openpyxl
import pytest
from support import refusal

import agvjax

ROUTES = "Material,Work center\n000123,S\n000123,M\n[T1] Table,M\n[T1] Table,P\nHub,P\nHub,S\n"


@pytest.fixture
def read(tmp_path):
    def check(orders, routes=ROUTES, **options):
        (tmp_path / "r.csv").write_text(routes)
        (tmp_path / "d.csv").write_text(orders)
        return agvjax.check(tmp_path / "r.csv", demand=tmp_path / "d.csv", **options)

    return check


def units(found):
    return {name: product["units"] for name, product in found.products.items()}


def test_orders_are_summed_however_they_spell_a_product(read):
    found = read(
        "Open orders\nOrder,Item,Material,Order Quantity,Status\n1,10,123,5,Open\n1,20,T1,2.5,Open\n2,10,HUB,1,Open\n"
        "3,10,0123,7,Open\n4,10,Table,1,Open\n5,10,Hub,90,Cancelled\nTotal,,,106.5,\n"
    )
    assert units(found) == {"000123": 12, "[T1] Table": 3.5, "Hub": 1}
    assert found.warnings == ("d.csv: Row 8 is passed over: the order is cancelled.",)


def test_what_does_not_match_is_named(read):
    found = read("product,units\n123,5\nHubb,4\n")
    assert units(found) == {"000123": 5, "[T1] Table": 0, "Hub": 0}
    assert found.warnings == (
        'd.csv: There is no routing for "Hubb", so 4 units are left out. Did you mean "Hub"?',
        'd.csv: There is no demand for "[T1] Table", "Hub", so none is made.',
    )


def test_the_demand_replaces_the_units_of_the_routings(read):
    assert units(read("product,units\nA,3\n", "product,units,route\nA,,S > M\n")) == {"A": 3}
    orders = "order,part,qty,step,machine\n1,A,5,1,S\n1,A,5,2,M\n2,A,6,1,S\n2,A,6,2,M\n"
    found = read("product,units\nA,3\n", orders)
    assert (units(found), found.warnings) == ({"A": 3}, ())


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        ("product,units\nX,1\n", 'No product in "product" has a routing'),
        (
            "product,Jan,Feb\nHub,1,2\n",
            "Name the columns with --columns demand_product",
        ),
        ("product,Weekly demand,Annual demand\nHub,1,52\n", "may each be the demand"),
        ("product,units\nHub,-1\n", "negative"),
        ("product,units\nHub,1,200\n", "more cells than the header"),
        ("product,units\nHub,1\n,2\n", "Row 3, column A is blank"),
        ("product,units,step,operation\nHub,5,1,P\nHub,5,2,S\n", "with no steps"),
    ],
)
def test_bad_demand_is_refused(read, orders, words):
    message = refusal(read, orders)
    assert "d.csv: " in message
    assert words in message


def test_columns_name_those_of_the_demand(read):
    assert units(read("Réf,Jan,Feb\nHub,1,2\n", columns="demand_product=Réf,demand_units=Feb"))["Hub"] == 2
    assert "has no products" in refusal(read, "product,units\na,1\n", ",a,b\na,,1\nb,2,\n")


def test_demand_on_another_sheet(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "b.xlsx"

    def add(title, text):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
        book.save(path)

    add("Routings", "Part,Work center\nA,S\nA,M")
    add("Stock", "Part,Qty\nA,1000")
    add("May", "Part,Qty,Work center\nA,3,M")
    found = agvjax.check(path)
    assert (units(found), found.guesses[-1]) == ({"A": 3}, 'the demand from the sheet "May"')
    assert units(agvjax.check(f"{path}#Routings")) == {"A": 3}
    add("June", "Part,Qty\nA,4\nA,5")
    assert f'--demand "{path}#May"' in refusal(agvjax.check, path)
    assert units(agvjax.check(path, demand=f"{path}#June")) == {"A": 9}


def test_a_plant_file_has_a_key_for_each_option(tmp_path):
    (tmp_path / "r.csv").write_bytes("Деталь,Станок\nвал,пила\nвал,фреза\n".encode("cp1251"))
    (tmp_path / "d.csv").write_bytes("Деталь,units\nвал,7\n".encode("cp1251"))
    (tmp_path / "other.csv").write_text("product,units\nвал,2\n", "utf-8")
    (tmp_path / "p.toml").write_text(
        'routes = "r.csv"\ndemand = "d.csv"\nencoding = "cp1251"\ncolumns = { product = "Деталь", operation = "Станок" }\n'
        '[floor]\nstations = ["a", "b"]\nlanes = [{ from = "a", to = "b", time = 2, one_way = true }]\ntwo_way = true\n',
        "utf-8",
    )
    found = agvjax.check(agvjax.load(tmp_path / "p.toml"))
    assert units(found) == {"вал": 7}
    assert sorted(found.files) == [str(tmp_path / name) for name in ("d.csv", "p.toml", "r.csv")]
    assert units(agvjax.check(tmp_path / "p.toml", demand=tmp_path / "other.csv")) == {"вал": 2}


def test_demand_for_the_products_of_a_plant_file(tmp_path):
    (tmp_path / "d.csv").write_text("product,units\nA,7\n")
    (tmp_path / "p.toml").write_text(
        'demand = "d.csv"\n[operations]\ns = {}\nm = {}\n[products]\nA.route = ["s", "m"]\n'
    )
    assert units(agvjax.check(tmp_path / "p.toml")) == {"A": 7}


@pytest.mark.parametrize(
    "header",
    [
        "name,state,order_line/product_id/id,order_line/product_uom_qty",
        "ID,Status,Item Code (Items),Quantity (Items)",
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_all_lines_of_a_cancelled_order_are_left_out(tmp_path, header, way):
    (tmp_path / "r.csv").write_text("product,route\nA,saw > mill\nB,mill > saw\n")
    lines = [header, "1,sale,A,5", ",,B,2", "2,Cancelled,A,50", ",,B,20", "3,,B,1"]
    (tmp_path / "d.csv").write_text("\n".join(",".join(line.split(",")[::way]) for line in lines))
    assert units(agvjax.check(tmp_path / "r.csv", demand=tmp_path / "d.csv")) == {"A": 5, "B": 3}
