"""A linear model's step as matrices, z′ = Az + Bξ, and the Gaussian law (3.5) of a pair."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from ..models import GLE, OU, Langevin, Model, is_overdamped
from ..potentials import Harmonic

# The state: the sums hold the trapezoid rule, V0 and X0 remember the start, ONE is the
# constant 1, and the real and then the imaginary parts of the modes follow. At mass 0 the modes
# are the terms of the creep, and V stays 0.
X, V, X_SUM, V_SUM, V0, ONE, X0, MODES = range(8)


@dataclass(frozen=True, eq=False)
class LinearStep:
    """The step z′ = matrix·z + entry·(spread·ξ), and the law of the first z.

    That has the mean `start`. The next three fields are the standard deviations of its modes,
    its velocity and its position. `decay` is the step of the modes with no drag or force.
    """

    matrix: Array
    entry: Array
    spread: Array
    start: Array
    start_spread: Array
    velocity_spread: float
    position_spread: float = 0.0
    decay: Array | None = None


def linear_step(model: Model, dt: float, modes: int, parts: int) -> LinearStep:
    """Return the step of `model`, with room for `modes` modes of one or two `parts` each."""
    if not isinstance(model, OU) and not isinstance(model.potential, Harmonic | None):
        raise ValueError(
            f"exact answers need a free particle or a Harmonic well, got {model.potential}"
        )
    rows = modes * parts
    size = MODES + rows
    step, entry = np.eye(size), np.zeros((size, rows))
    spread, start_spread, start = np.zeros(rows), np.zeros(rows), np.zeros(size)
    start[[X, X0, ONE]] = model.x0, model.x0, 1
    velocity_spread = position_spread = 0.0
    bath, omega = np.eye(size), model.parameters.get("omega", 0.0)
    if model.equilibrium:
        start[[X, X0]], position_spread = 0, np.sqrt(model.parameters["kT"]) / omega

    if isinstance(model, OU):
        decay = np.exp(-model.theta * dt)
        step[X, X], step[X, ONE], entry[X, 0] = decay, model.mu * (1 - decay), 1
        spread[0] = model.sigma * np.sqrt(-np.expm1(-2 * model.theta * dt) / (2 * model.theta))
    elif model.mass == 0:
        theta, response, weights, spread, stationary = _creep_factors(model, dt, rows)
        start_spread, bath[MODES:, MODES:] = stationary * model.thermal, np.diag(theta)
        # The change in each term, first as predicted and then as corrected, with F = −ω²x.
        entry[MODES:], step = np.eye(rows), bath - np.eye(size)
        step[MODES:, X] = -(omega**2) * response
        for change in step, entry:
            change[MODES:] -= omega**2 * np.outer(weights, change[MODES:].sum(axis=0))
            change[X] = change[MODES:].sum(axis=0)
        step += np.eye(size)
    else:
        kick, drift = np.eye(size), np.eye(size)
        kick[V, X] = -(omega**2) * dt / (2 * model.mass)
        if model.thermal:
            velocity_spread = np.sqrt(model.kT / model.mass)
        else:
            start[[V, V0]] = model.v0
        if isinstance(model, Langevin):
            drift[X, V], bath[V, V] = dt / 2, np.exp(-model.beta * dt / model.mass)
            lost = -np.expm1(-2 * model.beta * dt / model.mass)
            spread[0] = np.sqrt(model.kT / model.mass * lost)
            step = kick @ drift @ bath @ drift @ kick
            entry[:, 0] = (kick @ drift)[:, V]
        else:
            drift[X, V], kick[V, MODES : MODES + modes] = dt, dt / (2 * model.mass)
            spread, stationary = _fill_bath(bath, model, dt, modes, parts)
            step, entry = kick @ bath @ drift @ kick, kick[:, MODES:].copy()
            if model.thermal:
                start_spread = stationary

    for total, row in ((X_SUM, X), (V_SUM, V)):
        step[total] += (step[row] + np.eye(size)[row]) / 2
        entry[total] = entry[row] / 2
    spreads = start_spread, velocity_spread, position_spread
    return LinearStep(step, entry, spread, start, *spreads, bath[MODES:, MODES:])


def _creep_factors(model: GLE | Langevin, dt: float, rows: int) -> Array:
    """Return the factors of (18.5) at mass 0, with a column for each term of the creep.

    The rows are θ, the factors of F, of δF and of ξ, and the spread in equilibrium.
    """
    kT, factors = model.kT, np.zeros((5, rows))
    friction = model.beta if isinstance(model, Langevin) else model.kernel.friction
    factors[:4, 0] = 1, dt / friction, dt / (2 * friction), np.sqrt(2 * kT * dt / friction)
    if isinstance(model, Langevin):
        return factors
    jump = 1 / model.kernel(0.0)
    factors[1:, 1] = jump, jump, np.sqrt(kT * jump), np.sqrt(kT * jump)
    # The creep's times are the eigenvalues of diag(τ) in the plane that is normal to √c.
    normal, tau = np.sqrt(model.kernel.c / friction), model.kernel.tau
    plane = np.linalg.svd(normal[None])[2][1:]
    times, vectors = np.linalg.eigh(plane * tau @ plane.T)
    times = times.clip(tau.min())
    amounts = (normal * tau @ plane.T @ vectors) ** 2 / (friction * times)
    relaxed = -np.expm1(-dt / times)
    factors[:, 2 : 2 + len(times)] = (
        1 - relaxed,
        amounts * relaxed,
        amounts * (1 - times * relaxed / dt),
        np.sqrt(kT * amounts * relaxed * (2 - relaxed)),
        np.sqrt(kT * amounts),
    )
    return factors


def _fill_bath(
    bath: Array, model: GLE, dt: float, modes: int, parts: int
) -> tuple[Array, Array]:
    """Write the modes' update (3.4) into `bath`, and return their g and stationary spread."""
    spreads = np.zeros((2, parts, modes))
    kernel = model.kernel
    for k, (c, tau, freq) in enumerate(zip(kernel.c, kernel.tau, kernel.freq, strict=True)):
        rate = 1 / tau - 1j * freq
        theta, drag = np.exp(-rate * dt), np.expm1(-rate * dt) * c / (tau * rate)
        real, imaginary = MODES + k, MODES + modes + k
        bath[real, [real, V]] = theta.real, drag.real
        if parts == 2:
            bath[real, imaginary] = -theta.imag
            bath[imaginary, [imaginary, real, V]] = theta.real, theta.imag, drag.imag
        g = -np.expm1(-dt / tau) * np.sqrt(2 * model.kT * c / dt)
        spreads[:, :, k] = [[g], [g / np.sqrt(-np.expm1(-2 * dt / tau))]]
    return spreads[0].ravel(), spreads[1].ravel()


def _force_loadings(step: LinearStep, modes: int) -> Iterator[Array]:
    """Yield the gain K of (9.2) as a column: at the start, and then at each step."""
    theta, hidden = step.decay, np.diag(step.start_spread**2)
    assert theta is not None
    while True:
        gain = hidden[:, :modes].sum(axis=1, keepdims=True)
        variance = gain[:modes].sum()
        gain = gain / np.sqrt(variance) if variance > 0 else 0 * gain
        yield gain
        hidden = theta @ (hidden - gain @ gain.T) @ theta.T + np.diag(step.spread**2)


def _pair_covariance(a: Array, b: Array, correlation: float) -> Array:
    """Return the covariance of (aξ − bξ′, bξ′), for normals ξ and ξ′ with this correlation."""
    own = np.sqrt(1 - correlation**2) * a
    loading = np.zeros((2 * len(a), 2 * a.shape[1]))
    top, left = a.shape
    loading[:top, :left], loading[:top, left:], loading[top:, :left] = (
        correlation * a - b,
        own,
        b,
    )
    return loading @ loading.T


def _jump(matrix: Array, noise: Array, count: int) -> tuple[Array, Array]:
    """Return the matrix and the noise covariance of `count` steps, by repeated squaring."""
    power, total = np.eye(len(matrix)), np.zeros_like(noise)
    while count:
        if count % 2:
            power, total = matrix @ power, matrix @ total @ matrix.T + noise
        matrix, noise, count = matrix @ matrix, matrix @ noise @ matrix.T + noise, count // 2
    return power, total


def pair_law(
    a: Model, b: Model, stops: NDArray[np.int64], dt: float, force: bool, correlation: float
) -> tuple[Array, Array]:
    """Return the mean and covariance of (z_a − z_b, z_b) at each of the steps `stops`.

    `force` chooses the force coupling. Following the difference itself keeps its variance
    accurate when it is tiny.
    """
    gles = [model for model in (a, b) if isinstance(model, GLE)]
    modes = max([1, *(model.kernel.modes + is_overdamped(model) for model in gles)])
    parts = 2 if any(model.kernel.oscillates for model in gles) else 1
    first, second = steps = [linear_step(model, dt, modes, parts) for model in (a, b)]
    matrix = np.block(
        [[first.matrix, first.matrix - second.matrix], [0 * first.matrix, second.matrix]]
    )
    gains = [_force_loadings(step, modes) for step in steps]

    def start_loading(step: LinearStep, gain: Iterator[Array]) -> Array:
        of_modes = next(gain) if force else np.diag(step.start_spread)
        loading = np.zeros((len(step.start), 2 + of_modes.shape[1]))
        loading[[V, V0], 0], loading[[X, X0], 1] = step.velocity_spread, step.position_spread
        loading[MODES:, 2:] = of_modes
        return loading

    def noise(loadings: list[Array]) -> Array:
        return _pair_covariance(
            first.entry @ loadings[0], second.entry @ loadings[1], correlation
        )

    mean = np.concatenate([first.start - second.start, second.start])
    covariance = _pair_covariance(
        start_loading(first, gains[0]), start_loading(second, gains[1]), correlation
    )
    gaps = np.diff(stops, prepend=0).tolist()
    per_mode = noise([np.diag(step.spread) for step in steps])
    jumps = {gap: _jump(matrix, per_mode, gap) for gap in set(gaps)}
    means, covariances = [], []
    for gap in gaps:
        power, added = jumps[gap]
        mean = power @ mean
        if force:
            for _ in range(gap):
                covariance = matrix @ covariance @ matrix.T + noise([next(g) for g in gains])
        else:
            covariance = power @ covariance @ power.T + added
        means.append(mean)
        covariances.append(covariance)
    return np.array(means), np.array(covariances)
