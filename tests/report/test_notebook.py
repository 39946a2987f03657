import re
from base64 import b64decode
from dataclasses import replace
from xml.etree import ElementTree

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.model.custom_result import valued

NAME = "<b>\n&saw"
PLANT = Plant(
    Floor.grid(1, 2),
    {"<i>": Operation(9), "mill": Operation()},
    {"p": Product(3, ["<i>", "mill"])},
    name=NAME,
)


def test_plants_and_results_show_a_summary_and_a_picture_with_names_escaped():
    for shown in (PLANT, agvjax.evaluate(PLANT, ["mill", "<i>"])):
        html = shown._repr_html_()
        assert "&lt;b&gt;\n&amp;saw: 2 operations on 2 stations" in html
        assert "<i>" not in html
        picture = ElementTree.fromstring(b64decode(re.search('base64,([^"]*)', html)[1]))
        assert {"<i>", "mill"} <= set(picture.itertext())
        assert "\n" not in repr(shown)


def test_a_custom_cost_is_never_called_a_time(tmp_path):
    plain = agvjax.evaluate(PLANT, ["mill", "<i>"])
    result = replace(plain, objective="custom", layouts=(valued(PLANT, plain.best.held, 987.5),))
    agvjax.save(result, tmp_path / "page.html")
    for html in (result._repr_html_(), (tmp_path / "page.html").read_text("utf-8")):
        assert "custom cost function" in html
        assert not re.search(r"987\.5 s", html)
