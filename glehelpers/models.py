"""The models that can be simulated: `GLE`, `Langevin` and `OU`.

A model is a frozen value, which is checked when it is made. It names its `parameters`, and
`replace` returns a copy with some of them changed. A finite difference needs no more than that.
"""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ._base import validation as check
from ._base.parameters import Scalars
from .kernels import PowerLaw, Prony
from .potentials import EvenWell, Landscape, Law, boltzmann

Start = float | tuple[float, ...]


def is_initial_condition(name: str) -> bool:
    """Whether a parameter's name is x0, v0 or one of their entries."""
    return re.fullmatch(r"[xv]0(_\d+)?", name) is not None


def _normalise(model: object, **checks: Callable[[str, Any], Any]) -> None:
    """Replace each named field of a frozen `model` by what its check returns."""
    for name, checked in checks.items():
        object.__setattr__(model, name, checked(name, getattr(model, name)))


class Particle:
    """The base of `GLE` and `Langevin`: a mass in a potential, at a temperature."""

    potential: Landscape | None
    kT: float
    mass: float
    x0: Start
    v0: Start
    thermal: bool
    equilibrium: bool

    def _check_particle(self) -> None:
        if not isinstance(self.potential, Landscape | None):
            raise TypeError(
                "potential must be a Harmonic, a DoubleWell, a Potential, a Tabulated or None, "
                f"got {self.potential!r:.80}"
            )
        _normalise(
            self, kT=check.non_negative, mass=check.non_negative, x0=self._start, v0=self._start
        )
        taken = {"kT", "mass", *self._bath_parameters()}
        for name in self.landscape.parameters:
            if name in taken or is_initial_condition(name):
                raise ValueError(
                    f"the potential's parameter {name!r} is also one of the model's; "
                    "give that symbol another name"
                )
        _normalise(self, thermal=check.flag, equilibrium=check.flag)
        if self.equilibrium:
            object.__setattr__(self, "thermal", True)
            _ = self.position_law  # Raises now if there is no equilibrium.

    @property
    def position_law(self) -> Law:
        """The Boltzmann distribution of the position, which an equilibrium start samples."""
        if isinstance(self.x0, tuple):
            raise ValueError(
                f"an equilibrium start needs one coordinate, and the model has {self.size}; "
                "use thermal=True, and let the run settle"
            )
        if self.kT == 0:
            raise ValueError("an equilibrium start needs kT above 0; at kT=0, give x0")
        law = boltzmann(self.landscape, self.kT, self.x0)
        if law is None:
            if not np.isfinite(self.landscape.energy(self.x0)):
                raise ValueError(f"x0={self.x0} is on a wall of {self.potential!r}; move it")
            what = repr(self.potential) if self.potential else "a free particle"
            raise ValueError(
                "an equilibrium start needs a potential that confines, but exp(-U/kT) has no "
                f"finite integral around x0={self.x0} for {what} at kT={self.kT}. Use "
                "thermal=True, or for a periodic potential a Tabulated with its period"
            )
        return law

    def __repr__(self) -> str:
        # `simulate` hashes this text to give each model independent noise. So that a seed keeps
        # its paths, a field that the first release lacked is shown only when it is set.
        hidden_if_false = (
            {"equilibrium"} if isinstance(self, GLE) else {"thermal", "equilibrium"}
        )
        shown = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.name not in hidden_if_false or value:
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def _start(self, name: str, value: Any) -> Start:
        """Return x0 or v0, checked: a float for one coordinate, and otherwise a tuple."""
        entries = check.vector(name, value).tolist()
        if np.ndim(value) == 0:
            entries *= self.size
        if len(entries) != self.size:
            raise ValueError(
                f"{name} must have one entry for each coordinate ({self.size}), "
                f"got {len(entries)}"
            )
        return entries[0] if self.size == 1 else tuple(entries)

    def _bath_parameters(self) -> dict[str, float]:
        """Return the parameters of the friction and the noise, by name."""
        raise NotImplementedError

    def _bath_fields(self, changes: dict[str, float]) -> dict[str, Any]:
        """Return the fields that must be replaced to make these `changes` to the bath."""
        return changes

    def _start_parameters(self, name: str) -> dict[str, float]:
        """Return the entries of x0 or v0, each under its name as a parameter."""
        start = getattr(self, name)
        if self.size == 1:
            return {name: start}
        return {f"{name}_{i}": value for i, value in enumerate(start, start=1)}

    @property
    def landscape(self) -> Landscape:
        """The potential, or a flat one for a free particle."""
        return self.potential or EvenWell()

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.landscape.size

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by name. Several coordinates start at x0_1, x0_2, …"""
        return {
            **self._bath_parameters(),
            **self.landscape.parameters,
            "kT": self.kT,
            "mass": self.mass,
            **self._start_parameters("x0"),
            **self._start_parameters("v0"),
        }

    def replace(self, /, **changes: Any) -> Self:
        """Return a copy of the model with some parameters changed.

        Parameters
        ----------
        **changes : float
            New values for names in `parameters`. With several coordinates, x0 and v0 may also
            be given whole.

        Returns
        -------
        GLE or Langevin
            The new model.

        Examples
        --------
        >>> import glehelpers as gle
        >>> gle.Langevin(beta=2.0, kT=0.5).replace(beta=3.0).beta
        3.0
        """
        known = dict.fromkeys([*self.parameters, "x0", "v0"])
        for name in changes:
            check.choice("parameter", name, known)

        def among(names: Any) -> dict[str, Any]:
            return {name: value for name, value in changes.items() if name in names}

        fields = among(("kT", "mass")) | self._bath_fields(among(self._bath_parameters()))
        if of_potential := among(self.landscape.parameters):
            fields["potential"] = self.landscape.replace(**of_potential)
        for name in ("x0", "v0"):
            if name in changes:
                fields[name] = changes[name]
            if self.size > 1:
                whole = np.atleast_1d(self._start(name, fields.get(name, getattr(self, name))))
                entries = zip(self._start_parameters(name), whole, strict=True)
                fields[name] = [check.number(key, changes.get(key, x)) for key, x in entries]
        return dataclasses.replace(self, **fields)  # type: ignore[type-var]


@dataclass(frozen=True, repr=False)
class GLE(Particle):
    """The generalized Langevin equation (1.1), with one extended variable S for each mode.

    It is simulated as (3.3), by the integrator (3.4) of Baczewski and Bond, or at mass 0 by
    (18.5). See Sec. III A and III D of the paper. ::

        m dV = (−U′(X) + ΣS) dt,    dS = −(S + cV)/τ dt + √(2 kT c)/τ dW

    Parameters
    ----------
    kernel : Prony
        The memory kernel.
    potential : Harmonic, DoubleWell, Potential, Tabulated or None
        The potential energy U. None is a free particle.
    kT, mass : float
        The temperature as an energy, and the mass, in any consistent units. A mass of 0 is
        overdamped motion, which has no velocity. The mode with the shortest τ is then the
        solvent, and that τ must be at most a tenth of `dt`. No mode may oscillate.
    x0, v0 : float, or one for each coordinate
        The initial position and velocity. One number serves all the coordinates.
    thermal : bool
        False is the paper's definite start, with every S at 0. True draws the velocity and the
        modes from equilibrium, and ignores `v0`. The position starts at `x0` either way.
    equilibrium : bool
        A thermal start that draws the position from Boltzmann's law too, so that the run is
        stationary. It needs one coordinate, and a potential that confines or a periodic table.
        `x0` then only says on which side of an infinite wall the particle is, or is the middle
        of the period on which an angle is drawn.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0], [0.5]), gle.Harmonic(omega=1.0), kT=1.0)
    >>> model.replace(c1=2.0).parameters
    {'c1': 2.0, 'tau1': 0.5, 'omega': 1.0, 'kT': 1.0, 'mass': 1.0, 'x0': 0.0, 'v0': 1.0}
    """

    kernel: Prony
    potential: Landscape | None = None
    _: KW_ONLY
    kT: float
    mass: float = 1.0
    x0: Start = 0.0
    v0: Start = 1.0
    thermal: bool = False
    equilibrium: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Prony):
            fit = isinstance(self.kernel, PowerLaw)
            way_out = "; fit one with .prony(modes, window)" if fit else ""
            raise TypeError(f"kernel must be a Prony series, got {self.kernel!r:.80}{way_out}")
        self._check_particle()
        if self.mass == 0 and not self.kernel.c.any():
            raise ValueError("mass=0 needs a friction, but every c is 0")
        if self.mass == 0 and self.kernel.oscillates:
            raise ValueError("mass=0 takes no oscillating modes; give the model a mass")

    def _bath_parameters(self) -> dict[str, float]:
        return self.kernel.parameters

    def _bath_fields(self, changes: dict[str, float]) -> dict[str, Any]:
        return {"kernel": self.kernel.replace(**changes)} if changes else {}


@dataclass(frozen=True, repr=False)
class Langevin(Particle):
    """The Langevin equation (7.1), which has no memory.

    Its integrator is BAOAB, or at mass 0 Heun's method. See App. A 2 of the paper. ::

        m dV = −U′(X) dt − βV dt + √(2β kT) dW

    Parameters
    ----------
    beta : float
        The friction β, 0 or more.
    potential, kT, mass, x0, v0, thermal, equilibrium
        As for `GLE`.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.Langevin(beta=2.0, kT=0.5).parameters
    {'beta': 2.0, 'kT': 0.5, 'mass': 1.0, 'x0': 0.0, 'v0': 1.0}
    """

    beta: float
    potential: Landscape | None = None
    _: KW_ONLY
    kT: float
    mass: float = 1.0
    x0: Start = 0.0
    v0: Start = 1.0
    thermal: bool = False
    equilibrium: bool = False

    def __post_init__(self) -> None:
        _normalise(self, beta=check.non_negative)
        self._check_particle()
        if self.mass == 0 and self.beta == 0:
            raise ValueError("mass=0 needs a friction, but beta is 0")

    def _bath_parameters(self) -> dict[str, float]:
        return {"beta": self.beta}


@dataclass(frozen=True)
class OU(Scalars):
    """The Ornstein–Uhlenbeck process dX = θ(μ − X) dt + σ dW, with its exact step (1.5).

    It has a position and no velocity. See App. A 1 of the paper.

    Parameters
    ----------
    theta : float
        The relaxation rate θ, positive.
    mu : float
        The mean μ that it relaxes to.
    sigma : float
        The noise amplitude σ, 0 or more.
    x0 : float
        The initial position.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.OU(theta=1.0, mu=1.2, sigma=0.3, x0=2.0).replace(sigma=0.4)
    OU(theta=1.0, mu=1.2, sigma=0.4, x0=2.0)
    """

    theta: float
    mu: float
    sigma: float
    x0: float
    # Its start is always definite.
    thermal: ClassVar[bool] = False
    equilibrium: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _normalise(
            self,
            theta=check.positive,
            mu=check.number,
            sigma=check.non_negative,
            x0=check.number,
        )


Model = GLE | Langevin | OU


def require_model(name: str, model: Any) -> Model:
    """Return `model`, or raise `TypeError` about the argument `name` if it is not a model."""
    if not isinstance(model, Model):
        raise TypeError(f"{name} must be a GLE, a Langevin or an OU model, got {model!r:.80}")
    return model


def is_overdamped(model: Model) -> bool:
    """Whether `model` is a GLE or a Langevin model of mass 0."""
    return not isinstance(model, OU) and model.mass == 0


def has_velocity(model: Model) -> bool:
    """Whether `model` has a velocity, which an OU process and a particle of mass 0 lack."""
    return not isinstance(model, OU) and model.mass > 0


def require_velocity(observable: str, model: Model) -> None:
    """Raise `ValueError` if `model` lacks the velocity that `observable` needs."""
    if not has_velocity(model):
        what = "an OU process" if isinstance(model, OU) else "a model of mass 0"
        raise ValueError(f'observable "{observable}" needs a velocity, which {what} lacks')
