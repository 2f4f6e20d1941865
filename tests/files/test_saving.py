import contextlib
import json
import os
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import glehelpers as gle
from glehelpers.files import _expression_tree

# Files that version 1 of the format wrote. They never change.
VERSION_1 = Path(__file__).parent.parent / "released" / "format-1"
KERNEL = gle.Prony([1.0, 1 / 3], [0.1, 2.0])
x, y, odd = sp.Symbol("x"), sp.Symbol("y", real=True), sp.Symbol('__import__("os") é\n')
a, k = sp.Symbol("a", positive=True), sp.Symbol("k", integer=True)
POINTS = np.array([-3, -2.2, -1, 0, 0.7, 2, 3])
MODELS = {
    "ou": gle.OU(1.0, 0.1, 0.3, 2.0),
    "langevin": gle.Langevin(2.0, gle.DoubleWell(1.5), kT=0.5, mass=0, equilibrium=True),
    "free": gle.GLE(gle.Prony([1.0, 2.0], [0.1, 0.3], [0, 4.0]), kT=1.0, mass=2.0, v0=-1.0),
    "harmonic": gle.GLE(KERNEL, gle.Harmonic(0.7), kT=1.0, x0=0.1, thermal=True),
    "table": gle.GLE(KERNEL, gle.Tabulated(POINTS, POINTS**2 / 3, scale=1.1), kT=1.0),
    "angle": gle.GLE(KERNEL, gle.Tabulated(POINTS, np.cos(POINTS), 2 * np.pi), kT=1.0),
    "formula": gle.GLE(
        KERNEL,
        gle.Potential(
            a * (1 - sp.exp(-0.1 * (x - y))) ** 2
            + sp.Float("0.3", 30) * sp.sqrt(1 + x**2) / sp.pi
            + sp.Piecewise((odd * y**2 / 3, (y > 0) & (x <= 2)), (0, True)),
            [y, x],
            a=2.0,
            **{odd.name: 0.5},
        ),
        kT=1.0,
        x0=(0.1, 0.2),
    ),
}


def paths_of(model):
    return gle.simulate(model, times=[0, 0.2], dt=0.01, paths=4, seed=1).x


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.quick] * (n != "formula")) for n in MODELS]
)
def test_a_loaded_model_is_the_saved_one(name, tmp_path):
    gle.save(model := MODELS[name], tmp_path / "model.json")
    for path in tmp_path / "model.json", VERSION_1 / f"{name}.json":
        loaded = gle.load(path)
        # The text of a model seeds its independent noise.
        assert loaded == model and repr(loaded) == repr(model)
        np.testing.assert_array_equal(paths_of(loaded), paths_of(model))


@pytest.mark.quick
def test_a_list_of_models_is_version_2_and_one_model_stays_version_1(tmp_path):
    models, path = [MODELS[name] for name in ("harmonic", "angle", "ou")], tmp_path / "saved"
    for saved, version in (models, 2), ([], 2), (models[0], 1):
        gle.save(saved, path)
        assert gle.load(path) == saved and json.loads(path.read_bytes())["version"] == version
    assert gle.load(VERSION_1.with_name("format-2") / "list.json") == models
    with pytest.raises(TypeError, match=r"model\[1\]"):
        gle.save([models[0], KERNEL], path)


@pytest.mark.parametrize(
    "energy",
    [
        sp.Sum(sp.cos(k * x) / k**2, (k, 1, 4)),
        sp.factor(2 * x**2 + 4),
        sp.Max(0, x - 1) ** 2 + sp.Abs(x) ** 2.5 + sp.Heaviside(x) * x**2 + sp.erf(x) * sp.E,
        sp.log(sp.cosh(100_000 * x)) + sp.exp(-5000 * x**2) + 1e-300 * x + 10**30 * sp.atan(x),
        sp.Integer(0),
        sp.log(1 + sp.exp(40 * (x - 30))) / 40 + x**2000,
        sp.log(1 + sp.exp(40 * (x - 100.0))) - 3 * sp.exp(-40 * (x - 1000.0)),
    ],
    ids=str,
)
def test_other_formulas_keep_their_energy(energy, tmp_path):
    gle.save(model := gle.Langevin(1.0, gle.Potential(energy, x), kT=1.0), tmp_path / "m")
    assert gle.load(tmp_path / "m").potential.formula.energy == model.potential.formula.energy


def test_a_landscape_goes_to_a_frame():
    frame = MODELS["table"].potential.to_frame()
    np.testing.assert_allclose([frame.x, frame.energy], [POINTS, 1.1 * POINTS**2 / 3])
    frame = (angle := MODELS["angle"].potential).to_frame()
    assert gle.Tabulated(frame.x, frame.energy, frame.attrs["period"]) == angle


def changed(name, *keys, to):
    """The text of a stored model, with the field at `keys` changed, or removed by `...`."""
    stored = place = json.loads((VERSION_1 / f"{name}.json").read_bytes())
    for key in keys[:-1]:
        place = place[key]
    if to is ...:
        del place[keys[-1]]
    else:
        place[keys[-1]] = to
    return json.dumps(stored).encode()


def with_energy(energy):
    return changed("formula", "model", "potential", "energy", to=energy)


def nested(operation, depth, inner, *others):
    for _ in range(depth):
        inner = [operation, inner, *others]
    return inner


FAULTS = {
    "cut short": lambda: (VERSION_1 / "free.json").read_bytes()[:-9],
    "not JSON": lambda: pickle.dumps(MODELS["ou"]),
    "or is damaged": lambda: b"[" * 10**6,
    "not a saved model": lambda: b"[1]",
    "twice": lambda: b'{"version": 1, "version": 2}',
    "limit of 32 MiB": lambda: b" " * 2**25 + b"{}",
    "version 3 of the format.*upgrade": lambda: changed("ou", "version", to=3),
    "list named": lambda: changed("ou", "version", to=2),
    "version must be": lambda: changed("ou", "version", to="1"),
    "must have a type": lambda: changed("ou", "model", "type", to="os.system"),
    "lacks the field 'mass'": lambda: changed("free", "model", "mass", to=...),
    "unknown field 'masses'": lambda: changed("free", "model", "masses", to=1),
    "kT must be finite": lambda: changed("free", "model", "kT", to=float("nan")),
    "tau2 must be positive": lambda: changed("free", "model", "kernel", "tau", to=[1, -1]),
    "thermal must be True": lambda: changed("free", "model", "thermal", to="false"),
    "no coordinate or parameter": lambda: with_energy("print(1)"),
    "malformed operation 'sympify'": lambda: with_energy(["sympify", "x"]),
    "malformed operation 'Float'": lambda: with_energy(["Float", 1, 10**9]),
    "Pow of over": lambda: with_energy(["Pow", 9, ["Pow", 9, 9]]),
    "exp of over": lambda: with_energy(["exp", ["Mul", 10**12, ["log", ["Mul", 9, "a"]]]]),
    "factorial of over": lambda: with_energy(["factorial", 10**9]),
    "4096 bits": lambda: with_energy(nested("Pow", 9, ["Mul", 2, "x"], 999)),
    "number of over": lambda: with_energy(nested("cosh", 9, 9.0)),
    "nested over": lambda: with_energy(nested("sin", 200, "x")),
}


@pytest.mark.quick
@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_file_is_refused_with_the_cause(cause, tmp_path):
    (tmp_path / "model.json").write_bytes(FAULTS[cause]())
    with pytest.raises(ValueError, match=rf"model\.json: .*{cause}"):
        gle.load(tmp_path / "model.json")


@pytest.mark.quick
def test_a_deeply_nested_formula_opens_and_is_right(tmp_path):
    tree, value = "x", 0.3
    for _ in range(30):
        tree, value = ["tanh", ["Add", tree, -0.1]], np.tanh(value - 0.1)
    (tmp_path / "m").write_bytes(with_energy(["Mul", "a", odd.name, tree]))
    assert gle.load(tmp_path / "m").potential.energy([0, 0.3]) == pytest.approx(value)


@pytest.mark.quick
def test_a_formula_that_sympy_would_never_finish_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_expression_tree, "_MOST_SECONDS", 0.2)
    tree, tracer = 2, sys.gettrace()
    for _ in range(45):
        tree = ["tanh", ["Add", tree, 1]]
    (tmp_path / "m").write_bytes(with_energy(["Mul", "a", odd.name, tree]))
    with pytest.raises(ValueError, match="seconds to read"):
        gle.load(tmp_path / "m")
    assert sys.gettrace() is tracer


def test_a_model_whose_energy_jumps_loads_but_does_not_run(tmp_path):
    wall = gle.Potential(sp.Piecewise((sp.oo, x < 0), (x**2 / 2, True)), x)
    gle.save(model := gle.GLE(KERNEL, wall, kT=1.0, equilibrium=True), tmp_path / "m")
    assert gle.load(tmp_path / "m") == model
    with pytest.raises(ValueError, match="jumps to infinity"):
        paths_of(gle.load(tmp_path / "m"))


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from([*MODELS]), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=2))
def test_any_damage_gives_a_model_or_a_value_error(tmp_path_factory, name, where, lost, put):
    content = (VERSION_1 / f"{name}.json").read_bytes()
    at, path = int(where * len(content)), tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:at] + put + content[at + lost :])
    with contextlib.suppress(ValueError):
        assert type(gle.load(path)) is type(MODELS[name])


@dataclass(frozen=True)
class OwnWell(gle.Harmonic):
    pass


@pytest.mark.quick
def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    gle.save(MODELS["ou"], path := tmp_path / "model.json")
    for well, cause in (OwnWell(1.0), "OwnWell"), (gle.Potential(sp.airyai(x), x), "airyai"):
        with pytest.raises(ValueError, match=f"cannot be saved: .*{cause}"):
            gle.save(gle.GLE(KERNEL, well, kT=1.0), path)
    with pytest.raises(TypeError, match="must be a GLE"):
        gle.save(KERNEL, path)
    for other, cause in (tmp_path, "is a folder"), (tmp_path / "a" / "b", "does not exist"):
        with pytest.raises(ValueError, match=cause):
            gle.save(MODELS["free"], other)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        gle.save(MODELS["free"], path)
    assert gle.load(path) == MODELS["ou"] and [*tmp_path.iterdir()] == [path]
