"""The Prony series, which is the kernel that can be simulated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import validation as check
from .._base.display import Frame, frame
from .._base.validation import Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Prony:
    """The kernel κ(t) = Σ (c/τ) exp(−t/τ) cos(freq·t), with one term for each mode.

    Without the frequencies it is (3.2), the kernel of the paper.

    Parameters
    ----------
    c : array_like
        The coefficient of each mode, 0 or more. Without oscillation it is the mode's friction.
    tau : array_like
        The memory time of each mode, positive.
    freq : array_like, optional
        The angular frequency of each mode, 0 or more. All 0 when left out.

    Examples
    --------
    >>> import glehelpers as gle
    >>> kernel = gle.Prony(c=[1.0, 0.5], tau=[0.1, 2.0])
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
    def friction(self) -> float:
        """The integral of κ over all time. A free particle diffuses at D = kT/friction."""
        return float(np.sum(self.c / (1 + (self.freq * self.tau) ** 2)))

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by name. They are c1…, tau1…, and freq1… if it oscillates."""
        families = ("c", "tau", "freq") if self.oscillates else ("c", "tau")
        return {
            f"{family}{k}": value
            for family in families
            for k, value in enumerate(getattr(self, family).tolist(), start=1)
        }

    def replace(self, **changes: float) -> "Prony":
        """Return a copy with some of `parameters` changed, as in ``kernel.replace(c1=2.0)``."""
        arrays = {name: getattr(self, name).copy() for name in ("c", "tau", "freq")}
        known = self.parameters
        for name, value in changes.items():
            family = check.choice("parameter", name, known).rstrip("0123456789")
            arrays[family][int(name.removeprefix(family)) - 1] = check.number(name, value)
        return Prony(**arrays)

    def __call__(self, t: ArrayLike) -> Array:
        """Return κ at the times `t`, in the shape of `t`."""
        times = check.elapsed("t", t)[..., None]
        return (np.exp(-times / self.tau) * np.cos(self.freq * times)) @ (self.c / self.tau)

    def integral(self, t: ArrayLike) -> Array:
        """Return G(t), the integral of κ from 0 to each of the times `t`."""
        rate, times = 1 / self.tau - 1j * self.freq, check.elapsed("t", t)[..., None]
        return (-np.expm1(-rate * times) / (rate * self.tau)).real @ self.c

    def modulus(self, omega: ArrayLike, radius: float) -> NDArray[np.complexfloating]:
        """Return the complex modulus G′ + iG″ of the fluid that gives a sphere this kernel.

        This is the generalized Stokes relation (16.1): iω κ̂(iω)/(6π·radius).

        Parameters
        ----------
        omega : array_like
            Angular frequencies, 0 or more.
        radius : float
            The radius of the sphere.

        Returns
        -------
        ndarray of complex
            The storage modulus G′ and the loss modulus G″, in the shape of `omega`.

        Examples
        --------
        >>> import numpy as np
        >>> import glehelpers as gle
        >>> complex(gle.Prony([6 * np.pi], [1.0]).modulus(1.0, radius=1.0).round(9))
        (0.5+0.5j)
        """
        s = 1j * check.elapsed("omega", omega)
        damped = 1 + s[..., None] * self.tau
        transform = damped / (damped**2 + (self.freq * self.tau) ** 2) @ self.c
        return s * transform / (6 * np.pi * check.positive("radius", radius))

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each mode, counted from 1."""
        columns = {"c": self.c, "tau": self.tau, "freq": self.freq}
        return frame({"mode": np.arange(1, self.modes + 1)}, columns)

    def _values(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(array.tolist()) for array in (self.c, self.tau, self.freq))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prony) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __repr__(self) -> str:
        freq = f", freq={self.freq.tolist()}" if self.oscillates else ""
        return f"Prony(c={self.c.tolist()}, tau={self.tau.tolist()}{freq})"


def drift_matrix(kernel: Prony, mass: float) -> Array:
    """Return the matrix A of a free particle, whose (3.3) is d(V, s) = −A (V, s) dt + noise.

    Each mode s is scaled to the units of V. It takes one row, or two if it oscillates.
    """
    size = 1 + kernel.modes + np.count_nonzero(kernel.freq)
    drift, row = np.zeros((size, size)), 1
    for c, tau, freq in zip(kernel.c, kernel.tau, kernel.freq, strict=True):
        drift[row, 0] = np.sqrt(c / (mass * tau))
        drift[0, row], drift[row, row] = -drift[row, 0], 1 / tau
        if freq:
            drift[row, row + 1], drift[row + 1, row : row + 2] = freq, (-freq, 1 / tau)
        row += 2 if freq else 1
    return drift
