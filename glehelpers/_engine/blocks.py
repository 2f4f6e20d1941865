"""Running coupled paths in blocks, so that memory does not grow with their number.

A block is a range of paths, for all the models at once. A trace is a quantity that is recorded
along the paths, such as "x", and a stop is the number of a time step at which it is recorded.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from ..models import Model
from ..observables import Passage
from ..potentials import Potential
from . import execution
from .forecast import warn_of_a_long_wait
from .jumps import require_continuous
from .noise import TILE, Noise

if TYPE_CHECKING:
    from .compiled import Ensemble

Steps = NDArray[np.int64]

# A block is long enough to hide Python's overhead, and a run has a block for each core.
_BLOCK_SECONDS = (0.004, 2.0)
_BLOCK_PATHS = (4096, 32768)
_BLOCK_BYTES = 8 * 2**20
_FEWEST_BLOCKS = 8
# With a target, each block ends in a long wait for its last few paths, so there are fewer.
_FEWEST_PASSAGE_BLOCKS = 4
# Between two returns to Python, the record stays in cache and Ctrl-C does not wait.
_SEGMENT_BYTES = 2**20
_SEGMENT_SECONDS = 0.05
_REMOTE_TASK_SECONDS = 0.25
# Paths with a target are planned as if they took this many steps, however generous the limit.
_PASSAGE_STEPS = 8192
# Those that still wait are packed after the run has grown by this fraction, and by this time.
_PACKING_GROWTH, _PACKING_SECONDS = 0.2, 4e-4


@dataclass(frozen=True, eq=False)
class Segment:
    """The traces of one block at some consecutive stops.

    Each of `traces` has shape (models, times, coordinates, paths), and may be overwritten.
    `start` holds the initial "x" and "v", in shape (models, coordinates, paths). `outputs`
    gives the positions of these stops among the job's. With a target, `arrivals` holds the step
    at which each path arrived, or infinity if it has not, in shape (models, paths).
    """

    traces: dict[str, Array]
    start: dict[str, Array]
    outputs: range = range(0)
    arrivals: Array | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Coupled models to run, and the function `read` that reduces the segments of a block.

    With `whole`, all the stops of a block come in a single segment. With a `passage`, paths are
    stepped only until they arrive. `is_pilot` is as for `Plan`.
    """

    models: Sequence[Model]
    noise: Noise
    dt: float
    stops: Steps
    paths: int
    traces: tuple[str, ...]
    read: Callable[[Iterator[Segment]], Any]
    whole: bool = False
    passage: Passage | None = None
    is_pilot: bool = False

    @property
    def bytes_per_output(self) -> int:
        """The memory that one path's record takes at one stop."""
        return 8 * max(len(self.traces), 1) * len(self.models) * self.models[0].size

    @property
    def bytes_kept(self) -> int:
        """The memory of one path's record, at the stops that must be read together."""
        return self.bytes_per_output * (len(self.stops) if self.whole else 1)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise `ValueError` if `what` needs `size` bytes, and this machine lacks them."""
    if size < 2**27:
        return
    import psutil

    available = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    if size > 0.8 * available:
        raise ValueError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB "
            f"is free; {way_out}"
        )


def run_blocks(job: Job, executor: Executor | None) -> Generator[Any, None, None]:
    """Run `job`, and yield what `job.read` returns for each block, in the paths' order."""
    return run_jointly([job], operator.itemgetter(0), executor)


def run_jointly(
    jobs: Sequence[Job], combine: Callable[[list[Any]], Any], executor: Executor | None
) -> Generator[Any, None, None]:
    """Run `jobs` on the same paths, and yield for each block `combine` of what they `read`."""
    remote, paths = execution.is_remote(executor), jobs[0].paths
    if any(job.whole for job in jobs):
        models = sum(len(job.models) for job in jobs)
        require_memory(
            4 * TILE * execution.cores() * sum(job.bytes_kept for job in jobs),
            f"keeping {len(jobs[0].stops)} times of {models} models for this observable",
            "ask for fewer times",
        )
    from .compiled import Ensemble, require_stable

    runs, path_seconds, path_bytes = [], 0.0, 0
    for job in jobs:
        # A pilot or a halved step tests the user's run, which is the one that must be sound.
        is_test, last_step = job.is_pilot or job.noise.halvings > 0, int(job.stops[-1])
        if not is_test:
            for model in job.models:
                require_stable(model, job.dt, last_step)
            require_continuous(job.models, job.dt, last_step, job.passage)
        ensemble = Ensemble(job.models, job.dt, job.noise, job.passage)
        runs.append((job, ensemble))
        steps = _PASSAGE_STEPS if job.passage else max(last_step, 1)
        path_seconds += ensemble.seconds_per_step * steps
        path_bytes += ensemble.bytes_per_path + job.bytes_kept
    fewest = _FEWEST_PASSAGE_BLOCKS if jobs[0].passage else _FEWEST_BLOCKS
    block = _block_paths(paths, fewest, path_seconds, path_bytes)
    # A task's size may depend on the executor. A block's must not: it fixes the order of sums.
    blocks_per_task = math.ceil(_REMOTE_TASK_SECONDS / (block * path_seconds)) if remote else 1
    task = block * blocks_per_task
    starts = range(0, paths, task)
    tasks = (range(first, min(first + task, paths), block) for first in starts)
    run = functools.partial(_run_task, runs, combine)
    forecast = functools.partial(_forecast, *runs[0])
    results = execution.in_order(run, tasks, len(starts), executor, if_slow=forecast)
    with contextlib.closing(results):
        for blocks in results:
            yield from blocks


def _forecast(job: Job, ensemble: "Ensemble") -> None:
    """Warn if `job` waits for a target, and will do so for very long."""
    from .compiled import Block

    if job.passage and not job.is_pilot:
        warn_of_a_long_wait(Block(ensemble, 0, TILE), int(job.stops[-1]), job.paths, job.dt)


def whole_paths(
    model: Model,
    noise: Noise,
    dt: float,
    stops: Steps,
    paths: int,
    traces: tuple[str, ...],
    executor: Executor | None,
) -> dict[str, Array]:
    """Run `model`, and return each of `traces` for every path, shaped as by `as_paths`."""
    job = Job([model], noise, dt, stops, paths, traces, _joined_traces)
    require_memory(
        job.bytes_per_output * len(stops) * paths,
        f"simulate with paths={paths} and {len(stops)} times",
        "ask for fewer of either, or use expectation, which does not keep the paths",
    )
    shape = (paths, len(stops)) if model.size == 1 else (paths, len(stops), model.size)
    kept, first = {name: np.empty(shape) for name in traces}, 0
    with contextlib.closing(run_blocks(job, executor)) as blocks:
        for block in blocks:
            for name, trace in block.items():
                kept[name][first : first + trace.shape[-1]] = as_paths(trace)
            first += trace.shape[-1]
    return kept


def _joined_traces(segments: Iterator[Segment]) -> dict[str, Array]:
    """Return the traces of a block's only model, with its segments joined in time."""
    parts = [segment.traces for segment in segments]
    return {name: np.concatenate([part[name][0] for part in parts]) for name in parts[0]}


def as_paths(trace: Array) -> Array:
    """Turn (times, coordinates, paths) into the (paths, times[, coordinates]) of the user."""
    paths = trace.transpose(2, 0, 1)
    return paths[..., 0] if paths.shape[-1] == 1 else paths


def _block_paths(all_paths: int, fewest: int, path_seconds: float, path_bytes: int) -> int:
    """Return the number of paths in a block: a multiple of TILE, set by the problem alone."""
    shortest, longest = (seconds / path_seconds for seconds in _BLOCK_SECONDS)
    usual, largest = _BLOCK_PATHS
    paths = max(shortest, min(usual, all_paths / fewest, longest))
    paths = max(min(paths, largest, _BLOCK_BYTES / path_bytes), TILE)
    return TILE * math.ceil(all_paths / math.ceil(all_paths / paths) / TILE)


def _run_task(
    runs: Sequence[tuple[Job, "Ensemble"]],
    combine: Callable[[list[Any]], Any],
    firsts: range,
    monitor: execution.Monitor,
) -> list[Any]:
    """Run, read and `combine` the blocks that begin at the paths `firsts`."""

    def report(share: float) -> None:
        monitor.report(share / len(runs))

    blocks = []
    for first in firsts:
        paths = min(firsts.step, firsts.stop - first)
        found = [
            job.read(_segments(job, ensemble, first, paths, report)) for job, ensemble in runs
        ]
        blocks.append(combine(found))
    return blocks


def _segments(
    job: Job, ensemble: "Ensemble", first: int, paths: int, report: Callable[[float], None]
) -> Iterator[Segment]:
    """Step one block to its last stop, and yield its record a segment at a time."""
    from .compiled import Block

    block, stops, width = Block(ensemble, first, paths), job.stops, max(paths, TILE)
    most_outputs = max(_SEGMENT_BYTES // (job.bytes_per_output * width), 1)
    most_steps = max(int(_SEGMENT_SECONDS / (ensemble.seconds_per_step * width)), 1)

    progress_per_step = paths / job.paths / max(int(stops[-1]), 1)
    records = []
    while len(stops):
        until = int(stops[:most_outputs][-1])
        if not block.has_arrived:
            count = most_steps
            if job.passage:
                count = min(count, _steps_until_packing(block.step, block.pack(), ensemble))
            until = min(until, block.step + count + -count % block.grain)
        report((until - block.step) * progress_per_step)
        reached = int(stops.searchsorted(until, side="right"))
        record = block.advance(until, stops[:reached], job.traces)
        stops = stops[reached:]
        if not block.is_finite():
            raise ValueError(_cause_of_failure(job, *block.first_fault()))
        if reached:
            records.append(record)
        waits_for_the_rest = job.whole and len(stops) > 0
        if records and not waits_for_the_rest:
            joined = np.concatenate(records, axis=2) if len(records) > 1 else records[0]
            traces = dict(zip(job.traces, joined, strict=True))
            end = len(job.stops) - len(stops)
            arrivals = block.arrival_steps() if job.passage else None
            yield Segment(traces, block.start, range(end - joined.shape[2], end), arrivals)
            records = []


def _steps_until_packing(step: int, tiles: int, ensemble: "Ensemble") -> int:
    """Return how many steps to take after `step`, on so many `tiles`, before packing again."""
    step_seconds = tiles * TILE * ensemble.seconds_per_step
    steps = max(_PACKING_GROWTH * step, _PACKING_SECONDS / step_seconds)
    return math.ceil(min(steps, _PASSAGE_STEPS))


def _cause_of_failure(job: Job, step: int, index: int, x: Array) -> str:
    """Explain why a path of model `index` stopped being finite at `step`, at the position x."""
    potential, when = getattr(job.models[index], "potential", None), f"t = {step * job.dt:.6g}"
    if isinstance(potential, Potential) and np.isfinite(x).all():
        if potential.formula.breaks_down(x, potential.coefficients):
            return (
                f"the force of {potential!r} cannot be computed at {x.tolist()}, which a path "
                f"reached at {when}. Write the energy so that it has a value there, such as "
                "Abs(x)**a for x**a. If a wall should have kept it away, take smaller steps"
            )
        if potential.formula.is_past_a_wall(x, potential.coefficients):
            return (
                f"a path jumped a wall of {potential!r} at {when}, to {x.tolist()}, where the "
                "energy is not real. Use a smaller dt, or go on past the wall with Piecewise"
            )
    confines = f", and check that {potential!r} confines the particle" if potential else ""
    return f"the run became unstable by {when} at dt={job.dt}; use a smaller dt{confines}"
