"""Saving a result in the format that the file's suffix names."""

import csv
import io
import json
import os
from pathlib import Path

from ..formats.layout_files import as_cell
from ..model.errors import AgvjaxError
from ..model.result import Result
from ..runtime.files import write_atomically

SUFFIXES = (".json", ".csv", ".sln", ".svg", ".html")


def save(result: Result, path: str | os.PathLike) -> None:
    """Write the whole result (.json), a report (.html), or the best layout (.csv, .sln, .svg)."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise AgvjaxError(f"{path}: a result is saved as {', '.join(SUFFIXES)}.")
    if suffix == ".svg":
        from .floor_picture import floor_picture

        text = floor_picture(result.plant, result.best, standalone=True).svg
    elif suffix == ".html":
        from .html_page import page

        text = page(result)
    else:
        text = {".json": as_json, ".csv": _as_csv, ".sln": _as_sln}[suffix](result)
    # Without a byte-order mark, Excel reads accents in a CSV as Windows-1252.
    encoding = "utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8"
    write_atomically(Path(path), text.encode(encoding))


def as_json(result: Result) -> str:
    return _indented(result.to_dict(), "\n", {}) + "\n"


def _indented(value: object, margin: str, cache: dict[int, str]) -> str:
    """Return the text of `json.dumps(value, indent=2)`, but faster.

    An indent makes `json` use its Python encoder. Here each container that holds no other goes to the C encoder,
    and `cache` keeps its text by id in case it recurs. `margin` is a newline and the present indent.
    """
    if not value or not isinstance(value, dict | list | tuple):
        return json.dumps(value)
    if id(value) in cache:
        return cache[id(value)]
    inner, is_dict = margin + "  ", isinstance(value, dict)
    members = list(value.values() if isinstance(value, dict) else value)
    if {dict, list, tuple}.isdisjoint(map(type, members)):
        flat = json.dumps(value, separators=("," + inner, ": "))
        cache[id(value)] = text = flat[0] + inner + flat[1:-1] + margin + flat[-1]
        return text
    keys = [f"{json.dumps(key)}: " for key in value] if is_dict else [""] * len(members)
    body = f",{inner}".join(
        key + _indented(member, inner, cache) for key, member in zip(keys, members, strict=True)
    )
    return f"{{{inner}{body}{margin}}}" if is_dict else f"[{inner}{body}{margin}]"


def _as_csv(result: Result) -> str:
    columns = {"operation": result.best} | ({"today": result.current} if result.current else {})
    text = io.StringIO()
    # Quotes keep a name whole in spreadsheets that also split at semicolons and tabs.
    quote_all = any(
        mark in name for name in (*result.plant.stations, *result.plant.operations) for mark in ";|"
    )
    writer = csv.writer(text, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL)
    writer.writerow(["station", *columns])
    for station in result.plant.stations:
        writer.writerow(
            [as_cell(station), *(as_cell(layout.stations[station] or "") for layout in columns.values())]
        )
    return text.getvalue()


def _as_sln(result: Result) -> str:
    """Return the best layout as a QAPLIB solution: the size and cost, then the permutation, counted from 1."""
    indices = result.best.indices
    return f"{len(indices)} {result.cost}\n{' '.join(str(held + 1) for held in indices)}\n"
