"""Bills of materials: how many units of each component the products that it goes into need."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from .errors import AgvjaxError, quoted
from .numbers import Exact, exact

MAX_LEVELS = 64
MOST_NAMED = 8


def explode(
    own: Mapping[str, Exact], needs: Mapping[str, Mapping[str, Exact]]
) -> dict[str, dict[str | None, Exact]]:
    """For each product, its units by where they go: to each parent that needs some, and to None for its `own`.

    One unit of `parent` takes `needs[parent][component]` units. This is the explosion of material requirements
    planning, in one pass from the end products down. Cycles and more than `MAX_LEVELS` levels are refused.
    """
    parents = {name: needs[name] for name in own if needs.get(name)}
    try:
        components_first = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise AgvjaxError(f"The bill of materials has a cycle: {_chain(error.args[1][::-1])}.") from None
    units: dict[str, dict[str | None, Exact]] = {name: {None: count} for name, count in own.items()}
    above: dict[str, tuple[str, ...]] = dict.fromkeys(own, ())  # The longest chain of parents.
    for parent in reversed(components_first):
        chain = (*above[parent], parent)
        if len(chain) > MAX_LEVELS:
            raise AgvjaxError(
                f"The bill of materials is nested more than {MAX_LEVELS} levels deep, which is the limit: {_chain(chain)}."
            )
        total = exact(
            sum(units[parent].values()), f"The number of units of {quoted(parent)} with its parents' needs"
        )
        for component, each in needs.get(parent, {}).items():
            units[component][parent] = total * each
            above[component] = max(above[component], chain, key=len)
    return units


def _chain(names: list[str] | tuple[str, ...]) -> str:
    """Products that each need the next, in words; a long chain loses its middle."""
    shown = [quoted(name) for name in names]
    if len(shown) > MOST_NAMED:
        shown[MOST_NAMED - 2 : -1] = ["..."]
    return " needs ".join(shown)
