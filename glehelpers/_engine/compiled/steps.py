"""The compiled time steps, and the loop that drives a block of coupled models with them.

The step of a GLE is velocity Verlet, with the update (3.4) of the modes between its two half
kicks. See Sec. III D of the paper. A Langevin model takes BAOAB, and an OU process (1.5).
At mass 0, both kinds of particle take the predictor and the corrector of (18.5).

A model's state on one tile of paths has shape (rows, coordinates, TILE). The rows are those
named below, then the real part of each mode, then the imaginary parts if modes oscillate.
At mass 0 the modes are the terms of the creep, and the row V keeps the force before the step.
"""

import math
from typing import Any

from ..noise import TILE
from .arrivals import WAITING, all_arrived, note_arrivals
from .compiling import compiled, inlined
from .normals import draw
from .simd import (
    STRIP,
    call,
    fma,
    full,
    if_at_most,
    load,
    load_strip,
    offset,
    pointer,
    store,
    store_strip,
    zeros_like,
)
from .steering_step import steer

X, V, X_SUM, V_SUM, FORCE, MODE_SUM, FIRST_MODE = range(7)
# A trace that is no row of the state.
LOG_WEIGHT = -1
# A leader's trail has X and V, then room for a follower's force there, then who is waiting.
_TRAIL_FORCE, _TRAIL_WAITING, TRAIL_ROWS = range(V + 1, V + 4)
GLE_STEP, BAOAB_STEP, AR1_STEP, OVERDAMPED_STEP = range(4)
# A model's row of coefficients starts with these two, then has θ and the drag for each row of
# modes. BAOAB and AR(1) use the first θ and drag alone.
DT, HALF_KICK, FIRST_RATE = range(3)


@inlined
def _relax_modes(
    modes: Any, size: int, rows: int, v: Any, rates: Any, gains: Any, noise: Any, stride: int
) -> Any:
    """Update each mode by (3.4), S = θS − drag·v + gain·ξ, and return ΣS.

    A `stride` of 0 gives every mode the same ξ, as the force coupling does.
    """
    total, minus_v = zeros_like(v), 0.0 - v
    for k in range(rows):
        kick = fma(rates[rows + k], minus_v, gains[k] * load_strip(noise, k * stride))
        mode = fma(rates[k], load_strip(modes, k * size), kick)
        store_strip(modes, k * size, mode)
        total = total + mode
    return total


@inlined
def _rotate_modes(
    modes: Any, size: int, rows: int, v: Any, rates: Any, gains: Any, noise: Any, stride: int
) -> Any:
    """Do as `_relax_modes` with complex S, θ and drag, and return the real part of ΣS."""
    total = zeros_like(v)
    for k in range(rows // 2):
        j = rows // 2 + k
        real, imaginary = load_strip(modes, k * size), load_strip(modes, j * size)
        kick = fma(-rates[rows + j], v, gains[j] * load_strip(noise, j * stride))
        store_strip(modes, j * size, fma(rates[k], imaginary, fma(rates[j], real, kick)))
        kick = fma(-rates[rows + k], v, gains[k] * load_strip(noise, k * stride))
        mode = fma(rates[k], real, fma(-rates[j], imaginary, kick))
        store_strip(modes, k * size, mode)
        total = total + mode
    return total


@inlined
def _move(
    kind: int, state: Any, shape: Any, coefficients: Any, gains: Any, noise: Any, owed: float
) -> None:
    """Take one step, up to the point where it needs the force at the new position.

    It begins with the half kick that the last step still `owed`, if any.
    """
    size, rows, oscillates, stride = shape
    dt, half_kick = coefficients[DT], coefficients[HALF_KICK]
    rates = offset(coefficients, FIRST_RATE)
    for first in range(0, size * TILE, STRIP):
        own, normals = offset(state, first), offset(noise, first)
        x = load_strip(own, X * size)
        if kind == AR1_STEP:
            kick = fma(gains[0], load_strip(normals, 0), -rates[rows])
            store_strip(own, X * size, fma(rates[0], x, kick))
            continue
        push = load_strip(own, FORCE * size) + load_strip(own, MODE_SUM * size)
        v = fma(half_kick, push, fma(owed, push, load_strip(own, V * size)))
        if kind == BAOAB_STEP:
            damped = fma(rates[0], v, gains[0] * load_strip(normals, 0))
            store_strip(own, X * size, fma(dt / 2, v + damped, x))
            store_strip(own, V * size, damped)
            continue
        store_strip(own, X * size, fma(dt, v, x))
        store_strip(own, V * size, v)
        modes = offset(own, FIRST_MODE * size * TILE)
        if oscillates:
            total = _rotate_modes(modes, size, rows, v, rates, gains, normals, stride)
        else:
            total = _relax_modes(modes, size, rows, v, rates, gains, normals, stride)
        store_strip(own, MODE_SUM * size, total)


@inlined
def _predict(state: Any, shape: Any, coefficients: Any, gains: Any, noise: Any) -> None:
    """Take a step at mass 0 as if the force stayed what it was."""
    size, rows, _, stride = shape
    rates = offset(coefficients, FIRST_RATE)
    for first in range(0, size * TILE, STRIP):
        own, normals = offset(state, first), offset(noise, first)
        terms, force = offset(own, FIRST_MODE * size * TILE), load_strip(own, FORCE * size)
        x = _relax_modes(terms, size, rows, 0.0 - force, rates, gains, normals, stride)
        store_strip(own, X * size, x)
        store_strip(own, V * size, force)


@inlined
def _correct(state: Any, size: int, rows: int, corrections: Any) -> None:
    """Correct a step at mass 0 for the change δF in the force that its prediction made."""
    for first in range(0, size * TILE, STRIP):
        own = offset(state, first)
        change = load_strip(own, FORCE * size) - load_strip(own, V * size)
        x = zeros_like(change)
        for k in range(rows):
            term = fma(corrections[k], change, load_strip(own, (FIRST_MODE + k) * size))
            store_strip(own, (FIRST_MODE + k) * size, term)
            x = x + term
        # A path whose force has no value stays where that happened, for the error to name.
        store_strip(own, X * size, if_at_most(change, change, x, load_strip(own, X * size)))


@inlined
def _last_kick(state: Any, size: int, half_kick: float) -> None:
    """End a step with the half kick from the forces at the new position."""
    for i in range(size):
        push = load(state, FORCE * size + i) + load(state, MODE_SUM * size + i)
        store(state, V * size + i, fma(half_kick, push, load(state, V * size + i)))


@inlined
def _accumulate(state: Any, size: int) -> None:
    """Add x and v to their running sums, for the time averages."""
    for i in range(2 * size):
        store(state, X_SUM * size + i, load(state, X_SUM * size + i) + load(state, i))


@inlined
def _record(state: Any, shifts: Any, size: int, traces: Any, record: Any, place: Any) -> None:
    """Copy the rows `traces` to `record`, at the `place` (model, output, tile)."""
    model, output, tile = place
    _, models, outputs, _, paths = record.shape
    for n in range(len(traces)):
        for i in range(size):
            line = ((n * models + model) * outputs + output) * size + i
            row = shifts if traces[n] == LOG_WEIGHT else offset(state, traces[n] * size * TILE)
            trace = load(row, 0 if traces[n] == LOG_WEIGHT else i)
            store(offset(pointer(record), line * paths), tile, trace)


@inlined
def _part(array: Any, tile: int, model: int) -> Any:
    """Return a pointer to the start of array[tile, model]."""
    return offset(pointer(array), (tile * array.strides[0] + model * array.strides[1]) // 8)


@inlined
def _lead(state: Any, trail: Any, size: int, waiting: Any) -> None:
    """Leave a leader's x and v, and who still waits, in the `trail` for its followers."""
    for row in range(_TRAIL_FORCE * size):
        store(trail, row, load(state, row))
    store(trail, _TRAIL_WAITING * size, waiting)


@inlined
def _follow(
    state: Any, shifts: Any, trail: Any, shape: Any, own: Any, normals: Any, waiting: Any
) -> None:
    """Steer towards the `trail`, until either of the pair has arrived."""
    force, numbers, coefficients, gains, damping = own
    size = shape[0]
    row = size * TILE
    call(force, trail, numbers, offset(trail, _TRAIL_FORCE * row))
    steer(
        (state, offset(state, V * row), offset(state, FORCE * row)),
        (trail, offset(trail, V * row), offset(trail, _TRAIL_FORCE * row)),
        (offset(state, MODE_SUM * row), offset(coefficients, FIRST_RATE), gains, normals),
        shifts,
        shape,
        damping,
        waiting * load(trail, _TRAIL_WAITING * size),
    )


@compiled(None)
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
    watches: Any = None,
    steering: Any = None,
    corrections: Any = None,
) -> None:
    """Take `steps` steps, and copy the rows `traces` to `record` after each of `stops`.

    states: (tiles, models, rows, coordinates, TILE).
    streams: (tiles, sources, channels·coordinates, …). Source 0 is shared. A model whose
        correlation with it is not 1 mixes in the source with its own index. The third axis is
        that long again for each halving of the time step.
    forces, constants: each model's compiled force, by address, and the numbers that it reads.
        One row of numbers may serve all the models.
    gains: (models, steps, rows of modes), or (models, 1, rows of modes) if they do not change.
    record: (traces, models, stops, coordinates, paths).
    scratch: (2, steps ahead, channels·coordinates, TILE), for the noise. The caller owns it,
        since numba frees an array of its own while a bare pointer to it is still in use.
    watches: `arrivals.Watches`, for first passage. A tile stops once all have arrived.
    steering: `steering_step.SteeringArrays`, for the steered coupling.
    corrections: (models, rows of modes), for models of mass 0.

    The code for each of the last three is compiled only where it is not None.
    """
    tiles, models, state_rows, size, _ = states.shape
    count = scratch.shape[2]
    halvings = streams.shape[2] // count - 1
    rows = state_rows - FIRST_MODE
    shape = (size, rows, oscillates, size if count > size else 0)
    gain_stride = rows if gains.shape[1] > 1 else 0
    constant_stride = constants.shape[1] if len(constants) > 1 else 0
    averages = (traces >= X_SUM).any()
    ahead, shared = scratch.shape[1], pointer(scratch)
    private = offset(shared, ahead * count * TILE)

    for tile in range(tiles):
        first_output = output = 0
        # A run of no steps still records its start.
        for first in range(0, max(steps, 1), ahead):
            length = min(ahead, steps - first)
            if watches is not None and all_arrived(_part(watches.rows, tile, 0), models):
                break
            draw(_part(streams, tile, 0), count, length, shared, halvings)
            for turn in range(models):
                model = turn if steering is None else steering.order[turn]
                noise, rho = shared, correlations[model]
                if rho != 1:
                    noise, rest = private, math.sqrt(1 - rho * rho)
                    draw(_part(streams, tile, model), count, length, noise, halvings)
                    for row in range(length * count if rho else 0):
                        store(noise, row, fma(rho, load(shared, row), rest * load(noise, row)))

                state = _part(states, tile, model)
                shifts = state if steering is None else _part(steering.shifts, tile, model)
                row_of = offset(pointer(coefficients), model * coefficients.shape[1])
                numbers = offset(pointer(constants), model * constant_stride)
                gain = offset(pointer(gains), model * gains.shape[1] * rows)
                force = offset(state, FORCE * size * TILE)
                output = first_output
                if first == 0:
                    call(forces[model], state, numbers, force)
                    if len(stops) and stops[0] == 0:
                        _record(state, shifts, size, traces, record, (model, 0, tile))
                        output = 1

                owed = 0.0
                for step in range(first, first + length):
                    # Adding before and after each step gives twice the trapezoid rule.
                    if averages:
                        _accumulate(state, size)
                    normals = offset(noise, (step - first) * count * TILE)
                    gains_now = offset(gain, step * gain_stride)
                    if corrections is not None and kinds[model] == OVERDAMPED_STEP:
                        _predict(state, shape, row_of, gains_now, normals)
                        call(forces[model], state, numbers, force)
                        _correct(state, size, rows, _part(corrections, model, 0))
                    else:
                        _move(kinds[model], state, shape, row_of, gains_now, normals, owed)
                    call(forces[model], state, numbers, force)
                    if watches is not None:
                        watch = _part(watches.rows, tile, model)
                        note_arrivals(watch, offset(state, watches.coordinate * TILE))
                    if steering is not None:
                        waiting = full(1.0) if watches is None else load(watch, WAITING)
                        trail = _part(steering.trail, 0, step - first)
                        if steering.follows[model]:
                            own = (
                                forces[model],
                                numbers,
                                row_of,
                                gains_now,
                                steering.dampings[model],
                            )
                            _follow(state, shifts, trail, shape, own, normals, waiting)
                        else:
                            _lead(state, trail, size, waiting)
                    # Unless the velocity is wanted now, the next step gives the last kick.
                    due = output < len(stops) and stops[output] == step + 1
                    owed = row_of[HALF_KICK]
                    if due or averages or step + 1 == first + length:
                        _last_kick(state, size, owed)
                        owed = 0.0
                    if averages:
                        _accumulate(state, size)
                    if due:
                        _record(state, shifts, size, traces, record, (model, output, tile))
                        output += 1
            first_output = output

        # A tile that has stopped keeps its weights.
        for late in range(output, len(stops)):
            for model in range(models):
                state = _part(states, tile, model)
                shifts = state if steering is None else _part(steering.shifts, tile, model)
                _record(state, shifts, size, traces, record, (model, late, tile))
