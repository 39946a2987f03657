"""The tables that a plan is read from: routings, demand, bills of materials and sizes."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..model.errors import AgvjaxError, listed, located, quoted, suggestion
from ..model.numbers import Exact
from ..model.origin import Origin
from ..model.plant_parts import Operation
from .column_options import (
    BOM_ROLES,
    LIST_ROLES,
    ROLES,
    SIZE_ROLES,
    ColumnOptions,
    column_options,
    parse_columns,
)
from .draft import PlantDraft
from .job_shop import read_job_shop
from .routings.bills import read_bills
from .routings.demand import read_demand
from .routings.needs import for_variants, made_needs, order_variants, with_needs
from .routings.read import Routings, read_routings, with_demand
from .sheets.sheet import Sheet
from .sheets.table_files import WORKBOOKS, Reading, is_table, read_table, split_path
from .sizes import read_sizes
from .text import ENCODING, known_encoding

# Each is an option, a key of a plant file and a field of `PlanTables`.
SIDE_TABLES = ("demand", "bom", "sizes")


@dataclass(frozen=True)
class PlanTables:
    """How to read a plant's tables: the roles of columns, the code page, and the tables beside the routings."""

    columns: dict[str, str] = field(default_factory=dict)
    encoding: str | None = None
    demand: Path | None = None
    bom: Path | None = None
    sizes: Path | None = None

    @classmethod
    def checked(cls, columns: object, encoding: object, **files: str | os.PathLike | None) -> "PlanTables":
        """Return the options from a user's values. `files` are those of `SIDE_TABLES`."""
        return cls(
            {} if columns is None else parse_columns(columns),
            None if encoding is None else known_encoding(encoding),
            **{key: None if path is None else Path(path) for key, path in files.items()},
        )

    def over(self, other: "PlanTables") -> "PlanTables":
        """Return these options, with those of `other` where these say nothing."""
        given = {key: value for key, value in vars(self).items() if value}
        return replace(replace(other, **given), columns=other.columns | self.columns)

    def routings(self, path: Path, stated: Mapping[str, dict]) -> PlantDraft:
        """Return the plan of a table or a job shop. `stated` has the keys of the operations that a plant file lists."""
        options = self._options(frozenset(stated))
        with located(path):
            routings, origin = self._job_shop(path) or read_table(
                path, lambda sheet: read_routings(sheet, options), self.encoding
            )
            operations = {
                name: replace(Operation(copies=routings.copies.get(name, 1)), **stated.get(name, {}))
                for name in stated or routings.operations
            }
            flows = _flows(routings, list(operations))
            if not routings.products and (self.demand or self.bom):
                raise AgvjaxError(
                    f"A chart has no products, so the {'demand' if self.demand else 'bill of materials'} does not apply."
                )
        name, closeness = Path(origin.files[0]).stem, routings.closeness
        found = PlantDraft(operations, routings.products, flows, name, closeness=closeness, origin=origin)
        return self._completed(found, options, default_units=routings.default_units)

    def stated(self, draft: PlantDraft) -> PlantDraft:
        """Return the plan of a plant file that lists its own products, or of a QAPLIB instance."""
        if self.demand is None and self.columns.keys() & {*ROLES, *LIST_ROLES}:
            raise AgvjaxError(
                "The plant file lists its own products, so there is no table for the columns to apply to."
            )
        if self.bom and (own := [name for name, product in draft.products.items() if product.needs]):
            raise AgvjaxError(
                f"There are needs for {listed(own)} and a bill of materials, {self.bom}. Give one or the other."
            )
        return self._completed(draft, self._options(frozenset()))

    def _options(self, operations: frozenset[str]) -> ColumnOptions:
        for key, roles in (("bom", BOM_ROLES), ("sizes", SIZE_ROLES)):
            if getattr(self, key) is None and (named := [role for role in roles if role in self.columns]):
                raise AgvjaxError(
                    f"columns names {listed(named)} for a table that is not given. Add --{key} FILE."
                )
        return column_options(
            self.columns,
            demand=self.demand is not None,
            operations=operations,
            assemblies=self.bom is not None,
        )

    def _job_shop(self, path: Path) -> tuple[Routings, Origin] | None:
        if split_path(path)[0].suffix.lower() in (".csv", *WORKBOOKS):
            return None
        found = read_job_shop(path, self.encoding, self.columns.get("time_unit", ""))
        if found and (named := self.columns.keys() & {*ROLES, *LIST_ROLES} - {"time_unit"}):
            raise AgvjaxError(f"A job shop has no columns, so {quoted(min(named))} does not apply.")
        return found

    def _completed(
        self, draft: PlantDraft, options: ColumnOptions, *, default_units: bool = False
    ) -> PlantDraft:
        """Return the plan with what the tables beside the routings add to it."""
        products, operations = draft.products, dict(draft.operations)
        origin = draft.origin + Origin(facts=((ENCODING, self.encoding),) if self.encoding else ())

        def read(path: Path, subject: str, interpret: Callable[[Sheet], Reading]) -> Reading:
            nonlocal origin
            with located(path):
                if not is_table(path):
                    raise AgvjaxError(f"{subject} read from a table: .csv, .tsv, .txt or a workbook.")
                value, own = read_table(path, interpret, self.encoding)
            origin += own
            return value

        def read_needs(sheet: Sheet) -> dict[str, dict[str, Exact]]:
            unrouted = self.columns.get("unrouted", "").casefold()
            variants = order_variants(products)
            routed = {**products, **variants}.keys()
            needs = made_needs(read_bills(sheet, options, routed), routed, unrouted, sheet)
            return for_variants(needs, variants, sheet)

        needs = read(self.bom, "A bill of materials is", read_needs) if self.bom else {}
        demand: dict[str, Exact] = {}
        if self.demand:
            names = list({**products, **needs})  # A kit may be in demand, and has no routing.
            demand = read(self.demand, "The demand is", lambda sheet: read_demand(sheet, options, names))
            products = with_demand(products, demand)
        if self.bom:
            kits = {name: units for name, units in demand.items() if name not in products}
            products, notes = with_needs(products, needs, kits, default_units=default_units)
            origin += Origin(notes=tuple(notes))
        if self.sizes:
            sizes = read(self.sizes, "Sizes are", lambda sheet: read_sizes(sheet, options, operations))
            for name, keys in sizes.items():
                blank: dict = {"size": None, "area": None} if keys.keys() & {"size", "area"} else {}
                operations[name] = replace(operations[name], **blank | keys)
        return replace(draft, operations=operations, products=products, origin=origin)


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
