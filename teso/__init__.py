"""Optimise noisy simulations, and say truthfully how good the answer is."""

from teso import allocation, models, search
from teso.errors import InterruptedWarning, JournalError, ModelError
from teso.journal import read_journal
from teso.optimize import maximize, minimize
from teso.result import Result
from teso.select import select_best
from teso.study import Study, Trial
from teso.variables import Categorical, Integer, Real

__version__ = "0.1.0"

__all__ = [
    "Categorical",
    "Integer",
    "InterruptedWarning",
    "JournalError",
    "ModelError",
    "Real",
    "Result",
    "Study",
    "Trial",
    "allocation",
    "maximize",
    "minimize",
    "models",
    "read_journal",
    "search",
    "select_best",
]
