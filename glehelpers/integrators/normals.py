"""Standard normals, a tile at a time: Doty-Humphrey's SFC64, then the Box–Muller transform.

A stream is half a tile of SFC64 generators, each the same as `numpy.random.SFC64`. Two words
from one of them make the normals of two paths, so nothing is left over between steps.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..noise import STREAM_SHAPE, TILE
from ..validation import Array
from .compiling import compiled, inlined
from .elementary import ONE_BITS, log, near_cos, near_sin, negate_if_odd
from .simd import load, offset, pointer, reinterpret, sqrt, store

STREAM_WORDS = math.prod(STREAM_SHAPE)


@inlined
def _next_word(stream: Any) -> Any:
    a, b, c, counter = load(stream, 0), load(stream, 1), load(stream, 2), load(stream, 3)
    word = a + b + counter
    store(stream, 0, b ^ (b >> 11))
    store(stream, 1, c + (c << 3))
    store(stream, 2, ((c << 24) | (c >> 40)) + word)
    store(stream, 3, counter + 1)
    return word


@inlined
def _from_one_to_two(word: Any) -> Any:
    return reinterpret((word >> 12) | ONE_BITS)


@inlined
def draw(streams: Any, count: int, steps: int, out: Any) -> None:
    """Fill `out`, of shape (steps, count, TILE), from `count` streams."""
    for step in range(steps):
        for i in range(count):
            stream = offset(streams, i * STREAM_WORDS)
            radius = sqrt(-2.0 * log(2.0 - _from_one_to_two(_next_word(stream))))
            # The high bits give an angle on half the circle, and the lowest picks the half.
            word = _next_word(stream)
            angle = math.pi * (_from_one_to_two(word) - 1.5)
            radius = negate_if_odd(radius, word)
            row = 2 * (step * count + i)
            store(out, row, radius * near_cos(angle))
            store(out, row + 1, radius * near_sin(angle))


@compiled("void(uint64[::1], float64[::1])")
def _draw_once(streams: NDArray[np.uint64], out: Array) -> None:
    draw(pointer(streams), len(out) // TILE, 1, pointer(out))


def next_normals(streams: NDArray[np.uint64]) -> Array:
    """Advance contiguous `streams` by one draw. The normals have shape (…, TILE)."""
    out = np.empty((*streams.shape[:-2], TILE))
    _draw_once(streams.reshape(-1), out.reshape(-1))
    return out
