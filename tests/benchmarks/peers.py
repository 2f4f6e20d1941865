"""The same problem in LAMMPS and in NumPy. Each returns V at the end, and its cost."""

import time

import numpy as np

import glehelpers as gle

from ..lammps_driver import lammps_paths


def lammps(model, steps, dt, atoms=2000):
    with lammps_paths(model, gle.to_lammps(model, seed=1), atoms, dt) as advance:
        started = time.perf_counter()
        v = advance(steps)
        return v, (time.perf_counter() - started) / (len(v) * steps)


def numpy_loop(model, steps, dt, paths=4096):
    """In place, in cache, and with NumPy's fastest generator."""
    c, lost = model.kernel.c[:, None], -np.expm1(-dt / model.kernel.tau)[:, None]
    theta, drag, g = 1 - lost, lost * c, lost * np.sqrt(2 * model.kT * c / dt)
    half, stiffness = dt / (2 * model.mass), model.potential.omega**2
    x, v, kick = np.zeros(paths), np.full(paths, model.v0), np.zeros(paths)
    s, work = np.zeros((2, len(c), paths))
    generator = np.random.Generator(np.random.SFC64(1))
    started = time.perf_counter()
    for _ in range(steps):
        v += kick
        x += dt * v
        s *= theta
        s -= np.multiply(drag, v, out=work)
        s += np.multiply(g, generator.standard_normal(out=work), out=work)
        kick = half * (s.sum(axis=0) - stiffness * x)
        v += kick
    return v, (time.perf_counter() - started) / (paths * steps)
