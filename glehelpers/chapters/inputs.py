"""A reader's file, as the report notebooks of release d9dd60c read it.

The arguments are the reports' parameters of the same names.
"""

from ..reports._input import Input, curve
from ..reports._msd_input import in_si_units, msds
from ..reports._series_input import series

__all__ = ["Input", "curve", "in_si_units", "msds", "series"]
