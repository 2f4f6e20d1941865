"""Series for a quotient N/gᵏ near the zeros of g, wherever they lie.

`_taylor` expands about a point that can be written down. This file treats the other points at
which an energy is 0/0, such as every multiple of π in sin(3x)/sin(x), or x = ±1 in the
switching function (1 − x⁶)/(1 − x¹²). It uses g itself as the coordinate, so that the zero
need not be known. For k = 1 the series is l'Hôpital's rule and its corrections:

    N/g = DN − g·D²N/2! + g²·D³N/3! − …,    where D = d/dg.
"""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ._rewriting import derivative, larger

_TERMS = 4
# The numerator counts as 0 if it is this small beside the terms that make it up.
_VANISHING = 1e-9
# Zeros are searched for at these distances from the origin, and the nearest few are tested.
_DISTANCES = np.geomspace(1e-15, 1e15, 7000)
_ZEROS_TESTED = 8
# Raised for a function that NumPy lacks, or a value that is not real.
_NOT_NUMERIC = (ArithmeticError, NameError, NotImplementedError, TypeError, ValueError)
_VARIABLE = sympy.Dummy(real=True)
_AS_QUOTIENTS = {
    sympy.tan: lambda angle: sympy.sin(angle) / sympy.cos(angle),
    sympy.cot: lambda angle: sympy.cos(angle) / sympy.sin(angle),
    sympy.sec: lambda angle: 1 / sympy.cos(angle),
    sympy.csc: lambda angle: 1 / sympy.sin(angle),
}


def with_quotient_series(energy: Any, moving: set[Any], values: Mapping[Any, float]) -> Any:
    """Return `energy`, with a series for each quotient that is 0/0 somewhere.

    `moving` holds the coordinates, and `values` a value for each parameter.
    """
    parts = [with_quotient_series(part, moving, values) for part in energy.args]
    if parts != list(energy.args):
        energy = energy.func(*parts)
    if not (energy.is_Add or energy.is_Mul):
        return energy

    # The terms of a sum may cancel only together, as in 1/g − x⁶/g.
    terms, sharing = set(sympy.Add.make_args(energy)), defaultdict(list)
    for term in sympy.Add.make_args(energy):
        for factor in sympy.Mul.make_args(_with_explicit_poles(term)):
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                sharing[factor].append(term)
    pieces = defaultdict(list)
    for factor, group in sharing.items():
        already_tried = energy.is_Add and len(group) == 1
        if factor.free_symbols & moving and not already_tried:
            numerator = sympy.Add(*(_with_explicit_poles(term) / factor for term in group))
            near = _near_zeros(numerator, factor.base, -int(factor.exp), moving, values)
            if near is not None:
                pieces[frozenset(group)].append(near)
    for together, series in pieces.items():
        # sympy refuses some conditions that have a Piecewise of the user's in them.
        with contextlib.suppress(TypeError):
            if together <= terms:
                whole = sympy.Piecewise(*series, (sympy.Add(*together), True))
                terms = terms - together | {whole}
    return sympy.Add(*terms)


def _with_explicit_poles(term: Any) -> Any:
    """Return the product `term`, with each factor such as cot(x) written as a quotient."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(term)]
    bases = {b: _AS_QUOTIENTS[b.func](*b.args) for b, _ in factors if b.func in _AS_QUOTIENTS}
    return term.xreplace(bases)


def _near_zeros(
    numerator: Any, base: Any, power: int, moving: set[Any], values: Mapping[Any, float]
) -> tuple[Any, Any] | None:
    """Return the series of numerator/base**power and where to use it, or None if not 0/0."""
    inner = _inner_variable(base, moving)
    numerator, base = (part.xreplace({inner: _VARIABLE}) for part in (numerator, base))
    if base == _VARIABLE or not numerator.has(_VARIABLE):
        return None
    scale = _scale_of_zero(base)
    if scale != 1:
        numerator, base = (
            p.xreplace({_VARIABLE: scale * _VARIABLE}) for p in (numerator, base)
        )
        # `larger` keeps the ratio whole. High powers of its two lengths overflow in SI units.
        inner = larger(inner / scale, inner / scale)
    # A common zero does not depend on the other coordinates, so any values will do for them.
    others = sympy.ordered((numerator.free_symbols | base.free_symbols) & moving)
    numbers = {x: math.sqrt(2 + i) / 2 for i, x in enumerate(others)} | dict(values)
    order = _order_of_common_zeros(numerator.xreplace(numbers), base.xreplace(numbers))
    if order is None:
        return None

    # The coordinate of the series needs a simple zero. For 1 − cos(x) it is the derivative.
    coordinate = base if order == 1 else derivative(base, _VARIABLE)
    series = _divided(numerator, coordinate, order * power)
    if order == 2:
        series /= _divided(base, coordinate, 2) ** power
    # At this distance from the zero, the series and the plain formula are equally accurate.
    distance = np.finfo(float).eps ** (1 / (order * power + _TERMS))
    is_close = abs(base) < distance**order * _magnitude(base)
    # Another zero of the same base, or another value of a parameter, may give a true pole.
    is_right = abs(numerator - series * base**power) <= _VANISHING * _magnitude(numerator)
    return tuple(part.xreplace({_VARIABLE: inner}) for part in (series, is_close & is_right))


def _inner_variable(base: Any, moving: set[Any]) -> Any:
    """Return the part of `base` to expand in: a distance, or else a coordinate."""
    candidates = []
    for part in sympy.preorder_traversal(base):
        is_distance = part.func in (sympy.Add, sympy.Abs) and part != base
        if is_distance and not base.xreplace({part: _VARIABLE}).free_symbols & moving:
            candidates.append(part)
    if candidates:
        return candidates[-1]
    return next(sympy.ordered(base.free_symbols & moving))


def _scale_of_zero(base: Any) -> Any:
    """Return a if `base` has the form 1 − (u/a)ⁿ in the variable u, and otherwise 1."""
    constant, rest = base.as_independent(_VARIABLE, as_Add=True)
    factor, power = rest.as_coeff_exponent(_VARIABLE)
    if constant == 0 or not (power.is_Integer and power > 0):
        return sympy.S.One
    return abs(constant / factor) ** (1 / power)


@functools.lru_cache(maxsize=256)
def _order_of_common_zeros(numerator: Any, base: Any) -> int | None:
    """Return the order, 1 or 2, of a zero of `base` at which `numerator` is 0 too, or None."""
    from scipy.optimize import brentq

    sizes = sympy.Tuple(*(abs(part) / _magnitude(part) for part in (numerator, base)))
    relative_sizes = sympy.lambdify(_VARIABLE, sizes, ["scipy", "numpy"])
    grid = np.array([_DISTANCES, -_DISTANCES]).T
    for order, expression in (1, base), (2, derivative(base, _VARIABLE)):
        function = sympy.lambdify(_VARIABLE, expression, ["scipy", "numpy"])
        with np.errstate(all="ignore"), contextlib.suppress(*_NOT_NUMERIC):
            signs = np.sign(function(grid) + 0 * grid)
            for i, side in np.argwhere(signs[:-1] * signs[1:] < 0)[:_ZEROS_TESTED]:
                zero = brentq(function, *grid[i : i + 2, side], xtol=1e-300, disp=False)
                if np.max(relative_sizes(np.float64(zero))) < _VANISHING:
                    return order
    return None


@functools.lru_cache(maxsize=256)
def _divided(function: Any, coordinate: Any, power: int) -> Any:
    """Return the series of function/coordinate**power, for a quotient that has no pole."""
    slope, derivatives = derivative(coordinate, _VARIABLE), [function]
    for _ in range(power + _TERMS - 1):
        parts = sympy.Add.make_args(derivative(derivatives[-1], _VARIABLE))
        derivatives.append(sympy.Add(*(part / slope for part in parts)))
    terms = (
        (-coordinate) ** n * derivatives[power + n] / (math.factorial(n) * (power + n))
        for n in range(_TERMS)
    )
    return sympy.Add(*terms) / math.factorial(power - 1)


def _magnitude(expression: Any) -> Any:
    """Return the size that `expression` would have if nothing in it cancelled."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_magnitude, expression.args))
    if expression.is_Pow and expression.exp.is_positive:
        return _magnitude(expression.base) ** expression.exp
    return 1 + abs(expression) if expression.is_Function else abs(expression)
