"""Coupled models laid out for the compiled step, and a block of their paths in motion."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.validation import Array
from ...models import GLE, OU, Model
from ...observables import Passage
from ...potentials import EvenWell, Law, Potential, Tabulated, boltzmann
from ..noise import STREAM_SHAPE, TILE, Channel, Noise
from . import arrivals, steps
from .coefficients import modes_of, step_of
from .forces import TABLE, force_address, table_numbers
from .innovations import next_gains
from .normals import next_normals
from .packing import pack
from .steering_step import SteeringArrays

TRACES = {
    "x": steps.X,
    "v": steps.V,
    "x_mean": steps.X_SUM,
    "v_mean": steps.V_SUM,
    "force": steps.FORCE,
    "log_weight": steps.LOG_WEIGHT,
}

# Noise is drawn this many rows ahead, few enough to stay in the first-level cache.
_NOISE_ROWS = 48
# With many modes it cannot stay there, and each fetch of a state must serve several steps.
_FEWEST_STEPS_AHEAD = 6
# When steering, this many of a leader's last steps (its trail) share that cache.
_TRAIL_STEPS = 8
# A Brownian path that is seen only at its steps overshoots a target by this many standard
# deviations of a step on average. It is −ζ(½)/√(2π): see (18.6).
_OVERSHOOT = 0.5826
# A replay returns to Python this often, so that Ctrl-C does not wait.
_REPLAY_SECONDS = 0.05


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    memory = np.zeros(count + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count].reshape(shape)


def _force(model: Model) -> tuple[str | None, tuple[float, ...] | Array]:
    """Return the source of the model's force, or None if built in, and its numbers."""
    potential = EvenWell() if isinstance(model, OU) else model.landscape
    if isinstance(potential, EvenWell):
        return None, potential.coefficients
    if isinstance(potential, Tabulated):
        return TABLE, table_numbers(potential)
    from .force_source import force_source

    formula, start, numbers = potential.formula, np.atleast_1d(model.x0), potential.coefficients
    # A logarithm that is negative from the start is taken to mean that of the size.
    walled = not formula.is_past_a_wall(start, numbers)
    # A formula may be 0/0 at a point, and the start is the one point that paths meet exactly.
    if not formula.breaks_down(start, numbers):
        return force_source(formula, walled=walled), numbers
    if formula.cancels_beside(start, numbers):
        raise ValueError(
            f"the force of {potential!r} is lost to rounding near {start.tolist()}, where its "
            "formula is 0/0. Write it with Piecewise, and a Taylor series near that point"
        )
    patch = *start, *potential.force(start)
    return force_source(formula, patched=True, walled=walled), numbers + patch


def _may_escape(model: Model) -> bool:
    """Whether a path may run off to infinity although the step is stable."""
    if isinstance(model, OU) or not isinstance(model.potential, Potential):
        return False
    if isinstance(model.x0, tuple) or model.kT == 0:
        return True
    return boltzmann(model.potential, model.kT, model.x0) is None


class Ensemble:
    """The arrays that describe coupled models. As plain data, they travel to any worker."""

    def __init__(
        self, models: Sequence[Model], dt: float, noise: Noise, passage: Passage | None = None
    ) -> None:
        kernels = [model.kernel for model in models if isinstance(model, GLE)]
        self.noise, self.passage, self.size = noise, passage, models[0].size
        self._models = models
        self.modes = max(map(modes_of, models))
        self.oscillates = any(kernel.oscillates for kernel in kernels)
        self.rows = 2 * self.modes if self.oscillates else self.modes

        each = [step_of(model, dt, self.modes, self.oscillates) for model in models]
        self.kinds = np.array([step.kind for step in each], dtype=np.int64)
        self.theta = np.array([step.theta for step in each])
        self.amplitudes = np.array([step.noise for step in each])
        self.start_spread = np.array([step.start_spread for step in each])
        self.coefficients = np.column_stack(
            [[(dt, step.half_kick) for step in each], self.theta, [step.drag for step in each]]
        )
        self.overdamped = np.flatnonzero(self.kinds == steps.OVERDAMPED_STEP).tolist()
        self.corrections = np.zeros_like(self.theta) if self.overdamped else None
        if self.corrections is not None:
            self.corrections[self.overdamped] = [each[i].correction for i in self.overdamped]

        self.sources, numbers = zip(*map(_force, models), strict=True)
        self.constants = np.zeros((len(models), max(map(len, numbers))))
        for row, given in zip(self.constants, numbers, strict=True):
            row[: len(given)] = given
        # One copy of a table stays in cache where many would not.
        if (self.constants == self.constants[0]).all():
            self.constants = self.constants[:1].copy()

        self.laws: dict[int, Law] = {}
        self.x0 = np.array([np.atleast_1d(model.x0) for model in models])
        self.v0, self.v0_spread = np.zeros_like(self.x0), np.zeros(len(models))
        for i, model in enumerate(models):
            if isinstance(model, OU):
                continue
            if model.mass and model.thermal:
                self.v0_spread[i] = math.sqrt(model.kT / model.mass)
            elif model.mass:
                self.v0[i] = model.v0
            if model.equilibrium:
                self.laws[i] = model.position_law

    @functools.cached_property
    def may_escape(self) -> bool:
        """Whether any model's paths may run off to infinity. It is slow to find out."""
        return any(map(_may_escape, self._models))

    @property
    def channels(self) -> list[tuple[Channel, int]]:
        """The normals that one coordinate takes at each step."""
        if not self.noise.per_mode:
            return [(Channel.REAL, 0)]
        parts = [Channel.REAL, Channel.IMAGINARY] if self.oscillates else [Channel.REAL]
        return [(part, k) for part in parts for k in range(self.modes)]

    @property
    def seconds_per_step(self) -> float:
        """A rough cost of one path's step, for sizing the work. It is never measured."""
        normals = self.noise.sources * len(self.channels)
        return 1e-10 * self.size * (len(self.kinds) * (self.rows + 4) + 12 * normals)

    @property
    def bytes_per_path(self) -> int:
        """The memory that a path's state takes."""
        streams = self.noise.sources * len(self.channels) * (1 + self.noise.halvings)
        words = math.prod(STREAM_SHAPE) // TILE * streams
        return 8 * self.size * (len(self.kinds) * (steps.FIRST_MODE + self.rows) + words)


class Block:
    """The state of the paths `first` to `first + paths`. `first` is a multiple of TILE.

    It can pause only at multiples of `grain` steps, which share one normal if Δt was halved.
    """

    def __init__(self, ensemble: Ensemble, first: int, paths: int) -> None:
        self._ensemble, self._paths, self.step = ensemble, paths, 0
        self._tiles = range(first // TILE, math.ceil((first + paths) / TILE))
        models, rows, size = len(ensemble.kinds), ensemble.rows, ensemble.size
        addresses = {source: force_address(source) for source in set(ensemble.sources)}
        self._forces = np.array([addresses[s] for s in ensemble.sources], dtype=np.intp)
        streams = [
            ensemble.noise.streams(self._tiles, ensemble.channels, size, halving)
            for halving in range(1 + ensemble.noise.halvings)
        ]
        # Drawn for a definite start too, so that later steps share noise with a thermal one.
        first_normals = next_normals(streams[0])
        self._streams = np.concatenate(streams, axis=2)
        self.grain, count = 2**ensemble.noise.halvings, streams[0].shape[2]
        ahead = max(_NOISE_ROWS // count, _FEWEST_STEPS_AHEAD)
        ahead += -ahead % self.grain
        self._steering = None
        if steering := ensemble.noise.steering:
            ahead = min(ahead, _TRAIL_STEPS)
            self._steering = SteeringArrays(
                steering.order,
                steering.leaders >= 0,
                steering.dampings,
                _aligned_zeros((len(self._tiles), models, 1 + rows * size, TILE)),
                _aligned_zeros((1, ahead, steps.TRAIL_ROWS, size, TILE)),
            )
        self._scratch = _aligned_zeros((2, ahead, count, TILE))
        self._covariances = np.zeros((0 if ensemble.noise.per_mode else models, rows, rows))
        self._state = _aligned_zeros(
            (len(self._tiles), models, steps.FIRST_MODE + rows, size, TILE)
        )
        self._state[:, :, steps.X] = ensemble.x0[:, :, None]
        self._state[:, :, steps.V] = ensemble.v0[:, :, None]

        if ensemble.v0_spread.any() or ensemble.start_spread.any():
            self._thermalise(first_normals)
        if ensemble.laws:
            normals = self._start_normals(Channel.POSITION)
            for i, law in ensemble.laws.items():
                self._state[:, i, steps.X] = law.position(normals[:, i])
        # At mass 0 the position is the sum of the terms, so the first makes up the rest.
        for i in ensemble.overdamped:
            state = self._state[:, i]
            state[:, steps.FIRST_MODE] += state[:, steps.X] - state[:, steps.MODE_SUM]
        # The path in each lane, counted within the block. Those past `paths` only fill a tile.
        self._occupants = np.arange(len(self._tiles) * TILE).reshape(-1, 1, TILE)
        self._watches = self._watch(ensemble.passage) if ensemble.passage else None
        # The initial x and v, each in shape (models, coordinates, paths).
        starts = self._state[:, :, : steps.V + 1].transpose(2, 1, 3, 0, 4).copy()
        self.start = dict(
            zip("xv", starts.reshape(2, models, size, -1)[..., :paths], strict=True)
        )

    def _start_normals(self, channel: Channel) -> Array:
        """Return the normals of a start's `channel`, as (tiles, models, coordinates, TILE)."""
        noise = self._ensemble.noise
        streams = noise.streams(self._tiles, [(channel, 0)], self._ensemble.size)
        return np.broadcast_to(noise.mix(next_normals(streams)), self._state[:, :, 0].shape)

    def _watch(self, passage: Passage) -> arrivals.Watches:
        """Return the watches for `passage`. A path waits unless it starts past the target."""
        coordinate = passage.coordinate or 0
        starts = self._state[:, :, steps.X, coordinate]
        rows = _aligned_zeros((*starts.shape[:2], arrivals.WATCH_ROWS, TILE))
        low, high = passage.limits(starts)
        # A path with no velocity can touch its target between steps, so the target moves in.
        is_rough = np.isin(self._ensemble.kinds, (steps.AR1_STEP, steps.OVERDAMPED_STEP))
        step_spread = np.linalg.norm(self._ensemble.amplitudes, axis=1)
        shift = (_OVERSHOOT * step_spread * (is_rough & passage._counts_touches))[:, None]
        rows[:, :, arrivals.LOW], rows[:, :, arrivals.HIGH] = low + shift, high - shift
        rows[:, :, arrivals.WAITING] = (low < starts) & (starts < high) & self._in_use
        return arrivals.Watches(coordinate, rows)

    @property
    def _in_use(self) -> NDArray[np.bool_]:
        """Which lanes hold a path and do not just fill the last tile, as (tiles, 1, TILE)."""
        return self._occupants < self._paths

    def _by_path(self, lanes: NDArray[Any]) -> NDArray[Any]:
        """Return `lanes`, whose last axis runs over all lanes, for the paths in their order."""
        if self._watches is None:
            return lanes[..., : self._paths]
        return lanes[..., self._occupants.ravel().argsort()[: self._paths]]

    def pack(self) -> int:
        """Gather the paths that have not arrived in as few tiles as can be, and count those."""
        assert self._watches is not None
        moved = [self._state, self._streams, self._watches.rows, self._occupants]
        if self._steering:
            moved.append(self._steering.shifts)
        return pack(self._watches.rows[:, :, arrivals.WAITING].any(axis=1), moved)

    @property
    def has_arrived(self) -> bool:
        """Whether there is a target, and every path has reached it."""
        return (
            self._watches is not None and not self._watches.rows[:, :, arrivals.WAITING].any()
        )

    def arrival_steps(self) -> Array:
        """Return the step at which each path arrived, or infinity, in shape (models, paths)."""
        assert self._watches is not None
        rows = self._watches.rows.transpose(2, 1, 0, 3)
        found = np.where(rows[arrivals.WAITING] > 0, np.inf, rows[arrivals.WAITED])
        return self._by_path(found.reshape(len(found), -1))

    def _thermalise(self, first_normals: Array) -> None:
        """Draw the velocities and the modes of each thermal start from equilibrium."""
        ensemble, noise = self._ensemble, self._ensemble.noise
        velocities = ensemble.v0_spread[:, None, None] * self._start_normals(Channel.VELOCITY)
        self._state[:, :, steps.V] += velocities

        gains = ensemble.start_spread
        if not noise.per_mode:
            # One step of the filter from P = 0, with the stationary spread as its noise, gives
            # the gains that draw the modes' initial sum from one normal.
            one_step = next_gains(self._covariances, ensemble.theta, gains, ensemble.modes, 1)
            gains = one_step[:, 0]
        normals = noise.mix(first_normals)
        normals = normals.reshape(*normals.shape[:2], -1, ensemble.size, TILE)
        modes = gains[:, :, None, None] * normals
        self._state[:, :, steps.FIRST_MODE :] = modes
        self._state[:, :, steps.MODE_SUM] = modes[:, :, : ensemble.modes].sum(axis=2)

    def advance(self, until: int, stops: NDArray[np.int64], names: Sequence[str]) -> Array:
        """Run to the step `until`, and return the traces `names` at the steps `stops`.

        The record has the shape (names, models, stops, coordinates, paths).
        """
        ensemble, count = self._ensemble, until - self.step
        gains = ensemble.amplitudes[:, None]
        if not ensemble.noise.per_mode and not self.has_arrived:
            gains = next_gains(
                self._covariances, ensemble.theta, ensemble.amplitudes, ensemble.modes, count
            )
        width = len(self._tiles) * TILE
        record = np.empty((len(names), len(ensemble.kinds), len(stops), ensemble.size, width))
        steps.advance(
            self._state,
            self._streams,
            ensemble.kinds,
            ensemble.coefficients,
            self._forces,
            ensemble.constants,
            ensemble.noise.correlations,
            gains,
            ensemble.oscillates,
            count,
            stops - self.step,
            np.array([TRACES[name] for name in names], dtype=np.int64),
            record,
            self._scratch,
            self._watches,
            self._steering,
            ensemble.corrections,
        )
        self.step = until
        record = self._by_path(record) if record.size else record[..., : self._paths]
        for trace, name in zip(record, names, strict=True):
            if name.endswith("_mean"):
                trace /= 2 * np.maximum(stops, 1)[:, None, None]
                trace[:, stops == 0] = self.start[name[0]][:, None]
        return record

    def is_finite(self) -> bool:
        """Whether every path is still a number."""
        return not self._faults().any()

    def _faults(self) -> NDArray[np.bool_]:
        """Return which paths are not finite, in shape (tiles, models, TILE).

        Only V is looked at, since a fault anywhere reaches it, and stays.
        """
        faults = ~np.isfinite(self._state[:, :, steps.V]).all(axis=2) & self._in_use
        if self._watches is not None and faults.any() and self._ensemble.may_escape:
            faults &= self._watches.rows[:, :, arrivals.WAITING] > 0
        return faults

    def first_fault(self) -> tuple[int, int, Array]:
        """Return the first step that was not finite, a model that failed in it, and its x.

        One tile is run again, and the step is found by bisection.
        """
        skipped = int(self._occupants[:, 0][self._faults().any(axis=1)].min()) // TILE * TILE
        first, paths = self._tiles.start * TILE + skipped, min(TILE, self._paths - skipped)
        good, bad = Block(self._ensemble, first, paths), self
        stride = max(int(_REPLAY_SECONDS / (self._ensemble.seconds_per_step * TILE)), 1)
        while bad is self or bad.step > good.step + self.grain:
            trial = copy.deepcopy(good, {id(self._ensemble): self._ensemble})
            until = min(good.step + stride, (good.step + bad.step + 1) // 2)

            until += -until % self.grain
            trial.advance(until, np.zeros(0, dtype=np.int64), ["x"])
            if trial.is_finite() and until < bad.step:
                good = trial
            else:
                bad = trial
        model, path = divmod(int(bad._faults()[0].argmax()), TILE)
        return bad.step, model, bad._state[0, model, steps.X, :, path]
