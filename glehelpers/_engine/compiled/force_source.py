"""Python source for the force of a sympy potential, for `forces` to compile."""

import functools
import re
import textwrap
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ...potentials import Formula
from ...potentials._bonds import Form
from ...potentials._rewriting import larger, without_overflow

# These have the same names in `forces`.
_FUNCTIONS = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.Abs, sympy.sign, larger)
_NUMBER = re.compile(r"(?<![\w.])(\d+\.\d+(?:e[+-]\d+)?|\d+e[+-]\d+)")


class _ScalarPrinter(PythonCodePrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        # numba raises at 0**-2, and an exception in a C function would leave the old force.
        if power.exp.is_Integer and power.exp < 0:
            return f"(1.0 / ({self._print(power.base**-power.exp)}))"
        if power.exp.is_Integer and power.exp < 2**31:
            return f"({self._print(power.base)})**{power.exp}"
        return str(super()._print_Pow(power, rational))

    def _print_larger(self, term: Any) -> str:
        return f"max({', '.join(map(self._print, term.args))})"

    _print_Integer = _print_Rational = _print_Half = _print_Float


@functools.lru_cache(maxsize=256)
def force_source(formula: Formula, patched: bool = False, walled: bool = False) -> str:
    """Return the source of force(x, p, out), with one loop for each form of bond.

    If `patched`, the numbers p go on with a point and then its force, which is used there. If
    `walled`, the force is NaN past a wall, which stops the run.
    """
    # Bonds whose code differs only in its numbers share a loop.
    loops: dict[tuple[str, ...], list[tuple[tuple[int, ...], list[str]]]] = {}
    for bond in formula.bonds:
        parts = _NUMBER.split(_bond_code(bond.form, walled))
        rows = loops.setdefault(tuple(parts[::2]), [])
        rows.append((bond.positions + bond.constants, parts[1::2]))

    size, tables = len(formula.positions), []
    body = [f"for i in range({size}):", "    store(out, i, full(0.0))"]
    for n, (text, rows) in enumerate(loops.items()):
        indices, numbers = zip(*rows, strict=True)
        tables += [f"indices{n} = array({indices})"]
        tables += [f"numbers{n} = array({[[*map(float, row)] for row in numbers]})"]
        fillings = [
            column[0] if len(set(column)) == 1 else f"numbers{n}[bond, {k}]"
            for k, column in enumerate(zip(*numbers, strict=True))
        ]
        code = "".join(map(str.__add__, text, [*fillings, ""]))
        code = re.sub(r"at\[", f"indices{n}[bond, ", code)
        body += [f"for bond in range({len(rows)}):", textwrap.indent(code, "    ")]
    if patched:
        body += _patch_lines(len(formula.constants), size)
    return "\n".join(
        [*tables, "def force(x, p, out):", textwrap.indent("\n".join(body), "    ")]
    )


@functools.lru_cache(maxsize=256)
def _bond_code(form: Form, walled: bool) -> str:
    """Return code that adds a bond's forces: for many paths at once, or else one by one.

    The indices of its positions and then of its constants are `at[0]`, `at[1]` and so on.
    """
    moving = set(form.positions)
    safe = [without_overflow(force, form.positions) for force in form.forces]
    for wall in form.walls if walled else ():
        # 0 on this side, and the root of a negative number on the other.
        safe[0] += sympy.sqrt(-larger(-without_overflow(wall, form.positions), 0))
    forces = [_by_exponentials(force) for force in safe]
    on_lanes = all(_runs_on_lanes(force, moving) for force in forces)
    try:
        loop, *body = _strip_lines(form, forces) if on_lanes else _path_lines(form, safe)
    except NotImplementedError as error:
        raise ValueError(
            f"the potential's force needs {str(error).splitlines()[0].split()[-1]}, which "
            "cannot be compiled; use an energy whose derivative Python's math module can "
            "compute, or a Tabulated"
        ) from error
    constants = [f"{p} = p[at[{i}]]" for i, p in enumerate(form.constants, len(moving))]
    return "\n".join([*constants, loop, *(f"    {line}" for line in body)])


def _patch_lines(first: int, size: int) -> list[str]:
    """Return code that puts in a known force at the point that p holds from index `first`."""
    return [
        "for path in range(TILE):",
        f"    for i in range({size}):",
        f"        if x[i * TILE + path] != p[{first} + i]:",
        "            break",
        "    else:",
        f"        for i in range({size}):",
        f"            out[i * TILE + path] = p[{first + size} + i]",
    ]


def _by_exponentials(force: Any) -> Any:
    """Return `force` with its hyperbolic functions written as exponentials."""
    exp = sympy.exp
    return (
        force.replace(sympy.cosh, lambda a: (exp(a) + exp(-a)) / 2)
        .replace(sympy.sinh, lambda a: (exp(a) - exp(-a)) / 2)
        .replace(sympy.tanh, lambda a: 1 - 2 / (exp(2 * a) + 1))
    )


def _runs_on_lanes(expression: Any, moving: set[Any]) -> bool:
    """Whether all that depends on the symbols `moving` in `expression` has vector code."""
    if not expression.free_symbols & moving:
        return True
    if expression.is_Pow:
        fixed = not expression.exp.free_symbols & moving
        return fixed and _runs_on_lanes(expression.base, moving)
    return isinstance(expression, (sympy.Add, sympy.Mul, sympy.Symbol, *_FUNCTIONS)) and all(
        _runs_on_lanes(part, moving) for part in expression.args
    )


def _path_lines(form: Form, forces: list[Any]) -> list[str]:
    """Return a loop that adds `forces` for one path at a time."""
    code = _ScalarPrinter().doprint
    # A shared term would be taken out of the branch of a Piecewise that guards it, but with
    # NumPy's error model that gives an unused NaN at worst.
    shared, forces = sympy.cse(forces, sympy.numbered_symbols("t"))
    lines = [f"{x} = x[at[{i}] * TILE + path]" for i, x in enumerate(form.positions)]
    lines += [f"{name} = {code(term)}" for name, term in shared]
    lines += [f"out[at[{i}] * TILE + path] += {code(force)}" for i, force in enumerate(forces)]
    return ["for path in range(TILE):", *lines]


def _strip_lines(form: Form, forces: list[Any]) -> list[str]:
    """Return a loop that adds `forces` for a strip of paths at a time."""
    moving = set(form.positions)
    lines = [
        "for first in range(0, TILE, STRIP):",
        "here, to = offset(x, first), offset(out, first)",
    ]
    lines += [f"{x} = load_strip(here, at[{i}])" for i, x in enumerate(form.positions)]
    names: dict[str, str] = {}

    def named(code: str) -> str:
        if code not in names:
            names[code] = f"t{len(names)}"
            lines.append(f"{names[code]} = {code}")
        return names[code]

    def power(base: str, halves: int) -> str:
        if halves < 0:
            return power(named(f"1.0 / {base}"), -halves)
        if halves <= 2:
            return named(f"sqrt({base})") if halves == 1 else base
        first = 2 * max(halves // 4, 1)
        return named(f"{power(base, first)} * {power(base, halves - first)}")

    def value(term: Any) -> str:
        if not term.free_symbols & moving:
            return named(f"float({_ScalarPrinter().doprint(term)})")
        if term.is_Symbol:
            return str(term)
        if term.is_Pow:
            # An exponent that was computed may miss a whole number by rounding.
            halves = round(float(2 * term.exp), 13) if term.exp.is_number else 0
            if halves and not halves % 1:
                return power(value(term.base), int(halves))
            return named(f"real_power({value(term.base)}, {value(term.exp)})")
        if term.is_Function:
            return named(f"{term.func.__name__}({', '.join(map(value, term.args))})")
        # Constants go first, so that they are combined once and not in every lane.
        parts = sorted(term.args, key=lambda part: bool(part.free_symbols & moving))
        return named((" + " if term.is_Add else " * ").join(value(part) for part in parts))

    for i, force in enumerate(forces):
        result = value(force)
        lines.append(f"store_strip(to, at[{i}], load_strip(to, at[{i}]) + {result})")
    return lines
