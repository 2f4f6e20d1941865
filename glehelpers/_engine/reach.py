"""Where the paths of a model can go in one run, and the energy that they meet there.

The landscape is sampled along a straight line through the start. With one coordinate, that line
is all there is. The checks of the time step and of a jump in the energy both read this scan.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.validation import Array
from ..models import GLE, Langevin
from ..observables import Passage
from ..potentials import Potential

# The scan knows no unit of length, so it tries every distance, in steps of 7%.
_DISTANCES = np.geomspace(1e-30, 1e30, 2000)
# A free path goes no further than this many standard deviations.
_DEVIATIONS = 4
# Paths often climb this many kT above the bottom of a well.
USUAL_CLIMB = 2
# A change below this fraction of a position or of an energy may be rounding.
ROUNDING = 1e-9
# The grid has this many points for each step of a path, within these bounds on their number.
_POINTS_PER_STEP, _FEWEST_POINTS, _MOST_POINTS = 4, 1024, 2**16


def compliance(model: GLE | Langevin, t: float) -> float:
    """Return roughly how far a unit force moves the free particle in the time `t`.

    It is 1/(m s² + s κ̂(s)) at s = 1/t, which is the creep J(t) to within a factor of about 2.
    """
    if isinstance(model, Langevin):
        return t * t / (model.mass + t * model.beta)
    kernel = model.kernel
    damped = 1 + kernel.tau / t
    friction = float(np.sum(kernel.c / (damped + (kernel.freq * kernel.tau) ** 2 / damped)))
    return t * t / (model.mass + t * friction)


def free_travel(model: GLE | Langevin, t: float, deviations: float = 1) -> float:
    """Return roughly how far the noise, the initial speed and force move a path by `t`."""
    push = float(np.abs(model.landscape.force(model.x0)).max())
    if not model.thermal:
        push += model.mass * float(np.abs(model.v0).max()) / t
    creep = compliance(model, t)
    return deviations * math.sqrt(2 * model.kT * creep) + push * creep


@dataclass(frozen=True, eq=False)
class Line:
    """The points x0 + distance·direction in the landscape of `model`."""

    model: GLE | Langevin
    direction: Array

    def points(self, distances: Array) -> Array:
        """Return the points at `distances`, with a new last axis for the coordinates."""
        return np.atleast_1d(self.model.x0) + distances[..., None] * self.direction

    def energy(self, distances: Array) -> Array:
        """Return the energy at `distances`. It is NaN where a formula has no real value."""
        landscape, points = self.model.landscape, self.points(distances)
        if isinstance(landscape, Potential):
            return landscape.formula.energies(
                np.moveaxis(points, -1, 0), landscape.coefficients
            )
        with np.errstate(all="ignore"):
            return landscape.energy(points[..., 0])


@dataclass(frozen=True, eq=False)
class Scan:
    """The `energy` at evenly spaced `distances` along a `line`, as far as the paths can go.

    No path climbs above the energy `ceiling`. `start_energy` is the total energy at the start,
    or the lowest energy for a start in equilibrium.
    """

    line: Line
    distances: Array
    energy: Array
    start_energy: float
    ceiling: float


def scan_landscape(line: Line, dt: float, steps: int, passage: Passage | None) -> Scan | None:
    """Sample the energy where paths can go in so many `steps`, or return None if they stay put.

    It is None too if the energy cannot be evaluated, although its force can.
    """
    model = line.model
    # A barrier of ln(steps)·kT is crossed about once by a path that tries at every step.
    climb = model.kT * max(math.log(1 + steps), 2 * USUAL_CLIMB)
    try:
        if model.equilibrium:
            low, high = model.position_law.position(np.array([-1, 1]) * _DEVIATIONS) - model.x0
            # The margin shows a wall at which the distribution ends.
            ends = [low - (high - low) / 4, high + (high - low) / 4]
            start_energy = float(np.nanmin(line.energy(np.linspace(low, high, _FEWEST_POINTS))))
        else:
            kinetic = 0 if model.thermal else model.mass * np.sum(np.square(model.v0)) / 2
            start_energy = float(np.sum(model.landscape.energy(model.x0)) + kinetic)
            ends = _ends(line, dt * steps, start_energy + climb)
    except (NameError, NotImplementedError, TypeError, ValueError):
        return None
    if passage is not None:
        ends = _short_of_the_target(line, ends, passage)
    width, step_length = ends[1] - ends[0], free_travel(model, dt)
    if not width > ROUNDING * np.abs(model.x0).max():
        return None

    wanted = _POINTS_PER_STEP * width / step_length if step_length else 0
    distances = np.linspace(
        ends[0], ends[1], int(np.clip(wanted, _FEWEST_POINTS, _MOST_POINTS))
    )
    energy, ceiling = line.energy(distances), start_energy + climb
    if not model.equilibrium:
        # The search for the ends may have stepped over a thin wall.
        (walls,) = np.nonzero(~(energy <= ceiling))
        first = walls[distances[walls] < 0].max(initial=0)
        last = walls[distances[walls] > 0].min(initial=len(distances))
        distances, energy = distances[first : last + 1], energy[first : last + 1]
    return Scan(line, distances, energy, start_energy, ceiling)


def _ends(line: Line, duration: float, ceiling: float) -> list[float]:
    """Return the first distance on each side that is too high up or too far for the paths."""
    model = line.model
    if duration == 0:
        return [0.0, 0.0]
    travel, creep = free_travel(model, duration, _DEVIATIONS), compliance(model, duration)
    distances = _DISTANCES[_DISTANCES.searchsorted(ROUNDING / 10 * np.abs(model.x0).max()) :]
    ends = []
    for side in -1, 1:
        energy = line.energy(side * distances)
        # A force F takes a path a distance F·creep, over which the energy falls by F²·creep.
        with np.errstate(all="ignore"):
            fall = energy[0] - np.minimum.accumulate(energy)
            within = (distances <= travel + np.sqrt(fall * creep)) & (energy <= ceiling)
        # In a fall without end, a path that sets off stops the run with an error of its own.
        runs_away = within.all() or np.isneginf(energy[: within.argmin() + 1]).any()
        ends.append(side * (travel if runs_away else float(distances[within.argmin()])))
    return ends


def _short_of_the_target(line: Line, ends: list[float], passage: Passage) -> list[float]:
    """Return `ends`, moved in to where a path along `line` would arrive at its target."""
    coordinate = passage.coordinate or 0
    start, slope = np.atleast_1d(line.model.x0)[coordinate], line.direction[coordinate]
    if slope == 0 or line.model.equilibrium:
        return ends
    limits = np.sort((np.array(passage.limits(np.array(start))) - start) / slope)
    # What the energy does at the target itself does not matter.
    return np.clip(ends, *limits * (1 - 1e-9)).tolist()
