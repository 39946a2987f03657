"""What parts the steps of a route that is written in one cell."""

import re

ARROW = re.compile(r"[-–—]{1,2}>|=>|[>→＞➔➜➝⇒⟶]")
# Each mark, and the names that it may part. Hyphens and spaces also stand inside names.
MARKS = {
    ";": r".+",
    "|": r".+",
    ",": r"[^\d\W].*",
    " - ": r".+",
    "–": r".+",
    "-": r"\w+",
    " ": r"[A-Z]{0,3}\d*",
}


def parted(cell: object, mark: str) -> list[str]:
    return [step.strip() for step in str(cell).split(None if mark == " " else mark)]


def separator(cells: list) -> str:
    """The mark in routes such as A-C-B, if they have no arrows. In codes such as RT-A-1, no part changes its place."""
    if not all(isinstance(cell, str) and not ARROW.search(cell) for cell in cells):
        return ""
    mark = next((mark for mark in MARKS if 2 * sum(mark in cell for cell in cells) > len(cells)), "")
    if not mark:
        return ""
    routes = [parted(cell, mark) for cell in cells]
    places = {(step, k) for route in routes for k, step in enumerate(route)}
    names = {step for step, _ in places}
    alike = len({name.isdecimal() for name in names}) == 1
    fit = alike and all(re.fullmatch(MARKS[mark], name) for name in names)
    return mark if fit and len(places) > len(names) and max(map(len, routes)) > 2 else ""
