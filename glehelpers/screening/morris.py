"""Morris's method of elementary effects, with intervals."""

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
from ._study import Bounds, Study, half_width, outputs_of
from .results import Morris

# The levels are checked at so many random points, on one in so many of the paths.
_RANDOM_POINTS, _PILOT_RATIO = 8, 32
# An effect below this fraction of the largest does not change a ranking that matters.
_NEGLIGIBLE = 0.05


def morris(
    model: Model,
    observable: Observable,
    bounds: Bounds,
    *,
    trajectories: int,
    times: ArrayLike,
    dt: float,
    paths: int,
    coupling: str = "common",
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Morris:
    """Rank parameters by their elementary effects on the mean of `observable`, as in (10.1).

    Each parameter takes four evenly spaced values, and a step is two thirds of its range. An
    oscillation in a parameter can hide between those levels, so a few random points run too,
    and the result has a note if they show a larger effect.

    Parameters
    ----------
    model, observable, times, dt, paths, seed, executor, burn_in, duration
        As for `expectation`.
    bounds : dict
        The (low, high) of each parameter to vary, by name.
    trajectories : int
        The number of walks through that box, one parameter at a time. In all,
        trajectories·(len(bounds) + 1) models run, on `paths` paths each. With fewer than ten
        walks, the intervals can be too narrow.
    coupling : "common", "force" or "independent"
        As for `sensitivity`.

    Returns
    -------
    Morris
        The indices `mu_star` and `sigma`, in shape (len(bounds), times).

    Examples
    --------
    >>> import glehelpers as gle
    >>> model, bounds = gle.OU(1.0, 0.0, 0.3, 2.0), {"mu": (0, 2), "x0": (0, 2)}
    >>> result = gle.morris(model, "x", bounds, times=[1], dt=0.5, paths=64, trajectories=4)
    >>> result.mu_star.round(3).tolist()
    [[1.264], [0.736]]
    """
    from SALib.sample.morris import sample

    run = Run(
        (model,), observable, dt, paths, resolve_seed(seed), coupling, 1.0, burn_in, duration
    )
    study = Study(Plan.checked(run, times, executor, coupled=True), bounds)
    trajectories = check.integer("trajectories", trajectories, 2)
    design = sample(study.problem, trajectories, seed=study.seed)
    effects, errors = (_effects(design, y) for y in study.outputs(design, study.paths))
    sizes = np.abs(effects)

    of_design = sizes.var(axis=0, ddof=1) / trajectories
    of_paths = np.sum(np.mean(np.sign(effects) * errors, axis=1) ** 2, axis=0)
    scatter = np.hypot(half_width(of_design, trajectories), half_width(of_paths, len(errors)))
    conf = scatter + _inflation(effects, np.linalg.norm(errors, axis=0)).mean(axis=0)
    mu_star = sizes.mean(axis=0)
    return Morris(
        *study.fields(mu_star, effects.std(axis=0, ddof=1), conf),
        cut_short=study.cut_short,
        notes=(*(study.notes or ()), *_aliasing_notes(study, mu_star + conf)),
    )


def _aliasing_notes(study: Study, upper_bound: Array) -> list[str]:
    """Return a note for each parameter that does more between its levels than on them.

    `upper_bound` is the upper end of the interval of μ*. It is compared with the changes that
    a parameter makes when it moves between two random values, on a few paths.
    """
    size = len(study.bounds)
    starts, ends = np.random.default_rng(study.seed).random((2, _RANDOM_POINTS, 1, size))
    # Each row is a point, and then that point with each parameter in turn drawn again.
    design = np.where(np.eye(size + 1, size, -1, dtype=bool), ends, starts).reshape(-1, size)
    pilot = study.plan.pilot(max(study.paths // _PILOT_RATIO, TILE))
    found = outputs_of(pilot, study.models_at(design))

    def changes(outputs: Array) -> Array:
        points = outputs.reshape(*outputs.shape[:-2], _RANDOM_POINTS, size + 1, -1)
        return points[..., 1:, :] - points[..., :1, :]

    noise = np.linalg.norm(changes(found.errors), axis=0)
    between = np.maximum(np.abs(changes(found.mean)) - 3 * noise, 0).mean(axis=0)
    # A change is at most a parameter's whole effect, which μ* measures if it is monotonic.
    least = np.maximum(_NEGLIGIBLE * upper_bound.max(axis=0), 1e-12 * np.abs(found.mean).max())
    missed = between > np.maximum(upper_bound, least)
    return [
        f"mu* is too low for {name} at {times.sum()} of {len(times)} times: the mean changes "
        "more between the four levels than on them.\n  Use narrower bounds, or sobol."
        for name, times in zip(study.bounds, missed, strict=True)
        if times.any()
    ]


def _effects(design: Array, outputs: Array) -> Array:
    """Return the elementary effects, in shape (..., trajectories, parameters, times).

    `outputs` has the shape (..., points, times), for the points of `design`.
    """
    size = design.shape[1]
    moves = np.diff(design.reshape(-1, size + 1, size), axis=1)
    walks = outputs.reshape(*outputs.shape[:-2], len(moves), size + 1, -1)
    # For each parameter, the step of each trajectory in which it moves.
    walk, step = np.arange(len(moves))[:, None], np.abs(moves).argmax(axis=1)
    return np.diff(walks, axis=-2)[..., walk, step, :] / moves.sum(axis=1)[..., None]


def _inflation(effects: Array, stderr: Array) -> Array:
    """Estimate the bias that noise of this `stderr` adds to the size of each of `effects`.

    The bias is largest, √(2/π) standard errors, where the true effect is 0. This estimate is
    right on average there, and too high elsewhere.
    """
    scores = np.divide(effects, stderr, out=np.zeros_like(effects), where=stderr > 0)
    return 2 / np.sqrt(np.pi) * stderr * np.exp(-(scores**2) / 2)
