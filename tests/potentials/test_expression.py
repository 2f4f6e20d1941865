"""Potentials as people write them, against mpmath's numerical derivative of the energy."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import glehelpers as gle

X, Y, A = sp.symbols("x y a")
R = sp.sqrt(X**2 + Y**2)
KERNEL = gle.Prony([1.0], [0.5])
SIZES = [
    2e-16,
    1e-9,
    1e-5,
    1e-3,
    0.02,
    0.08,
    0.3,
    1.7,
    14.5,
    30.0,
    95.0,
    240.0,
    360.0,
    705.0,
    720.0,
    1e4,
    1e6,
]
POSITIVE = np.array(SIZES)
EVERYWHERE = np.r_[0, POSITIVE, -POSITIVE]


def gaussian(centre):
    return sp.exp(-A * (X - centre) ** 2)


# The energy, a value for a, and the points.
TABLE = {
    "power": (X**A, 4.0, EVERYWHERE),
    "scaled power": ((X / 2) ** A, 2.0, EVERYWHERE),
    "power of the size": (abs(X) ** A, 1.3, EVERYWHERE),
    "power of the square": ((X**2) ** A, 0.8, EVERYWHERE),
    "one-sided wall": (sp.Max(X, 0) ** A, 2.5, EVERYWHERE),
    "log cosh": (sp.log(sp.cosh(A * X)) / A, 50.0, EVERYWHERE),
    "softplus": (sp.log(1 + sp.exp(X)), None, EVERYWHERE),
    "squared softplus": (sp.log(1 + sp.exp(A * X)) ** 2, 3.0, EVERYWHERE),
    "softplus in base 10": (sp.log(1 + 10**X), None, EVERYWHERE),
    "softplus in base a": (sp.log(1 + A**X), 2.0, EVERYWHERE),
    "two states": (-sp.log(gaussian(1) + gaussian(-1) / 3), 8.0, EVERYWHERE),
    "three states": (-sp.log(gaussian(1) + gaussian(0) + gaussian(-2)), 2.0, EVERYWHERE),
    "Woods-Saxon": (-1 / (1 + sp.exp((abs(X) - 2) / A)), 0.5, EVERYWHERE),
    "sigmoid": (sp.exp(X) / (1 + sp.exp(X)), None, EVERYWHERE),
    "Eckart": (A / sp.cosh(X) ** 2, 2.0, EVERYWHERE),
    "sech": (-(sp.sech(A * X) ** 2), 3.0, EVERYWHERE),
    "tanh": (X * sp.tanh(A * X), 3.0, EVERYWHERE),
    "tanh by hand": (X * sp.sinh(X) / sp.cosh(X), None, EVERYWHERE),
    "damped cosh": (sp.exp(-(X**2)) * sp.cosh(A * X), 2.0, EVERYWHERE),
    "soft maximum": ((sp.exp(X) + sp.exp(-2 * X)) ** (1 / A), 1e4, EVERYWHERE),
    "Gumbel": (sp.exp(-sp.exp(-X)), None, np.r_[POSITIVE, 0, -1.7, -30, -720]),
    "Morse": ((1 - sp.exp(-A * X)) ** 2, 1.5, np.r_[POSITIVE, 0, -1.7, -95]),
    "Toda": (sp.exp(-X) + X, None, np.r_[POSITIVE, 0, -1.7, -705]),
    "cosh": (sp.cosh(X) - sp.cos(X), None, EVERYWHERE[abs(EVERYWHERE) < 710]),
    "washboard": (-sp.cos(A * X) - X / 3, 2.0, EVERYWHERE),
    "Huber": (sp.Piecewise((X**2 / 2, abs(X) < A), (A * abs(X), True)), 1.0, EVERYWHERE),
    "soft Coulomb": (-1 / sp.sqrt(X**2 + A**2), 0.1, EVERYWHERE),
    "Cauchy": (sp.log(1 + X**2) + sp.atan(X) + sp.asinh(X), None, EVERYWHERE),
    "error function": (X * sp.erf(X), None, EVERYWHERE),
    "sinc": (sp.sin(0.1 * X) ** 3 / X**3, None, EVERYWHERE),
    "freely jointed chain": (sp.log(sp.sinh(X) / X), None, EVERYWHERE),
    "Langevin function": (A * (sp.coth(X) - 1 / X), 1.5, EVERYWHERE),
    "Langevin over x": ((sp.coth(A * X) - 1 / (A * X)) / X, 40.0, EVERYWHERE),
    "versine": (A * (1 - sp.cos(X)) / X**2, 1.5, EVERYWHERE),
    "shifted sinc": (sp.sinc(X - A), 1.5, 1.5 + EVERYWHERE),
    "Ewald": (sp.erf(A * abs(X)) / abs(X), 2.0, EVERYWHERE),
    "root less one": ((sp.sqrt(1 + X**2) - 1) / X**2, None, EVERYWHERE),
    "sinc with a narrow dip": (sp.sin(X) / X * (1 - gaussian(0.02)), 1e6, EVERYWHERE),
    "x coth x": (X * sp.coth(X), None, EVERYWHERE),
    "Bernoulli": (X / (sp.exp(X) - 1), None, EVERYWHERE),
    "bump": (sp.exp(-1 / X**2), None, EVERYWHERE),
    "Coleman-Weinberg": (X**4 * sp.log(X**2), None, EVERYWHERE),
    "Lennard-Jones": (4 * (X**-12 - X**-6), None, POSITIVE),
    "Mie": (X ** (-2 * A) - 2 * X**-A, 4.5, POSITIVE),
    "Buckingham": (sp.exp(-A * X) - X**-6, 3.0, POSITIVE),
    "Yukawa": (sp.exp(-A * X) / X, 1.0, POSITIVE),
    "entropy": (X * sp.log(X), None, POSITIVE),
    "FENE": (-sp.log(1 - (X / A) ** 2), 1.5, np.array([0, 0.3, -1.4999])),
}


def reference(energy, a, x):
    """U and −U′, from the energy alone, by points on either side."""
    exact = energy.xreplace({f: sp.Rational(f) for f in energy.atoms(sp.Float)})
    function = sp.lambdify([X, A], exact.rewrite(sp.sinc, sp.sin), "mpmath")
    with mpmath.workdps(300):
        step = mpmath.mpf(10) ** -80
        above, below = (function(mpmath.mpf(x) + h, mpmath.mpf(a or 0)) for h in (step, -step))
        return float((above + below) / 2), float((below - above) / (2 * step))


def compiled_force(potential, x):
    """From one step of a particle so heavy that it stays where it is."""
    model = gle.Langevin(0, potential, kT=0, mass=1e100, x0=x, v0=0)
    return gle.simulate(model, times=[1e-150], dt=1e-150, paths=1).v.squeeze() * 1e250


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLE)
def test_a_force_that_is_finite_on_paper_is_right(name):
    energy, a, points = TABLE[name]
    potential = gle.Potential(energy, X, **({"a": a} if a else {}))
    energies, forces = np.transpose([reference(energy, a, x) for x in points.tolist()])
    close = {"rtol": 1e-9, "atol": 1e-10}
    np.testing.assert_allclose(potential.energy(points), energies, **close)
    np.testing.assert_allclose(potential.force(points), forces, **close)
    np.testing.assert_allclose([compiled_force(potential, x) for x in points], forces, **close)


# The energy, a value for a, and the points at which it is 0/0.
QUOTIENTS = {
    "switching function": ((1 - X**6) / (1 - X**12), None, [1, -1]),
    "the same, multiplied out": (sp.expand((1 - X**6) / (1 - X**12)), None, [1]),
    "the same, shifted": ((1 - ((X - 2) / A) ** 8) / (1 - ((X - 2) / A) ** 14), 0.5, [2.5]),
    "the same, to any power": ((1 - abs(X) ** A) / (1 - abs(X) ** (2 * A)), 4.5, [-1]),
    "a product of two": (
        (1 - X**6) / (1 - X**12) * (1 - (X / 2) ** 6) / (1 - (X / 2) ** 12),
        None,
        [1, 2],
    ),
    "Dirichlet": (sp.sin(A * X) / sp.sin(X), 3.0, [0, np.pi, -100 * np.pi]),
    "Dirichlet squared": ((sp.sin(3 * X) / sp.sin(X)) ** 2, None, [np.pi]),
    "Fejér": ((1 - sp.cos(3 * X)) / (1 - sp.cos(X)), None, [2 * np.pi]),
    "a quotient that is 0": ((1 - sp.cos(2 * X)) / sp.sin(X), None, [np.pi]),
    "cotangent": (sp.sin(2 * X) * sp.cot(X), None, [np.pi]),
    "over a logarithm": (X / sp.log(1 + X), None, [0]),
    "inside a logarithm": (sp.log(3 + (X - 1) / sp.log(X)), None, [1]),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (i > 0)) for i, n in enumerate(QUOTIENTS)],
)
def test_the_force_is_right_at_any_distance_from_zero_over_zero(name):
    energy, a, zeros = QUOTIENTS[name]
    potential = gle.Potential(energy, X, **({"a": a} if a else {}))
    offsets = np.geomspace(1e-15, 0.1, 29)
    points = np.add.outer(zeros, np.r_[0, offsets, -offsets]).ravel()
    forces = [reference(energy, a, x)[1] for x in points.tolist()]
    # Where the series hands over to the plain formula, both are good to about 1e-7.
    close = {"atol": 1e-5 * np.abs(forces).max()}
    np.testing.assert_allclose(potential.force(points), forces, **close)
    np.testing.assert_allclose([compiled_force(potential, x) for x in points], forces, **close)


def test_a_switching_function_of_a_distance_in_other_units():
    well = gle.Potential((1 - (R / A) ** 6) / (1 - (R / A) ** 12), [X, Y], a=1.0).replace(
        a=5e-10
    )
    # It is 1/(1 + (r/a)⁶), whose slope at r = a is −1.5/a.
    np.testing.assert_allclose(well.force([3e-10, 4e-10]), [1.8e9, 2.4e9])
    fixed = gle.Potential((1 - (X / 3e-10) ** 6) / (1 - (X / 3e-10) ** 12), X)
    np.testing.assert_allclose([*fixed.force(3e-10), compiled_force(fixed, 3e-10)], 5e9)


def test_a_true_pole_of_the_same_denominator_stays():
    well = gle.Potential((1 - X**5) / (1 - X**10), X)
    np.testing.assert_allclose(well.energy([1, -1 + 1e-6]), [0.5, 2e5], rtol=1e-5)


@pytest.mark.parametrize(
    ("energy", "force"),
    [(sp.log(1 + sp.exp(40 * (X - 30.0))), -20), (sp.exp(-40 * (X - 30.0)), 40)],
)
def test_a_distant_wall_whose_factor_no_float_can_hold(energy, force):
    well = gle.Potential(energy, X)
    np.testing.assert_allclose([*well.force(30), compiled_force(well, 30.0)], force)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("energy", "force"),
    [
        (R**A, [0, 0]),
        ((R - 1) ** 2 + A * Y, [0, -1.5]),
        (sp.sin(X) / X + X + A * (Y - 1) ** 2, [-1, 3]),
    ],
)
def test_the_origin_of_two_coordinates(energy, force):
    potential = gle.Potential(energy, [X, Y], a=1.5)
    np.testing.assert_allclose(potential.force([0, 0]), force, atol=1e-12)
    run = gle.simulate(gle.GLE(KERNEL, potential, kT=0, v0=0), times=[0.1], dt=0.1, paths=1)
    np.testing.assert_allclose(run.x.ravel() / (0.1**2 / 2), force, atol=1e-12)


def test_zero_over_zero_away_from_the_start_names_the_potential():
    potential = gle.Potential(X**4 * sp.log(X**2) + Y, [X, Y])
    with pytest.raises(ValueError, match=r"force of Potential.* at \[0.0, -0.005"):
        gle.simulate(gle.GLE(KERNEL, potential, kT=0, v0=0), times=[1], dt=0.1, paths=1)


@pytest.mark.parametrize(
    "energy",
    [
        (1 - sp.cos(A * R)) / R**2,
        sp.log(sp.sinh(X - Y) / (X - Y)) + sp.log(sp.sinh(A * Y) / Y),
        sp.sin(X) * (1 - sp.cos(A * Y)) / (X * Y**2),
    ],
)
@pytest.mark.parametrize("size", [1e-15, 1e-8, 1e-4, 0.05, 1.0])
def test_zero_over_zero_in_two_coordinates(energy, size):
    x, y = size, -0.7 * size
    along_x, along_y = (
        energy.subs(Y, sp.Rational(y)),
        energy.subs({X: sp.Rational(x), Y: X}, simultaneous=True),
    )
    right = reference(along_x, 1.5, x)[1], reference(along_y, 1.5, y)[1]
    potential = gle.Potential(energy, [X, Y], a=1.5)
    np.testing.assert_allclose(potential.force([x, y]), right, rtol=1e-7)
    np.testing.assert_allclose(compiled_force(potential, [x, y]), right, rtol=1e-7)


def test_a_slow_start_from_zero_over_zero():
    # The force is −a/3 to within x², and the bath has had no time to act.
    model = gle.GLE(KERNEL, gle.Potential(A * (sp.coth(X) - 1 / X), X, a=1.5), kT=0, v0=0)
    found = gle.sensitivity(model, "x", "a", times=[0.01], dt=1e-5, paths=2)
    np.testing.assert_allclose(found.value, -(0.01**2) / 6, rtol=1e-4)


def test_a_start_where_rounding_wins_and_no_series_is_found_is_refused():
    potential = gle.Potential((1 - sp.cos(X)) / abs(X) ** A, X, a=0.5)
    with pytest.raises(ValueError, match=r"force of Potential.* lost to rounding near \[0.0\]"):
        gle.simulate(gle.Langevin(1, potential, kT=1), times=[1], dt=0.1, paths=1)


@pytest.mark.parametrize("rest", [0, sp.erf(X)], ids=["on tiles", "path by path"])
def test_a_path_that_jumps_a_wall_stops_the_run(rest):
    def run(strength):
        fene = gle.Potential(-A * sp.log(1 - X**2) + rest, X, a=strength)
        return gle.simulate(gle.GLE(KERNEL, fene, kT=1.0), times=[10], dt=0.01, paths=1000)

    assert np.abs(run(30.0).x).max() < 1
    with pytest.raises(ValueError, match=r"jumped a wall of Potential.*a=0.5.*smaller dt"):
        run(0.5)


def test_a_logarithm_that_is_negative_from_the_start_is_that_of_the_size():
    wells = (gle.Potential(X**2 - 9 * sp.log(x), X) for x in (X, -X))
    a, b = (gle.Langevin(1, well, kT=0.1, x0=-2.0) for well in wells)
    assert gle.difference(a, b, "x", times=[1], dt=0.01, paths=10).var_diff < 1e-24


def test_an_energy_is_infinite_only_if_its_value_is():
    well = gle.Potential(sp.log(1 + sp.erf(X)), X)
    assert well.energy(-7) == pytest.approx(float(mpmath.log(mpmath.erfc(7))))
    assert gle.Potential(1 / X**2, X).energy(0) == np.inf


def test_a_power_from_rest_at_zero_is_the_quartic_well():
    wells = gle.Potential(X**A, X, a=4.0), gle.Potential(X**4, X)
    a, b = (gle.GLE(KERNEL, well, kT=1.0, v0=0.0) for well in wells)
    assert gle.difference(a, b, "x", times=[3], dt=0.01, paths=100).var_diff < 1e-22


def test_a_start_at_zero_over_zero_runs_like_its_neighbour():
    well = gle.Potential(sp.log(sp.sinh(A * X) / X) + X / 2, X, a=3.0)
    a, b = (gle.GLE(KERNEL, well, kT=0, x0=x0, v0=0.0) for x0 in (0.0, 1e-5))
    assert abs(gle.difference(a, b, "x", times=[3], dt=0.01, paths=2).value) < 1e-4
    assert gle.sensitivity(a, "x", "a", times=[3], dt=0.01, paths=2).value > 0


def test_boltzmanns_law_in_a_sharp_v():
    # Nearly U = |x|, where E|X| = kT. A path past 14.2 overflows cosh.
    well = gle.Potential(sp.log(sp.cosh(A * X)) / A, X, a=50.0)
    model = gle.Langevin(0.7, well, kT=3.0)
    found = gle.expectation(model, lambda x, v: abs(x), times=[100], dt=0.02, paths=2000)
    assert abs(found.value - 3) < 6 * found.stderr


@pytest.mark.quick
@pytest.mark.parametrize("energy", [1 / X**2, sp.log(X), X * sp.log(X), sp.sqrt(abs(X))])
def test_a_start_with_no_finite_force_is_refused(energy):
    with pytest.raises(ValueError, match=r"force of Potential.* is not finite at \[0.0\]"):
        gle.simulate(gle.Langevin(1, gle.Potential(energy, X), kT=1), times=[1], dt=1, paths=1)


def test_an_energy_with_no_value_is_refused():
    with pytest.raises(ValueError, match=r"energy of Potential.* undefined at \[-2.0\]"):
        gle.Potential(sp.log(X), X).energy([1.0, -2.0])


@pytest.mark.parametrize(
    ("energy", "v0", "where"),
    [
        (X**1.5 / 1e9, -1.0, r"\[-0.00[45].*t = 1.01\."),
        (sp.log(sp.erfc(X)) / 1e9, 10.0, r"\[2[67]\..*t = 2\.[56]"),
    ],
)
def test_a_force_that_fails_on_the_way_names_the_potential_and_not_dt(energy, v0, where):
    model = gle.Langevin(0, gle.Potential(energy, X), kT=0, x0=1.005, v0=v0)
    with pytest.raises(ValueError, match=f"force of Potential.* at {where}") as error:
        gle.simulate(model, times=[50], dt=0.01, paths=1)
    assert "dt" not in str(error.value)


def test_the_model_that_failed_is_the_one_named():
    model = gle.GLE(KERNEL, gle.Potential(X**A, X, a=4.0), kT=1.0, x0=1.0, v0=0.0)
    with pytest.raises(ValueError, match=r"a=4.004\) cannot be computed at \[-.*Abs"):
        run = {"times": [5], "dt": 0.01, "paths": 1000, "stencil": "forward"}
        gle.sensitivity(model, "x", ["c1", "a"], **run)


@pytest.mark.parametrize("energy", [X**4, sp.cosh(X), X**6 - X**4, -(X**4)])
def test_a_runaway_blames_the_step_and_names_the_potential(energy):
    model = gle.GLE(KERNEL, gle.Potential(energy, X), kT=100)
    with pytest.raises(ValueError, match=r"unstable.*smaller dt.*Potential\("):
        gle.expectation(model, "x", times=[50], dt=0.5, paths=1000)
