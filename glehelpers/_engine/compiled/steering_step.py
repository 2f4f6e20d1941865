"""The steered coupling's part of a time step: the push on a follower, and its weight.

A follower's own modes take the leader's normal η. What the shift u adds to them is kept apart,
as z, in an array whose first row is log W and whose others are laid out as the modes are.
"""

from typing import Any, NamedTuple

from ..noise import TILE
from .compiling import inlined
from .simd import fma, full, if_at_most, load, offset, store

# A shift of exactly 0 would let z decay into subnormal numbers, which are slow.
_NO_SHIFT = 1e-100


class SteeringArrays(NamedTuple):
    """The arrays with which the compiled step steers a block."""

    # The models, with each leader just before its followers.
    order: Any
    follows: Any
    dampings: Any
    # Of shape (tiles, models, rows as above, TILE).
    shifts: Any
    # Of shape (1, steps ahead, TRAIL_ROWS, coordinates, TILE): where the last leader went.
    trail: Any


@inlined
def _decay(z: Any, size: int, rows: int, oscillates: bool, theta: Any) -> Any:
    """Let z decay for one step, z = Θz, and return the force hᵀz that is left."""
    total, modes = full(0.0), rows // 2 if oscillates else rows
    for k in range(modes):
        real = load(z, k * size)
        mode = theta[k] * real
        if oscillates:
            j = modes + k
            imaginary = load(z, j * size)
            mode = fma(-theta[j], imaginary, mode)
            store(z, j * size, fma(theta[j], real, theta[k] * imaginary))
        store(z, k * size, mode)
        total = total + mode
    return total


@inlined
def _repulsion(own: Any, leader: Any, size: int) -> Any:
    """Return r of (11.3): the negative stiffness that drives a follower from its leader."""
    (y, _, force_y), (x, _, force_x) = own, leader
    along, square = full(0.0), full(0.0)
    for i in range(size):
        gap = load(y, i) - load(x, i)
        along = fma(gap, load(force_y, i) - load(force_x, i), along)
        square = fma(gap, gap, square)
    return if_at_most(square, 0.0, 0.0, if_at_most(along, 0.0, 0.0, along / square))


@inlined
def steer(
    own: Any, leader: Any, bath: Any, shifts: Any, shape: Any, damping: float, active: Any
) -> None:
    """Add the push (11.3) to the follower's random force, where `active` is not 0.

    The shift of the normal is (11.6), and the weight follows (11.4). `own` and `leader` hold
    the positions, the velocities, and the follower's force at those positions. `bath` holds the
    follower's sum of modes, its Θ, its gains K, and this step's normals.
    """
    (y, v_y, _), (x, v_x, _), (mode_sum, theta, gains, normals) = own, leader, bath
    size, rows, oscillates, _ = shape
    innovation_std = 0.0
    for k in range(rows // 2 if oscillates else rows):
        innovation_std += gains[k]
    repulsion, log_weight = _repulsion(own, leader, size), load(shifts, 0)
    for i in range(size):
        push = damping * (load(v_x, i) - load(v_y, i)) + repulsion * (load(x, i) - load(y, i))
        z = offset(shifts, (1 + i) * TILE)
        expected = _decay(z, size, rows, oscillates, theta)
        u = if_at_most(active, 0.0, _NO_SHIFT, (push - expected) * (1 / innovation_std))
        for k in range(rows):
            store(z, k * size, fma(gains[k], u, load(z, k * size)))
        store(mode_sum, i, load(mode_sum, i) + fma(innovation_std, u, expected))
        log_weight = log_weight - u * fma(0.5, u, load(normals, i))
    store(shifts, 0, log_weight)
