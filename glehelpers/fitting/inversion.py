"""From a free particle's VACF to the integral of its kernel."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ._data import checked_samples, lag_times

_DIRECT_ROWS = 512


def deconvolve(weights: Array, target: Array) -> Array:
    """Return the g that solves Σⱼ weights[n − j]·g[j] = target[n], in n log² n time."""
    from scipy.signal import fftconvolve, lfilter

    n = len(target)
    if n <= _DIRECT_ROWS:
        return lfilter([1.0], weights[:n], target)
    early = deconvolve(weights, target[: n // 2])
    rest = target[n // 2 :] - fftconvolve(early, weights[:n])[n // 2 : n]
    return np.concatenate([early, deconvolve(weights, rest)])


def integrated_kernel(t: ArrayLike, vacf: ArrayLike, mass: float = 1.0) -> Curve:
    """Find G(t), the integral of the kernel from 0 to t, from a free particle's VACF.

    It solves the Volterra equation m(1 − C(t)) = ∫₀ᵗ G(s) C(t − s) ds for the normalised VACF
    C. That is (17.2) with no potential, and it takes no derivative of the data.

    Parameters
    ----------
    t : array_like
        Evenly spaced lags. If they start late, they are counted from the first, which must then
        be the VACF's peak.
    vacf : array_like
        The VACF at those lags, normalised or not.
    mass : float
        The particle's mass.

    Returns
    -------
    Curve
        G at the midpoints of `t`. If it levels off, that level is the friction.

    Examples
    --------
    >>> import numpy as np
    >>> import glehelpers as gle
    >>> t = np.linspace(0, 1, 101)
    >>> gle.integrated_kernel(t, np.exp(-2 * t)).values[:2].round(3)  # a plain friction of 2
    array([2., 2.])
    """
    times, values = checked_samples(t, vacf, "vacf")
    times, notes = lag_times(times, values)
    mass, dt = check.positive("mass", mass), times[-1] / (len(times) - 1)
    # Rounding in printed times stays below a quarter step, and a missing row does not.
    offsets = np.abs(times / dt - np.arange(len(times)))
    if offsets.max() > 0.25:
        worst = offsets.argmax()
        raise ValueError(
            f"t must be evenly spaced from 0, but row {worst + 1} has {times[worst]}"
        )
    correlation = values / check.positive("the first value of vacf", values[0])
    if correlation[1] <= -1:
        raise ValueError("vacf is sampled too coarsely: it reverses within one step")
    with np.errstate(all="ignore"):
        weights = dt * (correlation[1:] + correlation[:-1]) / 2
        integral = deconvolve(weights, mass * (1 - correlation[1:]))
    if not np.isfinite(integral).all():
        raise ValueError("the inversion of vacf diverges; cut off its noisy tail")
    return Curve(dt * (np.arange(len(integral)) + 0.5), integral, "integrated kernel", notes)
