import numpy as np
import pytest
from scipy import stats

import glehelpers as gle

from ..conftest import assert_within_errors

RUN = {"times": [0, 1], "dt": 0.1, "paths": 100, "seed": 0}
STUDIES = [
    lambda *given: gle.morris(*given, trajectories=40, **RUN).mu_star,
    lambda *given: gle.sobol(*given, samples=64, **RUN).total,
]


def test_known_indices_with_an_interaction():
    # A free flight to t = 1 gives (x − v)·v = x0·v0, whose indices are known.
    flight, box = gle.Langevin(0, kT=0), {"x0": (0, 1), "v0": (0, 1)}
    result = gle.sobol(flight, lambda x, v: (x - v) * v, box, samples=1024, **RUN)
    assert_within_errors(result.first[:, 1], 3 / 7, result.first_conf[:, 1] / 1.96)
    assert_within_errors(result.total[:, 1], 4 / 7, result.total_conf[:, 1] / 1.96)
    assert "Total Sobol" in repr(result) and len(result.plot().lines) == 2


@pytest.mark.parametrize("study", STUDIES)
def test_zeros_repeatability_and_units(study):
    def indices(kg):
        model = gle.GLE(gle.Prony([kg, 0], [0.5, 1]), kT=kg, mass=kg)
        return study(model, "vacf", {"c1": (kg, 2 * kg), "tau1": (0.2, 1), "tau2": (1, 2)})

    found = indices(1.0)
    assert not found[:, 0].any() and found[2, 1] == 0 and found[:2, 1].all()
    assert (found == indices(1.0)).all()
    np.testing.assert_allclose(indices(1e-26), found)


@pytest.mark.quick
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("bounds", [{"c1": (2, 1)}, {"c1": (-1, 1)}, {"c7": (0, 1)}])
def test_bad_bounds_are_named(model, study, bounds):
    with pytest.raises(ValueError, match=next(iter(bounds))):
        study(model, "v", bounds)


# The mean of an OU process at t = 1 is x0·exp(−θ). Sigma only adds noise.
OU_BOX = {"theta": (0.5, 2.0), "x0": (1.0, 2.0), "sigma": (0.5, 1.5)}


def true_mu_star():
    theta, x0 = (np.linspace(*OU_BOX[name], 4) for name in ("theta", "x0"))
    means = np.outer(np.exp(-theta), x0)
    steps = means[2:] - means[:2], means[:, 2:] - means[:, :2]
    return np.array([*(1.5 * np.abs(step).mean() for step in steps), 0])


def true_shares():
    means = np.array([(np.exp(-0.5) - np.exp(-2)) / 1.5, 1.5])
    squares = np.array([(np.exp(-1) - np.exp(-4)) / 3, 7 / 3])
    whole, alone = squares.prod() - means.prod() ** 2, squares - means**2
    return [np.r_[alone * other[::-1] / whole, 0] for other in (means**2, squares)]


def repeat(call, seeds, **how):
    model, run = gle.OU(1.0, 0.0, 1.0, 1.0), {"times": [1], "dt": 1}
    return [call(model, "x", OU_BOX, seed=seed, **run, **how) for seed in range(seeds)]


def assert_honest(results, index, truth):
    errors = np.array([getattr(r, index)[:, 0] for r in results]) - truth
    widths = np.array([getattr(r, f"{index}_conf")[:, 0] for r in results])
    # Intervals that cover 92% of the time miss more often than this once in 10⁶ tests.
    misses = np.sum(np.abs(errors) > widths + 1e-12, axis=0)
    np.testing.assert_array_less(misses, stats.binom.isf(1e-6, len(results), 0.08) + 1)
    needed = 1.96 * np.sqrt(np.mean(errors**2, axis=0))
    np.testing.assert_array_less(np.median(widths, axis=0)[:2], 3 * needed[:2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trajectories", "paths", "coupling"),
    [(10, 20_000, "common"), (80, 16, "common"), (40, 64, "independent")],
    ids=["few trajectories", "few paths", "independent paths"],
)
def test_morris_intervals_cover_and_are_not_wide(trajectories, paths, coupling):
    results = repeat(gle.morris, 150, trajectories=trajectories, paths=paths, coupling=coupling)
    assert_honest(results, "mu_star", true_mu_star())


@pytest.mark.slow
@pytest.mark.parametrize("paths", [4096, 64], ids=["few points", "few paths"])
def test_sobol_intervals_cover_and_are_not_wide(paths):
    results = repeat(gle.sobol, 60, samples=64, paths=paths)
    for index, truth in zip(("first", "total"), true_shares(), strict=True):
        assert_honest(results, index, truth)


@pytest.mark.quick
def test_the_indices_are_those_of_salibs_analysis():
    from SALib.analyze import morris, sobol
    from SALib.sample import morris as walks

    from glehelpers.screening.morris import _effects
    from glehelpers.screening.sobol import _ratio, _variances

    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    design, generator = walks.sample(problem, 7, seed=1), np.random.default_rng(0)
    y = generator.normal(size=(len(design), 1))
    theirs = morris.analyze(problem, design, y[:, 0])
    found = _effects(design, y)[..., 0]
    np.testing.assert_allclose(np.abs(found).mean(axis=0), theirs["mu_star"])
    np.testing.assert_allclose(found.std(axis=0, ddof=1), theirs["sigma"])

    y = generator.normal(3, size=(16 * 5, 1))
    theirs = sobol.analyze(problem, y[:, 0], calc_second_order=False)
    found = _ratio(_variances(y, y, 3))[..., 0]
    np.testing.assert_allclose(found, [theirs["S1"], theirs["ST"]])
