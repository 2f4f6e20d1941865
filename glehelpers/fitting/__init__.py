"""From a kernel or from data to a Prony series."""

from .power_law import fit_power_law

__all__ = ["fit_power_law"]
