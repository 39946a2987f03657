"""The machines of a tile of blocks, and the flows between them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from ..ops import count, entries, materialize, take_unchecked
from ..platform import Form

FEW_OPERATIONS = 8  # Up to here the CPU selects a block's flows faster than it gathers them.


class Tile(NamedTuple):
    """The machines of the groups come first, then the outer ones."""

    form: Form
    held: Int[Array, "machines blocks"]
    shares: Float[Array, "machines blocks"] | None
    table: Float[Array, "operations operations"]
    inflows: Float[Array, "operations machines blocks"] | None  # From each operation to each machine.

    @classmethod
    def of(cls, form: Form, held: Array, flows: Array, shared: bool) -> "Tile":
        shares = (
            materialize(form, 1 / count(form, held[:, None], held[None]).astype(jnp.float32))
            if shared
            else None
        )
        tile = cls(form, held, shares, flows, None)
        if form.wide or len(flows) > FEW_OPERATIONS:
            return tile
        return tile._replace(
            inflows=materialize(form, tile.shared(_select(held, flows.T[..., None, None]), slice(None)))
        )

    def shared(self, costs: Array, machines: slice | np.ndarray) -> Array:
        """These machines' shares of their operations' costs."""
        return costs if self.shares is None else costs * _rows(self.shares, machines)

    def between(self, origins: slice, ends: slice) -> Float[Array, "origins ends blocks"]:
        held = self.held[origins, None]
        if self.inflows is None:
            flows = self.shared(entries(self.table, held, self.held[None, ends]), ends)
        else:
            flows = _select(held, self.inflows[:, ends])
        return materialize(self.form, flows if self.shares is None else flows * self.shares[origins, None])

    def along(self, origins: np.ndarray, ends: np.ndarray) -> Float[Array, "pairs blocks"]:
        """The flow from each origin to its own end."""
        held = take_unchecked(self.held, origins)
        if self.inflows is None:
            flows = self.shared(entries(self.table, held, take_unchecked(self.held, ends)), ends)
        else:
            flows = _select(held, [take_unchecked(row, ends) for row in self.inflows])
        return materialize(self.form, self.shared(flows, origins))


def _rows(table: Array, rows: slice | np.ndarray) -> Array:
    return table[rows] if isinstance(rows, slice) else take_unchecked(table, rows)


def _select(index: Array, choices: Array | list[Array]) -> Array:
    """choices[index], as a chain of selections."""
    chosen = jnp.broadcast_to(choices[0], jnp.broadcast_shapes(index.shape, choices[0].shape))
    for k in range(1, len(choices)):
        chosen = jnp.where(index == k, choices[k], chosen)
    return chosen
