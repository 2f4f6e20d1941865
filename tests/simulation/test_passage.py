import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

import glehelpers as gle
from glehelpers._engine import execution, forecast
from glehelpers._engine.compiled import ensemble, steps
from glehelpers._engine.compiled.arrivals import WAITING
from glehelpers._engine.noise import TILE
from glehelpers.reports._transitions import arrival

from ..conftest import assert_within_errors

X, Y = sp.symbols("x y")
KERNEL = gle.Prony([1.0, 0.5], [0.1, 1.0])
WELL = gle.GLE(KERNEL, gle.DoubleWell(), kT=1.0, x0=-1.0, thermal=True)
SETTLED = gle.GLE(KERNEL, gle.DoubleWell(), kT=1.0, equilibrium=True)
ACROSS = gle.PassageTime(1.0)
PAIR = gle.Potential((1 - X**2) ** 2 + (X - Y) ** 2, [X, Y])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("model", "target", "coordinate"),
    [
        (WELL, 1.0, None),
        (WELL, -1.4, None),
        (WELL, (-1.5, 0.2), None),
        (SETTLED, 0.3, None),
        (SETTLED, (-1.2, 1.0), None),
        (gle.GLE(KERNEL, PAIR, kT=1.0, x0=[-1, 0]), 0.8, 1),
        (gle.Langevin(1.0, gle.DoubleWell(), kT=1.0, x0=1.0), 0.0, None),
        (gle.OU(1.0, 0.0, 1.0, 0.0), 0.7, None),
    ],
)
def test_arrivals_are_those_of_the_kept_paths(model, target, coordinate):
    every, run = 0.05 * np.arange(401), {"dt": 0.05, "paths": 150, "seed": 4}
    x = gle.simulate(model, times=every, coupling="force", **run).x
    x = x if coordinate is None else x[..., coordinate]
    if np.ndim(target):
        past = (x <= target[0]) | (x >= target[1])
    elif isinstance(model, gle.OU):
        past = x >= target - 0.5826 * np.sqrt(-np.expm1(-2 * 0.05) / 2)
    else:
        past = (x - target) * (x[:, :1] - target) <= 0
    arrived, times = np.where(past, every, np.inf).min(axis=1)[:, None], every[[0, 7, 100, 400]]
    for kind, values in (
        (gle.PassageTime, np.minimum(arrived, times)),
        (gle.Survival, arrived > times),
    ):
        found = gle.expectation(model, kind(target, coordinate=coordinate), times=times, **run)
        np.testing.assert_allclose(found.value, values.mean(axis=0), atol=1e-12)
        np.testing.assert_allclose(found.variance, values.var(axis=0, ddof=1), atol=1e-12)


@pytest.mark.parametrize("coupling", ["force", "steered"])
def test_a_generous_limit_takes_no_more_steps(coupling, monkeypatch):
    advance, calls = steps.advance, []
    monkeypatch.setattr(steps, "advance", lambda *a: calls.append(1) or advance(*a))
    run, found = {"dt": 0.02, "paths": 2000, "seed": 1, "coupling": coupling}, []
    for limit in 1e3, 1e6:
        calls.clear()
        result = gle.sensitivity(WELL, ACROSS, "c1", times=[limit], **run)
        found.append((result.value.item(), len(calls)))
        assert not result.cut_short.any() and "cut short" not in repr(result)
    assert found[0] == found[1]


def test_paths_that_wait_are_packed_and_keep_their_noise(monkeypatch):
    advance, taken = steps.advance, []

    def counting(*arguments):
        count, watches = arguments[9], arguments[14]
        taken.append(count * TILE * watches.rows[:, :, WAITING].any(axis=(1, 2)).sum())
        advance(*arguments)

    monkeypatch.setattr(steps, "advance", counting)
    run, found = {"times": [5, 1e4], "dt": 0.01, "paths": 16_001, "seed": 1}, []
    packed = gle.expectation(WELL, ACROSS, **run)
    assert sum(taken) < 2.2 * run["paths"] * packed.value[-1] / run["dt"]

    for pack in ensemble.pack, lambda waiting, _: len(waiting):
        monkeypatch.setattr(ensemble, "pack", pack)
        settings = run | {"dt": 0.05, "paths": 2001}
        found.append(
            [
                gle.sensitivity(WELL, ACROSS, "c1", coupling=coupling, **settings).var_diff
                for coupling in ("common", "independent", "steered")
            ]
        )
    np.testing.assert_allclose(*found, rtol=1e-9)


def diffusive_time(energy, friction, start, target):
    """The exact mean for a particle without inertia, at kT = 1."""
    x = np.linspace(-4, target, 20_001)
    behind = integrate.cumulative_simpson(np.exp(-energy(x)), x=x, initial=0)
    return friction * np.trapezoid((np.exp(energy(x)) * behind)[x >= start], x[x >= start])


@pytest.mark.parametrize("memory", [False, True])
def test_the_mean_is_the_exact_integral_at_high_friction(memory):
    # Inertia moves the target by about 1.5·√(m·kT)/γ, which adds 1%. The limit allows for that.
    well, start = gle.DoubleWell(), {"kT": 1.0, "mass": 0.0002, "x0": -1.0, "thermal": True}
    bath = gle.GLE(gle.Prony([1.0], [1e-5]), well, **start) if memory else None
    model = bath or gle.Langevin(1.0, well, **start)
    found = gle.expectation(model, ACROSS, times=[1e3], dt=1e-4, paths=4000)
    right = diffusive_time(well.energy, 1.0, -1.0, 1.0)
    assert_within_errors(found.value, right, found.stderr + 0.01 * right / 6)


def grote_hynes_log_time(model):
    """Less a constant. λ is the rate at which a path leaves the top of the barrier."""
    kernel, top = model.kernel, 4 * model.potential.height

    def imbalance(s):
        return model.mass * s**2 + s * np.sum(kernel.c / (1 + s * kernel.tau)) - top

    return model.potential.height / model.kT - np.log(optimize.brentq(imbalance, 0, 100))


def test_sensitivities_follow_grote_and_hynes():
    model = gle.GLE(
        gle.Prony([6, 6], [0.05, 0.3]), gle.DoubleWell(4), kT=1, x0=-1, thermal=True
    )
    names, run = ["c1", "c2"], {"times": [1e5], "dt": 0.025, "paths": 12_000}
    time = gle.expectation(model, ACROSS, **run)
    found = gle.sensitivity(model, ACROSS, names, coupling="force", **run)
    assert found.eps == pytest.approx([0.6, 0.6])
    for name, value, error in zip(names, found.value, found.stderr, strict=True):
        upper, lower = (grote_hynes_log_time(model.replace(**{name: c})) for c in (6.6, 5.4))
        right = time.value * (upper - lower) / 1.2
        assert_within_errors(value, right, np.hypot(error, right * time.stderr / time.value))
        assert error < 0.1 * right


def test_the_values_of_a_separate_program():
    model = gle.GLE(gle.Prony([3, 6], [0.05, 1]), gle.DoubleWell(3), kT=1, x0=-1, thermal=True)
    found = gle.expectation(model, ACROSS, times=[1e4], dt=0.01, paths=10_000)
    assert_within_errors(found.value, 62, np.hypot(found.stderr, 1))


@pytest.mark.quick
def test_every_call_says_when_the_mean_is_cut_short():
    run, box = {"times": [5, 1000], "dt": 0.05, "paths": 200}, {"c1": (1, 2), "kT": (1, 2)}
    for found in (
        gle.expectation(WELL, ACROSS, **run),
        gle.sensitivity(WELL, ACROSS, "kT", coupling="steered", **run),
        gle.difference(WELL.replace(kT=100), WELL, ACROSS, **run | {"dt": 0.01}),
        gle.morris(WELL, ACROSS, box, trajectories=2, **run),
        gle.sobol(WELL, ACROSS, box, samples=8, **run),
    ):
        assert found.cut_short.ravel().tolist() == [True, False]
        assert "cut short up to t = 5:" in repr(found) and "PassageTime(1.0)" in repr(found)
        assert found.to_frame().query("cut_short").t.unique().tolist() == [5]
    assert gle.expectation(WELL, gle.Survival(1.0), **run).cut_short is None


def test_a_step_in_the_start_does_not_depend_on_the_origin():
    run, found = {"times": [1e3], "dt": 0.05, "paths": 500, "seed": 1}, []
    for origin in 0, 100:
        well = gle.Potential((1 - (X - origin) ** 2) ** 2, X)
        model = gle.GLE(KERNEL, well, kT=1.0, x0=origin - 1)
        found.append(gle.sensitivity(model, gle.PassageTime(origin + 1), "x0", **run).eps)
    np.testing.assert_allclose(found, 0.2)


@pytest.mark.parametrize("kind", [gle.PassageTime, gle.Survival])
def test_a_step_that_changes_the_time_by_a_large_factor_is_noted(kind):
    model = gle.GLE(KERNEL, gle.Potential((X - Y) ** 2 / 2, X, y=10.0), kT=1.0, x0=10.0)
    run = {"times": [10 if kind is gle.Survival else 1e5], "dt": 0.1, "paths": 2000}
    found = gle.sensitivity(model, kind(12), "y", **run)
    assert "eps=1 in y changes" in repr(found)
    suggested = float(found.notes[0].rpartition("Try eps=")[2].rstrip("."))
    assert not gle.sensitivity(model, kind(12), "y", eps=suggested, **run).notes
    assert not gle.sensitivity(model, kind(12), "y", eps=0.1, **run).notes


def test_a_survival_that_no_path_has_tested_is_not_reliable():
    found = gle.expectation(WELL, gle.Survival(1), times=[0, 0.1, 10, 1e4], dt=0.05, paths=500)
    assert found.reliable.tolist() == [True, False, True, False]


def test_the_result_says_where_paths_in_equilibrium_start():
    run = {"times": [1], "dt": 0.1, "paths": 64}
    assert "50.0% of the paths start below" in repr(
        gle.expectation(SETTLED, gle.Survival(0), **run)
    )
    assert "50.0% of the paths start outside" in repr(
        gle.expectation(SETTLED, gle.Survival((0, 9)), **run)
    )


@pytest.mark.quick
@pytest.mark.parametrize(
    "model",
    [
        gle.Langevin(1.0, gle.Harmonic(1.0), kT=1.0, mass=0),
        gle.GLE(gle.Prony([1.0], [1e-9]), gle.Harmonic(1.0), kT=1.0, mass=0),
        gle.OU(1.0, 0.0, np.sqrt(2), 0.0),
    ],
    ids=["Langevin", "GLE", "OU"],
)
def test_a_rough_path_arrives_between_two_steps_too(model):
    def mean(target):
        return gle.expectation(model, gle.PassageTime(target), times=[1e4], dt=0.01, paths=8000)

    # Counting only the steps would add 19% to each of these times.
    one_way = diffusive_time(gle.Harmonic(1.0).energy, 1.0, 0.0, 2.5)
    x = np.linspace(0, 2.5, 2001)
    inside = integrate.cumulative_simpson(np.exp(-(x**2) / 2), x=x, initial=0)
    either_way = np.trapezoid(np.exp(x**2 / 2) * inside, x)
    for target, right in (2.5, one_way), (-2.5, one_way), ((-2.5, 2.5), either_way):
        found = mean(target)
        assert_within_errors(found.value, right, found.stderr)
        assert 12 * found.stderr < 0.19 * right and not found.notes


def test_a_target_that_a_released_report_has_moved_is_not_moved_again():
    bead, shift = gle.Langevin(1.0, gle.Harmonic(1.0), kT=1.0, mass=0), 0.5826 * np.sqrt(0.02)
    moved, plain = (
        gle.expectation(bead, arrival(1.0, None, m), times=[1e3], dt=0.01, paths=500, seed=1)
        for m in (shift, 0)
    )
    np.testing.assert_allclose(moved.value, plain.value)


def test_a_wait_of_hours_is_announced_at_once(monkeypatch):
    monkeypatch.setattr(execution, "_SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(forecast, "_TRIAL_SECONDS", 0.05)
    run = {"times": [1e9], "dt": 0.01, "paths": 2000}
    with warnings.catch_warnings(action="error"):
        gle.expectation(WELL, ACROSS, **run)
        with pytest.raises(UserWarning, match=r"will take .* days .* 0 of 64 paths"):
            gle.expectation(WELL.replace(height=30), ACROSS, **run | {"paths": 10**5})


def test_a_mean_that_is_infinite_is_always_cut_short():
    free = gle.Langevin(1.0, kT=1.0, thermal=True)
    found = gle.expectation(free, ACROSS, times=[1e4], dt=0.5, paths=4000)
    assert found.cut_short.all() and "a later time" in repr(found)


@pytest.mark.parametrize("coupling", ["force", "steered"])
def test_paths_may_run_off_to_infinity_once_they_have_arrived(coupling):
    cubic = X**2 - X**3 / 2
    caught = sp.Piecewise((cubic, X < 3), (7.5 * (X - 4) ** 2 / 2, True))
    run = {"times": [1e3], "dt": 0.02, "paths": 500, "seed": 1, "coupling": coupling}
    open_, closed = (
        gle.sensitivity(
            gle.GLE(KERNEL, gle.Potential(u, X), kT=0.5), gle.PassageTime(2.5), "c1", **run
        )
        for u in (cubic, caught)
    )
    np.testing.assert_allclose(open_.value, closed.value, rtol=1e-9)


def test_a_landscape_too_rough_for_an_equilibrium_start_has_passage_times():
    rough = gle.GLE(KERNEL, gle.Potential(X**2 / 1e6 + 3 * sp.cos(50 * X), X), kT=1.0)
    found = gle.expectation(rough, gle.PassageTime(0.05), times=[1], dt=0.002, paths=64)
    assert 0 < found.value[0] < 0.1


def test_a_path_that_explodes_has_not_arrived():
    with pytest.raises(ValueError, match="unstable"):
        gle.expectation(
            WELL.replace(kT=30), gle.PassageTime(5.0), times=[1e3], dt=0.4, paths=500
        )


RUN = {"times": [1], "dt": 0.1, "paths": 64}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gle.expectation(WELL, gle.PassageTime(-1), **RUN), "already at the target"),
        (lambda: gle.expectation(WELL, gle.Survival((0, 1)), **RUN), "or past it"),
        (
            lambda: gle.sensitivity(WELL, gle.Survival(-0.95), "x0", eps=0.1, **RUN),
            "takes x0 to the",
        ),
        (lambda: gle.expectation(gle.GLE(KERNEL, PAIR, kT=1), ACROSS, **RUN), "coordinate="),
        (lambda: gle.expectation(WELL, gle.Survival(1, coordinate=1), **RUN), "from 0 to 0"),
        (lambda: gle.expectation(WELL, ACROSS, burn_in=1, **RUN), "burn_in"),
        (lambda: gle.expectation(WELL, gle.PassageTime, **RUN), "needs a target"),
        (lambda: gle.morris(WELL, ACROSS, {"x0": (0, 2)}, trajectories=2, **RUN), "reach"),
        (lambda: gle.sensitivity(SETTLED, ACROSS, "x0", **RUN), "x0 has no effect"),
        (lambda: gle.PassageTime(np.nan), "target must be finite"),
        (lambda: gle.PassageTime("1"), "target must be a real"),
        (lambda: gle.PassageTime((1, 0)), "low < high"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
