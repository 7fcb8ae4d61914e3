"""The search methods, one a file, and what is needed to write another."""

from importlib import import_module
from typing import Any

from teso import checks
from teso.protocol import Method, Request, Run, Samples, Search

_MODULES = {
    "Adaptive": "adaptive",
    "Annealing": "annealing",
    "CleanUp": "cleanup",
    "Genetic": "genetic",
    "Grasp": "grasp",
    "NestedPartitions": "nested_partitions",
    "RandomSearch": "random",
    "Scatter": "scatter",
    "StagedTabu": "staged",
    "Tabu": "tabu",
    "Teso": "teso",
    "Vns": "vns",
}
METHODS = {
    "adaptive": "Adaptive",
    "teso": "Teso",
    "random": "RandomSearch",
    "tabu": "Tabu",
    "annealing": "Annealing",
    "genetic": "Genetic",
    "scatter": "Scatter",
    "nested-partitions": "NestedPartitions",
    "grasp": "Grasp",
    "vns": "Vns",
}
DEFAULT = "adaptive"

__all__ = ["METHODS", "Method", "Request", "Run", "Samples", "Search", "resolve"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def resolve(method: str | Method) -> Method:
    """The method with this name and its default settings, or `method` itself."""
    if isinstance(method, str):
        checks.one_of(METHODS, method=method)
        return __getattr__(METHODS[method])()
    if isinstance(method, type):
        return method()
    if not callable(method):
        raise TypeError(f"method must be a name or a search, not {method!r}.")
    return method
