"""A plant's products once they are checked: routes as indices, and the units and loads that the plan makes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from .assemblies import explode
from .errors import AgvjaxError, quoted
from .names import known_name
from .numbers import Exact, exact, items
from .plant_parts import Product
from .units import exact_time


@dataclass(frozen=True)
class Delivery:
    """The units of a product that go to one parent, or, where `parent` is None, that are made for their own sake.

    `stops` is the product's route, and then the parent's first operation unless the route ends there. That last
    stop takes no time: the load joins the parent's stock.
    """

    parent: str | None
    units: Exact
    loads: Exact  # The trips on each leg. A fraction only where the units are one and no batch was given.
    stops: tuple[int, ...]


@dataclass(frozen=True)
class CheckedProduct:
    """A `Product` in exact numbers. `route` holds operation indices, and `durations` each step's time for one unit."""

    units: Exact  # Its own, and all that its parents need.
    route: tuple[int, ...]
    durations: tuple[Exact, ...]
    batch: Exact
    setups: tuple[Exact, ...]  # Each step's, for one lot.
    lot: Exact
    needs: Mapping[str, Exact]
    deliveries: tuple[Delivery, ...]  # Those that have any units: its own first, then by the parents' order.

    @property
    def work(self) -> Exact:
        """The seconds for which one unit is worked on."""
        return sum(self.durations)

    @property
    def loads(self) -> Exact:
        return sum(delivery.loads for delivery in self.deliveries)

    @property
    def lots(self) -> int:
        """How often each step is set up."""
        return -(-self.units // self.lot) if self.units else 0


def checked_products(
    products: Mapping[str, Product],
    index: Mapping[str, int],
    durations: Sequence[Exact],
    setups: Sequence[Exact],
) -> dict[str, CheckedProduct]:
    """Check the products and explode their bills of materials. `durations` and `setups` are the operations' own."""
    routes = {name: _route(product, f"products.{name}.route", index) for name, product in products.items()}
    needs = {name: _needs(product, f"products.{name}.needs", products) for name, product in products.items()}
    own = {name: exact(product.units, f"products.{name}.units") for name, product in products.items()}
    exploded, order = explode(own, needs), {name: k for k, name in enumerate([None, *products])}
    checked = {}
    for name, product in products.items():
        place, route, units = f"products.{name}", routes[name], sum(exploded[name].values())
        batch = None if product.batch is None else exact(product.batch, f"{place}.batch", positive=True)
        deliveries = []
        for parent in sorted(exploded[name], key=order.__getitem__):
            if count := exploded[name][parent]:
                onward = () if parent is None or routes[parent][0] == route[-1] else routes[parent][:1]
                loads = count if batch is None else math.ceil(Fraction(count, batch))
                deliveries.append(Delivery(parent, count, loads, route + onward))
        checked[name] = CheckedProduct(
            units=units,
            route=route,
            durations=_step_times(product.durations, f"{place}.durations", route, durations),
            batch=batch or 1,
            setups=_step_times(product.setups, f"{place}.setups", route, setups),
            lot=units if product.lot is None else exact(product.lot, f"{place}.lot", positive=True),
            needs=needs[name],
            deliveries=tuple(deliveries),
        )
    return checked


def _route(product: Product, place: str, index: Mapping[str, int]) -> tuple[int, ...]:
    route = tuple(
        index[known_name(step, index, place, "an operation")] for step in items(product.route, place)
    )
    if not route:
        raise AgvjaxError(f"{place} is empty.")
    return route


def _needs(product: Product, place: str, products: Mapping[str, Product]) -> dict[str, Exact]:
    if product.needs is None:
        return {}
    if not isinstance(product.needs, Mapping):
        raise AgvjaxError(
            f"{place} is {quoted(product.needs)}; it must give each component's units, as in {{ casing = 2 }}."
        )
    return {
        known_name(name, products, place, "a product"): exact(each, f"{place}.{name}", positive=True)
        for name, each in product.needs.items()
    }


def _step_times(
    given: object, place: str, route: tuple[int, ...], defaults: Sequence[Exact]
) -> tuple[Exact, ...]:
    """A time for each step of the route: the product's where it gives one, and else the operation's."""
    if given is None:
        return tuple([defaults[step] for step in route])
    own = items(given, place)
    if len(own) != len(route):
        raise AgvjaxError(f"{place} has {len(own)} values; the route has {len(route)} steps.")
    return tuple(
        defaults[step] if time is None else exact_time(time, place)
        for step, time in zip(route, own, strict=True)
    )
