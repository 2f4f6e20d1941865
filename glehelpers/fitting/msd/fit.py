"""The fit of an MSD, and its result."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base.display import Summary
from ..._base.validation import Array
from ...kernels import Prony
from ...kernels._trap_refit import TrapRefit
from ...models import GLE
from ...potentials import Harmonic
from .._problems import advice
from ..results import Fit, FitWarning
from ._data import ScaledMSD
from ._diagnostics import diagnose_msd, unseen_flow
from ._selection import best_series, refit

# Tracks that chance has made slow also scatter less. Without this factor on their noise, the
# 95% interval of 30 short tracks would cover 92% of the time.
_MARGIN = 1.15


@dataclass(frozen=True, eq=False, repr=False)
class MSDFit(Fit):
    """The `Fit` of an MSD. Its `fitted` is the MSD of `kernel` in any trap, plus `offset`.

    With a mass, `floor` is the least error that the search found.

    Examples
    --------
    >>> import numpy as np
    >>> import glehelpers as gle
    >>> t = np.arange(1.0, 100)
    >>> fit = gle.fit_prony(t, t + 0.04, modes=1, quantity="msd", kT=1.0, mass=0)
    >>> print(f"{fit.kernel.friction:.2f} {fit.offset:.2f}")  # The MSD is 2kT·t/friction.
    2.00 0.04
    """

    _scaled: ScaledMSD

    @property
    def offset(self) -> float:
        """The constant in the MSD, in its units. It is no part of the kernel."""
        return self._scaled.offset_of(self._optimum)

    @property
    def stiffness(self) -> float:
        """The trap's stiffness, given or fitted, or else 0. It is no part of the kernel."""
        return self._scaled.stiffness_of(self._optimum)

    @property
    def model(self) -> GLE | None:
        """The particle with this kernel, in a `Harmonic` well if it was in a trap."""
        free = super().model
        if free is None or not self.stiffness:
            return free
        return replace(free, potential=Harmonic(np.sqrt(self.stiffness)))

    @property
    def determined(self) -> bool:
        return not unseen_flow(self._scaled, self._optimum)

    @property
    def frequencies(self) -> tuple[float, float]:
        """The angular frequencies that the lags cover, from 1/(last lag) to 1/(first lag).

        Outside them, a modulus is extrapolated.
        """
        lags = self.data.t[self._scaled.weights > 0]
        return float(1 / lags[-1]), float(1 / lags[0])

    def offset_error(self, draws: int = 40, seed: int | None = None) -> float:
        """Return the standard deviation of `offset`, over the refits that `resample` makes."""
        refits = self._refits(self._noises(draws, seed))
        return float(np.std([self._scaled.offset_of(*pair) for pair in refits], ddof=1))

    def stiffness_error(self, draws: int = 40, seed: int | None = None) -> float:
        """Return the standard deviation of `stiffness`, over the refits of `resample`."""
        refits = self._refits(self._noises(draws, seed))
        return float(
            np.std([self._scaled.stiffness_of(kernel) for kernel, _ in refits], ddof=1)
        )

    def refitted(self, noises: Iterable[Array]) -> list[Prony]:
        kernels = []
        for found, _ in self._refits(noises):
            kernel = self._scaled.restore(found)
            if self._scaled.stiffness is None and self.stiffness:
                factor = self._scaled.stiffness_of(found) / self.stiffness
                kernel = TrapRefit(kernel.c, kernel.tau, kernel.freq, factor)
            kernels.append(kernel)
        return kernels

    def _noises(self, draws: int, seed: int | None) -> Iterable[Array]:
        if self._scaled.scatter is None:
            finding = (
                "The noise of one MSD is too smooth for its residuals to show, so this "
                "confidence interval may be over ten times too narrow."
            )
            warnings.warn(advice("single-msd", finding), FitWarning, stacklevel=3)
        margin = _MARGIN if self._scaled.is_skewed else 1.0
        return (margin * noise for noise in super()._noises(draws, seed))

    def _refits(self, noises: Iterable[Array]) -> Iterator[tuple[Prony, Array]]:
        """Yield a scaled kernel for each of `noises`, and the values that it was fitted to."""
        for noise in noises:
            values = self.fitted + noise
            samples = self._scaled.samples(values).binned()
            yield refit(samples, self._optimum, self.method), values

    def _summary(self) -> Summary:
        summary = super()._summary()
        trap = f", stiffness {self.stiffness:.4g}" if self.stiffness else ""
        return replace(summary, title=f"{summary.title}, offset {self.offset:.4g}{trap}")


def fit_msd(scaled: ScaledMSD, modes: int, method: str) -> MSDFit:
    """Do the work of `fit_prony` for an MSD."""
    if method == "log-spaced" or (method == "oscillating" and not scaled.mass):
        raise ValueError('an MSD needs method="free", or "oscillating" if it has a mass')
    samples = scaled.samples(scaled.data.values).binned()
    found, floor = best_series(scaled, samples, modes, method)
    errors = np.array([scaled.error(kernel) for kernel in found])
    messages = diagnose_msd(scaled, found[-1], floor)
    kernels, fitted = tuple(map(scaled.restore, found)), scaled.fitted(found[-1])
    return MSDFit(
        kernels, errors, floor, scaled.data, fitted, messages, method, scaled, found[-1]
    )
