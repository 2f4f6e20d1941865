"""Running many models on coupled paths: a list of them, or a design in a box of parameters."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import validation as check
from .._base.validation import Array
from .._engine.blocks import require_memory
from .._engine.checks import study_notes
from .._engine.diagnostics import NO_VARIANCE, should_vary
from .._engine.execution import cores
from .._engine.noise import TILE
from .._engine.plan import GROUPS, Plan
from ..models import Model, require_model
from ..observables import Passage
from ..results import Run
from ..stencils import require_variable

Bounds = Mapping[str, tuple[float, float]]

# At most this many models run together.
_BATCH = 128
_MOST_BLOCKS_IN_HAND = 16


class Outputs(NamedTuple):
    """The `mean` of the observable for each of many models, in shape (models, times).

    `errors` has a first axis for groups of paths. Each is one group's departure from the mean,
    scaled so that their squares add up to the mean's variance. For a `PassageTime`, `cut_short`
    marks the times at which the mean of some model was cut short.
    """

    mean: Array
    errors: Array
    cut_short: NDArray[np.bool_] | None


def outputs_of(plan: Plan, models: Sequence[Model]) -> Outputs:
    """Run each of `models` with the settings of `plan`, in batches that share their noise."""
    paths, found, cuts = int(plan.run.paths), [], []
    # Batches of one size are summed in one order, so equal paths give equal means.
    size = math.ceil(len(models) / math.ceil(len(models) / _BATCH))
    # The sums of all the models are held in three copies, and those of a batch once per block.
    blocks = min(2 * cores(), math.ceil(paths / TILE), _MOST_BLOCKS_IN_HAND)
    require_memory(
        8 * GROUPS * len(plan.t) * (3 * len(models) + blocks * size),
        f"keeping {len(plan.t):,} times of {len(models):,} models",
        "ask for fewer of either",
    )
    for first in range(0, len(models), size):
        # The last batch is filled up with models whose sums are dropped below.
        batch = [*models[first : first + size], *models[:size]][:size]
        sums, cut = plan.group_sums(batch, first if plan.run.coupling == "independent" else 0)
        found.append(sums)
        if cut is not None:
            cuts.append(cut)
    sums = np.concatenate(found)[: len(models), :, : min(paths, GROUPS)]
    groups, mean = sums.shape[-1], sums.sum(axis=-1) / paths
    counts = (paths - np.arange(groups) + GROUPS - 1) // GROUPS
    errors = (sums - counts * mean[..., None]) / np.sqrt(paths * (paths - counts))
    cut_short = np.logical_or.reduce(np.concatenate(cuts)) if cuts else None
    return Outputs(mean, np.moveaxis(errors, -1, 0), cut_short)


def lacks_variance(plan: Plan, outputs: Outputs) -> NDArray[np.bool_]:
    """Return the times at which every path of every model gave one value, despite the noise."""
    rounding = 1e-13 * np.abs(outputs.mean).max(axis=0)
    spread = np.maximum(np.ptp(outputs.errors, axis=(0, 1)), np.ptp(outputs.mean, axis=0))
    expected = should_vary(plan.run, plan.t, plan.run.models, outputs.mean[0])
    return (spread <= rounding) & expected


def notes_on(
    plan: Plan, models: Sequence[Model], varied: Collection[str], lacking: NDArray[np.bool_]
) -> tuple[str, ...]:
    """Return the notes on a run of `models`, in which the parameters `varied` differ.

    `lacking` is what `lacks_variance` returns for that run.
    """
    notes = study_notes(plan, models, varied)
    if lacking.any():
        where = f"The sample has no variance at {lacking.sum()} of {len(plan.t)} times."
        notes += (f"{where}\n  {NO_VARIANCE}",)
    return notes


def require_in_range(run: Run, name: str, ends: tuple[float, float], what: str) -> None:
    """Raise `ValueError` about `what`, unless the parameter `name` may take both `ends`."""
    try:
        lowest, highest = (run.model.replace(**{name: end}) for end in ends)
    except ValueError as error:
        raise ValueError(f"{what} leave its range: {error}") from None
    if isinstance(passage := run.observable, Passage):
        passage.require_ahead_of(lowest)
        if not passage.sees_alike(lowest, highest):
            raise ValueError(f"{what} reach {passage!r}")


class Study:
    """Runs the model of `plan` at the points of a design, within checked `bounds`.

    Designs lie on the unit cube, so that no parameter's unit can change its rank.
    """

    def __init__(self, plan: Plan, bounds: Bounds) -> None:
        model = require_model("model", plan.run.model)
        if not isinstance(bounds, Mapping):
            raise TypeError(f"bounds must map names to (low, high), got {bounds!r:.80}")
        if not bounds:
            raise ValueError(f"bounds is empty; choose from: {', '.join(model.parameters)}")
        self.bounds = {}
        for name in bounds:
            check.choice("parameter in bounds", name, model.parameters)
            require_variable(model, name)
            self.bounds[name] = ends = check.interval(f"the bounds of {name}", bounds[name])
            require_in_range(plan.run, name, ends, f"the bounds of {name}, {ends},")
        self.plan, self.paths = plan, int(plan.run.paths)
        # For a `PassageTime`, the times at which the mean was cut short at some point.
        self.cut_short: NDArray[np.bool_] | None = None
        # The notes on the first design that is run, which is the one that gives the indices.
        self.notes: tuple[str, ...] | None = None
        self.problem = {
            "num_vars": len(bounds),
            "names": list(bounds),
            "bounds": [[0.0, 1.0]] * len(bounds),
        }
        # SALib takes a seed of 0 for none at all.
        self.seed = 1 + int(np.random.SeedSequence(plan.run.seed).generate_state(1)[0] >> 1)

    def fields(self, *indices: Array) -> list[Any]:
        """Return the arguments of a `Screening`, which end with `indices`."""
        return [self.plan.t, tuple(self.bounds), self.bounds, self.plan.run, *indices]

    def models_at(self, design: Array) -> list[Model]:
        """Return the model at each point of `design`."""
        low, high = np.transpose(list(self.bounds.values()))
        return [
            self.plan.run.model.replace(**dict(zip(self.bounds, point, strict=True)))
            for point in (low + design * (high - low)).tolist()
        ]

    def outputs(self, design: Array, paths: int) -> tuple[Array, Array]:
        """Return the `mean` and the `errors` of `Outputs` for `design`, and note `cut_short`.

        An output that varies over the points only by rounding is 0.
        """
        run = dataclasses.replace(self.plan.run, paths=paths)
        plan, models = dataclasses.replace(self.plan, run=run), self.models_at(design)
        mean, errors, cut = found = outputs_of(plan, models)
        if self.notes is None:
            self.notes = notes_on(plan, models, self.bounds, lacks_variance(plan, found))
        if cut is not None:
            self.cut_short = cut if self.cut_short is None else self.cut_short | cut
        varies = np.ptp(mean, axis=0) > 1e-13 * np.abs(mean).max(axis=0)
        return mean * varies, errors * varies


def half_width(squared_error: Array, repeats: int) -> Array:
    """Return the half width of a 95% interval, for an error found from `repeats` repeats."""
    from scipy.special import stdtrit

    return stdtrit(repeats - 1, 0.975) * np.sqrt(squared_error)
