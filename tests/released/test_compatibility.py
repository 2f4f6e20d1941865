"""A program written against a release keeps working, and a seed keeps its results."""

import enum
import functools
import importlib
import json
import lzma
import pickle
import pkgutil
import subprocess
import sys

import numpy as np
import pytest

import glehelpers as gle
from glehelpers._base.aliases import MOVED

from . import record, samples

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(record.FOLDER.glob("*.json"))
}
results_today = functools.cache(samples.seeded_results)
# A search stops near its optimum, and just where depends on the processor's rounding.
FIT_TOLERANCE = 1e-4


def run_in_a_new_process(*lines):
    return subprocess.check_output([sys.executable, "-c", "\n".join(lines)])


@pytest.mark.quick
@pytest.mark.parametrize("release", RELEASES)
def test_every_name_imports_and_takes_its_arguments(release):
    for name, (positional, keywords) in RELEASES[release]["interface"].items():
        if isinstance(value := pkgutil.resolve_name(name), enum.EnumType):
            continue  # Its arguments are Python's own, and differ between versions.
        by_position, by_keyword = record.arguments(value)
        assert by_position[: len(positional)] == positional, name
        assert set(keywords) <= {*by_position, *by_keyword}, name


@pytest.mark.parametrize("release", RELEASES)
def test_a_seed_keeps_its_results(release):
    for name, then in RELEASES[release]["results"].items():
        np.testing.assert_allclose(results_today()[name], then, 1e-8, 1e-13, err_msg=name)


@pytest.mark.quick
@pytest.mark.parametrize("release", RELEASES)
def test_a_star_import_gives_the_names_that_it_did(release):
    for module, names in RELEASES[release]["star"].items():
        exec(f"from {module} import *", found := {})
        assert set(names) <= found.keys(), module


@pytest.mark.quick
@pytest.mark.parametrize("release", RELEASES)
def test_a_name_can_be_imported_from_every_module_that_had_it(release):
    for module, names in RELEASES[release]["borrowed"].items():
        for name in names:
            exec(f"from {module} import {name}", {})
    exec("from glehelpers.chapters.transitions import *; fit_trajectory", {})


@pytest.mark.parametrize("release", RELEASES)
def test_a_plain_import_reaches_the_modules_that_it_did(release):
    run_in_a_new_process("import glehelpers", *RELEASES[release]["attributes"])


def test_a_seed_keeps_its_fits():
    today = samples.seeded_fits()
    for release in RELEASES.values():
        for name, then in release["fits"].items():
            np.testing.assert_allclose(today[name], then, FIT_TOLERANCE, err_msg=name)


@pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
@pytest.mark.parametrize("release", RELEASES)
def test_pickles_load_whole_and_work(release):
    stored = pickle.loads(
        lzma.decompress((record.FOLDER / f"{release}.pickle.xz").read_bytes())
    )
    assert stored.keys() == RELEASES[release]["stored"].keys()
    for name, value in stored.items():
        today = samples.contents(value)
        for field, then in RELEASES[release]["stored"][name].items():
            np.testing.assert_allclose(today[field], then, 1e-8, 1e-13, err_msg=name)
        assert repr(pickle.loads(pickle.dumps(value))) == repr(value)
        if hasattr(value, "to_frame"):
            assert len(value.to_frame())
        if then := RELEASES[release]["fits"].get(name.removeprefix("fit of the ")):
            np.testing.assert_allclose(samples.refits(value), then, FIT_TOLERANCE, err_msg=name)


@pytest.mark.quick
@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_object(old):
    module = importlib.import_module(old)
    assert module is importlib.import_module(MOVED[old])
    assert module.__spec__.name == MOVED[old]


def test_old_names_work_in_each_form_of_import_in_a_new_process():
    output = run_in_a_new_process(
        "import glehelpers as gle",
        "gle.values.Scalars, gle.fitting.power_law.fit_power_law",
        "from glehelpers import paper",
        "import glehelpers.rivals",
        "from glehelpers.claims import Claims, say",
        "print(paper.harmonic().kT, glehelpers.rivals.ou_samples.__name__)",
    )
    assert output.split() == [b"1.0", b"ou_samples"]


@pytest.mark.quick
def test_retired_calls_still_work(model):
    from glehelpers.averaging import Plan, estimate
    from glehelpers.keywords import sampling_call
    from glehelpers.steering import Pilot

    from glehelpers.chapters import report
    from glehelpers.files import read_text
    from glehelpers.observables import gauge_for

    @sampling_call
    def mean_position(model, **sampling):
        plan = Plan.of((model,), "x", sampling)
        return plan.moments([model], [(0, None)]).mean[0]

    today = gle.expectation(model, "x", **samples.RUN)
    assert (mean_position(model, **samples.RUN) == today.value).all()
    assert (estimate([model], [(0, None)], today.run, times=today.t).mean == today.value).all()

    gauge = gauge_for("x", [model], np.array([0, 20]), 0.05, 0, None)
    pilot = pickle.loads(pickle.dumps(Pilot(run=today.run, gauge=gauge, executor=None)))
    weighted = pilot.weighted([model])
    assert weighted.gauge is pilot.gauge and weighted.baseline[0, 0] == [model.x0]

    assert read_text(b"t y\n0 1\n1 2\n").cells.tolist() == [[0, 1], [1, 2]]
    t = np.linspace(0, 8, 50)
    fit = report.quiet_fit(gle.files.Curve(t, np.exp(-t)), "kernel", 1, "auto", 1.0)
    assert fit.kernel.friction == pytest.approx(1)


def test_a_program_can_set_the_limit_on_a_file(monkeypatch):
    from glehelpers.data import LJ_VACF

    monkeypatch.setattr(gle.files, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="over the limit"):
        gle.read_curve(LJ_VACF)
