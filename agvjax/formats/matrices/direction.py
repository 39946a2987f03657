"""The words for "from" and "to", and the check that a square's rows are its "from"."""

import re

from ...model.errors import AgvjaxError, quoted
from ..sheets.headers import header_key, words
from ..sheets.sheet import Sheet
from .captions import RATE, parse_caption
from .square import BLANKS, SquareRegion, SquareTable

FROM = "from|origins?|sources?|src|start|pick(up)?|sender|sending|von|quelle|de|desde|orig(en|ine|em)"
TO = (
    "to|dest|destinations?|dst|targets?|sink|end|drop(off)?|delivery|receiver|receiving|nach|ziel|senke|vers|hasta"
    "|hacia|destino|destinazione"
)
PLACE_NOUNS = (
    "stations?|operations?|op|machines?|dept|department|work|cent(er|re)|workcent(er|re)|wc|workstation|resource|cell"
    "|location|loc|area|node|point|place|process|name|id|no|nr|code|up|off|arbeitsplatz|maschine|ort|bereich"
)
EMPTY_RUN = re.compile(rf"\b({TO})(\W?off)? to ({FROM})\b")
# Over the letters of `_roles`: "rows: destination", "columns: origin", "to (rows), from ..." or "from column to ...".
REVERSED_AXES = re.compile("-*(r-?t(?!c-*$)|c-?f|t-?r-*f|f-?c-*t)")
TRANSPOSE = "turn the table (in a spreadsheet: Copy, Paste Special, Transpose)"


def check_direction(sheet: Sheet, region: SquareRegion, square: SquareTable, *, chart: bool) -> None:
    """Refuse a square whose corner or title says that the columns are the "from". An unclear corner gets a warning.

    A table that reads the same both ways needs neither. Only a `chart` of trips has an option that settles it.
    """
    corner = region.header[region.side]
    roles, said = _roles(corner), [(region.header.place(region.side), corner)]
    said += [(row.place(k), cell) for row in region.titles for k, cell in enumerate(row.cells)]
    # "To/From" is reversed, but "Delivery to pickup" is not.
    backward = re.match("[^f]*t.*f", roles) and not EMPTY_RUN.search(str(corner)[:200].casefold())
    reversed_by = said[:1] * bool(backward)
    reversed_by += [(place, text) for place, text in said if REVERSED_AXES.match(_roles(text))]
    for row in region.titles[-1:]:
        above = {_roles(header_key(cell)): k for k, cell in enumerate(row.cells) if k > region.side}
        if "f" in above and "t" not in above:
            reversed_by.append((row.place(above["f"]), row[above["f"]]))
    split = re.search(r"[^\W\d]\W*[/\\|／＼]\W*[^\W\d]", RATE.sub(" ", str(corner)[:200]))
    led_by_from = roles.startswith("f") or "ft" in roles
    unclear = roles == "t" or (split and not led_by_from and not parse_caption(corner).kind)
    if not (reversed_by or unclear) or _is_symmetric(square):
        return
    way = " Or say where they start, with --columns starts=columns or --columns starts=rows" * chart
    for place, text in reversed_by[:1]:
        raise AgvjaxError(
            f'{place} is {quoted(text)}, which says that trips start in the columns, but each row must be a "from". '
            f'If they do, {TRANSPOSE}. Then, or if they start in the rows, put "From/To" in place of those words.{way}'
        )
    sheet.notes.append(
        f'The corner {quoted(corner)} leaves the direction open, and each row was read as a "from". '
        f'If that is right, put "From/To" there. If not, {TRANSPOSE}.{way}'
    )


def _roles(text: object) -> str:
    """Return a letter for each word but nouns such as "station": f(rom), t(o), r(ow), c(olumn), or else a dash."""
    kinds = {
        "f": FROM,
        "t": TO,
        "r": "rows?|zeilen?",
        "c": "col(umn)?s?|spalten?",
        "": PLACE_NOUNS,
        "-": ".*",
    }
    return "".join(
        next(k for k, pattern in kinds.items() if re.fullmatch(pattern, word)) for word in words(text)
    )


def _is_symmetric(square: SquareTable) -> bool:
    filled = {(i, j): row[k] for i, j, row, k in square.cells() if str(row[k]) not in (*BLANKS, "0")}
    return all(filled.get((j, i)) == cell for (i, j), cell in filled.items())
