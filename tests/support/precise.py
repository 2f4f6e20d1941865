"""The linear GLE in mpmath, by other routes than those of `gle.exact`."""

import mpmath as mp
import numpy as np
from numpy.polynomial import polynomial as poly

import glehelpers as gle


def correlations(kernel, times, omega, mass):
    """The MSD at kT = 1, the VACF and the PACF, at positive times."""
    prony = isinstance(kernel, gle.Prony)
    with mp.workdps(120 if prony else 30):
        spring, mass = mp.mpf(omega) ** 2, mp.mpf(mass)
        creep = (_by_residues if prony else _along_the_cut)(kernel, spring, mass)
        rows = [map(mp.re, creep(mp.mpf(t))) for t in times]
        rows = [(j * (2 - spring * j), mass * bend, 1 - spring * j) for j, bend in rows]
        return np.array([[float(x) for x in row] for row in rows]).T


def _by_residues(kernel, spring, mass):
    """J and J″ from Ĵ = 1/(s (m s² + s κ̂ + ω²)), as a ratio of polynomials."""
    # The nudges part any roots that coincide.
    top, bottom = [mp.mpf(1)], [spring + mp.mpf("1e-70"), mass * mp.mpf("1e-50"), mass]
    for k, mode in enumerate(zip(kernel.c, kernel.tau, kernel.freq, strict=True)):
        c, tau, freq = map(mp.mpf, mode)
        tau *= 1 + k * mp.mpf("1e-30")
        above, below = [0, c], [1, tau]
        if freq:
            above, below = [0, c, c * tau], [1 + (freq * tau) ** 2, 2 * tau, tau**2]
        if c:
            bottom = poly.polyadd(poly.polymul(bottom, below), poly.polymul(top, above))
            top = poly.polymul(top, below)
    bottom = list(poly.polytrim(bottom))
    roots = mp.eig(mp.matrix(poly.polycompanion(bottom).tolist()))[0] if bottom[1:] else []
    slope = poly.polyder(bottom)
    terms = [(s, poly.polyval(s, top) / poly.polyval(s, slope)) for s in roots]
    jump = 0 if mass else top[-1] / bottom[-1]
    return lambda t: (
        jump + sum(r * mp.expm1(s * t) / s for s, r in terms),
        sum(r * s * mp.exp(s * t) for s, r in terms),
    )


def _along_the_cut(kernel, spring, mass):
    """J and J″ from two poles, and an integral along rays that pass beside the branch cut."""
    gamma, power = mp.mpf(kernel.gamma), mp.mpf(kernel.exponent)

    def stiffness(s):
        return mass * s**2 + gamma * s**power + spring

    pole, turn = None, mp.expjpi(0.75)
    if mass:
        size = max((gamma / mass) ** (1 / (2 - power)), mp.sqrt(spring / mass))
        pole = size * mp.findroot(
            lambda z: stiffness(size * z) / (mass * size**2), (1j, 1j - 0.5, 1j - 1), "muller"
        )
        # The ray keeps its distance from the pole.
        turn = mp.expjpi(0.9 if mp.arg(pole) < 0.78 * mp.pi else 0.65)

    def inverse(t, order):
        def term(s):
            return s**order * mp.exp(s * t)

        def along(path, points):
            return mp.quad(path, points, method="gauss-legendre", maxdegree=4)

        def around(s):
            return term(s) / stiffness(s) * s

        radius = 1 / t if pole is None or not 0.3 < abs(pole) * t < 3 else abs(pole) / 4
        total = along(lambda a: 1j * around(radius * mp.expj(a)), [0, mp.arg(turn)])
        total += along(lambda x: around(radius * turn * mp.exp(x)), mp.linspace(0, 8, 17))
        total = total.imag / mp.pi
        if pole is not None and abs(pole) > radius and mp.arg(pole) < mp.arg(turn):
            total += 2 * term(pole) / (2 * mass * pole + gamma * power * pole ** (power - 1))
        return total

    return lambda t: (inverse(t, -1), inverse(t, 1))
