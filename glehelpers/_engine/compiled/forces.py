"""Compiled forces. Each is a C function that the step calls once for a tile of paths.

Its arguments point to the positions, the potential's numbers, and where the forces go.
"""

import functools
import math
import threading
from typing import Any

import numba
import numpy as np

from ..._base.validation import Array
from ...potentials import Tabulated
from ..noise import TILE
from . import elementary, simd
from .compiling import cached
from .simd import (
    STRIP,
    floor,
    fma,
    if_at_most,
    larger,
    load,
    load_strip,
    offset,
    reinterpret,
    store,
    store_strip,
    whole_row,
)

_compiler = functools.partial(
    numba.cfunc,
    "void(CPointer(float64), CPointer(float64), CPointer(float64))",
    error_model="numpy",
)
_FROM_SIMD = "STRIP full larger load_strip offset sqrt store store_strip"
_NAMESPACE = {
    "TILE": TILE,
    "math": math,
    "array": np.array,
    **{name: getattr(simd, name) for name in _FROM_SIMD.split()},
    **{name: getattr(elementary, name) for name in ("exp", "sin", "cos", "sign", "real_power")},
    "log": elementary.any_log,
    "Abs": simd.absolute,
}
_lock = threading.Lock()

# A table is cut into equal buckets, so that arithmetic finds a position's bucket for a whole
# tile at once. Each bucket has a record of the spline's first piece in it, which seldom has to
# pass the position on to another. A table's numbers are these four, and then the records.
_FIRST, _PER_BUCKET, _BUCKETS, _PER_PERIOD, _RECORDS = range(5)
# With s the distance into the bucket, in buckets, the force is (A·s + B)·s + C up to s = END.
_END, _A, _B, _C, _NEXT, _RECORD = range(6)
_BUCKETS_PER_UNEVEN_PIECE = 32
_MOST_UNEVEN_BUCKETS = 4096
# Adding this to a whole number leaves it in the low bits.
_WHOLE, _LOW_BITS = 2.0**52, 2**52 - 1


def _even_well(positions: Any, numbers: Any, out: Any) -> None:
    linear, cubic = -numbers[0], -numbers[1]
    for first in range(0, TILE, STRIP):
        x = load_strip(offset(positions, first), 0)
        store_strip(offset(out, first), 0, x * fma(cubic, x * x, linear))


def table_numbers(table: Tabulated) -> Array:
    """Return what `table_force` reads: a header, each bucket's first record, and the others."""
    x, count = table.x, len(table.x) - 1
    if np.abs(x - np.linspace(x[0], x[-1], len(x))).max() > 0.02 * np.diff(x).min():
        count = max(count, min(count * _BUCKETS_PER_UNEVEN_PIECE, _MOST_UNEVEN_BUCKETS))
    width, first = (x[-1] - x[0]) / count, x[0]
    if not table.period:
        # A bucket at each end takes all that lies beyond the table.
        first, count = first - width, count + 2
    knots = (table.origins[1:] - first) / width
    knots = np.where(np.abs(knots - knots.round()) < 1e-9, knots.round(), knots)
    (inside,) = np.nonzero(knots % 1)
    edges = np.arange(count)
    buckets = np.r_[edges, knots[inside] // 1]
    pieces = np.r_[knots.searchsorted(edges, side="right"), inside + 1]

    ends = np.r_[knots, np.inf][pieces] - buckets
    a, b, c = -table.scale * table.cubics[:3, pieces] * [[3], [2], [1]]
    d = first + width * buckets - table.origins[pieces]
    following = _RECORDS + _RECORD * (count + inside.searchsorted(pieces))
    records = [
        np.where(ends < 1, ends, np.inf),
        *(a * width**2, (2 * a * d + b) * width, (a * d + b) * d + c),
        following,
    ]
    header = [first, 1 / width, count, 1 / count if table.period else 0]
    return np.concatenate([header, np.transpose(records).ravel()])


def table_force(positions: Any, numbers: Any, out: Any) -> None:
    """Write the force at a tile of `positions` to `out`, from the `numbers` of a table."""
    count, places = numbers[_BUCKETS], whole_row()
    along = (load(positions, 0) - numbers[_FIRST]) * numbers[_PER_BUCKET]
    along = fma(-count, floor(along * numbers[_PER_PERIOD]), along)
    # Written so that a NaN finds a bucket too.
    bucket = floor(if_at_most(along, count - 1, larger(along, 0.0), count - 1))
    store(out, 0, along - bucket)
    store(places, 0, reinterpret(fma(bucket, _RECORD, _WHOLE + _RECORDS)) & _LOW_BITS)
    for path in range(TILE):
        s, at = out[path], places[path]
        while s > numbers[at + _END]:
            at = int(numbers[at + _NEXT])
        out[path] = (numbers[at + _A] * s + numbers[at + _B]) * s + numbers[at + _C]


# What stands in for the source of a table's force.
TABLE = "table"
_BUILT_IN = {None: _even_well, TABLE: table_force}


@functools.cache
def _compile(source: str | None) -> Any:
    if source in _BUILT_IN:
        return cached(_compiler, _BUILT_IN[source])
    namespace = dict(_NAMESPACE)
    exec(str(source), namespace)
    try:
        return _compiler()(namespace["force"])
    except numba.core.errors.NumbaError as error:
        raise ValueError(
            "the potential's energy uses a function that cannot be compiled; "
            "write it with those of Python's math module, Abs, Min, Max and Piecewise"
        ) from error


def force_address(source: str | None) -> int:
    """Compile a force, and return its address.

    `source` is code from `force_source`, None for a built-in well, or TABLE.
    """
    with _lock:
        return int(_compile(source).address)
