"""From a mean squared displacement (MSD) to a Prony series, by way of `fit_prony`."""

from .fit import MSDFit

__all__ = ["MSDFit"]
