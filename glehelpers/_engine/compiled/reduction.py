"""The compiled reduction of a block's values to their moments."""

from typing import Any

import numpy as np

from ..._base.validation import Array
from ..noise import TILE
from .compiling import compiled
from .simd import fma, full, lane_sum, load, offset, pointer


@compiled("float64[:, :, ::1](float64[:, :, ::1], int64[:, ::1], float64[::1])")
def _central_sums(values: Array, pairs: Any, zeros: Array) -> Array:
    _, times, paths = values.shape
    tiles = paths // TILE
    sums = np.empty((4, len(pairs), times))
    for pair in range(len(pairs)):
        for time in range(times):
            a = offset(pointer(values), (pairs[pair, 0] * times + time) * paths)
            b = pointer(zeros)
            if pairs[pair, 1] >= 0:
                b = offset(pointer(values), (pairs[pair, 1] * times + time) * paths)

            # Measuring from the first path makes the variance of a constant exactly 0.
            origin = a[0] - b[0]
            lanes = full(0.0)
            for tile in range(tiles):
                lanes = lanes + (load(a, tile) - load(b, tile) - origin)
            total = lane_sum(lanes)
            for path in range(tiles * TILE, paths):
                total += a[path] - b[path] - origin
            mean = origin + total / paths

            squares = cubes = fourths = full(0.0)
            for tile in range(tiles):
                deviation = load(a, tile) - load(b, tile) - mean
                square = deviation * deviation
                squares = squares + square
                cubes = fma(square, deviation, cubes)
                fourths = fma(square, square, fourths)
            second, third, fourth = lane_sum(squares), lane_sum(cubes), lane_sum(fourths)
            for path in range(tiles * TILE, paths):
                d = a[path] - b[path] - mean
                second, third, fourth = second + d**2, third + d**3, fourth + d**4
            sums[0, pair, time], sums[1, pair, time] = mean, second
            sums[2, pair, time], sums[3, pair, time] = third, fourth
    return sums


def central_sums(values: Array, pairs: Any) -> Array:
    """Return the mean of D, and Σ(D − mean)ⁿ for n = 2, 3, 4, in shape (4, pairs, times).

    `values` has shape (models, times, paths). For a pair (a, b), D is model a less model b, or
    model a alone if b is negative.
    """
    return _central_sums(values, pairs, np.zeros(values.shape[-1]))
