import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import glehelpers as gle
from glehelpers._engine.compiled.normals import next_normals
from glehelpers._engine.noise import Channel, Noise
from glehelpers.chapters.measures import loglog_slope

from ..conftest import assert_within_errors

# t, x and v from LAMMPS `fix gld` at T = 0.
LAMMPS = [
    (1, 0.8590266986603261, -0.21933525538149606),
    (2, 0.42592903160350515, -0.49289748211543272),
    (5, -0.0021685409907867296, 0.054588686995603042),
    (10, 0.0038725762550806076, -0.0015591612873658194),
]
X = sp.Symbol("x")


@pytest.mark.quick
@pytest.mark.parametrize("coupling", ["common", "force"])
def test_step_matches_lammps(model, coupling):
    t, x, v = np.transpose(LAMMPS)
    run = gle.simulate(model.replace(kT=0), times=t, dt=0.01, paths=1, coupling=coupling)
    np.testing.assert_allclose([run.x[0], run.v[0]], [x, v], rtol=0, atol=1e-12)


@pytest.mark.parametrize("freq", [None, [3.0, 1.0]])
def test_step_is_second_order(freq):
    kernel = gle.Prony([1.0, 0.5], [0.1, 2.0], freq)
    cold, steps = gle.GLE(kernel, gle.Harmonic(1.0), kT=0, mass=2.0), [0.02, 0.01, 0.005]
    right = gle.exact.vacf(kernel, [3.0], omega=1.0, mass=2.0)
    errors = [abs(gle.simulate(cold, times=[3], dt=dt, paths=1).v - right) for dt in steps]
    assert loglog_slope(steps, errors) == pytest.approx(2, abs=0.02)


@pytest.mark.quick
@pytest.mark.parametrize("freq", [None, [3.0, 1.0]])
def test_equipartition(freq):
    warm = gle.GLE(gle.Prony([1, 0.5], [0.1, 2], freq), gle.Harmonic(1.5), kT=0.7, mass=2.0)
    for energy in (lambda x, v: 2.0 * v**2, lambda x, v: 1.5**2 * x**2):
        result = gle.expectation(warm, energy, times=[60], dt=0.01, paths=10_000)
        assert_within_errors(result.value, 0.7, result.stderr)


@pytest.mark.parametrize("coupling", ["common", "force"])
def test_fluctuation_dissipation(coupling):
    # A particle too heavy to move feels the random force alone.
    kernel, dt, mass = gle.Prony([1.0, 0.5], [0.5, 2.0], [0.0, 2.0]), 0.002, 1e8
    heavy = gle.GLE(kernel, kT=0.7, mass=mass, thermal=True)
    lags = np.array([0, 0.2, 0.6, 1.4])
    times = np.column_stack([lags, lags + dt]).ravel()
    v = gle.simulate(heavy, times=times, dt=dt, paths=50_000, coupling=coupling).v
    force = mass * (v[:, 1::2] - v[:, ::2]) / dt
    products = force * force[:, :1]
    assert_within_errors(products.mean(axis=0), 0.7 * kernel(lags), stats.sem(products))


def test_langevin_limit():
    well, run = gle.Harmonic(1.0), {"times": [1, 3], "dt": 0.002}
    brief = gle.GLE(gle.Prony([1.5], [1e-7]), well, kT=1.0, mass=2.0)
    result = gle.expectation(brief, "msd", paths=20_000, **run)
    limit = gle.exact.expectation(gle.Langevin(1.5, well, kT=1.0, mass=2.0), "msd", **run)
    assert_within_errors(result.value, limit.value, result.stderr)


def streams(tiles):
    return Noise.coupled("common", 1, seed=3).streams(range(tiles), [(Channel.REAL, 0)], 1)


@pytest.mark.quick
def test_normals_are_box_muller_on_numpys_sfc64():
    state = streams(1)
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": state[0, 0, 0, :, 5].copy()}}
    first, second = generator.random_raw((500, 2)).T
    radius = np.sqrt(-2 * np.log(1 - (first >> 12) / 2**52)) * np.where(second & 1, -1, 1)
    angle = np.pi * ((second >> 12) / 2**52 - 0.5)
    drawn = np.array([next_normals(state).ravel()[[5, 37]] for _ in range(500)])
    np.testing.assert_allclose(drawn.T, radius * [np.cos(angle), np.sin(angle)], atol=1e-13)


def test_moments_and_tails_of_the_normals():
    state = streams(1000)
    z = np.concatenate([next_normals(state).ravel() for _ in range(200)])
    power = np.ones_like(z)
    for mean in (0, 1, 0, 3, 0, 15):
        power *= z
        assert_within_errors(power.mean(), mean, stats.sem(power))
    for edge in (1, 2, 3, 4):
        expected = len(z) * stats.norm.sf(edge)
        assert_within_errors(
            np.array([(z > edge).sum(), (z < -edge).sum()]), expected, expected**0.5
        )
    for lag in (1, 32, 64, 64_000):
        assert_within_errors(np.mean(z[lag:] * z[:-lag]), 0, len(z) ** -0.5)


@pytest.mark.parametrize(
    "energy",
    [
        (1 - X**2) ** 2 + X / 3,
        (1 - sp.exp(-X)) ** 2 + sp.exp(-2000 * X**2),
        sp.cos(30 * X) / 100 + sp.sin(X) ** 3,
        sp.sqrt(1 + X**2) + (X + 3) ** -6 + sp.log(2 + X**2),
        sp.cosh(X) + abs(X) + sp.Piecewise((X**3, X > 0), (0, True)),
        sp.cosh(X) + sp.sinh(X / 2) + sp.tanh(3 * X),
        sp.Max(X - 1, 0) ** 2 + sp.Min(X, 2) + sp.erf(X) + (1 + X**2) ** 1.3,
        2 * X,
    ],
)
def test_compiled_force_matches_a_plain_verlet_loop(energy):
    potential, x, v = gle.Potential(energy, X), 0.7, 0.4
    run = gle.simulate(
        gle.Langevin(0, potential, kT=0, x0=x, v0=v), times=[2], dt=0.01, paths=1
    )
    for _ in range(200):
        v += 0.005 * potential.force(x)[0]
        x += 0.01 * v
        v += 0.005 * potential.force(x)[0]
    assert run.x.item() == pytest.approx(x, abs=1e-11)


@pytest.mark.quick
def test_double_well_is_its_formula(model):
    wells = gle.DoubleWell(1.5), gle.Potential(1.5 * (1 - X**2) ** 2, X)
    a, b = (gle.GLE(model.kernel, well, kT=0.5) for well in wells)
    assert gle.difference(a, b, "x", times=[3], dt=0.01, paths=100).var_diff < 1e-22


@pytest.mark.slow
def test_import_is_light_and_sampling_needs_no_cache(tmp_path):
    script = (
        "import sys, glehelpers as gle\n"
        "large = 'numba sympy mpmath matplotlib pandas SALib scipy'.split()\n"
        "assert sys.modules.keys().isdisjoint(large)\n"
        "print(gle.simulate(gle.OU(1, 0, 0, 2), times=[1], dt=1, paths=1).x.item())"
    )
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | nowhere)
    assert float(output) == pytest.approx(2 / np.e)
