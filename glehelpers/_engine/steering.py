"""Setting up the steered coupling, (11.3) to (11.6).

In each pair, a push keeps one model (the follower) near the other (the leader), and a weight
undoes the push. Short pilot runs choose the push and the baseline. They have noise of their
own, so no choice can bias the mean. `compiled/steering_step.py` applies the push.
"""

import functools
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from ..models import GLE, Model, is_overdamped
from ..results import Run
from .blocks import Job, Segment, Steps, run_blocks
from .evaluators import Evaluator
from .noise import TILE, Noise, Steering

Pairs = Sequence[tuple[int, int | None]]

_PILOT_FAMILY = 2**64
_PILOT_TIMES = 16
# The dampings that are tried, in units of √(mass·stiffness). With little friction in the bath,
# a small one lets the changing curvature pump the gap. With much, a large one is wasted.
_LADDER = np.array([0.03, 0.1, 0.25, 0.6, 1.5])
# Too little damping costs far more than too much, so the largest that is nearly best is taken.
_NEARLY = 1.3
# The push is explicit, so it may remove only this fraction of the velocity gap in a step.
_MOST_PER_STEP = 0.25


def require_steerable(model: Model) -> None:
    """Refuse a model that has no random force for the push to go through."""
    if is_overdamped(model):
        raise ValueError(
            'coupling="steered" damps a gap in velocity, which a model of mass 0 lacks. Use '
            'coupling="common" or "force"'
        )
    lead = 'coupling="steered" pushes a path through the random force of a GLE'
    if not isinstance(model, GLE):
        raise ValueError(
            f"{lead}, and {type(model).__name__} has none. Use another coupling, or a GLE "
            "with one mode of a very short tau"
        )
    if model.kT == 0 or not model.kernel.c.any():
        cause = "kT = 0" if model.kT == 0 else "every c at 0"
        raise ValueError(f'{lead}, and with {cause} there is none. Use coupling="force"')


class WeightedEvaluator(Evaluator):
    """Computes b + (f − b)·W of (11.5), for the f of `evaluator` and the `baseline` b."""

    def __init__(self, evaluator: Evaluator, baseline: Array) -> None:
        super().__init__((*evaluator.traces, "log_weight"), evaluator.stops)
        self.evaluator, self.baseline = evaluator, baseline[..., None]
        self.whole, self.passage = evaluator.whole, evaluator.passage
        self.layers = (*evaluator.layers, "log_weight")

    def __call__(self, segment: Segment) -> Array:
        layers, log_weight = self.evaluator(segment), segment.traces["log_weight"][:, :, 0]
        values, baseline = layers[: len(log_weight)], self.baseline
        if self.whole:
            # Such an observable may look at any time, so it needs the weight of the whole path.
            log_weight = np.broadcast_to(log_weight[:, -1:], values.shape)
        else:
            baseline = baseline[:, segment.outputs]
        values += (values - baseline) * np.expm1(log_weight)
        return np.concatenate([layers, log_weight])


@dataclass(frozen=True, eq=False)
class PilotRuns:
    """Runs of one tile of paths, which choose the settings of steering for one observable."""

    run: Run
    evaluator: Evaluator
    executor: Executor | None

    def weighted(self, models: Sequence[Model]) -> WeightedEvaluator:
        """Return the weighted observable, with each model's pilot mean as its baseline."""
        evaluator = self.evaluator
        job = self._job(models, evaluator.stops, evaluator.traces)
        job = replace(job, read=functools.partial(_means, evaluator), whole=evaluator.whole)
        return WeightedEvaluator(evaluator, self._outcome(job)[: len(models)])

    def steering(self, models: Sequence[Model], pairs: Pairs) -> Steering:
        """Choose the leader and the damping of each of `pairs`.

        The run's own model leads if it is in the pair, and otherwise the second model does.
        """
        for model in models:
            require_steerable(model)
        leaders, dampings = np.full(len(models), -1), np.zeros(len(models))
        for i, j in pairs:
            if j is not None:
                leader, follower = (i, j) if models[i] is self.run.model else (j, i)
                leaders[follower] = leader
        for leader in np.unique(leaders[leaders >= 0]).tolist():
            stops = self._times(models[leader])
            scale = self._scale(models[leader], stops)
            for follower in np.flatnonzero(leaders == leader).tolist():
                dampings[follower] = self._damping(
                    models[leader], models[follower], stops, scale
                )
        return Steering(leaders, dampings)

    def _scale(self, leader: Model, stops: Steps) -> float:
        """Return the unit of the dampings: the RMS force over the RMS velocity.

        In equilibrium that is √(mass·⟨U″⟩), but it needs no equilibrium to be of use.
        """
        (force, v), waiting = self._paths([leader], stops, ("force", "v"))
        squares = [np.sum(trace[0] ** 2, where=waiting[0]) for trace in (force, v)]
        return float(np.sqrt(squares[0] / squares[1])) if squares[1] else 0.0

    def _damping(self, leader: Model, follower: Any, stops: Steps, scale: float) -> float:
        """Try each damping of the ladder on `follower`, and return the one to use."""
        ladder = np.minimum(scale * _LADDER, _MOST_PER_STEP * follower.mass / self.run.dt)

        trial = Steering(np.array([-1] + [0] * len(ladder)), np.r_[0.0, ladder])
        models = [leader] + [follower] * len(ladder)
        (x, v, log_weight), waiting = self._paths(
            models, stops, ("x", "v", "log_weight"), trial
        )
        # Roughly Var[D] over Var[f], for any smooth f: that of the weight, and that of the gap.
        costs = np.mean(log_weight[1:] ** 2, axis=(1, 2, 3))
        for trace in x, v:
            both = waiting[1:] & waiting[:1]
            gaps = np.where(both, trace[1:] - trace[:1], 0)
            # Neighbouring paths are independent, so their differences show the spread.
            known = waiting[0, ..., 1:] & waiting[0, ..., :-1]
            spread = np.sum(np.where(known, np.diff(trace[0]), 0) ** 2)
            costs += np.sum(gaps**2, axis=(1, 2, 3)) / (spread or 1.0)
        return float(ladder[costs <= _NEARLY * costs.min()].max())

    def _times(self, model: Model) -> Steps:
        """Return stops across the run, or until half of the paths have reached a target."""
        last = self.evaluator.stops[-1]
        if self.evaluator.passage:
            _, arrivals = self._outcome(self._job([model], self.evaluator.stops[-1:], ()))
            last = min(last, np.median(arrivals))
        return np.unique(np.linspace(0, last, _PILOT_TIMES + 1)[1:].round().astype(np.int64))

    def _paths(
        self,
        models: Sequence[Model],
        stops: Steps,
        traces: tuple[str, ...],
        steering: Steering | None = None,
    ) -> tuple[list[Array], NDArray[np.bool_]]:
        """Run `models`, and return each trace and where the paths have not yet arrived.

        A trace has shape (models, times, coordinates, paths).
        """
        found, arrivals = self._outcome(self._job(models, stops, traces, steering))
        if arrivals is None:
            arrivals = np.full((len(models), TILE), np.inf)
        waiting = arrivals[:, None, None] > stops[:, None, None]
        # A path that has arrived may have run off since, but its weight has stayed.
        kept = [np.where(waiting | (name == "log_weight"), found[name], 0) for name in traces]
        return kept, waiting

    def _job(
        self,
        models: Sequence[Model],
        stops: Steps,
        traces: tuple[str, ...],
        steering: Steering | None = None,
    ) -> Job:
        noise = Noise.coupled("force", len(models), self.run.seed, family=_PILOT_FAMILY)
        noise = replace(noise, steering=steering)
        return Job(
            models, noise, self.run.dt, stops, TILE, traces, _kept, True, self.evaluator.passage
        )

    def _outcome(self, job: Job) -> Any:
        (outcome,) = run_blocks(job, self.executor)
        return outcome


def _kept(segments: Iterator[Segment]) -> tuple[dict[str, Array], Array | None]:
    """Return the traces and the arrivals of a block that comes as one segment."""
    (segment,) = segments
    return segment.traces, segment.arrivals


def _means(evaluator: Evaluator, segments: Iterator[Segment]) -> Array:
    """Return the mean of the observable over one block, in shape (models, times)."""
    return np.concatenate([evaluator(segment).mean(axis=-1) for segment in segments], axis=1)
