"""The compiled time steps, and the loop that drives a block of coupled models with them.

A model's state on one tile of paths has shape (rows, coordinates, TILE). The rows are those
named below, then the real part of each mode, then the imaginary parts if modes oscillate.
"""

import math
from typing import Any

from ..noise import TILE
from .compiling import compiled, inlined
from .normals import STREAM_WORDS, draw
from .simd import call, fma, full, load, offset, pointer, store

X, V, X_SUM, V_SUM, FORCE, MODE_SUM, FIRST_MODE = range(7)
GLE_STEP, BAOAB_STEP, AR1_STEP = range(3)
# A model's row of coefficients starts with these two, then has θ and the drag for each row of
# modes. BAOAB and AR(1) use the first θ and drag alone.
DT, HALF_KICK, FIRST_RATE = range(3)


@inlined
def _kicked(state: Any, i: int, size: int, half_kick: float) -> Any:
    push = load(state, FORCE * size + i) + load(state, MODE_SUM * size + i)
    return fma(half_kick, push, load(state, V * size + i))


@inlined
def _relax_modes(
    modes: Any, size: int, rows: int, v: Any, rates: Any, gains: Any, noise: Any, stride: int
) -> Any:
    """S = θS − drag·v + gain·ξ. Returns ΣS. A `stride` of 0 gives every mode the same ξ."""
    total = full(0.0)
    for k in range(rows):
        kick = fma(-rates[rows + k], v, gains[k] * load(noise, k * stride))
        mode = fma(rates[k], load(modes, k * size), kick)
        store(modes, k * size, mode)
        total = total + mode
    return total


@inlined
def _rotate_modes(
    modes: Any, size: int, rows: int, v: Any, rates: Any, gains: Any, noise: Any, stride: int
) -> Any:
    """The same with complex S, θ and drag. Returns the real part of ΣS."""
    total = full(0.0)
    for k in range(rows // 2):
        j = rows // 2 + k
        real, imaginary = load(modes, k * size), load(modes, j * size)
        kick = fma(-rates[rows + j], v, gains[j] * load(noise, j * stride))
        store(modes, j * size, fma(rates[k], imaginary, fma(rates[j], real, kick)))
        kick = fma(-rates[rows + k], v, gains[k] * load(noise, k * stride))
        mode = fma(rates[k], real, fma(-rates[j], imaginary, kick))
        store(modes, k * size, mode)
        total = total + mode
    return total


@inlined
def _move(kind: int, state: Any, shape: Any, coefficients: Any, gains: Any, noise: Any) -> None:
    """One step, up to the point where it needs the force at the new position."""
    size, rows, oscillates, stride = shape
    dt, rates = coefficients[DT], offset(coefficients, FIRST_RATE)
    for i in range(size):
        normals = offset(noise, i * TILE)
        if kind == AR1_STEP:
            kick = fma(gains[0], load(normals, 0), -rates[rows])
            store(state, X * size + i, fma(rates[0], load(state, X * size + i), kick))
            continue
        v = _kicked(state, i, size, coefficients[HALF_KICK])
        if kind == BAOAB_STEP:
            damped = fma(rates[0], v, gains[0] * load(normals, 0))
            store(state, X * size + i, fma(dt / 2, v + damped, load(state, X * size + i)))
            store(state, V * size + i, damped)
            continue
        store(state, X * size + i, fma(dt, v, load(state, X * size + i)))
        store(state, V * size + i, v)
        modes = offset(state, (FIRST_MODE * size + i) * TILE)
        if oscillates:
            total = _rotate_modes(modes, size, rows, v, rates, gains, normals, stride)
        else:
            total = _relax_modes(modes, size, rows, v, rates, gains, normals, stride)
        store(state, MODE_SUM * size + i, total)


@inlined
def _accumulate(state: Any, size: int) -> None:
    for i in range(2 * size):
        store(state, X_SUM * size + i, load(state, X_SUM * size + i) + load(state, i))


@inlined
def _record(state: Any, size: int, traces: Any, record: Any, place: Any) -> None:
    model, output, tile = place
    _, models, outputs, _, paths = record.shape
    for n in range(len(traces)):
        for i in range(size):
            line = ((n * models + model) * outputs + output) * size + i
            store(
                offset(pointer(record), line * paths), tile, load(state, traces[n] * size + i)
            )


@compiled(
    "void(float64[:, :, :, :, ::1], uint64[:, :, :, :, ::1], int64[::1], float64[:, ::1],"
    " intp[::1], float64[:, ::1], float64[::1], float64[:, :, ::1], boolean, int64,"
    " int64[::1], int64[::1], float64[:, :, :, :, ::1], float64[:, :, :, ::1])"
)
def advance(
    states: Any,
    streams: Any,
    kinds: Any,
    coefficients: Any,
    forces: Any,
    constants: Any,
    correlations: Any,
    gains: Any,
    oscillates: bool,
    steps: int,
    stops: Any,
    traces: Any,
    record: Any,
    scratch: Any,
) -> None:
    """Take `steps` steps, and copy the rows `traces` to `record` after each of `stops`.

    states: (tiles, models, rows, coordinates, TILE).
    streams: (tiles, sources, channels·coordinates, …). Source 0 is shared. A model whose
        correlation with it is not 1 mixes in the source with its own index.
    forces, constants: each model's compiled force, by address, and the numbers that it reads.
    gains: (models, steps, rows of modes), or (models, 1, rows of modes) if they do not change.
    record: (traces, models, stops, coordinates, paths).
    scratch: (2, steps ahead, channels·coordinates, TILE), for the noise. The caller owns it,
        since numba frees an array of its own while a bare pointer to it is still in use.
    """
    tiles, models, state_rows, size, _ = states.shape
    sources, count = streams.shape[1], streams.shape[2]
    rows = state_rows - FIRST_MODE
    shape = (size, rows, oscillates, size if count > size else 0)
    gain_stride = rows if gains.shape[1] > 1 else 0
    averages = traces.max() >= X_SUM
    ahead, shared = scratch.shape[1], pointer(scratch)
    private = offset(shared, ahead * count * TILE)

    for tile in range(tiles):
        tile_streams = offset(pointer(streams), tile * sources * count * STREAM_WORDS)
        first_output = output = 0
        # A run of no steps still records its start.
        for first in range(0, max(steps, 1), ahead):
            length = min(ahead, steps - first)
            draw(tile_streams, count, length, shared)
            for model in range(models):
                noise, rho = shared, correlations[model]
                if rho != 1:
                    noise, rest = private, math.sqrt(1 - rho * rho)
                    draw(
                        offset(tile_streams, model * count * STREAM_WORDS), count, length, noise
                    )
                    for row in range(length * count if rho else 0):
                        store(noise, row, fma(rho, load(shared, row), rest * load(noise, row)))

                state = offset(
                    pointer(states), (tile * models + model) * state_rows * size * TILE
                )
                row_of = offset(pointer(coefficients), model * coefficients.shape[1])
                numbers = offset(pointer(constants), model * constants.shape[1])
                gain = offset(pointer(gains), model * gains.shape[1] * rows)
                force = offset(state, FORCE * size * TILE)
                output = first_output
                if first == 0:
                    call(forces[model], state, numbers, force)
                    if len(stops) and stops[0] == 0:
                        _record(state, size, traces, record, (model, 0, tile))
                        output = 1

                for step in range(first, first + length):
                    # Adding before and after each step gives twice the trapezoid rule.
                    if averages:
                        _accumulate(state, size)
                    normals = offset(noise, (step - first) * count * TILE)
                    _move(
                        kinds[model],
                        state,
                        shape,
                        row_of,
                        offset(gain, step * gain_stride),
                        normals,
                    )
                    call(forces[model], state, numbers, force)
                    for i in range(size):
                        store(state, V * size + i, _kicked(state, i, size, row_of[HALF_KICK]))
                    if averages:
                        _accumulate(state, size)
                    if output < len(stops) and stops[output] == step + 1:
                        _record(state, size, traces, record, (model, output, tile))
                        output += 1
            first_output = output
