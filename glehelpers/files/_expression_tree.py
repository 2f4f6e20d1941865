"""A sympy potential as plain JSON values, and back, with no text ever parsed or run.

A node of the tree is a number, a symbol's name, or a list of an operation and its operands.

Loading builds the expression just as it is written. sympy's automatic simplification can take
a time that is exponential in the depth of the tree, so only constants are evaluated.
"""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import sympy
from sympy.codegen import cfunctions
from sympy.functions.elementary.piecewise import ExprCondPair

from ..potentials import Potential

_NAMES = """
    Add Mul Pow exp log Abs sign Min Max Mod floor ceiling Heaviside re im conjugate
    sin cos tan cot sec csc sinc asin acos atan acot asec acsc atan2
    sinh cosh tanh coth sech csch asinh acosh atanh acoth asech acsch
    erf erfc gamma loggamma factorial Piecewise And Or Not ITE
    Equality Unequality LessThan StrictLessThan GreaterThan StrictGreaterThan
"""
_OPERATIONS = {name: getattr(sympy, name) for name in _NAMES.split()}
_OPERATIONS |= {name: getattr(cfunctions, name) for name in ("expm1", "log1p", "log2", "log10")}
_OPERATIONS["ExprCondPair"] = ExprCondPair
_CONSTANTS = {
    name: getattr(sympy, name)
    for name in ("pi", "E", "EulerGamma", "GoldenRatio", "Catalan", "oo", "true", "false")
}
_CONSTANTS["-oo"] = -sympy.oo
_DOUBLE = 53
_DEEPEST = 100
_MOST_SECONDS = 10
# Arithmetic on a huge number cannot be interrupted, so the time limit does not cover it. These
# bound the length of an exact number, the binary exponent of any constant, and a factorial.
_MOST_BITS, _LARGEST_EXPONENT, _LARGEST_FACTORIAL = 4096, 2**20, 1000


def potential_fields(potential: Potential) -> dict[str, Any]:
    """Return the fields of `potential` in a saved model."""
    energy = potential.expression
    if energy.has(
        sympy.Sum, sympy.Product, sympy.Derivative, sympy.Integral, sympy.UnevaluatedExpr
    ):
        energy = energy.doit()
    symbols = (*potential.coordinates, *potential.symbols)
    return {
        "energy": _tree(energy),
        "coordinates": [symbol.name for symbol in potential.coordinates],
        "parameters": potential.parameters,
        "assumptions": {s.name: facts for s in symbols if (facts := _assumptions(s))},
    }


def _assumptions(symbol: Any) -> dict[str, bool]:
    """Return a few of the assumptions on `symbol`, from which the others follow."""
    facts = dict(symbol.assumptions0)
    for name in sorted(facts, key=lambda name: (facts[name], -len(name), name)):
        fewer = {other: value for other, value in facts.items() if other != name}
        if sympy.Symbol("x", **fewer).assumptions0 == symbol.assumptions0:
            facts = fewer
    return facts


def _tree(term: Any) -> Any:
    if term.is_Symbol:
        return term.name
    if term.is_Rational:
        return int(term) if term.is_Integer else ["Rational", term.p, term.q]
    if term.is_Float:
        if term._prec == _DOUBLE and math.isfinite(term) and sympy.Float(float(term)) == term:
            return float(term)
        fraction = sympy.Rational(term)
        if _exact_bits(fraction) < _MOST_BITS:
            return ["Float", _tree(fraction), term._prec]
        # sympy makes such a factor out of exp(40·(x − 100.0)).
        mantissa, exponent = term.num.man_exp
        whole = ["Float", int(sympy.sign(term)) * abs(int(mantissa)), term._prec]
        return ["Mul", whole, ["Pow", 2.0, int(exponent)]]
    for name, constant in _CONSTANTS.items():
        if term is constant:
            return [name]
    if _OPERATIONS.get(name := type(term).__name__) is not type(term):
        raise ValueError(f"the potential uses {name}, which the format has no place for")
    return [name, *map(_tree, term.args)]


def potential_from(
    energy: Any, coordinates: Any, parameters: Any, assumptions: Any
) -> Potential:
    """Return the potential that has these fields in a saved model."""
    kinds = (coordinates, list), (parameters, dict), (assumptions, dict)
    if not all(isinstance(*pair) for pair in kinds):
        raise ValueError("coordinates must be a list, and parameters and assumptions objects")
    with _time_limit():
        symbols = {
            name: sympy.Symbol(name, **assumptions.get(name, {}))
            for name in [*coordinates, *parameters]
        }
        positions = [symbols[name] for name in coordinates]
        return Potential._deferred(_term(energy, symbols, 0), positions, parameters)


class _OutOfTime(BaseException):
    """Interrupts sympy, which would catch an ordinary exception."""


@contextlib.contextmanager
def _time_limit() -> Iterator[None]:
    """Raise `ValueError` if the Python code inside takes too much of this thread's time."""
    deadline, calls = time.thread_time() + _MOST_SECONDS, 0

    def on_call(*_: Any) -> None:
        nonlocal calls
        calls += 1
        # Reading the clock costs more than most calls do.
        if calls % 256 == 0 and time.thread_time() > deadline:
            raise _OutOfTime

    # Unlike a signal, a trace function works in any thread and on any system.
    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    except _OutOfTime:
        raise ValueError(f"the energy takes over {_MOST_SECONDS} seconds to read") from None
    finally:
        sys.settrace(previous)


def _term(node: Any, symbols: dict[str, Any], depth: int) -> Any:
    """Return the sympy expression of `node`."""
    if depth > _DEEPEST:
        raise ValueError(f"the energy is nested over {_DEEPEST} deep")
    if isinstance(node, str):
        if node not in symbols:
            raise ValueError(
                f"the energy has {node!r:.40}, which is no coordinate or parameter"
            )
        return symbols[node]
    if type(node) in (int, float):
        return _moderate(sympy.Integer(node) if type(node) is int else sympy.Float(node))
    if not isinstance(node, list) or not node or not isinstance(node[0], str):
        raise ValueError(f"{node!r:.40} is no part of an energy")
    name, operands = node[0], [_term(part, symbols, depth + 1) for part in node[1:]]
    if name in _CONSTANTS and not operands:
        return _CONSTANTS[name]
    if name in ("Rational", "Float") and [x.is_Rational for x in operands] == [True, True]:
        if name == "Rational":
            return operands[0] / operands[1]
        if operands[1].is_Integer and 0 < operands[1] <= _MOST_BITS:
            return sympy.Float(operands[0], precision=int(operands[1]))
    if name not in _OPERATIONS:
        raise ValueError(f"the energy has the unknown or malformed operation {name!r:.40}")
    _refuse_long_work(name, operands)
    if all(operand.is_number for operand in operands):
        return _moderate(_OPERATIONS[name](*operands))
    if name == "ExprCondPair":
        return ExprCondPair(*operands)
    return _OPERATIONS[name](*operands, evaluate=False)


def _refuse_long_work(name: str, operands: list[Any]) -> None:
    """Refuse an operation whose exact result would have far too many digits."""
    if name in ("Add", "Mul") or not operands:
        return
    last = operands[-1]
    if max(map(_size, operands)) > sys.float_info.max:
        raise ValueError(f"the energy has a {name} of a number of over 1e308")
    if name in ("gamma", "loggamma", "factorial") and _size(last) > _LARGEST_FACTORIAL:
        raise ValueError(f"the energy has a {name} of over {_LARGEST_FACTORIAL}")
    powers = []
    if name == "Pow":
        powers = [(operands[0], last)]
    elif name in ("exp", "expm1"):
        # sympy turns exp(n·log(a)) into a power.
        for term in sympy.Add.make_args(last):
            powers += [(log.args[0], term.as_coeff_Mul()[0]) for log in term.atoms(sympy.log)]
    if any(_exact_bits(base) * _size(exponent) > _MOST_BITS for base, exponent in powers):
        raise ValueError(f"the energy has a {name} of over {_MOST_BITS} bits")


def _size(term: Any) -> float:
    """Return the absolute value of a finite constant, and 0 for any other `term`."""
    if not (term.is_number and term.is_finite):
        return 0.0
    return abs(float(term)) if term.is_Number else float(abs(term.evalf()))


def _exact_bits(term: Any) -> float:
    """Return about how many bits the exact numerical factor of `term` has."""
    if term.is_Rational:
        return max(abs(term.p), term.q).bit_length() - 1
    if term.is_Pow:
        return _exact_bits(term.base) * _size(term.exp)
    return sum(map(_exact_bits, term.args)) if term.is_Mul else 0


def _moderate(constant: Any) -> Any:
    """Return `constant`, unless it has too many digits, or is absurdly large or small."""
    if _exact_bits(constant) > _MOST_BITS:
        raise ValueError(f"the energy has a number of over {_MOST_BITS} bits")
    if not constant.is_Rational and constant.is_number and constant.is_finite:
        size = abs(constant.evalf())
        if size and abs(sympy.log(size)) > _LARGEST_EXPONENT * math.log(2):
            raise ValueError(f"the energy has a number beyond 2^(+/-{_LARGEST_EXPONENT})")
    return constant
