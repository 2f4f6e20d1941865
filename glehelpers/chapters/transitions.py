"""The choices that the report on a trajectory makes for its reader."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ..estimators import simulate
from ..fitting.trajectory import TrajectoryFit
from ..models import GLE, Langevin
from ..observables import PassageTime
from .report import velocity_time

_FEWEST_CROSSINGS = 10
_LONGEST_COPY, _MOST_SAMPLES = 10**6, 15 * 10**6


def even_series(curve: Curve) -> tuple[Array, float]:
    """Return the values of `curve` in shape (series, samples), and the time between samples."""
    gaps = np.diff(curve.t)
    if (uneven := np.abs(gaps / np.median(gaps) - 1) > 0.25).any():
        row = uneven.argmax()
        raise ValueError(
            f"the samples must be evenly spaced, but t goes from {curve.t[row]:.10g} to "
            f"{curve.t[row + 1]:.10g}; keep one side of that with start or stop"
        )
    return np.atleast_2d(curve.values), float(gaps.mean())


def marks(fit: TrajectoryFit, series: Array, asked: Any = None) -> tuple[float, float]:
    """Return two positions to time the trips between, from left to right.

    Unless `asked` for, they are the neighbouring wells with the most crossings, or failing
    those, the points that have a sixth of the first series on their far side.
    """
    period = fit.potential.period
    if asked is not None:
        text = isinstance(asked, str)
        return check.interval("marks", [*map(float, asked.split(","))] if text else asked)
    if len(fit.wells) > 1 and fit.crossings.max() >= _FEWEST_CROSSINGS:
        wells, best = np.r_[fit.wells, fit.wells[0] + (period or 0)], fit.crossings.argmax()
        return float(wells[best]), float(wells[best + 1])
    x, centre = series[0], float(np.squeeze(fit.model.x0))
    if period:
        x = (x - centre + period / 2) % period + centre - period / 2
    low, high = np.quantile(x, [1 / 6, 5 / 6])
    return float(low), float(high)


def arrival(b: float, period: float | None) -> PassageTime:
    """Return the time to reach `b` from its left, or either way round for an angle."""
    return PassageTime((b - period, b) if period else b)


def time_step(fit: TrajectoryFit) -> float:
    """Return a time step for `fit`: a tenth of the velocity's time in the stiffest well."""
    starts = fit.wells if len(fit.wells) else [fit.model.x0]
    step = 0.1 * min(velocity_time(fit.model.replace(x0=x0)) for x0 in starts)
    return min(step, 0.2 / max(fit.kernel.freq[fit.kernel.c > 0].max(initial=0), 1e-300))


def imitations(
    model: GLE | Langevin, series: Array, dt: float, step: float, seed: int
) -> tuple[Array, float]:
    """Return runs of `model` like `series`, about eight times as many, and their own `dt`."""
    # Samples far closer than the step would only cost time.
    spacing = max(dt, step)
    samples = min(round(series.shape[1] * dt / spacing), _LONGEST_COPY)
    paths = min(8 * math.ceil(series.size / samples), _MOST_SAMPLES // samples)
    grid: Any = {"times": spacing * np.arange(samples), "paths": paths, "seed": seed}
    step = spacing / math.ceil(spacing / step - 1e-9)
    return simulate(replace(model, equilibrium=True), dt=step, **grid).x, spacing
