"""A user's sympy expression, checked and made into a potential."""

import copy
import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.validation import Array
from ._formula import Formula


@dataclass(frozen=True, init=False, repr=False)
class Potential:
    """Any potential that sympy can differentiate, over one coordinate or several.

    Parameters
    ----------
    energy : sympy expression
        The energy U. Text is refused, never evaluated. It may have a kink, but a simulation is
        refused if the energy jumps where its paths can go.
    coordinates : sympy symbol, or a sequence of them
        The positions. Each has its own bath.
    **parameters : float
        A value for every other symbol, by name. These join the model's parameters. A symbol
        made with ``positive=True`` or ``nonnegative=True`` keeps to that range.

    Examples
    --------
    >>> import sympy
    >>> import glehelpers as gle
    >>> x, a = sympy.symbols("x a")
    >>> quartic = gle.Potential(a * x**4 / 4, x, a=2.0)
    >>> float(quartic.energy(1.0)), quartic.parameters
    (0.5, {'a': 2.0})
    """

    expression: Any
    coordinates: tuple[Any, ...]
    symbols: tuple[Any, ...]
    coefficients: tuple[float, ...]

    def __init__(self, energy: Any, coordinates: Any, **parameters: float) -> None:
        self._set_fields(energy, coordinates, parameters)
        _ = self.formula  # Raises now if the energy cannot be differentiated.

    @classmethod
    def _deferred(cls, energy: Any, coordinates: Any, parameters: Mapping[str, float]) -> Self:
        """Return a potential whose derivatives are not taken until it is first used."""
        potential = cls.__new__(cls)
        potential._set_fields(energy, coordinates, parameters)
        return potential

    def _set_fields(self, energy: Any, coordinates: Any, values: Mapping[str, float]) -> None:
        import sympy

        if not isinstance(energy, sympy.Expr) or energy.is_Matrix:
            raise TypeError(
                f"energy must be a scalar sympy expression, got {energy!r:.80}; "
                "build it from sympy.symbols, since text is never evaluated"
            )
        coordinates = _coordinate_symbols(coordinates)
        symbols = _parameter_symbols(energy, coordinates, values)
        vars(self).update(expression=energy, coordinates=coordinates, symbols=symbols)
        self._set_values(values)

    @functools.cached_property
    def formula(self) -> Formula:
        """The energy and its derivatives, in the library's own symbols."""
        import sympy

        positions = sympy.symbols(f"x:{self.size}", real=True, seq=True)
        constants = sympy.symbols(f"p:{len(self.symbols)}", real=True, seq=True)
        theirs, ours = self.coordinates + self.symbols, (*positions, *constants)
        energy = self.expression.xreplace(dict(zip(theirs, ours, strict=True))).doit()
        formula = Formula(energy, tuple(positions), tuple(constants), self.coefficients)
        _require_explicit(formula, self.expression)
        return formula

    def _set_values(self, values: Mapping[str, float]) -> None:
        vars(self)["coefficients"] = tuple(_in_range(s, values[s.name]) for s in self.symbols)

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.coordinates)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by name."""
        return {s.name: p for s, p in zip(self.symbols, self.coefficients, strict=True)}

    def replace(self, /, **changes: float) -> Self:
        """Return a copy with some of `parameters` changed."""
        for name in changes:
            check.choice("parameter", name, self.parameters)
        changed = copy.copy(self)
        # Twins share one formula, and so one compiled force.
        vars(changed)["formula"] = self.formula
        changed._set_values(self.parameters | changes)
        return changed

    def energy(self, x: ArrayLike) -> Array:
        """Return U at `x`. With several coordinates, the last axis of `x` runs over them."""
        points = self._points(check.finite_array("x", x))
        formula, flat = self.formula, points.reshape(-1, self.size)
        energy = formula.energies(flat.T, self.coefficients)
        for point in np.unique(flat[~np.isfinite(energy)], axis=0):
            there = (flat == point).all(axis=1)
            (limit,) = formula.limit(point, self.coefficients, of_force=False)
            if not np.isnan(limit):
                energy[there] = limit
            elif np.isnan(energy[there]).any():
                raise ValueError(f"the energy of {self!r} is undefined at {point.tolist()}")
        return energy.reshape(points.shape[:-1])[()]

    def force(self, x: ArrayLike) -> Array:
        """Return −∇U at `x`, in its shape. With several coordinates, they are its last axis."""
        given = np.atleast_1d(check.finite_array("x", x))
        forces = [self._force_at(point) for point in self._points(given).reshape(-1, self.size)]
        return np.reshape(forces, given.shape)

    def _points(self, x: Array) -> Array:
        points = x[..., None] if self.size == 1 else x
        if points.shape[-1:] != (self.size,):
            raise ValueError(f"x needs a last axis of {self.size}, got shape {x.shape}")
        return points

    def _force_at(self, point: Array) -> Array:
        formula, p = self.formula, self.coefficients
        force = np.array(formula.evaluate(formula.forces, point, p))
        if not np.isfinite(force).all() and formula.breaks_down(point, p):
            force = formula.limit(point, p, of_force=True)
        if force.dtype.kind == "c" or not np.isfinite(force).all():
            raise ValueError(f"the force of {self!r} is not finite at {point.tolist()}")
        return force.astype(float)

    def stiffness(self, x: ArrayLike) -> float:
        """Return the largest curvature at the one point `x`."""
        (point,) = self._points(check.vector("x", x)).reshape(-1, self.size)
        hessian = self.formula.curvatures(point, self.coefficients)
        # At a cusp the curvature says nothing of the rest of the path.
        return float(np.linalg.eigvalsh(np.where(np.isfinite(hessian), hessian, 0))[-1])

    def __repr__(self) -> str:
        values = "".join(f", {name}={value}" for name, value in self.parameters.items())
        return f"Potential({self.expression}, {self.coordinates}{values})"


def _coordinate_symbols(coordinates: Any) -> tuple[Any, ...]:
    import sympy

    listed = isinstance(coordinates, list | tuple | np.ndarray | sympy.MatrixBase)
    symbols = tuple(coordinates) if listed else (coordinates,)
    if not all(isinstance(symbol, sympy.Symbol) for symbol in symbols):
        raise TypeError(f"coordinates must be sympy symbols, got {coordinates!r}")
    if not symbols or len(set(symbols)) < len(symbols):
        raise ValueError(f"coordinates must be one or more distinct symbols, got {symbols}")
    return symbols


def _parameter_symbols(
    energy: Any, coordinates: tuple[Any, ...], values: Mapping[str, float]
) -> tuple[Any, ...]:
    """Return the symbol of `energy` for each name in `values`. None may be left over."""
    others = energy.free_symbols - set(coordinates)
    names = [str(getattr(symbol, "name", symbol)) for symbol in (*others, *coordinates)]
    for name, count in sorted(Counter(names).items()):
        if count > 1:
            raise ValueError(f"two different symbols are named {name!r}; make it only once")
    by_name = dict(zip(names, others, strict=False))
    if missing := sorted(by_name.keys() - values.keys()):
        raise ValueError(
            f"energy has no value for the symbol {', '.join(missing)}; "
            f"pass {missing[0]}=<number>, or list it in coordinates"
        )
    return tuple(by_name[check.choice("parameter of energy", n, by_name)] for n in values)


def _require_explicit(formula: Formula, energy: Any) -> None:
    """Raise `ValueError` unless the energy is real, and sympy could differentiate it."""
    import sympy
    from sympy.core.function import AppliedUndef

    opaque = (AppliedUndef, sympy.Derivative, sympy.Integral, sympy.I, sympy.nan, sympy.zoo)
    forces = (force for bond in formula.bonds for force in bond.form.forces)
    if any(part.has(*opaque) for part in (formula.energy, *forces)):
        raise ValueError(f"energy must be real, with an explicit derivative, got {energy}")


def _in_range(symbol: Any, value: float) -> float:
    """Return `value`, checked against the sign that `symbol` was declared to have."""
    if symbol.is_positive:
        return check.positive(symbol.name, value)
    if symbol.is_nonnegative:
        return check.non_negative(symbol.name, value)
    return check.number(symbol.name, value)
