"""The time step and the length of the simulations that a report runs."""

import math

import numpy as np

from .._base import validation as check
from .._base.validation import Array
from ..models import GLE

_OUTPUTS = 100
_MOST_STEPS = 10_000


def velocity_time(model: GLE) -> float:
    """Return the time 1/s over which inertia m·s balances the friction κ̂(s) and the well."""
    from scipy.optimize import brentq

    kernel, stiffness = model.kernel, model.landscape.stiffness(model.x0)

    def imbalance(log_rate: float) -> float:
        s = math.exp(log_rate)
        friction = (kernel.c / (1 + (s - 1j * kernel.freq) * kernel.tau)).real.sum()
        return float((friction + stiffness / s) / (model.mass * s) - 1)

    return math.exp(-brentq(imbalance, -200, 200))


def time_grid(model: GLE, dt: float | None, duration: float | None) -> tuple[Array, float]:
    """Return output times and a time step.

    By default the run lasts ten times `velocity_time`, in steps of a hundredth of that time.
    """
    kernel, scale = model.kernel, velocity_time(model)
    length = 10 * scale if duration is None else check.positive("duration", duration)
    if dt is None:
        fastest = kernel.freq[kernel.c > 0].max(initial=0.0)
        dt = min(1 / max(100 / scale, 10 * fastest), length / _OUTPUTS)
        length = min(length, _MOST_STEPS * dt) if duration is None else length
    steps = max(round(length / check.positive("dt", dt)), 1)
    return dt * np.unique(np.linspace(0, steps, _OUTPUTS + 1).round()), dt
