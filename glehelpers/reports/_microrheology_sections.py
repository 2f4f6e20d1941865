"""The sections of the report on microrheology."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._base.advice import Advice
from .._base.curves import Curve
from .._base.display import Summary
from .._base.validation import Array
from ..fitting import MSDFit
from ..fitting._problems import KERNEL, TRAP_ELASTICITY, codes_in
from ..kernels import Prony
from ._page import Picture, Section
from ._quantities import WIDEST, Quantity, interval, why_omitted, with_interval

# The figure has this many frequencies. The table has five of them, and the summary the middle.
_FREQUENCIES = 81
_PLOTTED_TRACKS = 60
_SQUARE_MICROMETRES = 1e12


@dataclass(frozen=True, eq=False)
class Moduli:
    """The storage and the loss modulus, in two rows, at the angular frequencies `omega`.

    `draws` has those of each refit, and `low` and `high` bound their interval. `shown` marks
    where a modulus is given, and `like_a_trap` where a trap could explain the storage. A fluid
    with one mode `is_viscous`.
    """

    omega: Array
    value: Array
    draws: Array
    low: Array
    high: Array
    shown: NDArray[np.bool_]
    like_a_trap: NDArray[np.bool_]
    is_viscous: bool

    @classmethod
    def of(cls, fit: MSDFit, refits: Sequence[Prony], radius: float, trap: float) -> Self:
        """Return the moduli of `fit`, where a `trap` may add up to so many Pa of storage."""
        omega = np.geomspace(*fit.frequencies, _FREQUENCIES)
        moduli = np.array([kernel.modulus(omega, radius) for kernel in (fit.kernel, *refits)])
        parts = np.stack([moduli.real, moduli.imag], axis=1)
        value, draws = parts[0], parts[1:]
        low, high = interval(draws) if refits else (value, value)
        shown = high <= WIDEST * low
        # An instantaneous solvent has a trace of storage, which is no measurement.
        shown[0] &= value[0] > 1e-3 * value[1]
        like_a_trap = shown[0] & (value[0] <= 10 * trap)
        shown[0] &= ~like_a_trap
        is_viscous = np.count_nonzero(fit.kernel.c) == 1
        return cls(omega, value, draws, low, high, shown, like_a_trap, is_viscous)

    def quantities(self) -> list[Quantity]:
        """Return each modulus at the middle frequency, if it is identifiable there."""
        middle, found = _FREQUENCIES // 2, []
        for row, name in enumerate(["storage_modulus", "loss_modulus"]):
            like_a_trap = row == 0 and self.like_a_trap[middle]
            if self.is_viscous or not (self.shown[row, middle] or like_a_trap):
                continue
            found.append(
                Quantity.from_draws(
                    name,
                    name.replace("_", " "),
                    value=self.value[row, middle],
                    draws=self.draws[:, row, middle],
                    unit=f"Pa at {self.omega[middle]:.3g} rad/s",
                    depends_on=TRAP_ELASTICITY if like_a_trap else KERNEL,
                )
            )
        return found

    def cell(self, row: int, column: int) -> str:
        """Return one modulus at one frequency, for a table."""
        if self.shown[row, column]:
            return with_interval(self.value[row, column], self.draws[:, row, column])
        if row == 0 and self.like_a_trap[column]:
            return "may be a trap"
        return "none seen" if self.is_viscous and row == 0 else "not identifiable"


def msd_section(fit: MSDFit, tracks: Curve) -> Section:
    """Return the section that compares `fit` with the mean of the MSDs of the `tracks`."""
    from .. import plots

    rows = fit.data.t > 0
    lags = fit.data.t[rows]
    mean, fitted = (_SQUARE_MICROMETRES * x[rows] for x in (fit.data.values, fit.fitted))
    figure, (left, right) = plots.panels(1, 2, xlabel="lag (s)", xscale="log")
    caption = "(a) The mean MSD and its fit."
    if len(tracks.values) > 1:
        some = tracks.values[
            :: 1 + len(tracks.values) // _PLOTTED_TRACKS, np.isin(tracks.t, lags)
        ]
        left.plot(lags, _SQUARE_MICROMETRES * some.T, color="0.85", linewidth=0.5)
        caption += " The thin lines are single tracks."
    left.plot(lags, mean, "o", color="grey", markersize=3, label="data")
    plots.exact(left, lags, fitted, label="fit")
    left.set(ylabel="MSD (µm²)", yscale="log")
    has_slow_tracks = codes_in(fit.advice) & {"stuck-particles", "unequal-particles"}
    left.set_ylim(mean.min() / (300 if has_slow_tracks else 3), 3 * mean.max())
    right.plot(lags, 100 * (mean / fitted - 1), "o", color="grey", markersize=3)
    right.axhline(0, color="black", linewidth=0.5)
    right.set(ylabel="residual (%)")
    picture = Picture(
        figure,
        "fig-report-msd",
        f"{caption} (b) How far the data lies above the fit.",
        "A rising MSD with its fit, and the residuals.",
    )
    words = (
        f"The fit has an error of {fit.error:.2%}, with less weight on the noisier lags. It "
        f"includes a constant of {_SQUARE_MICROMETRES * fit.offset:.2g} µm², which is not "
        "attributed to the fluid. Localisation noise makes that constant positive, and motion "
        "blur makes it negative."
    )
    return Section("The MSD and its fit", [picture, words])


def moduli_section(
    moduli: Moduli | None, warnings: Sequence[Advice], radius: float | None
) -> Section:
    """Return the section on the `moduli`, which are None if they are omitted."""
    from .. import plots

    title = "The moduli"
    is_narrow = moduli is not None and bool(moduli.shown.any())
    reason = why_omitted(KERNEL, warnings, {"radius": radius}, is_narrow)
    if reason or moduli is None:
        return Section.omitted(title, reason)

    omega = moduli.omega
    figure, ax = plots.panels(xlabel="ω (rad/s)", ylabel="modulus (Pa)")
    ax.set(xscale="log", yscale="log", xlim=omega[[0, -1]])
    for row, (name, color) in enumerate([("G′", "purple"), ("G″", "darkorange")]):
        shown = moduli.shown[row]
        if shown.any():
            ax.plot(omega, np.where(shown, moduli.value[row], np.nan), color=color, label=name)
            ends = moduli.low[row], moduli.high[row]
            ax.fill_between(omega, *ends, shown, color=color, alpha=0.2, linewidth=0)
    picture = Picture(
        figure,
        "fig-report-moduli",
        "The storage modulus G′ and the loss modulus G″ of the fluid, with any 95% confidence "
        "intervals, wherever they are identifiable.",
        "The moduli against frequency, on logarithmic axes.",
    )
    rows = [("ω (rad/s)", "G′ (Pa)", "G″ (Pa)")]
    for i in range(0, _FREQUENCIES, _FREQUENCIES // 4):
        rows.append((f"{omega[i]:.3g}", moduli.cell(0, i), moduli.cell(1, i)))
    words = (
        "These frequencies are those that the lags cover. The moduli follow from the "
        "generalized Stokes–Einstein relation, which assumes that the fluid is uniform on the "
        "scale of a bead."
    )
    return Section(title, [picture, Summary("", rows), words])
