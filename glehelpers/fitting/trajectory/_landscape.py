"""The free energy (17.1): a cubic spline, fitted to a histogram by Poisson's likelihood.

Energies here are in kT, and positions in the scaled units of `TimeSeries`. An `energy` is an
array with one coefficient for each B-spline.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.validation import Array
from ._timeseries import SEGMENTS, TimeSeries

_BINS = 4608
_INTERVALS = 24, 48, 96
# Empty bins past the data tell the spline that the energy rises there. On each side they span
# this fraction of the range that holds the last hundredth of the samples.
_MARGIN = 0.3
# The weight of the roughness penalty, relative to the data from one pass through an interval.
# It shapes the spline only where there is next to no data.
_STIFFNESS = 2.0


@dataclass(frozen=True, eq=False)
class Splines:
    """The cubic B-splines on these `knots`."""

    knots: Array
    periodic: bool

    @classmethod
    def suited_to(
        cls, edges: Array, counts: Array, intervals: int, periodic: bool
    ) -> "Splines":
        """Return splines whose knots crowd where the histogram `counts` has most to show.

        A third of the knots is spread evenly, a third by the counts and a third by their slope.
        So a narrow well and a steep wall are resolved, however long the tail beside them.
        """
        from scipy.ndimage import gaussian_filter1d

        smooth = gaussian_filter1d(counts, 3, mode="wrap")
        slopes = gaussian_filter1d(np.abs(np.gradient(np.sqrt(smooth))), 3, mode="wrap")
        density = 1 / len(counts) + smooth / smooth.sum() + slopes / slopes.sum()
        cumulative = np.r_[0, np.cumsum(density)]
        knots = np.interp(np.linspace(0, cumulative[-1], intervals + 1), cumulative, edges)
        return cls(knots, periodic)

    @property
    def intervals(self) -> int:
        return len(self.knots) - 1

    @property
    def size(self) -> int:
        """The number of splines."""
        return self.intervals if self.periodic else self.intervals + 3

    @cached_property
    def _cubics(self) -> Array:
        """At [p, k, i], the coefficient of (x − knot i)ᵖ in spline i + k, on interval i."""
        from scipy.interpolate import BSpline

        gaps, i = np.diff(self.knots), np.arange(self.intervals)
        gaps = np.pad(gaps, 3, "wrap" if self.periodic else "edge")
        knots = np.r_[0, gaps.cumsum()]
        splines = BSpline(knots, np.eye(self.intervals + 3), 3)
        values = (splines(knots[3:-4], p) / math.factorial(p) for p in range(4))
        return np.array([[rows[i, i + k] for k in range(4)] for rows in values])

    def at(self, x: Array, slope: bool = False, dtype: type = float) -> Array:
        """Return each spline at `x`, or its `slope` there, in shape (size, points)."""
        interval = np.searchsorted(self.knots[1:-1], x, "right")
        cubics = np.polynomial.polynomial.polyder(self._cubics, slope)
        rows: Array = np.zeros((self.size, len(x)), dtype)
        along, points = x - self.knots[interval], np.arange(len(x))
        for k in range(4):
            values = np.polynomial.polynomial.polyval(
                along, cubics[:, k, interval], tensor=False
            )
            rows[(interval + k) % self.size, points] = values
        return rows

    @cached_property
    def roughness(self) -> Array:
        """The quadratic form that sums (U‴·width³)² over the intervals."""
        third, i = np.zeros((self.intervals, self.size)), np.arange(self.intervals)
        for k in range(4):
            third[i, (i + k) % self.size] = 6 * self._cubics[3, k] * np.diff(self.knots) ** 3
        return third.T @ third


@dataclass(frozen=True, eq=False)
class Histogram:
    """A histogram of the positions, with the `splines` that its free energy is made of.

    `counts` has a row for each segment, and `bins` holds the middles of the bins. `stride` is
    the mean distance between two samples. If `harmonic`, the free energy is a parabola.
    """

    bins: Array
    counts: Array
    stride: float
    splines: Splines
    harmonic: bool = False

    @classmethod
    def of(cls, series: TimeSeries) -> "Histogram":
        """Count `series`, and take finer splines while they predict unseen segments better."""
        counts, travel = np.zeros((SEGMENTS, _BINS)), 0.0
        ends = 0.0, 1.0
        if not series.periodic:
            low, high = np.quantile(np.concatenate(series.runs), [0.01, 0.99])
            ends = -_MARGIN * low, 1 + _MARGIN * (1 - high)
        for segment, x, _ in series.pieces():
            counts[segment] += np.histogram(series.wrapped(x[:-1]), _BINS, ends)[0]
            travel += np.abs(np.diff(x)).sum()
        edges = np.linspace(*ends, _BINS + 1)
        data = (edges[1:] + edges[:-1]) / 2, counts, travel / series.steps
        best, *finer = (
            cls(*data, Splines.suited_to(edges, counts.sum(axis=0), n, series.periodic))
            for n in _INTERVALS
            # Finer splines would follow the comb that rounded positions make.
            if n == _INTERVALS[0] or 8 * n <= np.count_nonzero(counts.any(axis=0))
        )
        for trial in finer:
            if trial._predicts_better_than(best):
                best = trial
        return best

    def harmonic_if_enough(self) -> "Histogram":
        """Return a `harmonic` copy, unless the splines predict unseen segments better."""
        parabola = replace(self, harmonic=True)
        return (
            self if self.splines.periodic or self._predicts_better_than(parabola) else parabola
        )

    def _predicts_better_than(self, other: "Histogram") -> bool:
        gains = self._scores - other._scores
        return bool(gains.mean() > max(2e-4, 3 * gains.std() / np.sqrt(SEGMENTS)))

    @cached_property
    def _basis(self) -> Array:
        return self.splines.at(self.bins)

    def least(self, energy: Array) -> float:
        """Return the lowest value of `energy` over the bins."""
        return float((energy @ self._basis).min())

    @cached_property
    def _scores(self) -> Array:
        """Each segment's mean log likelihood, under a fit to the half that it is not in."""
        half = np.arange(SEGMENTS) % 2
        without = np.array([-self.energy(1.0 * (half != k)) @ self._basis for k in (0, 1)])
        return np.sum(self.counts * without[half].clip(-30), axis=1) / self.counts.sum(axis=1)

    def energy(self, weights: Array, start: Array | None = None) -> Array:
        """Fit −log of each bin's probability, for segments with these `weights`.

        Returns the spline's coefficients. The search begins at `start`, if given.
        """
        counts, basis = weights @ self.counts, self._basis
        passes = counts.sum() * min(self.stride * self.splines.intervals, 1)
        fractions = counts / counts.sum()
        roughness = self.splines.roughness * _STIFFNESS / passes
        # The parabolas are the three directions that have no roughness.
        free = np.linalg.eigh(roughness)[1][:, :3] if self.harmonic else np.eye(len(basis))

        def cost(a: Array) -> float:
            energy = a @ basis
            return np.exp(-energy.clip(-50)).sum() + fractions @ energy + a @ roughness @ a / 2

        # Newton's method, with halved steps. The cost is convex.
        a = np.full(len(basis), np.log(_BINS)) if start is None else start
        for _ in range(500):
            expected = np.exp(-a @ basis)
            slope = basis @ (fractions - expected) + roughness @ a
            hessian = (basis * expected) @ basis.T + roughness
            step = free @ np.linalg.lstsq(free.T @ hessian @ free, slope @ free)[0]
            if slope @ step < 1e-13:
                break
            here = cost(a)
            while cost(a - step) > here:
                step = step / 2
            a = a - step
        return a

    def wells(self, energy: Array) -> tuple[Array, float]:
        """Return the bottoms of the basins at least 1 kT deep, and the lowest point of all."""
        from scipy.signal import find_peaks

        x, values = self.bins, energy @ self._basis
        # A circle is cut open at its highest point.
        cut = values.argmax() if self.splines.periodic else 0
        order = np.roll(np.arange(_BINS), -cut)
        bottoms = order[find_peaks(-np.r_[values[order], values.max()], prominence=1)[0]]
        visited = bottoms[values[bottoms] < np.log(self.counts.sum())]
        return np.sort(x[visited]), float(x[values.argmin()])

    def points(self, energy: Array) -> tuple[Array, Array]:
        """Return wide bins that are not empty, and −log of their counts, for a plot."""
        x, counts = (a.reshape(96, -1).mean(axis=1) for a in (self.bins, self.counts.sum(0)))
        fractions = counts[counts > 0] / self.counts.sum()
        return x[counts > 0], -np.log(fractions) - self.least(energy)
