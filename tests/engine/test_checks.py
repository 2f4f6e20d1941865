"""Each call says when its own settings make it wrong, and is silent when they do not."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import glehelpers as gle

from ..conftest import assert_within_errors
from ..support.random_runs import hides_the_bias, random_trial

X, Y = sp.symbols("x y")
KERNEL = gle.Prony([1.0, 0.5], [0.1, 2.0])
SPRING = gle.GLE(KERNEL, gle.Harmonic(1.0), kT=1.0)
SETTLED = replace(SPRING, equilibrium=True)
RINGING = gle.GLE(gle.Prony([0.02], [0.1]), gle.Harmonic(20.0), kT=1.0)
SECOND_BASIN = X**2 / 2 - 4 * sp.exp(-((X - 1.5) ** 2) / 0.02)
RUN = {"times": [2.0], "dt": 0.01, "paths": 2000, "seed": 1}


def suggested(result, setting):
    """The value that the result's one note on `setting` tells the user to try."""
    (value,) = re.findall(rf"Try {setting}=(\S+)\.", str(result))
    return float(value)


def every_call(model, observable, name, bounds, **run):
    """The result of each sampling call that varies the parameter `name`."""
    box, (low, high) = {name: bounds}, (model.replace(**{name: end}) for end in bounds)
    return [
        gle.difference(low, high, observable, **run),
        gle.propagate(model, observable, box, samples=8, **run),
        gle.propagate(model, observable, [low, high], **run),
        gle.morris(model, observable, box, trajectories=4, **run),
        gle.sobol(model, observable, box, samples=8, **run),
    ]


@pytest.mark.quick
@pytest.mark.parametrize("coupling", ["common", "force", "independent"])
def test_an_eps_that_spans_a_period_is_noted_and_its_remedy_works(coupling):
    run = RUN | {"times": [15], "dt": 0.002}
    found = gle.sensitivity(RINGING, "vacf", ["c1", "omega"], coupling=coupling, **run)
    assert len(found.notes) == 1 and "too large for omega" in found.notes[0]
    again = gle.sensitivity(RINGING, "vacf", "omega", eps=suggested(found, "eps"), **run)
    right = gle.exact.sensitivity(RINGING, "vacf", "omega", times=[15], dt=0.002, eps=1e-6)
    assert_within_errors(again.value, right.value, again.stderr)
    assert not again.notes and right.value > 10 * abs(found.value[1])


def test_a_default_eps_that_depends_on_the_origin_is_noted():
    well = gle.Potential(3 * (1 - (X - 100) ** 2) ** 2, X)
    model, run = gle.Langevin(1.0, well, kT=0.1, x0=100.8, v0=0), RUN | {"times": [0.5]}
    found = gle.sensitivity(model, "x", "x0", **run)
    again = gle.sensitivity(model, "x", "x0", eps=suggested(found, "eps"), **run)
    assert found.value > 0 > again.value and not again.notes


@pytest.mark.parametrize(
    ("observable", "times"),
    [
        ("vacf", 0.01 * np.arange(1501)),
        ("vacf_fft", 0.1 * np.arange(151)),
        (lambda x, v: v[:, ::-1], [15, 15.1]),
    ],
)
def test_eps_is_checked_for_every_kind_of_observable(observable, times):
    found = gle.sensitivity(RINGING, observable, "omega", times=times, dt=0.002, paths=1000)
    assert "too large for omega" in str(found)


@pytest.mark.parametrize("observable", ["x", lambda x, v: x > 0, lambda x, v: x + (x > 0)])
def test_twins_that_separate_or_jump_raise_no_alarm(observable):
    # Over a quarter of the pairs fall into different wells, and at eps/37 often none does.
    # Yet the bias of this eps is only about 3%.
    model = gle.Langevin(4.0, gle.DoubleWell(10), kT=0.25, x0=0, v0=0)
    run = {"times": [4], "dt": 0.01, "eps": 0.02, "paths": 64}
    noted = [gle.sensitivity(model, observable, "x0", seed=i, **run).notes for i in range(40)]
    assert sum(map(bool, noted)) <= 1


@pytest.mark.quick
def test_morris_levels_that_lie_a_period_apart_are_noted():
    def study(width):
        box = {"omega": (10, 10 + width), "c1": (0.01, 0.03)}
        return gle.morris(RINGING, "vacf", box, trajectories=10, **RUN | {"times": [10]})

    assert "too low for omega" in str(study(3 * 2 * np.pi / 10))
    assert "too low" not in str(study(0.1))


def overdamped(energy, coordinates=X):
    return gle.Langevin(1.0, gle.Potential(energy, coordinates), kT=1.0, mass=0)


GRID = np.linspace(-4, 4, 801)
BASIN_TABLE = gle.Tabulated(GRID, sp.lambdify(X, SECOND_BASIN)(GRID))
THIN = gle.GLE(gle.Prony([1e-4, 1], [1e-9, 0.4]), gle.Harmonic(1.0), kT=1, mass=0, thermal=True)
# A model, an observable and a time, at which dt = 0.01 gives a wrong mean.
UNRESOLVED = {
    "friction": (gle.Langevin(1000.0, kT=1.0, thermal=True), "msd", 10),
    "huge friction": (gle.Langevin(1e6, kT=1.0, thermal=True), "msd", 10),
    "a phase that drifts": (RINGING.replace(omega=15), "vacf", 50),
    "a second basin": (overdamped(SECOND_BASIN), "x", 20),
    "a second basin in a table": (gle.Langevin(1.0, BASIN_TABLE, kT=1.0, mass=0), "x", 20),
    "a thin solvent": (THIN, "msd", 0.1),
    "a steep step": (
        gle.GLE(KERNEL, gle.Potential(X**2 / 2 + 3 * sp.tanh(1000 * X), X), kT=1.0, x0=-1),
        "x",
        20,
    ),
    "a target within a step": (overdamped(X**2 / 2), gle.PassageTime(0.02), 100),
    "an average of a fast process": (gle.OU(1000.0, 0.0, 0.1, 2.0), "x_mean", 1),
}


@pytest.mark.parametrize("name", UNRESOLVED)
def test_a_time_step_that_is_too_long_is_noted(name):
    model, observable, time = UNRESOLVED[name]
    found = gle.expectation(model, observable, **RUN | {"times": [time]})
    assert suggested(found, "dt") < RUN["dt"]


def test_a_stiff_basin_is_found_with_two_coordinates():
    model, run = overdamped(SECOND_BASIN + Y**2, [X, Y]), RUN | {"times": [20], "paths": 40_000}
    assert "dt=0.01 is too large" in str(gle.expectation(model, lambda x, v: x[..., 0], **run))


@pytest.mark.parametrize("name", ["friction", "a second basin"])
def test_the_suggested_time_step_gives_the_right_answer(name):
    model, observable, time = UNRESOLVED[name]
    density = np.exp(-BASIN_TABLE.energy(GRID))
    right = 2 * time / 1000 if name == "friction" else np.average(GRID, weights=density)
    found = gle.expectation(model, observable, **RUN | {"times": [time]})
    run = RUN | {"times": [time], "dt": suggested(found, "dt")}
    again = gle.expectation(model, observable, **run)
    assert_within_errors(again.value, right, again.stderr)
    assert not again.notes and abs(found.value - right) > 10 * found.stderr


@pytest.mark.parametrize(
    ("energy", "observable"),
    [
        (abs(X), "msd"),
        (sp.Max(0, abs(X) - 1) ** 2, "msd"),
        (sp.cos(X) - X / 3, "x"),
        # The stiff basin lies behind a high barrier, and then beyond the target.
        (SECOND_BASIN + 30 * X**2, "msd"),
        (SECOND_BASIN, gle.PassageTime(1.0)),
    ],
)
def test_a_kink_or_a_stiff_place_out_of_reach_draws_no_note(energy, observable):
    run = RUN | {"times": [20], "dt": 0.005}
    assert not gle.expectation(overdamped(energy), observable, **run).notes


@pytest.mark.parametrize("kT", [0, 1e-3])
@pytest.mark.parametrize("energy", [X**2 / 2, X**4, (1 - sp.exp(-X)) ** 2])
def test_the_turning_point_of_a_cold_particle_is_no_stiff_place(energy, kT):
    model = gle.Langevin(0.5, gle.Potential(energy, X), kT=kT, x0=1, v0=0)
    assert not gle.simulate(model, times=[5], dt=0.05, paths=2).notes


@pytest.mark.quick
def test_every_call_checks_the_time_step():
    thick = gle.Langevin(1000.0, kT=1.0, thermal=True)
    results = [
        gle.simulate(thick, **RUN),
        gle.sensitivity(thick, "msd", "kT", **RUN),
        gle.error_budget(thick, "msd", **RUN),
        *every_call(thick, "msd", "kT", (1, 2), **RUN),
    ]
    for found in results:
        assert "longer than mass/beta = 0.001" in str(found), type(found)
        assert "mass/beta" in found._repr_html_() and str(found).isascii()
        assert "mass/beta" in found.to_frame().attrs["notes"]
        assert pickle.loads(pickle.dumps(found)).notes == found.notes


@pytest.mark.quick
@pytest.mark.parametrize("tau", [1e-3, 1e-6])
def test_a_fast_memory_time_is_noted_only_where_it_is_varied(tau):
    model = SPRING.replace(tau1=tau)
    varied = every_call(model, "vacf", "tau1", (tau, 2 * tau), **RUN)
    for found in gle.sensitivity(model, "vacf", "all", **RUN), *varied:
        assert "longer than tau1" in str(found), type(found)
    held = every_call(model, "vacf", "c1", (0.5, 2), **RUN)
    for found in gle.sensitivity(model, "vacf", "c1", **RUN), *held:
        assert not found.notes, type(found)


@pytest.mark.quick
def test_a_parameter_that_the_start_ignores_is_noted_by_every_call():
    run = RUN | {"paths": 200}
    for name in "x0", "v0":
        for found in every_call(SETTLED, "x", name, (0, 1), **run):
            assert f"{name} has no effect" in str(found), type(found)
        for found in every_call(SPRING, "x", name, (0, 1), **run):
            assert not found.notes, type(found)
    for call in gle.sensitivity, gle.error_budget:
        assert "v0 has no effect" in str(call(SETTLED, "x", "v0", **run))


@pytest.mark.quick
@pytest.mark.parametrize(("kT", "speeds"), [(2.494e-4, "269"), (1.8e5, "0.01")])
def test_a_default_start_far_from_the_thermal_speed_is_noted(kT, speeds):
    model = gle.GLE(gle.Prony([0.9], [10.0]), kT=kT, mass=18)
    results = gle.simulate(model, **RUN), gle.expectation(model, "msd", **RUN)
    for found in *results, *every_call(model, "msd", "c1", (0.5, 1), **RUN):
        assert f"v0=1 is {speeds} times the thermal speed" in str(found), type(found)
    for meant in replace(model, thermal=True), model.replace(v0=2):
        assert not gle.expectation(meant, "msd", **RUN).notes


@pytest.mark.quick
@pytest.mark.parametrize(
    "observable", [lambda x, v: x > 9, gle.Survival(9), gle.PassageTime(9)]
)
def test_a_noisy_sample_with_no_variance_is_not_reliable(observable):
    run = RUN | {"paths": 200}
    estimates = [
        gle.expectation(SETTLED, observable, **run),
        gle.sensitivity(SETTLED, observable, "omega", **run),
    ]
    for found in *estimates, *every_call(SETTLED, observable, "omega", (1, 2), **run):
        assert not np.any(getattr(found, "reliable", False)), type(found)
        assert "all the paths gave one value" in str(found), type(found)


@pytest.mark.quick
def test_a_rare_event_is_unreliable_from_a_random_start_on():
    run = RUN | {"times": [0, 1]}
    assert not gle.sensitivity(SETTLED, lambda x, v: x > 9, "omega", **run).reliable.any()
    assert gle.expectation(SPRING, lambda x, v: x > 9, **run).reliable.tolist() == [True, False]


@pytest.mark.quick
def test_a_sample_that_rightly_has_no_variance_is_reliable():
    assert gle.expectation(SPRING.replace(kT=0), lambda x, v: x > 9, **RUN).reliable.all()
    assert gle.difference(SPRING, SPRING, "x", **RUN).reliable.all()
    assert gle.sensitivity(gle.OU(1, 0, 1, 0), "x", "x0", **RUN).reliable.all()


@pytest.mark.quick
def test_a_twin_whose_frequency_is_0():
    model, run = gle.GLE(gle.Prony([1.0], [1.0], [1.0]), kT=1.0), {"times": [2], "dt": 0.01}
    found = gle.sensitivity(model, "v", "freq1", eps=1.0, paths=2000, **run)
    right = gle.exact.sensitivity(model, "v", "freq1", eps=1.0, **run)
    assert_within_errors(found.value, right.value, found.stderr)
    gle.error_budget(model, "v", "freq1", eps=1.0, paths=200, **run)
    every_call(model, "v", "freq1", (0, 1), paths=200, **run)


@pytest.mark.slow
def test_random_models_and_settings_against_their_exact_answers():
    trials = [random_trial(np.random.default_rng(seed)) for seed in range(1500)]
    far_off = [trial for trial in trials if trial.is_far_off]
    sound = [trial for trial in trials if trial.is_sound]
    caught, alarms = (sum(bool(t.result.notes) for t in group) for group in (far_off, sound))
    print(f"{caught} of {len(far_off)} far off, and {alarms} of {len(sound)} sound, have notes")
    assert len(far_off) > 100 and len(sound) > 1000
    assert caught >= 0.85 * len(far_off)
    assert alarms <= 0.03 * len(sound)
    assert not any(map(hides_the_bias, far_off))
