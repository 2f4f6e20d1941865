"""The numbers of the step (18.5) at mass 0, and the time steps that it can take.

The position is a sum of terms: the flow, which is a Brownian motion, then one
Ornstein–Uhlenbeck term for each term of the creep (18.4). The creep's jump is one of time 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.validation import Array
from ...kernels._creep import Creep
from ...models import GLE, Langevin
from ...potentials import Potential

# The solvent's memory time may be at most this fraction of a step.
_SOLVENT = 0.1
# The most that U″·J(Δt) may be in the start's basin, and where the step stops being stable.
_IN_BASIN, _UNSTABLE = 1.0, 2.0


@dataclass(frozen=True)
class CreepStep:
    """The factors of (18.5), with an entry for each term.

    A term y becomes theta·y + response·F + noise·ξ, and then gains correction·δF. `spread` is
    its standard deviation in equilibrium. The responses add up to the creep J(Δt).
    """

    theta: Array
    response: Array
    noise: Array
    correction: Array
    spread: Array


def creep_step(model: GLE | Langevin, dt: float) -> CreepStep:
    """Return the step of `model`, which has mass 0."""
    friction, amounts, times = _terms(model)
    with np.errstate(divide="ignore"):
        elapsed = dt / times
    relaxed = -np.expm1(-elapsed)
    return CreepStep(
        theta=np.r_[1, np.exp(-elapsed)],
        response=np.r_[dt / friction, amounts * relaxed],
        noise=np.sqrt(model.kT * np.r_[2 * dt / friction, -amounts * np.expm1(-2 * elapsed)]),
        correction=np.r_[dt / (2 * friction), amounts * (1 - relaxed / elapsed)],
        spread=np.sqrt(model.kT * np.r_[0, amounts]),
    )


def _terms(model: GLE | Langevin) -> tuple[float, Array, Array]:
    """Return the friction, and the amounts and times of the creep: one for each mode."""
    if isinstance(model, Langevin):
        return model.beta, np.empty(0), np.empty(0)
    kernel, creep = model.kernel, Creep.of(model.kernel)
    # A mode with no friction, or with the τ of another, keeps an empty term in its place. Each
    # term then has the same noise as in a twin where that mode counts.
    strongest_first = np.argsort(-kernel.c, kind="stable")
    _, distinct = np.unique(kernel.tau[strongest_first], return_index=True)
    counted = strongest_first[np.sort(distinct)[: len(creep.times) + 1]]
    empty = np.delete(kernel.tau, counted)
    amounts = np.r_[1 / kernel(0.0), creep.amounts, np.zeros(len(empty))]
    times = np.r_[0, creep.times, empty]
    return kernel.friction, amounts[times.argsort()], np.sort(times)


def require_overdamped_step(model: GLE | Langevin, dt: float) -> None:
    """Refuse a `dt` at which `model` has no solvent, or which is too large for its well."""
    shortest = model.kernel.tau[model.kernel.c > 0].min() if isinstance(model, GLE) else 0.0
    least = shortest / _SOLVENT * (1 - 1e-9)
    if dt < least:
        raise ValueError(
            f"mass=0 needs a solvent: a mode with c above 0, whose tau is at most dt/10 = "
            f"{_SOLVENT * dt:.3g}. The shortest tau is {shortest:.3g}. If that mode is the "
            "solvent, give it a tau near 0. If not, add one, or give the model a mass"
        )
    safe = dt
    while not _resolves_well(model, safe):
        safe /= 2
        if safe <= max(least, 1e-30 * dt):
            raise ValueError(
                f"dt={dt} is too large for the well, and so is any that is ten times the "
                f"solvent's tau of {shortest:.3g}. Give the solvent a shorter tau or a larger c"
            )
    if safe < dt:
        raise ValueError(
            f"dt={dt} is too large for the well: at mass 0, a step must be shorter than the "
            f"time to relax in it. dt={safe:.3g} is allowed, and a tenth of that is accurate"
        )


def _resolves_well(model: GLE | Langevin, dt: float) -> bool:
    """Whether U″·J(Δt) is small in the basin of the start, and where a first step may land."""
    well, creep = model.landscape, creep_step(model, dt).response.sum()
    start = np.atleast_1d(model.x0)
    # Neighbours move apart, or a chain's bonds would not stretch.
    spread = math.sqrt(2 * model.kT * creep) * (-1.0) ** np.arange(len(start))
    drifted = start + creep * well.force(start)
    places = [start]
    # The stiffness of any other potential is already that of the basin.
    if isinstance(well, Potential) and well.size == 1:
        places += _bottoms(well, start[0], max(spread[0], abs(drifted - start)[0]))
    if max(abs(well.stiffness(x)) for x in places) * creep >= _IN_BASIN:
        return False
    landings = [(start + drifted) / 2, drifted - spread, drifted + spread]
    if model.equilibrium:
        landings += list(model.position_law.position(np.linspace(-1.5, 1.5, 7)))
    return all(well.stiffness(x) * creep < _UNSTABLE for x in landings)


def _bottoms(well: Potential, start: float, length: float) -> list[Array]:
    """Return the first minimum that lies downhill on each side of `start`, if there is one.

    The search reaches a thousand times `length`. A side that rises gives the start itself.
    """
    bottoms = []
    for way in -1, 1:
        x = start + way * length * np.geomspace(1e-3, 1e3, 1000)
        with np.errstate(all="ignore"):
            energy = well.formula.energies(x[None], well.coefficients)
            (rises,) = np.nonzero(~(np.diff(energy) <= 0))
        if len(rises):
            bottoms.append(x[rises[:1]])
    return bottoms
