"""Fits by simulation, to data whose model or whose transition times are known."""

import dataclasses
import io
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.signal import lfilter

import glehelpers as gle
from glehelpers import data
from glehelpers._engine import execution
from glehelpers.fitting.trajectory import TrajectoryFit, _calibration
from glehelpers.fitting.trajectory._displacements import Displacements
from glehelpers.fitting.trajectory._timeseries import TimeSeries

from ..conftest import assert_within_errors, warns_of

pytestmark = pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")

# A well relaxes in 1/24.
BEAD = gle.GLE(gle.Prony([1, 3], [1e-9, 2]), gle.DoubleWell(3), kT=1, mass=0, equilibrium=True)
VISCOUS = gle.Langevin(1.0, gle.DoubleWell(2), kT=1, mass=0, equilibrium=True)


def filmed(model, spacing, length, seed=1, dt=0.0025, paths=16):
    model = dataclasses.replace(model, equilibrium=True)
    times = spacing * np.arange(round(length / spacing / paths))
    dt = spacing / np.ceil(spacing / dt - 1e-9)
    return gle.simulate(model, times=times, dt=dt, paths=paths, seed=seed, coupling="force").x


def fitted(x, dt, **settings):
    return gle.fit_trajectory(x, dt, **{"kT": 1.0, "modes": 2, "mass": 0} | settings)


def trip_times(runs, dt, left=-1.0, right=1.0):
    """The mean time from the left mark to the right one, and back."""
    totals = np.zeros((2, 2))
    for x in runs:
        visits = np.flatnonzero((x < left) | (x > right))
        arrivals = visits[np.r_[True, np.diff(x[visits] > right)]]
        sides = (x[arrivals[:-1]] > right).astype(int)
        # The unfinished trip counts with its time, or short runs would favour quick trips.
        totals[0] += np.bincount(x[arrivals] > right, np.diff(np.r_[arrivals, len(x)]), 2)
        totals[1] += np.bincount(sides, minlength=2)
    return dt * totals[0] / totals[1]


def camera(relaxed, frames, exposure=0.0, noise=0.0, seed=1):
    """A bead of variance 1, which relaxes at the rate `relaxed` per frame, by exact steps."""
    rng, decay = np.random.default_rng(seed), np.exp(-relaxed / 40)
    kicks = np.sqrt(1 - decay**2) * rng.standard_normal(40 * (frames + 200))
    x = lfilter([1], [1, -decay], kicks).reshape(-1, 40)[200:]
    return x[:, : max(round(40 * exposure), 1)].mean(axis=1) + rng.normal(0, noise, frames)


def stiffness_and_friction(model):
    return np.array([model.potential.stiffness(model.x0), model.kernel.friction])


@pytest.fixture(scope="module")
def blurred():
    return camera(0.4, 20_000, exposure=1)


@pytest.fixture(scope="module")
def fit(blurred):
    return fitted(blurred, 1.0, mass="auto")


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [0.02, 0.1, 0.5])
def test_it_finds_a_fluid_and_the_transition_times_in_it(spacing):
    x = filmed(BEAD, spacing, 16_000)
    found = fitted(x, spacing, modes=3)
    value, spread = found.band(lambda m: np.log([*m.kernel.c[:2], m.kernel.tau[1]]), 16, seed=1)
    assert_within_errors(value, np.log([1, 3, 2]), spread)
    assert (spread < [0.15, 0.35, 0.7]).all()
    assert found.mass == 0 == found.kernel.c[2] and not found.advice
    ours = trip_times(filmed(found.model, spacing, 100_000, 2, 0.005, 128), spacing)
    np.testing.assert_allclose(ours, trip_times(x, spacing), rtol=0.1)


@pytest.mark.slow
def test_bands_cover_the_friction_and_a_passage_time():
    truth = BEAD.replace(height=2.0, tau2=1.0)

    def prediction(model, paths=1000):
        start = dataclasses.replace(model, x0=-1.0, equilibrium=False)
        run = {"times": [1e4], "dt": 0.008, "paths": paths, "seed": 1}
        return np.r_[
            model.kernel.friction, gle.expectation(start, gle.PassageTime(1), **run).value
        ]

    bands = np.array(
        [
            fitted(filmed(truth, 0.1, 5000, seed), 0.1).band(prediction, 12, seed)
            for seed in range(30)
        ]
    )
    scores = np.abs(bands[:, 0] - prediction(truth, 40_000)) / bands[:, 1]
    # The mean size of 30 normal scores is 0.8 ± 0.11. With 12 draws, 93% lie within 2.
    assert (np.abs(scores.mean(axis=0) - 0.8) < 0.5).all()
    assert (scores < 2).mean() > 0.78


@pytest.mark.parametrize("every", [16, pytest.param(64, marks=pytest.mark.slow)])
def test_thinned_dimers_keep_their_transition_times(every):
    x, dt = data.dimers()[:, ::every], every * data.DIMER_DT
    found = fitted(x, dt, modes=1, mass="auto")
    runs = filmed(found.model, dt, 8 * dt * x.size, dt=0.004, paths=64)
    ours, theirs = (trip_times(series, dt, *found.wells) for series in (runs, x))
    np.testing.assert_allclose(ours, theirs, rtol=0.1)
    assert found.mass == 0 and "do not resolve the velocity" in repr(found)


@pytest.mark.slow
def test_lags_that_show_inertia_are_left_out():
    found = fitted(data.dimers()[:2, ::4], 4 * data.DIMER_DT, modes=1, mass="auto")
    assert found.memory.data.t[0] > 8 * data.DIMER_DT and "are left out" in repr(found)
    assert 9 < found.kernel.friction < 16


@pytest.mark.slow
@pytest.mark.parametrize(
    ("relaxed", "exposure", "noise"), [(0.4, 1, 0), (0.05, 0.5, 0.3), (0.2, 0, 0), (1.0, 0, 0)]
)
def test_a_bead_on_camera_gives_its_trap_and_no_memory(relaxed, exposure, noise):
    found = fitted(camera(relaxed, 50_000, exposure, noise), 1.0)
    value, spread = found.band(stiffness_and_friction, 20, seed=1)
    # Blur lowers both by (relaxed·exposure)²/12, which an offset does not undo.
    right = np.array([1, 1 / relaxed]) / (1 + (relaxed * exposure) ** 2 / 12)
    assert_within_errors(value, right, spread)
    assert (spread < 0.12 * right).all() and found.kernel.c[1] == 0 and not found.advice
    offset = 2 * noise**2 - 2 * relaxed * exposure / 3
    assert found.memory.offset == pytest.approx(offset, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("pixel", [0.1, 0.3, 0.5])
def test_rounded_positions_give_a_smooth_well(pixel):
    found = fitted(pixel * np.round(camera(0.1, 50_000) / pixel), 1.0)
    value, spread = found.band(stiffness_and_friction, 12, seed=1)
    assert_within_errors(value, [1, 10], spread)
    assert (spread < 0.06 * value).all() and f"steps of {pixel}" in repr(found)


@pytest.mark.slow
def test_samples_a_hundred_relaxation_times_apart_still_give_the_friction():
    deep = gle.Langevin(1.0, gle.DoubleWell(5), kT=1, mass=0)
    found = fitted(filmed(deep, 4.0, 80_000, dt=0.003, paths=64), 4.0, modes=1)
    value, spread = found.band(lambda model: model.kernel.friction, 8, seed=1)
    assert_within_errors(value, 1, spread)
    assert spread < 0.2


def test_a_well_that_is_not_harmonic_keeps_its_shape():
    x = np.linspace(-3, 3, 61)
    model = gle.Langevin(2.0, gle.Tabulated(x, x**4 / 4), kT=1, mass=0)
    found = fitted(filmed(model, 0.2, 8000, dt=0.02), 0.2, modes=1)
    value, spread = found.band(
        lambda m: np.r_[m.kernel.friction, np.diff(m.potential.energy([0, 1, 1.7]))], 16, seed=1
    )
    assert_within_errors(value, [2, 0.25, 1.838], spread)
    assert (spread < [0.06, 0.12, 0.15]).all()


@pytest.mark.slow
def test_an_angle_may_turn_far_between_two_samples():
    angle = np.linspace(-np.pi, np.pi, 36, endpoint=False)
    rotor = gle.Tabulated(angle, 0.8 * np.cos(2 * angle) + 0.3 * np.sin(angle), 2 * np.pi)
    x = filmed(gle.Langevin(1.0, rotor, kT=1, mass=0), 1.5, 20_000, dt=0.02)
    assert (np.abs(np.diff(x)) > np.pi).mean() > 0.02
    found = fitted(np.degrees(x) % 360, 1.5, period=360)
    value, spread = found.band(lambda m: m.kernel.friction * np.degrees(1) ** 2, 16, seed=1)
    assert_within_errors(value, 1, spread)
    assert spread < 0.05 and found.potential.period == 360 and not found.advice


@pytest.mark.quick
def test_it_repeats_and_does_not_depend_on_units(blurred, fit):
    length, time, energy = 3e-8, 1e-3, 4e-21
    other = fitted(length * (blurred + 50), time, kT=energy)
    units = energy / length**2 * np.array([1, time])
    np.testing.assert_allclose(
        stiffness_and_friction(other.model) / units, stiffness_and_friction(fit.model), 1e-4
    )
    assert other.memory.offset / length**2 == pytest.approx(fit.memory.offset, 1e-4)
    assert other.wells / length - 50 == pytest.approx(fit.wells, abs=1e-2)


@pytest.mark.slow
def test_it_does_not_depend_on_the_executor(blurred, fit):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert fitted(blurred, 1.0, executor=pool).model == fit.model


@pytest.mark.quick
def test_the_result_is_a_fit_like_any_other(fit):
    assert isinstance(fit, TrajectoryFit) and fit.memory.determined and fit.window >= 8
    assert "effective friction" in repr(fit) and "motion blur" in fit._repr_html_()
    frame = fit.to_frame()
    assert_within_errors(frame["value"], frame["data"], frame["stderr"])
    left, right = fit.plot()
    x, energy = left.lines[0].get_data()
    assert np.abs(energy - fit.potential.energy(x))[np.abs(x) < 1.5].mean() < 0.1
    assert right.get_ylabel() == "MSD"
    assert pickle.loads(pickle.dumps(fit)).resample(2, seed=1) == fit.resample(2, seed=1)


@pytest.mark.slow
def test_auto_keeps_the_mass_where_the_samples_show_it():
    x = data.dimers()[:1]
    auto, plain = (fitted(x, data.DIMER_DT, mass=mass) for mass in ("auto", None))
    assert auto.model == plain.model and "has a mass" in repr(auto) and not plain.notes
    with warns_of("coarse-samples", 'mass="auto"'):
        fitted(x[:, ::16], 1.0, mass=None)


@pytest.mark.quick
@pytest.mark.parametrize("periodic", [False, True])
def test_sums_by_segment_are_the_plain_sums(periodic):
    runs = [np.random.default_rng(n).random(n) for n in (700, 55, 8)]
    lags = np.array([1, 3, 20])
    found = Displacements.of(TimeSeries(runs, 0, 1, periodic), lags)
    moves = [np.concatenate([x[lag:] - x[:-lag] for x in runs]) for lag in lags]
    moves = [np.sin(np.pi * move) / np.pi for move in moves] if periodic else moves
    np.testing.assert_allclose(found.msd(np.ones(20)), [np.mean(move**2) for move in moves])


def test_one_long_hop_is_not_taken_for_the_wrap_of_an_angle():
    x = filmed(BEAD, 0.5, 2000, paths=1)[0]
    x[100:102] = x.min(), x.max()
    assert TimeSeries.checked(x, None).steps == len(x) - 1


def with_noise(x, size):
    return x + np.random.default_rng(0).normal(0, size, x.shape)


def in_trap(c, tau, spacing, length):
    model = gle.GLE(gle.Prony([1, c], [1e-9, tau]), gle.Harmonic(1), kT=1, mass=0)
    return filmed(model, spacing, length, dt=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "settings", "code"),
    [
        (
            lambda: with_noise(filmed(VISCOUS, 0.02, 1500), 0.2),
            {"modes": 1},
            "blurred-barrier",
        ),
        (lambda: camera(1.2, 50_000, exposure=1), {}, "strong-smoothing"),
        (lambda: lfilter([0.3], [1, -0.7], camera(0.1, 50_000)), {}, "strong-smoothing"),
        (lambda: camera(5, 20_000, exposure=1), {}, "nearly-independent"),
        (lambda: camera(0.02, 2000), {"modes": 1}, "short-series"),
        (lambda: camera(0.2, 9000) + 9 * (np.arange(9000) == 777), {"modes": 1}, "outlier"),
        (lambda: in_trap(30, 30, 0.2, 20_000), {"modes": 1}, "trajectory-poor-fit"),
        (lambda: in_trap(200, 200, 0.2, 20_000), {"window": 20}, "memory-outlasts-window"),
        (
            lambda: camera(0.2, 10_000) + np.linspace(0, 2, 10_000),
            {"modes": 1},
            "not-stationary",
        ),
    ],
)
def test_it_says_what_the_samples_cannot_fix(make, settings, code):
    with warns_of(code):
        fitted(make(), 1.0, **settings)


@pytest.mark.slow
def test_memory_faster_than_the_samples_is_named():
    found = fitted(in_trap(5, 0.5, 0.5, 50_000), 0.5)
    said = " ".join(found.advice + found.notes[1:])
    assert "memory faster than" in said or "memory that is too fast" in said


@pytest.mark.quick
def test_a_search_that_is_cut_short_says_so(blurred, monkeypatch):
    monkeypatch.setattr(_calibration, "_MOST_ITERATIONS", 1)
    with warns_of("not-converged"):
        fitted(blurred, 1.0, modes=1)


@pytest.mark.quick
def test_a_long_fit_shows_progress(blurred, monkeypatch):
    monkeypatch.setattr(execution, "_is_watched", lambda: True)
    monkeypatch.setattr(execution, "_SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    fitted(blurred, 1.0, modes=1).resample(2)
    assert "fitting by simulation" in sys.stderr.getvalue() and "of 2" in sys.stderr.getvalue()


def two_states(samples, stay):
    """Rare hops between wells so narrow that they relax thousands of times in a sample."""
    rng = np.random.default_rng(0)
    return np.cumsum(rng.random(samples) < 1 / stay) % 2 + rng.laplace(0, 0.05, samples)


WHITE = np.random.default_rng(0).normal(size=20_000)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("x", "settings", "words"),
    [
        (WHITE, {}, "so far apart that they are independent"),
        (WHITE, {"mass": "auto"}, "independent"),
        (lfilter([1], [1, 0.8], WHITE), {}, "swings"),
        (camera(0.2, 5000).round() // 2, {}, "rounded to steps of 1"),
        (WHITE, {"mass": 2.0}, 'None, 0 or "auto"'),
        (WHITE, {"mass": "zero"}, 'None, 0 or "auto"'),
        (WHITE, {"method": "oscillating"}, 'needs method="auto" or "free"'),
        (WHITE, {"window": 3}, "window must be from 8"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(x, settings, words):
    with pytest.raises(ValueError, match=words):
        fitted(x, 1.0, **settings)


def test_a_job_of_hours_is_refused_before_any_run(monkeypatch):
    monkeypatch.setattr("glehelpers.fitting.trajectory._simulation.run_blocks", None)
    with pytest.raises(ValueError, match=r"would take some .* hours"):
        fitted(two_states(6 * 10**6, 30_000), 1.0)


def test_real_beads_give_their_friction_and_no_memory(real_data):
    x = np.loadtxt(real_data / "tweezepy_trace.csv.gz")
    found = fitted(x, 1 / 400, kT=4.1, mass="auto")
    assert found.kernel.c[0] == pytest.approx(1e-5, rel=0.05)
    assert found.kernel.c[1] == 0 and found.memory.offset < 0 and not found.advice


@pytest.mark.slow
def test_alanine_gives_a_model_that_moves_as_its_angle_does(real_data):
    phi = gle.read_curve(real_data / "alanine_COLVAR", "phi").values
    found = fitted(phi, 0.2, kT=2.49, period=2 * np.pi, mass="auto")
    runs = filmed(found.model, 0.2, 20_000)
    ours, theirs = (trip_times(x, 0.2, *found.wells) for x in (runs, [np.unwrap(phi)]))

    # The data has only some 130 round trips.
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.2)
    assert found.kernel.c[1] > found.kernel.c[0] and not found.advice
