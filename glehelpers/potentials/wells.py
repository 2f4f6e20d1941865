"""The built-in wells. They share one compiled force, that of `EvenWell`.

A new well of that form is a subclass with its own `coefficients`. For any other force, return a
`Potential` from a function, and it is compiled for you.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.parameters import Scalars
from .._base.validation import Array


@dataclass(frozen=True)
class EvenWell(Scalars):
    """The base of the wells whose force is −(a x + b x³). By itself it is flat."""

    @property
    def coefficients(self) -> tuple[float, ...]:
        """The numbers that the compiled force reads: a and b."""
        return 0.0, 0.0

    def energy(self, x: ArrayLike) -> Array:
        """Return U at the positions `x`, in the shape of `x`."""
        a, b = self.coefficients
        square = check.finite_array("x", x) ** 2
        return a * square / 2 + b * square**2 / 4

    def force(self, x: ArrayLike) -> Array:
        """Return −U′ at the positions `x`, in the shape of `x`."""
        a, b = self.coefficients
        position = check.finite_array("x", x)
        return -position * (a + b * position**2)

    def stiffness(self, x: ArrayLike) -> float:
        """Return the largest curvature that a path from `x` is sure to meet."""
        a, b = self.coefficients
        return max(a + 3 * b * float(np.max(np.square(x))), -2 * a)


@dataclass(frozen=True)
class Harmonic(EvenWell):
    """The harmonic well U = ω²x²/2.

    Parameters
    ----------
    omega : float
        The root of the stiffness. As in the paper it holds no mass, so the frequency is ω/√m.

    Examples
    --------
    >>> import glehelpers as gle
    >>> float(gle.Harmonic(omega=2.0).energy(1.0))
    2.0
    """

    omega: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "omega", check.non_negative("omega", self.omega))

    @property
    def coefficients(self) -> tuple[float, ...]:
        return self.omega**2, 0.0


@dataclass(frozen=True)
class DoubleWell(EvenWell):
    """The double well U = height·(1 − x²)², with minima at ±1 and a barrier at 0.

    Parameters
    ----------
    height : float
        The height of the barrier. The paper's is 1.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.DoubleWell(height=2.0).energy([-1.0, 0.0, 1.0])
    array([0., 2., 0.])
    """

    height: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "height", check.non_negative("height", self.height))

    @property
    def coefficients(self) -> tuple[float, ...]:
        return -4 * self.height, 4 * self.height

    def energy(self, x: ArrayLike) -> Array:
        """U(x), in the shape of `x`."""
        return self.height + super().energy(x)
