"""The result of a fit: a kernel, and how far the noise in the data could move it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from .._base.display import Displayable, Frame, Summary, frame
from .._base.validation import Array
from ..kernels import Prony
from ..models import GLE
from ._data import ScaledData
from ._diagnostics import improves, missed_integral, undetermined
from ._resampling import noise_of
from ._selection import refits


class FitWarning(UserWarning):
    """The warning that a fit gives when its result needs care.

    A warning that is given while fitting is also kept in the fit's `advice`, where it has
    a `code`. Resampling the fit of a single MSD warns later, and that warning is not kept.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import glehelpers as gle
    >>> t = np.linspace(0, 8, 100)
    >>> with warnings.catch_warnings(action="ignore", category=gle.fitting.FitWarning):
    ...     fit = gle.fit_prony(t, np.exp(-t) + 0.2, modes=2)
    >>> fit.advice[0].code
    'kernel-not-decayed'
    >>> fit.advice[0]
    'The data ends on a plateau...'
    """


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayable):
    """The Prony series that `fit_prony` has fitted to a curve.

    Attributes
    ----------
    data : Curve
        What was fitted: the mean of any several curves, and a VACF normalised.
    fitted : ndarray
        The curve of `kernel`, at the times of `data`.
    kernels, errors : tuple of Prony, and ndarray
        The fits with 1, 2, … modes, and the `error` of each.
    floor : float
        The least error of any positive series that does not oscillate. For a VACF, it is the
        least that the search found.
    method : str
        The method of the fit.
    advice : tuple of Advice
        Any warnings. Each is a `str` with a `code`.
    """

    kernels: tuple[Prony, ...]
    errors: Array
    floor: float
    data: Curve
    fitted: Array
    advice: tuple[str, ...]
    method: str
    _scaled: ScaledData
    _optimum: Prony
    # These are None unless the caller gave both.
    _mass_and_kT: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    def kernel(self) -> Prony:
        """The fitted series, with all the modes that were asked for."""
        return self.kernels[-1]

    @property
    def model(self) -> GLE | None:
        """The free particle with this kernel, and with a thermal start.

        It is None unless the fit is of a VACF or an MSD, and was given both `mass` and `kT`.

        Examples
        --------
        >>> import numpy as np
        >>> import glehelpers as gle
        >>> t = np.linspace(0, 8, 100)
        >>> vacf = gle.exact.vacf(gle.Prony([2.0], [0.5]), t)
        >>> fit = gle.fit_prony(t, vacf, modes=1, quantity="vacf", mass=1.0, kT=2.5)
        >>> fit.model.kT, fit.model.thermal
        (2.5, True)
        """
        if self._mass_and_kT is None:
            return None
        mass, kT = self._mass_and_kT
        return GLE(self.kernel, kT=kT, mass=mass, thermal=True)

    @property
    def error(self) -> float:
        """The relative L2 error of `fitted` against `data`, under any weights."""
        return float(self.errors[-1])

    @property
    def determined(self) -> bool:
        """Whether the data determines the friction. If not, `advice` says why."""
        return not undetermined(self._scaled, self._optimum)

    @property
    def keeps_integral(self) -> bool:
        """Whether the fit has the integral of the data, to within 10% or the noise."""
        return not missed_integral(self._scaled, self._optimum)

    def improves_on(self, other: "Fit") -> bool:
        """Return whether this fit is clearly better than `other`, a fit to the same data."""
        return improves(other._scaled, self._optimum, other._optimum)

    @property
    def noise(self) -> str:
        """A description of the noise that `resample` and `band` stand for."""
        return noise_of(self._scaled, self._optimum).source

    def resample(self, draws: int = 40, seed: int | None = None) -> list[Prony]:
        """Draw kernels that the data could as well have given, by a bootstrap.

        Each is fitted to this fit's curve plus fresh noise. Their spread shows the noise, and
        not a wrong choice of model.

        Parameters
        ----------
        draws : int
            The number of kernels, at least 2.
        seed : int, optional
            Fixes the noise.

        Returns
        -------
        list of Prony
            The kernels.

        Examples
        --------
        >>> import numpy as np
        >>> import glehelpers as gle
        >>> t = np.linspace(0, 8, 100)
        >>> len(gle.fit_prony(t, np.exp(-t), modes=1).resample(5, seed=1))
        5
        """
        return self.refitted(self._noises(draws, seed))

    def _noises(self, draws: int, seed: int | None) -> Iterable[Array]:
        draws, generator = check.integer("draws", draws, 2), np.random.default_rng(seed)
        return noise_of(self._scaled, self._optimum).draws(draws, generator)

    def refitted(self, noises: Iterable[Array]) -> list[Prony]:
        """Return a kernel for each of your own `noises`, fitted to this fit's curve plus it.

        Each noise has a value for every row of `data`.
        """
        found = refits(self._scaled, self._optimum, self.method, noises)
        return [*map(self._scaled.restore, found)]

    def band(
        self, prediction: Callable[[Prony], Array], draws: int = 40, seed: int | None = None
    ) -> tuple[Array, Array]:
        """Find a prediction of the kernel, and its uncertainty from the noise in the data.

        Parameters
        ----------
        prediction : function
            Takes a `Prony`, and returns a number or an array.
        draws, seed
            As for `resample`.

        Returns
        -------
        value, spread : float or ndarray
            ``prediction(kernel)``, and its standard deviation over the kernels of `resample`.

        Examples
        --------
        >>> import numpy as np
        >>> import glehelpers as gle
        >>> t = np.linspace(0, 6, 100)
        >>> values = np.exp(-t) + np.random.default_rng(1).normal(0, 0.001, 100)
        >>> value, spread = gle.fit_prony(t, values, modes=1).band(lambda k: k.friction, seed=1)
        >>> print(f"{value:.2f} ± {spread:.4f}")
        1.00 ± 0.000...
        """
        spread = np.std([prediction(k) for k in self.resample(draws, seed)], axis=0, ddof=1)
        return prediction(self.kernel), spread

    def _summary(self) -> Summary:
        modes = zip(self.kernel.c, self.kernel.tau, self.kernel.freq, strict=True)
        title = f"Fit of the {self.data.name}: error {self.error:.3%}, floor {self.floor:.3%}"
        if self.method == "oscillating":
            title += " without oscillation"
        rows = [[f"{x:.4g}" for x in mode] for mode in modes]
        return Summary(title, [["c", "tau", "freq"], *rows], self.advice)

    def to_frame(self) -> Frame:
        """Return a pandas frame of `t`, the fitted `value`, the `data` and the `residual`.

        The residual is the data less the fit. The modes are in ``fit.kernel.to_frame()``.
        """
        data = self.data.values
        columns = {"value": self.fitted, "data": data, "residual": data - self.fitted}
        about = {"error": self.error, "floor": float(self.floor), "advice": self.advice}
        return frame({"t": self.data.t}, columns, quantity=self.data.name, **about)

    def plot(self, ax: Any = None) -> Any:
        """Draw the fit over the data, on `ax` or new axes, and return them."""
        from .. import plots

        ax = self.data.plot(ax)
        plots.exact(ax, self.data.t, self.fitted, label="fit")
        ax.legend()
        return ax
