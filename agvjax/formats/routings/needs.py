"""Joins bills of materials to routings: which parts are made, bought in or phantoms, and what each product needs."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches

from ...model.assemblies import explode
from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact, exact, plain
from ...model.plant_parts import Product
from ..sheets.sheet import Sheet
from .bills import Bills
from .product_names import near_miss

UNROUTED = ("phantom", "bought")  # What a part may be that has a bill and no routing.


def made_needs(
    bills: Bills, routed: Collection[str], unrouted: str, sheet: Sheet
) -> dict[str, dict[str, Exact]]:
    """Return the routed components that one unit of each parent takes. A phantom's go to its parent.

    `unrouted` is one of `UNROUTED`, or "". Then a parent with no routing is a phantom where another part needs it,
    with a warning, and is otherwise unknown and refused. Facts and warnings go to `sheet`.
    """
    if unrouted not in ("", *UNROUTED):
        raise AgvjaxError(f"columns gives unrouted={unrouted}; it must be phantom or bought.")
    components = {name for own in bills.needs.values() for name in own}
    explode(
        dict.fromkeys([*bills.needs, *sorted(components)], 0), bills.needs
    )  # Refuses cycles and deep nesting.
    unmarked = [name for name in bills.needs if name not in routed and name not in bills.phantoms]
    phantoms = bills.phantoms.union(() if unrouted == "bought" else unmarked) & bills.needs.keys()
    needs: dict[str, dict[str, Exact]] = {}

    def resolved(parent: str) -> dict[str, Exact]:
        if parent not in needs:
            own = needs[parent] = {}
            for part, each in bills.needs[parent].items():
                inner = resolved(part) if part in phantoms else {part: 1} if part in routed else {}
                for name, count in inner.items():
                    own[name] = own.get(name, 0) + each * count
        return needs[parent]

    found = {
        name: own for name in bills.needs if (name in routed or name in phantoms) and (own := resolved(name))
    }
    doubtful = [name for name in unmarked if name in found and not unrouted]
    if unknown := [name for name in doubtful if name not in components]:
        raise AgvjaxError(
            f"There is no routing for {listed(unknown)}, so {listed(found[unknown[0]], 3)} would go nowhere."
            f"{near_miss(unknown[0], routed)} If such parts are not made here, add --columns unrouted=bought"
        )
    if doubtful:
        sheet.notes.append(
            f"There is a bill but no routing for {listed(doubtful)}, so the components go straight to the parent. "
            "Confirm that with --columns unrouted=phantom, or leave them out with --columns unrouted=bought"
        )
    if both := sorted(phantoms & components & set(routed)):
        sheet.notes.append(
            f"No parent has {listed(both)} made: a phantom's routing serves only its own demand."
        )
    bought = [*bills.bought, *(name for name in unmarked if name not in found)]
    _note_misspellings(
        sheet, bought, [name for name in routed if name not in components and name not in bills.needs]
    )
    made = {name for own in found.values() for name in own}
    if not made:
        sheet.notes.append(
            f"No component has a routing, so the bill makes no trips. It names {listed(bought, 3)}, and the routings "
            f"{listed(routed, 3)}."
        )
    for subject, names in (
        ("Made here", sorted(made)),
        ("Bought in", bought),
        ("Phantoms", sorted(phantoms & found.keys())),
    ):
        if names:
            sheet.facts.append((subject, f"{len(names):,}: {listed(names)}"))
    return found


def _note_misspellings(sheet: Sheet, bought: list[str], unlisted: list[str]) -> None:
    """Warn where a part with no routing is spelt nearly like a product that no bill lists, but for its digits."""
    for name in unlisted[:20]:
        digits = list(filter(str.isdigit, name))
        alike = [part for part in bought[:2000] if list(filter(str.isdigit, part)) == digits]
        for part in get_close_matches(name, alike, n=1, cutoff=0.8):
            sheet.notes.append(
                f"{quoted(part)} has no routing, so it is bought in. Did you mean {quoted(name)}?"
            )


def order_variants(products: Collection[str]) -> dict[str, list[str]]:
    """Return the products of each item whose orders differ in their routes, such as "pump (1001)" and "pump (1002)"."""
    found: dict[str, list[str]] = {}
    for name in products:
        if (item := re.fullmatch(r"(.+) \([^()]+\)", name)) and item[1] not in products:
            found.setdefault(item[1], []).append(name)
    return {item: names for item, names in found.items() if len(names) > 1}


def for_variants(
    needs: Mapping[str, Mapping[str, Exact]], variants: Mapping[str, list[str]], sheet: Sheet
) -> dict[str, dict[str, Exact]]:
    """Return the needs by product: each variant has its item's bill, and a component is made as its first variant."""
    first = {item: names[0] for item, names in variants.items()}
    if several := sorted({part for own in needs.values() for part in own} & first.keys()):
        sheet.notes.append(
            f"There are several routes for {listed(several)}. What the parents need takes the first, "
            f"such as {quoted(first[several[0]])}."
        )
    return {
        name: {first.get(part, part): each for part, each in own.items()}
        for parent, own in needs.items()
        for name in variants.get(parent, [parent])
    }


def with_needs(
    products: Mapping[str, Product],
    needs: Mapping[str, Mapping[str, Exact]],
    kits: Mapping[str, Exact],
    *,
    default_units: bool,
) -> tuple[dict[str, Product], list[str]]:
    """Return the products with their `needs`, and warnings.

    `kits` is the demand for phantoms, whose components are then made for their own sake.
    With `default_units` no demand was given, so only the products that go into no other keep their units.
    """
    components = {name for parent in products for name in needs.get(parent, ())}
    own = {
        name: 0 if default_units and name in components else exact(product.units, f"products.{name}.units")
        for name, product in products.items()
    }
    stated = dict(own)
    for kit, units in kits.items():
        for name, each in needs[kit].items():
            own[name] += units * each
    totals = {name: sum(units.values()) for name, units in explode(own, needs).items()}
    notes = []
    if default_units:
        notes.append(
            "No demand is given, so only one unit or bill of each end product is made. Give it with --demand FILE."
        )
    if idle := [name for name, total in totals.items() if not total]:
        notes.append(f"There is no demand for {listed(idle)}, nor for a parent, so none is made.")
    if twice := [name for name, total in totals.items() if total and total == 2 * stated[name]]:
        notes.append(
            f"The units of {listed(twice)} equal what the parents need, and are made on top of that: "
            f"{plain(totals[twice[0]]):,} of {quoted(twice[0])} in all. If they are the same units, give them as 0."
        )
    return {name: replace(p, units=own[name], needs=needs.get(name)) for name, p in products.items()}, notes
