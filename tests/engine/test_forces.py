"""The compiled forces of sympy potentials, against NumPy and sympy's own derivatives."""

from itertools import combinations

import numba
import numpy as np
import pytest
import sympy as sp

import glehelpers as gle
from glehelpers._engine.compiled import elementary
from glehelpers._engine.compiled.force_source import force_source
from glehelpers._engine.compiled.simd import load, pointer, store
from glehelpers._engine.noise import TILE

X, K = sp.symbols("x k")
EDGES = [0.0, 1.0, -1.0, -2.5, np.inf, np.nan, 1e-300, 1e300]
NUMBERS = np.r_[
    EDGES, np.exp(np.random.default_rng(0).uniform(-30, 30, 16 * TILE - len(EDGES)))
]


@numba.njit(error_model="numpy")
def log_and_power(x, exponent):
    out = np.empty((2, len(x)))
    for row in range(len(x) // TILE):
        store(pointer(out[0]), row, elementary.any_log(load(pointer(x), row)))
        store(pointer(out[1]), row, elementary.real_power(load(pointer(x), row), exponent))
    return out


@pytest.mark.parametrize("exponent", [1.3, -0.7, 0.0, 1.0, 2.0, 3.0, -1.0, -2.0])
def test_logarithms_and_powers_are_those_of_the_c_library(exponent):
    with np.errstate(all="ignore"):
        right = np.log(NUMBERS), NUMBERS**exponent
    logs, powers = log_and_power(NUMBERS, exponent)
    np.testing.assert_allclose(logs, right[0], rtol=1e-15)
    np.testing.assert_allclose(powers, right[1], rtol=2e-13)


@numba.njit(error_model="numpy")
def exp_sin_cos(x):
    out = np.empty((3, len(x)))
    for row in range(len(x) // TILE):
        store(pointer(out[0]), row, elementary.exp(load(pointer(x), row)))
        store(pointer(out[1]), row, elementary.sin(load(pointer(x), row)))
        store(pointer(out[2]), row, elementary.cos(load(pointer(x), row)))
    return out


def test_the_short_series_are_right_to_rounding():
    x = np.linspace(-20, 20, 64 * TILE)
    exp, *waves = exp_sin_cos(x)
    np.testing.assert_allclose(exp, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(waves, [np.sin(x), np.cos(x)], rtol=0, atol=1e-15)


def compiled_force(potential, x0):
    """From one step of a particle at rest."""
    model = gle.Langevin(0, potential, kT=0, x0=x0, v0=0, mass=1e12)
    return 1e12 * gle.simulate(model, times=[1e-3], dt=1e-3, paths=1).v.ravel() / 1e-3


@pytest.mark.parametrize(
    "energy",
    [
        abs(X) ** 1.3 * K,
        abs(X) ** K,
        abs(X / K) ** 2.5,
        abs(sp.log(X + K)),
        X**2.000000000000001,
        X**K,
        (1 + X**2) * sp.log(K + X**2),
        -sp.log(1 - X**2 / K),
    ],
)
def test_powers_and_logarithms_run_on_many_paths_at_once(energy):
    potential = gle.Potential(energy + K * X, X, k=3.0)
    assert "for path" not in force_source(potential.formula, walled=True)
    below, above = (complex(energy.subs({K: 3, X: -0.7 + h})).real for h in (-1e-5, 1e-5))
    right = (below - above) / 2e-5 - 3
    assert compiled_force(potential, -0.7).item() == pytest.approx(right, rel=1e-8)


def chain(beads):
    """With numbers and parameters that differ by bond, a shared factor, and a slow function."""
    x, k = sp.symbols(f"x:{beads}", real=True), sp.symbols(f"k:{beads}")
    bonds = [(x[i + 1] - x[i] - (i + 1) / 7) for i in range(beads - 1)]
    energy = K * sum(d**4 for d in bonds) + sum(k[i] * d**2 for i, d in enumerate(bonds))
    energy += sum(x[i] * sp.erf(x[i + 2]) * (i + 2) for i in range(beads - 2)) + k[-1] * x[1]
    values = {str(s): 1 + i / 10 for i, s in enumerate((K, *k))}
    return gle.Potential(energy, x, **values), energy.subs(values), x


def test_the_force_and_stiffness_of_a_chain_are_those_of_its_whole_energy():
    potential, energy, x = chain(6)
    point = np.random.default_rng(0).normal(size=6)
    at = dict(zip(x, point, strict=True))
    force = [-float(energy.diff(q).subs(at)) for q in x]
    np.testing.assert_allclose(compiled_force(potential, point), force, rtol=1e-10)
    np.testing.assert_allclose(potential.force(point), force, rtol=1e-12)
    hessian = np.array(sp.hessian(energy, x).subs(at), dtype=float)
    ours = potential.formula.evaluate(potential.formula.hessian, point, potential.coefficients)
    np.testing.assert_allclose(ours, hessian.ravel(), atol=1e-9)
    assert potential.stiffness(point) == pytest.approx(np.linalg.eigvalsh(hessian)[-1])


@pytest.mark.slow
def test_the_code_of_a_chain_does_not_grow_with_its_length():
    short, long = (force_source(chain(n)[0].formula).splitlines() for n in (40, 80))
    assert len(short) == len(long)


def test_a_function_that_all_pairs_share_is_worked_out_once():
    x = sp.symbols("x:9")
    pairs = gle.Potential(sum(sp.sin(a) * sp.sin(b) for a, b in combinations(x, 2)), x)
    assert force_source(pairs.formula).count("sin(") == 9
    point = np.linspace(0, 1, 9)
    right = np.cos(point) * (np.sin(point) - np.sin(point).sum())
    np.testing.assert_allclose(compiled_force(pairs, point), right, rtol=1e-10)


def test_a_wall_in_any_bond_stops_the_run():
    x = sp.symbols("x:4")
    fene = gle.Potential(-sum(sp.log(1 - (x[i + 1] - x[i]) ** 2) for i in range(3)), x)
    with pytest.raises(ValueError, match="jumped a wall"):
        gle.simulate(
            gle.Langevin(0, fene, kT=0, v0=[0, 0, 0, 150]), times=[1], dt=0.01, paths=1
        )
