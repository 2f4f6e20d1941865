"""The models that an uncertain input stands for: draws of parameters, or a list as given."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.validation import Array
from ..kernels import Prony
from ..kernels._trap_refit import trap_factor
from ..models import GLE, Model, require_model
from ..potentials import Harmonic
from ..results import Run
from ..stencils import require_variable
from ._study import require_in_range


def drawn_parameters(run: Run, uncertain: Mapping[str, Any], samples: int) -> dict[str, Array]:
    """Return `samples` values of each parameter, from a scrambled Sobol sequence."""
    from scipy.stats import qmc

    known = run.model.parameters
    if not uncertain:
        raise ValueError(f"uncertain is empty; choose from: {', '.join(known)}")
    for name in uncertain:
        require_variable(run.model, check.choice("parameter in uncertain", name, known))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        points = qmc.Sobol(len(uncertain), bits=52, seed=run.seed).random(samples)
    return {
        name: _quantiles(run, name, uncertain[name], levels)
        for name, levels in zip(uncertain, points.T, strict=True)
    }


def _quantiles(run: Run, name: str, law: Any, levels: Array) -> Array:
    """Return the values of the parameter `name` at these `levels` of its distribution `law`."""
    inverse = getattr(law, "ppf", getattr(law, "icdf", None))
    if inverse is None and np.ndim(law) == 1:
        low, high = ends = check.interval(f"the range of {name}", law)
        require_in_range(run, name, ends, f"the ends of {name}, {ends},")
        return low + levels * (high - low)
    # A family, such as scipy.stats.norm, would quietly take its default parameters.
    if inverse is None or type(law).__name__.endswith("_gen"):
        raise TypeError(
            f"uncertain[{name!r}] must be (low, high) or a frozen distribution, such as "
            f"scipy.stats.norm(1.0, 0.1), got {law!r:.80}"
        )
    if np.ndim(middle := inverse(0.5)) or not np.isfinite(middle):
        raise ValueError(
            f"the distribution of {name} must be that of one number, but its median is {middle}"
        )
    values = np.asarray(inverse(levels), dtype=float)
    low, high = float(values.min()), float(values.max())
    try:
        require_in_range(
            run, name, (low, high), f"the draws of {name}, {low:.3g} to {high:.3g},"
        )
    except ValueError as error:
        raise ValueError(
            f"{error}. Use a distribution that stays in range, such as scipy.stats.lognorm "
            "or truncnorm"
        ) from None
    return values


def listed_models(model: Model, uncertain: Any) -> list[Model]:
    """Return the models in `uncertain`. A kernel there stands for `model` with that kernel."""
    if hasattr(uncertain, "resample"):
        raise TypeError("uncertain is a fit; pass the list that its resample() returns")
    if isinstance(uncertain, str) or not isinstance(uncertain, Iterable):
        raise TypeError(
            "uncertain must map names to ranges or distributions, or list models or kernels "
            f"as fit.resample does, got {uncertain!r:.80}"
        )
    models = []
    for i, entry in enumerate(uncertain):
        entry = with_kernel(model, entry) if isinstance(entry, Prony) else entry
        models.append(require_model(f"uncertain[{i}]", entry))
        if entry.size != model.size:
            raise ValueError(
                f"uncertain[{i}] must have as many coordinates as model, got {entry.size} "
                f"and {model.size}"
            )
    if len(models) < 2:
        raise ValueError(f"uncertain must list at least 2 models, got {len(models)}")
    for name in "x0", "v0", "kT", "thermal", "equilibrium":
        theirs, own = {getattr(m, name, None) for m in models}, getattr(model, name, None)
        if len(theirs) == 1 and own not in theirs:
            warnings.warn(
                f"model has {name}={own}, but the listed models run as they are, with "
                f"{name}={theirs.pop()}. To change it, change each model in the list.",
                stacklevel=3,
            )
    return models


def with_kernel(model: Model, kernel: Prony) -> GLE:
    """Return `model` with `kernel`, and with its trap changed as it was in the kernel's fit."""
    if not isinstance(model, GLE):
        raise TypeError(f"uncertain lists kernels, so model must be a GLE, got {model}")
    changed = dataclasses.replace(model, kernel=kernel)
    if trap_factor(kernel) == 1 or model.potential is None:
        return changed
    if not isinstance(model.potential, Harmonic):
        raise ValueError(
            "these kernels were fitted along with a trap, whose error goes with theirs, so "
            f"model must be free or have a Harmonic well, got {model.potential!r}"
        )
    return changed.replace(omega=model.potential.omega * math.sqrt(trap_factor(kernel)))
