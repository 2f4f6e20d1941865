import dataclasses
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import sympy as sp

import glehelpers as gle
from glehelpers._engine.steering import PilotRuns
from glehelpers.chapters import paper

from ..conftest import assert_within_errors

STEERED = {"coupling": "steered", "dt": 0.02}
KERNEL = gle.Prony([1.0, 0.5], [0.1, 1.0])
RINGING = gle.Prony([1.0, 1.5], [0.1, 1.0], [0.0, 2.0])
WELL = gle.GLE(KERNEL, gle.DoubleWell(), kT=0.6, x0=1.0)
X, Y, TILT = sp.symbols("x y tilt")
TWO_WELLS = gle.Potential(
    (1 - X**2) ** 2 + (1 - Y**2) ** 2 + (X - Y) ** 2 + TILT * X, [X, Y], tilt=0.3
)
GRID = np.linspace(-2, 2, 21)


@pytest.fixture
def pushed_hard(monkeypatch):
    """In a linear model the pilot all but turns the push off, which hides a wrong weight."""
    monkeypatch.setattr("glehelpers._engine.steering._LADDER", np.array([1.0]))


def assert_agree(one, other, precision=0.1):
    stderr = np.hypot(one.stderr, other.stderr)
    assert_within_errors(one.value, other.value, stderr)
    assert (stderr.max(axis=-1) < precision * abs(other.value).max(axis=-1)).all()


@pytest.mark.parametrize("start", [{}, {"thermal": True}, {"equilibrium": True}])
@pytest.mark.parametrize("kernel", [KERNEL, RINGING])
@pytest.mark.parametrize("observable", ["vacf", "pacf", "msd", "x_mean"])
@pytest.mark.usefixtures("pushed_hard")
def test_it_is_unbiased_in_a_linear_model(observable, kernel, start):
    model = gle.GLE(kernel, gle.Harmonic(1.3), kT=0.6, mass=1.5, x0=1.5, **start)
    names, run = ["c1", "c2", "tau2", "omega", "kT", "mass"], {"times": [0, 1, 3], "dt": 0.05}
    found = gle.sensitivity(model, observable, names, coupling="steered", paths=20_000, **run)
    right = gle.exact.sensitivity(model, observable, names, eps=found.eps, **run)
    # An equilibrium start is drawn from a table of its law, whose moments hold to six digits.
    assert_within_errors(found.value, right.value, found.stderr + 1e-6)


@pytest.mark.parametrize("stencil", ["forward", "backward"])
@pytest.mark.usefixtures("pushed_hard")
def test_followers_share_a_leader_and_do_not_feel_each_other(model, stencil):
    run = {"times": [1, 3], "dt": 0.05, "stencil": stencil, "eps": 0.05}
    names, how = (
        ["c1", "omega", "x0", "v0"],
        {"coupling": "steered", "paths": 20_000, "seed": 3},
    )
    found = gle.sensitivity(model, "x", names, **run, **how)
    assert_within_errors(
        found.value, gle.exact.sensitivity(model, "x", names, **run).value, found.stderr
    )
    alone = gle.sensitivity(model, "x", "omega", **run, **how)
    np.testing.assert_allclose(alone.value[0], found.value[1], rtol=1e-9)


def test_it_agrees_with_brute_force_in_the_well():
    names = ["c1", "c2", "tau1", "tau2", "kT", "mass", "height"]
    run = {"times": [1.5, 8], "dt": 0.05, "eps": [0.1 * WELL.parameters[n] for n in names]}
    found = gle.sensitivity(WELL, "x", names, coupling="steered", paths=40_000, **run)
    assert_agree(
        found, gle.sensitivity(WELL, "x", names, coupling="force", paths=200_000, **run), 0.15
    )


@pytest.mark.parametrize(
    ("model", "observable", "name"),
    [
        (gle.GLE(RINGING, gle.DoubleWell(), kT=0.6, equilibrium=True), "pacf", "kT"),
        (gle.GLE(KERNEL, TWO_WELLS, kT=0.6, x0=1, thermal=True), "msd", "tilt"),
        (gle.GLE(KERNEL, gle.Tabulated(GRID, (1 - GRID**2) ** 2), kT=0.6, x0=1), "x", "scale"),
        (WELL, lambda x, v: x < 0, "height"),
        (WELL, lambda x, v: x[:, ::-1], "height"),
        (WELL, gle.Survival(-1.0), "height"),
        (WELL, gle.PassageTime(-1.0), "kT"),
    ],
)
def test_it_agrees_with_brute_force_for_other_models_and_observables(model, observable, name):
    run = {"times": [0, 4, 8], "dt": 0.05, "eps": 0.1 * model.parameters[name]}
    found = gle.sensitivity(model, observable, name, coupling="steered", paths=60_000, **run)
    assert_agree(found, gle.sensitivity(model, observable, name, paths=200_000, **run))


def test_it_agrees_with_brute_force_over_time_origins():
    run = {"times": [0, 1, 2], "dt": 0.05, "burn_in": 2, "duration": 6, "eps": 0.1}
    found = gle.sensitivity(WELL, "pacf_fft", "height", coupling="steered", paths=40_000, **run)
    assert_agree(found, gle.sensitivity(WELL, "pacf_fft", "height", paths=100_000, **run))


@pytest.mark.parametrize("name", ["c1", "c4"])
def test_the_variance_is_of_second_order_linear_in_time_and_far_below_the_force_couplings(
    name, monkeypatch
):
    # Two pilots may pick neighbouring dampings, whose variances differ by a fifth.
    pick, picks = PilotRuns._damping, []
    monkeypatch.setattr(PilotRuns, "_damping", lambda *a: picks.append(pick(*a)) or picks[0])
    model, run = paper.double_well(), {"times": [50, 100, 200], "paths": 4000, "seed": 1}
    usual, small = (
        gle.sensitivity(model, "x", name, eps=eps, **run, **STEERED) for eps in (None, 1e-7)
    )
    growth = (usual.eps / small.eps) ** 2
    error = np.hypot(growth * small.var_diff_stderr, usual.var_diff_stderr)
    assert_within_errors(growth * small.var_diff, usual.var_diff, error)
    (early, middle, late), errors = usual.var_diff[0], usual.var_diff_stderr[0]
    assert_within_errors(
        late - middle, 2 * (middle - early), np.linalg.norm(errors * [2, 3, 1])
    )
    force = gle.sensitivity(model, "x", name, coupling="force", dt=0.02, **run)
    assert usual.reliable.all() and force.stderr[0, 1] > 10 * usual.stderr[0, 1]


@pytest.mark.parametrize(
    "model",
    [
        gle.GLE(gle.Prony([0.05], [0.1]), gle.DoubleWell(3), kT=1, x0=1, thermal=True),
        gle.GLE(gle.Prony([5], [5]), gle.DoubleWell(), kT=0.5, x0=0, v0=0),
        gle.GLE(gle.Prony([0.05], [0.1]), gle.Potential(X**4, X), kT=1, x0=0, v0=0),
        gle.GLE(gle.Prony([0.2], [0.5]), TWO_WELLS, kT=1, thermal=True),
    ],
)
def test_it_needs_no_tuning_where_the_bath_hardly_damps(model):
    run = {"times": [200], "paths": 2000, "eps": 1e-5 * model.kernel.c[0], "dt": 0.02}
    found = gle.sensitivity(
        model, "vacf" if model.thermal else "v", "c1", coupling="steered", **run
    )
    # Pairs that had parted would leave a variance of the order of 1.
    assert found.var_diff < 1e-5


def test_units_do_not_matter():
    length, time, mass = 3e-10, 2e-12, 5e-26
    energy, run = mass * (length / time) ** 2, {"coupling": "steered", "paths": 500, "seed": 2}
    well = gle.Potential(energy * (1 - (X / length) ** 2) ** 2, X)
    kernel = gle.Prony(KERNEL.c * mass / time, KERNEL.tau * time)
    si = gle.GLE(kernel, well, kT=0.6 * energy, mass=mass, x0=length, v0=length / time)
    found = gle.sensitivity(si, "x", "tau2", times=[10 * time], dt=0.02 * time, **run)
    plain = gle.sensitivity(WELL, "x", "tau2", times=[10], dt=0.02, **run)
    np.testing.assert_allclose(found.value * time / length, plain.value, rtol=1e-6)


def test_a_constant_in_the_observable_changes_nothing():
    run = {"times": [5, 20], "paths": 1000, "seed": 1, **STEERED}
    plain, lifted = (
        gle.sensitivity(WELL, lambda x, v, b=b: x + b, "kT", **run) for b in (0, 1000)
    )
    np.testing.assert_allclose([lifted.value, lifted.stderr], [plain.value, plain.stderr], 1e-6)


@pytest.mark.quick
@pytest.mark.usefixtures("pushed_hard")
def test_a_difference_of_kernels_with_other_modes():
    eight, nine, run = paper.harmonic(8), paper.harmonic(9), {"times": [2, 5], "dt": 0.02}
    found = gle.difference(eight, nine, "v", coupling="steered", paths=20_000, **run)
    assert_agree(
        found,
        dataclasses.replace(found, value=gle.exact.difference(eight, nine, "v", **run).value),
    )


@pytest.mark.quick
def test_a_model_does_not_differ_from_itself():
    found = gle.difference(WELL, WELL, "x", times=[0, 20], paths=100, **STEERED)
    assert not found.value.any() and not found.var_diff.any()


@pytest.mark.parametrize("kT", [1.5, 30.0])
def test_weights_that_are_too_uneven_are_marked(kT):
    # At the higher temperature every weight is near 0, and the sample itself looks healthy.
    found = gle.difference(WELL.replace(kT=kT), WELL, "x", times=[300], paths=2000, **STEERED)
    assert not found.reliable.any() and "A few weights carry" in repr(found)


def test_rare_jumps_are_not_blamed_on_the_weights():
    run = {"times": range(1, 21), "paths": 4000, "eps": 3e-4, **STEERED}
    found = gle.sensitivity(WELL, lambda x, v: np.floor(4 * x), "kT", **run)
    assert not found.reliable.all() and "a larger eps" in repr(found)


def test_an_unreliable_result_points_to_it_only_where_it_works():
    run = {"times": [20.0], "dt": 0.02, "paths": 2000, "eps": 1e-7, "seed": 1}
    found = gle.sensitivity(paper.double_well(), "x", "c1", **run)
    assert 'coupling="steered"' in repr(found)
    plain = gle.sensitivity(gle.Langevin(0.3, gle.DoubleWell(), kT=0.5), "x", "beta", **run)
    assert not plain.reliable.all() and "steered" not in repr(plain)


def test_the_bits_do_not_depend_on_the_executor():
    table = gle.Tabulated(GRID, (1 - GRID**2) ** 2)
    model = gle.GLE(KERNEL, table, kT=0.6, equilibrium=True)
    run = {"times": [2, 1e4], "paths": 3000, "seed": 5, **STEERED}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, ThreadPoolExecutor(3) as threads:
        one, other = (
            gle.sensitivity(model, gle.PassageTime(1.2), ["c1", "kT"], executor=e, **run)
            for e in (pool, threads)
        )
    assert (one.value == other.value).all() and (one.stderr == other.stderr).all()


RUN = {"times": [1], "paths": 64, **STEERED}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gle.sensitivity(WELL.replace(kT=0), "x", "c1", **RUN), "kT = 0"),
        (lambda: gle.difference(WELL, WELL.replace(c1=0, c2=0), "x", **RUN), "every c at 0"),
        (lambda: gle.sensitivity(gle.Langevin(1, kT=1), "x", "beta", **RUN), "Langevin has"),
        (lambda: gle.sensitivity(gle.OU(1, 0, 1, 0), "x", "mu", **RUN), "OU has none"),
        (lambda: gle.difference(WELL, WELL, "x", correlation=0.5, **RUN), "correlation"),
        (lambda: gle.simulate(WELL, **RUN), "two nearby models"),
        (lambda: gle.morris(WELL, "x", {"kT": (1, 2)}, trajectories=2, **RUN), "two nearby"),
        (lambda: gle.exact.difference(WELL, WELL, "x", times=[1], **STEERED), "two nearby"),
    ],
)
def test_where_it_cannot_work_the_error_says_why(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
