import dataclasses
import inspect

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import glehelpers as gle
from glehelpers._engine.moments import Moments

from ..conftest import assert_matches, assert_within_errors

pytestmark = pytest.mark.quick

GRID = {"times": [0, 1, 3], "dt": 0.02}
RUN = GRID | {"paths": 200}
KERNEL, WELL = gle.Prony([1.0, 0.5], [0.1, 2.0]), gle.Harmonic(1.2)
MODELS = {
    "definite": gle.GLE(KERNEL, WELL, kT=0.7, mass=2.0, x0=0.5),
    "thermal": gle.GLE(KERNEL, WELL, kT=0.7, mass=2.0, x0=0.5, thermal=True),
    "oscillating": gle.GLE(gle.Prony([1, 2], [0.3, 1], [0, 3]), kT=0.7, x0=1, thermal=True),
    "langevin": gle.Langevin(0.8, WELL, kT=0.7, mass=2.0, x0=0.5),
    "ou": gle.OU(1.0, 1.2, 0.3, 2.0),
}
COUPLINGS = ["independent", "common", "force"]


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("stencil", ["central", "forward", "backward"])
@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_matches_the_exact_answer(name, stencil, coupling):
    model, options = MODELS[name], GRID | {"stencil": stencil, "coupling": coupling}
    arguments = model, "msd", list(model.parameters)
    sampled = gle.sensitivity(*arguments, paths=20_000, **options)
    assert_matches(sampled, gle.exact.sensitivity(*arguments, **options))


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("observable", ["x", "v", "vacf", "pacf", "msd", "x_mean", "v_mean"])
@pytest.mark.parametrize("other", ["definite", "oscillating", "langevin"])
def test_every_observable_between_unlike_models(other, observable, coupling):
    larger = gle.GLE(gle.Prony([1, 0.2, 3], [0.1, 1, 5]), WELL, kT=1, x0=0.3, thermal=True)
    options = GRID | {
        "coupling": coupling,
        "correlation": 1 if coupling == "independent" else 0.8,
    }
    arguments = larger, MODELS[other], observable
    sampled = gle.difference(*arguments, paths=20_000, **options)
    assert_matches(sampled, gle.exact.difference(*arguments, **options))


@pytest.mark.slow
@pytest.mark.parametrize("observable", ["vacf", "vacf_fft"])
def test_intervals_cover_95_percent(observable):
    model, seeds = gle.GLE(KERNEL, kT=1.0, thermal=True), 600
    right = gle.exact.sensitivity(model, "vacf", "c1", **GRID | {"times": [1]}).value.item()
    run = {"times": [0, 1], "dt": 0.02, "paths": 400}
    results = [gle.sensitivity(model, observable, "c1", seed=s, **run) for s in range(seeds)]
    covered = np.mean([abs(r.value[0, 1] - right) < 1.96 * r.stderr[0, 1] for r in results])
    assert_within_errors(covered, 0.95, np.sqrt(0.95 * 0.05 / seeds))


@pytest.mark.parametrize("coupling", ["common", "force"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_differs_from_itself_by_exactly_zero(name, coupling):
    result = gle.difference(MODELS[name], MODELS[name], "x", coupling=coupling, **RUN)
    assert not result.value.any() and not result.var_diff.any() and result.s_star == 0


def test_no_two_paths_share_noise_and_each_keeps_its_own(model):
    many = gle.simulate(model, times=[0.1], dt=0.01, paths=100_000, seed=0).v[:, 0]
    assert len(np.unique(many)) == len(many)
    few = gle.simulate(model, times=[0, 0.03, 0.1], dt=0.01, paths=70, seed=0).v[:, -1]
    assert (few == many[:70]).all()


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_two_simulations_share_noise_as_the_coupling_says(model, coupling):
    other = gle.GLE(gle.Prony([1, 0.5, 0.2], [0.1, 2, 1]), WELL, kT=1.0, thermal=True)
    a, b = (
        gle.simulate(m, paths=20_000, seed=4, coupling=coupling, **GRID) for m in (model, other)
    )
    right = gle.exact.difference(model, other, "v", coupling=coupling, **GRID).var_diff
    assert_within_errors((a.v - b.v).var(axis=0), right, right * np.sqrt(2 / 20_000))


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_si_units_give_the_same_answer(coupling):
    def scaled(kg, m, s):
        kernel = gle.PowerLaw(kg / s**1.5, 0.5).prony(4, (0.1 * s, 100 * s)).replace(c2=0)
        well = gle.Harmonic(kg**0.5 / s)
        model = gle.GLE(kernel, well, kT=kg * (m / s) ** 2, mass=kg, v0=m / s)
        run = {"times": [s, 2 * s], "dt": 0.01 * s, "paths": 200, "seed": 1}
        result = gle.sensitivity(
            model, "vacf", list(model.parameters), coupling=coupling, **run
        )
        return result.value * result.eps[:, None]

    np.testing.assert_allclose(
        scaled(3e-26, 1e-10, 1e-12), scaled(1, 1, 1), rtol=1e-6, atol=1e-12
    )


def test_a_new_well_has_a_sensitivity_where_its_parameter_is_0():
    @dataclasses.dataclass(frozen=True)
    class Quartic(gle.potentials.EvenWell):
        a: float

        @property
        def coefficients(self):
            return 0.0, self.a

    # From rest at x = 1 the force is −a, so x falls by a·t²/2.
    resting = gle.Langevin(0, Quartic(0.0), kT=0, x0=1, v0=0)
    found = gle.sensitivity(resting, "x", "a", times=[0.1], dt=0.01, paths=2)
    assert found.value.item() == pytest.approx(-0.005, rel=1e-6)


def test_merged_moments_are_those_of_the_whole_sample(model):
    run = GRID | {"paths": 70_001, "seed": 2}
    result = gle.expectation(model, lambda x, v: x**3, **run)
    cubes = gle.simulate(model, coupling="force", **run).x[:, 1:] ** 3
    np.testing.assert_allclose(result.stderr[1:], stats.sem(cubes))
    kurtosis = stats.kurtosis(cubes, fisher=False)
    np.testing.assert_allclose(result.effective_paths[1:], len(cubes) / kurtosis)


def test_a_result_says_when_rare_paths_carry_it(model):
    assert not Moments(1000, np.array([0.0, 3.0, 3.0, 3.0])).reliable
    rare = gle.expectation(model, lambda x, v: x == x.max(), times=[1], dt=0.1, paths=1000)
    assert "Unreliable" in repr(rare)
    assert "Unreliable" not in repr(gle.expectation(model, "x", **RUN))


def test_a_result_records_its_seed_and_plots(model):
    first = gle.sensitivity(model, "vacf", "all", **RUN)
    again = gle.sensitivity(model, "vacf", "all", seed=first.seed, **RUN)
    assert (first.value == again.value).all()
    assert first.wrt == ("c1", "c2", "tau1", "tau2", "omega", "kT", "mass")
    assert [line.get_label() for line in first.plot().lines] == list(first.wrt)


def ask(observable="v", wrt="c1", model=MODELS["definite"], **changes):
    return lambda: gle.sensitivity(model, observable, wrt, **RUN | changes)


X, Y, A = sp.symbols("x y a")
BAD = {
    "c2 must be 0 or more": lambda: gle.Prony([1, -1], [1, 1]),
    "tau1 must be positive": lambda: gle.Prony([1], [0]),
    "c must be finite": lambda: gle.Prony([np.nan], [1]),
    "c has 2, tau has 1": lambda: gle.Prony([1, 1], [1]),
    "kT must be 0 or more": lambda: gle.GLE(KERNEL, kT=-1),
    "exponent must lie": lambda: gle.PowerLaw(1, 1.0),
    "no value for the symbol a": lambda: gle.Potential(A * X, X),
    "x0 must have one entry": lambda: gle.GLE(
        KERNEL, gle.Potential(X * Y, [X, Y]), kT=1, x0=[1]
    ),
    "'c9'; choose from: c1": ask(wrt="c9"),
    "observable 'w'; choose from: x": ask("w"),
    "coupling 'same'; choose from: independent": ask(coupling="same"),
    "eps must be positive": ask(eps=0),
    "c2=0.5 out of its range.*forward": ask(wrt=["c1", "c2"], eps=0.6),
    "x0 is 0": ask("pacf", model=gle.GLE(KERNEL, kT=1)),
    "times must be sorted": ask(times=[2, 1]),
    "times must be multiples": ask(times=[0.005]),
    "evenly spaced": ask("vacf_fft"),
    "paths must be": ask(paths=1),
    "NaN or infinity": ask(lambda x, v: x * np.nan),
    "dt=3 is too large": ask(times=[3], dt=3),
    "became unstable.*dt": ask(
        model=gle.GLE(KERNEL, gle.Potential(X**4, X), kT=100), times=[50], dt=0.5
    ),
    "paths=1000000000000.*memory": lambda: gle.simulate(MODELS["ou"], paths=1e12, **GRID),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()


def test_text_is_never_evaluated():
    with pytest.raises(TypeError, match="never evaluated"):
        gle.Potential("x**2", X)
    odd = sp.Symbol("raise SystemExit")
    model = gle.Langevin(0, gle.Potential(odd * X, X, **{odd.name: 2.0}), kT=0)
    assert gle.simulate(model, times=[1], dt=0.5, paths=1).v.item() == -1


@pytest.mark.parametrize(
    "call", [gle.expectation, gle.sensitivity, gle.difference, gle.morris, gle.sobol]
)
def test_the_shared_keywords_show_in_help_and_in_errors(call, model):
    parameters = inspect.signature(call).parameters
    assert {"times", "dt", "paths", "seed", "executor", "burn_in"} <= parameters.keys()
    with pytest.raises(TypeError, match=f"{call.__name__}.*unexpected.*'pahts'"):
        call(model, times=[1], dt=0.1, pahts=10)
