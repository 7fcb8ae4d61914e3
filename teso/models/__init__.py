"""Test problems, one a file, each with its exact answer where one is known.

A model is loaded when it is first named, so that using one does not compile the others.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "FlowLine": "flow_line",
    "Inventory": "inventory",
    "Knapsack": "knapsack",
    "Landscape": "landscapes",
    "Model": "base",
    "Physicians": "physicians",
    "Queue": "queue",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        hint = f"; the models are {', '.join(_MODULES)}"
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}{hint}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
