"""Packing the paths that still wait for a target into few tiles, so that the rest can stop.

Lanes i and i + TILE/2 of a tile draw from one generator. Such a couple moves together, with its
generator, so each path keeps its noise. A slot is the place of one couple in the block.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..noise import TILE

_SLOTS = TILE // 2


def pack(waiting: NDArray[np.bool_], arrays: Iterable[NDArray[Any]]) -> int:
    """Swap slots within `arrays` until the first tiles hold all that wait. Return their number.

    `waiting` has the shape (tiles, TILE). Each array is contiguous, has the tiles on its first
    axis, and on its last has either the lanes or the generators.
    """
    tiles = len(waiting)
    busy = waiting.reshape(tiles, 2, _SLOTS).any(axis=1).ravel()
    needed = -(-int(busy.sum()) // _SLOTS)
    late = np.flatnonzero(busy[needed * _SLOTS :]) + needed * _SLOTS
    free = np.flatnonzero(~busy)[: len(late)]
    tile, slot = np.divmod(np.stack([late, free]), _SLOTS)
    for array in arrays:
        slots = array.reshape(tiles, -1, _SLOTS)
        slots[tile, :, slot] = slots[tile[::-1], :, slot[::-1]]
    return needed
