"""Taylor series for the places where an energy is 0/0, as sin(x)/x is at 0.

Near such a point the formula is a small difference of large terms, and floats lose all of it.
"""

import functools
from collections.abc import Iterator
from typing import Any

import sympy

from ._rewriting import without_floats

_TERMS = 12
# A series is used where its last two terms are this small beside its first that varies.
_TRUNCATION = 1e-12
_WITH_POLES = (sympy.log, sympy.coth, sympy.csch, sympy.cot, sympy.csc)
# The distance from the point: along a line it has a sign, and as a radius it has none.
_OFFSET, _RADIUS = sympy.Dummy(real=True), sympy.Dummy(nonnegative=True)


def with_series(energy: Any, positions: tuple[Any, ...]) -> Any:
    """Return `energy`, with a Taylor series near each point where it is 0/0."""
    moving = set(positions)
    energy = energy.replace(sympy.sinc, lambda angle: sympy.sin(angle) / angle)
    zeros = {term: set(_zeros(term, moving)) for term in sympy.Add.make_args(energy)}
    for zero in sympy.ordered(set().union(*zeros.values())):
        group = [term for term, own in zeros.items() if zero in own]
        if (mended := _near(sympy.Add(*group), zero, moving)) is not None:
            zeros[mended] = set().union(*map(zeros.pop, group))
    return sympy.Add(*zeros)


def _zeros(term: Any, moving: set[Any]) -> Iterator[Any]:
    """Yield simple expressions, at whose zeros `term` may divide by 0."""

    def simple(part: Any) -> Iterator[Any]:
        if not part.free_symbols & moving:
            return
        is_simple = isinstance(part, sympy.Abs) or part.is_polynomial(
            *part.free_symbols & moving
        )
        if is_simple and not (part.is_Mul or part.is_Pow):
            yield part
        else:
            for argument in part.args:
                yield from simple(argument)
            if isinstance(part, sympy.log):
                yield from simple(part.args[0] - 1)

    for part in term.atoms(sympy.Pow, *_WITH_POLES):
        if (not part.is_Pow or part.exp.is_negative) and not part.args[0].is_positive:
            yield from simple(part.args[0])


def _near(term: Any, zero: Any, moving: set[Any]) -> Any:
    """Return `term` in two pieces, near `zero` and far from it, or None if it has no series."""
    x = next(sympy.ordered(zero.free_symbols & moving))
    if isinstance(zero, sympy.Abs):
        u, distance, change = _RADIUS, zero, {zero: _RADIUS}
    elif (slope := zero.diff(x)).free_symbols & moving:
        u, distance, change = _RADIUS, sympy.sqrt(zero), {zero: _RADIUS**2}
    else:
        root = -zero.xreplace({x: 0}) / slope
        u, distance, change = _OFFSET, x - root, {x: _OFFSET + root}
    conditions = []

    def regular(part: Any) -> Any:
        if not _is_singular(part, u):
            return part
        part = part.func(*map(regular, part.args))
        if not (part.is_Add or part.is_Mul):
            return part
        ours = [
            piece
            for piece in part.args
            if not piece.free_symbols & moving
            and (_is_singular(piece, u) or (part.is_Mul and piece.xreplace({u: 0}) == 0))
        ]
        if not _is_singular(part, u) or not (found := _series(part.func(*ours), u)):
            return part
        conditions.append(found[1])
        return part.func(found[0], *(piece for piece in part.args if piece not in ours))

    close = regular(term.xreplace(change))
    if not conditions:
        return None
    close, is_close = (part.xreplace({u: distance}) for part in (close, sympy.And(*conditions)))
    return sympy.Piecewise((close, is_close), (term, True))


def _is_singular(term: Any, u: Any) -> bool:
    try:
        return term.xreplace({u: sympy.S.Zero}).has(sympy.nan, sympy.zoo)
    except TypeError:  # A condition that compares infinities.
        return False


@functools.lru_cache(maxsize=256)
def _series(term: Any, u: Any) -> tuple[Any, Any] | None:
    """Return the polynomial of `term` in `u`, and the condition under which it is accurate."""
    if not (term.is_Add or term.is_Mul):
        return None
    if term.is_rational_function(u):
        polynomial = sympy.expand(term)
        return (polynomial, sympy.true) if polynomial.is_polynomial(u) else None
    exact = without_floats(term)
    try:
        sides = {
            sympy.expand(exact.series(u, 0, _TERMS, side).removeO())
            for side in ("+" if u is _RADIUS else "+-")
        }
    except (sympy.PoleError, NotImplementedError, ValueError):
        return None
    polynomial = sides.pop()
    if sides or not polynomial.is_polynomial(u):
        return None
    varying = [(n, polynomial.coeff(u, n)) for n in range(1, _TERMS) if polynomial.coeff(u, n)]
    if len(varying) < 3:
        return None
    (first, size), *_ = varying
    tail = sum(abs(c) * abs(u) ** (n - first) for n, c in varying[-2:])
    return polynomial, tail <= _TRUNCATION * abs(size)
