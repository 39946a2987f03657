"""A plant's plan before it meets a floor, and the tables that it comes from."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..model.errors import AgvjaxError, listed, located, suggestion
from ..model.floor import Floor
from ..model.numbers import Measure, Number
from ..model.origin import Origin
from ..model.plant import Plant
from ..model.plant_parts import Fleet, Operation, Prices, Product, Rule, Variability
from .column_options import LIST_ROLES, ROLES, ColumnOptions, column_options, parse_columns
from .routings.demand import read_demand
from .routings.read import Routings, read_routings, with_demand
from .sheets.table_files import is_table, read_table, split_path
from .text import ENCODING, known_encoding


@dataclass(frozen=True)
class PlantDraft:
    """The arguments of `Plant`, but for the floor."""

    operations: Mapping[str, Operation]
    products: Mapping[str, Product]
    flows: np.ndarray | None = None
    name: str = "plant"
    overlap: Number = 1
    period: Measure | None = None
    max_load: Number | None = None
    fleet: Fleet | None = None
    current: Mapping[str, str | None] | None = None
    repeats: bool = False
    variability: Variability | None = None
    prices: Prices | None = None
    rules: Sequence[Rule] = ()
    closeness: Mapping[tuple[str, str], str] | None = None
    origin: Origin = field(default_factory=Origin)

    def on(self, floor: Floor) -> Plant:
        """The plant that this plan makes on a floor."""
        return Plant(floor, **vars(self))


@dataclass(frozen=True)
class TableOptions:
    """How to read a plant's tables: the roles of columns, the file of demand and the code page."""

    columns: dict[str, str]
    demand: Path | None
    encoding: str | None

    @classmethod
    def checked(cls, columns: object, demand: str | os.PathLike | None, encoding: object) -> "TableOptions":
        """The options from a user's values."""
        return cls(
            {} if columns is None else parse_columns(columns),
            None if demand is None else Path(demand),
            None if encoding is None else known_encoding(encoding),
        )

    def routings(self, path: Path, stated: Mapping[str, dict]) -> PlantDraft:
        """The plan of a table. `stated` has the keys of the operations, where a plant file lists them."""
        wishes = column_options(self.columns, demand=self.demand is not None, operations=frozenset(stated))
        with located(path):
            routings, origin = read_table(path, lambda sheet: read_routings(sheet, wishes), self.encoding)
            operations = {
                name: replace(Operation(copies=routings.copies.get(name, 1)), **stated.get(name, {}))
                for name in stated or routings.operations
            }
            flows = _flows(routings, list(operations))
            if flows is not None and self.demand is not None:
                raise AgvjaxError(
                    "A from-to chart gives trips and has no products, so the demand does not apply."
                )
        found = PlantDraft(operations, routings.products, flows, split_path(path)[0].stem, origin=origin)
        return self._with_demand(found, wishes)

    def stated(self, draft: PlantDraft) -> PlantDraft:
        """The plan of a plant file that lists its own products."""
        if self.demand is None and self.columns.keys() & {*ROLES, *LIST_ROLES}:
            raise AgvjaxError(
                "The plant file lists its own products, so there is no table for the columns to apply to."
            )
        return self._with_demand(draft, column_options(self.columns, demand=True, operations=frozenset()))

    def _with_demand(self, draft: PlantDraft, wishes: ColumnOptions) -> PlantDraft:
        if self.encoding:
            draft = replace(draft, origin=draft.origin + Origin(facts=((ENCODING, self.encoding),)))
        if self.demand is None:
            return draft
        with located(self.demand):
            if not is_table(self.demand):
                raise AgvjaxError("The demand is read from a table: .csv, .tsv, .txt or a workbook.")
            names = list(draft.products)
            demand, origin = read_table(
                self.demand, lambda sheet: read_demand(sheet, wishes, names), self.encoding
            )
        return replace(draft, products=with_demand(draft.products, demand), origin=draft.origin + origin)


def _flows(routings: Routings, operations: list[str]) -> np.ndarray | None:
    """A chart's trips in the order of `operations`, which must list all that the table names."""
    index = {name: k for k, name in enumerate(operations)}
    if missing := [name for name in routings.operations if name not in index]:
        raise AgvjaxError(
            f"The table names {listed(missing)}, which [operations] does not list.{suggestion(missing[0], operations)}"
        )
    if routings.flows is None:
        return None
    flows, order = np.zeros((len(index), len(index)), object), [index[name] for name in routings.operations]
    flows[np.ix_(order, order)] = routings.flows
    return flows
