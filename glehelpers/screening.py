"""Global screening: SALib's designs and analysis, on coupled paths."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import validation as check
from .estimators import estimate
from .models import Model, require_model
from .noise import COUPLINGS, resolve_seed
from .observables import Observable
from .results import Recorded, Run, table
from .validation import Array

Bounds = Mapping[str, tuple[float, float]]

_BATCH = 128
_RESAMPLES = 50
# SALib's intervals are half widths at 95%.
_ERRORS_IN_INTERVAL = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class Screening(Recorded):
    """Indices of shape (len(names), times). Each `_conf` is a 95% half width.

    The intervals cover the choice of design points, and not the sampling of the paths.
    """

    t: Array
    names: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    run: Run

    def _headline(self) -> tuple[str, Array, Array]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, values, conf = self._headline()
        columns = {
            n: (values[i], conf[i] / _ERRORS_IN_INTERVAL) for i, n in enumerate(self.names)
        }
        return f"{title} of {self.run.label} ({self.run})\n{table(self.t, columns)}"

    def plot(self, ax: Any = None) -> Any:
        """Draw each parameter's index over time, and return the axes."""
        from . import plots

        title, values, conf = self._headline()
        errors = conf / _ERRORS_IN_INTERVAL
        return plots.curves(self.t, values, errors, labels=self.names, ylabel=title, ax=ax)


@dataclass(frozen=True, eq=False, repr=False)
class Morris(Screening):
    """The mean size `mu_star` and the spread `sigma` of the effects, per whole range."""

    mu_star: Array
    sigma: Array
    mu_star_conf: Array

    def _headline(self) -> tuple[str, Array, Array]:
        return "Morris μ*", self.mu_star, self.mu_star_conf


@dataclass(frozen=True, eq=False, repr=False)
class Sobol(Screening):
    """The share of variance due to each parameter alone (`first`) and in all (`total`)."""

    first: Array
    total: Array
    first_conf: Array
    total_conf: Array

    def _headline(self) -> tuple[str, Array, Array]:
        return "Total Sobol index", self.total, self.total_conf


class _Study:
    """A design on the unit cube, so that no parameter's unit can change its rank."""

    def __init__(self, model: Model, bounds: Bounds, run: Run, times: ArrayLike) -> None:
        require_model("model", model)
        check.choice("coupling", run.coupling, COUPLINGS)
        if not isinstance(bounds, Mapping):
            raise TypeError(f"bounds must map names to (low, high), got {bounds!r:.80}")
        if not bounds:
            raise ValueError(f"bounds is empty; choose from: {', '.join(model.parameters)}")
        self.bounds = {}
        for name in bounds:
            check.choice("parameter in bounds", name, model.parameters)
            self.bounds[name] = ends = check.interval(f"the bounds of {name}", bounds[name])
            try:
                model.replace(**{name: ends[0]})
            except ValueError as error:
                raise ValueError(
                    f"the bounds of {name}, {ends}, leave its range: {error}"
                ) from None
        self.run, self.t = run, check.vector("times", times)
        self.problem = {
            "num_vars": len(bounds),
            "names": list(bounds),
            "bounds": [[0.0, 1.0]] * len(bounds),
        }
        # SALib takes a seed of 0 for none at all.
        self.seed = 1 + int(np.random.SeedSequence(run.seed).generate_state(1)[0] >> 1)

    def outputs(self, design: Array, executor: Executor | None) -> Array:
        """The observable's mean at each point of `design`, in shape (times, points)."""
        low, high = np.transpose(list(self.bounds.values()))
        models = [
            self.run.model.replace(**dict(zip(self.bounds, point, strict=True)))
            for point in (low + design * (high - low)).tolist()
        ]
        means = []
        # Equal batches are cut into the same blocks, so equal paths give equal bits.
        size = -(-len(models) // -(-len(models) // _BATCH))
        for first in range(0, len(models), size):
            batch = (models[first:] + models)[:size]
            family = first if self.run.coupling == "independent" else 0
            each = [(i, None) for i in range(size)]
            moments = estimate(
                batch, each, self.run, times=self.t, executor=executor, family=family
            )
            means.append(moments.mean)
        return np.concatenate(means)[: len(models)].T

    def indices(self, analyse: Any, outputs: Array, keys: tuple[str, ...]) -> list[Any]:
        """The fields of the result. An output that varies only by rounding gets zeros."""
        found = np.zeros((len(keys), len(self.bounds), len(self.t)))
        for time, output in enumerate(outputs):
            if np.ptp(output) > 1e-13 * np.abs(output).max():
                analysis = analyse(output, num_resamples=_RESAMPLES, seed=self.seed)
                found[..., time] = [analysis[key] for key in keys]
        return [self.t, tuple(self.bounds), self.bounds, self.run, *found]


def morris(
    model: Model,
    observable: Observable,
    bounds: Bounds,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    trajectories: int,
    seed: int | None = None,
    executor: Executor | None = None,
    coupling: str = "common",
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Morris:
    """Rank parameters by their elementary effects on the mean of `observable`.

    `bounds` maps names to (low, high). Each of `trajectories` walks through that box one
    parameter at a time, so trajectories·(len(bounds) + 1) models run, on `paths` paths each.
    The other arguments are those of `sensitivity`.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model, bounds = gle.OU(1.0, 0.0, 0.3, 2.0), {"mu": (0, 2), "x0": (0, 2)}
    >>> result = gle.morris(model, "x", bounds, times=[1], dt=0.5, paths=64, trajectories=4)
    >>> result.mu_star.round(3).tolist()
    [[1.264], [0.736]]
    """
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    run = Run(
        (model,), observable, dt, paths, resolve_seed(seed), coupling, 1.0, burn_in, duration
    )
    study = _Study(model, bounds, run, times)
    design = sample(
        study.problem, check.integer("trajectories", trajectories, 2), seed=study.seed
    )
    fields = study.indices(
        lambda output, **options: analyze(study.problem, design, output, **options),
        study.outputs(design, executor),
        ("mu_star", "sigma", "mu_star_conf"),
    )
    return Morris(*fields)


def sobol(
    model: Model,
    observable: Observable,
    bounds: Bounds,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    samples: int,
    seed: int | None = None,
    executor: Executor | None = None,
    coupling: str = "common",
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Sobol:
    """Share out the variance of the mean of `observable` among parameters uniform in `bounds`.

    samples·(len(bounds) + 2) models run. A power of two is the best number of `samples`.
    The other arguments are those of `morris`.
    """
    import warnings

    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    run = Run(
        (model,), observable, dt, paths, resolve_seed(seed), coupling, 1.0, burn_in, duration
    )
    study = _Study(model, bounds, run, times)
    samples = check.integer("samples", samples, 8)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        design = sample(study.problem, samples, calc_second_order=False, seed=study.seed)
    outputs = study.outputs(design, executor)
    fields = study.indices(
        # SALib takes a small spread for none, whatever the unit.
        lambda y, **options: analyze(study.problem, y / np.ptp(y), False, **options),
        outputs,
        ("S1", "ST", "S1_conf", "ST_conf"),
    )
    return Sobol(*fields)
