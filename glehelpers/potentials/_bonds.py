"""An energy as a sum of bonds, each in a few coordinates.

Bonds of one form share their derivatives and their code, so a long chain costs little more to
set up than a short one.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from ._rewriting import derivative

# Bonds that share a costly function with more others than this are kept as one.
_MOST_SHARED = 6


@dataclass(frozen=True, eq=False)
class Form:
    """The energy of one kind of bond, in the first few of the symbols x0… and p0…."""

    energy: Any
    positions: tuple[Any, ...]
    constants: tuple[Any, ...]

    @functools.cached_property
    def forces(self) -> tuple[Any, ...]:
        return tuple(derivative(-self.energy, x) for x in self.positions)

    @functools.cached_property
    def hessian(self) -> tuple[Any, ...]:
        return tuple(derivative(-f, x) for f in self.forces for x in self.positions)

    @functools.cached_property
    def walls(self) -> tuple[Any, ...]:
        """The arguments of logarithms, which must stay positive although the force hides it."""
        found: list[Any] = []
        parts = sympy.preorder_traversal(self.energy)
        for part in parts:
            if isinstance(part, sympy.Piecewise):
                parts.skip()
            elif isinstance(part, sympy.log) and part.has(*self.positions):
                (argument,) = part.args
                if not argument.is_nonnegative:
                    found.append(argument)
        return tuple(found)


@dataclass(frozen=True, eq=False)
class Bond:
    """A `form`, and the indices in the whole energy of its `positions` and `constants`."""

    form: Form
    positions: tuple[int, ...]
    constants: tuple[int, ...]
    _renamed: dict[Any, Any]

    def placed(self, expressions: tuple[Any, ...]) -> list[Any]:
        """Return `expressions` of the form, in the symbols of the whole energy."""
        return [expression.xreplace(self._renamed) for expression in expressions]


def bonds_of(energy: Any, positions: tuple[Any, ...], constants: tuple[Any, ...]) -> list[Bond]:
    """Return one bond for each set of coordinates that some terms of `energy` depend on."""
    where, which = ({s: i for i, s in enumerate(symbols)} for symbols in (positions, constants))

    def among(index: dict[Any, int], term: Any) -> tuple[int, ...]:
        return tuple(sorted(index[s] for s in term.free_symbols if s in index))

    def terms(expression: Any) -> Iterator[Any]:
        for term in sympy.Add.make_args(expression):
            moving = [factor for factor in sympy.Mul.make_args(term) if among(where, factor)]
            # As k·(a + b), where a and b are different bonds.
            spread = len(moving) == 1 and moving[0].is_Add
            if spread and len({among(where, part) for part in moving[0].args} - {()}) > 1:
                factor = sympy.Mul(*(f for f in term.args if f is not moving[0]))
                yield from (factor * part for part in terms(moving[0]))
            elif moving:
                yield term

    groups, form, bonds = defaultdict(list), functools.cache(Form), []
    for term in terms(energy):
        groups[among(where, term)].append(term)
    # As in Σ tanh(xᵢ)·tanh(xⱼ), where each pair would work out its two anew.
    costly = {
        own: set().union(*(t.atoms(sympy.Function) for t in groups[own])) for own in groups
    }
    uses = Counter(part for parts in costly.values() for part in parts if among(where, part))
    tied = [own for own in groups if any(uses[part] > _MOST_SHARED for part in costly[own])]
    if tied:
        together = [term for own in tied for term in groups.pop(own)]
        groups[tuple(sorted(set().union(*tied)))] += together
    for own, group in sorted(groups.items()):
        total = sympy.Add(*group)
        read = among(which, total)
        first = positions[: len(own)], constants[: len(read)]
        used = [positions[i] for i in own] + [constants[i] for i in read]
        renamed = dict(zip(first[0] + first[1], used, strict=True))
        shared = total.xreplace({old: new for new, old in renamed.items()})
        bonds.append(Bond(form(shared, *first), own, read, renamed))
    return bonds
