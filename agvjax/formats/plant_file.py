"""Plant files (TOML)."""

import re
import tomllib
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..model.core import Origin
from ..model.errors import AgvjaxError, listed, located, suggestion
from ..model.floor import Floor
from ..model.names import name_of
from ..model.numbers import whole
from ..model.parts import Fleet, Operation, Product
from ..model.plant import Plant
from .fields import file_name, mapping, needed, table
from .floors.forms import read_floor
from .tables.files import read_table
from .tables.routings import Routings, read_routings
from .text import MAX_DEPTH, TOO_DEEP, check_depth, read_text

FORMAT = 1
MAX_BYTES = 8 << 20
KEYS = (
    "format",
    "name",
    "overlap",
    "period",
    "max_load",
    "routes",
    "fleet",
    "floor",
    "operations",
    "products",
    "current",
)
# tomllib takes quadratic time over a dotted key.
LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")


def parse(path: Path) -> dict:
    source = read_text(path, MAX_BYTES)
    if LONG_KEY.search(source):
        raise AgvjaxError(TOO_DEEP)
    try:
        document = tomllib.loads(source, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise AgvjaxError(f"This is not valid TOML: {error}.{_hint(str(error), source)}") from None
    except RecursionError:
        raise AgvjaxError(TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise AgvjaxError("The file holds a number that is too long to read.") from None
    check_depth(document)
    if (version := whole(document.get("format", FORMAT), "format")) > FORMAT:
        raise AgvjaxError(
            f"This plant file has format {version}, and this agvjax reads up to {FORMAT}. Upgrade agvjax."
        )
    return table(document, "The plant file", KEYS)


def _hint(message: str, source: str) -> str:
    found = re.search(r"at line (\d+)", message)
    if not found:
        return " Is the file cut off?"
    line = source.split("\n")[int(found[1]) - 1]
    if re.search("[“”‘’]", line):
        return ' Use straight quotes (").'
    if "\\" in line:
        return " Write a path with / in place of \\."
    if re.match(r"""[^"'=#]*([^\x00-\x7f]|\w \w)[^=]*=""", line):
        return " Put a name with accents or spaces in quotes."
    return " Write 1200 with no comma, and 1.5 with a point." if re.search(r"= *\d+,\d", line) else ""


def floor_of(document: dict, path: Path, overrides: dict, only: object) -> Floor:
    """The file's floor. Another floor file keeps the choices made for this one; any other form replaces it."""
    own = mapping(document.get("floor", {}), "floor")
    if "grid" in overrides or ("file" in overrides and "file" not in own):
        own = {}
    elif "file" not in overrides:
        needed(document, "floor", "The plant file")
    return read_floor(own | overrides, Path() if "file" in overrides else path.parent, only)


def build(document: dict, source: Path, floor: Floor) -> Plant:
    """The plant of a parsed file, on `floor`."""
    operations = {
        key: Operation(**table(value, f"operations.{key}", _keys(Operation)))
        for key, value in mapping(document.get("operations", {}), "operations").items()
    }
    if ("routes" in document) == ("products" in document):
        raise AgvjaxError(
            'The plant file needs either [products] or, above the first table, routes = "file".'
        )
    flows, origin = None, Origin()
    if "routes" in document:
        path = source.parent / file_name(document["routes"], "routes")
        with located(path):
            routings, origin = read_table(path, read_routings)
            operations = operations or {key: Operation() for key in routings.operations}
            products, flows = routings.products, _flows(routings, list(operations))
    elif not operations:
        raise AgvjaxError(
            "The plant file has no [operations]. List each routed operation there, as in saw = {}."
        )
    else:
        products = {
            key: Product(**table(value, f"products.{key}", _keys(Product), ("units", "route")))
            for key, value in mapping(document["products"], "products").items()
        }
    today = mapping(document.get("current", {}), "current")
    named = document.get("routes"), mapping(document.get("floor", {}), "floor").get("file")
    return Plant(
        floor,
        operations,
        products,
        flows=flows,
        name=name_of(document.get("name", source.stem), "name"),
        overlap=document.get("overlap", 1),
        period=document.get("period"),
        max_load=document.get("max_load"),
        fleet=Fleet(**table(document["fleet"], "fleet", _keys(Fleet))) if "fleet" in document else None,
        current=today or None,
        origin=Origin(tuple(str(source.parent / str(name)) for name in named if name)) + origin,
    )


def _keys(kind: type) -> list[str]:
    return [field.name for field in fields(kind)]


def _flows(routings: Routings, operations: list[str]) -> np.ndarray | None:
    """A chart's trips in the order of `operations`, which must list all that the table names."""
    index = {name: k for k, name in enumerate(operations)}
    if missing := [name for name in routings.operations if name not in index]:
        raise AgvjaxError(
            f"The table names {listed(missing)}, which [operations] does not list.{suggestion(missing[0], operations)}"
        )
    if routings.flows is None:
        return None
    flows, order = np.zeros((len(index), len(index)), object), [index[name] for name in routings.operations]
    flows[np.ix_(order, order)] = routings.flows
    return flows


def from_table(path: Path, floor: Floor) -> Plant:
    """The plant of a table of routings alone, with one copy of each operation."""
    routings, origin = read_table(path, read_routings)
    operations = {name: Operation() for name in routings.operations}
    return Plant(floor, operations, routings.products, flows=routings.flows, name=path.stem, origin=origin)
