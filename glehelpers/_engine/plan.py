"""The entry to the engine: from coupled models and an observable to moments over the paths."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import validation as check
from .._base.validation import Array
from ..models import Model
from ..observables import Observable, PassageTime
from ..results import Run
from .blocks import Job, Segment, run_blocks, run_jointly
from .diagnostics import with_diagnostics
from .evaluators import Evaluator, LaggedProducts, evaluator_for
from .moments import Moments
from .noise import COUPLINGS, STEERED, TILE, Noise, Steering, resolve_seed
from .steering import Pairs, PilotRuns

Total = TypeVar("Total")

# Screening takes its errors from this many groups of paths.
# It divides TILE, so that a path's group does not depend on the block that it is in.
GROUPS = TILE // 4


@dataclass(frozen=True, eq=False)
class Plan:
    """The settings of one sampling call: the `run`, its output times `t`, and its executor.

    `halvings` says how often the call's time step was halved to give that of `run`. A plan that
    `is_pilot` repeats a run which has passed the engine's refusals, and so skips them.
    """

    run: Run
    t: Array
    executor: Executor | None
    steering: Steering | None = None
    halvings: int = 0
    is_pilot: bool = False

    @classmethod
    def checked(
        cls, run: Run, times: ArrayLike, executor: Executor | None, coupled: bool = False
    ) -> "Plan":
        """Check a sampling call's arguments. A call that is `coupled` must name a coupling."""
        if coupled:
            check.choice("coupling", run.coupling, (*COUPLINGS, STEERED))
        t = check.vector("times", times)
        check.integer("paths", run.paths, 2)
        return cls(run, t, executor)

    @classmethod
    def of(
        cls, models: tuple[Model, ...], observable: Observable, sampling: Any, **how: Any
    ) -> "Plan":
        """Call `checked` with the keywords in the mapping `sampling`, as the releases did."""
        settings = {**sampling, **how, "seed": resolve_seed(sampling["seed"])}
        times, executor = settings.pop("times"), settings.pop("executor")
        run = Run(models, observable, **settings)
        return cls.checked(run, times, executor, coupled="coupling" in how)

    def moments(self, models: Sequence[Model], pairs: Pairs, family: int = 0) -> Moments:
        """Run `models` together, and return the moments of the differences in `pairs`.

        A pair (i, j) stands for D = f(models[i]) − f(models[j]), or for f(models[i]) alone if j
        is None. The moments have shape (pairs, times). Calls with one seed share their noise,
        unless they differ in `family`.
        """
        plan, evaluator = self._prepared(models, pairs, family)
        return plan._moments(evaluator, models, pairs, family)

    def halved(self) -> "Plan":
        """Return this plan at half the time step, on the same noise."""
        run = replace(self.run, dt=self.run.dt / 2)
        return replace(self, run=run, halvings=self.halvings + 1)

    def pilot(self, paths: int) -> "Plan":
        """Return the plan of a pilot run, which repeats this one on so many `paths`."""
        # A bias does not depend on the coupling, so the pilot takes one with little variance.
        coupling = "common" if self.run.coupling in ("common", "independent") else "force"
        run = replace(self.run, paths=paths, coupling=coupling, correlation=1.0)
        return Plan(run, self.t, self.executor, is_pilot=True)

    def joint_moments(
        self,
        runs: Sequence[tuple["Plan", Sequence[Model], Pairs]],
        combine: Callable[[list[Array]], Array],
    ) -> Moments:
        """Return the moments of quantities that need several `runs` on each path.

        A run is this plan or a `halved` one, with the arguments of `moments`. `combine` takes
        the D of each, in shape (pairs, times, paths), and returns (quantities, times, paths).
        """
        jobs = []
        for given, models, pairs in runs:
            plan, evaluator = given._prepared(models, pairs, 0)
            read = functools.partial(_block_differences, pairs)
            job = plan._job(plan._weighted(evaluator, models), models, 0, read)
            jobs.append(replace(job, whole=True))
        reduce_block = functools.partial(_combined_moments, combine)
        with contextlib.closing(run_jointly(jobs, reduce_block, self.executor)) as blocks:
            found: Moments = functools.reduce(Moments.merge, blocks)
        self._finite(found.sums)
        return found

    def _prepared(
        self, models: Sequence[Model], pairs: Pairs, family: int
    ) -> tuple["Plan", Evaluator]:
        """Return the plan and the evaluator, after any first runs that they need."""
        plan, evaluator = self, self._evaluator(models)
        if self.run.coupling == STEERED:
            if self.run.correlation != 1:
                raise ValueError('a correlation below 1 needs coupling="common" or "force"')
            steering = PilotRuns(self.run, evaluator, self.executor).steering(models, pairs)
            plan = replace(self, steering=steering)
        plan._normalise(evaluator, models, family)
        return plan, evaluator

    def group_sums(
        self, models: Sequence[Model], family: int = 0
    ) -> tuple[Array, NDArray[np.bool_] | None]:
        """Return the sum of f over each group of paths, in shape (models, times, GROUPS).

        The paths are dealt out to the groups in turn. For a `PassageTime`, the second value
        says which means are cut short, in shape (models, times). Otherwise it is None.
        """
        evaluator = self._evaluator(models)
        self._normalise(evaluator, models, family)
        sums = self._finite(self._reduce(evaluator, models, family, _block_group_sums, np.add))
        values, *layers = np.split(sums, 1 + len(evaluator.layers))
        if not isinstance(self.run.observable, PassageTime):
            return values, None
        means = (part.sum(axis=-1) / self.run.paths for part in (values, *layers))
        return values, PassageTime.is_cut_short(self.t, *means)

    def _evaluator(self, models: Sequence[Model]) -> Evaluator:
        run, stops = self.run, check.step_counts(self.t, self.run.dt)
        return evaluator_for(run.observable, models, stops, run.dt, run.burn_in, run.duration)

    def _normalise(self, evaluator: Evaluator, models: Sequence[Model], family: int) -> None:
        """Give an FFT observable the means that it divides by, from a pass of its own."""
        if isinstance(evaluator, LaggedProducts):
            # The delta method needs the means first. The second pass meets the same paths.
            each = [(i, None) for i in range(len(models))]
            evaluator.normalise(self._moments(evaluator, models, each, family).mean)

    def _weighted(self, evaluator: Evaluator, models: Sequence[Model]) -> Evaluator:
        """Return `evaluator`, with the weights that undo the steering if there is any."""
        if self.steering:
            return PilotRuns(self.run, evaluator, self.executor).weighted(models)
        return evaluator

    def _moments(
        self, evaluator: Evaluator, models: Sequence[Model], pairs: Pairs, family: int
    ) -> Moments:
        evaluator = self._weighted(evaluator, models)
        # The diagnostics need the moments of each model by itself, in each layer. Those rows
        # follow the rows of the pairs. A second index of -1 subtracts nothing.
        names = ("value", *evaluator.layers) if evaluator.layers else ()
        rows = [(i, -1 if j is None else j) for i, j in pairs]
        rows += [(row, -1) for row in range(len(names) * len(models))]
        read = functools.partial(_block_moments, np.array(rows, dtype=np.int64))
        found = self._reduce(evaluator, models, family, read, Moments.merge)
        self._finite(found.sums)

        layer_starts = len(pairs) + len(models) * np.arange(len(names))
        sums = np.split(found.sums, layer_starts, axis=1)
        moments, *of_layers = (Moments(found.count, part) for part in sums)
        layers = dict(zip(names, of_layers, strict=True))
        twins = np.array([(i, i if j is None else j) for i, j in pairs])
        return with_diagnostics(moments, layers, self.run, self.t, models, twins)

    def _reduce(
        self,
        evaluator: Evaluator,
        models: Sequence[Model],
        family: int,
        read_block: Callable[[Evaluator, Iterator[Segment]], Total],
        merge: Callable[[Total, Total], Total],
    ) -> Total:
        """Run the paths, reduce each block with `read_block`, and `merge` the blocks."""
        job = self._job(evaluator, models, family, read_block)
        with contextlib.closing(run_blocks(job, self.executor)) as blocks:
            return functools.reduce(merge, blocks)

    def _job(
        self,
        evaluator: Evaluator,
        models: Sequence[Model],
        family: int,
        read_block: Callable[[Evaluator, Iterator[Segment]], Any],
    ) -> Job:
        run, read = self.run, functools.partial(read_block, evaluator)
        # A model by itself has the same law under every coupling, so it takes the cheapest.
        coupling = "force" if self.steering else run.coupling or "force"
        noise = Noise.coupled(coupling, len(models), run.seed, run.correlation, family)
        noise = replace(noise, steering=self.steering, halvings=self.halvings)
        paths = check.integer("paths", run.paths, 2)
        return Job(
            models,
            noise,
            run.dt,
            evaluator.stops,
            paths,
            evaluator.traces,
            read,
            evaluator.whole,
            evaluator.passage,
            self.is_pilot,
        )

    def _finite(self, sums: Array) -> Array:
        """Return `sums`, or raise `ValueError` if one has overflowed."""
        if not np.isfinite(sums).all():
            raise ValueError(
                f"the observable overflowed at dt={self.run.dt}: the run is unstable, so use a "
                "smaller dt, or the observable needs smaller units"
            )
        return sums


def _block_moments(
    pairs: NDArray[np.int64], evaluator: Evaluator, segments: Iterator[Segment]
) -> Moments:
    """Return the moments of one block's differences, for the rows of `pairs`."""
    from .compiled import central_sums

    sums = []
    for segment in segments:
        values = np.ascontiguousarray(evaluator(segment))
        sums.append(central_sums(values, pairs))
    return Moments(values.shape[-1], np.concatenate(sums, axis=-1))


def _block_differences(
    pairs: Pairs, evaluator: Evaluator, segments: Iterator[Segment]
) -> Array:
    """Return the D of each of `pairs` on a block of one segment, as (pairs, times, paths)."""
    (values,) = map(evaluator, segments)
    return np.array([values[i] if j is None else values[i] - values[j] for i, j in pairs])


def _combined_moments(combine: Callable[[list[Array]], Array], found: list[Array]) -> Moments:
    """Return the moments of each row that `combine` makes of what one block's runs `found`."""
    from .compiled import central_sums

    values = np.ascontiguousarray(combine(found))
    each_alone = np.array([(row, -1) for row in range(len(values))], dtype=np.int64)
    return Moments(values.shape[-1], central_sums(values, each_alone))


def _block_group_sums(evaluator: Evaluator, segments: Iterator[Segment]) -> Array:
    """Return the sums of one block's values over each group of paths."""
    sums = []
    for values in map(evaluator, segments):
        padded = np.pad(values, [(0, 0), (0, 0), (0, -values.shape[-1] % GROUPS)])
        with np.errstate(over="ignore", invalid="ignore"):
            sums.append(padded.reshape(*values.shape[:2], -1, GROUPS).sum(axis=2))
    return np.concatenate(sums, axis=1)
