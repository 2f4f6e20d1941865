"""Diagnostics of an MSD's fit: what its user should be told.

The kernels here are in the units of `ScaledMSD`. Each check returns a message, or "".
"""

import numpy as np

from ...kernels import Prony
from .._diagnostics import HIGH_ERROR, leaves_only_noise, undetermined
from .._problems import advice
from .._resampling import noise_of
from ._data import ScaledMSD

_REMEDY_IN_A_TRAP = 'Measure longer lags. For a trap, set stiffness to its value or to "fit".'


def diagnose_msd(scaled: ScaledMSD, kernel: Prony, floor: float) -> tuple[str, ...]:
    """Return a message for each thing that is amiss with the fit `kernel`.

    A wrong mass or a drift would explain an offset or a high error, so it is reported instead.
    """
    faults = [*filter(None, [_on_flight(scaled), _on_drift(scaled, kernel)])]
    messages = [
        *scaled.data.notes,
        scaled.unlike,
        *(faults or [_on_offset(scaled, kernel), _on_misfit(scaled, kernel, floor)]),
        unseen_flow(scaled, kernel),
    ]
    return tuple(filter(None, messages))


def unseen_flow(scaled: ScaledMSD, kernel: Prony) -> str:
    """Return why the data does not determine the friction, or "" if it does."""
    fluid = scaled.fluid(kernel)
    if scaled.fitted(kernel)[-1] * fluid.friction < 10 * scaled.peak:
        return undetermined(scaled, fluid)
    return advice(
        "msd-not-diffusive",
        "The MSD has not begun to grow in proportion to time where it ends, at t = "
        f"{scaled.data.t[-1]:.4g}. The cause may be a solid, a trap or a slow flow, so the "
        "longest tau and the friction are not identifiable.",
        _REMEDY_IN_A_TRAP if scaled.stiffness == 0 else "",
    )


def _on_flight(scaled: ScaledMSD) -> str:
    """Check the stated mass against the start of the MSD, which shows it if it grows as t²."""
    t, values = (x[scaled.weights > 0][:2] for x in (scaled.data.t, scaled.data.values))
    power = np.log(values[1] / values[0]) / np.log(t[1] / t[0])
    mass = scaled.energy * t[0] ** 2 / (2 * values[0])
    # Whatever the offset, no MSD grows faster than in free flight.
    rise = values[1] - values[0]
    if scaled.mass * rise > 1.5 * scaled.energy * (t[1] ** 2 - t[0] ** 2) / 2:
        return advice(
            "mass-mismatch",
            f"The MSD grows faster than free flight would with mass={scaled.mass:.3g}.",
        )
    if power < 1.5 or (scaled.mass and (power < 1.9 or 0.8 < scaled.mass / mass < 1.1)):
        return ""
    return advice(
        "mass-mismatch",
        f"The MSD starts as t^{power:.2g}, as in free flight with a mass of {mass:.3g} or a "
        f"little less, but mass={scaled.mass:.3g}.",
    )


def _on_offset(scaled: ScaledMSD, kernel: Prony) -> str:
    """Report a fitted offset that is a notable part of the first value."""
    offset = scaled.offset_of(kernel)
    fraction = offset / scaled.data.values[scaled.weights > 0][0]
    if scaled.offset is not None or abs(fraction) < 0.05:
        return ""
    cause = "localisation noise, or motion that ends before the first lag"
    if offset < 0:
        cause = "motion blur or inertia"
    if scaled.scatter is None:
        cause += ", or else the noise of a single curve"
    return advice(
        "msd-offset",
        f"The MSD holds a constant of {offset:.3g}, which is {abs(fraction):.0%} of its first "
        f"value. The likely cause is {cause}. The constant is kept out of the kernel.",
    )


def _on_drift(scaled: ScaledMSD, kernel: Prony) -> str:
    """Check for a flow, which adds t² to an MSD. Nothing in equilibrium does so late on."""
    (rows,) = np.nonzero(scaled.weights)
    t, values, fitted = scaled.data.t, scaled.data.values, scaled.fitted(kernel)
    ends = [rows[max(np.searchsorted(t[rows], t[rows[-1]] / 3) - 1, 0)], rows[-1]]
    # This turns a curve's logarithm into its slope between the two ends.
    slope = np.zeros(len(t))
    slope[ends] = np.array([-1, 1]) / np.log(t[ends[1]] / t[ends[0]])
    power = slope[ends] @ np.log(values[ends])
    error = 0.1  # A guess, for a single curve.
    if scaled.scatter is not None:
        error = noise_of(scaled, kernel).along(slope / np.where(slope, values, 1))
    expected = max(float(slope[ends] @ np.log(np.abs(fitted[ends]))), 1)
    if power < expected + max(0.1, 3 * error):
        return ""
    return advice(
        "superdiffusion", f"The MSD ends as t^{power:.2f}, which is faster than diffusion."
    )


def _on_misfit(scaled: ScaledMSD, kernel: Prony, floor: float) -> str:
    """Report a high error, and its likely cause."""
    if (error := scaled.error(kernel)) <= HIGH_ERROR:
        return ""
    misfit = f"The fit has an error of {error:.1%}."
    if leaves_only_noise(scaled, kernel):
        return advice("noisy-data", f"{misfit} What is left looks like noise.")
    if floor < error / 1.6:
        finding = f"{misfit} More modes can reach {floor:.2%}."
        return advice("msd-poor-fit", finding, "Allow more modes.")
    return advice("msd-poor-fit", f"{misfit} The longest lags may be noisy.")
