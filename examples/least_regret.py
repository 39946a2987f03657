"""The layout with the least worst regret over demand scenarios.

A layout's regret in a scenario is its travel there, less that of the best layout for that scenario alone.
"""

import jax
import jax.numpy as jnp

import agvjax
from agvjax import Floor, Operation, Plant, Product

ROUTES = {
    "shaft": ["dock", "saw", "lathe", "grinder", "dock"],
    "casing": ["dock", "mill", "drill", "washer", "dock"],
    "gear": ["dock", "lathe", "mill", "washer", "grinder", "dock"],
}
SCENARIOS = {"shafts boom": (90, 20, 10), "casings boom": (10, 90, 20), "gears boom": (20, 10, 90)}


def plant_for(demand: tuple[int, ...]) -> Plant:
    machines = {name: Operation() for route in ROUTES.values() for name in route}
    products = {
        name: Product(units, route) for (name, route), units in zip(ROUTES.items(), demand, strict=True)
    }
    floor = Floor.grid(2, 4, row_time=16, column_time=10)
    return Plant(floor, machines | {"dock": Operation(at=["r1c1"])}, products)


def least_worst_regret() -> agvjax.Result:
    plants = [plant_for(demand) for demand in SCENARIOS.values()]
    least = jnp.array([agvjax.exhaustive(plant).cost for plant in plants])
    scenarios = jax.tree.map(lambda *each: jnp.stack(each), *map(agvjax.arrays, plants))

    def worst_regret(layout: jax.Array) -> jax.Array:
        costs = jax.vmap(agvjax.score, in_axes=(0, None))(scenarios, layout)
        return (costs - least).max()

    return agvjax.exhaustive(plants[0], cost=worst_regret)


if __name__ == "__main__":
    result = least_worst_regret()
    print(result.best.stations)
    print(f"In no scenario does it drive more than {result.cost} s longer than that scenario's best layout.")
