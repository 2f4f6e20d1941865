"""The time scales of a model that its time step must resolve."""

import functools
import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ..kernels._creep import Creep
from ..models import GLE, OU, Langevin, Model, has_velocity
from ..observables import Passage
from ..potentials import Harmonic
from ..results import Run
from .reach import ROUNDING, USUAL_CLIMB, Line, Scan, compliance, free_travel, scan_landscape

# At mass 0, a term of the creep matters if it is this large beside the length that it is
# compared with. The bias that it can cause is about this fraction too.
_NOTABLE_TERM = 0.15


def time_scales(
    model: Model, run: Run, last_time: float, varied: Collection[str]
) -> dict[str, float]:
    """Return by name each time of `model` that matters to `run`, up to `last_time`.

    `varied` names the parameters whose effect is asked for. At a Δt that equals one of these
    times, a result that depends on it is biased by roughly 10%.
    """
    observable, dt = run.observable, run.dt
    steps = round((run.burn_in + (run.duration or last_time)) / dt)
    passage = observable if isinstance(observable, Passage) else None
    rates = {}
    if isinstance(model, OU):
        # Its step is exact, so only what happens between two steps can be missed.
        if passage or observable == "x_mean":
            rates["1/theta"] = model.theta
    else:
        stiffness = _stiffness_in_reach(model, dt, steps, passage)
        if model.mass:
            rates = _inertial_rates(model, varied, stiffness)
        else:
            rates = _overdamped_rates(model, stiffness, dt, passage is not None)
    if passage and not model.equilibrium:
        rates["the time to reach the target"] = _arrival_rate(model, passage, dt)
    return {name: float(1 / rate) for name, rate in rates.items() if rate > 0}


def _inertial_rates(
    model: GLE | Langevin, varied: Collection[str], stiffness: float
) -> dict[str, float]:
    """Return the inverse of each time scale of a model with a mass."""
    rates = {"1/frequency in the stiffest place": math.sqrt(stiffness / model.mass)}
    if isinstance(model, Langevin):
        return rates | {"mass/beta": model.beta / model.mass}
    kernel = model.kernel
    # A fast mode acts as a friction, and a slow one as a spring.
    friction = kernel.c / model.mass
    of_modes = np.minimum(friction, np.sqrt(friction / kernel.tau))
    rates["the velocity's relaxation time"] = float(np.linalg.norm(of_modes))
    rates["1/freq"] = np.max(kernel.freq, where=kernel.c > 0, initial=0)
    # A short memory time does no harm in itself, but the step cannot feel a change in it.
    for mode, (c, tau) in enumerate(zip(kernel.c, kernel.tau, strict=True), start=1):
        if c > 0 and f"tau{mode}" in varied:
            rates[f"tau{mode}"] = 1 / tau
    return rates


def _overdamped_rates(
    model: GLE | Langevin, stiffness: float, dt: float, has_target: bool
) -> dict[str, float]:
    """Return the inverse of each time scale of a model of mass 0."""
    one_step = compliance(model, dt)
    rates = {"the relaxation time in the stiffest place": stiffness * one_step / dt}
    if isinstance(model, GLE):
        kernel, creep = model.kernel, Creep.of(model.kernel)
        # The creep's jump stands for the solvent's own memory time.
        amounts = np.r_[1 / kernel(0.0), creep.amounts]
        times = np.r_[kernel.tau[kernel.c > 0].min(), creep.times]
        # Free motion is exact at any step. A fast term is felt only by a well or by a target.
        shares = amounts * max(stiffness, 1 / one_step if has_target else 0)
        fastest = times.min(where=shares > _NOTABLE_TERM, initial=math.inf)
        rates["the solvent's relaxation time"] = 1 / fastest
    return rates


def _arrival_rate(model: Model, passage: Passage, dt: float) -> float:
    """Return the inverse of the time in which a free path would get to the target."""
    start = np.atleast_1d(model.x0)[passage.coordinate or 0]
    distance = np.abs(np.subtract(passage.target, start)).min()
    if isinstance(model, OU):
        step_length = model.sigma * math.sqrt(dt) + model.theta * abs(model.mu - start) * dt
    else:
        step_length = free_travel(model, dt)
    return (step_length / distance) ** (1 if has_velocity(model) else 2) / dt


@functools.lru_cache(maxsize=64)
def _stiffness_in_reach(
    model: GLE | Langevin, dt: float, steps: int, passage: Passage | None
) -> float:
    """Return the largest curvature of the energy in the places that the paths visit.

    With several coordinates, only the start is looked at.
    """
    if model.size > 1 or isinstance(model.potential, Harmonic | None):
        return max(model.landscape.stiffness(model.x0), 0.0)
    scan = scan_landscape(Line(model, np.ones(1)), dt, steps, passage)
    if scan is None:
        return 0.0
    visited = _visited(scan, passage)
    if not visited.any():
        return 0.0
    # A wall is cut off well above the paths, where the kink that this makes does no harm.
    energy = np.fmin(scan.energy, 2 * scan.ceiling - scan.energy[visited].min())
    # The curvature is taken over the shortest length on which it changes the energy by kT. A
    # kink then has a finite one, and the slight ripples of a table have none.
    noticeable = model.kT + ROUNDING * np.abs(energy).max()
    stride = 1
    while 2 * stride < len(energy):
        bends = energy[: -2 * stride] - 2 * energy[stride:-stride] + energy[2 * stride :]
        bend = np.max(np.abs(bends), where=visited[stride:-stride], initial=0)
        if bend > noticeable:
            return float(bend / (scan.distances[stride] - scan.distances[0]) ** 2)
        stride *= 2
    return 0.0


def _visited(scan: Scan, passage: Passage | None) -> NDArray[np.bool_]:
    """Return which points of `scan` count: all but the high parts of the two outer walls."""
    model, energy = scan.line.model, np.fmin(scan.energy, scan.ceiling)
    slopes = np.diff(energy)
    # Paths pass through every point that lies between two of these.
    anchors = np.r_[False, (slopes[:-1] <= 0) & (slopes[1:] >= 0), False]
    anchors[energy.argmin()] = True
    if not model.equilibrium:
        anchors[np.abs(scan.distances).argmin()] = True
        if passage is not None:
            anchors[[0, -1]] |= np.isfinite(passage.limits(np.array(model.x0)))
    (places,) = np.nonzero(anchors & (energy < scan.ceiling))
    if not len(places):
        return energy < scan.ceiling
    index = np.arange(len(energy))
    bottoms = np.where(index < places[0], energy[places[0]], energy[places[-1]])
    # A particle with a mass can swing back up to the energy that it started with.
    if model.mass:
        bottoms = np.maximum(bottoms, scan.start_energy)
    between = (places[0] <= index) & (index <= places[-1])
    return (between | (energy < bottoms + USUAL_CLIMB * model.kT)) & (energy < scan.ceiling)
