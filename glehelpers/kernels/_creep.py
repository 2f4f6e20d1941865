"""The creep J(t) of a particle without mass, whose MSD is 2kT·J, with Ĵ(s) = 1/(s² κ̂(s)).

For a plain Prony series, J is a jump, a line, and one saturating exponential between each two
memory times. So each set of times brackets the other, and either follows from the other.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.validation import Array
from .prony import Prony

# The solvent's memory time, as a fraction of the shortest time that matters.
INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class Creep:
    """The creep J(t) = slope·t + Σ amounts·(1 − exp(−t/times)) of (16.3), with no jump."""

    slope: float
    amounts: Array
    times: Array

    def __call__(self, t: Array) -> Array:
        return self.slope * t - np.expm1(-t[:, None] / self.times) @ self.amounts

    @classmethod
    @functools.lru_cache(maxsize=256)
    def of(cls, kernel: Prony) -> "Creep":
        """Return the creep of `kernel`, less its jump of 1/κ(0), by (16.3)."""
        c, tau = _distinct(kernel.c, kernel.tau, kernel.c.sum())
        times = _roots(lambda x: (c / (x - tau)).sum(axis=1), tau)
        return cls(1 / c.sum(), _residues(0, c * tau, times, tau), times)

    def kernel(self, first: float) -> Prony:
        """Return the kernel with this creep from the time `first` on, by (16.5).

        Its first mode is the solvent.
        """
        amounts, times = _distinct(self.amounts, self.times, self(self.times))
        instant = INSTANT * times.min(initial=first)
        jump = instant * (self.slope + np.sum(amounts / times))
        last = 2 * (times.max(initial=0) + (jump + amounts.sum()) / self.slope)
        tau = _roots(
            lambda x: jump / x[:, 0] - self.slope + (amounts / (x - times)).sum(axis=1),
            np.r_[instant / 4, times, last],
        )
        return Prony(_residues(self.slope, amounts * times, tau, times), tau)


def _distinct(weights: Array, times: Array, beside: Any) -> tuple[Array, Array]:
    """Return the terms in order of time, with those of equal times merged.

    A term is dropped if rounding would hide its weight `beside` a larger number.
    """
    weights = np.where(weights > 1e-18 * beside, weights, 0)
    times, group = np.unique(times, return_inverse=True)
    sums = np.bincount(group, weights, len(times)).astype(float)
    return sums[sums > 0], times[sums > 0]


def _roots(falling: Callable[[Array], Array], edges: Array) -> Array:
    """Return where a function falls through 0 between each two `edges`, by bisection.

    It may have poles at the edges.
    """
    low, high = edges[:-1], edges[1:]
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = np.sqrt(low * high)
            above = falling(middle[:, None]) > 0
            low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high


def _residues(constant: float, weights: Array, roots: Array, poles: Array) -> Array:
    """Return 1/(constant + Σ weights/(root − poles)²) at each root, as in (16.3) and (16.5)."""
    with np.errstate(divide="ignore"):  # A root on its pole has no weight.
        return 1 / (constant + (weights / (roots[:, None] - poles) ** 2).sum(axis=1))
