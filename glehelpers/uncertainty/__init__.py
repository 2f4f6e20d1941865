"""How sure an answer is: its numerical errors, and the spread that uncertain parameters cause.

Both calls rest on the paper's idea, that a small difference is cheap on common noise.
"""

from .budget import ErrorBudget, error_budget
from .propagation import Propagation, propagate

__all__ = ["ErrorBudget", "Propagation", "error_budget", "propagate"]
