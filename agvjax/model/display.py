"""How a plant or a result asks for its view in a notebook, without the model knowing what draws it."""

from collections.abc import Callable

_views: list[Callable[[object], str]] = []


def set_notebook_view(view: Callable[[object], str]) -> None:
    """Name the function that gives the HTML. The package does so as it is imported."""
    _views[:] = [view]


def notebook_view(shown: object) -> str:
    """Return a plant or a result as HTML."""
    return _views[0](shown)
