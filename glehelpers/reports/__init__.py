"""Reports on a user's file: each reads it, fits a model, and returns a `Report`.

Data flows one way: file, input, fit and warnings, quantities, `Report`, page. Nothing before
the `Report` displays a result, and nothing after it decides what is omitted.
"""

from ._kernel import kernel
from ._microrheology import microrheology
from ._quantities import Quantity
from ._result import Report
from ._trajectory import trajectory

__all__ = ["Quantity", "Report", "kernel", "microrheology", "trajectory"]
