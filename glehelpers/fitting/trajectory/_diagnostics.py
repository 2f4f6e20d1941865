"""Diagnostics of a trajectory's fit: signs that the data is not what the method assumes."""

from collections.abc import Iterator

import numpy as np

from ..._base.validation import Array
from .._diagnostics import HIGH_ERROR
from .._problems import advice
from ..results import Fit
from ._memory import stderr
from ._timeseries import SEGMENTS, TimeSeries

# The least correlation between one step and the next at which they count as velocities.
RESOLVED = 0.8
_FEWEST_CROSSINGS = 40
# The mass is compared between this many stretches of the coordinate.
_PLACES = 12


def diagnose_series(
    series: TimeSeries, vacf: Array, wells: Array, crossings: Array, dt: float
) -> Iterator[str]:
    """Yield a message for each fault of `series`. `wells` and `vacf` are in its units.

    Of coarse samples, a jump, noise and an uneven mass, only the first found is reported.
    """
    correlation = vacf[1] / vacf[0]
    if correlation < RESOLVED:
        yield advice(
            "coarse-samples",
            f"The samples are too coarse for the velocity: at a spacing of {dt:.4g}, one step "
            f"has a correlation of {correlation:.2f} with the next, and {RESOLVED} is needed. "
            "Noise in the positions has the same effect. The mass and the early kernel are "
            "wrong, and the friction may be. The free energy is not affected by this.",
        )
    else:
        yield from _jump(series, np.sqrt(vacf[0])) or _noise(vacf) or _uneven_mass(series)
    yield from diagnose_equilibrium(series, wells, crossings)


def diagnose_equilibrium(series: TimeSeries, wells: Array, crossings: Array) -> list[str]:
    """Return a message for each sign that `series` has not sampled its equilibrium."""
    return _few_crossings(series, wells, crossings) + _drift(series)


def diagnose_kernel(memory: Fit, errors: Array) -> Iterator[str]:
    """Yield one message for each fault of the kernel's fit, whose data has these `errors`."""
    if (
        memory.error > HIGH_ERROR
        and (np.abs(memory.fitted - memory.data.values) > 3 * errors).any()
    ):
        yield advice(
            "trajectory-poor-fit",
            "The integral of the fitted kernel differs from the measured one by "
            f"{memory.error:.1%}, which is more than noise.",
            "Resolve any other warnings first. Then allow more modes, or oscillating modes if "
            "the integral oscillates.",
        )
    if not memory.determined:
        yield window_too_short(memory.data.t[-1])


def window_too_short(window: float) -> str:
    """Return the warning that the memory lasts longer than the `window` of fitted lags."""
    return advice(
        "memory-outlasts-window",
        f"The fitted memory outlasts the window, which ends at {window:.4g}, so the longest "
        "tau and the friction are not identifiable.",
    )


def _jump(series: TimeSeries, speed: float) -> list[str]:
    """Report a step that is far longer than the RMS step `speed`."""
    for k, run in enumerate(series.runs):
        sizes = np.abs(np.diff(run)) / speed
        if sizes.max() > 10:
            finding = (
                f"Series {k} jumps after sample {sizes.argmax()}, by {sizes.max():.0f} times "
                "its usual step."
            )
            return [advice("jump", finding)]
    return []


def _noise(vacf: Array) -> list[str]:
    """Report noise in the positions, whose spectrum rises where a velocity's would fall."""
    lag = np.arange(12)
    tapered = vacf[lag] / vacf[0] * np.cos(np.pi * lag / 24) ** 4
    rise = 2 * tapered @ (np.cos(np.pi * lag) - np.cos(np.pi * lag / 2))
    if rise < 0.01:
        return []
    finding = (
        "The positions contain noise or rounding, which cannot be distinguished from velocity. "
        f"It makes the mass about {rise / (0.4 + rise):.0%} too small, and distorts the early "
        "kernel."
    )
    return [advice("noisy-positions", finding)]


def _uneven_mass(series: TimeSeries) -> list[str]:
    """Report a ⟨v²⟩ that depends on the position. In equilibrium it is kT/m everywhere."""
    sums = np.zeros((2, SEGMENTS, _PLACES))
    for segment, x, _ in series.pieces():
        middle = series.wrapped((x[1:] + x[:-1]) / 2)
        place = np.minimum((middle * _PLACES).astype(int), _PLACES - 1)
        for row, terms in enumerate((None, np.diff(x) ** 2)):
            sums[row, segment] += np.bincount(place, terms, _PLACES)
    # The error of a place cannot be estimated if few segments reach it.
    (places,) = np.nonzero((sums[0] > 0).sum(axis=0) >= 0.75 * SEGMENTS)
    counts, squares = sums[:, :, places]
    local = squares.sum(axis=0) / counts.sum(axis=0)
    errors = stderr(squares / local - counts) / counts.mean(axis=0)
    ratios = sums[1].sum() / sums[0].sum() / local
    excess = np.abs(np.log(ratios)) - 4 * errors
    if excess.max(initial=0) < 0.1:
        return []
    where = series.origin + series.unit * (places[excess.argmax()] + 0.5) / _PLACES
    finding = (
        f"The mass depends on the position: near x = {where:.4g} it is "
        f"{ratios[excess.argmax()]:.2g} times the constant mass of the model."
    )
    return [advice("mass-varies", finding)]


def _few_crossings(series: TimeSeries, wells: Array, counts: Array) -> list[str]:
    """Report two wells between which the data has too few trips."""
    if len(wells) < 2:
        return []
    # On a circle, the wells are joined even if one barrier is never crossed.
    worst = np.argsort(counts)[int(series.periodic)]
    if counts[worst] >= _FEWEST_CROSSINGS:
        return []
    a, b = series.origin + series.unit * np.take(wells, [worst, worst + 1], mode="wrap")
    finding = (
        f"There are too few crossings between the wells at x = {a:.4g} and {b:.4g}: "
        f"{counts[worst]:.0f}, where {_FEWEST_CROSSINGS} are needed. The barrier, the friction "
        "and their confidence intervals are unreliable."
    )
    return [advice("too-few-crossings", finding)]


def _drift(series: TimeSeries) -> list[str]:
    """Report a change from early to late, over the twentieths of all the runs together."""
    names = [
        "mean position",
        "mean position" if series.periodic else "spread",
        "mean square step",
    ]
    centre = sum(run.sum() for run in series.runs) / (series.steps + len(series.runs))
    sums, squares, counts = np.zeros((3, SEGMENTS)), np.zeros(3), np.zeros(SEGMENTS)
    for run in series.runs:
        x, edges = run[:-1], np.arange(SEGMENTS + 1) * (len(run) - 1) // SEGMENTS
        if series.periodic:
            signals = np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)
        else:
            signals = x - centre, (x - centre) ** 2
        for row, signal in enumerate((*signals, np.diff(run) ** 2)):
            sums[row] += np.add.reduceat(signal, edges[:-1])
            squares[row] += signal @ signal
        counts += np.diff(edges)
    variances = squares / series.steps - (sums.sum(axis=1) / series.steps) ** 2
    for name, means, variance in zip(names, sums / counts, variances, strict=True):
        if np.ptp(means) ** 2 > 0.01 * variance and _wanders(means):
            finding = (
                f"The series drifts: its {name} changes from early to late by more than "
                "chance. It is not in equilibrium, or is too short to show that it is."
            )
            return [advice("not-stationary", finding)]
    return []


def _wanders(means: Array) -> bool:
    """Whether `means` show a trend, a first value that stands apart, or a slow swing.

    Independent normal values show each of them about once in 5000 series.
    """
    trend = np.corrcoef(np.arange(len(means)), means)[0, 1]
    first = abs(means[0] - means[1:].mean()) > 4.8 * means[1:].std(ddof=1)
    slow = np.mean(np.diff(means) ** 2) < 0.65 * means.var(ddof=1)
    return bool(abs(trend) > 0.74 or first or slow)
