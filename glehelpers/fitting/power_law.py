"""Prony series for a power law, fitted on the relative error."""

import functools

import numpy as np

from ..kernels import PowerLaw, Prony
from ..validation import Array

_SAMPLES = 400


@functools.lru_cache(maxsize=128)
def fit_power_law(
    kernel: PowerLaw, modes: int, window: tuple[float, float], method: str
) -> Prony:
    """The fit behind `PowerLaw.prony`. It works with the window's geometric mean as 1."""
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
    """Fit κ and its integral together. The integral sees the friction below the window."""
    from scipy.optimize import least_squares

    target = np.vstack([kernel(t), kernel.integral(t)])

    def terms(logs: Array) -> tuple[Array, Array]:
        """Each mode's share of the targets, and its derivative in log τ."""
        c, tau = np.exp(logs).reshape(2, modes)
        decay = np.exp(-t / tau)
        shares = np.vstack([decay / tau, -np.expm1(-t / tau)])
        slopes = np.vstack([decay / tau * (t / tau - 1), -decay * t / tau])
        return c * shares / target, c * slopes / target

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
