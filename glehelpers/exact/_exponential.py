"""exp(Gt) at many times, for a G whose rates may lie any number of decades apart.

Each squaring of exp(Gh) doubles its rounding error, so floats lose the slow rates beside the
fast ones. The squares serve all times, which makes it cheap to find them with more digits.
"""

import decimal
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.validation import Array

# Floats will do up to this product of the fastest rate and the last time.
_STIFF = 1e5
_DIGITS = 20


def _series(generator: Any, start: Any, step: Any, digits: int) -> Any:
    """Return exp(generator·step) @ start by its Taylor series, for a step below 1/rate.

    `step` is one number, or one for each column.
    """
    total = term = start
    for order in range(1, digits + 1):
        term = generator @ term * step / order
        total = total + term
    return total


def evolve(system: Callable[[Any], tuple[Any, Any]], rate: float, t: Array) -> Array:
    """Return exp(Gt) z in shape (rows, times), if no rate of G is much above `rate`.

    `system(number)` gives G and z. It computes them from `number(array)`, which turns floats
    into the type that has enough digits.
    """
    step = 2.0 ** -math.frexp(rate)[1]
    counts, rest = np.divmod(t, step)
    squarings = math.frexp(counts.max())[1]
    stiff = rate * t.max() > _STIFF
    digits = _DIGITS + squarings // 2 if stiff else _DIGITS
    number: Any = np.frompyfunc(decimal.Decimal, 1, 1) if stiff else np.asarray
    with decimal.localcontext(decimal.Context(digits, traps=[])):
        generator, start = system(number)
        power = _series(generator, number(np.eye(len(start))), number(step), digits)
        states = _series(generator.astype(float), start.astype(float)[:, None], rest, _DIGITS)
        for _ in range(squarings):
            counts, odd = np.divmod(counts, 2)
            states = np.where(odd, power.astype(float) @ states, states)
            power = power @ power
    return states
