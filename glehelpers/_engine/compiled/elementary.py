"""log, exp, powers, sin and cos on `Lanes`. The C library's take one number at a time.

Each reduces its argument to a short interval, and sums a series there to rounding.
"""

import math
import sys
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .compiling import inlined
from .simd import absolute, clip, fma, if_at_most, reinterpret, zeros_like

ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_LEAST, _LARGEST = sys.float_info.min, sys.float_info.max
_FRACTION = (1 << 52) - 1
# Adding this rounds a float to a whole number, which is left in the low bits.
_ROUNDER = 1.5 * 2.0**52

# Constants in two parts. The first has few bits, so that its multiples are exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201013012384e-10)


def _economised(taylor: list[float], ends: list[float], terms: int) -> tuple[float, ...]:
    """Return a series of `terms` that is as good as `taylor` between the `ends`.

    Each term to go is traded for lower ones, by a Chebyshev polynomial that is small there. The
    highest power comes first.
    """
    series = np.array(taylor)
    while len(series) > terms:
        small = Chebyshev.basis(len(series) - 1, ends).convert(kind=Polynomial).coef
        series = (series - series[-1] / small[-1] * small)[:-1]
    return tuple(series[::-1].tolist())


_QUARTER_TURN = [0, (math.pi / 2) ** 2]
_ATANH = _economised([2 / (2 * n + 1) for n in range(12)], [0, (3 - 8**0.5) ** 2], 8)
_EXP = _economised([1 / math.factorial(n) for n in range(16)], [-0.35, 0.35], 12)
_SIN = _economised([(-1) ** n / math.factorial(2 * n + 1) for n in range(13)], _QUARTER_TURN, 8)
_COS = _economised([(-1) ** n / math.factorial(2 * n) for n in range(13)], _QUARTER_TURN, 9)


@inlined
def _series(coefficients: tuple[float, ...], x: Any) -> Any:
    total = fma(x, coefficients[0], coefficients[1])
    for i in range(2, len(coefficients)):
        total = fma(total, x, coefficients[i])
    return total


@inlined
def log(x: Any) -> Any:
    """Return log x, for positive, finite x that is not subnormal."""
    shifted = reinterpret(x) + (ONE_BITS - _ROOT_HALF_BITS)
    exponent = reinterpret((shifted >> 52) | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    fraction = reinterpret((shifted & _FRACTION) + _ROOT_HALF_BITS)
    s = (fraction - 1.0) / (fraction + 1.0)
    return fma(exponent, math.log(2), s * _series(_ATANH, s * s))


@inlined
def any_log(x: Any) -> Any:
    """Return log x for every x. One that is subnormal counts as 0."""
    found = if_at_most(x, _LARGEST, log(x), x)
    return if_at_most(x, _LEAST, if_at_most(0.0, x, -math.inf, math.nan), found)


@inlined
def near_sin(x: Any) -> Any:
    """Return sin x, for |x| ≤ π/2."""
    return x * _series(_SIN, x * x)


@inlined
def near_cos(x: Any) -> Any:
    """Return cos x, for |x| ≤ π/2."""
    return _series(_COS, x * x)


@inlined
def negate_if_odd(x: Any, whole: Any) -> Any:
    return reinterpret(reinterpret(x) ^ (whole << 63))


@inlined
def _reduce(x: Any, period: tuple[float, float]) -> tuple[Any, Any]:
    """Split x into n periods and a remainder of at most half of one."""
    rounded = fma(x, 1 / (period[0] + period[1]), _ROUNDER)
    n = rounded - _ROUNDER
    return reinterpret(rounded), fma(n, -period[1], fma(n, -period[0], x))


@inlined
def exp(x: Any) -> Any:
    """Return exp x, which is 0 below about −708.7, and infinite above about 709.4."""
    # The clip keeps n within the exponents of a float, whose ends mean 0 and infinity.
    n, remainder = _reduce(clip(x, -709.0, 710.0), _LN2)
    return _series(_EXP, remainder) * reinterpret((n + 1023) << 52)


@inlined
def real_power(x: Any, exponent: float) -> Any:
    """Return pow(x, exponent), with a rounding error that grows as the result's logarithm."""
    if exponent == 0:
        return zeros_like(x) + 1.0
    size = exp(exponent * any_log(x if exponent % 1 else absolute(x)))
    return if_at_most(0.0, x, size, 0.0 - size) if exponent % 2 == 1 else size


@inlined
def sign(x: Any) -> Any:
    return if_at_most(x, 0.0, if_at_most(0.0, x, 0.0, -1.0), 1.0)


@inlined
def sin(x: Any) -> Any:
    n, remainder = _reduce(x, _PI)
    return negate_if_odd(near_sin(remainder), n)


@inlined
def cos(x: Any) -> Any:
    n, remainder = _reduce(x, _PI)
    return negate_if_odd(near_cos(remainder), n)
