import numpy as np
import pytest
from scipy.signal import lfilter

import glehelpers as gle
from glehelpers.fitting import FitWarning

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


def test_inversion_of_many_rows_with_rounded_times():
    t = np.arange(100_000) / 30_000
    vacf = np.exp(-t / 2) * (np.cos(t / 2) + np.sin(t / 2))  # c = τ = 1 and m = 2
    curve = gle.integrated_kernel(t.round(5), vacf, mass=2)
    np.testing.assert_allclose(curve.values, -np.expm1(-curve.t), atol=1e-4)
    with pytest.raises(ValueError, match="evenly spaced"):
        gle.integrated_kernel(np.delete(t, 500), np.delete(vacf, 500))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (KERNEL(T), "Oscillating ones may"),
        (np.exp(-T) + 0.2, "plateau"),
        (np.exp(-3 * T) + np.random.default_rng(0).normal(0, 1e-3, len(T)), "noise"),
    ],
)
def test_warnings(values, message):
    with pytest.warns(FitWarning, match=message):
        gle.fit_prony(T, values, modes=2)
    assert not gle.fit_prony(T, np.exp(-T), modes=2).advice


@pytest.mark.parametrize("memory", [0.0, 0.6])
def test_the_band_covers_the_true_prediction(memory):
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


@pytest.mark.parametrize(
    ("name", "quantity", "method", "modes", "error", "floor"),
    [
        ("reptate_relaxation.gt", "kernel", "free", 8, 0.099, 0.082),
        ("pyvisco_master.csv", "kernel", "free", 8, 1.98, 0.043),
        ("dcg_kernel", "kernel", "free", 8, 11.4, 11.4),
        ("dcg_kernel", "kernel", "oscillating", 4, 4.6, 11.4),
        ("dcg_integrated_kernel", "integral", "free", 8, 0.11, 0.11),
        ("water_vacf.npy", "vacf", "free", 8, 18, 18),
        ("water_vacf.npy", "vacf", "oscillating", 4, 2.0, 18),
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
