"""The sampling calls: paths, expectations, sensitivities and differences.

Each call decides which models to run side by side, hands them to the engine, and wraps the
moments that come back in a result. `sensitivity` is the method of the paper.

Each call also checks its own settings, and its result has a note if one of them is unsuitable.
"""

import hashlib
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import validation as check
from ._engine.blocks import whole_paths
from ._engine.checks import estimate_notes, path_notes
from ._engine.moments import Moments
from ._engine.noise import STEERED, Noise, resolve_seed
from ._engine.plan import Plan
from .models import Model, has_velocity, require_model
from .observables import Observable, Passage
from .results import Difference, Expectation, Run, Sensitivity, Trajectories
from .stencils import (
    Eps,
    paired_models,
    passage_perturbations,
    perturbations,
    with_matching_modes,
)

__all__ = ["difference", "expectation", "sensitivity", "simulate"]


def expectation(
    model: Model,
    observable: Observable,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Expectation:
    """Estimate the mean of `observable` at each of `times`.

    Parameters
    ----------
    model : GLE, Langevin or OU
        What to simulate.
    observable : str, PassageTime, Survival or function
        What to average over the paths. It is one of these:

        - "x" or "v", the position or the velocity.
        - "vacf", V·V₀/⟨V₀²⟩; "pacf", X·X₀/⟨X₀²⟩; or "msd", (X − X₀)².
        - "x_mean" or "v_mean", the trapezoid average over every time step so far.
        - "vacf_fft" or "pacf_fft". These read `times`, evenly spaced from 0, as lags, and
          average over time origins. They match "vacf" and "pacf" only in a stationary run.
        - A `PassageTime` or a `Survival`.
        - A function f(x, v) of arrays shaped as in `simulate`, which returns (paths, times).
          For a model with no velocity, v is None.
    times : array_like
        When to read the observable, as increasing multiples of `dt`. 0 is allowed.
    dt : float
        The time step.
    paths : int
        The number of paths, at least 2. Memory does not grow with it.
    seed : int, optional
        Fixes the noise. If none is given, one is drawn and recorded in the result.
    executor : concurrent.futures.Executor, optional
        Where the paths run. The default uses every core. The result does not depend on it.
    burn_in, duration : float, optional
        For the FFT observables: how long to run before recording, and how long to record. By
        default the record starts at once and ends at the last lag.

    Returns
    -------
    Expectation
        The mean `value` and its `stderr` at each time. Its `notes` say if `dt` is too large.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.OU(theta=1.0, mu=0.0, sigma=0.3, x0=2.0)
    >>> result = gle.expectation(model, "x", times=[1.0], dt=0.1, paths=100_000, seed=1)
    >>> print(f"{result.value[0]:.1f}")  # 2/e
    0.7
    """
    models, seed = (require_model("model", model),), resolve_seed(seed)
    run = Run(models, observable, dt, paths, seed, burn_in=burn_in, duration=duration)
    plan = Plan.checked(run, times, executor)
    pairs = [(0, None)]
    moments = plan.moments(models, pairs)
    return Expectation(
        **_estimate_fields(moments, plan, row=0),
        notes=estimate_notes(plan, models, pairs, moments),
        variance=moments.variance[0],
        variance_stderr=moments.variance_stderr[0],
    )


def sensitivity(
    model: Model,
    observable: Observable,
    wrt: str | Iterable[str],
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    eps: Eps = None,
    stencil: str = "central",
    coupling: str = "common",
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Sensitivity:
    """Estimate the derivative of the mean of `observable`, by coupled finite differences.

    For each parameter, two twins of the model run on coupled noise with that parameter
    perturbed. The estimate is (1.3), and its standard error (1.4). See Sec. II of the paper.

    Parameters
    ----------
    model, observable, times, dt, paths, seed, executor, burn_in, duration
        As for `expectation`.
    wrt : str or list of str
        Names from ``model.parameters``. "all" is all of them but x0 and v0. At mass 0, it
        leaves out the mass and the solvent's τ too.
    eps : float, or one for each name as a list or a dict, optional
        The perturbation ε, in the parameter's own units. For the central stencil it is by
        default the first of these that applies, and for the others a tenth of that.

        - For a `PassageTime` or a `Survival`, 10% of the parameter. For their x0, it is 10% of
          the distance to the target.
        - When steered, 0.1% of the parameter.
        - Otherwise, 1% of the parameter.

        A parameter that is 0 takes its scale from the model. One at the edge of its range
        takes the forward stencil, with that stencil's default.
    stencil : "central", "forward" or "backward"
        The twins lie at ±ε, at +ε and 0, or at 0 and −ε.
    coupling : "common", "force", "steered" or "independent"
        The noise that the twins share.

        - "common": the noise of each mode, which is the paper's common path. At mass 0 it is
          the noise of each term of the creep (18.4).
        - "force": the one normal behind the total random force, as in (9.2).
        - "steered": that normal, shifted to keep two GLEs together. Each path then has a weight
          that undoes the shift, as in (11.5). A function or an FFT observable may read later
          times, so it takes the weight of the whole run at all its times. It needs a mass.
        - "independent": none.

    Returns
    -------
    Sensitivity
        The derivative `value` and its `stderr`, in shape (len(wrt), times). Its `notes` say if
        `eps` or `dt` is too large, and give a value to try.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0, 0.5], [0.1, 2.0]), gle.Harmonic(1.0), kT=1.0, x0=0.5)
    >>> result = gle.sensitivity(model, "v", "c1", times=[2.0], dt=0.01, paths=50_000, seed=1)
    >>> print(f"{result.value[0, 0]:.2f} ± {result.stderr[0, 0]:.3f}")
    0.3... ± 0.00...
    """
    if isinstance(observable, Passage):
        twins = passage_perturbations(observable, model, wrt, eps, stencil)
    else:
        # The weights of steering stay even only for a small ε.
        default_fraction = 0.001 if coupling == STEERED else 0.01
        twins = perturbations(model, wrt, eps, stencil, default_fraction)

    run = Run(
        (model,), observable, dt, paths, resolve_seed(seed), coupling, 1.0, burn_in, duration
    )
    plan = Plan.checked(run, times, executor, coupled=True)
    models, pairs = paired_models(twins)
    moments = plan.moments(models, pairs)

    # The moments are those of D = f(upper) − f(lower). By (1.3), its mean divided by the
    # distance between the twins' parameters is the derivative.
    spans = np.array([[pair.span] for pair in twins])
    return Sensitivity(
        **_estimate_fields(moments, plan, row=slice(None), divisor=spans),
        notes=estimate_notes(plan, models, pairs, moments, twins),
        var_diff=moments.variance,
        var_diff_stderr=moments.variance_stderr,
        wrt=tuple(pair.name for pair in twins),
        eps=np.array([pair.eps for pair in twins]),
        stencils=tuple(pair.stencil for pair in twins),
    )


def difference(
    a: Model,
    b: Model,
    observable: Observable,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    coupling: str = "common",
    correlation: float = 1.0,
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> Difference:
    """Estimate the mean of f(a) − f(b) on coupled paths, for any two models.

    Sec. IV B of the paper compares kernels with different numbers of modes in this way.

    Parameters
    ----------
    a, b : GLE, Langevin or OU
        Models with equally many coordinates. A kernel with fewer modes is padded with c = 0.
    observable, times, dt, paths, seed, executor, burn_in, duration
        As for `expectation`.
    coupling : "common", "force", "steered" or "independent"
        As for `sensitivity`. Steering is for models that are close, and pushes `b` towards `a`.
    correlation : float
        The correlation of the two models' normals. −1 makes their noise antithetic.

    Returns
    -------
    Difference
        The mean difference `value` and its `stderr` at each time.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0], [0.5]), gle.DoubleWell(), kT=0.5)
    >>> gle.difference(model, model, "x", times=[5.0], dt=0.01, paths=100).var_diff
    array([0.])
    """
    models, seed = (require_model("a", a), require_model("b", b)), resolve_seed(seed)
    if a.size != b.size:
        raise ValueError(f"a and b must have as many coordinates, got {a.size} and {b.size}")
    run = Run(models, observable, dt, paths, seed, coupling, correlation, burn_in, duration)
    plan = Plan.checked(run, times, executor, coupled=True)
    models, pairs = with_matching_modes(a, b), [(0, 1)]
    moments = plan.moments(models, pairs)
    return Difference(
        **_estimate_fields(moments, plan, row=0),
        notes=estimate_notes(plan, models, pairs, moments),
        var_diff=moments.variance[0],
        var_diff_stderr=moments.variance_stderr[0],
    )


def simulate(
    model: Model,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    seed: int | None = None,
    executor: Executor | None = None,
    coupling: str = "common",
    averages: bool = False,
) -> Trajectories:
    """Sample paths and keep them all.

    Parameters
    ----------
    model, times, dt, seed, executor
        As for `expectation`.
    paths : int
        The number of paths. They must fit in memory.
    coupling : "common", "force" or "independent"
        The noise that two calls with one seed share: that of each mode, that of the total
        random force, or none unless their models are the same.
    averages : bool
        Whether to keep the running time averages of x and v too.

    Returns
    -------
    Trajectories
        `x` and `v`, in shape (paths, times), with a last axis for several coordinates.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0], [0.5]), gle.Harmonic(1.0), kT=1.0)
    >>> gle.simulate(model, times=[0, 1, 2], dt=0.01, paths=5, seed=1).x.shape
    (5, 3)
    """
    require_model("model", model)
    stops, paths = check.step_counts(times, dt), check.integer("paths", paths)
    run = Run((model,), None, dt, paths, resolve_seed(seed), coupling)

    # Under the independent coupling, each model takes its own family of noise from the seed.
    family = 0
    if coupling == "independent":
        family = int.from_bytes(hashlib.sha256(repr(model).encode()).digest()[:8])
    traces: tuple[str, ...] = ("x", "v") if has_velocity(model) else ("x",)
    if check.flag("averages", averages):
        traces += tuple(f"{name}_mean" for name in traces)

    noise = Noise.coupled(coupling, 1, run.seed, family=family)
    kept = whole_paths(model, noise, dt, stops, paths, traces, executor)
    t = check.vector("times", times)
    return Trajectories(t, run, **kept, notes=path_notes(run, t[-1]))


def _estimate_fields(
    moments: Moments, plan: Plan, row: int | slice, divisor: Any = 1.0
) -> dict[str, Any]:
    """Return the fields that every `Estimate` has, from the pairs `row` of `moments`."""
    diagnostics = moments.remarks
    fields = {
        "t": plan.t,
        "value": moments.mean[row] / divisor,
        "stderr": moments.stderr[row] / divisor,
        "effective_paths": moments.effective_paths[row],
        "reliable": moments.reliable[row],
        "run": plan.run,
        "advice": diagnostics.advice,
    }
    if diagnostics.weight_spread is not None:
        fields["weight_spread"] = diagnostics.weight_spread[row]
    if diagnostics.cut_short is not None:
        fields["cut_short"] = diagnostics.cut_short[row]
    return fields
