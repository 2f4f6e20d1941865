"""The MSD of a time series, which is what a fit by simulation matches.

Lags are counted in samples. For an angle, a displacement is the chord between two points of the
circle, so it does not depend on how many turns lie between two samples.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.validation import Array
from ._landscape import Histogram
from ._timeseries import SEGMENTS, TimeSeries

Lags = NDArray[np.int64]

FEWEST_LAGS = 8
_LAGS = 14
# The MSD has levelled off when it is within this fraction of its plateau.
_LEVEL = 0.05
# Without inertia, a step is never positively correlated with a later one. Motion blur gives the
# next one a correlation of up to 1/4. This much more is let pass.
_BLUR, _SLACK = 0.25, 0.02


def embedded(x: Array, periodic: bool) -> Any:
    """Return `x`, or for an angle its point on a circle of length 1 in the complex plane."""
    return np.exp(2j * np.pi * x) / (2 * np.pi) if periodic else x


def plateau(histogram: Histogram, weights: Array) -> float:
    """Return the MSD between independent samples, which is twice their variance."""
    x, counts = embedded(histogram.bins, histogram.splines.periodic), weights @ histogram.counts
    return 2 * float(np.average(np.abs(x - np.average(x, weights=counts)) ** 2, weights=counts))


def targets(msd: Array) -> Array:
    """Return log MSD at the first lag, then its rise to each next lag, as in (18.7).

    Unlike those of the MSD itself, the errors of these are nearly independent.
    """
    return np.diff(np.log(msd), prepend=0)


@dataclass(frozen=True, eq=False)
class Displacements:
    """The `sums` of the squared displacements at the `lags`, and the `terms` in each sum.

    Both have a row for each segment. An argument `weights` holds a weight for each of those.
    """

    lags: Lags
    sums: Array
    terms: Array

    @classmethod
    def of(cls, series: TimeSeries, lags: Lags) -> "Displacements":
        sums, terms = np.zeros((2, SEGMENTS, len(lags)))
        for segment, positions, own in series.pieces(reach=int(lags[-1])):
            x = embedded(positions[own.start :], series.periodic)
            for i, lag in enumerate(lags):
                later = x[lag : lag + own.stop - own.start]
                moves = later - x[: len(later)]
                sums[segment, i] += np.vdot(moves, moves).real
                terms[segment, i] += len(moves)
        return cls(lags, sums, terms)

    @classmethod
    def for_fit(
        cls, series: TimeSeries, level: float, longest: int, window: int | None
    ) -> "Displacements":
        """Measure the MSD at log-spaced lags, from where inertia no longer shows.

        They end at `window`, or else at twice the lag where the MSD has reached its plateau
        `level`, and at `longest` at the latest.
        """
        longest = window or longest
        first = _first_lag(series, level, longest)
        # The other lags are multiples of the first, as if the series had been thinned.
        last = most = longest // first
        if window is None:
            doubling = 2 ** np.arange(most.bit_length())
            msd = cls.of(series, first * doubling).msd(np.ones(SEGMENTS))
            multiples = np.arange(1, most + 1)
            curve = np.interp(np.log(multiples), np.log(doubling), msd)
            levelled = multiples[curve > (1 - _LEVEL) * level].min(initial=most)
            last = np.clip(2 * levelled, FEWEST_LAGS, most)
        return cls.of(
            series, first * np.unique(np.geomspace(1, last, _LAGS).round().astype(int))
        )

    def msd(self, weights: Array) -> Array:
        return weights @ self.sums / (weights @ self.terms)

    def stderr(self, of_msd: Any = np.asarray) -> Array:
        """Return the jackknife's standard error of the MSD, or of a function `of_msd`."""
        return np.sqrt(SEGMENTS - 1) * np.std(of_msd(self.msd(1 - np.eye(SEGMENTS))), axis=0)


def _first_lag(series: TimeSeries, level: float, longest: int) -> int:
    """Return the least power of 2 at which steps show no inertia, or 1 if there is none.

    The search also ends where the MSD has reached its plateau `level`. Past that, the lags
    could fall in time with a swing, and hide it.
    """

    def correlations(msd: Array) -> Array:
        return np.diff(msd, 2, prepend=0) / (2 * msd[..., :1])

    for lag in 2 ** np.arange((longest // FEWEST_LAGS).bit_length()):
        steps = Displacements.of(series, lag * np.arange(1, FEWEST_LAGS + 1))
        msd = steps.msd(np.ones(SEGMENTS))
        found = correlations(msd) - 3 * steps.stderr(correlations)
        if msd[0] > level or (found[0] < _BLUR + _SLACK and found[1:].max() < _SLACK):
            return int(lag)
    return 1
