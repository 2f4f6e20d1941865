import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma
from scipy.stats import binom

import glehelpers as gle
from glehelpers.kernels._creep import Creep

from ..conftest import assert_within_errors, codes, warns_of
from ..support.measured import TWO_MODES, tracked_msds, trapped_msd

pytestmark = pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")

KT, RADIUS = 1.380649e-23 * 293.15, 5e-7
FLUID = gle.Prony(6 * np.pi * RADIUS * np.array([1e-3, 0.02, 0.5]), [1e-12, 0.02, 1.0])
RINGING = gle.Prony([6, 20], [0.12, 0.3], [0, 10])
LAGS = np.unique(np.geomspace(1, 300, 30).round().astype(int))


def fitted(t, values, **changes):
    return gle.fit_prony(
        t, values, quantity="msd", **{"kT": 1, "mass": 0, "modes": 2} | changes
    )


def test_the_exact_msd_without_mass_has_the_textbook_forms():
    t = np.geomspace(1e-3, 1e3, 13)

    def msd(kernel, **well):
        return gle.exact.msd(kernel, t, kT=1.5, mass=0, **well)

    np.testing.assert_allclose(msd(gle.Prony([2], [0.5])), 3 * (t + 0.5) / 2)
    np.testing.assert_allclose(msd(gle.PowerLaw(2, 0.3)), 3 * t**0.3 / (2 * gamma(1.3)))
    trapped = 1.5 / 4 * -np.expm1(-2 * 4 * t / 3)
    np.testing.assert_allclose(msd(gle.Prony([3], [1e-12]), omega=2), trapped, rtol=1e-8)
    for kernel in TWO_MODES, RINGING, gle.PowerLaw(1, 0.5):
        assert gle.exact.msd(kernel, [0, 1], kT=1, mass=0)[0] == 0


@pytest.mark.parametrize("omega", [0.0, 2.0])
def test_mass_0_is_the_limit_of_a_small_mass(omega):
    kernel, t = gle.Prony([3, 6, 20], [1e-7, 0.12, 0.3], [0, 0, 10]), [0.05, 0.3, 2]
    small, none = (gle.exact.msd(kernel, t, kT=1, omega=omega, mass=m) for m in (1e-6, 0))
    np.testing.assert_allclose(none, small, rtol=1e-4)


@pytest.mark.quick
@pytest.mark.parametrize("kernel", [TWO_MODES, RINGING])
def test_the_modulus_is_the_transform_of_the_kernel(kernel):
    storage, loss = (3 * quad(kernel, 0, 40, weight=w, wvar=3)[0] for w in ("sin", "cos"))
    assert kernel.modulus(3.0, radius=2.0) * 12 * np.pi == pytest.approx(storage + 1j * loss)
    assert kernel.modulus([[0, 1]], 1).shape == (1, 2)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.floats(-4, 4), st.floats(-4, 4)), min_size=1, max_size=8))
def test_a_creep_and_its_kernel_convert_both_ways(logs):
    kernel, t = gle.Prony(*10 ** np.transpose(logs)), np.geomspace(1e-5, 1e5, 21)
    creep = Creep.of(kernel)
    right = gle.exact.msd(kernel, t, kT=0.5, mass=0)
    np.testing.assert_allclose(creep(t) + 1 / kernel(0.0), right, rtol=1e-7)
    back = gle.exact.msd(creep.kernel(t[0]), t, kT=0.5, mass=0)
    np.testing.assert_allclose(back, creep(t), rtol=1e-5)


@pytest.mark.parametrize("t", [np.geomspace(1e-4, 30, 80), 1e-3 * np.arange(10_000)])
@pytest.mark.parametrize(("mass", "modes"), [(0, 3), (0, 5), (5e-16, 3)])
def test_moduli_come_back_in_si_units_beside_a_constant(t, mass, modes):
    msd = 2 * gle.exact.msd(FLUID, t, kT=KT, mass=mass) + 4e-16 * (t > 0)
    with warns_of("msd-offset"):
        fit = fitted(t, msd, kT=KT, mass=mass, modes=modes, dimensions=2)
    omega = np.geomspace(*fit.frequencies, 9)
    found, right = (kernel.modulus(omega, RADIUS) for kernel in (fit.kernel, FLUID))
    np.testing.assert_allclose([found.real, found.imag], [right.real, right.imag], rtol=0.02)
    assert fit.offset == pytest.approx(4e-16, rel=0.01, abs=0)
    assert fit.determined and fit.kernel.modes == modes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mass", "modes", "offset"), [(5e-16, 3, None), (5e-16, 4, None), (0, 4, 2e-16)]
)
def test_rounding_does_not_move_the_moduli(mass, modes, offset):
    t, omega = np.geomspace(1e-4, 30, 80), np.geomspace(1 / 30, 1e4, 9)
    msd, found = 2 * gle.exact.msd(FLUID, t, kT=KT, mass=mass) + 4e-16, []
    for rounding in np.random.default_rng(0).normal(1, 1e-15, (3, len(t))):
        particle = {"kT": KT, "mass": mass, "dimensions": 2, "offset": offset}
        fit = fitted(t, msd * rounding, modes=modes, **particle)
        kernels = fit.kernel, *fit.refitted([msd * (rounding - 1)])
        found += [kernel.modulus(omega, RADIUS) for kernel in kernels]
    right = found[0] if offset else FLUID.modulus(omega, RADIUS)
    for part in np.real, np.imag:
        np.testing.assert_allclose(part(found) / part(right), 1, rtol=1e-4)


@pytest.mark.parametrize("t", [0.02 * np.arange(500), np.geomspace(1e-3, 50, 60)])
@pytest.mark.parametrize(("kernel", "method"), [(TWO_MODES, "free"), (RINGING, "oscillating")])
def test_a_kernel_comes_back_with_its_mass(kernel, method, t):
    msd = 3 * gle.exact.msd(kernel, t, kT=2, mass=1.5)
    fit = fitted(t, msd, kT=2, mass=1.5, dimensions=3, method=method)
    times = np.linspace(0.02, 3, 50)
    np.testing.assert_allclose(fit.kernel.integral(times), kernel.integral(times), rtol=0.02)
    assert not fit.advice


@pytest.mark.quick
def test_a_known_offset_makes_the_rest_of_a_constant_elastic():
    t = np.arange(1.0, 200)
    msd = 2 * (t + 20) / 50 + 0.3
    assert fitted(t, msd).offset == pytest.approx(1.1)
    fit = fitted(t, msd, offset=0.3)
    right = gle.Prony([50], [20]).modulus(0.05, 1)
    assert fit.kernel.modulus(0.05, 1) == pytest.approx(right, rel=0.01) and fit.offset == 0.3


@pytest.mark.parametrize("offset", [3.0, -0.5], ids=["error", "blur"])
def test_the_camera_is_not_taken_for_elasticity(offset):
    curves = tracked_msds(1, [], 100, 4000, LAGS, np.random.default_rng(0)) + offset
    fit = fitted(LAGS, curves, modes=3)
    assert_within_errors(fit.offset, offset, fit.offset_error(seed=1))
    modulus = fit.kernel.modulus([0.1, 1], 1)
    assert (modulus.real < 0.05 * modulus.imag).all()


@pytest.mark.slow
def test_the_band_of_tracks_is_as_wide_as_the_error():
    generator, s = np.random.default_rng(0), 1j * np.array([0.03, 1])
    right = 1 / (1 / s + 30 / (1 + 5 * s))

    def prediction(kernel):
        modulus = kernel.modulus(s.imag, 1 / (6 * np.pi))
        return np.r_[kernel.friction, modulus.real, modulus.imag]

    scores = []
    for seed in range(40):
        curves = tracked_msds(1, [(30, 5)], 20, 3000, LAGS, generator, error=2)
        curves[::3, -4:] = np.nan
        value, spread = fitted(LAGS, curves).band(prediction, draws=20, seed=seed)
        scores.append((value - np.r_[1, right.real, right.imag]) / spread)
    # The mean size of 40 normal scores is 0.8 ± 0.1, and Student's factor lowers it a little.
    assert abs(np.abs(scores).mean() - 0.75) < 0.3


def short_film(generator, lengths, diffusions=1.0):
    """The MSDs of free beads in two dimensions, at every lag that each track reaches."""
    steps = np.sqrt(2 * np.broadcast_to(diffusions, len(lengths)))
    walks = [
        step * generator.normal(size=(length, 2)).cumsum(axis=0)
        for step, length in zip(steps, lengths, strict=True)
    ]
    return gle.tracks_msd(walks, 1.0, longest=100)


@pytest.mark.slow
@pytest.mark.parametrize("films", [12, pytest.param(150, marks=pytest.mark.slow)])
def test_short_tracks_give_a_plain_liquid_with_a_useful_interval(films):
    generator, good, spare = np.random.default_rng(0), 0, 0
    for seed in range(films):
        curve = short_film(generator, generator.integers(20, 100, 30))
        fit = fitted(curve.t, curve.values, modes=3, dimensions=2)
        frictions = [kernel.friction for kernel in fit.resample(80, seed=seed)]
        low, high = np.quantile(frictions, [0.025, 0.975], method="weibull")
        good += abs(fit.kernel.friction - 1) < 0.25 and low < 1 < high < low + 0.5
        spare += np.count_nonzero(fit.kernel.c) > 1
    # At rates of 94% and 2%, each limit is passed less than once in 10,000 times.
    assert good >= binom.ppf(1e-4, films, 0.94) and spare <= binom.isf(1e-4, films, 0.02)


def test_more_modes_than_the_lags_can_fix_are_left_unused():
    fit = fitted(np.arange(1.0, 6), 2 * np.arange(1.0, 6), modes=9)
    assert fit.kernel.modes == 9 and fit.kernel.c.tolist() == pytest.approx([1] + 8 * [0])
    assert [kernel.modes for kernel in fit.kernels] == [*range(1, 10)]


def test_fast_particles_that_leave_early_are_not_taken_for_elasticity():
    generator = np.random.default_rng(0)
    lengths = np.r_[generator.integers(2, 8, 400), np.full(400, 30)]
    curve = short_film(generator, lengths, np.repeat([3.0, 1.0], 400))
    with warns_of("unequal-particles"):
        fit = fitted(curve.t, curve.values, modes=1, dimensions=2)
    value, spread = fit.band(lambda kernel: 1 / kernel.friction, seed=1)
    assert_within_errors(value, 2, spread)
    assert spread < 0.12 and fit.error < 0.03
    alike = short_film(generator, lengths)
    assert "unequal-particles" not in codes(fitted(alike.t, alike.values, dimensions=2).advice)


def test_stuck_beads_are_noticed():
    curve = short_film(np.random.default_rng(0), [60] * 30, [1e-4] * 4 + [1] * 26)
    with warns_of("stuck-particles", "4 of 30"):
        fitted(curve.t, curve.values, modes=1, dimensions=2)


@pytest.mark.parametrize("stiffness", [1e-2, 1.0, 100.0])
@pytest.mark.parametrize(
    ("kernel", "mass", "t"),
    [
        (gle.Prony([1, 3], [1e-9, 0.5]), 0, np.geomspace(1e-3, 100, 30)),
        (TWO_MODES, 1.5, np.geomspace(0.01, 10, 150)),
    ],
    ids=["bead", "with mass"],
)
def test_a_trap_is_kept_out_of_the_kernel(kernel, mass, t, stiffness):
    msd = 2 * trapped_msd(kernel, t, stiffness, mass)
    for given_as in 3 * stiffness, "fit":
        # Three times the energy and the mass give the same motion.
        fit = fitted(t, msd, kT=3, mass=3 * mass, dimensions=2, stiffness=given_as)
        assert fit.stiffness == pytest.approx(3 * stiffness, rel=0.01) and not fit.advice
        for found in fit.kernel, *fit.refitted([0 * msd]):
            np.testing.assert_allclose(
                found.modulus([0.3, 3], 3), kernel.modulus([0.3, 3], 1), 0.01
            )


@pytest.mark.parametrize("exposure", [0.1, 1.0])
def test_blur_lowers_a_fitted_stiffness_once_the_trap_relaxes_within_a_frame(exposure):
    """The trap relaxes in a time 1, and each frame is the mean of 200 positions."""
    lags, inside = exposure * np.arange(1, 41), exposure * (np.arange(200) + 0.5) / 200
    gaps = (inside[:, None] - inside).ravel()
    covariances = np.exp(-abs(np.r_[0, lags][:, None] + gaps)).mean(axis=1)
    fit = fitted(lags, 2 * (covariances[0] - covariances[1:]), modes=1, stiffness="fit")
    right = (exposure / 2 / np.sinh(exposure / 2)) ** 2
    assert [fit.stiffness, fit.kernel.friction] == pytest.approx([right, right], rel=1e-3)


def test_a_fitted_stiffness_has_its_error():
    curves = tracked_msds(0, [(4.0, 10.0)], 40, 4000, LAGS, np.random.default_rng(0), error=0.5)
    fit = fitted(LAGS, curves, modes=1, stiffness="fit")
    assert_within_errors(fit.stiffness, 1 / 4, error := fit.stiffness_error(seed=1))
    value, spread = fit.band(lambda kernel: kernel.friction, seed=1)
    assert_within_errors(value, 10 / 4, spread)
    assert error < 0.01 and spread < 0.1 and fitted(LAGS, curves).stiffness == 0


def test_the_band_of_one_curve_warns():
    fit = fitted(LAGS, tracked_msds(1, [], 1, 4000, LAGS, np.random.default_rng(0))[0])
    with warns_of("single-msd"):
        fit.band(lambda kernel: kernel.friction, draws=2)


def test_micelles_over_nine_decades(real_data):
    curve = gle.read_curve(real_data / "micelle_msd.txt")
    fit = fitted(curve.t, curve.values, kT=KT, modes=8, dimensions=3)
    model = 3 * gle.exact.msd(fit.kernel, curve.t, kT=KT, mass=0)
    assert np.sqrt(np.mean((model / curve.values - 1) ** 2)) < 0.005
    water = fit.kernel.c[0] / (6 * np.pi * 210e-9)
    assert 1e-3 < water < 3e-3 and not fit.determined


def test_trackpys_table_of_unequal_tracks_goes_in_as_it_is(read):
    lags = np.arange(1, 21)
    curves = tracked_msds(1, [], 60, 400, lags, np.random.default_rng(0))
    curves[:20, 12:] = curves[:50, 18:] = np.nan
    lines = [["lag time [s]", *range(0, 120, 2)], *np.c_[lags / 50, curves.T].tolist()]
    text = "".join(",".join(map(str, line)).replace("nan", "") + "\n" for line in lines)
    curve = read(text, column="all")
    np.testing.assert_array_equal(curve.values, curves)
    assert "50 of the 60 columns have empty cells" in curve.notes[-1]
    with warns_of("lags-left-out", "2 lags"):
        fit = fitted(curve.t, curve.values, modes=1)
    np.testing.assert_allclose(fit.data.values, np.nanmean(curves, axis=0)[:18])
    value, spread = fit.band(lambda kernel: kernel.friction, seed=1)
    assert_within_errors(value, 1 / 50, spread)
    with pytest.raises(ValueError, match="line 20: 'x' is not a number"):
        read(text.replace("0.38,,", "0.38,x,"), column="all")
    with pytest.raises(ValueError, match="line 14: a cell is empty"):
        read(text, column="0")


def test_the_msd_of_gromacs_goes_in_as_it_is(read):
    head = '# gmx msd\n@    xaxis  label "tau (ps)"\n@ s0 legend "D[ OW] = 2.5 (+/- 0.1)"\n'
    rows = (f"{t:11.3f} {(t > 0) * (0.005 + 0.015 * t):10.6g}\n" for t in range(100))
    curve = read(head + "".join(rows), column="all")
    fit = fitted(curve.t, curve.values, kT=2.494, mass=18.0, dimensions=3)
    assert 2.494 / fit.kernel.friction == pytest.approx(2.5e-3, rel=1e-3)
    assert fit.fitted[0] == 0 and len(fit.to_frame()) == 100


T = np.geomspace(0.01, 100, 40)


@pytest.mark.parametrize(
    ("values", "changes", "warning"),
    [
        (T + 0.1 * T**2, {}, ["superdiffusion", "t^1.8"]),
        (gle.exact.msd(TWO_MODES, T, kT=1, mass=3), {}, ["mass-mismatch", "mass of 3"]),
        (gle.exact.msd(TWO_MODES, T, kT=1, mass=3), {"mass": 1}, ["mass-mismatch", "mass=1"]),
        (T, {"mass": 1e3}, ["mass-mismatch"]),
        (-np.expm1(-T), {}, ["msd-not-diffusive"]),
        (T**0.5, {"modes": 6}, ["memory-outlasts-data"]),
        (T**0.5, {}, ["msd-poor-fit"]),
    ],
)
def test_it_says_what_is_amiss(values, changes, warning):
    with warns_of(*warning):
        fitted(T, values, **changes)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("values", "changes", "words"),
    [
        (T, {"kT": None}, "needs kT"),
        (T, {"mass": None}, "needs kT.* and mass"),
        (T, {"mass": -1}, "mass"),
        (T, {"dimensions": 0}, "dimensions"),
        (T, {"length": 5}, "VACF alone"),
        (T, {"method": "oscillating"}, "if it has a mass"),
        (T, {"stiffness": -1}, "stiffness must be 0 or more"),
        (T, {"stiffness": "auto"}, "choose from: fit"),
        (T, {"offset": 0.5}, "below the least"),
        (T, {"weights": "even"}, "relative"),
        (T - 1, {}, "positive"),
        (np.where(T > 50, np.nan, T), {}, "finite"),
        ([T, np.where(T > 0.02, np.nan, T)], {}, "needs 4 lags"),
    ],
)
def test_bad_input_is_refused_with_its_cause(values, changes, words):
    with pytest.raises(ValueError, match=words):
        fitted(T, values, **changes)


def test_the_settings_of_an_msd_are_not_ignored_elsewhere():
    with pytest.raises(ValueError, match="msd"):
        gle.fit_prony(T, np.exp(-T), modes=1, kT=2.0)
    with pytest.raises(ValueError, match="msd"):
        gle.fit_prony(T, np.exp(-T), modes=1, stiffness="fit")


@pytest.mark.quick
@pytest.mark.parametrize("stiffness", [0.5, "fit"])
def test_the_model_of_a_fit_gives_the_msd_that_was_fitted(stiffness, tmp_path):
    t = np.geomspace(0.01, 10, 150)
    msd = trapped_msd(TWO_MODES, t, 0.5 / 3, 1.5 / 3)
    fit = fitted(t, 2 * msd, kT=3, mass=1.5, dimensions=2, stiffness=stiffness)
    model = fit.model
    assert model.thermal and (model.kT, model.mass, model.kernel) == (3, 1.5, fit.kernel)
    assert model.potential.omega**2 == pytest.approx(0.5, rel=0.01)
    stationary = dataclasses.replace(model, equilibrium=True)
    ours = gle.exact.expectation(stationary, "msd", times=[10.0], dt=0.01).value
    assert ours == pytest.approx(msd[-1], rel=0.01)

    refit = dataclasses.replace(model, kernel=fit.refitted([0.01 * msd])[0])
    gle.save(refit, tmp_path / "refit.json")
    assert gle.load(tmp_path / "refit.json") == refit
