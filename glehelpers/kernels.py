"""Memory kernels: the power law, and the Prony series that stands in for it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import validation as check
from .validation import Array


def _elapsed(t: ArrayLike) -> Array:
    times = check.finite_array("t", t)
    if (times < 0).any():
        raise ValueError(f"t must be 0 or more, got {times.min()}")
    return times


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Prony:
    """The kernel κ(t) = Σ (c/τ) exp(−t/τ) cos(freq·t), one term for each mode.

    Parameters
    ----------
    c : array_like
        The weight of each mode, 0 or more. Without oscillation it is the mode's friction.
    tau : array_like
        The memory time of each mode, positive.
    freq : array_like, optional
        The angular frequency of each mode, 0 or more. All 0 when left out.

    Examples
    --------
    >>> kernel = Prony(c=[1.0, 0.5], tau=[0.1, 2.0])
    >>> float(kernel(0.0)), float(kernel.integral(1e3))
    (10.25, 1.5)
    """

    c: Array
    tau: Array
    freq: Array

    def __init__(self, c: ArrayLike, tau: ArrayLike, freq: ArrayLike | None = None) -> None:
        arrays = {"c": check.vector("c", c), "tau": check.vector("tau", tau)}
        if freq is not None:
            arrays["freq"] = check.vector("freq", freq)
        check.same_length(**arrays)
        arrays.setdefault("freq", check.vector("freq", np.zeros_like(arrays["c"])))
        for name, array in arrays.items():
            in_range = check.positive if name == "tau" else check.non_negative
            in_range(f"{name}{array.argmin() + 1}", array.min())
            object.__setattr__(self, name, array)

    @property
    def modes(self) -> int:
        """The number of terms."""
        return len(self.c)

    @property
    def oscillates(self) -> bool:
        """Whether any mode has a frequency."""
        return bool(self.freq.any())

    @property
    def parameters(self) -> dict[str, float]:
        """c1…, tau1…, and freq1… if the kernel oscillates."""
        families = ("c", "tau", "freq") if self.oscillates else ("c", "tau")
        return {
            f"{family}{k}": value
            for family in families
            for k, value in enumerate(getattr(self, family).tolist(), start=1)
        }

    def replace(self, **changes: float) -> "Prony":
        """Return a copy with some of `parameters` changed."""
        arrays = {name: getattr(self, name).copy() for name in ("c", "tau", "freq")}
        known = self.parameters
        for name, value in changes.items():
            family = check.choice("parameter", name, known).rstrip("0123456789")
            arrays[family][int(name.removeprefix(family)) - 1] = check.number(name, value)
        return Prony(**arrays)

    def __call__(self, t: ArrayLike) -> Array:
        """κ(t), in the shape of `t`."""
        times = _elapsed(t)[..., None]
        return (np.exp(-times / self.tau) * np.cos(self.freq * times)) @ (self.c / self.tau)

    def integral(self, t: ArrayLike) -> Array:
        """G(t), the integral of κ from 0 to t, in the shape of `t`."""
        rate = 1 / self.tau - 1j * self.freq
        return (-np.expm1(-rate * _elapsed(t)[..., None]) / (rate * self.tau)).real @ self.c

    def _values(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(array.tolist()) for array in (self.c, self.tau, self.freq))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prony) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __repr__(self) -> str:
        freq = f", freq={self.freq.tolist()}" if self.oscillates else ""
        return f"Prony(c={self.c.tolist()}, tau={self.tau.tolist()}{freq})"


@dataclass(frozen=True)
class PowerLaw:
    """The kernel κ(t) = γ t^(−λ) / Γ(1−λ) of a subdiffusive medium.

    Parameters
    ----------
    gamma : float
        The strength γ, positive.
    exponent : float
        The exponent λ, between 0 and 1.

    Examples
    --------
    >>> kernel = PowerLaw(gamma=1.0, exponent=0.5)
    >>> series = kernel.prony(modes=8, window=(1e-2, 1e3))
    >>> print(f"{kernel(1.0):.2f} {series(1.0):.2f}")
    0.56 0.56
    """

    gamma: float
    exponent: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", check.positive("gamma", self.gamma))
        object.__setattr__(self, "exponent", check.number("exponent", self.exponent))
        if not 0 < self.exponent < 1:
            raise ValueError(f"exponent must lie in (0, 1), got {self.exponent}")

    def __call__(self, t: ArrayLike) -> Array:
        """κ(t) for t > 0, in the shape of `t`."""
        times = _elapsed(t)
        if not times.all():
            raise ValueError("t must be positive: a power law is infinite at t = 0")
        return self.gamma * times**-self.exponent / math.gamma(1 - self.exponent)

    def integral(self, t: ArrayLike) -> Array:
        """G(t), the integral of κ from 0 to t, in the shape of `t`."""
        return self.gamma * _elapsed(t) ** (1 - self.exponent) / math.gamma(2 - self.exponent)

    def prony(
        self, modes: int, window: tuple[float, float], method: str = "log-spaced"
    ) -> Prony:
        """Fit a series of `modes` terms over the times `window` = (first, last).

        "log-spaced" is the paper's fit: τ is spread evenly in log t and only c is fitted.
        "free" fits τ too, and lets it leave the window.
        """
        modes = check.integer("modes", modes)
        window = check.interval("window", window)
        check.positive("the start of window", window[0])
        check.choice("method for a power law", method, ("log-spaced", "free"))
        # The one import against the flow: the fit needs Prony, and scipy is slow to load.
        from .fitting import fit_power_law

        return fit_power_law(self, modes, window, method)
