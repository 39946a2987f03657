"""Which machine at which station? Exact and tabu layout search for AGV floors, on JAX.

The names in `__all__` are the public interface; the subpackages are not. Each is imported on first use,
so `import agvjax` does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .model.display import set_notebook_view
from .model.version import VERSION as __version__

if TYPE_CHECKING:
    from .formats.check import check
    from .formats.floors.rows import row_floor
    from .formats.load import load
    from .formats.plant_file import init
    from .model.errors import AgvjaxError
    from .model.floor import Floor
    from .model.layout import Layout
    from .model.plant import Plant, from_matrices
    from .model.plant_parts import Fleet, Operation, Prices, Product, Rule, Variability
    from .model.result import Progress, Result
    from .report.save import save
    from .search.evaluate import evaluate
    from .search.exhaustive.entry import exhaustive
    from .search.local.entry import tabu
    from .search.local.paper import minimax
    from .search.mip.entry import mip
    from .search.prove.entry import prove
    from .search.relayout.entry import relayout
    from .search.score import arrays, random_layouts, score
    from .search.simulate.entry import simulate
    from .search.solve.entry import solve

_HOMES = {
    "AgvjaxError": "model.errors",
    "Fleet": "model.plant_parts",
    "Floor": "model.floor",
    "Layout": "model.layout",
    "Operation": "model.plant_parts",
    "Plant": "model.plant",
    "Prices": "model.plant_parts",
    "Product": "model.plant_parts",
    "Progress": "model.result",
    "Result": "model.result",
    "Rule": "model.plant_parts",
    "Variability": "model.plant_parts",
    "arrays": "search.score",
    "check": "formats.check",
    "evaluate": "search.evaluate",
    "exhaustive": "search.exhaustive.entry",
    "from_matrices": "model.plant",
    "init": "formats.plant_file",
    "load": "formats.load",
    "minimax": "search.local.paper",
    "mip": "search.mip.entry",
    "prove": "search.prove.entry",
    "random_layouts": "search.score",
    "relayout": "search.relayout.entry",
    "row_floor": "formats.floors.rows",
    "save": "report.save",
    "score": "search.score",
    "simulate": "search.simulate.entry",
    "solve": "search.solve.entry",
    "tabu": "search.local.entry",
}

__all__ = [
    "AgvjaxError", "Fleet", "Floor", "Layout", "Operation", "Plant", "Prices", "Product", "Progress", "Result",
    "Rule", "Variability", "__version__", "arrays", "check", "evaluate", "exhaustive", "from_matrices", "init",
    "load", "minimax", "mip", "prove", "random_layouts", "relayout", "row_floor", "save", "score", "simulate", "solve",
    "tabu",
]  # fmt: skip


def _notebook_view(shown: object) -> str:
    from .report.notebook import notebook_html

    return notebook_html(shown)


set_notebook_view(_notebook_view)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'agvjax' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
