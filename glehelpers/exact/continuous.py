"""Correlation functions of the linear GLE in continuous time. See Sec. III E of the paper.

All follow from inverse Laplace transforms of sⁿ/Q(s), with Q(s) = s² + (s κ̂(s) + ω²)/m, as in
(3.7).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.validation import Array
from ..kernels import PowerLaw, Prony
from ._exponential import evolve

# The number of points on Talbot's contour.
_NODES = 28


def _bath(kernel: Prony, omega: float, number: Any) -> tuple[Any, Any]:
    """Return b and A of the springs z, for which dz/dt = b·v − A z and the force is −b·z.

    The first is the well. A mode takes one row, or two if it oscillates.
    """
    (turning,) = np.nonzero(kernel.freq)
    tau, freq = number(kernel.tau), number(kernel.freq[turning])
    b = np.concatenate([number(np.array([omega])), np.sqrt(number(kernel.c) / tau), 0 * freq])
    a = np.diag(np.concatenate([0 * b[:1], 1 / tau, 1 / tau[turning]]))
    second = np.arange(1 + kernel.modes, len(b))
    a[1 + turning, second], a[second, 1 + turning] = freq, -freq
    return b, a


def _prony_response(kernel: Prony, t: Array, omega: float, mass: float, name: str) -> Array:
    """Return `_response` for a Prony series, from the exponential of its drift matrix."""
    start, row = {"vacf": (0, 0), "pacf": (1, 1), "creep": (-2, -1)}[name]

    def system(number: Any) -> tuple[Any, Any]:
        # The rows are √m·v, the springs, a constant force, and x.
        b, a = _bath(kernel, omega, number)
        unit, root = number(np.eye(len(b) + 3)), np.sqrt(number(mass))
        generator = 0 * unit
        generator[1:-2, 0], generator[0, 1:-2], generator[1:-2, 1:-2] = b / root, -b / root, -a
        generator[0, -2] = generator[-1, 0] = 1 / root
        return generator, unit[start]

    ringing = np.sqrt((np.sum(kernel.c / kernel.tau) + omega**2) / mass)
    return evolve(system, ringing + np.max(1 / kernel.tau + kernel.freq), t)[row]


def _prony_creep(kernel: Prony, t: Array, omega: float) -> Array:
    """Return x under a unit force and without mass, where v is such that b·z stays 1."""

    def system(number: Any) -> tuple[Any, Any]:
        b, a = _bath(kernel, omega, number)
        # The springs and x, as a jump in x moves them.
        jump = np.append(b, 1) / (b @ b)
        generator = np.outer(jump, np.append(b @ a, 0))
        generator[:-1, :-1] -= a
        return generator, jump

    return (t > 0) * evolve(system, np.max(1 / kernel.tau + kernel.freq), t)[-1]


def _talbot(transform: Callable[[Any], Any], time: Array) -> Array:
    """Invert a Laplace `transform` that is singular only at real s ≤ 0, by Talbot's method.

    `time` is a column.
    """
    angle = np.pi * (2 * np.arange(_NODES) + 1 - _NODES) / _NODES
    cotangent = 1 / np.tan(0.6407 * angle)
    z = _NODES * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    dz = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    return (np.exp(z) * transform(z / time) * dz / time).sum(axis=1).imag


def _pole(exponent: float, stiffness: float) -> complex:
    """Return the root of s² + s^λ + stiffness in the upper half plane."""
    from scipy.optimize import brentq

    def on_ray(angle: float) -> complex:
        radius = (-np.sin(exponent * angle) / np.sin(2 * angle)) ** (1 / (2 - exponent))
        return complex(radius * np.exp(1j * angle))

    def real_part(angle: float) -> float:
        return (on_ray(angle) ** 2 + on_ray(angle) ** exponent).real + stiffness

    free = np.pi / (2 - exponent)
    angle = brentq(real_part, np.pi / 2 + 1e-15, (free + np.pi) / 2, xtol=1e-15)
    root = on_ray(angle)
    for _ in range(3):
        slope = 2 * root + exponent * root ** (exponent - 1)
        root -= (root**2 + root**exponent + stiffness) / slope
    return root


def _power_law_response(
    kernel: PowerLaw, t: Array, omega: float, mass: float, name: str
) -> Array:
    """Return `_response` for a power law, by Talbot's method and the residues of two poles.

    The series (3.8) for the same function cancels badly at late times.
    """
    exponent = kernel.exponent
    rate = (kernel.gamma / mass) ** (1 / (2 - exponent))
    stiffness = omega**2 / mass / rate**2
    pole = _pole(exponent, stiffness)
    time = np.where(t > 0, t * rate, 1.0)[:, None]

    def numerator(s: Any) -> Any:
        if name == "creep":
            return 1 / s
        return s if name == "vacf" else s + s ** (exponent - 1)

    residue = numerator(pole) / (2 * pole + exponent * pole ** (exponent - 1))
    # At early times the contour encloses the poles with room to spare. At late times it is far
    # from them, and taking them out would only drown the tail in rounding.
    outside = np.where(abs(pole) * time > 0.5, residue, 0)
    near = np.where(abs(pole) * time < 4 * _NODES, outside, 0)

    def smooth(s: Any) -> Any:
        whole = numerator(s) / (s**2 + s**exponent + stiffness)
        return whole - (near / (s - pole) + near.conj() / (s - pole.conjugate()))

    response = _talbot(smooth, time) + 2 * (outside * np.exp(pole * time)).real[:, 0]
    if name == "creep":
        return np.where(t > 0, response, 0) / (mass * rate**2)
    return np.where(t > 0, response, 1)


def _creep(kernel: PowerLaw | Prony, t: Array, omega: float) -> Array:
    """Return the creep without mass, whose transform is 1/(s (s κ̂ + ω²))."""
    if isinstance(kernel, Prony) and not (kernel.c.any() or omega):
        raise ValueError("mass=0 needs a friction or a well, but every c and omega are 0")
    if isinstance(kernel, Prony) and kernel.oscillates:
        return _prony_creep(kernel, t, omega)

    def transform(s: Any) -> Any:
        if isinstance(kernel, PowerLaw):
            return 1 / (s * (kernel.gamma * s**kernel.exponent + omega**2))
        return 1 / (s * (s * (1 / (1 + s[..., None] * kernel.tau) @ kernel.c) + omega**2))

    return np.where(t > 0, _talbot(transform, np.where(t > 0, t, t.max() or 1.0)[:, None]), 0)


def _checked(kernel: PowerLaw | Prony, times: ArrayLike, omega: float) -> tuple[Array, float]:
    t = check.vector("times", times)
    check.non_negative("times", t.min())
    if not isinstance(kernel, PowerLaw | Prony):
        raise TypeError(f"kernel must be a PowerLaw or a Prony series, got {kernel!r:.80}")
    return t, check.non_negative("omega", omega)


def _response(
    kernel: PowerLaw | Prony, times: ArrayLike, omega: float, mass: float, name: str
) -> Array:
    """Return the "vacf", the "pacf", or the "creep": the mean x under a unit force."""
    arguments = *_checked(kernel, times, omega), check.positive("mass", mass), name
    if isinstance(kernel, Prony):
        return _prony_response(kernel, *arguments)
    return _power_law_response(kernel, *arguments)


def vacf(
    kernel: PowerLaw | Prony, times: ArrayLike, *, omega: float = 0.0, mass: float = 1.0
) -> Array:
    """Find the normalised velocity autocorrelation in equilibrium.

    It is the inverse Laplace transform of (3.7), with x₀ = 0 and v₀ = 1.

    Parameters
    ----------
    kernel : PowerLaw or Prony
        The memory kernel.
    times : array_like
        The lags, 0 or more.
    omega : float
        The ω of a `Harmonic` well. 0 is a free particle.
    mass : float
        The particle's mass.

    Returns
    -------
    ndarray
        The VACF at each time.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.exact.vacf(gle.PowerLaw(1.0, 0.5), [0.0, 2.0], omega=1.0).round(6)
    array([ 1.      , -0.563489])
    """
    return _response(kernel, times, omega, mass, "vacf")


def pacf(
    kernel: PowerLaw | Prony, times: ArrayLike, *, omega: float = 0.0, mass: float = 1.0
) -> Array:
    """Find the normalised position autocorrelation in equilibrium.

    It is 1 − ω²J, where the creep J has the transform 1/(s (m s² + s κ̂(s) + ω²)).

    Parameters
    ----------
    kernel, times, omega, mass
        As for `exact.vacf`, but the mass may be 0.

    Returns
    -------
    ndarray
        The PACF at each time.

    Examples
    --------
    >>> import numpy as np
    >>> import glehelpers as gle
    >>> no_bath = gle.Prony([0.0], [1.0])
    >>> gle.exact.pacf(no_bath, [0.0, np.pi], omega=1.0).round(6)  # cos t
    array([ 1., -1.])
    """
    if check.non_negative("mass", mass) == 0:
        return 1 - omega**2 * _creep(kernel, *_checked(kernel, times, omega))
    return _response(kernel, times, omega, mass, "pacf")


def msd(
    kernel: PowerLaw | Prony,
    times: ArrayLike,
    *,
    kT: float,
    omega: float = 0.0,
    mass: float = 1.0,
) -> Array:
    """Find the mean squared displacement in one direction, from a thermal start at x0 = 0.

    It is kT·J·(2 − ω²J), for the creep J of `exact.pacf`. With no well, that is (16.2).

    Parameters
    ----------
    kernel, times, omega
        As for `exact.vacf`.
    kT : float
        The temperature as an energy.
    mass : float
        The particle's mass, which may be 0. The MSD of a Prony series then jumps at t = 0, by
        2kT/κ(0) if it is free.

    Returns
    -------
    ndarray
        The MSD at each time.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.exact.msd(gle.Prony([2.0], [0.5]), [1.0], kT=1.0, mass=0).round(6)  # 2kT(t + τ)/c
    array([1.5])
    """
    if check.non_negative("mass", mass):
        creep = _response(kernel, times, omega, mass, "creep")
    else:
        creep = _creep(kernel, *_checked(kernel, times, omega))
    return check.non_negative("kT", kT) * creep * (2 - omega**2 * creep)
