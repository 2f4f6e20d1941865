"""The few rules of stochastic calculus that the book's derivations hand to sympy."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from .prose import say


def generator(f: Any, state: Sequence[Any], drift: Any, diffusion: Any) -> Any:
    """Return the generator (2.7) applied to f: b·∇f + ½ ΣΣᵀ:∇²f, for dZ = b dt + Σ dW."""
    gradient, spread = sympy.Matrix([f.diff(z) for z in state]), sympy.Matrix(diffusion)
    curvature = (spread * spread.T * sympy.hessian(f, state)).trace()
    return sympy.expand(sympy.Matrix(drift).dot(gradient) + curvature / 2)


def integrate_exponentials(expression: Any, variable: Any, upper: Any) -> Any:
    """Integrate a sum of terms a·uⁿ·exp(b·u) in the `variable` u, from 0 to `upper`.

    `sympy.integrate` gives the same, but is slow to rule out b = 0 for every term.
    """
    total = []
    for (n, rate), factor in _terms(expression, variable).items():
        integral = upper ** (n + 1) / (n + 1)
        if rate != 0:
            decay = -rate
            integral = (1 - sympy.exp(-upper * decay)) / decay
            for k in range(1, n + 1):
                integral = (upper**k * sympy.exp(rate * upper) - k * integral) / rate
        total.append(factor * integral)
    return sympy.Add(*total)


def _terms(expression: Any, variable: Any) -> dict[tuple[int, Any], Any]:
    """Return the factor a of each term a·uⁿ·exp(b·u) by (n, b), without expanding it."""
    zero, one = sympy.S.Zero, sympy.S.One
    if not expression.has(variable):
        return {(0, zero): expression}
    if expression == variable:
        return {(1, zero): one}
    if isinstance(expression, sympy.exp):
        rate = sympy.expand(expression.args[0].diff(variable))
        if not rate.has(variable):
            return {(0, rate): expression.subs(variable, 0)}
    if expression.is_Add:
        return _summed(t for part in expression.args for t in _terms(part, variable).items())
    if expression.is_Mul:
        left, right = expression.as_two_terms()
    elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
        left, right = expression.base, expression.base ** (expression.exp - 1)
    else:
        raise ValueError(f"{expression} is not a power or an exponential of {variable}")
    pairs = itertools.product(_terms(left, variable).items(), _terms(right, variable).items())
    return _summed(((n + m, b + d), a * c) for ((n, b), a), ((m, d), c) in pairs)


def _summed(entries: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    sums: dict[Any, Any] = {}
    for key, value in entries:
        sums[key] = sums.get(key, 0) + value
    return sums


def taylor(expression: Any, eps: Any, order: int = 2) -> list[Any]:
    """Return the Taylor coefficients of `expression` in `eps`, from the power 0 to `order`."""
    coefficients = []
    for n in range(order + 1):
        coefficients.append(expression.subs(eps, 0) / sympy.factorial(n))
        expression = expression.diff(eps) if n < order else expression
    return coefficients


def by_exponential(expression: Any) -> Any:
    """Return `expression` as a sum of exponentials, each with one factored coefficient."""
    # Scaling every exponent by one variable lets `_terms` tell the exponentials apart.
    scale = sympy.Dummy()
    scaled = expression.replace(sympy.exp, lambda power: sympy.exp(scale * power))
    terms = _terms(scaled, scale).items()
    return sympy.Add(*(sympy.factor(a) * sympy.exp(sympy.factor(b)) for (_, b), a in terms))


def display(left: str, *terms: Any) -> None:
    """Show "left = the sum of `terms`" on a page, in their order. Strings are taken as TeX."""
    parts = [term if isinstance(term, str) else _tex(term) for term in terms]
    say(f"$$ {left} = {' + '.join(parts).replace('+ -', '-')} $$")


def _tex(expression: Any) -> str:
    """Return TeX with primes, since a product of two d/dx would read as a nested derivative."""

    def primed(derivative: Any) -> Any:
        name = derivative.expr.func.__name__ + "'" * derivative.derivative_count
        return sympy.Function(name)(*derivative.expr.args)

    def is_simple(part: Any) -> bool:
        return isinstance(part, sympy.Derivative) and part.expr.args == part.variables[:1]

    plain = sympy.sympify(expression).replace(is_simple, primed)
    terms = plain.as_ordered_terms() if plain.is_Add else [plain]
    # What decays comes last.
    return " + ".join(map(sympy.latex, sorted(terms, key=lambda term: term.has(sympy.exp))))


def without_exponentials(expression: Any) -> Any:
    """Return what is left of `expression` once all its exponentials have decayed."""
    return expression.replace(sympy.exp, lambda _: 0)
