import pickle
import warnings

import numpy as np
import pytest

import glehelpers as gle
from glehelpers import data
from glehelpers.data import packing
from glehelpers.fitting.trajectory._landscape import Splines
from glehelpers.fitting.trajectory._memory import Correlations
from glehelpers.fitting.trajectory._timeseries import TimeSeries

from ..conftest import assert_within_errors, warns_of
from ..support.lammps_driver import open_lammps

pytestmark = pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")

DT, KERNEL = 0.02, gle.Prony([3.0, 6.0], [0.08, 1.0])
TRUTH = gle.GLE(KERNEL, gle.DoubleWell(2.0), kT=1.0, mass=1.7, equilibrium=True)
ANGLE = np.linspace(-np.pi, np.pi, 36, endpoint=False)


def series(model, samples, count=1, seed=1):
    times = DT * np.arange(samples)
    return gle.simulate(model, times=times, dt=DT / 2, paths=count, seed=seed).x


def fitted(x, dt=DT, **settings):
    return gle.fit_trajectory(x, dt, **{"kT": 1.0, "modes": 2} | settings)


def parts(model):
    left, top, right = model.potential.energy([-1.0, 0.0, 1.0])
    return np.array([model.mass, top - (left + right) / 2, model.kernel.friction])


@pytest.fixture(scope="module")
def runs():
    return series(TRUTH, 100_000, 32)


@pytest.fixture(scope="module")
def fit(runs):
    return fitted(runs[:4])


@pytest.mark.slow
def test_a_vibration_on_top_of_a_swing_gets_an_oscillating_mode():
    """No plain mode lowers the error of a G that rings about 0, so each would get c = 0."""
    kernel = gle.Prony([0.05, 600.0], [0.1, 20.0], [0, 9.0])
    x = series(gle.GLE(kernel, gle.Harmonic(1.0), kT=1.0, mass=0.5, equilibrium=True), 100_000)
    found = fitted(x).kernel
    assert found.freq[found.c.argmax()] == pytest.approx(9, rel=0.15) and found.c.any()


def test_a_mode_that_the_early_lags_show_is_kept():
    found = gle.fit_trajectory(data.dimers()[:4], data.DIMER_DT, kT=1.0, modes=4)
    assert np.count_nonzero(found.kernel.c) == 2 and not found.advice


def test_it_recovers_a_double_well_from_series_of_unequal_length(runs):
    found = fitted([run[: 100_000 - 2000 * k] for k, run in enumerate(runs)])
    value, spread = found.band(parts, seed=1)
    assert_within_errors(value, parts(TRUTH), spread)
    assert (spread < [0.01, 0.03, 0.05] * value).all()
    assert abs(found.mass / 1.7 - 1) < 0.02
    np.testing.assert_allclose(found.wells, [-1, 1], atol=0.05)
    assert found.model.thermal and abs(found.potential.energy(found.model.x0)) < 1e-9
    assert not found.advice and 3 < found.window < 100


@pytest.mark.slow
def test_bands_are_as_wide_as_the_errors_even_for_a_passage_time(runs):
    def prediction(model, paths=256):
        start = gle.GLE(
            model.kernel, model.potential, kT=1, mass=model.mass, x0=-1, thermal=True
        )
        run = {"times": [1e4], "dt": 0.05, "paths": paths, "seed": 1}
        return np.log([*parts(model), *gle.expectation(start, gle.PassageTime(1), **run).value])

    bands = np.array([fitted(x).band(prediction, draws=16, seed=k) for k, x in enumerate(runs)])
    scores = (bands[:, 0] - prediction(TRUTH, 20_000)) / bands[:, 1]
    # The mean size of 32 normal scores is 0.8 ± 0.11, and that of all 128 is 0.8 ± 0.06.
    assert (np.abs(np.abs(scores).mean(axis=0) - 0.8) < 0.55).all()
    assert abs(np.abs(scores).mean() - 0.8) < 0.3
    assert (np.abs(scores) < 2).mean() > 0.8


def test_it_does_not_depend_on_units(runs, fit):
    length, time, energy = 3e-10, 1e-12, 4e-21
    other = fitted(length * (runs[:4] + 50), DT * time, kT=energy)
    mass = energy * time**2 / length**2
    assert other.mass / mass == pytest.approx(fit.mass, rel=1e-6)
    assert other.window / time == pytest.approx(fit.window)
    np.testing.assert_allclose(other.kernel.c * time / mass, fit.kernel.c, rtol=1e-3)
    x = np.linspace(-1.3, 1.3, 9)
    shifted = other.potential.energy(length * (x + 50)) / energy
    np.testing.assert_allclose(shifted, fit.potential.energy(x), atol=1e-4)


def test_an_angle_may_be_wrapped_or_not():
    rotor = gle.Tabulated(ANGLE, np.cos(3 * ANGLE) - 0.5 * np.cos(ANGLE - 3), 2 * np.pi)
    model = gle.GLE(gle.Prony([2.0], [0.2]), rotor, kT=1.0, equilibrium=True)
    x = series(model, 100_000, 4)
    found = fitted(x, modes=1, period=2 * np.pi)

    def prediction(model):
        energy = model.potential.energy(ANGLE[::3])
        return np.r_[model.mass, model.kernel.friction, energy - energy.mean()]

    assert_within_errors(*np.insert(found.band(prediction, seed=1), 1, prediction(model), 0))
    assert np.ptp(x) > 4 * np.pi and len(found.wells) == len(found.crossings) == 3
    degrees = fitted(np.degrees(x) % 360, modes=1, period=360)
    assert degrees.mass * np.degrees(1) ** 2 == pytest.approx(found.mass)
    # Another seam gives other knots, which move the wells a little, and so their crossings.
    turns = TimeSeries([*x / (2 * np.pi)], 0, 1, True)
    np.testing.assert_array_equal(degrees.crossings, turns.crossings(degrees.wells / 360))
    same_seam = fitted((np.degrees(x) + 180) % 360 - 180, modes=1, period=360)
    np.testing.assert_array_equal(same_seam.crossings, found.crossings)


@pytest.mark.parametrize("period", [360, 360_000])
def test_a_narrow_angle_across_the_seam_has_one_well(period):
    model = gle.GLE(gle.Prony([0.02], [0.2]), gle.Harmonic(0.1), kT=1, mass=0.002, thermal=True)
    found = fitted(series(model, 100_000)[0] % period - period / 2, modes=1, period=period)

    def prediction(model):
        left, bottom, right = model.potential.energy(
            period / 2 + np.array([-15, 0, 15 - period])
        )
        return np.array([(left + right) / 2 - bottom, model.kernel.friction])

    value, spread = found.band(prediction, seed=1)
    assert_within_errors(value, [1.125, 0.02], spread)
    assert len(found.wells) == 1 and (spread < 0.15 * value).all()


@pytest.mark.slow
def test_a_narrow_well_beside_a_long_tail():
    x = np.r_[np.linspace(0.8, 2, 300), np.linspace(2.1, 60, 300)]
    pair = gle.Tabulated(x, 16 * (x**-12 - x**-6) + 0.3 * x)
    model = gle.GLE(gle.Prony([1, 2], [0.2, 2]), pair, kT=1.0, x0=1.1, equilibrium=True)

    def prediction(model):
        well, wall, tail = model.potential.energy([1.12, 1.02, 4.0])
        return np.array([model.kernel.integral(4.0), wall - well, tail - well])

    value, spread = fitted(series(model, 100_000, 24)).band(prediction, seed=1)
    assert_within_errors(value, prediction(model), spread)
    assert (spread < 0.07 * value).all()


def test_a_ringing_kernel_gets_oscillating_modes():
    ringing = gle.GLE(gle.Prony([20.0], [0.5], [6.0]), TRUTH.potential, kT=1, equilibrium=True)
    value, spread = fitted(series(ringing, 100_000), modes=1).band(lambda m: m.kernel.freq)
    assert_within_errors(value, 6, spread)
    assert spread < 0.2


def test_the_window_reaches_a_slow_mode_behind_a_fast_one():
    slow = TRUTH.replace(c1=3, tau1=0.03, c2=10, tau2=8)
    found = fitted(series(slow, 100_000, 8))
    value, spread = found.band(lambda model: model.kernel.friction, seed=1)
    assert_within_errors(value, 13, spread)
    assert found.window > 16 and spread < 2.5


def test_the_mass_holds_where_the_friction_has_no_memory():
    model = gle.Langevin(9.0, gle.Harmonic(5.0), kT=1.0, equilibrium=True)
    x = gle.simulate(model, times=DT * np.arange(50_000), dt=DT / 20, paths=8, seed=1).x
    value, spread = fitted(x, modes=1).band(lambda model: model.mass, seed=1)
    assert_within_errors(value, 1, spread)
    assert DT**2 / np.mean(np.diff(x) ** 2) > 1 + 6 * spread


@pytest.mark.quick
def test_sums_by_segment_are_the_plain_sums_over_both_directions_of_time():
    runs = [np.random.default_rng(n).random(n) for n in (700, 55, 8)]
    splines = Splines(np.linspace(0, 1, 5) ** 2, periodic=False)
    found = Correlations.of(TimeSeries(runs, 0, 1, False), splines, lags=12)
    sums, terms = np.zeros((8, 12)), np.zeros(12)
    for x in [*runs, *(run[::-1] for run in runs)]:
        v = np.diff(x)
        signals = np.r_[[v], splines.at(x[:-1], slope=True)]
        for k in range(min(12, len(v))):
            sums[:, k] += signals[:, k:] @ v[: len(v) - k]
            terms[k] += len(v) - k
    np.testing.assert_array_equal(found.terms.sum(axis=0), terms)
    np.testing.assert_allclose(found.sums.sum(axis=0)[:, 1:], sums[:, 1:], atol=1e-3)


@pytest.mark.quick
def test_crossings_are_counted_from_bottom_to_bottom():
    x = np.array([0.15, 0.05, 0.45, 0.05, 0.55, 0.3, 0.6, 0.95, 0.05, 0.3])
    wells = np.array([0.1, 0.5, 0.9])
    assert TimeSeries([x], 0, 1, False).crossings(wells).tolist() == [2, 2]
    assert TimeSeries([np.array([0, 0.2, -0.2, -0.6])], 0, 1, True).crossings(
        wells
    ).tolist() == [
        0,
        1,
        1,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda x: x[:, ::40], ["coarse-samples"]),
        (lambda x: x + np.random.default_rng(0).normal(0, 0.01, x.shape), ["coarse-samples"]),
        (lambda x: x.round(2), ["noisy-positions"]),
        (lambda x: x + np.linspace(0, 2, x.shape[1]), ["not-stationary", "mean"]),
        (lambda x: x * np.linspace(1, 1.5, x.shape[1]), ["not-stationary", "spread"]),
        (lambda x: np.exp(x / 2), ["mass-varies"]),
        (lambda x: np.r_[x[0], x[1] - x[1, 0] + x[0, -1] + 0.3], ["jump", "99999"]),
    ],
)
def test_it_says_when_it_should_not_be_trusted(runs, change, warning):
    with warns_of(*warning):
        fitted(change(runs[:4]), method="free")


def test_it_counts_too_few_crossings():
    high = gle.GLE(KERNEL, gle.DoubleWell(6.0), kT=1.0, mass=1.7, x0=-1, thermal=True)
    with warns_of("too-few-crossings", "x = -"):
        fitted(series(high, 20_000, 2) * [[1], [-1]])


def test_a_window_that_cuts_the_memory_short_warns(runs):
    with warns_of("memory-outlasts-window"):
        assert fitted(runs[:4], window=0.6).window == pytest.approx(0.6)


def test_alanine_is_sampled_too_coarsely(real_data):
    phi = gle.read_curve(real_data / "alanine_COLVAR", "phi")
    with warns_of("coarse-samples"):
        found = fitted(phi.values, 0.2, kT=2.49, period=2 * np.pi)
    counts, edges = np.histogram(phi.values, 20)
    assert abs(found.model.x0 - edges[counts.argmax()]) < 0.25


WALK = np.random.default_rng(0).normal(size=5000).cumsum()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("x", "settings", "words"),
    [
        (np.r_[WALK, np.nan], {}, "finite, got nan at index 5000"),
        ([WALK, np.r_[np.inf, WALK]], {}, r"x\[1\] must be finite"),
        (np.ma.masked_greater(WALK, 5), {}, "masked"),
        (np.full(5000, 2.0), {}, "constant"),
        (WALK[:1999], {}, "too short"),
        ([WALK, WALK[:3]], {}, r"x\[1\] is too short"),
        ([], {}, "too short"),
        (WALK, {"modes": 32}, "too short for 32 modes"),
        (np.c_[WALK, -WALK], {}, "pass x.T"),
        ([WALK, WALK], {}, "the same"),
        (np.arange(5000), {}, "a time"),
        (3.0, {}, "one series"),
        (WALK % 40, {}, "period=None"),
        (WALK % 40, {"period": 6.28}, "period=6.28"),
        (WALK % 40, {"period": 360}, "period=360"),
        (WALK, {"window": 50.0}, "window must be from"),
        (WALK, {"kT": 0}, "kT"),
        (WALK, {"method": "best"}, "auto"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, settings, words):
    with pytest.raises(ValueError, match=words):
        fitted(x, **settings)


def test_the_result_shows_itself_and_repeats(fit, runs):
    assert "mass 1." in repr(fit) and "<table" in fit._repr_html_()
    frame = fit.to_frame()
    assert_within_errors(
        frame["data"][5:], KERNEL.integral(frame["t"][5:]), frame["stderr"][5:]
    )
    left, right = fit.plot()
    np.testing.assert_allclose(
        left.lines[1].get_ydata(), fit.potential.energy(left.lines[1].get_xdata())
    )
    # With this much data, the histogram's noise is far below the bound.
    longer = fitted(runs[:20], modes=1)
    x, energy = longer.plot()[0].lines[0].get_data()
    assert np.abs(energy - longer.potential.energy(x))[np.abs(x) < 1.2].max() < 0.2
    assert right.get_ylabel() == "G"
    assert pickle.loads(pickle.dumps(fit)).resample(3, seed=1) == fit.resample(3, seed=1)


@pytest.mark.slow
def test_the_script_of_the_dimers_gives_data_like_that_shipped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_lammps() as engine:
        engine.command("variable steps index 30000")
        engine.file(str(data.LJ_VACF.with_name("dimers.in")))
    packing.pack(tmp_path / "dimers.txt", tmp_path / "dimers.npz")
    fresh = data.dimers(tmp_path / "dimers.npz")
    np.testing.assert_allclose(fresh, np.loadtxt("dimers.txt")[:, 1:].T, atol=5.1e-4, rtol=0)

    def prediction(model):
        return np.array([model.mass, model.kernel.integral(0.1)])

    with warnings.catch_warnings(action="ignore"):
        new, old = (
            fitted(x, data.DIMER_DT).band(prediction) for x in (fresh, data.dimers()[:2])
        )
    assert_within_errors(new[0], old[0], np.hypot(new[1], old[1]))
    assert_within_errors(new[0][0], 0.5, new[1][0])
    assert sum(f.stat().st_size for f in data.LJ_VACF.parent.glob("dimers.*")) < 1e6
