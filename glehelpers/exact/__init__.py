"""Exact answers for linear models, to check the sampling against.

They share no code with the integrators. `discrete` has the counterparts of the sampling calls,
which follow the same time step, so that only sampling error lies between the two. `continuous`
has formulas for a kernel in continuous time.
"""

from .continuous import msd, pacf, vacf
from .discrete import difference, difference_covariance, expectation, sensitivity

__all__ = [
    "difference",
    "difference_covariance",
    "expectation",
    "msd",
    "pacf",
    "sensitivity",
    "vacf",
]
