"""Global screening over a box of parameters, by Morris's and Sobol's methods.

The designs are SALib's. All their points run on coupled paths.
"""

from ._study import Bounds
from .morris import morris
from .results import Morris, Screening, Sobol
from .sobol import sobol

__all__ = ["Bounds", "Morris", "Screening", "Sobol", "morris", "sobol"]
