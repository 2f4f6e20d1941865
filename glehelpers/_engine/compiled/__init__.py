"""The compiled time steps, and the only part of the library that knows numba.

`ensemble` lays the models out as arrays, with the numbers from `coefficients`, and `steps`
advances them. The other files are the parts of a step, and the vector types under it.
"""

from .coefficients import require_stable
from .ensemble import Block, Ensemble
from .reduction import central_sums

__all__ = ["Block", "Ensemble", "central_sums", "require_stable"]
