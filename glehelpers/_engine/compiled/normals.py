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
from .simd import (
    STRIP,
    load,
    load_strip,
    offset,
    pointer,
    reinterpret,
    sqrt,
    store,
    store_strip,
)

STREAM_WORDS = math.prod(STREAM_SHAPE)
_HALF = TILE // 2
_ROOT_HALF = math.sqrt(0.5)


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
def _draw_step(streams: Any, count: int, out: Any) -> None:
    """Fill `out`, of shape (count, TILE), from `count` streams."""
    for i in range(count):
        for lane in range(0, _HALF, STRIP):
            stream = offset(streams, i * STREAM_WORDS + lane)
            radius = sqrt(-2.0 * log(2.0 - _from_one_to_two(_next_word(stream))))
            # The high bits give an angle on half the circle, and the lowest picks the half.
            word = _next_word(stream)
            angle = math.pi * (_from_one_to_two(word) - 1.5)
            radius = negate_if_odd(radius, word)
            store_strip(offset(out, lane), i, radius * near_cos(angle))
            store_strip(offset(out, lane + _HALF), i, radius * near_sin(angle))


@inlined
def draw(streams: Any, count: int, steps: int, out: Any, halvings: int = 0) -> None:
    """Fill `out`, of shape (steps, count, TILE), from `count` streams.

    With `halvings`, those streams serve the step before it was halved, and `count` more follow
    for each halving. `steps` must then make up whole steps of that first size.
    """
    stride, middle = 1 << halvings, 0
    for halving in range(halvings + 1):
        own = offset(streams, halving * count * STREAM_WORDS)
        for step in range(middle, steps, stride):
            second = offset(out, step * count * TILE)
            _draw_step(own, count, second)
            first = offset(second, -middle * count * TILE)
            for i in range(count if halving else 0):
                whole, gap = load(first, i), load(second, i)
                store(first, i, _ROOT_HALF * (whole + gap))
                store(second, i, _ROOT_HALF * (whole - gap))
        stride = middle or stride
        middle = stride // 2


@compiled("void(uint64[::1], float64[::1])")
def _draw_once(streams: NDArray[np.uint64], out: Array) -> None:
    _draw_step(pointer(streams), len(out) // TILE, pointer(out))


def next_normals(streams: NDArray[np.uint64]) -> Array:
    """Advance contiguous `streams` by one draw. The normals have shape (…, TILE)."""
    out = np.empty((*streams.shape[:-2], TILE))
    _draw_once(streams.reshape(-1), out.reshape(-1))
    return out
