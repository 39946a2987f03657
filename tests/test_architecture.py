"""Imports run one way, and the public names are few."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import agvjax

LAYERS = ["model", "kernels", "runtime", "formats", "search", "report", "studies"]


def imports(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            for module in [node.module] if node.module else [alias.name for alias in node.names]:
                yield [*base, *module.split(".")]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_below(layer):
    found = [name for path in (ROOT / "agvjax" / layer).rglob("*.py") for name in imports(path)]
    assert {name[1] for name in found if name[0] == "agvjax"} <= set(LAYERS[: LAYERS.index(layer) + 1])
    banned = {"rich", "typer", "agvjax_cli"} | ({"jax"} if layer in ("model", "formats", "report") else set())
    assert not banned & {name[0] for name in found}


def test_only_the_model_reaches_into_a_plant_or_a_floor():
    sources = [
        path for top in ("agvjax", "cli") for path in (ROOT / top).rglob("*.py") if "model" not in path.parts
    ]
    assert [
        path.name for path in sources if re.search(r"\._(core|geometry)\b", path.read_text("utf-8"))
    ] == []


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for name in set(agvjax.__all__) - {"__version__"}:
        assert getattr(agvjax, name).__doc__
        assert f"`{name}" in manual


def test_the_model_has_no_import_circle_even_for_types():
    graph = {}
    for path in (ROOT / "agvjax/model").rglob("*.py"):
        graph[path.relative_to(ROOT).with_suffix("").parts] = set(map(tuple, imports(path)))
    TopologicalSorter(graph).prepare()
