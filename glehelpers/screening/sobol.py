"""Sobol's variance-based indices, with intervals."""

import warnings
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.validation import Array
from .._engine.noise import TILE, resolve_seed
from .._engine.plan import Plan
from ..models import Model
from ..observables import Observable
from ..results import Run
from ._study import Bounds, Study, half_width
from .results import Sobol

_SCRAMBLES = 8


def sobol(
    model: Model,
    observable: Observable,
    bounds: Bounds,
    *,
    samples: int,
    times: ArrayLike,
    dt: float,
    paths: int,
    coupling: str = "common",
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Sobol:
    """Split the variance of the mean of `observable` among parameters, as in (10.2).

    Parameters
    ----------
    model, observable, times, dt, paths, seed, executor, burn_in, duration
        As for `expectation`.
    bounds : dict
        The (low, high) of each parameter to vary, by name. Each is uniform in its range.
    samples : int
        The number of base points, at least 8 and best a power of two. In all,
        samples·(len(bounds) + 2) models run. For the intervals, these points and eight fresh
        sets of them also run on an eighth of the paths, or on 64 if that is more. So from 512
        paths on, the intervals about double the cost.
    coupling : "common", "force" or "independent"
        As for `sensitivity`.

    Returns
    -------
    Sobol
        The indices `first` and `total`, in shape (len(bounds), times).

    Examples
    --------
    >>> import glehelpers as gle
    >>> flight, bounds = gle.Langevin(beta=0.0, kT=0.0), {"x0": (0, 1), "v0": (0, 2)}
    >>> result = gle.sobol(flight, "x", bounds, samples=256, times=[1], dt=1, paths=2)
    >>> result.total.round(1).tolist()  # x0 + v0 has the variance (1 + 4)/12
    [[0.2], [0.8]]
    """
    run = Run(
        (model,), observable, dt, paths, resolve_seed(seed), coupling, 1.0, burn_in, duration
    )
    study = Study(Plan.checked(run, times, executor, coupled=True), bounds)
    samples, size = check.integer("samples", samples, 8), len(study.bounds)
    seeds = range(study.seed, study.seed + 1 + _SCRAMBLES)
    designs = [_design(study, samples, scramble) for scramble in seeds]
    mean, errors = study.outputs(designs[0], study.paths)
    found, cut_short = _ratio(_variances(mean, mean, size)), study.cut_short

    # Quasi-random points are not independent, so only other scrambles can show their error.
    few = min(max(study.paths // _SCRAMBLES, TILE), study.paths)
    cheap = [mean if few == study.paths else study.outputs(designs[0], few)[0]]
    cheap += [study.outputs(design, few)[0] for design in designs[1:]]
    ours, *others = (_ratio(_variances(output, output, size)) for output in cheap)
    of_design = half_width(np.var(others, axis=0, ddof=1) / _SCRAMBLES, _SCRAMBLES)

    quiet, of_paths = _without_noise(mean, errors, size)
    offset = (ours - np.mean(others, axis=0)) + (found - quiet)
    conf = np.abs(offset) + np.hypot(of_design, of_paths)
    # A true index lies between 0 and 1.
    conf = np.minimum(conf, np.maximum(found, 1 - found))
    return Sobol(*study.fields(*found, *conf), cut_short=cut_short, notes=study.notes or ())


def _design(study: Study, samples: int, seed: int) -> Array:
    """Return Saltelli's points on the unit cube, from a Sobol sequence scrambled by `seed`."""
    from SALib.sample.sobol import sample

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return sample(study.problem, samples, calc_second_order=False, seed=seed)


def _variances(y: Array, z: Array, size: int) -> Array:
    """Return the first-order, total and whole variances, in shape (3, parameters, times).

    These are SALib's estimators, with the outputs taken once from `y` and once from `z`. Each
    sample has the points A, then A with each parameter in turn from B, and then B.
    """

    def parts(outputs: Array) -> tuple[Array, Array, Array]:
        points = (outputs - outputs.mean(axis=0)).reshape(-1, size + 2, outputs.shape[-1])
        ends = points[:, [0, -1]]
        return points[:, -1:], points[:, 1:-1] - points[:, :1], ends - ends.mean(axis=(0, 1))

    (y_b, y_change, y_ends), (z_b, z_change, z_ends) = parts(y), parts(z)
    first = np.mean(y_b * z_change + z_b * y_change, axis=0) / 2
    total = np.mean(y_change * z_change, axis=0) / 2
    return np.array(np.broadcast_arrays(first, total, np.mean(y_ends * z_ends, axis=(0, 1))))


def _ratio(variances: Array) -> Array:
    """Return the first-order and the total indices, from the result of `_variances`."""
    parts, whole = variances[:2], variances[2]
    return np.divide(parts, whole, out=np.zeros_like(parts), where=whole > 0)


def _without_noise(mean: Array, errors: Array, size: int) -> tuple[Array, Array]:
    """Return the indices less what the paths' noise adds, and the half width that it leaves."""
    noise = sum(_variances(error, error, size) for error in errors)
    variances, groups = _variances(mean, mean, size) - noise, len(errors)
    quiet = _ratio(variances)

    # How each group's error moves the variances, to first order.
    moves = 2 * np.array([_variances(mean, error, size) for error in errors])
    scatter = half_width(np.sum((moves[:, :2] - quiet * moves[:, 2:]) ** 2, axis=0), groups)
    whole = variances[2]
    # Where the whole variance is lost in the noise, nothing is known of its parts.
    known = whole > half_width(np.sum(moves[:, 2] ** 2, axis=0), groups)
    unknown = np.where(mean.any(axis=0), np.inf, np.zeros_like(quiet))
    return quiet * known, np.divide(scatter, whole, out=unknown, where=known)
