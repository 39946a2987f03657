"""Which column of a bill of materials is which.

The headers are those of Odoo's models mrp.bom and mrp.bom.line, ERPNext's BOM and BOM Item, Business Central's table
"Production BOM Line", and SAP's multi-level list. docs/assemblies.md has the sources.
"""

import re

from ...model.errors import AgvjaxError
from ..column_options import BOM_ROLES, ColumnOptions
from ..sheets.headers import MAX_HEADER, header_key
from ..sheets.sheet import NoTable, Sheet
from ..side_tables import SideTable
from .product_names import ProductMatcher
from .vocabulary import ID, NAME, QTY, unaccented

PART = "(item|part|product|material|article|artikel|teil)"
CHILD = "(component|comp|child|komponenten?|rawmaterial)"
PARENT = "(parent|assembly|finished|header|father|baugruppen?|kopf)"
ANY_PART = (f"{PART}{ID}|sku|matnr|producttmplid", f"{PART}|internalreference", "no|nr", f"{PART}{NAME}")
# The headers of each role, best first. "line" starts the key of a component's field in a nested export.
PATTERNS = {
    "level": ("(bom|explosion|indent(ure)?)?(level|lvl|lev)|(auflosungs)?stufe|ebene|indent(ation)?",),
    "component": (
        f"line({CHILD}|{PART}){ID}?",
        f"line({CHILD}|{PART}){ID}?(internalreference|defaultcode|(display)?name|(external)?id)",
        f"(bom)?{CHILD}{PART}?{ID}|idnrk|objectid", f"(bom)?{CHILD}{PART}?", f"{CHILD}{PART}?{NAME}",
    ),
    "parent": (
        f"{PARENT}(assembly|good|{PART})?{ID}|productassemblyid", f"{PARENT}(assembly|good|{PART})?(template)?",
        "productionbomno|fertstucklistennr|productionitem|itemtomanufacture", f"{PARENT}{PART}?{NAME}",
    ),
    "quantity": (
        f"line(product)?({QTY}|menge)", f"{QTY}per(parent|assembly|unit|{PART})?|perassembly{QTY}|komponentenmenge",
        f"(component|child){QTY}", f"{QTY}|menge|anzahl", f"product{QTY}",
        f"{QTY}(required|needed|used)|required{QTY}|usage|units",
    ),
    "total_quantity": (f"comp{QTY}|mngko|kompmenge|(total|extended|ext|cumulative|cum){QTY}|{QTY}pertopitem", "mnglg"),
    "bom_base": (f"(base|parent|bom|output){QTY}|bmeng|basismenge",),
}  # fmt: skip
# Odoo writes a component's field as "BoM Lines/Quantity", and ERPNext as "Qty (Items)".
LINE_FIELD = re.compile(
    r"^(bom ?lines?|bom_line_ids|components?|stücklisten(positionen|zeilen)) ?/|\((bom )?items?\)$",
    re.IGNORECASE,
)
OTHER_LIST = re.compile(r"\(.*(items?|operations?)\)$|^(operation|by-?product)(s|_ids) ?/", re.IGNORECASE)
NO_BILL = (
    "No bill of materials was found. It needs columns of components and quantities, and one of parents or of "
    "levels. Name them, as in --columns parent=HEADER,component=HEADER,quantity=HEADER"
)


def _key(header: str) -> str:
    text, nested = LINE_FIELD.subn("", header[:MAX_HEADER])
    if not nested and OTHER_LIST.search(text):
        return ""
    return "line" * bool(nested) + header_key(unaccented(re.sub("^(STPOX?|STKO|MAST)[-~._]", "", text)))


def find_bill_table(sheet: Sheet, options: ColumnOptions, products: ProductMatcher) -> SideTable:
    """Return the first table that has components and their quantities, with the roles of its columns."""
    roles = [role for role in BOM_ROLES if role not in ("bom_top", "unrouted")]
    for table in SideTable.headed(sheet, options, roles, _key):
        at = table.at
        if {"bom", "bomlevel", "itemcode", "standarddescription"} <= set(table.keys):
            raise AgvjaxError(
                "This is ERPNext's BOM Explorer, which names no end product and whose quantities are neither for one "
                "parent nor for the whole. Export the list of BOMs with their items."
            )
        table.take(
            {role: PATTERNS[role] for role in PATTERNS if role != "quantity" or "total_quantity" not in at}
        )
        if "quantity" in at:
            at.pop("total_quantity", None)
        # A plain "Item" may be the parent, the component or a line's number. One that names products comes first.
        plain = [k for pattern in ANY_PART for k in table.matching(pattern)]
        known = [k for k in plain if any(products.find(str(value)) for value in set(table.values(k)))]
        if "component" in at and "level" in at:  # It is the end product only if it repeats.
            table.take({"parent": [table.keys[k] for k in known if len(set(table.values(k)[:2])) == 1]})
        elif "component" in at:
            table.take(
                {
                    "parent": [
                        *(table.keys[k] for k in known + plain),
                        "bom(id|no)?|parentbom|billofmaterials?",
                    ]
                }
            )
        elif at.keys() & {"parent", "level"} or "bom_top" in options.named:
            table.take({"component": [table.keys[k] for k in known + plain]})
        if "component" in at and at.keys() & {"quantity", "total_quantity"}:
            _take_base(table)
            return table
    raise NoTable(NO_BILL)


def _take_base(table: SideTable) -> None:
    """Take a plain quantity for the parent's, where it stands beside one that is plainly the component's."""
    at = table.at
    if "quantity" not in at or "bom_base" in at or "level" in at:
        return
    key = table.keys[at["quantity"]]
    table.take(
        {"bom_base": (f"(product)?{QTY}|menge" if re.match(f"line|{CHILD}", key) else f"product{QTY}",)}
    )
    if "bom_base" in at and not key.startswith("line"):
        table.sheet.guesses.append(
            f"{table.title(at['bom_base'])} as the units of the parent that a bill is for"
        )


def is_nested(table: SideTable) -> bool:
    """Whether the export is nested, so that a field which is not a line's belongs to the bill."""
    return table.keys[table.at["component"]].startswith("line")
