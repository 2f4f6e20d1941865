"""An energy that jumps where the paths can go is refused, and no other."""

import numpy as np
import pytest
import sympy as sp

import glehelpers as gle

from ..conftest import assert_within_errors

X, Y, H = sp.symbols("x y h")
KERNEL = gle.Prony([1.0, 0.5], [0.1, 2.0])
RUN = {"times": [20], "dt": 0.01, "paths": 64}
WELL = X**2 / 2
LENNARD_JONES = 4 * (X**-12 - X**-6)


def model_in(energy, **settings):
    return gle.GLE(KERNEL, gle.Potential(energy, X), **{"kT": 1.0, "x0": 1.2} | settings)


@pytest.mark.quick
@pytest.mark.parametrize("start", [{}, {"equilibrium": True}, {"kT": 0}])
@pytest.mark.parametrize(
    ("energy", "words"),
    [
        (sp.Piecewise((sp.oo, X < 0), (WELL, True)), r"to infinity at \[0.0\]"),
        (WELL + 5 * sp.Heaviside(X), r"by 5 at \[0.0\]"),
        (WELL + 0.1 * sp.sign(X - 0.5), r"by 0.2 at \[0.5\]"),
        (WELL + abs(X - 1) / (X - 1), r"by 2 at \[1.0\]"),
        (WELL + sp.atan(1 / (X - 1)), r"by 3.14 at \[1.0\]"),
    ],
)
def test_a_jump_is_refused_with_its_size_and_place(energy, words, start):
    with pytest.raises(ValueError, match=f"jumps {words}.*smooth wall"):
        gle.simulate(model_in(energy, **start), **RUN)


def test_a_start_inside_an_infinite_wall_is_refused():
    with pytest.raises(ValueError, match="infinite at the start"):
        gle.simulate(model_in(sp.Piecewise((sp.oo, X > 0), (WELL, True))), **RUN)


def test_a_jump_that_the_nominal_model_lacks_is_refused():
    model = gle.GLE(KERNEL, gle.Potential(WELL + H * sp.Heaviside(X), X, h=0.0), kT=1.0)
    with pytest.raises(ValueError, match="jumps by"):
        gle.propagate(model, "x", {"h": (1, 2)}, samples=8, **RUN)


@pytest.mark.parametrize("region", [Y > 1, X**2 + Y**2 > 2, (X > 0.3) & (Y > 0.3)])
def test_a_jump_is_found_with_two_coordinates(region):
    energy = (X**2 + Y**2) / 2 + sp.Piecewise((3, region), (0, True))
    with pytest.raises(ValueError, match="jumps by 3"):
        gle.simulate(gle.GLE(KERNEL, gle.Potential(energy, [X, Y]), kT=1.0), **RUN)


@pytest.mark.parametrize(
    "energy",
    [
        sp.Piecewise((WELL, abs(X) < 1), (abs(X) - sp.Rational(1, 2), True)),
        WELL + sp.Heaviside(X) * X**2,
        WELL + sp.sin(3 * X) / sp.sin(X),
        sp.Piecewise((LENNARD_JONES, X < 2.5), (0, True)),
        sp.Piecewise((-20 * sp.log(1 - X**2 / 4), abs(X) < 2), (sp.oo, True)),
        # One jump is too high up, and the other too far away.
        WELL + 5 * sp.Heaviside(X - 8),
        5 * sp.Heaviside(X - 100),
    ],
    ids=str,
)
def test_a_kink_or_a_jump_that_does_no_harm_is_allowed(energy):
    assert np.isfinite(gle.simulate(model_in(energy), **RUN).x).all()


def test_a_jump_at_the_target_is_allowed():
    run = RUN | {"seed": 1}
    cut, whole = (
        gle.expectation(model_in(energy), gle.PassageTime(2.0), **run)
        for energy in (sp.Piecewise((WELL, X < 2), (0, True)), WELL)
    )
    np.testing.assert_allclose(cut.value, whole.value)


def test_the_suggested_wall_gives_the_mean_of_the_hard_one():
    # This wall lets the paths in by about 0.02, which lowers the mean by 0.01.
    model = model_in(WELL + 2000 * sp.Max(0, -X) ** 2)
    found = gle.expectation(model, "x", times=[20], dt=0.002, paths=2000)
    assert_within_errors(found.value, np.sqrt(2 / np.pi) - 0.01, found.stderr)
