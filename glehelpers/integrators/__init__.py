"""The compiled core, and the only part of the library that knows numba."""

from .coefficients import require_stable
from .ensemble import Block, Ensemble
from .reduction import central_sums

__all__ = ["Block", "Ensemble", "central_sums", "require_stable"]
