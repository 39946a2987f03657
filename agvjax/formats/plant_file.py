"""Plant files (TOML): reading one, and writing the starter."""

import os
import re
import tomllib
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from ..model.errors import AgvjaxError
from ..model.names import name_of
from ..model.numbers import items, whole
from ..model.origin import Origin
from ..model.plant_parts import Fleet, Operation, Prices, Product, Rule, Variability
from ..runtime.files import write_atomically
from .draft import PlantDraft
from .fields import file_name, mapping, needed, table
from .plan_tables import SIDE_TABLES, PlanTables
from .text import MAX_DEPTH, TOO_DEEP, check_depth, read_text

Section = TypeVar("Section")

FORMAT = 1
STARTER = Path(__file__).parent / "plants" / "starter.toml"
MAX_BYTES = 8 << 20
KEYS = (
    "format",
    "name",
    "overlap",
    "period",
    "repeats",
    "max_load",
    "rules",
    "variability",
    "prices",
    "routes",
    "columns",
    *SIDE_TABLES,
    "encoding",
    "fleet",
    "floor",
    "operations",
    "products",
    "current",
)
# tomllib takes quadratic time over a dotted key.
LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")
TOML_LINE = re.compile(r"""^[ \t]*+(\[[\w ."'-]++\][ \t]*+(#|$)|(?!sep=)[\w."'-]++[ \t]*+=)""", re.MULTILINE)


def could_be_toml(path: Path, encoding: str | None) -> bool:
    """Whether a file is named as TOML, or has a line such as key = value or [table]."""
    return path.suffix.lower() == ".toml" or bool(TOML_LINE.search(read_text(path, MAX_BYTES, encoding)))


def parse(path: Path, encoding: str | None = None) -> dict:
    """The file's top-level keys and values, with exact decimals. Unknown keys and newer formats are refused."""
    source = read_text(path, MAX_BYTES, encoding)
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
    if "two_way" in document:
        raise AgvjaxError("two_way is a key of the floor. Move it below [floor].")
    return table(document, "The plant file", KEYS)


def _hint(message: str, source: str) -> str:
    """Advice on a TOML syntax error, from the line that `message` names."""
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


def floor_keys(document: dict, path: Path, overrides: dict) -> tuple[dict, Path]:
    """The floor's keys, and the folder of its files.

    Another floor file keeps the choices made for this one, and its rows. A hall keeps the speed, and a hall's width
    of aisles. A grid replaces all.
    """
    own = dict(mapping(document.get("floor", {}), "floor"))
    if "hall" in overrides:
        overrides = overrides | {"hall": mapping(own.get("hall", {}), "floor.hall") | overrides["hall"]}
        own = {key: own[key] for key in own.keys() & {"speed"}}
    elif "file" in overrides and "rows" in own:
        own = {key: value for key, value in own.items() if key not in ("lanes", "positions")}
    elif "grid" in overrides or ("file" in overrides and "file" not in own):
        own = {}
    elif "file" in overrides:
        own.pop("empty_times", None)  # They belong to the other floor.
    return own | overrides, Path() if "file" in overrides else path.parent


def table_options(document: dict, path: Path, given: PlanTables) -> PlanTables:
    """How the file's tables are read. What the user gives now wins over what the file says."""
    files = {key: path.parent / file_name(document[key], key) for key in SIDE_TABLES if key in document}
    return given.over(PlanTables.checked(document.get("columns"), document.get("encoding"), **files))


def read_draft(document: dict, source: Path, tables: PlanTables) -> PlantDraft:
    """The plant of a parsed file, but for its floor."""
    stated = {
        key: table(value, f"operations.{key}", _keys(Operation))
        for key, value in mapping(document.get("operations", {}), "operations").items()
    }
    if ("routes" in document) == ("products" in document):
        raise AgvjaxError(
            'The plant file needs either [products] or, above the first table, routes = "file".'
        )
    if "routes" in document:
        path = source.parent / file_name(document["routes"], "routes")
        found = tables.routings(path, stated)
    elif not stated:
        raise AgvjaxError(
            "The plant file has no [operations]. List each routed operation there, as in saw = {}."
        )
    else:
        listed = mapping(document["products"], "products")
        products = {
            key: Product(**table(value, f"products.{key}", _keys(Product), ("route",)))
            for key, value in listed.items()
        }
        found = tables.stated(PlantDraft({key: Operation(**keys) for key, keys in stated.items()}, products))
        components = {name for p in found.products.values() if isinstance(p.needs, dict) for name in p.needs}
        for key in listed:
            if not tables.demand and key not in components:
                needed(listed[key], "units", f"products.{key}")
    return replace(
        found,
        name=name_of(document.get("name", source.stem), "name"),
        overlap=document.get("overlap", 1),
        period=document.get("period"),
        max_load=document.get("max_load"),
        repeats=document.get("repeats", False),
        fleet=_section(document, "fleet", Fleet),
        variability=_section(document, "variability", Variability),
        prices=_section(document, "prices", Prices),
        rules=[
            Rule(**table(rule, f"Rule {k}", _keys(Rule), ("distance",)))
            for k, rule in enumerate(items(document.get("rules", []), "rules"), 1)
        ],
        current=mapping(document.get("current", {}), "current") or None,
        origin=Origin((str(source),), facts=(("File", str(source)),)) + found.origin,
    )


def _section(document: dict, key: str, kind: type[Section]) -> Section | None:
    """The object that one of the file's tables describes; None where the file has no such table."""
    return kind(**table(document[key], key, _keys(kind))) if key in document else None


def _keys(kind: type) -> list[str]:
    return [field.name for field in fields(kind)]


def init(path: str | os.PathLike = "plant.toml") -> Path:
    """Write a commented plant file to start from. An existing file is never replaced."""
    if os.path.lexists(path):
        raise AgvjaxError(f"{path} already exists, and was left as it is. Name another file.")
    write_atomically(Path(path), STARTER.read_bytes())
    return Path(path)
