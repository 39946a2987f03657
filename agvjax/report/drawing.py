"""What the pictures share: colours, labels that fit, and SVG out of Matplotlib."""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from ..model.names import visible

INK, MUTED, LANE, FLOW = "#1d2733", "#55616e", "#d5dae0", "#1769aa"
EMPTY = "#b9a2d8"  # Runs with no load.
MACHINE, MOVED, MOVED_EDGE = "#eaf2fa", "#ffefd0", "#b56a00"

STYLE: dict = {
    "svg.fonttype": "none",  # Text stays text, so the reader's fonts draw every script.
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@contextmanager
def style(salt: str) -> Iterator[None]:
    """`salt` keeps the ids of several pictures on one page apart, and the same from run to run."""
    with matplotlib.rc_context(STYLE | {"svg.hashsalt": salt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure, *, standalone: bool) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()[text.getvalue().index("<svg") :]
    if standalone:
        return svg
    head, body = svg.split(">", 1)  # Inside HTML, namespaces are implied and the groups' ids would repeat.
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", head) + ">" + re.sub(r'<g id="[^"]*"', "<g", body)


def width(text: str) -> float:
    """About how many ems `text` takes."""

    def ems(letter: str) -> float:
        if unicodedata.category(letter) == "Mn":
            return 0.0
        if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW@%…":
            return 1.0
        if letter in " .,:;|!'iljtfr-()/":
            return 0.4
        return 0.76 if letter.isupper() or letter in "<>=+&#" else 0.65

    return sum(map(ems, text))


def fitted(name: str, ems: float, lines: int) -> list[str]:
    """`name` on up to `lines` lines of `ems`. What must go is cut from the middle, as endings tell names apart."""
    rest = visible(name)
    done: list[str] = []
    while width(rest) > ems and len(done) < lines - 1:
        fits = _fitting(rest, ems)
        space = max(rest.rfind(" ", 0, fits + 1), rest.rfind("-", 0, fits), rest.rfind("_", 0, fits))
        cut = space + 1 if space >= fits // 3 else fits
        done.append(rest[:cut].rstrip())
        rest = rest[cut:].lstrip()
    if width(rest) > ems:
        tail = rest[len(rest) - _fitting(rest[::-1], (ems - 1) * 0.45) :]
        rest = rest[: _fitting(rest, ems - 1 - width(tail))].rstrip() + "…" + tail.lstrip()
    return [*done, rest]


def _fitting(text: str, ems: float) -> int:
    return next((k for k in range(len(text)) if width(text[: k + 1]) > ems), len(text))
