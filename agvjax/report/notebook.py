"""A plant or a result as a notebook shows it: a few lines of summary, and a picture of the floor."""

from base64 import b64encode
from html import escape

from ..model.layout import Layout, costed
from ..model.pins import sequential_layout
from ..model.plant import Plant, core, on_rows, size_in_words
from ..model.result import Result
from ..model.units import duration
from . import words
from .answers import answers
from .floor_picture import floor_picture


def notebook_html(shown: object) -> str:
    """Return the HTML for a `Plant` or a `Result`. All names in it are escaped."""
    if isinstance(shown, Result):
        return _result_html(shown)
    assert isinstance(shown, Plant)
    return _plant_html(shown)


def _plant_html(plant: Plant) -> str:
    inside = core(plant)
    facts = {
        "Products": plant.products and f"{len(plant.products):,}",
        "Period": plant.period and duration(plant.period),
        "Rules": inside.rules and f"{len(inside.rules):,}",
    }
    layout = None
    if not on_rows(plant):  # Rows have nothing to draw until a search has placed the machines.
        layout = costed(plant, sequential_layout(inside.problem) if inside.today is None else inside.today)
        facts["Picture"] = (
            "The operations in their listed order" if inside.today is None else "Today's layout"
        )
    rows = [(label, str(text)) for label, text in facts.items() if text]
    return _html(f"{plant.name}: {size_in_words(plant)}", rows, layout)


def _result_html(result: Result) -> str:
    if result.objective == "custom":
        sure = "Proved least." if result.optimal else "The least found; not proved."
        rows = [("Custom cost", f"{result.cost:,.7g}. {sure}")]
        title = f"{result.plant.name}: {size_in_words(result.plant)}, by a custom cost function"
    else:
        rows = [(one.question, f"{one.short} {one.more}".strip()) for one in answers(result)]
        rows.append(("", words.cost_summary(result)))
        title = f"{result.plant.name}: {words.subtitle(result)}"
    rows += [("Warning", warning) for warning in result.warnings]
    return _html(title, rows, words.advised_layout(result))


def _html(title: str, rows: list[tuple[str, str]], layout: Layout | None) -> str:
    """The picture is an image of its own, so that its styles and ids cannot meet those of the notebook."""
    cell = 'style="text-align:left;vertical-align:top"'
    table = "".join(
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(text)}</td></tr>" for label, text in rows
    )
    picture = ""
    if layout is not None:
        svg = b64encode(floor_picture(layout.plant, layout, standalone=True).svg.encode()).decode()
        picture = f'<img alt="The floor" style="max-width:100%;background:white" src="data:image/svg+xml;base64,{svg}">'
    # The classes keep MathJax from reading a name between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><table>{table}</table>{picture}</div>'
