"""Finite-difference stencils: the two twins of a model that are compared for each parameter.

See (1.3), and Sec. II A of the paper.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._base import validation as check
from .kernels import Prony
from .models import GLE, OU, Langevin, Model, is_initial_condition, is_overdamped, require_model
from .observables import Passage
from .potentials import Potential

# How many ε above and below the nominal value the two models lie.
STENCILS = {"central": (1, -1), "forward": (1, 0), "backward": (0, -1)}
# The default ε for a passage, as a fraction of the parameter.
_PASSAGE_FRACTION = 0.1
_MODE_PARAMETER = re.compile(r"(?P<kind>c|tau|freq)(?P<mode>\d+)")

Eps = float | Sequence[float] | Mapping[str, float] | None


@dataclass(frozen=True)
class Perturbation:
    """The twins `upper` and `lower`, which differ only in the parameter `name`.

    The derivative in it is estimated by the mean of f(upper) − f(lower), over `span`.
    """

    name: str
    eps: float
    stencil: str
    upper: Model
    lower: Model

    @property
    def span(self) -> float:
        """The distance h between the twins' parameters: 2ε if central, and otherwise ε."""
        # A kernel whose frequencies are all 0 does not list them.
        return self.upper.parameters[self.name] - self.lower.parameters.get(self.name, 0.0)


def perturbations(
    model: Model,
    wrt: str | Iterable[str],
    eps: Eps = None,
    stencil: str = "central",
    share: float = 0.01,
) -> list[Perturbation]:
    """Return the twins for each name in `wrt`. The arguments are those of `sensitivity`.

    Where `eps` gives none, ε is the fraction `share` of the parameter, or a tenth of that for
    a one-sided stencil.
    """
    require_model("model", model)
    check.choice("stencil", stencil, STENCILS)
    names, twins = _checked_names(model, wrt), []
    for name, given in zip(names, _eps_for_each(eps, names), strict=True):
        if given is None:
            twins.append(_perturb_by_default(model, name, stencil, share))
        else:
            twins.append(_perturb(model, name, given, stencil))
    return twins


def passage_perturbations(
    passage: Passage, model: Model, wrt: str | Iterable[str], eps: Eps, stencil: str
) -> list[Perturbation]:
    """Return the twins for a `PassageTime` or a `Survival`, which take a larger default ε.

    A passage time jumps when the twins separate, so a small ε gives a noisy derivative.
    """
    passage.require_ahead_of(require_model("model", model))
    names = _checked_names(model, wrt)
    twins = perturbations(model, names, eps, stencil, _PASSAGE_FRACTION)
    start = "x0" if model.size == 1 else f"x0_{(passage.coordinate or 0) + 1}"
    if start in names:
        i = names.index(start)
        if _eps_for_each(eps, names)[i] is None:
            # The origin of a position is arbitrary, so its own size is no scale.
            distance = float(np.abs(np.subtract(passage.target, model.parameters[start])).min())
            twins[i] = _perturb_by_default(model, start, stencil, _PASSAGE_FRACTION, distance)
        if not passage.sees_alike(twins[i].upper, twins[i].lower):
            raise ValueError(
                f"eps={twins[i].eps:g} takes {start} to the target of {passage!r} or past "
                "it; use a smaller eps"
            )
    return twins


def paired_models(twins: Sequence[Perturbation]) -> tuple[list[Model], list[tuple[int, int]]]:
    """Return the models in `twins`, and the indices of each upper and lower one among them.

    One-sided stencils all use the nominal model, which is listed only once.
    """
    distinct = {id(member): member for pair in twins for member in (pair.upper, pair.lower)}
    index = {key: i for i, key in enumerate(distinct)}
    pairs = [(index[id(pair.upper)], index[id(pair.lower)]) for pair in twins]
    return list(distinct.values()), pairs


def _checked_names(model: Model, wrt: str | Iterable[str]) -> list[str]:
    """Return the parameters that `wrt` names, as a list."""
    known = model.parameters
    if not isinstance(wrt, Iterable):
        raise TypeError(f'wrt must be a name, a list of names or "all", got {wrt!r}')
    names = [wrt] if isinstance(wrt, str) else list(wrt)
    if names == ["all"]:
        left_out = ["mass"] if is_overdamped(model) else []
        if left_out and isinstance(model, GLE):
            # The solvent's τ only stands for 0.
            solvent = np.where(model.kernel.c > 0, model.kernel.tau, np.inf).argmin()
            left_out.append(f"tau{solvent + 1}")
        return [name for name in known if not (is_initial_condition(name) or name in left_out)]
    if not names:
        raise ValueError(f"wrt is empty; choose from: {', '.join(known)}")
    names = [check.choice("parameter in wrt", name, known) for name in names]
    if "x0" in names and model.equilibrium:
        raise ValueError("an equilibrium start draws its own position, so x0 has no effect")
    for name in names:
        require_variable(model, name)
    if len(set(names)) < len(names):
        raise ValueError(f"wrt must name each parameter once, got {names}")
    return names


def with_matching_modes(a: Model, b: Model) -> tuple[Model, Model]:
    """Return `a` and `b`, with the shorter kernel padded by c = 0 if both have mass 0.

    At mass 0, the normals go to the terms of the creep in order of their times. So the two
    models stay coupled only if each added mode has the τ that it has in the longer kernel.
    """
    if not (isinstance(a, GLE) and isinstance(b, GLE) and a.mass == b.mass == 0):
        return a, b

    def padded(model: GLE, other: GLE) -> GLE:
        more = other.kernel.tau[model.kernel.modes :]
        kernel = Prony(np.r_[model.kernel.c, 0 * more], np.r_[model.kernel.tau, more])
        return replace(model, kernel=kernel)

    return padded(a, b), padded(b, a)


def require_variable(model: Model, name: str) -> None:
    """Raise `ValueError` if `model` has mass 0, and `name` is its mass or a velocity."""
    if is_overdamped(model) and name == "mass":
        raise ValueError(
            "a mass of 0 cannot be varied, as any other takes another integrator; use "
            "difference to compare the model with one that has a mass"
        )
    if is_overdamped(model) and is_initial_condition(name) and name.startswith("v0"):
        raise ValueError(f"a model of mass 0 has no velocity, so {name} has no effect")


def _eps_for_each(eps: Eps, names: list[str]) -> Sequence[float | None]:
    """Return the ε that `eps` gives each of `names`, or None where it gives none."""
    if eps is None:
        return [None] * len(names)
    if isinstance(eps, Mapping):
        for name in eps:
            check.choice("name in eps", name, names)
        return [check.positive("eps", eps[name]) if name in eps else None for name in names]
    sizes = [check.positive("eps", size) for size in check.vector("eps", eps)]
    if len(sizes) == 1:
        return sizes * len(names)
    if len(sizes) != len(names):
        raise ValueError(
            f"eps must be one number or one for each of the {len(names)} names in wrt, "
            f"got {len(sizes)}"
        )
    return sizes


def _perturb(model: Model, name: str, eps: float, stencil: str) -> Perturbation:
    """Return the twins that `stencil` makes of `model`, with `name` perturbed by `eps`."""
    value = model.parameters[name]
    if value + eps == value:
        raise ValueError(f"eps={eps} is lost in rounding beside {name}={value}; raise eps")
    try:
        upper, lower = (
            model.replace(**{name: value + side * eps}) if side else model
            for side in STENCILS[stencil]
        )
    except ValueError as error:
        raise ValueError(
            f"eps={eps} takes {name}={value} out of its range ({error}); "
            'use stencil="forward" or a smaller eps'
        ) from None
    return Perturbation(name, eps, stencil, upper, lower)


def _perturb_by_default(
    model: Model, name: str, stencil: str, fraction: float, scale: float = 0.0
) -> Perturbation:
    """Return the twins at an ε that is a `fraction` of `scale`, or else of the parameter."""
    scale = scale or abs(model.parameters[name]) or _natural_scale(model, name)
    # A one-sided bias is of first order in ε, so it needs the smaller ε.
    central, one_sided = scale * fraction, scale * (fraction / 10)
    try:
        return _perturb(model, name, central if stencil == "central" else one_sided, stencil)
    except ValueError:  # The parameter is at the lower edge of its range.
        return _perturb(model, name, one_sided, "forward")


def _natural_scale(model: Model, name: str) -> float:
    """Return a size with the units of the parameter `name`, for when its own value is 0.

    The model gives a time and a speed. Where it has none (no force, or no motion), 1 serves.
    """
    if isinstance(model, OU):
        length = max(model.sigma / math.sqrt(model.theta), abs(model.x0), abs(model.mu)) or 1.0
        return length * math.sqrt(model.theta) if name == "sigma" else length
    if is_overdamped(model):
        model = _with_critical_mass(model)
    mass, time = model.mass, _time_scale(model)
    speed = max(
        math.sqrt(model.kT / mass), np.abs(model.v0).max(), np.abs(model.x0).max() / time
    )
    speed = float(speed) or 1.0
    length, energy = speed * time, mass * speed**2
    if isinstance(model.potential, Potential) and name in model.potential.parameters:
        return _coefficient_scale(model.potential, name, model.x0, length, energy)
    if isinstance(model, GLE) and name in model.kernel.parameters:
        parts = _MODE_PARAMETER.fullmatch(name)
        assert parts is not None
        tau = model.parameters[f"tau{parts['mode']}"]
        if parts["kind"] == "c":
            return mass / time * max(1, tau / time)
        return 1 / min(tau, time)  # A frequency, since a τ is never 0.
    scales = {
        "x0": length,
        "v0": speed,
        "kT": energy,
        "height": energy,
        "beta": mass / time,
        "omega": math.sqrt(mass) / time,
    }
    # x0_1 and x0_2 are both lengths. Any other parameter, such as a table's scale, takes 1.
    return scales.get(name.partition("_")[0], 1.0)


def _with_critical_mass(model: GLE | Langevin) -> GLE | Langevin:
    """Return `model` at rest, with the mass whose scales are those of its overdamped motion."""
    friction = model.kernel.friction if isinstance(model, GLE) else model.beta
    memory = model.kernel.tau.max() if isinstance(model, GLE) and model.kernel.modes > 1 else 1
    stiffness = model.landscape.stiffness(model.x0)
    time = friction / stiffness if stiffness > 0 else float(memory)
    return model.replace(mass=friction * time, v0=0.0)


def _time_scale(model: GLE | Langevin) -> float:
    """Return the shortest time over which the well or the bath changes the velocity."""
    rates = [math.sqrt(max(model.landscape.stiffness(model.x0), 0) / model.mass)]
    if isinstance(model, Langevin):
        return 1 / (max(*rates, model.beta / model.mass) or 1.0)
    friction, tau = model.kernel.c / model.mass, model.kernel.tau
    # A fast mode acts as a friction, a slow one as a spring.
    rates += np.minimum(friction, np.sqrt(friction / tau)).tolist()
    return 1 / (max(rates) or 1 / float(tau.min()))


def _coefficient_scale(
    potential: Potential, name: str, x0: float | tuple[float, ...], length: float, energy: float
) -> float:
    """Return the change in a potential's parameter that adds `energy` within `length` of x0."""
    formula = potential.formula
    slope = formula.energy.diff(formula.constants[list(potential.parameters).index(name)])
    start = np.atleast_1d(x0)
    # The coordinates move unequally, or an energy of their differences would not change.
    moved = start + length * np.sqrt(np.arange(1, len(start) + 1) / len(start))
    here, there = (
        formula.evaluate((slope,), x, potential.coefficients)[0] for x in (start, moved)
    )
    change = float(abs(there - here))
    return energy / change if 0 < change < math.inf else 1.0
