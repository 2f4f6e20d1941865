import pickle

import numpy as np
import pytest
from scipy import stats

import glehelpers as gle
from tests.conftest import assert_within_errors

pytestmark = pytest.mark.quick

RUN = {"times": [0.0, 1.0, 2.0], "dt": 0.1, "paths": 4000, "seed": 1}
# Errors from 16 groups follow Student's t, whose tail at 12 is a normal's at 6.
STUDENT = 2


def exact(models, observable="x"):
    run = {"times": RUN["times"], "dt": RUN["dt"]}
    return np.array([gle.exact.expectation(m, observable, **run).value for m in models])


@pytest.mark.parametrize("law", [(1.0, 3.0), stats.norm(2, 0.5), stats.beta(2, 5, scale=2)])
def test_a_linear_map_keeps_the_shape_of_its_distribution(law):
    found = gle.propagate(gle.OU(1.0, 0.0, 0.3, 2.0), "x", {"x0": law}, samples=512, **RUN)
    law, decay = stats.uniform(1, 2) if isinstance(law, tuple) else law, np.exp(-found.t)
    # The outermost of 512 draws falls anywhere in its share, and can move the spread by 3%.
    np.testing.assert_allclose(found.std, law.std() * decay, rtol=0.04)
    error = STUDENT * found.stderr + 0.001 * found.std
    assert_within_errors(found.value, law.mean() * decay, error)
    for level in 0.5, 0.9:
        offsets = np.outer(np.array(law.interval(level)) - law.mean(), decay)
        np.testing.assert_allclose(found.interval(level) - found.value, offsets, atol=0.02)


@pytest.mark.parametrize("coupling", ["common", "force", "independent"])
def test_the_noise_of_the_paths_is_kept_out_of_the_spread(model, coupling):
    # On independent paths each mean has a noise of 0.04, which would double the spread.
    uncertain, run = {"c1": (0.9, 1.1), "omega": stats.norm(1, 0.02)}, RUN | {"paths": 500}
    found = gle.propagate(model, "x", uncertain, samples=512, coupling=coupling, **run)
    points = zip(*found.draws.values(), strict=True)
    right = exact(model.replace(c1=c1, omega=omega) for c1, omega in points)
    assert_within_errors(found.value, right.mean(axis=0), STUDENT * found.stderr)
    # There the error of the spread comes from all the models, and not from 16 numbers.
    student = 1 if coupling == "independent" else STUDENT
    assert_within_errors(found.std, right.std(axis=0), student * found.std_stderr)
    np.testing.assert_allclose(found.predictions.std(axis=0), found.std, atol=1e-15)

    assert abs(np.corrcoef(*found.draws.values())[0, 1]) < 0.05


def test_the_error_bars_match_the_scatter_over_seeds(model):
    models = [model.replace(c1=c1) for c1 in (0.8, 1.0, 1.1, 1.3)]
    found = [
        gle.propagate(model, "v", models, **RUN | {"times": [2], "seed": i}) for i in range(200)
    ]
    right = exact(models, "v")[:, -1]
    for name, value in ("value", right.mean()), ("std", right.std(ddof=1)):
        misses = np.array([getattr(result, name) - value for result in found])
        errors = [result.stderr if name == "value" else result.std_stderr for result in found]
        assert_within_errors(np.sqrt(np.mean(misses**2)) / np.mean(errors), 1, 1 / 20)


def test_a_spread_that_is_only_noise_is_withheld(model):
    run = RUN | {"times": np.arange(0, 50, 10)}
    found = gle.propagate(model.replace(x0=0, v0=0), "x", {"kT": (0.5, 2.0)}, samples=32, **run)
    assert_within_errors(found.std, 0 * found.std, STUDENT * found.std_stderr)
    assert not found.reliable[1:].all() and "lost in the noise" in str(found)
    assert (np.diff(found.interval(0.9), axis=0)[0, 1:] > 3 * found.std[1:]).all()


def test_a_heavy_tail_is_noted_and_a_histogram_is_a_distribution():
    histogram = stats.rv_histogram(([1, 1], [1, 2, 3]))
    for law, noted in (stats.lognorm(1.5), True), (histogram, False):
        found = gle.propagate(gle.OU(1.0, 0.0, 0.3, 2.0), "x", {"x0": law}, **RUN)
        assert ("few draws carry" in str(found)) == noted


def test_a_start_that_the_listed_models_lack_is_not_passed_over(model):
    with pytest.warns(UserWarning, match="x0=2.0, but the listed models .* x0=0.5"):
        gle.propagate(model.replace(x0=2), "x", [model, model.replace(c1=2)], **RUN)


def test_a_fitted_trap_varies_along_with_its_kernels():
    t, rng = np.geomspace(0.01, 100, 40), np.random.default_rng(1)
    curves = 4 * -np.expm1(-t / 2) * rng.normal(1, 0.05, (12, 1))
    fit = gle.fit_prony(t, curves, modes=1, quantity="msd", kT=1.0, mass=0, stiffness="fit")
    well = gle.Harmonic(np.sqrt(fit.stiffness))
    bead = gle.GLE(fit.kernel, well, kT=1.0, mass=0, equilibrium=True)
    found = gle.propagate(bead, "msd", fit.resample(20, seed=1), **RUN | {"times": [30]})
    # The plateau is 2kT over the stiffness, whatever the kernel.
    spread = fit.stiffness_error(20, seed=1) / fit.stiffness
    np.testing.assert_allclose(found.std / found.value, spread, rtol=0.1)
    with pytest.raises(TypeError, match="resample"):
        gle.propagate(bead, "msd", fit, **RUN)

    copies = [kernel.replace(c1=kernel.c[0]) for kernel in fit.resample(20, seed=1)]
    as_released = [gle.Prony(kernel.c, kernel.tau) for kernel in copies]
    for old, kernel in zip(as_released, copies, strict=True):
        vars(old)["_trap_factor"] = kernel.trap_factor  # As release d9dd60c pickled it.
    for kernels in copies, as_released:
        kernels = pickle.loads(pickle.dumps(kernels))
        assert gle.propagate(bead, "msd", kernels, **RUN | {"times": [30]}).std == found.std


@pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
def test_the_kernels_of_a_fit_stand_in_for_the_models_own(model):
    t = np.linspace(0, 8, 100)
    noisy = 2 * np.exp(-2 * t) + 0.05 * np.random.default_rng(1).standard_normal(100)
    kernels = gle.fit_prony(t, noisy, modes=1).resample(40, seed=1)
    found = gle.propagate(model, "x", kernels, coupling="force", **RUN)
    right = exact(gle.GLE(kernel, model.potential, kT=1.0, x0=0.5) for kernel in kernels)
    assert_within_errors(found.std, right.std(axis=0, ddof=1), STUDENT * found.std_stderr)
    assert "40 models" in str(found) and "95% interval" in found._repr_html_()
    frame = found.to_frame()
    assert (frame.low == found.interval(0.95)[0]).all() and (frame["std"] == found.std).all()
    assert len(found.plot().lines) == 3
    few = gle.propagate(model, "x", kernels, samples=10, **RUN)
    assert "90% interval" in str(few)
    with pytest.raises(ValueError, match="at least 20 samples"):
        few.interval(0.95)
    with pytest.raises(ValueError, match="between 0 and 1"):
        few.interval(95)


def test_a_sorted_list_is_sampled_at_random():
    models = [gle.OU(1.0, 0.0, 0.0, x0) for x0 in np.linspace(0, 1, 200)]
    run = {"times": [0], "dt": 1, "paths": 2, "samples": 20}
    found = [gle.propagate(models[0], "x", models, seed=i, **run) for i in (*range(100), 0)]
    variances = np.array([result.std[0] ** 2 for result in found[:-1]])
    right = np.var(np.linspace(0, 1, 200), ddof=1)
    assert_within_errors(variances.mean(), right, stats.sem(variances))
    assert found[-1].std == found[0].std and len(np.unique(found[0].predictions)) == 20


def test_too_many_times_for_the_memory_are_refused(model):
    run = RUN | {"times": 0.1 * np.arange(10**7), "samples": 1024}
    with pytest.raises(ValueError, match=r"10,000,000 times of 1,024 models needs .* GB"):
        gle.propagate(model, "x", {"c1": (1, 2)}, **run)


def test_a_passage_time_that_is_cut_short_says_so():
    bead = gle.Langevin(1.0, gle.DoubleWell(1.0), kT=1.0, x0=-1.0)
    run = {"times": [2.0, 1e4], "dt": 0.1, "paths": 200, "samples": 4, "seed": 1}
    found = gle.propagate(bead, gle.PassageTime(0.0), {"height": (0.5, 1.5)}, **run)
    assert found.cut_short.tolist() == [True, False] and "cut short" in str(found)


@pytest.mark.parametrize(
    ("uncertain", "words"),
    [
        ({"c2": stats.norm(0.5, 0.5)}, "draws of c2, -.* leave its range"),
        ({"tau1": (0.0, 1.0)}, "ends of tau1.* leave its range"),
        ({"c1": (2.0, 1.0)}, "range of c1"),
        ({"c1": stats.norm}, "frozen"),
        ({"c1": 0.1}, "frozen"),
        ({"c1": stats.norm(1, -1)}, "distribution of c1"),
        ({"c1": stats.norm([1, 2], 0.1)}, "distribution of c1"),
        ({"c7": (0, 1)}, "c7"),
        ({}, "empty"),
        ([], "at least 2"),
        ([1.0, 2.0], r"uncertain\[0\]"),
        ("c1", "must map names"),
    ],
)
def test_bad_input_is_refused_by_name(model, uncertain, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gle.propagate(model, "x", uncertain, **RUN)
