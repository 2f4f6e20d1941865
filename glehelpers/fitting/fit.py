"""Fitting a Prony series to measured data."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from ._data import ScaledData
from ._diagnostics import diagnose
from ._selection import MOST_MODES, best_series, least_error
from .msd._data import checked_msd
from .msd.fit import fit_msd
from .results import Fit, FitWarning

METHODS = ("log-spaced", "free", "oscillating")
QUANTITIES = ("kernel", "integral", "vacf", "msd")
# Where no plain series gets below this error, the method "auto" tries oscillating modes.
_RINGING_ERROR = 0.02


def fit_prony(
    t: ArrayLike,
    values: ArrayLike,
    *,
    modes: int,
    method: str = "free",
    quantity: str = "kernel",
    mass: float | None = None,
    length: float | None = None,
    weights: ArrayLike | str | None = None,
    kT: float | None = None,
    dimensions: int = 1,
    offset: float | None = None,
    stiffness: float | str | None = None,
) -> Fit:
    """Fit a positive Prony series to a measured curve, by least squares.

    The fit is repeatable, and does not depend on the units.

    Parameters
    ----------
    t : array_like
        The times, which rise from 0 or later.
    values : array_like
        One for each time, or of shape (curves, times) for independent repeats. Their mean is
        fitted, and their scatter gives the band. The MSD of a short track may end in NaN.
    modes : int
        The most terms to use, up to 32. One that the data does not need may get c = 0.
    method : "log-spaced", "free" or "oscillating"
        Fit c alone, as Sec. III C of the paper does; or τ too; or freq too. An MSD does not
        take "log-spaced".
    quantity : "kernel", "integral", "vacf" or "msd"
        What `values` are: κ; its integral G; the VACF of a free particle, at even times from
        its peak; or its MSD in equilibrium, at any times.
    mass : float, optional
        The particle's mass. For a VACF it is 1 if left out. An MSD needs it. There it may be 0,
        which makes the first mode the solvent: one far faster than the first lag.
    length : float, optional
        The time that a VACF was averaged over, summed over particles, directions and curves. It
        sets the noise of the band, which is otherwise inferred from the data. With it, modes
        oscillate only if that gains more than this noise could.
    weights : "relative" or array_like, optional
        A factor for each row's residual, such as one over its error bar. "relative" is one over
        the size of the data there, which keeps a weak tail. It is the default for an MSD, where
        it also makes each decade of time count alike.
    kT : float, optional
        The temperature as an energy. An MSD needs it. A VACF needs it only for the fit's
        `model`, and then needs `mass` too.
    dimensions : int
        The number of directions that an MSD is summed over.
    offset : float, optional
        A known constant in an MSD, as from errors in locating a bead. By default it is fitted.
    stiffness : float or "fit", optional
        For the MSD of a bead in a harmonic trap: the trap's stiffness, or "fit" to find it. It
        is kept out of the kernel, in `stiffness`. Without it, a plateau counts as a solid.

    Returns
    -------
    Fit, or MSDFit for an MSD
        The `kernel`, its `error`, the `model`, and `band` for the uncertainty of a prediction.

    Warns
    -----
    FitWarning
        If the fit is poor, or the data does not determine the friction.

    Examples
    --------
    >>> import numpy as np
    >>> import glehelpers as gle
    >>> t = np.linspace(0, 10, 200)
    >>> gle.fit_prony(t, 4 * np.exp(-2 * t), modes=1).kernel.tau.round(4)
    array([0.5])
    """
    check.choice("method", method, METHODS)
    check.choice("quantity", quantity, QUANTITIES)
    modes = check.integer("modes", modes)
    if modes > MOST_MODES:
        raise ValueError(f"modes must be at most {MOST_MODES}, got {modes}")
    if length is not None and quantity != "vacf":
        raise ValueError("length is for a VACF alone; pass several curves in values instead")
    if kT is not None:
        kT = check.positive("kT", kT)
        if quantity not in ("vacf", "msd"):
            raise ValueError('kT is for quantity="vacf" or "msd" alone')
    if quantity == "msd":
        particle: Any = {"kT": kT, "mass": mass, "dimensions": dimensions, "offset": offset}
        msd = checked_msd(t, values, weights, stiffness=stiffness, **particle)
        fit: Fit = fit_msd(msd, modes, method)
    elif dimensions != 1 or offset is not None or stiffness is not None:
        raise ValueError('dimensions, offset and stiffness are for quantity="msd" alone')
    else:
        scaled = ScaledData.checked(
            t, values, quantity, 1.0 if mass is None else mass, weights, length
        )
        fit = _fit(scaled, modes, method)
    if mass is not None and kT is not None:
        fit = replace(fit, _mass_and_kT=(float(mass), kT))
    for message in fit.advice:
        warnings.warn(message, FitWarning, stacklevel=2)
    return fit


def _fit(scaled: ScaledData, modes: int, method: str) -> Fit:
    """Do the work of `fit_prony` for a kernel, its integral or a VACF."""
    if scaled.data.name == "vacf" and method == "log-spaced":
        raise ValueError('a VACF needs method="free" or "oscillating"')
    if modes > len(scaled.data.t):
        raise ValueError(
            f"modes must be at most {len(scaled.data.t)}, the number of rows, got {modes}"
        )
    found = best_series(scaled, modes, method)
    errors = np.array([scaled.error(kernel) for kernel in found])
    floor = least_error(scaled)
    if method != "oscillating":
        floor = min(floor, *errors)
    advice = tuple(diagnose(scaled, found[-1], floor, method))
    kernels, fitted = tuple(map(scaled.restore, found)), scaled.fitted(found[-1])
    return Fit(kernels, errors, floor, scaled.data, fitted, advice, method, scaled, found[-1])


def fit_without_warnings(t: ArrayLike, values: ArrayLike, method: str, **settings: Any) -> Fit:
    """Call `fit_prony`, and leave its warnings in the fit's `advice`.

    `method` may also be "auto", which lets modes oscillate if that improves a poor fit.
    """

    def fit(method: str) -> Fit:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return fit_prony(t, values, method=method, **settings)

    if method != "auto":
        return fit(method)
    plain = fit("free")
    if plain.floor > _RINGING_ERROR:
        oscillating = fit("oscillating")
        if oscillating.improves_on(plain):
            return oscillating
    return plain
