import numpy as np
import pytest
from pymittagleffler import mittag_leffler

import glehelpers as gle
from glehelpers.chapters import paper

from ..support.precise import correlations

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("coupling", "variance"),
    [("independent", 1.999935009), ("common", 1.15654372e-4), ("force", 1.18030051e-4)],
)
def test_known_sensitivity(model, coupling, variance):
    run = {"times": [2, 10], "dt": 0.01, "eps": 0.01, "coupling": coupling}
    result = gle.exact.sensitivity(model, "v", "c1", **run)
    np.testing.assert_allclose(result.value[0], [0.3446210482, -0.0131491859], atol=1e-10)
    assert result.var_diff[0, 1] == pytest.approx(variance, rel=1e-8)


def test_known_power_law_vacf():
    right = [0.07683874903667, -0.5634888981962, 0.1695586390495, 0.01627130544055]
    found = gle.exact.vacf(paper.KERNEL, [1, 2, 5, 10], omega=1.0)
    np.testing.assert_allclose(found, right, atol=1e-12)


@pytest.mark.parametrize("exponent", [0.05, 0.5, 0.95])
def test_free_particle_is_mittag_leffler(exponent):
    kernel, t, order = gle.PowerLaw(1.5, exponent), np.geomspace(1e-3, 100, 30), 2 - exponent
    z = -1.5 / 2 * t**order
    vacf, msd = gle.exact.vacf(kernel, t, mass=2), gle.exact.msd(kernel, t, kT=3, mass=2)
    np.testing.assert_allclose(vacf, mittag_leffler(z, order, 1).real, atol=1e-9)
    np.testing.assert_allclose(msd, 3 * t**2 * mittag_leffler(z, order, 3).real, rtol=1e-7)


PLAIN, RINGING = gle.Prony([6, 2], [0.12, 0.6]), gle.Prony([3, 20], [1e-7, 0.3], [0, 10])
FLUID = gle.Prony([1e-8, 2e-7, 5e-6], [1e-12, 0.02, 1.0])


@pytest.mark.parametrize(
    ("kernel", "omega", "mass"),
    [
        *((k, w, m) for k in (PLAIN, RINGING) for w in (0, 2) for m in (0, 1e-16, 1, 1e8)),
        *((FLUID, w, m) for w in (0, 1e-3) for m in (0, 5e-16)),
        *((gle.Prony([1, 2, 0], [0.5, 0.5, 0.1], [4, 4, 0]), 0, m) for m in (0, 1e-9)),
        (gle.Prony([0], [1]), 0, 2),
        (gle.Prony([0], [1]), 30, 1e-6),
        # Critical damping, with two equal rates and with three.
        (gle.Prony([1], [0.25]), 0, 1),
        (gle.Prony([8], [1]), 1, 27),
        (gle.PowerLaw(1.5, 0.5), 2, 0),
        (gle.PowerLaw(1.5, 0.05), 0, 1e-16),
        (gle.PowerLaw(1.5, 0.95), 2, 1e8),
    ],
)
def test_the_formulas_agree_with_mpmath_over_18_decades(kernel, omega, mass):
    t = 1.2345 * np.geomspace(1e-10, 1e8, 19 if isinstance(kernel, gle.Prony) else 4)
    msd, vacf, pacf = correlations(kernel, t, omega, mass)
    # The last time decides how many digits are used.
    for count in range(1, len(t) + 1, 3):
        times, particle = np.r_[0, t[:count]], {"omega": omega, "mass": mass}
        found = gle.exact.msd(kernel, times, kT=1, **particle)
        np.testing.assert_allclose(found, np.r_[0, msd[:count]], rtol=1e-8)
        for formula, right in [(gle.exact.vacf, vacf), (gle.exact.pacf, pacf)] * (mass > 0):
            found = formula(kernel, times, **particle)
            np.testing.assert_allclose(found, np.r_[1, right[:count]], rtol=1e-8, atol=1e-11)


def test_pacf_and_msd_in_a_well_follow_the_step_and_the_fit():
    kernel, grid = paper.KERNEL.prony(16, paper.WINDOW, "free"), {"times": [1, 5], "dt": 1e-4}
    model, well = (
        gle.GLE(kernel, gle.Harmonic(1.3), kT=0.7, mass=2, thermal=True),
        {"omega": 1.3, "mass": 2},
    )
    pacf = gle.exact.expectation(model.replace(x0=1), "pacf", **grid).value
    msd = gle.exact.expectation(model, "msd", **grid).value
    for source in (kernel, paper.KERNEL):
        np.testing.assert_allclose(gle.exact.pacf(source, [1, 5], **well), pacf, atol=1e-4)
        np.testing.assert_allclose(
            gle.exact.msd(source, [1, 5], kT=0.7, **well), msd, atol=1e-4
        )


def test_the_papers_fit():
    right = [0.052, 0.120, 0.267, 0.639, 1.29, 3.81, 3.37, 41.1]
    np.testing.assert_allclose(paper.harmonic().kernel.c, right, rtol=3e-3)
