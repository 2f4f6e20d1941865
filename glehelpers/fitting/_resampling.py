"""The bootstrap of a fit: noise that the measured curve could as well have had."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.validation import Array
from ..kernels import Prony
from ._data import ScaledData
from ._problems import advice
from ._search import CurveProblem

Draws = Callable[[int, np.random.Generator], Iterator[Array]]

# Fewer VACFs than this fix only the size of the noise. Its shape is then Bartlett's.
_ENOUGH_CURVES = 8
# Noise this many times what `length` allows shows that `length` is not the whole story.
_MUCH_NOISIER = 4
# A refit follows noise as long as that moves the logarithms of its parameters less than this.
_EASY_CHANGE = 2
# The size of a noise is measured on this many draws.
_TRIALS = 100


@dataclass(frozen=True)
class CurveNoise:
    """A model of the noise in a measured curve.

    `draws(count, generator)` yields noise for each row. `source` describes the model, and
    `doubt` is a warning about it, if any. `freedom` is the number of independent values that
    its size was inferred from.
    """

    source: str
    draws: Draws
    doubt: str = ""
    freedom: float = np.inf

    def along(self, direction: Array) -> float:
        """Return the standard deviation of noise·`direction`, the same on every call."""
        draws = self.draws(_TRIALS, np.random.default_rng(0))
        return float(np.linalg.norm([noise @ direction for noise in draws]) / np.sqrt(_TRIALS))


def noise_of(scaled: ScaledData, kernel: Prony) -> CurveNoise:
    """Return the best model of the noise in `scaled`, given the fit `kernel`."""
    curves = 0 if scaled.scatter is None else len(scaled.scatter)
    if scaled.data.name == "vacf" and curves < _ENOUGH_CURVES:
        return _vacf_noise(scaled, kernel)
    if scaled.scatter is not None:
        return CurveNoise(
            f"the scatter of {curves} curves", partial(_whole_curves, scaled.scatter)
        )
    residuals = scaled.data.values - scaled.fitted(kernel)
    return CurveNoise(
        "noise like the residuals, which do not show a smooth error in the data",
        partial(flipped_residuals, residuals, weights=scaled.weights),
    )


def leaves_white_noise(scaled: ScaledData, kernel: Prony) -> bool:
    """Whether the residuals are many, and each is all but uncorrelated with the next few."""
    left = scaled.weighted(scaled.data.values - scaled.fitted(kernel)) / scaled.peak
    products = np.array([left[lag:] @ left[:-lag] for lag in range(1, 6)])
    return bool(len(left) > 100 and (np.abs(products) < 0.2 * (left @ left)).all())


def flipped_residuals(
    residuals: Array, draws: int, generator: np.random.Generator, weights: Array | None = None
) -> Iterator[Array]:
    """Yield `residuals` with random signs, in blocks as long as their correlation.

    This is a wild block bootstrap.
    """
    rows, weighted = len(residuals), residuals if weights is None else residuals * weights
    spectrum = np.abs(np.fft.rfft(weighted / (np.abs(weighted).max() or 1.0), 2 * rows)) ** 2
    correlation = np.fft.irfft(spectrum)[:rows]
    memory = int(np.argmax(correlation <= correlation[0] / np.e))
    length = max(min(10 * (memory - 1), rows // 8), 1)
    for _ in range(draws):
        blocks = (np.arange(rows) + generator.integers(length)) // length
        yield generator.choice([-1, 1], blocks[-1] + 1)[blocks] * residuals


def student_factor(freedom: float) -> float:
    """Return how much to widen a standard error that was estimated with this `freedom`.

    It is Student's t quantile at two sigma, over 2.
    """
    from scipy.special import ndtr, stdtrit

    return float(stdtrit(freedom, ndtr(2)) / 2)


def _whole_curves(
    scatter: Array, draws: int, generator: np.random.Generator
) -> Iterator[Array]:
    """Yield the errors of the mean of curves that are drawn with replacement."""
    count = len(scatter)
    factor = student_factor(count - 1) * np.sqrt(count / (count - 1))
    for _ in range(draws):
        yield factor * scatter[generator.integers(count, size=count)].mean(axis=0)


def _bartlett(scaled: ScaledData, kernel: Prony) -> Callable[[np.random.Generator], Array]:
    """Return a function that draws the error of a VACF averaged for as long as its last lag.

    By Bartlett's formula, its spectrum has independent relative errors at each frequency.
    """
    from scipy.fft import next_fast_len

    rows = len(scaled.data.t)
    for windows in (2, 4, 8):
        half = next_fast_len(windows * rows, real=True)
        vacf = scaled.fitted(kernel, np.arange(half + 1) / (rows - 1))
        if np.abs(vacf[half // 2 :]).max() < 0.02:
            break
    spectrum = np.fft.hfft(vacf)[: half + 1] * np.sqrt(2 * half / (rows - 1))
    spectrum[[0, -1]] *= np.sqrt(2)
    return lambda generator: np.fft.irfft(spectrum * generator.normal(size=half + 1))[:rows]


def _amounts(seen: Array, trials: Array) -> tuple[Array, float, float]:
    """Match a mix of smooth and of white `trials` to the rows of noise that were `seen`.

    Returns the amount of each, the degrees of freedom of one smooth row, and the fraction of
    `seen` that is smooth.
    """
    from scipy.optimize import nnls

    def powers(rows: Array) -> Array:
        """Return sums of squares, and those of second differences, which see roughness."""
        return np.array([np.sum(rows**2, -1), np.sum(np.diff(rows, 2) ** 2, -1)]) + 1e-150

    each = powers(trials)
    fractions = each.mean(axis=-1) / powers(seen).mean(axis=-1)[:, None]
    variances = nnls(fractions, np.ones(2))[0]
    freedom = 2 / (np.var(each[0, 0] / each[0, 0].mean()) + 1e-9)
    return np.sqrt(variances), freedom, variances[0] * fractions[0, 0]


def _unabsorbed(
    residuals: Array, trials: Array, problem: CurveProblem, kernel: Prony
) -> tuple[Array, float, float]:
    """Return `_amounts` for `residuals`, allowing for the noise that the fit has absorbed."""
    basis, reaches = problem.directions(kernel)
    spread = (trials[0] @ basis).std(axis=0)
    for count in range(len(reaches), -1, -1):
        taken = basis[:, :count]
        found = _amounts(*(rows - rows @ taken @ taken.T for rows in (residuals, trials)))
        if (found[0][0] * spread[:count] < _EASY_CHANGE * reaches[:count]).all():
            break
    return found


def _vacf_noise(scaled: ScaledData, kernel: Prony) -> CurveNoise:
    """Return Bartlett's smooth noise plus white noise, in the amounts that the data shows."""
    fitted, span = scaled.fitted(kernel), scaled.data.t[-1]
    kinds = _bartlett(scaled, kernel), lambda generator: generator.normal(size=len(fitted))

    def drawn(amounts: Array, count: int, generator: np.random.Generator) -> Iterator[Array]:
        for _ in range(count):
            noise = amounts @ [kind(generator) for kind in kinds]
            yield noise - noise[0] * fitted  # The VACF is normalised.

    def binned(noises: Iterable[Array]) -> Array:
        return np.array([part.values * part.weights for part in map(scaled.problem, noises)])

    generator = np.random.default_rng(0)
    trials = np.array([binned(drawn(unit, _TRIALS, generator)) for unit in np.eye(2)])
    # One curve shows only the noise that a refit cannot absorb. Several show all of it.
    if scaled.scatter is None:
        clue, seen = "the residuals", binned([scaled.data.values - fitted])
        amounts, freedom, smooth = _unabsorbed(seen, trials, scaled.problem(fitted), kernel)
    else:
        count = len(scaled.scatter)
        clue = f"the scatter of {count} curves"
        amounts, freedom, smooth = _amounts(binned(scaled.scatter) / np.sqrt(count - 1), trials)
        freedom *= count - 1
    doubt = ""
    if scaled.length is not None:
        stated = np.sqrt(span / scaled.length)
        if amounts[0] <= _MUCH_NOISIER * stated:
            source = f"the noise of a VACF averaged over a time of {scaled.length:.3g}"
            return CurveNoise(source, partial(drawn, np.array([stated, amounts[1]])))
        doubt = advice(
            "length-too-long",
            f"Judging by {clue}, the noise is {amounts[0] / stated:.0f} times what length="
            f"{scaled.length:.3g} allows. The confidence intervals use the larger noise.",
        )
    source = f"white noise, of a size inferred from {clue}"
    if smooth > 0.05:
        length = span / amounts[0] ** 2
        source = (
            f"the noise of a VACF averaged over a time of {length:.2g}, inferred from {clue}"
        )
    # A smooth residual holds few independent numbers, so it fixes the size only roughly.
    amounts[0] *= student_factor(max(freedom, 3))
    return CurveNoise(source, partial(drawn, amounts), doubt, freedom)
