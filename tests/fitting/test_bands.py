import numpy as np
import pytest
from scipy import stats

import glehelpers as gle
from glehelpers.fitting._resampling import noise_of

from ..conftest import assert_within_errors
from ..support.measured import LAGS, TWO_MODES, measured_vacfs

pytestmark = pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
LENGTH = 5000


def prediction(kernel):
    return np.r_[gle.exact.msd(kernel, [0.5, 5.0], kT=1.0), kernel.friction]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curves", "length", "share"),
    [(1, LENGTH, 0.9), (12, None, 0.9), (3, None, 0.9), (1, None, 0.8)],
)
def test_the_band_of_a_measured_vacf_covers_and_is_not_too_wide(curves, length, share):
    generator, trials, scores = np.random.default_rng(0), 60, []
    for seed in range(trials):
        vacfs = measured_vacfs(TWO_MODES, LAGS, LENGTH, curves, generator)
        fit = gle.fit_prony(LAGS, vacfs, modes=2, quantity="vacf", length=length)
        centre, spread = fit.band(prediction, 16, seed)
        scores.append(abs(centre - prediction(TWO_MODES)) / spread)
    assert (np.less(scores, 2).sum(axis=0) >= stats.binom.ppf(1e-5, trials, share)).all()
    # If it were twice too wide, half a standard deviation would hold 68%.
    assert (np.less(scores, 0.5).sum(axis=0) <= stats.binom.isf(1e-5, trials, 0.5)).all()


@pytest.mark.slow
@pytest.mark.parametrize("rows", [21, 101])
def test_drawn_noise_has_the_covariance_of_real_noise(rows):
    lags, generator, count = LAGS[:rows], np.random.default_rng(1), 1500
    truth = gle.exact.vacf(TWO_MODES, lags)
    vacfs = np.vstack(
        [measured_vacfs(TWO_MODES, lags, 400, 1, generator) for _ in range(count)]
    )
    fit = gle.fit_prony(lags, truth, modes=2, quantity="vacf", length=400)
    drawn = np.array([*noise_of(fit._scaled, fit._optimum).draws(count, generator)])
    real = vacfs / vacfs[:, :1] - truth
    for a, b in (3, 3), (10, 10), (10, 20), (-1, -1):
        ours, theirs = drawn[:, a] * drawn[:, b], real[:, a] * real[:, b]
        assert_within_errors(
            ours.mean(), theirs.mean(), np.hypot(stats.sem(ours), stats.sem(theirs))
        )


@pytest.mark.slow
def test_white_noise_on_a_vacf_is_not_taken_for_a_short_run():
    generator, truth, found = np.random.default_rng(2), gle.Prony([3.0], [0.3]), []
    for seed in range(60):
        vacf = gle.exact.vacf(truth, LAGS) + np.r_[0, generator.normal(0, 0.003, len(LAGS) - 1)]
        fit = gle.fit_prony(LAGS, vacf, modes=1, quantity="vacf")
        centre, spread = fit.band(lambda kernel: kernel.friction, 12, seed)
        found.append(abs(centre - 3) / spread)
    assert np.less(found, 2).sum() >= stats.binom.ppf(1e-5, 60, 0.9)
    assert np.less(found, 0.5).sum() <= stats.binom.isf(1e-5, 60, 0.68)


def test_several_kernels_give_the_spread_of_their_mean():
    t, factors = np.linspace(0, 8, 50), np.random.default_rng(3).normal(1, 0.1, 200)
    fit = gle.fit_prony(t, np.outer(factors, np.exp(-t)), modes=1)
    centre, spread = fit.band(lambda kernel: kernel.friction, draws := 400, seed=0)
    assert centre == pytest.approx(factors.mean(), rel=1e-4) and "200 curves" in fit.noise
    assert_within_errors(spread, stats.sem(factors), spread / np.sqrt(2 * draws))


def test_a_length_that_the_residuals_belie_is_not_trusted():
    vacf = measured_vacfs(TWO_MODES, LAGS, LENGTH, 1, np.random.default_rng(4))
    fit = gle.fit_prony(LAGS, vacf, modes=2, quantity="vacf", length=1e5 * LENGTH)
    assert fit.advice[-1].code == "length-too-long" and "inferred" in fit.noise
