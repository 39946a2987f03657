"""Saving a result in the format that the file's suffix names."""

import csv
import io
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..formats.layout_files import as_cell
from ..model.errors import AgvjaxError, listed
from ..model.plant import Plant, on_rows
from ..model.result import Result
from ..runtime.files import write_or_keep_beside
from .layout_table import layout_table
from .move_list import move_list

SUFFIXES = (".json", ".csv", ".sln", ".svg", ".dxf", ".xlsx", ".html")


def save(result: Result, path: str | os.PathLike) -> Path:
    """Write the whole result (.json), a report (.html, .xlsx), or `result.layout` (.csv, .sln, .svg, .dxf).

    Return the file that was written. Where `path` cannot be replaced, as when it is open in Excel, that is a new file
    beside it, and a warning says so.
    """
    written, warning = write_or_keep_beside(Path(path), file_content(result, path))
    if warning:
        warnings.warn(warning, stacklevel=2)
    return written


def file_content(result: Result, path: str | os.PathLike, solutions: Sequence[Path] = ()) -> bytes:
    """Return the result in the format that the suffix of `path` names. A report lists `solutions` among its inputs."""
    check_format(result.plant, path)
    suffix, layout = Path(path).suffix.lower(), result.layout
    if suffix == ".dxf":
        from .dxf import as_dxf

        return as_dxf(layout)
    if suffix == ".xlsx":
        from .workbook import as_workbook

        return as_workbook(result, solutions)
    if suffix == ".svg":
        from .floor_picture import floor_picture

        text = floor_picture(
            result.plant, layout, moves=move_list(result, layout).targets, standalone=True
        ).svg
    elif suffix == ".html":
        from .html_page import page

        text = page(result, solutions)
    else:
        text = {".json": as_json, ".csv": _as_csv, ".sln": _as_sln}[suffix](result)
    # Without a byte-order mark, Excel reads accents in a CSV as Windows-1252.
    return text.encode("utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8")


def check_format(plant: Plant, path: str | os.PathLike) -> None:
    """Refuse a file whose suffix names no format, or one that cannot hold this plant's layouts."""
    suffix, floor = Path(path).suffix.lower(), plant.floor
    if suffix not in SUFFIXES:
        raise AgvjaxError(f"{path}: a result is saved as {', '.join(SUFFIXES)}.")
    if suffix == ".sln" and on_rows(plant):
        raise AgvjaxError(
            f"{path}: a QAPLIB solution has no places in rows. Save the layout as .csv or .json."
        )
    if suffix == ".dxf" and (missing := [name for name in floor.stations if name not in floor.positions]):
        raise AgvjaxError(
            f"{path}: a DXF file needs the position of each station, and the floor gives none for {listed(missing)}. "
            "Add floor.positions, or save a schematic picture as .svg."
        )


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
    rows = [
        [
            as_cell(cell) if isinstance(cell, str) else f"{cell:.6f}".rstrip("0").removesuffix(".")
            for cell in row
        ]
        for row in layout_table(result, result.layout)
    ]
    text = io.StringIO()
    # Quotes keep a name whole in spreadsheets that also split at semicolons and tabs.
    quote_all = any(mark in cell for row in rows for cell in row for mark in ";|")
    csv.writer(text, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
    return text.getvalue()


def _as_sln(result: Result) -> str:
    """Return the layout as a QAPLIB solution: the size and cost, then the permutation, counted from 1."""
    layout = result.layout
    return f"{len(layout.indices)} {layout.cost}\n{' '.join(str(held + 1) for held in layout.indices)}\n"
