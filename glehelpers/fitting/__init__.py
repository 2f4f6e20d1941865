"""From measured data to a model.

The files here fit a Prony series to a kernel, its integral or a VACF. `msd` does so for a mean
squared displacement, and `trajectory` fits a whole model to a time series.
"""

from .._base.advice import Advice
from .fit import fit_prony
from .inversion import integrated_kernel
from .msd import MSDFit
from .results import Fit, FitWarning

__all__ = ["Advice", "Fit", "FitWarning", "MSDFit", "fit_prony", "integrated_kernel"]
