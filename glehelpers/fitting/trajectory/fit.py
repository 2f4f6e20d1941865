"""Fitting a potential, a mass and a kernel to time series."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import validation as check
from ..._engine.execution import is_remote
from .._selection import MOST_MODES
from ..fit import METHODS, fit_without_warnings
from ..results import FitWarning
from ._diagnostics import RESOLVED, diagnose_kernel, diagnose_series
from ._displacements import FEWEST_LAGS
from ._landscape import Histogram
from ._memory import Correlations, chosen_window, integrals, most_lags, row_weights, stderr
from ._overdamped import fit_overdamped
from ._timeseries import SEGMENTS, TimeSeries
from .results import TrajectoryFit, TrajectoryStatistics

_FEWEST_LAGS = 12


def fit_trajectory(
    x: Any,
    dt: float,
    *,
    kT: float,
    modes: int,
    period: float | None = None,
    window: float | None = None,
    method: str = "auto",
    mass: float | str | None = None,
    executor: Executor | None = None,
) -> TrajectoryFit:
    """Fit a GLE to time series of one coordinate of a system in equilibrium.

    The potential and the mass follow from (17.1), and the kernel from (17.2). At mass 0, the
    kernel is the one whose simulated MSD matches the data's, by (18.8). The fit repeats, and
    does not depend on the units.

    Parameters
    ----------
    x : array_like, or a list of them
        One series, an array of shape (series, samples), or series of unequal length.
    dt : float
        The time between two samples.
    kT : float
        The temperature as an energy. It sets the units of the energy, the mass and the kernel.
    modes : int
        The most terms to use in the kernel. One that the data does not need has c = 0. At mass
        0 the first is the solvent.
    period : float, optional
        The period of x, if it is an angle. The angle may be wrapped or not.
    window : float, optional
        The longest lag to fit. By default it is three times the lag from which the integrated
        kernel stays level, to within its noise. At mass 0 it is twice the lag at which the MSD
        is within 5% of its plateau.
    method : "auto", "log-spaced", "free" or "oscillating"
        As for `fit_prony`. "auto" lets modes oscillate if plain ones miss by more than noise.
        At mass 0 the modes are always "free".
    mass : None, 0 or "auto"
        None finds the mass, from samples that resolve the velocity. 0 fits an overdamped model,
        which serves coarse samples too. "auto" chooses between them, and says so in `notes`.
    executor : concurrent.futures.Executor, optional
        Where the paths of a fit at mass 0 run, as for `expectation`.

    Returns
    -------
    TrajectoryFit
        The `model`, and `band` for the uncertainty of any prediction.

    Warns
    -----
    FitWarning
        Of samples too coarse for the velocity, too few crossings, a drift, a jump, noise, a
        mass that depends on the position, or a kernel that fits badly. At mass 0, also of
        memory faster than the samples, a blurred barrier, or a search that did not converge.

    Examples
    --------
    >>> import glehelpers as gle
    >>> from glehelpers import data
    >>> fit = gle.fit_trajectory(data.dimers(), data.DIMER_DT, kT=1.0, modes=2)
    >>> print(f"{fit.mass:.2f}", fit.wells.round(1))
    0.50 [1.1 1.7]
    """
    dt, kT = check.positive("dt", dt), check.positive("kT", kT)
    if (modes := check.integer("modes", modes)) > MOST_MODES:
        raise ValueError(f"modes must be at most {MOST_MODES}, got {modes}")
    check.choice("method", method, ("auto", *METHODS))
    period = None if period is None else check.positive("period", period)
    if not (mass is None or (np.ndim(mass) == 0 and mass is not False and mass in (0, "auto"))):
        raise ValueError(
            f'mass must be None, 0 or "auto", got {mass!r:.80}; None finds it from the data'
        )
    is_remote(executor)  # Raises if it is no executor.
    series = TimeSeries.checked(x, period)

    notes = []
    if mass == "auto":
        correlation = series.step_correlation()
        mass = None if correlation >= RESOLVED else 0
        verdict = "resolve" if mass is None else "do not resolve"
        notes.append(
            f"The samples {verdict} the velocity: one step has a correlation of "
            f"{correlation:.2f} with the next, and {RESOLVED} is needed. So the model "
            f"{'has a mass' if mass is None else 'is overdamped, with mass 0'}."
        )
        if mass is None:
            notes.append(
                "Smoothing can imitate a velocity. If the positions were smoothed, set mass=0."
            )
    fit: TrajectoryFit
    if mass is None:
        fit = _fit_with_mass(series, dt, kT, period, modes, window, method)
    elif method in ("auto", "free"):
        longest = series.longest_lag
        asked = None if window is None else _window_lags(window, dt, FEWEST_LAGS, longest)
        fit = fit_overdamped(series, dt, kT, period, modes, (longest, asked), executor)
    else:
        raise ValueError(f'a fit at mass 0 needs method="auto" or "free", got "{method}"')
    for message in fit.advice:
        warnings.warn(message, FitWarning, stacklevel=2)
    return replace(fit, notes=(*notes, *fit.notes))


def _window_lags(window: float, dt: float, fewest: int, most: int) -> int:
    """Return the number of lags in `window`, which must be from `fewest` to `most`."""
    asked = round(check.positive("window", window) / dt)
    if not fewest <= asked <= most:
        raise ValueError(
            f"window must be from {fewest * dt:.4g} to {most * dt:.4g} for this x, got "
            f"{window}. The upper limit rises with the length of the series"
        )
    return asked


def _fit_with_mass(
    series: TimeSeries,
    dt: float,
    kT: float,
    period: float | None,
    modes: int,
    window: float | None,
    method: str,
) -> TrajectoryFit:
    """Do the work of `fit_trajectory` for samples that resolve the velocity."""
    fewest, lags = max(_FEWEST_LAGS, 2 * modes), most_lags(series)
    if lags < fewest:
        raise ValueError(f"x is too short for {modes} modes; it allows {lags // 2}")
    if window is not None:
        lags = _window_lags(window, dt, fewest, lags)

    # `evenly` gives each segment of the data the same weight. A band draws other weights.
    histogram, evenly = Histogram.of(series), np.ones(SEGMENTS)
    energy = histogram.energy(evenly)
    correlations = Correlations.of(series, histogram.splines, lags + 1)
    curves = integrals(histogram, correlations, energy)
    if window is None and curves.shape[1] >= fewest:
        lags = max(chosen_window(curves), fewest)
    curves = curves[:, :lags]
    if curves.shape[1] < lags or curves.mean(axis=0).max() <= 0:
        raise ValueError(
            "x shows no friction: its kernel is negative or diverges. It must come from a "
            "system in equilibrium with a bath"
        )

    units = series.origin, series.unit, dt, kT, period
    statistics = TrajectoryStatistics(histogram, correlations.cut(lags + 1), energy, *units)
    t, curves = dt * (np.arange(lags) + 0.5), curves * statistics.friction_unit
    settings = {"quantity": "integral", "modes": modes, "weights": row_weights(curves)}
    memory = fit_without_warnings(t, curves, method, **settings)
    wells, lowest = histogram.wells(energy)
    crossings = series.crossings(wells)
    advice = (
        *diagnose_series(series, correlations.vacf(evenly), wells, crossings, dt),
        *diagnose_kernel(memory, stderr(curves)),
    )
    x0 = series.origin + series.unit * lowest
    model = statistics.model(memory.kernel, evenly, energy, x0)
    wells = series.origin + series.unit * wells
    return TrajectoryFit(model, wells, crossings, memory, stderr(curves), advice, statistics)
