"""Transitions between two positions: where to time them, and how to simulate them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ..estimators import simulate
from ..fitting.trajectory import TrajectoryFit
from ..fitting.trajectory._simulation import longest_step
from ..kernels._creep import Creep
from ..models import GLE, Langevin
from ..observables import PassageTime
from ..potentials import Tabulated
from ._time_steps import velocity_time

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


def busiest_wells(fit: TrajectoryFit) -> tuple[float, float]:
    """Return the two neighbouring wells with the most crossings, from left to right."""
    wells = np.r_[fit.wells, fit.wells[0] + (fit.potential.period or 0)]
    best = fit.crossings.argmax()
    return float(wells[best]), float(wells[best + 1])


def checked_marks(asked: Any) -> tuple[float, float]:
    """Return the parameter `marks`, which is two numbers, or text such as "-1,1"."""
    if isinstance(asked, str):
        try:
            asked = [float(part) for part in asked.split(",")]
        except ValueError:
            raise ValueError(f"marks must be two numbers, as in -1,1, got {asked!r}") from None
    return check.interval("marks", asked)


def marks(fit: TrajectoryFit, series: Any, asked: Any = None) -> tuple[float, float]:
    """Return two positions to time the transitions between, from left to right.

    Unless `asked` for, they are the neighbouring wells with the most crossings, or failing
    those, the points that have a sixth of the first series on their far side.
    """
    period = fit.potential.period
    if asked is not None:
        return checked_marks(asked)
    if len(fit.wells) > 1 and fit.crossings.max() >= _FEWEST_CROSSINGS:
        return busiest_wells(fit)
    x, centre = series[0], float(np.squeeze(fit.model.x0))
    if period:
        x = (x - centre + period / 2) % period + centre - period / 2
    low, high = np.quantile(x, [1 / 6, 5 / 6])
    return float(low), float(high)


class _MovedPassageTime(PassageTime):
    """A passage time whose target has already been moved by (18.6)."""

    _counts_touches = False


def arrival(b: float, period: float | None, margin: float = 0.0) -> PassageTime:
    """Return the time to reach `b` from its left, or either way round.

    A `margin` moves the target closer, in place of the library's own correction (18.6).
    """
    kind = _MovedPassageTime if margin else PassageTime
    return kind((b - period + margin, b - margin) if period else b - margin)


def time_step(fit: TrajectoryFit) -> float:
    """Return a time step for `fit`: a tenth of the time to relax in its stiffest well."""
    if not fit.mass:
        step = longest_step(fit.potential, fit.kernel.c[0], fit.model.kT)
        return min(step, Creep.of(fit.kernel).times.min(initial=np.inf) / 2)
    starts = fit.wells if len(fit.wells) else [fit.model.x0]
    step = 0.1 * min(velocity_time(fit.model.replace(x0=x0)) for x0 in starts)
    return min(step, 0.2 / max(fit.kernel.freq[fit.kernel.c > 0].max(initial=0), 1e-300))


def imitations(
    model: GLE | Langevin, series: Any, dt: float, step: float, seed: int
) -> tuple[Array, float]:
    """Return runs of `model` like `series`, about eight times as many, and their own `dt`."""
    # Samples far closer than the step would only cost time.
    spacing, lengths = max(dt, step), [*map(len, series)]
    samples = min(round(max(lengths) * dt / spacing), _LONGEST_COPY)
    paths = min(8 * math.ceil(sum(lengths) / samples), _MOST_SAMPLES // samples)
    grid: Any = {"times": spacing * np.arange(samples), "paths": paths, "seed": seed}
    step = spacing / math.ceil(spacing / step - 1e-9)
    return simulate(replace(model, equilibrium=True), dt=step, **grid).x, spacing


def trips(
    runs: Any, dt: float, left: float, right: float, period: float | None = None
) -> tuple[Array, Array]:
    """Return the transition times from the position `left` to `right`, and those back.

    A transition starts on the first arrival at one position, having last been at the other.
    """

    def passes(x: Array, mark: float) -> Any:
        side = np.floor((x - mark) / period) if period else x > mark
        return side[1:] != side[:-1]

    there, back = [], []
    for run in runs:
        x = np.unwrap(run, period=period) if period else run
        at_left, at_right = passes(x, left), passes(x, right)
        visits = np.flatnonzero(at_left | at_right)
        # A step that passes both marks ends at the one that it was heading for.
        ends_right = np.where(at_left & at_right, np.diff(x) > 0, at_right)[visits]
        arrivals = np.flatnonzero(ends_right[1:] != ends_right[:-1]) + 1
        times, from_right = dt * np.diff(visits[arrivals]), ends_right[arrivals[:-1]]
        there.append(times[~from_right])
        back.append(times[from_right])
    return np.concatenate(there), np.concatenate(back)


def barriers(model: GLE, left: float, right: float) -> Array:
    """Return the height in kT of the barrier between two wells, from the left and the right."""
    energy = model.landscape.energy(np.linspace(left, right, 400)) / model.kT
    return energy.max() - energy[[0, -1]]


def effective_stiffness(model: GLE) -> float:
    """Return kT over the variance of the position in a table, which is U″ for a parabola."""
    assert isinstance(model.potential, Tabulated)
    x = np.linspace(model.potential.x[0], model.potential.x[-1], 1000)
    weights = np.exp(-model.potential.energy(x) / model.kT)
    return model.kT / float(np.cov(x, aweights=weights, ddof=0))
