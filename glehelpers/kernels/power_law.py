"""The paper's power-law kernel, and the Prony series that stand in for it."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.validation import Array
from .prony import Prony

_SAMPLES = 400


@dataclass(frozen=True)
class PowerLaw:
    """The kernel κ(t) = γ t^(−λ) / Γ(1−λ) of a subdiffusive medium, (3.6).

    To simulate it, turn it into a Prony series with `prony`.

    Parameters
    ----------
    gamma : float
        The strength γ, positive.
    exponent : float
        The exponent λ, between 0 and 1.

    Examples
    --------
    >>> import glehelpers as gle
    >>> kernel = gle.PowerLaw(gamma=1.0, exponent=0.5)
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
        """Return κ at the times `t`, which must be positive, in the shape of `t`."""
        times = check.elapsed("t", t)
        if not times.all():
            raise ValueError("t must be positive: a power law is infinite at t = 0")
        return self.gamma * times**-self.exponent / math.gamma(1 - self.exponent)

    def integral(self, t: ArrayLike) -> Array:
        """Return G(t) of (13.1), the integral of κ from 0 to each of the times `t`."""
        times = check.elapsed("t", t)
        return self.gamma * times ** (1 - self.exponent) / math.gamma(2 - self.exponent)

    def prony(
        self, modes: int, window: tuple[float, float], method: str = "log-spaced"
    ) -> Prony:
        """Fit a Prony series to the power law, by least squares on the relative error.

        Parameters
        ----------
        modes : int
            The number of terms.
        window : pair of float
            The first and the last time to fit.
        method : "log-spaced" or "free"
            "log-spaced" is the fit of Sec. III C of the paper: τ is spread evenly in log t, and
            only c is fitted. "free" fits τ too, which may leave the window, and it matches the
            integral G as well as κ.

        Returns
        -------
        Prony
            The series.

        Examples
        --------
        >>> import glehelpers as gle
        >>> gle.PowerLaw(1.0, 0.5).prony(modes=3, window=(0.1, 10)).tau.round(6).tolist()
        [0.1, 1.0, 10.0]
        """
        modes = check.integer("modes", modes)
        window = check.interval("window", window)
        check.positive("the start of window", window[0])
        check.choice("method for a power law", method, ("log-spaced", "free"))
        return fit_power_law(self, modes, window, method)


@functools.lru_cache(maxsize=128)
def fit_power_law(
    kernel: PowerLaw, modes: int, window: tuple[float, float], method: str
) -> Prony:
    """Do the work of `PowerLaw.prony`, with the window's geometric mean as the unit of time."""
    from scipy.optimize import nnls

    unit = np.sqrt(window[0]) * np.sqrt(window[1])
    first, last = np.array(window) / unit
    t = np.geomspace(first, last, max(_SAMPLES, 4 * modes))[:, None]
    tau = np.geomspace(first, last, modes) if modes > 1 else np.ones(1)
    shape = PowerLaw(1.0, kernel.exponent)
    if method == "free":
        c, tau = _free_fit(shape, t, modes)
    else:
        columns = np.exp(-t / tau) / tau / shape(t)
        norms = np.linalg.norm(columns, axis=0)
        c = nnls(columns / norms, np.ones(len(t)), maxiter=100 * modes)[0] / norms
    return Prony(c * kernel.gamma * unit ** (1 - kernel.exponent), tau * unit)


def _free_fit(kernel: PowerLaw, t: Array, modes: int) -> tuple[Array, Array]:
    """Return the c and τ that fit κ and its integral together, at the column of times `t`.

    Only the integral shows the friction that lies before the window.
    """
    from scipy.optimize import least_squares

    target = np.vstack([kernel(t), kernel.integral(t)])

    def terms(logs: Array) -> tuple[Array, Array]:
        """Return each mode's fraction of the targets, and its derivative in log τ."""
        c, tau = np.exp(logs).reshape(2, modes)
        decay = np.exp(-t / tau)
        shapes = np.vstack([decay / tau, -np.expm1(-t / tau)])
        slopes = np.vstack([decay / tau * (t / tau - 1), -decay * t / tau])
        return c * shapes / target, c * slopes / target

    tau = np.geomspace(t[0, 0] / 3, t[-1, 0] * 3, modes) if modes > 1 else np.ones(1)
    guess = np.log(np.r_[kernel.integral(tau) / 2, tau])
    best = least_squares(
        lambda logs: terms(logs)[0].sum(axis=1) - 1,
        guess,
        jac=lambda logs: np.hstack(terms(logs)),
        bounds=(guess - 25, guess + 25),
        max_nfev=300,
    )
    c, tau = np.exp(best.x).reshape(2, modes)
    return c[tau.argsort()], np.sort(tau)
