"""The least-squares search for the kernel behind an MSD.

The last time is 1 here, and so is 2kT summed over the dimensions. Without mass the MSD is then
the creep (16.3), which is linear in its amounts. With mass, every parameter is searched for,
but those that the samples cannot tell from the offset are held fixed.

A trap is one more mode of the kernel, the slowest. It is so slow that it acts as a spring of
stiffness c/τ, and it ends the creep on a plateau of one over that.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._base.validation import Array
from ...kernels import Prony
from ...kernels._creep import INSTANT, Creep
from .._search import (
    LeastSquares,
    Unknowns,
    bin_averages,
    non_negative_fit,
    stacked,
    vacf_terms,
)

_BINS_PER_DECADE = 60
# A solid has no friction to find. It gets one that adds this fraction to the last MSD.
_LEAST_SLOPE = 1e-6
# Inertia is left out if it dies this many times sooner than the first sample.
_UNSEEN = 1e4
# A term of the creep has all but ended after this many of its times.
_ENDED = 12
# A trap whose stiffness is fitted may take this many times the last lag to show.
_WEAKEST_TRAP = 1e3
# A known stiffness enters the linear problem as one more row, of this weight.
_HEAVY = 1e4


def msd_of(kernel: Prony, mass: float, t: Array) -> Array:
    """Return a free particle's MSD at the times `t`, by (16.2)."""
    if not _feels_inertia(kernel, mass, t[0]):
        return 1 / kernel(0.0) + Creep.of(kernel)(t)
    rates, amplitudes = vacf_terms(kernel, mass)
    z = np.outer(t, rates)
    small = np.abs(z) < 1e-4
    divisor = np.where(small, 1, z) ** 2
    twice_integrated = np.where(small, 0.5 - z / 6, (np.expm1(-z) + z) / divisor)
    return t**2 * (twice_integrated @ amplitudes).real / mass


def inertial_time(kernel: Prony, mass: float) -> float:
    """Return how long the fastest mode alone would let a velocity, or its ringing, last."""
    fastest = np.where(kernel.c > 0, kernel.tau, np.inf).argmin()
    return float(max(mass / kernel.c[fastest], kernel.tau[fastest]))


def trap_apart(kernel: Prony) -> tuple[Prony, float]:
    """Return `kernel` without its slowest mode, which is a trap, and the trap's stiffness."""
    trap = kernel.tau.argmax()
    rest = (np.delete(part, trap) for part in (kernel.c, kernel.tau, kernel.freq))
    return Prony(*rest), float(kernel.c[trap] / kernel.tau[trap])


def _feels_inertia(kernel: Prony, mass: float, first: float) -> bool:
    """Whether the mass still matters at the time `first` of the first sample."""
    return bool(mass) and (kernel.oscillates or inertial_time(kernel, mass) * _UNSEEN >= first)


@dataclass(frozen=True, eq=False)
class MSDProblem(LeastSquares):
    """The least-squares problem for an MSD at positive times, of a particle of this `mass`.

    With `free_offset`, any constant may be added to the MSD of a kernel. `stiffness` is that of
    a trap, or None if it is to be fitted.
    """

    mass: float
    free_offset: bool
    stiffness: float | None = 0.0

    @property
    def traps(self) -> int:
        """The number of modes that stand for a trap, which is 0 or 1."""
        return int(self.stiffness != 0)

    def fluid(self, kernel: Prony) -> Prony:
        """Return `kernel` without any trap."""
        return trap_apart(kernel)[0] if self.traps else kernel

    def binned(self) -> "MSDProblem":
        """Return the problem with crowded rows averaged over bins that are even in log t."""
        bins = (_BINS_PER_DECADE * np.log10(self.t / self.t[0])).astype(int)
        starts = np.unique(bins, return_index=True)[1]
        t, values, weights = bin_averages(self.t, self.values, self.weights, starts)
        return replace(self, t=t, values=values, weights=weights)

    def offset(self, curve: Array) -> float:
        """Return the constant that brings `curve` closest to the samples, or 0 if not free."""
        gap = np.average(self.values - curve, weights=self.weights**2)
        return float(gap) if self.free_offset else 0.0

    def curve(self, kernel: Prony) -> Array:
        msd = msd_of(kernel, self.mass, self.t)
        return msd + self.offset(msd)

    def span(self, reach: float) -> tuple[float, float]:
        """Return the least and greatest time of a creep's terms, widened by the factor `reach`.

        A faster term looks like the offset, and a slower one like the line.
        """
        first = self.t[0] / reach if self.free_offset else self.t[0] / 30
        return first, max(self.t[-1] / 2 * reach, 1.5 * first)

    def time_bounds(self, times: Array, reach: float) -> tuple[Array, Array]:
        """Return the `span` for each of a creep's `times`. That of a trap reaches further."""
        first, last = (np.full(len(times), end) for end in self.span(reach))
        if self.traps:
            # A known trap is reached once the MSD, at its present pace, is 1/stiffness.
            weakness = 1 / (self.stiffness * self.values.max()) if self.stiffness else 1
            last[times.argmax()] = _WEAKEST_TRAP * max(weakness, 1)
        return first, last

    def on_grid(self, times: Array) -> tuple[Creep, Array]:
        """Return the best creep with these `times`, and the residuals that it leaves."""
        rows = np.c_[self.values, self.t, -np.expm1(-self.t[:, None] / times)]
        if self.free_offset:
            rows = rows - np.average(rows, axis=0, weights=self.weights**2)
        rows = rows * self.weights[:, None]
        target, columns = rows[:, 0], rows[:, 1:]
        least = _LEAST_SLOPE * self.values.max()
        if not self.traps:
            found = non_negative_fit(columns, target, cutoff=1e-10)
            return Creep(max(found[0], least), found[1:], times), columns @ found - target
        columns = columns[:, 1:]
        heavy = _HEAVY * np.linalg.norm(self.values * self.weights) * bool(self.stiffness)
        plateau = np.full(len(times), heavy * (self.stiffness or 0))
        found = non_negative_fit(np.vstack([columns, plateau]), np.r_[target, heavy], 1e-14)
        found[times.argmax()] += least * (not found.any())
        creep = self._on_plateau(Creep(least, found, times))
        return creep, columns @ creep.amounts - target

    def _on_plateau(self, creep: Creep) -> Creep:
        """Return `creep`, made to end on the plateau of any trap."""
        if not self.traps:
            return creep
        amounts = creep.amounts
        if self.stiffness:
            amounts = amounts / (self.stiffness * amounts.sum())
        slope = _LEAST_SLOPE * amounts.sum() / max(creep.times[amounts > 0].max(), 1)
        return Creep(slope, amounts, creep.times)

    def creep(self, start: Array, terms: int, reach: float) -> Creep:
        """Return the best creep near the times `start`, with more added to make `terms`."""
        from scipy.optimize import least_squares

        def residuals(logs: Array) -> Array:
            return self.on_grid(np.exp(logs))[1]

        ends, logs = np.log(self.span(reach)), np.log(start)
        if len(logs):
            logs = logs.clip(*np.log(self.time_bounds(start, reach)))
        while len(logs) < terms:
            last = ends[1] if len(logs) else np.log(self.time_bounds(np.ones(1), reach)[1][0])
            grid = np.linspace(ends[0], last, int(4 * (last - ends[0])) + 3)
            trials = (np.r_[logs, new] for new in grid)
            logs = min(trials, key=lambda logs: np.sum(residuals(logs) ** 2))
        if terms:
            bounds = np.log(self.time_bounds(logs, reach))
            settings = {"max_nfev": 60, "ftol": 1e-6, "gtol": 1e-14}
            logs = least_squares(residuals, logs, bounds=bounds, **settings).x
        # Nothing fixes the time of a term that ends before the first sample.
        logs = np.where(logs < np.log(self.t[0] / _ENDED), ends[0], logs)
        return self.on_grid(np.exp(logs))[0]

    def creep_with_mass(self, start: Creep, reach: float) -> Creep:
        """Return the creep near `start`, of as many terms, whose kernel fits best with mass."""
        if not _feels_inertia(start.kernel(self.t[0]), self.mass, self.t[0]):
            return start
        used, size = start.amounts > 0, self.values.max()
        # Each row is an unknown's guess and its two bounds.
        slopes = [start.slope] * 2 if self.traps else [_LEAST_SLOPE * size, np.inf]
        most = 1e6 * start.amounts.sum() if self.traps else np.inf
        rows = [(start.slope, *slopes)]
        rows += [(amount, 1e-12 * size, most) for amount in start.amounts[used]]
        bounds = self.time_bounds(start.times[used], reach)
        for time, first, last in zip(start.times[used], *bounds, strict=True):
            has_ended = time * _ENDED <= self.t[0]
            rows.append((time, first, first if has_ended else last))

        def creep(logs: Array) -> Creep:
            amounts, times = start.amounts.copy(), start.times.copy()
            amounts[used], times[used] = np.exp(logs[1:]).reshape(2, -1)
            return self._on_plateau(Creep(np.exp(logs[0]), amounts, times))

        guess, low, high = np.log(rows).T
        return creep(self._descend(lambda x: creep(x).kernel(self.t[0]), guess, low, high, 40))

    def hidden_modes(self, kernel: Prony, below: float) -> NDArray[np.bool_]:
        """Return which modes have a τ under `below`, and stop a velocity before the first lag.

        Their τ then only adds a constant to the MSD.
        """
        fast = (kernel.tau < below) & (kernel.c > 0)
        return fast & (5 * self.mass < self.t[0] * (kernel.c @ fast))

    def instant_modes(self, kernel: Prony) -> NDArray[np.bool_]:
        """Return which modes of `kernel` act as an instant solvent that hides the flight."""
        return self.hidden_modes(kernel, 2 * INSTANT * self.t[0])

    def polish(self, start: Prony, oscillating: bool, reach: float, effort: int = 40) -> Prony:
        """Return the local optimum nearest to `start` with the mass, with no τ past `reach`.

        A solvent that starts as instant stays so, if its τ would trade against the offset.
        """
        friction = 1 / self.values.max()
        # A τ far below the first sample acts linearly, so the slope in log τ would be rounding.
        shift = self.t[0] / 100
        kinds = [
            Unknowns(
                np.log(start.c + 1e-7 * friction), *np.log([1e-9 * friction, 1e7 * friction])
            ),
            Unknowns(
                np.log(start.tau + shift), *np.log([INSTANT * self.t[0] + shift, reach + shift])
            ),
        ]
        if oscillating:
            kinds.append(Unknowns(np.arcsinh(start.freq), 0.0, np.arcsinh(np.pi / self.t[0])))
        guess, low, high = stacked(kinds)

        def kernel(unknowns: Array) -> Prony:
            parts = unknowns.reshape(len(kinds), -1)
            return Prony(np.exp(parts[0]), np.exp(parts[1]) - shift, *np.sinh(parts[2:]))

        # The c of an instant mode is searched for, but its τ and freq are held.
        pinned = self.instant_modes(start) & self.free_offset
        held = np.r_[np.zeros(start.modes, bool), np.tile(pinned, len(kinds) - 1)]
        high = np.where(held, low, high)
        if self.traps:  # Only its c may move, and only if its stiffness is not known.
            trap = start.tau.argmax() + start.modes * np.arange(len(kinds))
            low[trap] = high[trap] = guess[trap]
            if self.stiffness is None:
                low[trap[0]], high[trap[0]] = guess[trap[0]] + np.array([-10, 10])
        return kernel(self._descend(kernel, guess, low, high, effort))

    def _descend(
        self,
        kernel: Callable[[Array], Prony],
        guess: Array,
        low: Array,
        high: Array,
        effort: int,
    ) -> Array:
        """Return the best unknowns of `kernel` near `guess`. One whose bounds meet is held."""
        from scipy.optimize import approx_fprime, least_squares

        guess, free = guess.clip(low, high), low < high

        def filled(unknowns: Array) -> Array:
            full = guess.copy()
            full[free] = unknowns
            return full

        def residuals(unknowns: Array) -> Array:
            return self.residuals(kernel(filled(unknowns)))

        # The step is absolute: a relative one would see only rounding where a freq is near 0.
        def slopes(unknowns: Array) -> Array:
            return approx_fprime(unknowns, residuals, 1e-6).reshape(len(self.t), -1)

        settings = {"max_nfev": effort, "ftol": 1e-5, "gtol": 1e-12}
        best = least_squares(
            residuals, guess[free], slopes, (low[free], high[free]), **settings
        )
        return filled(best.x)

    def extensions(self, kernel: Prony | None, oscillating: bool) -> Iterator[Prony]:
        """Yield `kernel` with one more mode, once for each range of τ, to start `polish`."""
        taus = np.geomspace(self.t[0] / 3, self.t[-1] / 2, 12)
        old = (kernel.c, kernel.tau, kernel.freq) if kernel else ([], [], [])
        # The values of freq·τ to try: those of a plain mode, and those of one that oscillates.
        families = [[0.0], [1.0, 3.0]] if oscillating else [[0.0]]
        for group in np.array_split(taus, 3):
            for turns in families:
                trials = (
                    Prony(np.r_[old[0], c], np.r_[old[1], tau], np.r_[old[2], turn / tau])
                    for tau in group
                    for turn in turns
                    for c in np.array([0.03, 0.2, 1]) / self.values.max()
                )
                yield min(trials, key=self.misfit)
