"""Standard normals, a tile at a time: Doty-Humphrey's SFC64, then the Box–Muller transform.

A stream is half a tile of SFC64 generators, each the same as `numpy.random.SFC64`. Two words
from one of them make the normals of two paths, so nothing is left over between steps.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.validation import Array
from ..noise import STREAM_SHAPE, TILE
from .compiling import compiled, inlined
from .elementary import ONE_BITS, log, near_cos, near_sin, negate_if_odd
from .simd import STRIP, load_strip, offset, pointer, reinterpret, sqrt, store_strip

STREAM_WORDS = math.prod(STREAM_SHAPE)
_HALF = TILE // 2


@inlined
def _next_word(first: Any) -> Any:
    second, third, last = (
        offset(first, _HALF),
        offset(first, 2 * _HALF),
        offset(first, 3 * _HALF),
    )
    b, c, counter = load_strip(second, 0), load_strip(third, 0), load_strip(last, 0)
    word = load_strip(first, 0) + b + counter
    store_strip(first, 0, b ^ (b >> 11))
    store_strip(second, 0, c + (c << 3))
    store_strip(third, 0, ((c << 24) | (c >> 40)) + word)
    store_strip(last, 0, counter + 1)
    return word


@inlined
def _from_one_to_two(word: Any) -> Any:
    return reinterpret((word >> 12) | ONE_BITS)


@inlined
def draw(streams: Any, count: int, steps: int, out: Any) -> None:
    """Fill `out`, of shape (steps, count, TILE), from `count` streams."""
    for step in range(steps):
        for i in range(count):
            for lane in range(0, _HALF, STRIP):
                stream = offset(streams, i * STREAM_WORDS + lane)
                radius = sqrt(-2.0 * log(2.0 - _from_one_to_two(_next_word(stream))))
                # The high bits give an angle on half the circle, and the lowest picks the half.
                word = _next_word(stream)
                angle = math.pi * (_from_one_to_two(word) - 1.5)
                radius = negate_if_odd(radius, word)
                store_strip(offset(out, lane), step * count + i, radius * near_cos(angle))
                store_strip(
                    offset(out, lane + _HALF), step * count + i, radius * near_sin(angle)
                )


@compiled("void(uint64[::1], float64[::1])")
def _draw_once(streams: NDArray[np.uint64], out: Array) -> None:
    draw(pointer(streams), len(out) // TILE, 1, pointer(out))


def next_normals(streams: NDArray[np.uint64]) -> Array:
    """Advance contiguous `streams` by one draw. The normals have shape (…, TILE)."""
    out = np.empty((*streams.shape[:-2], TILE))
    _draw_once(streams.reshape(-1), out.reshape(-1))
    return out
