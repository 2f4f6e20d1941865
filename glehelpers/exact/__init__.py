"""Right answers for linear models. They share no code with the integrators.

`expectation`, `sensitivity` and `difference` are the twins of the sampling calls: they follow
the same discrete step, so only sampling error lies between the two. `vacf`, `pacf` and `msd`
are in continuous time.
"""

from .continuous import msd, pacf, vacf
from .twins import difference, difference_covariance, expectation, sensitivity

__all__ = [
    "difference",
    "difference_covariance",
    "expectation",
    "msd",
    "pacf",
    "sensitivity",
    "vacf",
]
