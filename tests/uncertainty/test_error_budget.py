import re
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import sympy as sp

import glehelpers as gle
from glehelpers._engine.blocks import whole_paths
from glehelpers._engine.noise import Noise
from tests.conftest import assert_within_errors
from tests.simulation.test_passage import diffusive_time

KERNEL, WELL, WELLS = gle.Prony([1.0, 0.5], [0.1, 2.0]), gle.Harmonic(1.0), gle.DoubleWell(2.0)
LINEAR = {
    "resolved": gle.GLE(KERNEL, WELL, kT=1.0, x0=0.5),
    "first order": gle.GLE(KERNEL.replace(tau1=1e-4), WELL, kT=1.0, x0=0.5, thermal=True),
    "oscillating": gle.GLE(gle.Prony([1.0, 0.5], [0.3, 2.0], [0, 2.0]), WELL, kT=1.0, x0=0.5),
    "Langevin": gle.Langevin(1.0, WELL, kT=1.0, x0=2.0),
    "mass 0": gle.GLE(gle.Prony([1.0, 3.0], [1e-6, 2.0]), WELL, kT=1.0, mass=0, x0=20.0),
    "largest solvent": gle.GLE(gle.Prony([1.0], [0.02]), WELL, kT=1.0, mass=0, x0=2.0),
}
HOPPER = gle.GLE(KERNEL, WELLS, kT=1.0, x0=-1.0, thermal=True)
RUN = {"times": [1.0, 2.0], "dt": 0.2, "paths": 2000, "seed": 1}


def assert_found(value, stderr, right):
    """It is right, and sharp enough that an answer of 0 would not be."""
    assert_within_errors(value, right, stderr)
    assert (np.abs(right) > 6 * stderr).any()


@pytest.mark.quick
@pytest.mark.parametrize("name", LINEAR)
def test_the_bias_in_dt_of_a_mean_is_the_exact_one(name):
    model, times = LINEAR[name], [0.0, 0.4, 1.0, 2.0]
    found = gle.error_budget(model, "x", times=times, dt=0.2, paths=100_000, seed=1)
    coarse, limit = (
        gle.exact.expectation(model, "x", times=times, dt=dt) for dt in (0.2, 1e-6)
    )
    assert_found(found.dt_bias, found.dt_bias_stderr, coarse.value - limit.value)
    assert found.eps_bias is None and found.eps_bias_stderr is None


@pytest.mark.quick
@pytest.mark.parametrize("name", ["resolved", "first order", "mass 0"])
def test_without_noise_the_extrapolation_is_good_to_a_few_percent(name):
    model, run = LINEAR[name].replace(kT=0), {"times": [0.4, 1.0, 2.0]}
    found = gle.error_budget(model, "x", dt=0.05, paths=2, **run)
    right = found.value - gle.exact.expectation(model, "x", dt=1e-6, **run).value
    np.testing.assert_allclose(found.dt_bias, right, atol=0.04 * np.abs(right).max())


@pytest.mark.quick
@pytest.mark.parametrize(
    ("name", "stencil", "coupling"),
    [
        ("resolved", "central", "common"),
        ("resolved", "forward", "force"),
        ("oscillating", "backward", "common"),
        ("mass 0", "central", "common"),
    ],
)
def test_both_biases_of_a_sensitivity_are_the_exact_ones(name, stencil, coupling):
    model, wrt = LINEAR[name], ["c1", "omega"]
    run = {"times": [1.0, 2.0], "stencil": stencil}
    settings = {"dt": 0.1, "eps": 0.1, "paths": 100_000, "coupling": coupling, "seed": 1}
    found = gle.error_budget(model, "msd", wrt, **settings, **run)

    def exact(dt, eps):
        return gle.exact.sensitivity(model, "msd", wrt, dt=dt, eps=eps, **run).value

    assert_found(found.dt_bias, found.dt_bias_stderr, exact(0.1, 0.1) - exact(1e-5, 0.1))
    assert_found(found.eps_bias, found.eps_bias_stderr, exact(0.1, 0.1) - exact(0.1, 1e-6))


@pytest.mark.parametrize("coupling", ["independent", "steered"])
def test_the_other_couplings_give_the_same_biases(coupling):
    model, run = LINEAR["resolved"], {"times": [1.0], "eps": 0.1}
    found = gle.error_budget(
        model, "x", "omega", dt=0.5, coupling=coupling, paths=10**6, seed=1, **run
    )
    coarse, limit = (
        gle.exact.sensitivity(model, "x", "omega", dt=h, **run) for h in (0.5, 1e-5)
    )
    assert_within_errors(found.dt_bias, coarse.value - limit.value, found.dt_bias_stderr)
    assert found.dt_bias_stderr < 0.01


@pytest.mark.quick
def test_halved_steps_follow_the_same_wiener_path():
    walk, ends = gle.Langevin(1.0, kT=0.5, mass=0), []
    for halvings in range(3):
        noise = Noise(1, True, np.ones(1), halvings=halvings)
        stops = 2**halvings * np.array([1, 7, 100])
        path = whole_paths(walk, noise, 0.5**halvings, stops, 5000, ("x",), None)["x"]
        ends.append(path)
    np.testing.assert_allclose(ends, [ends[0]] * 3, atol=1e-12)
    steps = np.diff(whole_paths(walk, noise, 0.25, np.arange(9), 20_000, ("x",), None)["x"])
    assert_within_errors(np.cov(steps.T) / 0.25, np.eye(8), np.sqrt(2 / 20_000))


@pytest.mark.quick
@pytest.mark.parametrize("observable", ["vacf", "x_mean", lambda x, v: x * v, "vacf_fft"])
@pytest.mark.parametrize("wrt", [None, "all"])
def test_the_value_is_that_of_the_plain_call(observable, wrt):
    model, run = LINEAR["resolved"], RUN | {"times": [0.0, 1.0, 2.0]}
    found = gle.error_budget(model, observable, wrt, **run)
    call, names = (gle.sensitivity, [wrt]) if wrt else (gle.expectation, [])
    plain = call(model, observable, *names, **run)
    assert (found.value == plain.value).all() and (found.stderr == plain.stderr).all()
    assert found.dt_bias.shape == plain.value.shape and np.isfinite(found.dt_bias).all()
    assert len(found.to_frame()) == plain.value.size
    assert {"dt_bias", "dt_bias_stderr"} <= set(found.to_frame())


def test_an_fft_is_normalised_at_each_step_by_itself():
    model = gle.GLE(KERNEL, WELL, kT=1.0, equilibrium=True)
    run = {"times": [0.0, 1.0, 2.0], "paths": 20_000, "burn_in": 20.0, "duration": 40.0}
    found = gle.error_budget(model, "pacf_fft", dt=0.2, seed=1, **run)
    limit = gle.exact.pacf(KERNEL, found.t, omega=1.0)
    errors = np.hypot(found.stderr, found.dt_bias_stderr)
    assert_within_errors(found.value - found.dt_bias, limit, errors)
    assert (np.abs(found.dt_bias) > 6 * errors).any()


def test_in_a_convex_well_it_beats_separate_runs_fivefold():
    x = sp.Symbol("x")
    model = gle.GLE(KERNEL, gle.Potential(x**2 / 2 + x**4 / 4, x), kT=1.0)
    for observable, wrt in ("v", None), ("msd", None), ("v", "c1"):
        found = gle.error_budget(
            model, observable, wrt, times=[2, 5], dt=0.05, paths=50_000, seed=1
        )
        assert (5 * found.dt_bias_stderr < np.sqrt(2) * found.stderr).all()


def test_a_passage_time_at_mass_0_has_the_bias_of_the_exact_integral():
    bead = gle.Langevin(1.0, WELLS, kT=1.0, mass=0, x0=-1.0)
    found = gle.error_budget(
        bead, gle.PassageTime(0.0), times=[1e4], dt=0.05, paths=400_000, seed=1
    )
    right = found.value - diffusive_time(WELLS.energy, 1.0, -1.0, 0.0)
    assert_found(found.dt_bias, np.hypot(found.dt_bias_stderr, found.stderr), right)


@pytest.mark.parametrize(
    ("observable", "times"),
    [(gle.PassageTime(0.0), [1e4]), (gle.Survival(0.0), [2.0, 8.0]), ("x", [2.0, 10.0, 20.0])],
)
def test_a_double_well_against_long_runs_at_a_small_step(observable, times):
    found = gle.error_budget(HOPPER, observable, times=times, dt=0.1, paths=200_000, seed=1)
    fine = gle.expectation(HOPPER, observable, times=times, dt=0.01, paths=200_000, seed=2)
    errors = np.sqrt(found.dt_bias_stderr**2 + found.stderr**2 + fine.stderr**2)
    assert_within_errors(found.dt_bias, found.value - fine.value, errors)
    assert (np.abs(found.dt_bias) > 6 * errors).any()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"dt": 0.01, "paths": 2000}, "Sampling dominates.*\n.*more paths"),
        ({"dt": 0.25, "paths": 100_000}, "bias in dt dominates.*\n.*smaller dt"),
        ({"dt": 0.05, "paths": 50_000, "eps": 0.8}, "bias in eps dominates.*\n.*smaller eps"),
        ({"dt": 0.01, "paths": 2000, "coupling": "independent"}, "tell which error dominates"),
    ],
)
def test_it_names_the_largest_error_and_its_setting(settings, words):

    found = gle.error_budget(
        LINEAR["resolved"].replace(x0=0), "v", "c1", times=[2], seed=1, **settings
    )
    assert re.search(words, str(found))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("model", "observable", "wrt", "settings", "words"),
    [
        (LINEAR["first order"], "x", "tau1", {}, "even dt/4 is longer than tau1"),
        (gle.Langevin(100.0, kT=1.0), "msd", "beta", {}, "longer than mass/beta"),
        (gle.GLE(gle.Prony([1], [1], [90]), kT=1.0), "v", None, {}, "longer than 1/freq"),
        (gle.Langevin(1.0, kT=1e-6), gle.PassageTime(0.5), None, {}, "spread of the arrivals"),
        (HOPPER, gle.Survival(3.0), None, {"dt": 0.05}, "rare paths"),
        (HOPPER, "x", "c1", {"times": [100], "dt": 0.05, "eps": 1e-12}, "rare paths"),
        # The mean swings with omega, many times over the range of the stencil.
        (
            gle.Langevin(0.0, gle.Harmonic(2.0), kT=0.0),
            "x",
            "omega",
            {"times": [10], "dt": 0.01, "eps": 1.0},
            "halving eps does not settle",
        ),
    ],
)
def test_it_says_when_it_cannot_tell(model, observable, wrt, settings, words):
    found = gle.error_budget(model, observable, wrt, **RUN | settings)
    errors = found.eps_bias_stderr if "eps" in words else found.dt_bias_stderr
    assert np.isinf(errors).all() and words in str(found) and "dominates" not in str(found)
    assert "cannot tell" in found._repr_html_() and not found.to_frame().isna().any(axis=None)
    found.plot()


@pytest.mark.quick
@pytest.mark.parametrize(("omega", "eps"), [(12.5, 1.25), (12.5, 2.5), (31.5, 10.0)])
def test_three_sizes_of_eps_that_all_alias_give_no_bound(omega, eps):
    model = gle.GLE(KERNEL, gle.Harmonic(omega), kT=1.0)
    found = gle.error_budget(model, "vacf", "omega", times=[10], dt=0.002, eps=eps, paths=5000)
    assert np.isinf(found.eps_bias_stderr).all() and "dominates" not in str(found)


@pytest.mark.quick
def test_an_event_that_no_path_has_seen_is_not_called_exact():
    found = gle.error_budget(LINEAR["resolved"], lambda x, v: x > 9, "omega", **RUN)
    assert "rare paths" in str(found) and "no error" not in str(found)


@pytest.mark.quick
def test_an_early_bias_is_not_hidden_by_late_noise():
    free = gle.GLE(KERNEL, kT=1.0, thermal=True)
    found = gle.error_budget(free, "msd", times=[0.1, 100], dt=0.1, paths=20_000, seed=1)
    assert "at 1 of 2 times the bias in dt is the larger, first at t = 0.1" in str(found)


@pytest.mark.quick
def test_a_few_paths_that_arrive_differently_still_bound_the_bias():
    run = {"times": [4, 6, 8], "dt": 0.005, "paths": 2000, "seed": 1}
    found = gle.error_budget(HOPPER, gle.Survival(0.0), **run)
    assert (found.dt_bias_stderr > 0).all() and (
        found.dt_bias_stderr < 1.5 * found.stderr
    ).all()


@pytest.mark.quick
def test_rounding_is_not_mistaken_for_a_bias():
    for sigma in 0.0, 0.3:
        found = gle.error_budget(gle.OU(1.0, 0.5, sigma, 2.0), "x", ["x0", "mu"], **RUN)
        assert np.abs([found.dt_bias, found.eps_bias_stderr]).max() < 1e-10
        assert str(found).count("no error but rounding") == 2


@pytest.mark.quick
def test_bad_input_is_refused():
    model = LINEAR["resolved"]
    with pytest.raises(ValueError, match="give wrt"):
        gle.error_budget(model, "x", eps=0.1, **RUN)
    with pytest.raises(ValueError, match="multiples of dt"):
        gle.error_budget(model, "x", **RUN | {"dt": 0.3})


def test_a_fault_at_a_halved_step_is_found():
    x = sp.Symbol("x")
    runaway = gle.Langevin(1.0, gle.Potential(-(x**4), x), kT=1.0)
    noise = Noise(1, True, np.ones(1), halvings=2)
    with pytest.raises(ValueError, match="unstable by t"):
        whole_paths(runaway, noise, 0.01, np.array([4000]), 100, ("x",), None)


def both_calls(executor=None, paths=5001):
    run, model = RUN | {"paths": paths, "executor": executor}, LINEAR["resolved"]
    budget = gle.error_budget(model, lambda x, v: x * v, ["c1", "kT"], **run)
    spread = gle.propagate(model, "v", {"c1": (0.5, 2.0)}, samples=8, **run)
    return np.vstack([budget.dt_bias, budget.eps_bias_stderr, spread.std, spread.stderr])


def test_the_same_bits_on_any_executor():
    with ThreadPoolExecutor(1) as one, ProcessPoolExecutor(2, get_context("spawn")) as many:
        assert (both_calls(one) == both_calls()).all()
        assert (both_calls(many) == both_calls()).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_paths():
    peaks = []
    with ThreadPoolExecutor(1) as pool:
        for paths in 100, 100_000, 500_000:
            tracemalloc.start()
            both_calls(pool, paths)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
