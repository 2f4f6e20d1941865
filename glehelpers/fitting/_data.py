"""The data of a fit: checked, weighted and freed of its units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ..kernels import Prony
from ._problems import advice
from ._search import CurveProblem, predict

# A value is fitted in relative terms only where it is this many times the noise.
_ABOVE_NOISE = 30


def relative_weights(values: Array) -> Array:
    """Return one over the envelope of `values`, so that no zero or noise gets much weight."""
    size = np.abs(values) / np.abs(values).max()
    envelope = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
    least, end = envelope[envelope > 0].min(), slice(-max(len(size) // 10, 3), None)
    if values[end].min() <= 0:
        least = _ABOVE_NOISE * max(np.sqrt(np.mean(size[end] ** 2)), least)
    return 1 / np.maximum(envelope, max(least, 1e-12))


def checked_weights(weights: ArrayLike | str | None, values: Array) -> Array | None:
    """Check the argument `weights`, and return a factor for each row's residual, or None.

    The factors are scaled so that the weighted data has the same peak as the data.
    """
    if weights is None:
        return None
    if isinstance(weights, str):
        check.choice("weights", weights, ["relative"])
        weights = relative_weights(values)
    factors = check.vector("weights", weights)
    check.same_length(weights=factors, values=values)
    check.non_negative("weights", factors.min())
    if np.count_nonzero(factors) < 3 or (factors * values).max() <= 0:
        raise ValueError(
            "weights must keep three rows or more, one of them with a positive value"
        )
    return factors / np.abs(factors * (values / np.abs(values).max())).max()


def checked_samples(t: ArrayLike, values: ArrayLike, name: str) -> tuple[Array, Array]:
    """Return `t` and `values`, which must be three or more samples at rising times ≥ 0."""
    times, samples = check.vector("t", t), check.vector(name, values)
    check.same_length(**{"t": times, name: samples})
    check.non_negative("t", times.min())
    if len(times) < 3 or (np.diff(times) <= 0).any():
        raise ValueError(f"t must be three or more increasing times, got {times}")
    return times, samples


def lag_times(times: Array, vacf: Array) -> tuple[Array, tuple[str, ...]]:
    """Return `times` counted from the start of `vacf`, and a note if that moved them."""
    if times[0] <= 0.25 * (times[-1] - times[0]) / (len(times) - 1):
        return times, ()
    if vacf[0] < 0.99 * np.abs(vacf).max():
        raise ValueError(
            f"t must be evenly spaced from 0, but starts at {times[0]}, and the first row is "
            "not the VACF's peak; start at lag 0"
        )
    # From a true peak, the first fall is a third of the second. One lag later it is 3/5.
    first_fall, second_fall = -np.diff(vacf[:3])
    if first_fall > 0.5 * second_fall > 0 and abs(vacf[0] - 1) > 1e-6:
        note = advice(
            "first-lags-missing",
            "The first lags seem to be missing: the VACF is already falling at its first row, "
            f"t = {times[0]:.6g}. That row is taken as lag 0, which would make the result "
            "wrong.",
        )
    else:
        note = advice(
            "late-start",
            f"The VACF starts at t = {times[0]:.6g}, which is its peak, so time is counted "
            "from there.",
        )
    return times - times[0], (note,)


def checked_curves(t: ArrayLike, values: ArrayLike) -> Array:
    """Return `values` in shape (curves, times). No two curves may be the same."""
    curves = np.atleast_2d(check.finite_array("values", values))
    transposed = len(curves) == np.size(t) and curves.shape[1] != np.size(t)
    if curves.ndim > 2 or not curves.size or transposed:
        raise ValueError(
            f"values must have shape (times,) or (curves, times), got {np.shape(values)}"
        )
    filled = [curve.tobytes() for curve in curves if curve.any()]
    if len(set(filled)) < len(filled):
        raise ValueError("two curves in values are the same; they must be independent")
    return curves


@dataclass(frozen=True, eq=False)
class ScaledData:
    """The data of a fit, with its last time and its peak as the units of the search.

    So no fit depends on the user's units. The methods take kernels in these scaled units, and
    `restore` converts one back. `data.name` is the quantity. Of several curves, `data` is the
    mean, and `scatter` holds how each differs from it. `length` is that of `fit_prony`.
    """

    data: Curve
    mass: float
    weights: Array | None = None
    length: float | None = None
    scatter: Array | None = None

    @classmethod
    def checked(
        cls,
        t: ArrayLike,
        values: ArrayLike,
        quantity: str,
        mass: float,
        weights: ArrayLike | str | None,
        length: float | None,
    ) -> "ScaledData":
        """Check the arguments of `fit_prony`, and return the data to fit."""
        curves = checked_curves(t, values)
        times, mean = checked_samples(t, curves.mean(axis=0), "values")
        if mean.max() <= 0:
            raise ValueError("values must be positive somewhere for a positive series to fit")
        scatter, notes = curves - mean, tuple[str, ...]()
        if quantity == "vacf":
            start = check.positive("the first of the VACF's values", mean[0])
            times, notes = lag_times(times, mean)
            mean = mean / start
            scatter = (scatter - scatter[:, :1] * mean) / start
        return cls(
            Curve(times, mean, quantity, notes),
            check.positive("mass", mass),
            checked_weights(weights, mean),
            None if length is None else check.positive("length", length),
            scatter if len(curves) > 1 else None,
        )

    @property
    def peak(self) -> float:
        return float(np.abs(self.data.values).max()) if self.data.name != "vacf" else 1.0

    def weighted(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def problem(self, values: Array) -> CurveProblem:
        """Return the least-squares problem for `values` at the times of the data."""
        t = self.data.t / self.data.t[-1]
        return CurveProblem.binned(t, values / self.peak, self.data.name, self.weights)

    @property
    def friction_unit(self) -> float:
        """The scaled unit of friction, in the user's units."""
        time = self.data.t[-1]
        unit = {"kernel": self.peak * time, "integral": self.peak, "vacf": self.mass / time}
        return unit[self.data.name]

    def restore(self, kernel: Prony) -> Prony:
        """Return `kernel` in the user's units, with its modes in the order of τ."""
        time, order = self.data.t[-1], kernel.tau.argsort()
        c = kernel.c[order] * self.friction_unit
        # A mode that decays long before it turns does not oscillate, whatever rounding left.
        freq = np.where(kernel.freq * kernel.tau > 1e-5, kernel.freq, 0.0)
        return Prony(c, kernel.tau[order] * time, freq[order] / time)

    def fitted(self, kernel: Prony, t: Array | None = None) -> Array:
        """Return the curve of `kernel` at the data's times, or at the scaled times `t`."""
        t = self.data.t / self.data.t[-1] if t is None else t
        parts = np.array_split(t, len(t) // 20_000 + 1)
        return self.peak * np.concatenate([predict(kernel, t, self.data.name) for t in parts])

    def size(self, values: Array) -> float:
        """Return the L2 norm of `values` over that of the data, both weighted."""
        top, bottom = (self.weighted(x / self.peak) for x in (values, self.data.values))
        return float(np.linalg.norm(top) / np.linalg.norm(bottom))

    def error(self, kernel: Prony) -> float:
        """Return the relative L2 error of the curve of `kernel`."""
        return self.size(self.fitted(kernel) - self.data.values)
