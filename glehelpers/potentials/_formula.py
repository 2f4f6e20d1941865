"""An energy in sympy: its derivatives, and their values."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.validation import Array

if TYPE_CHECKING:
    from ._bonds import Bond

# A limit is taken at 10⁻²⁰⁰ and at 10⁻⁴⁰⁰ from its point, with digits to spare for 0/0.
_DISTANCES = (-200, -400)
_DIGITS = 2000
# These functions have no jumps.
_CONTINUOUS = "exp log sin cos sinh cosh tanh sech erf erfc Abs"
# Raised for a value that is not real, or a function that mpmath lacks.
_NO_VALUE = (ArithmeticError, NameError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Formula:
    """An energy and its derivatives, in the library's own symbols x0… and p0….

    Code is generated from these alone, so a user's symbol names never reach it. In the methods,
    `x` holds values of the `positions`, and `p` those of the `constants`. `nominal` holds the
    values that the constants first had, at which the energy is searched for points of 0/0.
    """

    energy: Any
    positions: tuple[Any, ...]
    constants: tuple[Any, ...]
    nominal: tuple[float, ...] = ()

    @functools.cached_property
    def mended(self) -> Any:
        """The energy, with a Taylor series near each point where it is 0/0."""
        from ._quotients import with_quotient_series
        from ._taylor import with_series

        values = dict(zip(self.constants, self.nominal, strict=False))
        energy = with_series(self.energy, self.positions)
        return with_quotient_series(energy, set(self.positions), values)

    @functools.cached_property
    def bonds(self) -> "list[Bond]":
        from ._bonds import bonds_of

        return bonds_of(self.mended, self.positions, self.constants)

    @functools.cached_property
    def walls(self) -> tuple[Any, ...]:
        return tuple(wall for bond in self.bonds for wall in bond.placed(bond.form.walls))

    @functools.cached_property
    def coordinates_that_may_jump(self) -> list[int]:
        """The indices of the coordinates in which the energy is not sure to be continuous."""
        import sympy

        continuous = {getattr(sympy, name) for name in _CONTINUOUS.split()}
        suspects: set[Any] = set()
        for term in sympy.Add.make_args(self.energy):
            functions = {part.func for part in term.atoms(sympy.Function)}
            # As in |x|/x.
            divides = any(not part.exp.is_positive for part in term.atoms(sympy.Pow))
            if functions - continuous or (divides and sympy.Abs in functions):
                suspects |= term.free_symbols
        return [i for i, x in enumerate(self.positions) if x in suspects]

    @functools.cached_property
    def forces(self) -> tuple[Any, ...]:
        import sympy

        terms: list[list[Any]] = [[] for _ in self.positions]
        for bond in self.bonds:
            for i, force in zip(bond.positions, bond.placed(bond.form.forces), strict=True):
                terms[i].append(force)
        return tuple(sympy.Add(*own) for own in terms)

    @functools.cached_property
    def hessian(self) -> tuple[Any, ...]:
        from ._bonds import Form

        return Form(self.mended, self.positions, self.constants).hessian

    def curvatures(self, x: Array, p: tuple[float, ...]) -> Array:
        """Return the Hessian at the point `x`, summed bond by bond."""
        total = np.zeros((len(self.positions), len(self.positions)))
        for bond in self.bonds:
            form, own = bond.form, [*bond.positions]
            function = _numeric(form.hessian, form.positions, form.constants)
            with np.errstate(all="ignore"):
                entries = function(*x[own], *np.array(p)[[*bond.constants]])
                total[np.ix_(own, own)] += np.array(entries, dtype=float).reshape(len(own), -1)
        return total

    def evaluate(self, expressions: tuple[Any, ...], x: Array, p: tuple[float, ...]) -> Any:
        """Evaluate `expressions` at `x`, whose first axis runs over the coordinates."""
        function = _numeric(expressions, self.positions, self.constants)
        with np.errstate(all="ignore"):
            return function(*x, *np.array(p))

    def energies(self, x: Array, p: tuple[float, ...]) -> Array:
        """Return the energy at the points `x`, or NaN where it has no real value."""
        (energy,) = self.evaluate((self.mended,), x, p)
        return np.zeros(x.shape[1:]) + energy

    def breaks_down(self, x: Array, p: tuple[float, ...]) -> bool:
        """Whether the force has no value at the point `x`, although nothing overflows."""
        function = _numeric(self.forces, self.positions, self.constants)
        try:
            with np.errstate(all="ignore", over="raise"):
                return not np.isfinite(function(*x, *np.array(p))).all()
        except FloatingPointError:
            return False

    def is_past_a_wall(self, x: Array, p: tuple[float, ...]) -> bool:
        """Whether the point `x` lies where a logarithm in the energy is not real."""
        return bool(self.walls) and min(self.evaluate(self.walls, x, p)) < 0

    def cancels_beside(self, x: Array, p: tuple[float, ...]) -> bool:
        """Whether floats lose the force at a point very close to `x`."""
        import mpmath

        beside = x + _direction(x) * (1e-12 * np.abs(x).max() or 1e-30)
        try:
            with mpmath.workdps(_DIGITS):
                precise = _precise(self, True)(*map(mpmath.mpf, (*beside, *p)))
            right = np.array(precise, dtype=float)
        except _NO_VALUE:
            return False
        gap = np.abs(self.evaluate(self.forces, beside, p) - right).max()
        return not gap <= 1e-6 * np.abs(right).max()

    def limit(self, x: Array, p: tuple[float, ...], of_force: bool) -> Array:
        """Return the force or the energy as the point `x` is approached, as for sin(x)/x at 0.

        It is the mean of two opposite sides, or the one side where the energy is real. Where
        there is no finite limit, it is NaN.
        """
        import mpmath

        function, direction, sides = _precise(self, of_force), _direction(x), []
        with mpmath.workdps(_DIGITS):
            point, constants = mpmath.matrix(x.tolist()), list(map(mpmath.mpf, p))
            for side in (direction, -direction):
                steps = (mpmath.matrix(side.tolist()) * mpmath.mpf(10) ** n for n in _DISTANCES)
                try:
                    near, nearer = (function(*point + step, *constants) for step in steps)
                    sides.append(list(map(_settled, near, nearer)))
                except _NO_VALUE:
                    continue
        return np.mean(sides, axis=0) if sides else np.full(len(x) if of_force else 1, np.nan)


def _direction(x: Array) -> Array:
    """Return a direction out of the point `x` that keeps to no axis and no diagonal."""
    return np.sqrt(np.arange(1, len(x) + 1))


def _settled(near: Any, nearer: Any) -> float:
    """Return the limit that the values `near` and `nearer` to a point agree on, or NaN."""
    value = float(nearer)  # Refuses a complex number.
    if abs(nearer) <= 1e-9 * abs(near):
        return 0.0
    return value if abs(nearer - near) <= 1e-9 * abs(near) else math.nan


@functools.lru_cache(maxsize=256)
def _numeric(
    expressions: tuple[Any, ...], positions: tuple[Any, ...], constants: tuple[Any, ...]
) -> Callable[..., Any]:
    """Return a NumPy function for `expressions`, rewritten so that they do not overflow."""
    import sympy

    from ._rewriting import without_overflow

    safe = tuple(without_overflow(expression, positions) for expression in expressions)
    modules = [{"larger": np.maximum}, "scipy", "numpy"]
    return sympy.lambdify(positions + constants, safe, modules)


@functools.lru_cache(maxsize=256)
def _precise(formula: Formula, of_force: bool) -> Callable[..., Any]:
    """Return an mpmath function for the forces of `formula`, or for its energy."""
    import sympy

    from ._rewriting import derivative, without_floats

    energy = without_floats(formula.energy)
    forces = (derivative(-energy, x) for x in formula.positions)
    expressions = tuple(forces) if of_force else (energy,)
    return sympy.lambdify(formula.positions + formula.constants, expressions, "mpmath")
