"""From a time series of one coordinate to a whole model: potential, mass and kernel."""

from .fit import fit_trajectory
from .results import TrajectoryFit

__all__ = ["TrajectoryFit", "fit_trajectory"]
