"""Floors from openTCS plant models."""

from fractions import Fraction

import pytest
import xmlschema
from formats.floors.reading import floor, times, warnings
from support import ROOT, SHARED, needs_shared, refusal

from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.floor import geometry


def opentcs():
    return (ROOT / "tests/data/cell.xml").read_text()


def test_opentcs(saved):
    path = saved(opentcs(), "m.xml")
    assert times(file=path) == [[0, 8], [24, 0]]
    assert times(file=path, speed=Fraction(1, 4)) == [[0, 48], [48, 0]]
    assert '"Door" is linked to no point' in geometry(floor(file=path)).origin.notes[0]
    assert '"Door" cannot be reached' in refusal(floor, file=path, stations=["Door", "W*"])
    old = floor(
        file=saved(opentcs().replace("positionX", "xPosition").replace("positionY", "yPosition"), "m.xml")
    )
    assert old.positions == {"West": (0, 1), "East": (10, 1)}
    one_way = opentcs().replace('maxReverseVelocity="500"', 'maxReverseVelocity="0"')
    assert 'no way from "East" to "West"' in refusal(floor, file=saved(one_way, "m.xml"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE m [<!ENTITY a "b">]><model name="&a;"/>', "never expanded"),
        ("<a>" * 100_000, "nested more than 64"),
        ("<model><point", "cut off"),
        ("<html/>", "not an openTCS plant model"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_xml(saved, text, words):
    assert words in refusal(floor, file=saved(text, "m.xml"))


@needs_shared
def test_our_own_model_follows_the_public_schema():
    assert not list(xmlschema.XMLSchema(SHARED / "floors/opentcs/model-7.0.0.xsd").iter_errors(opentcs()))


def model(third='type="Bay"', point="HALT_POSITION", link="", more="", length=10000):
    def path(name, start, end, length, back):
        ends = f'sourcePoint="{start}" destinationPoint="{end}"'
        return (
            f'<path name="{name}" {ends} length="{length}" maxVelocity="4000" maxReverseVelocity="{back}"/>'
        )

    return f"""<model version="6.0.0">
      <point name="p" positionX="0" positionY="0"/><point name="q" positionX="10000" positionY="0" type="{point}"/>
      {path("there", "p", "q", length, 4000)}{path("round", "q", "p", 90000, 0)}
      <locationType name="Bay"><allowedOperation name="Load"/><allowedOperation name="CHARGE"/></locationType>
      <locationType name="T1"><allowedOperation name="NOP"/><allowedOperation name="CHARGE"/></locationType>
      <locationType name="T2"><allowedPeripheralOperation name="Open"/></locationType>
      <location name="A" type="Bay"><link point="p"/></location>
      <location name="B" type="Bay"><link point="q"/></location>
      <location name="C" {third}><link point="q">{link}</link></location>{more}
    </model>"""


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"third": 'type="T1"'}, "a charger"),
        ({"link": '<allowedOperation name="CHARGE"/>'}, "a charger"),
        ({"third": 'type="Recharge station"'}, "named as a charger"),
        ({"third": 'type="T3"', "point": "PARK_POSITION"}, "a parking place"),
        ({"third": 'type="T2"'}, "a device"),
        ({"third": 'type="Bay" locked="true"'}, "locked"),
    ],
)
def test_opentcs_locations_that_are_no_stations_unless_named(read, parts, words):
    floor = read(model(**parts))
    assert floor.stations == ("A", "B")
    assert f'"C" is {words}' in warnings(floor)
    assert read(model(**parts), stations=["A", "C"]).stations == ("A", "C")


def test_a_speed_keeps_a_vehicles_limit_in_reverse(read):
    def vehicles(*backs):
        spelt = (
            f'<vehicle name="V{back}" maxVelocity="1000" maxReverseVelocity="{back}"/>' for back in backs
        )
        return model(more="".join(spelt))

    assert read(vehicles(0), speed=2).times[:2, :2].tolist() == [[0, 5], [45, 0]]
    assert read(vehicles(500), speed=2).times[1, 0] == 20
    assert read(vehicles(2000, 3000), speed=2).times[1, 0] == 5
    assert "--vehicle" in refusal(read, vehicles(0, 500), speed=2)
    named = read(vehicles(0, 500), speed=2, vehicle="V500")
    assert (named.times[0, 1], "has no effect" in warnings(named)) == (10, True)


def test_a_short_path_is_named(read):
    assert '"there" from "p" to "q" is 0.01 m long' in warnings(read(model(length=10)))
    assert not warnings(read(model()))


@needs_shared
def test_the_public_demo_has_no_machine_on_a_charger(tmp_path):
    floor = read_floor({"file": str(SHARED / "floors/opentcs/Demo-01.xml")}, tmp_path)
    assert len(floor.stations) == 11
    assert '"Recharge 04" are each a charger' in warnings(floor)
