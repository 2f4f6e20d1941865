"""The unbiased estimators that the paper sets aside, written out for Chapter 1.

Each function returns one sample for each path. They are lessons, so they use plain NumPy.
"""

import numpy as np

from .._base.validation import Array
from ..models import GLE, OU
from ..potentials import Harmonic


def ou_samples(
    model: OU, *, time: float, paths: int, seed: int, centred: bool = False
) -> dict[tuple[str, str], Array]:
    """Return estimators of the derivative of E[X²] at `time`, by (parameter, method).

    They are (1.6) to (1.8), and need only W and Z = ∫ exp(−θ(t − s)) dW, which are jointly
    normal. With `centred`, a score or a Malliavin weight multiplies X² less its sample mean, as
    is standard.
    """
    theta, sigma = model.theta, model.sigma
    relaxed = -np.expm1(-theta * time)
    variance = -np.expm1(-2 * theta * time) / (2 * theta)
    covariance = [[time, relaxed / theta], [relaxed / theta, variance]]
    w, z = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, paths).T
    x = model.x0 + (model.mu - model.x0) * relaxed + sigma * z
    f = x**2 - np.mean(x**2) if centred else x**2
    return {
        ("mu", "pathwise"): 2 * x * relaxed,
        ("mu", "likelihood ratio"): f * theta * w / sigma,
        ("mu", "Malliavin weight"): f * relaxed * z / (sigma * variance),
        ("sigma", "pathwise"): 2 * x * z,
        ("sigma", "Malliavin weight"): f * (z**2 / variance - 1) / sigma,
    }


def gle_samples(
    model: GLE, *, time: float, dt: float, paths: int, seed: int, centred: bool = False
) -> dict[str, Array]:
    """Return estimators of the derivative of E[V] in c1 at `time`, by method.

    With `centred`, the score multiplies V less its sample mean, as is standard.
    """
    if not isinstance(model.potential, Harmonic) or model.thermal or model.kernel.oscillates:
        raise ValueError("model needs a Harmonic well, a definite start and no oscillation")
    c, lost = model.kernel.c[:, None], -np.expm1(-dt / model.kernel.tau)[:, None]
    g = lost * np.sqrt(2 * model.kT * c / dt)
    if g[0] == 0:
        raise ValueError("c1 and kT must be positive for these estimators to exist")
    half, stiffness = dt / (2 * model.mass), model.potential.omega**2
    # Row 0 is the path, and row 1 is its derivative in c1, which takes the same linear step.
    x, v, score = np.zeros((2, paths)), np.zeros((2, paths)), np.zeros(paths)
    x[0], v[0] = model.x0, model.v0
    s, generator = np.zeros((2, len(c), paths)), np.random.default_rng(seed)
    for _ in range(round(time / dt)):
        v += half * (s.sum(axis=1) - stiffness * x)
        x += dt * v
        xi = generator.standard_normal((len(c), paths))
        s -= lost * (s + c * v[:, None])
        s[0] += g * xi
        s[1, 0] += g[0] * xi[0] / (2 * c[0]) - lost[0] * v[0]
        score += (xi[0] ** 2 - 1) / (2 * c[0]) - lost[0] * v[0] * xi[0] / g[0]
        v += half * (s.sum(axis=1) - stiffness * x)
    f = v[0] - v[0].mean() if centred else v[0]
    return {"pathwise": v[1], "likelihood ratio": f * score}
