"""What every `Report` does: omit, display and save."""

import csv
import dataclasses
import importlib.metadata
import os
import pickle

import numpy as np
import pandas as pd
import pytest

import glehelpers as gle
from glehelpers.fitting._problems import advice
from glehelpers.reports import Quantity

from ..conftest import codes, warns_of
from .conftest import Page

pytestmark = pytest.mark.quick

NAME, COLUMN = "<u>$x$_*a*{{7*7}}.txt", "<script>\\alpha$&amp;\x1b[31m"
UNIT = "=<i>$1"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    file, t = tmp_path_factory.mktemp("private") / NAME, np.linspace(0, 8, 200)
    values = np.exp(-t) + np.random.default_rng(0).normal(0, 0.002, len(t))
    np.savetxt(file, np.c_[t, values], header=f"t {COLUMN}")
    return gle.reports.kernel(
        file, quantity="kernel", modes=1, mass=1, kT=2, paths=200, seed=None
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_what_is_reliable_given_and_identifiable_is_a_quantity(report, tmp_path):
    def quantity(name, draws, unit="", **conditions):
        return Quantity.from_draws(name, name, value=1.2, draws=draws, unit=unit, **conditions)

    draws = np.linspace(1, 2, 39)
    candidates = (
        quantity("fine", draws, UNIT, needs={"kT": 1}, depends_on="free energy"),
        quantity("bare", [], 'a,"b"'),
        quantity("wide", draws**2),
        quantity("lacking", draws, needs={"kT": None}),
        quantity("unreliable", draws, depends_on="friction"),
    )
    warning = advice("memory-outlasts-data", "It does.")
    changed = dataclasses.replace(report, _candidates=candidates, warnings=(warning,))
    assert list(changed.omitted) == ["wide", "lacking", "unreliable"]
    assert warning.code in changed.omitted["unreliable"]
    changed.save(tmp_path)
    with (tmp_path / "summary.csv").open(encoding="utf-8") as stream:
        assert [*csv.reader(stream)] == [
            ["quantity", "value", "low", "high", "unit"],
            ["fine", "1.2", "1", "2", f"'{UNIT}"],
            ["bare", "1.2", "", "", 'a,"b"'],
        ]
    page = Page(changed.to_html())
    assert UNIT in page.text and page.text.index(warning) < page.text.index("fine")


def test_the_frame_is_the_summary(report, tmp_path):
    report.save(tmp_path / "new" / "folder")
    saved = pd.read_csv(tmp_path / "new" / "folder" / "summary.csv")
    pd.testing.assert_frame_equal(report.to_frame(), saved, rtol=1e-5)
    assert list(saved.quantity) == ["friction", "diffusion"]


def test_the_page_needs_nothing_else_and_keeps_a_users_text_as_text(report):
    page = Page(report.to_html())
    assert NAME in page.text and COLUMN in page.text and "private" not in page.text
    assert not {"script", "u", "a"} & dict(page.tags).keys()
    addresses = [about.get(key) for _, about in page.tags for key in ("src", "srcset", "href")]
    assert [address[:5] for address in filter(None, addresses)] == ["data:"] * 5
    assert "\x1b" not in str(report) and NAME in str(report)


def test_a_notebook_finds_no_tag_and_no_formula_in_a_users_text(report, monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    monkeypatch.setattr("glehelpers.reports._result.jupyter_kernel", object)
    report.show()
    top = shown[0]["text/html"]
    assert NAME in Page(top).text and "<u>" not in top and "$x$" not in top
    assert sum("text/markdown" in bundle for bundle in shown) == 2


def test_outside_a_notebook_show_prints_the_summary(report, capsys):
    report.show()
    assert capsys.readouterr().out == f"{report}\n" and "diffusion coefficient" in str(report)


def test_the_page_records_what_it_takes_to_repeat_it(report, tmp_path):
    text = Page(report.to_html()).text
    assert f"glehelpers {importlib.metadata.version('glehelpers')}" in text
    assert f"seed = {report.settings['seed']}" in text and "kT = 2" in text
    np.savetxt(tmp_path / "again", np.c_[report.fit.data.t, report.fit.data.values])
    assert (
        gle.reports.kernel(tmp_path / "again", **report.settings).quantities
        == report.quantities
    )


def test_a_report_can_be_pickled(report):
    assert pickle.loads(pickle.dumps(report)).to_html() == report.to_html()


def test_an_older_model_is_kept_with_a_warning_but_older_refits_never_outlive_it(
    report, tmp_path
):
    report.save(tmp_path)
    before = contents(tmp_path)
    with warns_of("older-files"):
        dataclasses.replace(report, model=None, refits=()).save(tmp_path)
    assert contents(tmp_path) == before
    file = tmp_path / "kernel.txt"
    np.savetxt(file, np.c_[report.fit.data.t, report.fit.data.values])
    without = gle.reports.kernel(file, quantity="kernel", modes=1, save=tmp_path)
    assert codes(without.warnings) == {"older-files"}
    dataclasses.replace(report, refits=()).save(tmp_path)
    assert gle.load(tmp_path / "refits.json") == []


def test_a_full_disk_at_the_last_file_leaves_every_older_one(report, tmp_path, monkeypatch):
    for name in "summary.csv", "model.json", "refits.json":
        (tmp_path / name).write_bytes(b"older")
    before, calls = contents(tmp_path), []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        report.save(tmp_path)
    assert contents(tmp_path) == before


def test_arrays_are_refused_with_the_call_that_takes_them():
    with pytest.raises(TypeError, match="fit_prony"):
        gle.reports.kernel(np.ones(5))
