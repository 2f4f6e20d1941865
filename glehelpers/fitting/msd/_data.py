"""A measured MSD, checked, weighted and freed of its units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._base import validation as check
from ..._base.curves import Curve
from ..._base.validation import Array
from ...kernels import Prony
from .._data import ScaledData, checked_curves, checked_samples, checked_weights
from .._problems import advice
from ._ensemble import ensemble_of
from ._search import MSDProblem, msd_of, trap_apart

_FEWEST_LAGS = 4
# Fewer tracks than this say too little of their noise to weight the lags by it.
_ENOUGH_TRACKS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledMSD(ScaledData):
    """The `ScaledData` of an MSD.

    `energy` is 2kT summed over the dimensions. `offset` and the `stiffness` of a trap are None
    if they are to be fitted. Scaled kernels hold the trap, and `restore` leaves it out.
    `unlike` is a warning that the particles differ from each other, if they do.
    """

    weights: Array
    energy: float
    offset: float | None
    stiffness: float | None = 0.0
    unlike: str = ""

    @property
    def friction_unit(self) -> float:
        return self.energy * self.data.t[-1] / self.peak

    @property
    def is_skewed(self) -> bool:
        """Whether a track's MSD is so noisy at some lag that its law is far from normal."""
        if self.scatter is None:
            return False
        return bool((self.scatter.std(axis=0) > 0.3 * self.data.values)[self.weights > 0].any())

    def samples(self, values: Array) -> MSDProblem:
        """Return the least-squares problem for the rows of `values` that have a weight."""
        t, rows = self.data.t, self.weights > 0
        values = (values - (self.offset or 0)) / self.peak
        mass = self.mass / t[-1] / self.friction_unit
        stiffness = self.stiffness and self.stiffness * t[-1] / self.friction_unit
        samples = t[rows] / t[-1], values[rows], self.weights[rows]
        return MSDProblem(*samples, mass, self.offset is None, stiffness)

    def fluid(self, kernel: Prony) -> Prony:
        """Return `kernel` without any trap, still in scaled units."""
        return kernel if self.stiffness == 0 else trap_apart(kernel)[0]

    def restore(self, kernel: Prony) -> Prony:
        return super().restore(self.fluid(kernel))

    def stiffness_of(self, kernel: Prony) -> float:
        """Return the stiffness of the trap in `kernel`, in the user's units."""
        if self.stiffness is not None:
            return self.stiffness
        return trap_apart(kernel)[1] * self.friction_unit / self.data.t[-1]

    def offset_of(self, kernel: Prony, values: Array | None = None) -> float:
        """Return the constant that goes with `kernel` and the data, or with other `values`."""
        samples = self.samples(self.data.values if values is None else values)
        fitted = samples.offset(msd_of(kernel, samples.mass, samples.t))
        return self.peak * fitted + (self.offset or 0)

    def fitted(self, kernel: Prony, t: Array | None = None) -> Array:
        t = self.data.t / self.data.t[-1] if t is None else t
        curve, mass = np.zeros(len(t)), self.samples(self.data.values).mass
        curve[t > 0] = self.peak * msd_of(kernel, mass, t[t > 0]) + self.offset_of(kernel)
        return curve


def checked_msd(
    t: ArrayLike,
    values: ArrayLike,
    weights: ArrayLike | str | None,
    *,
    kT: float | None,
    mass: float | None,
    dimensions: int,
    offset: float | None,
    stiffness: float | str | None,
) -> ScaledMSD:
    """Check the arguments of `fit_prony` for an MSD, and return the data to fit.

    Of several curves, some may be NaN at lags that their track is too short for.
    """
    if kT is None or mass is None:
        raise ValueError(
            "an MSD needs kT, the temperature as an energy, and mass, which is 0 for a bead "
            "whose inertia does not show"
        )
    energy = 2 * check.positive("kT", kT) * check.integer("dimensions", dimensions)
    missing = np.zeros(1, bool)
    if _is_table_of_floats(values):
        table: Array = np.ma.filled(np.ma.asarray(values), np.nan)
        missing = np.isnan(table)
        values = np.where(missing, 0.0, table)
    elif np.ma.is_masked(values):
        raise ValueError("values has masked rows; leave them out")
    curves = checked_curves(t, values)
    present = ~np.broadcast_to(missing, curves.shape)
    curves, present = curves[present.any(axis=1)], present[present.any(axis=1)]
    times, _ = checked_samples(t, curves.sum(axis=0), "values")
    mean, scatter, tracks, reached, unlike = ensemble_of(curves, present, times)
    used = reached & (times > 0)
    if used.sum() < _FEWEST_LAGS:
        raise ValueError(
            f"an MSD needs {_FEWEST_LAGS} lags above 0 that enough of its tracks reach, got "
            f"{used.sum()}"
        )
    if (mean[used] <= 0).any():
        raise ValueError(
            f"an MSD must be positive, but is 0 or less at t = {times[used & (mean <= 0)][0]}"
        )
    if offset is not None and check.number("offset", offset) >= mean[used].min():
        raise ValueError(
            f"offset must be below the least MSD, {mean[used].min():g}, got {offset}"
        )
    if weights is None or isinstance(weights, str):
        check.choice("weights", "relative" if weights is None else weights, ["relative"])
        weights = np.zeros(len(times))
        # Each decade counts alike, however many rows it has.
        counts = np.gradient(np.log(times[used])) * tracks[used]
        weights[used] = np.sqrt(counts) * mean[used][0] / np.maximum.accumulate(mean[used])
        growth = _growth_of_noise(scatter[:, used], mean[used], tracks[used])
        # The noisy late lags also share their noise, and so count less again.
        weights[used] /= growth * np.minimum(growth, 2)
    factors = checked_weights(weights, mean)
    assert factors is not None
    notes = tuple[str, ...]()
    if not reached.all():
        finding = f"{(~reached).sum()} lags were left out, as too few of the tracks reach them."
        notes = (advice("lags-left-out", finding),)
    if isinstance(stiffness, str):
        check.choice("stiffness", stiffness, ["fit"])
    else:
        stiffness = check.non_negative("stiffness", 0.0 if stiffness is None else stiffness)
    return ScaledMSD(
        Curve(times[reached], mean[reached], "msd", notes),
        check.non_negative("mass", mass),
        weights=(factors * used)[reached],
        scatter=scatter[:, reached] if len(curves) > 1 else None,
        energy=energy,
        offset=None if offset is None else float(offset),
        stiffness=None if isinstance(stiffness, str) else stiffness,
        unlike=unlike,
    )


def _growth_of_noise(scatter: Array, mean: Array, tracks: Array) -> Array:
    """Return how much more a track's MSD scatters at each lag than at the first, relatively.

    Up to a factor of 2, which chance may give, it counts as 1.
    """
    spread = np.maximum.accumulate(scatter.std(axis=0) * np.sqrt(tracks) / mean)
    if len(scatter) < _ENOUGH_TRACKS or not spread[0]:
        return np.ones(len(mean))
    return np.maximum(spread / (2 * spread[0]), 1)


def _is_table_of_floats(values: ArrayLike) -> bool:
    try:
        table = np.asarray(values)
    except ValueError:
        return False
    return table.ndim == 2 and len(table) > 1 and table.dtype.kind == "f"
