"""Matches the names in one table to those in another, which may spell them differently."""

import re
from collections.abc import Collection, Iterable
from itertools import islice

from ...model.errors import suggestion
from ...model.names import folded


class ProductMatcher:
    """Finds a product by its name as another export may spell it: in other case, padded with 0, or by its code."""

    def __init__(self, names: Collection[str]) -> None:
        self._exact = {folded(name): name for name in names}
        self._loose: dict[str, str | None] = {}
        for name in names:
            for key in _spellings(name):
                self._loose[key] = None if key in self._loose else name

    def find(self, text: str) -> str | None:
        if name := self._exact.get(folded(text)):
            return name
        own = _spellings(text)
        # Two variants may share a name, so a text with a code must match by that code or in full.
        return next(
            (name for key in own if (name := self._loose.get(key)) and (key == own[0] or "[" not in name)),
            None,
        )


def _spellings(name: str) -> list[str]:
    """Return the keys that a name may match by. Odoo writes "[CODE] Name", and SAP pads a number with zeros."""
    coded = re.fullmatch(r"\[(.+?)\] *(.+)", name)
    keys = (folded(text).removesuffix(".0") for text in (coded.groups() if coded else [name]))
    return list(dict.fromkeys(key.lstrip("0") if key.isdecimal() else key for key in keys))


def near_miss(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" if one of the first 2,000 `known` names is much like `name`, and otherwise ""."""
    near = suggestion(name, islice(known, 2000))
    return near if near.startswith(" Did you mean") else ""
