import re

import numpy as np
import pytest
from scipy.signal import lfilter

import glehelpers as gle
from glehelpers.data import LJ_VACF
from glehelpers.fitting import FitWarning

from ..conftest import assert_within_errors, warns_of
from ..support.measured import LAGS, TWO_MODES, measured_vacfs

pytestmark = pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
KERNEL, T = gle.Prony([1.0, 6.0], [0.3, 1.5], [0.0, 2.5]), np.linspace(0, 8, 401)
DATA = {
    "kernel": KERNEL(T),
    "integral": KERNEL.integral(T),
    "vacf": gle.exact.vacf(KERNEL, T, mass=2),
}


@pytest.mark.parametrize(("kg", "s"), [(1, 1), (1e-26, 1e-12)])
@pytest.mark.parametrize("quantity", DATA)
def test_a_known_kernel_comes_back_in_any_units(quantity, kg, s):
    values = DATA[quantity] * {"kernel": kg / s**2, "integral": kg / s, "vacf": 7}[quantity]
    options = {"modes": 2, "method": "oscillating", "quantity": quantity, "mass": 2 * kg}
    fit = gle.fit_prony(T * s, values, **options)
    np.testing.assert_allclose(fit.kernel(T * s) * s**2 / kg, KERNEL(T), atol=0.01)
    assert fit.kernel == gle.fit_prony(T * s, values, **options).kernel


@pytest.mark.quick
def test_inversion_of_many_rows_with_rounded_times():
    t = np.arange(100_000) / 30_000
    vacf = np.exp(-t / 2) * (np.cos(t / 2) + np.sin(t / 2))  # c = τ = 1 and m = 2
    curve = gle.integrated_kernel(t.round(5), vacf, mass=2)
    np.testing.assert_allclose(curve.values, -np.expm1(-curve.t), atol=1e-4)
    with pytest.raises(ValueError, match="evenly spaced"):
        gle.integrated_kernel(np.delete(t, 500), np.delete(vacf, 500))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("values", "code"),
    [
        (KERNEL(T), "failed-fit"),
        (np.exp(-T) + 0.2, "kernel-not-decayed"),
        (np.exp(-3 * T) + np.random.default_rng(0).normal(0, 1e-3, len(T)), "noisy-tail"),
    ],
)
def test_warnings(values, code):
    with warns_of(code):
        gle.fit_prony(T, values, modes=2)
    assert not gle.fit_prony(T, np.exp(-T), modes=2).advice


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0.0, 0.6])
def test_the_band_covers_the_true_prediction(memory, monkeypatch):
    # Noise draws advice, whose trials take most of the time and leave the band as it is.
    monkeypatch.setattr("glehelpers.fitting.fit.diagnose", lambda *_: [])
    truth, generator, trials = gle.Prony([2.0], [2.0]), np.random.default_rng(0), 100

    def prediction(kernel):
        return gle.exact.vacf(kernel, [2.0])

    scores = []
    for seed in range(trials):
        noise = lfilter([0.02], [1, -memory], generator.normal(size=len(T)))
        centre, spread = gle.fit_prony(T, truth(T) + noise, modes=1).band(prediction, 20, seed)
        scores.append(abs(centre - prediction(truth)) / spread)
    # Coverage at one standard deviation catches a band that is too wide.
    for width, share in ((1, 0.683), (2, 0.954)):
        covered = np.mean(np.array(scores) < width)
        assert abs(covered - share) < 5 * np.sqrt(share * (1 - share) / trials)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "quantity", "method", "modes", "error", "floor"),
    [
        ("reptate_relaxation.gt", "kernel", "free", 8, 0.099, 0.082),
        ("pyvisco_master.csv", "kernel", "free", 8, 1.98, 0.043),
        ("dcg_kernel", "kernel", "free", 8, 11.4, 11.4),
        ("dcg_kernel", "kernel", "oscillating", 4, 4.6, 11.4),
        ("dcg_integrated_kernel", "integral", "free", 8, 0.11, 0.11),
        ("water_vacf.npy", "vacf", "free", 8, 18, 18),
        ("water_vacf.npy", "vacf", "oscillating", 3, 2.6, 18),
        ("water_vacf.npy", "vacf", "oscillating", 8, 0.26, 18),
    ],
)
def test_real_data_reaches_the_best_known_errors(
    real_data, name, quantity, method, modes, error, floor
):
    curve = gle.read_curve(real_data / name, dt=1 if quantity == "vacf" else None)
    fit = gle.fit_prony(curve.t, curve.values, modes=modes, method=method, quantity=quantity)
    assert 100 * fit.error <= 1.1 * error and 100 * fit.floor == pytest.approx(floor, rel=0.1)
    again = {"kernel": fit.kernel, "integral": fit.kernel.integral}.get(
        quantity, lambda t: gle.exact.vacf(fit.kernel, t)
    )(curve.t)
    assert np.linalg.norm(again - curve.values) / np.linalg.norm(curve.values) == pytest.approx(
        fit.error, rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["free", "oscillating"])
@pytest.mark.parametrize("rows", [31, 101])
def test_spare_modes_invent_no_spring(rows, method):
    generator = np.random.default_rng(0)
    for _ in range(4):
        vacf = measured_vacfs(TWO_MODES, LAGS[:rows], 20_000, 1, generator)
        options = {"method": method, "quantity": "vacf", "length": 20_000}
        fit = gle.fit_prony(LAGS[:rows], vacf, modes=4, **options)
        assert (
            fit.kernel.modes == 4
            and fit.kernel.tau[fit.kernel.c > 0].max() < 1.001 * LAGS[rows - 1]
        )
        centre, spread = fit.band(lambda kernel: kernel.friction, 8, seed=0)
        assert_within_errors(centre, 8, spread)
        assert not fit.kernel.oscillates


def test_a_fourth_mode_does_not_spoil_the_friction_of_water(real_data):
    """It would lower the error to 2.0%, and the friction by a quarter."""
    t, vacf = np.arange(1000), np.load(real_data / "water_vacf.npy")
    fit = gle.fit_prony(t, vacf, modes=4, method="oscillating", quantity="vacf")
    assert fit.determined and fit.kernel.friction * np.trapezoid(vacf) == pytest.approx(1, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["kernel", "integral", "vacf"])
def test_spare_modes_seldom_survive_the_scatter_of_several_curves(quantity):
    truth, generator, spoilt = gle.Prony([3.0], [0.3]), np.random.default_rng(0), 0
    for _ in range(8):
        walks = 0.03 * generator.normal(size=(20, len(LAGS))).cumsum(axis=1)
        curves = {
            "kernel": truth(LAGS) + walks,
            "integral": truth.integral(LAGS) + walks,
            "vacf": measured_vacfs(truth, LAGS, 3000, 20, generator),
        }
        fit = gle.fit_prony(LAGS, curves[quantity], modes=3, quantity=quantity)
        spoilt += fit.kernel.friction != pytest.approx(fit.kernels[0].friction)
    # Chance spoils some 3 fits in 100, and so four of eight once in 20,000 times.
    assert spoilt < 4


def test_ringing_above_noise_of_a_known_size_is_kept():
    vacf = measured_vacfs(gle.Prony([20], [0.3], [10]), LAGS, 3000, 1, np.random.default_rng(0))
    fit = gle.fit_prony(LAGS, vacf, modes=1, method="oscillating", quantity="vacf", length=3000)
    centre, spread = fit.band(lambda kernel: kernel.freq, seed=0)
    assert_within_errors(centre, 10, spread)
    assert spread < 1


def test_noise_on_a_kernel_invents_neither_a_spring_nor_a_spike():
    t, generator = np.linspace(0.5, 8, 200), np.random.default_rng(0)
    for _ in range(20):
        fit = gle.fit_prony(t, 2 * np.exp(-t) + generator.normal(0, 0.002, len(t)), modes=4)
        assert fit.kernel.tau[fit.kernel.c > 0].max() < 8.001
        assert fit.kernel.friction == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("method", ["free", "oscillating"])
def test_our_liquid_cut_short_keeps_its_friction(method):
    liquid = gle.read_curve(LJ_VACF)
    green_kubo = 1 / np.trapezoid(liquid.values, liquid.t)
    fit = gle.fit_prony(
        liquid.t[:51], liquid.values[:51], modes=4, method=method, quantity="vacf"
    )
    assert fit.kernel.friction == pytest.approx(green_kubo, rel=0.15)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_bound_particle_still_fits(noisy):
    vacf = gle.exact.vacf(gle.Prony([6.0], [0.12]), LAGS, omega=3.0)
    if noisy:
        spring = gle.Prony([6.0, 9e6], [0.12, 1e6])
        vacf = measured_vacfs(spring, LAGS, 40_000, 1, np.random.default_rng(0))
    with warns_of("memory-outlasts-data"):
        fit = gle.fit_prony(
            LAGS, vacf, modes=2, quantity="vacf", length=40_000 if noisy else None
        )
    stiffness, spread = fit.band(lambda kernel: kernel(1.5), 10, seed=0)
    assert_within_errors(stiffness, 9, spread + 0.01)
    assert fit.kernel.tau[-1] > LAGS[-1] and not fit.determined


TAIL = gle.Prony([2.0, 6.0, 25.0], [0.02, 0.08, 500], [0, 60, 0])
DECADES = np.r_[np.linspace(0, 0.4, 41), np.geomspace(0.5, 4000, 49)]


def test_a_lost_tail_is_noticed_and_weights_keep_it():
    options = {"t": DECADES, "values": TAIL(DECADES), "method": "oscillating"}
    with warns_of("integral-mismatch"):
        lost = gle.fit_prony(modes=2, **options)
    assert lost.error < 0.005 and not lost.keeps_integral
    for weights in ("relative", 1 / np.maximum(abs(TAIL(DECADES)), 0.01)):
        fit = gle.fit_prony(modes=3, weights=weights, **options)
        assert fit.kernel.friction == pytest.approx(TAIL.friction, rel=1e-3) and not fit.advice


@pytest.mark.quick
def test_rows_of_weight_0_do_not_count():
    t = np.linspace(0, 8, 4000)
    spoilt = (t > 1) & (t < 2)
    fit = gle.fit_prony(t, np.exp(-t) + spoilt, modes=1, weights=1.0 - spoilt)
    assert fit.kernel.friction == pytest.approx(1, rel=1e-3) and not fit.advice


def test_relative_weights_do_not_chase_a_tail_of_noise():
    noisy = np.exp(-3 * T) + np.random.default_rng(0).normal(0, 1e-3, len(T))
    fit = gle.fit_prony(T, noisy, modes=1, weights="relative")
    centre, spread = fit.band(lambda kernel: kernel.friction, seed=0)
    assert_within_errors(centre, 1 / 3, spread)
    assert spread < 0.01


@pytest.mark.parametrize(
    ("t", "kernel", "options"),
    [
        (T, KERNEL, {"modes": 2}),
        (T, KERNEL, {"modes": 3, "method": "log-spaced"}),
        (T, gle.Prony([1, 5, 9], [1, 2, 2], [0, 3, 7]), {"modes": 1, "method": "oscillating"}),
        (T, gle.Prony([1, 1], [0.05, 1]), {"modes": 1}),
        (DECADES, TAIL, {"modes": 2}),
    ],
)
def test_any_method_warns_of_a_high_error_and_its_advice_helps(t, kernel, options):
    with pytest.warns(FitWarning, match="has an error of"):
        first = gle.fit_prony(t, kernel(t), **options)
    (settings,) = re.findall("trial of (.*) has an error", " ".join(first.advice))
    second = gle.fit_prony(t, kernel(t), **eval(f"dict({settings})"))
    assert second.error < first.error / 2
    assert second.kernel.friction == pytest.approx(kernel.friction, rel=0.1)


def test_no_remedy_is_offered_for_noise():
    noisy = np.exp(-T) + np.random.default_rng(0).normal(0, 0.03, len(T))
    (advice, *_) = gle.fit_prony(T, noisy, modes=1).advice
    assert advice.code == "noisy-data"


@pytest.mark.quick
@pytest.mark.parametrize("missing", [0, 1, 2, 10])
def test_a_vacf_that_lacks_its_first_lags_is_told_from_a_late_clock(missing):
    lags = np.arange(400) / 200
    vacf = 0.14 * gle.exact.vacf(TWO_MODES, lags)
    for clock in 0.3, 50:
        (note,) = gle.integrated_kernel(clock + lags[missing:], vacf[missing:]).notes
        assert note.code == ("first-lags-missing" if missing else "late-start")
        assert ("friction" in note.affects) == bool(missing)


def test_a_vacf_that_starts_late_is_counted_from_its_peak():
    vacf = gle.exact.vacf(TWO_MODES, LAGS)
    with warns_of("late-start", "t = 50"):
        fit = gle.fit_prony(LAGS + 50, vacf, modes=2, quantity="vacf")
    assert fit.kernel.friction == pytest.approx(8, rel=1e-3) and fit.data.t[0] == 0
    assert gle.integrated_kernel(LAGS + 50, vacf).notes == fit.data.notes
    with pytest.raises(ValueError, match="not the VACF's peak"):
        gle.fit_prony(LAGS[15:], vacf[15:], modes=2, quantity="vacf")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": np.ones((len(T), 3))}, r"shape \(times,\) or \(curves, times\)"),
        ({"values": [np.exp(-T)] * 2}, "independent"),
        ({"length": 10.0}, "for a VACF alone"),
        ({"length": -1.0, "quantity": "vacf"}, "length must be positive"),
        ({"weights": "log"}, "choose from: relative"),
        ({"weights": [1, 2]}, "same length"),
        ({"weights": -T}, "0 or more"),
        ({"weights": 0 * T}, "three rows"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        gle.fit_prony(**{"t": T, "values": np.exp(-T), "modes": 1} | changes)


def test_a_measured_modulus_gets_no_friction_from_before_its_first_row(real_data):
    curve = gle.read_curve(real_data / "reptate_relaxation.gt")
    fit = gle.fit_prony(curve.t, curve.values, modes=8, weights="relative")
    for kernel in (fit.kernel, gle.fit_prony(curve.t, curve.values, modes=8).kernel):
        assert kernel.integral(curve.t[-1]) == pytest.approx(
            np.trapezoid(curve.values, curve.t), rel=0.1
        )


SWEEP, EVEN = np.geomspace(0.01, 10, 60), 0.02 * np.arange(500)


@pytest.mark.parametrize(
    ("t", "values", "modes"),
    [
        (SWEEP, 1000 * np.exp(-SWEEP / 0.1) + 300 * np.exp(-SWEEP / 1.5) + 5, 3),
        (SWEEP, 100 * SWEEP**-0.7, 4),
        (2.5 * SWEEP, gle.Prony([1e3, 3e3, 1e4, 2e4], [0.05, 0.7, 8, 90])(2.5 * SWEEP), 3),
        (EVEN + 1, np.exp(-EVEN), 1),
        (EVEN, 2 * np.exp(-EVEN) + 100 * (EVEN == 0), 2),
    ],
    ids=["gel", "power law", "melt cut short", "late clock", "instant friction"],
)
def test_friction_that_the_data_does_not_show_is_not_vouched_for(t, values, modes):
    for noise in np.random.default_rng(0).normal(1, 0.01, (5, len(t))):
        fit = gle.fit_prony(t, values * noise, modes=modes)
        assert not fit.determined and any("friction" in each.affects for each in fit.advice)
        whole = gle.fit_prony(t - t[0], np.exp(-8 * (t - t[0]) / t[-1]) * noise, modes=modes)
        assert whole.determined


def test_oscillation_is_not_advised_for_noise_of_a_known_size():
    generator, truth = np.random.default_rng(0), gle.Prony([3.0], [0.3])
    for _ in range(10):
        vacf = measured_vacfs(truth, LAGS, 300, 1, generator)
        fit = gle.fit_prony(LAGS, vacf, modes=1, quantity="vacf", length=300)
        assert "trial" not in " ".join(fit.advice)


@pytest.mark.quick
def test_a_vacf_has_a_model_only_with_its_mass_and_kt():
    vacf = gle.exact.vacf(TWO_MODES, LAGS, mass=2)
    model = gle.fit_prony(LAGS, vacf, modes=2, quantity="vacf", mass=2, kT=3).model
    assert model.thermal and model.potential is None and (model.mass, model.kT) == (2, 3)
    ours = gle.exact.expectation(model, "vacf", times=LAGS, dt=0.001).value
    np.testing.assert_allclose(ours, vacf, atol=1e-3)
    for given in {"mass": 2}, {"kT": 3}:
        assert gle.fit_prony(LAGS, vacf, modes=2, quantity="vacf", **given).model is None
