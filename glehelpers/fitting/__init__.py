"""From a kernel or from data to a Prony series."""

from .data_fit import Fit, FitWarning, fit_prony
from .inversion import integrated_kernel
from .power_law import fit_power_law

__all__ = ["Fit", "FitWarning", "fit_power_law", "fit_prony", "integrated_kernel"]
