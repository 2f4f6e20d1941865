"""Models of mass 0, against answers that the step has no part in."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm

import glehelpers as gle
from glehelpers.chapters.measures import loglog_slope

from ..conftest import assert_matches, assert_within_errors

FLUID = gle.Prony([1.0, 3.0, 2.0], [1e-9, 2.0, 0.3])
TRAPPED = gle.GLE(FLUID, gle.Harmonic(1.0), kT=1.5, mass=0, thermal=True)
X, Y = sp.symbols("x y")
GRID = np.linspace(-3, 3, 2001)


def true_msd(model, times):
    omega = model.parameters.get("omega", 0.0)
    return gle.exact.msd(model.kernel, times, kT=model.kT, omega=omega, mass=0)


@pytest.mark.quick
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 1e-3, 1, 40]), min_size=4, max_size=4),
    st.lists(st.sampled_from([0.05, 0.3, 2, 500]), min_size=4, max_size=4),
    st.sampled_from([1e-9, 0.05]),
)
def test_a_free_particle_is_exact_at_any_step(c, tau, solvent):
    model = gle.GLE(gle.Prony([*c, 0.7], [*tau, solvent]), kT=2.0, mass=0, thermal=True)
    run = {"times": [0.5, 1.0, 20.0], "dt": 0.5}
    right = true_msd(model, run["times"])
    np.testing.assert_allclose(gle.exact.expectation(model, "msd", **run).value, right, 1e-7)
    found = gle.expectation(model, "msd", paths=20_000, seed=1, **run)
    assert_within_errors(found.value, right, found.stderr)


@pytest.mark.quick
def test_the_trapped_msd_and_its_sensitivities_converge_at_order_2():
    names, steps, errors = ["c1", "c2", "c3", "tau2", "tau3", "omega"], [0.01, 0.005], []
    right = [true_msd(TRAPPED, [0.4])]
    for name in names:
        value = TRAPPED.parameters[name]
        upper, lower = (TRAPPED.replace(**{name: value + e}) for e in (1e-4, -1e-4))
        right.append((true_msd(upper, [0.4]) - true_msd(lower, [0.4])) / 2e-4)
    for dt in steps:
        mean = gle.exact.expectation(TRAPPED, "msd", times=[0.4], dt=dt)
        slopes = gle.exact.sensitivity(TRAPPED, "msd", names, times=[0.4], dt=dt, eps=1e-4)
        errors.append(np.abs(np.r_[[mean.value], slopes.value] / right - 1).ravel())
    assert np.max(errors[-1]) < 0.0005
    np.testing.assert_allclose([loglog_slope(steps, e) for e in np.transpose(errors)], 2, 0.05)


@pytest.mark.quick
@pytest.mark.parametrize("coupling", ["common", "force", "independent"])
@pytest.mark.parametrize("start", [{"thermal": False}, {}, {"equilibrium": True}])
@pytest.mark.parametrize("model", [TRAPPED, gle.Langevin(2.0, TRAPPED.potential, kT=1, mass=0)])
def test_the_engine_follows_the_exact_step(model, start, coupling):
    model = dataclasses.replace(model, **{"x0": 0.7, "thermal": True} | start)
    run = {"times": [0.2, 3.0], "dt": 0.2, "coupling": coupling}
    for observable in "msd", "x_mean", "pacf":
        found = gle.sensitivity(model, observable, "all", paths=10_000, seed=1, **run)
        assert_matches(found, gle.exact.sensitivity(model, observable, "all", **run))
    assert not {"mass", "tau1"} & set(found.wrt) and "kT" in found.wrt


@pytest.mark.quick
@pytest.mark.parametrize(("dt", "order"), [(0.05, 1.1), (0.4 / 512, 2)])
def test_the_order_is_2_only_once_the_step_is_shorter_than_the_creeps_times(dt, order):
    model = dataclasses.replace(TRAPPED, kernel=gle.Prony([1, 3], [1e-9, 0.02]))
    steps = [dt, dt / 2]
    found = [gle.exact.expectation(model, "msd", times=[0.4], dt=h).value for h in steps]
    errors = np.abs(found - true_msd(model, [0.4]))
    assert loglog_slope(steps, errors) == pytest.approx(order, abs=0.1)


def test_the_order_is_2_in_a_well_that_is_not_harmonic():
    # The reference is the Fokker–Planck equation, as a walk on two grids, extrapolated.
    def mean_square(points):
        x, h = np.linspace(-3, 3, points, retstep=True)
        rise = np.diff(x**4 / 4)
        rates = (np.diag(np.exp(-rise / 2), 1) + np.diag(np.exp(rise / 2), -1)) / h**2
        return (expm(0.4 * (rates - np.diag(rates.sum(axis=1)))) @ x**2)[points * 2 // 3]

    right = (4 * mean_square(601) - mean_square(301)) / 3
    model = gle.Langevin(1.0, gle.Potential(X**4 / 4, X), kT=1.0, mass=0, x0=1.0)
    found = [
        gle.expectation(model, lambda x, v: x**2, times=[0.4], dt=dt, paths=4 * 10**7, seed=1)
        for dt in (0.1, 0.05)
    ]
    (coarse, fine), error = (f.value[0] - right for f in found), found[0].stderr[0]
    # At order 1 the ratio would be 2. Higher orders still add to the coarse error.
    assert abs(coarse) > 3.5 * (abs(fine) + 6 * error)


@pytest.mark.parametrize(
    "well",
    [
        gle.DoubleWell(1.5),
        gle.Potential(sp.cosh(2 * X) + X, X),
        gle.Tabulated(GRID[::50], np.cos(3 * GRID[::50]) + GRID[::50] ** 2),
    ],
)
@pytest.mark.parametrize("start", [{"x0": 1.0}, {"equilibrium": True}])
def test_it_settles_on_boltzmanns_law(well, start):
    model, density = (
        gle.GLE(FLUID, well, kT=0.8, mass=0, **start),
        np.exp(-well.energy(GRID) / 0.8),
    )
    late = 1.0 if model.equilibrium else 200.0
    x = gle.simulate(model, times=[late], dt=0.005, paths=8000, seed=1, coupling="force").x
    for f in np.cos, np.square, lambda x: np.sin(3 * x):
        error = f(x).std() / np.sqrt(len(x))
        assert_within_errors(f(x).mean(), np.average(f(GRID), weights=density), error)


def passage_integral(well, friction, target):
    energy, inside = well.energy(GRID), np.linspace(-1, target, 2001)
    behind = cumulative_trapezoid(np.exp(-energy), GRID, initial=0)
    return friction * np.trapezoid(np.interp(inside, GRID, np.exp(energy) * behind), inside)


@pytest.mark.parametrize("target", [0.0, 1.0])
def test_passage_times_follow_the_integral_to_any_target(target):
    well, dt = gle.DoubleWell(2.0), 0.008
    right = passage_integral(well, 2.0, target)
    run = {"times": [1e4], "dt": dt, "paths": 20_000, "seed": 1}
    solvent = gle.GLE(gle.Prony([2.0], [1e-9]), well, kT=1, mass=0, x0=-1)
    for model, name in (solvent, "c1"), (gle.Langevin(2.0, well, kT=1, mass=0, x0=-1), "beta"):
        found = gle.expectation(model, gle.PassageTime(target), **run)
        assert_within_errors(found.value, right, found.stderr)
        slope = gle.sensitivity(model, gle.PassageTime(target), name, **run)
        assert_within_errors(slope.value, right / 2.0, slope.stderr)
    # Missed arrivals would show on the barrier, and not at the bottom of the next well.
    uncorrected = passage_integral(well, 2.0, target + 0.5826 * np.sqrt(2 * dt / 2.0))
    assert (uncorrected - right > 10 * found.stderr[0]) == (target == 0)


def test_a_small_mass_tends_to_mass_0():
    model = gle.GLE(FLUID, gle.DoubleWell(1.0), kT=1.0, mass=0, x0=-2, v0=0)
    run = {"times": [1.0], "dt": 1e-4, "paths": 8000, "seed": 1, "coupling": "force"}
    masses, gaps = [0.03, 0.01, 0.003], []
    for mass in masses:
        gaps.append(gle.difference(model.replace(mass=mass), model, "x", **run))

    # On one noise, the paths themselves converge.
    assert loglog_slope(masses, [gap.var_diff[0] for gap in gaps]) > 0.7
    assert abs(gaps[-1].value[0]) < 0.005


@pytest.mark.quick
@pytest.mark.parametrize("coupling", ["common", "force"])
@pytest.mark.parametrize(
    "kernel", [FLUID, gle.Prony([2, 1, 0, 1, 3], [0.5, 1e-4, 0.1, 0.5, 0.5001])]
)
def test_the_variance_of_a_difference_falls_as_eps_squared(kernel, coupling):
    model = gle.GLE(kernel, gle.DoubleWell(1.0), kT=1.0, mass=0, x0=-1, thermal=True)
    empty = ("c3", "tau3") if kernel.modes > 3 else ()
    sizes = {name: value for name, value in kernel.parameters.items() if name not in empty}
    run = {"times": [2.0], "dt": 0.01, "paths": 256, "seed": 1, "coupling": coupling}
    large, small = (
        gle.sensitivity(model, "x", sizes, eps=[s * v for v in sizes.values()], **run).var_diff
        for s in (1e-5, 1e-6)
    )
    assert (large > 80 * small).all()


@pytest.mark.quick
@pytest.mark.parametrize("coupling, order", [("common", 1), ("force", 2)])
@pytest.mark.parametrize("tau", [0.05, 1.0, 9.0])
def test_a_mode_that_is_switched_on_leaves_the_others_their_noise(tau, coupling, order):
    kernel = gle.Prony([*FLUID.c, 0], [*FLUID.tau, tau])
    model = gle.GLE(kernel, gle.Harmonic(1.0), kT=1.0, mass=0, thermal=True)
    run = {"times": [2.0], "dt": 0.05, "paths": 20_000, "seed": 1, "coupling": coupling}
    found = [
        gle.difference(model.replace(c4=e), TRAPPED.replace(kT=1), "x", **run)
        for e in (1e-6, 1e-8)
    ]
    assert_matches(
        found[0],
        gle.exact.difference(
            *found[0].run.models, "x", times=[2.0], dt=0.05, coupling=coupling
        ),
    )
    assert loglog_slope([1e-6, 1e-8], [f.var_diff[0] for f in found]) == pytest.approx(
        order, 0.05
    )


def test_several_coordinates_and_other_processes():
    chain = gle.Potential(X**2 / 2 + (X - Y) ** 2, [X, Y])
    model = gle.GLE(FLUID, chain, kT=1.5, mass=0, thermal=True)
    run = {"times": [0.5, 4.0], "dt": 0.02, "paths": 20_000, "seed": 1}
    found = gle.expectation(model, "msd", **run)
    stiffnesses = np.linalg.eigvalsh([[3, -2], [-2, 2]])
    right = sum(true_msd(TRAPPED.replace(omega=np.sqrt(k)), run["times"]) for k in stiffnesses)
    assert_within_errors(found.value, right, found.stderr)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        remote = gle.expectation(model, "msd", executor=pool, **run)
    np.testing.assert_array_equal(remote.value, found.value)


@pytest.mark.quick
def test_it_has_no_velocity_but_all_the_rest():
    run = {"times": [0, 0.1, 0.2], "dt": 0.02, "paths": 4000, "seed": 1}
    paths = gle.simulate(TRAPPED, averages=True, **run)
    assert paths.v is paths.v_mean is None and paths.x_mean.shape == (4000, 3)
    assert gle.expectation(TRAPPED, lambda x, v: x * 0 + (v is None), **run).value.all()
    model = dataclasses.replace(TRAPPED, equilibrium=True)
    found = gle.expectation(model, "pacf_fft", duration=2.0, **run)
    right = gle.exact.expectation(model, "pacf", times=run["times"], dt=0.02)
    assert_within_errors(found.value, right.value, found.stderr)
    limit = gle.exact.pacf(FLUID, run["times"], omega=1.0, mass=0)
    np.testing.assert_allclose(right.value, limit, rtol=1e-3)
    # A parameter that is 0 takes its perturbation from scales that need no mass.
    assert gle.sensitivity(TRAPPED, "x", "x0", **run).value[0, 0] == pytest.approx(1)


def call(model=TRAPPED, observable="x", wrt="kT", **changes):
    run = {"times": [1.0], "dt": 0.01, "paths": 1000, "seed": 1} | changes
    return lambda: gle.sensitivity(model, observable, wrt, **run)


def langevin(energy, **start):
    return gle.Langevin(1.0, gle.Potential(energy, X), kT=1.0, mass=0, **start)


TWO_WELLS = gle.Tabulated(
    GRID, np.minimum((GRID + 1) ** 2, 300 * (GRID - 1) ** 2 - 3).clip(max=9)
)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        *[(call(observable=f), "velocity, which a model of mass 0") for f in ("v", "vacf_fft")],
        (lambda: gle.exact.expectation(TRAPPED, "vacf", times=[1], dt=0.1), "mass 0 lacks"),
        (call(observable=lambda x, v: v * v), "no velocity"),
        (call(wrt="v0"), "no velocity"),
        (call(wrt="mass"), "cannot be varied"),
        (call(coupling="steered"), "gap in velocity"),
        (lambda: gle.to_lammps(TRAPPED, seed=1), "act on a velocity"),
        (lambda: gle.to_ipi(TRAPPED), "act on a velocity"),
        (lambda: gle.Langevin(0.0, kT=1, mass=0), "needs a friction"),
        (lambda: gle.GLE(gle.Prony([0], [1]), kT=1, mass=0), "needs a friction"),
        (lambda: gle.GLE(gle.Prony([1], [1], [1]), kT=1, mass=0), "oscillating"),
        (call(TRAPPED.replace(tau1=0.002)), "needs a solvent"),
        (call(TRAPPED.replace(c1=0)), "needs a solvent"),
        (call(TRAPPED.replace(omega=11)), "too large for the well.*dt=0.005"),
        (call(TRAPPED.replace(omega=50, tau1=1e-3)), "and so is any"),
        (call(langevin(200 * sp.cos(X))), "too large for the well"),
        (call(langevin(300 * sp.cos(X), x0=np.pi / 2)), "too large for the well"),
        (call(langevin(-5 * sp.exp(-50 * X**2), x0=0.5)), "too large for the well"),
        (call(langevin(3 * (X**2 - 1) ** 2), dt=0.05), "too large for the well"),
        (call(langevin(X**4), dt=0.5), "too large for the well"),
        (call(gle.Langevin(1, TWO_WELLS, kT=1, mass=0, x0=-1, equilibrium=True)), "too large"),
        (call(langevin(-sp.log(1 - X**2))), "jumped a wall"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()
