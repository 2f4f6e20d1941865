"""The mass and the integrated kernel G of a trajectory, from correlations of its velocity.

Units here have kT = 1 and one sample to a unit of time. An argument `weights` holds a weight
for each segment of the data.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.validation import Array
from ..inversion import deconvolve
from ._landscape import Histogram, Splines
from ._timeseries import SEGMENTS, TimeSeries

MOST_LAGS = 2**15
# Two values of G differ if they are this many errors apart, and also this fraction of its size.
_ERRORS, _FRACTION = 3.5, 0.02
# G is of no use once its error is this fraction of its size.
_USELESS = 0.3


@dataclass(frozen=True, eq=False)
class Correlations:
    """The sums behind the correlation functions of (17.2), kept apart for each segment.

    `sums` has shape (segments, 1 + splines, lags). Its first row sums v(0)·v(t), and the others
    v(0) times each spline's slope at x(t). `terms` counts what was summed. The force is linear
    in the splines, so these serve any potential and any mix of segments.
    """

    sums: Array
    terms: Array

    @classmethod
    def of(cls, series: TimeSeries, splines: Splines, lags: int) -> "Correlations":
        sums, terms = np.zeros((SEGMENTS, 1 + splines.size, lags)), np.zeros((SEGMENTS, lags))
        for segment, x, own in series.pieces(reach=lags):
            v = np.diff(x)
            lag = np.arange(min(lags, len(v)))
            origins = np.zeros_like(v)
            origins[own] = v[own]
            products = _lagged(origins, v, len(lag))
            sums[segment, 0, lag] += products[lag] + products[-lag]
            # Equilibrium looks the same backwards, where v has the other sign. Using both ways
            # cancels much of the noise.
            slopes = splines.at(series.wrapped(x[:-1]), slope=True, dtype=np.float32)
            products = _lagged(origins.astype(np.float32), slopes, len(lag))
            sums[segment, 1:, : len(lag)] += products[:, lag] - products[:, 1 - lag]
            # Backwards, a run's first position is its last, and starts no step.
            sums[segment, 1:, 1 : len(lag)] += np.outer(slopes[:, 0], origins[lag[:-1]])
            for room in len(v) - own.start, own.stop:
                terms[segment, lag] += (room - lag).clip(0, own.stop - own.start)
        return cls(sums, terms)

    def cut(self, lags: int) -> "Correlations":
        """Return a copy with only the first `lags` lags."""
        return Correlations(self.sums[..., :lags].copy(), self.terms[:, :lags].copy())

    def vacf(self, weights: Array) -> Array:
        return weights @ self.sums[:, 0] / (weights @ self.terms)

    def mass(self, weights: Array) -> float:
        """Return 1/⟨v²⟩, with v taken over 1, 2 and 3 samples and extrapolated to none."""
        first = self.vacf(weights)[:3]
        # These factors on the VACF at lags 0, 1 and 2 take the parabola through the three mean
        # squares to an interval of 0. The clip is for samples too coarse for that, which warn.
        mean_square = np.clip(first @ [33, -19, 4] / 18, first[0] / 2, 2 * first[0])
        return float(1 / mean_square)

    def integral(self, weights: Array, energy: Array) -> Array:
        """Solve (17.2) for G, halfway between the samples, in the potential `energy`."""
        vacf = self.vacf(weights)
        pull = energy @ np.tensordot(weights, self.sums[:, 1:], 1) / (weights @ self.terms)
        # The mass here is 1/vacf[0], and not that of `mass`, so that m·C(0) is exactly kT.
        impulse = 1 - vacf[1:] / vacf[0] - np.cumsum(pull[1:])
        with np.errstate(all="ignore"):
            return deconvolve((vacf[1:] + vacf[:-1]) / 2, impulse)


def _lagged(a: Array, b: Array, lags: int) -> Array:
    """Return Σₙ a[n]·b[n + k] along the last axis, at index k, for |k| up to `lags`."""
    from scipy.fft import irfft, next_fast_len, rfft

    n = next_fast_len(len(a) + lags, real=True)
    return irfft(rfft(a, n).conj() * rfft(b, n), n)


def most_lags(series: TimeSeries) -> int:
    """Return the longest lag that the series allows, and that is quick to invert."""
    return min(series.longest_lag, MOST_LAGS)


def integrals(histogram: Histogram, correlations: Correlations, energy: Array) -> Array:
    """Return one G for each segment. Their mean is the estimate, and their scatter its error.

    They are the jackknife's pseudo-values, as a segment alone may not fix the potential.
    """
    whole = correlations.integral(np.ones(SEGMENTS), energy)
    without = np.array(
        [correlations.integral(w, histogram.energy(w, energy)) for w in 1 - np.eye(SEGMENTS)]
    )
    # The inversion of noise may diverge, at lags that no window takes.
    tame = np.logical_and.accumulate((np.abs(np.r_[[whole], without]) < 1e100).all(axis=0))
    without = without[:, tame]
    return whole[tame] + (SEGMENTS - 1) * (without.mean(axis=0) - without)


def stderr(curves: Array) -> Array:
    """Return the standard error of the mean of `curves`, at each lag."""
    return curves.std(axis=0, ddof=1) / np.sqrt(len(curves))


def chosen_window(curves: Array) -> int:
    """Return how many lags to fit: three times what G needs to settle, or all useful ones."""
    size = np.maximum.accumulate(curves.mean(axis=0))
    # G may be lost in noise at first too, while it is still small.
    useful = int(np.flatnonzero(np.r_[True, stderr(curves)[1:] < _USELESS * size[1:]])[-1]) + 1
    lags = np.unique(np.geomspace(1, useful, 200).round().astype(int)) - 1
    for i, lag in enumerate(lags):
        changes = curves[:, lags[i:]] - curves[:, [lag]]
        allowed = np.maximum(_ERRORS * stderr(changes), _FRACTION * size[lag])
        if (np.abs(changes.mean(axis=0)) <= allowed).all():
            break
    return min(3 * (int(lag) + 1), useful)


def row_weights(curves: Array) -> Array:
    """Return one over the error of each lag, with a floor that the first lags need.

    Their errors are so small that no model fits to within them.
    """
    return 1 / np.hypot(stderr(curves), _FRACTION * np.abs(curves.mean(axis=0)).max())
