"""The gains of the force coupling, K of (9.2), which drive every mode with one normal.

This is a Kalman filter. P is the modes' covariance, given the past of their sum. Each step does
P = ΘPΘᵀ + diag(g²), K = Ph/√(hᵀPh) and P = P − KKᵀ, where h picks the real parts.
"""

import math

import numpy as np

from ..._base.validation import Array
from .compiling import compiled, inlined


@inlined
def _condition(p: Array, modes: int, gain: Array) -> None:
    """Condition `p` on the new sum of the modes, and write K to `gain`."""
    rows = len(gain)
    for j in range(rows):
        gain[j] = p[0, j]
    for i in range(1, modes):
        for j in range(rows):
            gain[j] += p[i, j]
    variance = 0.0
    for j in range(modes):
        variance += gain[j]
    scale = 1 / math.sqrt(variance) if variance > 0 else 0.0
    for j in range(rows):
        gain[j] *= scale
    for i in range(rows):
        left = gain[i]
        for j in range(rows):
            p[i, j] -= left * gain[j]


@inlined
def _predict(p: Array, modes: int, theta: Array, noise: Array) -> None:
    """Advance `p` by one step of the modes: P = ΘPΘᵀ + diag(g²)."""
    rows = len(noise)
    if rows == modes:
        for i in range(rows):
            left = theta[i]
            for j in range(rows):
                p[i, j] *= left * theta[j]
    else:
        for i in range(modes):
            real, imaginary, k = theta[i], theta[modes + i], modes + i
            for j in range(rows):
                a, b = p[i, j], p[k, j]
                p[i, j], p[k, j] = real * a - imaginary * b, imaginary * a + real * b
            for j in range(rows):
                a, b = p[j, i], p[j, k]
                p[j, i], p[j, k] = real * a - imaginary * b, imaginary * a + real * b
    for i in range(rows):
        p[i, i] += noise[i] ** 2


@compiled(
    "float64[:, :, ::1](float64[:, :, ::1], float64[:, ::1], float64[:, ::1], int64, int64)"
)
def next_gains(covariances: Array, theta: Array, noise: Array, modes: int, steps: int) -> Array:
    """Advance each model's P by `steps`, and return K of shape (models, steps, rows).

    `theta` and `noise` (g) have shape (models, rows), with imaginary parts after `modes`.
    """
    gains = np.empty((len(noise), steps, noise.shape[1]))
    for model in range(len(noise)):
        p, decay, amplitude = covariances[model], theta[model], noise[model]
        for step in range(steps):
            _predict(p, modes, decay, amplitude)
            _condition(p, modes, gains[model, step])
    return gains
