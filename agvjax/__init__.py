"""Which machine at which station? Exact and tabu layout search for AGV floors, on JAX.

The names in `__all__` are the public interface; the subpackages are not. Each is imported on first use,
so `import agvjax` does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .model.version import VERSION as __version__

if TYPE_CHECKING:
    from .api import evaluate, init
    from .formats.load import load
    from .model.costing import Layout
    from .model.errors import AgvjaxError
    from .model.floor import Floor
    from .model.plant import Operation, Plant, Product, from_matrices
    from .model.result import Progress, Result
    from .report.save import save
    from .search.exhaustive.entry import exhaustive
    from .search.mip.entry import mip
    from .search.score import score
    from .search.solve.entry import solve
    from .search.tabu.entry import tabu
    from .search.tabu.permutations import minimax

_HOMES = {
    "AgvjaxError": "model.errors",
    "Floor": "model.floor",
    "Layout": "model.costing",
    "Operation": "model.plant",
    "Plant": "model.plant",
    "Product": "model.plant",
    "Progress": "model.result",
    "Result": "model.result",
    "evaluate": "api",
    "exhaustive": "search.exhaustive.entry",
    "from_matrices": "model.plant",
    "init": "api",
    "load": "formats.load",
    "minimax": "search.tabu.permutations",
    "mip": "search.mip.entry",
    "save": "report.save",
    "score": "search.score",
    "solve": "search.solve.entry",
    "tabu": "search.tabu.entry",
}

__all__ = [
    "AgvjaxError", "Floor", "Layout", "Operation", "Plant", "Product", "Progress", "Result", "__version__",
    "evaluate", "exhaustive", "from_matrices", "init", "load", "minimax", "mip", "save", "score", "solve", "tabu",
]  # fmt: skip


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'agvjax' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
