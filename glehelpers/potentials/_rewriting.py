"""Forms of an expression that are equal on paper, and that floats can evaluate."""

import functools
from typing import Any

import sympy

_GROWING = (sympy.exp, sympy.cosh, sympy.sinh)
_RECIPROCALS = {
    sympy.sech: sympy.cosh,
    sympy.csch: sympy.sinh,
    sympy.coth: sympy.tanh,
    sympy.sec: sympy.cos,
    sympy.csc: sympy.sin,
    sympy.cot: sympy.tan,
}


class larger(sympy.Function):
    """The larger of two values. sympy's Max would try to prove which it is, which is slow."""

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.Heaviside(self.args[argindex - 1] - self.args[2 - argindex])


class _Power(sympy.Function):
    """A stand-in for bᵃ, whose derivative sympy writes as a·bᵃ/b, which is 0/0 at b = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        if argindex == 1:
            return exponent * _Power(base, exponent - 1)
        return self * sympy.log(base)


class _Size(sympy.Function):
    """A stand-in for Abs(a) where sympy cannot prove that a is real, as for x/b or log(x)."""

    def fdiff(self, argindex: int = 1) -> Any:
        return _Sign(*self.args)


class _Sign(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


_OF_REALS = {sympy.Abs: _Size, sympy.sign: _Sign}


def derivative(expression: Any, symbol: Any) -> Any:
    """Differentiate in `symbol`. A jump adds nothing, as a path meets it with probability 0."""
    expression = expression.replace(
        lambda e: e.func in _OF_REALS and not e.args[0].is_real,
        lambda e: _OF_REALS[e.func](*e.args),
    )
    powers = {p for p in expression.atoms(sympy.Pow) if not p.exp.is_number}
    if powers:
        expression = expression.replace(lambda e: e in powers, lambda p: _Power(*p.args))
    found = expression.diff(symbol)
    if powers:
        found = found.replace(_Power, sympy.Pow)
    for function, stand_in in _OF_REALS.items():
        found = found.replace(stand_in, function)
    return found.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)


def without_floats(expression: Any) -> Any:
    """Turn each float into its exact fraction, so that rounding cannot spoil a cancellation."""
    return expression.xreplace({f: sympy.Rational(f) for f in expression.atoms(sympy.Float)})


def without_overflow(expression: Any, positions: tuple[Any, ...]) -> Any:
    """Return `expression` in a form whose exponentials overflow only if its value does.

    In eˣ/(1 + eˣ), both parts overflow long before the ratio leaves 1. So the largest exponent
    is taken out of each sum, and these exponents cancel before anything is exponentiated.
    """
    moving = set(positions)

    def exponentials(term: Any) -> set[Any]:
        return {part for part in term.atoms(*_GROWING) if part.free_symbols & moving}

    def safe(term: Any) -> Any:
        if not (found := exponentials(term)):
            return term
        if not isinstance(term, sympy.Mul | sympy.Pow | sympy.log):
            return term.func(*map(safe, term.args))
        # A polynomial in one exponential is as large as its largest term.
        unknown = sympy.Dummy()
        simple = len(found) == 1 and not any(map(_is_extreme, term.atoms(sympy.Float)))
        if simple and term.xreplace({found.pop(): unknown}).is_polynomial(unknown):
            return term
        factor, exponent = split(term)
        return factor * sympy.exp(exponent)

    def split(term: Any) -> tuple[Any, Any]:
        """Return a moderate factor and an exponent, with term = factor·exp(exponent)."""
        zero = sympy.S.Zero
        if _is_extreme(term):
            # As a float, sympy would take it out of the exponential again.
            return sympy.sign(term), sympy.Rational(sympy.log(abs(term)))
        if not exponentials(term):
            return term, zero
        if isinstance(term, sympy.exp):
            return sympy.S.One, safe(term.exp)
        if isinstance(term, sympy.cosh | sympy.sinh):
            angle = safe(term.args[0])
            size = larger(angle, -angle)
            odd = sympy.tanh(angle) if isinstance(term, sympy.sinh) else 1
            return odd * sympy.Mul(sympy.S.Half, 1 + sympy.exp(-2 * size), evaluate=False), size
        if isinstance(term, sympy.log):
            factor, exponent = split(term.args[0])
            return sympy.log(factor) + exponent, zero
        if term.is_Pow:
            (factor, exponent), power = split(term.base), safe(term.exp)
            return factor**power, exponent * power
        if not (term.is_Mul or term.is_Add):
            return safe(term), zero
        factors, exponents = zip(*map(split, term.args), strict=True)
        if term.is_Mul:
            return sympy.Mul(*factors), sympy.Add(*exponents)
        largest = functools.reduce(larger, dict.fromkeys(exponents))
        terms = (f * sympy.exp(e - largest) for f, e in zip(factors, exponents, strict=True))
        return sympy.Add(*terms), largest

    return safe(_in_basic_functions(expression, moving))


def _is_extreme(term: Any) -> bool:
    """Whether `term` is a huge or tiny number, as sympy takes out of exp(40·(x − 30.0))."""
    return bool(term.is_Float and term and not 1e-100 < abs(term) < 1e100)


def _in_basic_functions(expression: Any, moving: set[Any]) -> Any:
    """Rewrite sech, cot and the like as reciprocals, and aˣ as an exponential."""

    def rewritten(term: Any) -> Any:
        if term.is_Pow:
            return sympy.exp(term.exp * sympy.log(term.base), evaluate=False)
        return 1 / _RECIPROCALS[term.func](*term.args)

    def is_derived(term: Any) -> bool:
        if term.is_Pow:
            # A parameter to a moving power is real only if that parameter is positive.
            parameter = term.base.free_symbols and not term.base.free_symbols & moving
            return bool(term.exp.free_symbols & moving and (term.base.is_positive or parameter))
        return term.func in _RECIPROCALS

    return expression.replace(is_derived, rewritten)
