"""What the floor picture and the plots share: colours, Matplotlib's settings, SVG output and label wrapping."""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model.names import visible

INK, MUTED, LANE, FLOW = "#1d2733", "#55616e", "#d5dae0", "#1769aa"
EMPTY = "#b9a2d8"  # The colour of empty runs.
TODAY = "#b56a00"  # The colour of today's layout in plots.
MOVED_OUTLINE = 2.0  # Points.

STYLE: dict = {
    "svg.fonttype": "none",  # Text stays text, so the reader's fonts draw every script.
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@contextmanager
def style(salt: str) -> Iterator[None]:
    """Apply the report's Matplotlib settings. `salt` makes SVG ids repeatable, and distinct between pictures."""
    with matplotlib.rc_context(STYLE | {"svg.hashsalt": salt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure, *, standalone: bool) -> str:
    """Return the figure as the text of an SVG file if `standalone`, and else as an element for an HTML page."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = "<svg" + text.getvalue().partition("<svg")[2]
    if standalone:
        return svg
    head, body = svg.split(">", 1)  # Inside HTML, namespaces are implied and the groups' ids would repeat.
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", head) + ">" + re.sub(r'<g id="[^"]*"', "<g", body)


def draw_move_number(axes: Axes, x: float, y: float, number: int) -> None:
    """Write a move's number in white on black, which needs no colour to be seen."""
    tag = {"boxstyle": "round,pad=0.22,rounding_size=0.6", "facecolor": INK, "edgecolor": "white", "lw": 0.6}
    axes.text(
        x, y, str(number), ha="center", va="center", size=8, weight="bold", color="white", bbox=tag, zorder=7
    )


def text_width(text: str) -> float:
    """Estimate the width of `text` in ems. It cannot be measured, since the reader's browser picks the font."""

    def ems(letter: str) -> float:
        if unicodedata.category(letter) == "Mn":
            return 0.0
        if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW@%…":
            return 1.0
        if letter in " .,:;|!'iljtfr-()/":
            return 0.4
        return 0.76 if letter.isupper() or letter in "<>=+&#" else 0.65

    return sum(map(ems, text))


def wrap_label(name: str, ems: float, lines: int) -> list[str]:
    """Return `name` on up to `lines` lines, each `ems` wide.

    A name that is still too long is shortened in the middle, because its ending often tells it from the others.
    """
    rest = visible(name)
    done: list[str] = []
    while text_width(rest) > ems and len(done) < lines - 1:
        fits = _letters_that_fit(rest, ems)
        space = max(rest.rfind(" ", 0, fits + 1), rest.rfind("-", 0, fits), rest.rfind("_", 0, fits))
        cut = space + 1 if space >= fits // 3 else fits
        done.append(rest[:cut].rstrip())
        rest = rest[cut:].lstrip()
    if text_width(rest) > ems:
        tail = rest[len(rest) - _letters_that_fit(rest[::-1], (ems - 1) * 0.45) :]
        rest = rest[: _letters_that_fit(rest, ems - 1 - text_width(tail))].rstrip() + "…" + tail.lstrip()
    return [*done, rest]


def _letters_that_fit(text: str, ems: float) -> int:
    return next((k for k in range(len(text)) if text_width(text[: k + 1]) > ems), len(text))
