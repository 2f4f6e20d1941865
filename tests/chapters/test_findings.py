"""`Findings`, which the report notebooks of release d9dd60c call."""

import csv
import re

import numpy as np
import pytest

import glehelpers as gle
from glehelpers.chapters import findings

pytestmark = pytest.mark.quick

T = np.arange(1000) / 10


@pytest.mark.parametrize(("ripple", "is_saved"), [(0.1, True), (0.8, False)])
@pytest.mark.parametrize("has_codes", [True, False])
def test_a_kernel_that_leaves_much_of_the_data_is_not_saved(
    tmp_path, ripple, is_saved, has_codes
):
    with pytest.warns(gle.fitting.FitWarning):
        fit = gle.fit_prony(T / 5, np.exp(-T / 10) * (1 + ripple * np.cos(1.6 * T)), modes=1)
    page = findings.Findings("kernel.txt", {}, tmp_path)
    page.heed(fit.advice if has_codes else [message[:] for message in fit.advice])
    page.save(gle.GLE(fit.kernel, kT=1.0))
    assert (tmp_path / "model.json").exists() == is_saved
    assert ("fits the data poorly" in page.notes[-1]) == is_saved


def test_only_what_is_given_and_determined_is_saved(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    page = findings.Findings("/a/<b>$x$.csv", {"column": "<i>"}, tmp_path / "new" / "folder")
    page.heed(["The memory outlasts the data.", "3 lags were left out."])
    draws = np.linspace(1, 2, 39)
    page.add("a", "fine", 1.2, draws, "=1+1", needs={"kT": 1}, rests_on="landscape")
    page.add("b", "bare", 5.0, [], 'a,"b"')
    page.add("c", "wide", 1.2, draws**2, "")
    page.add("d", "lacking", 1.2, draws, "", needs={"kT": None})
    page.add("e", "disowned", 1.2, draws, "", rests_on="friction")
    page.save(None)
    page.show("")
    with (page.folder / "summary.csv").open(encoding="utf-8") as stream:
        assert [*csv.reader(stream)] == [
            ["quantity", "value", "low", "high", "unit"],
            ["a", "1.2", "1", "2", "'=1+1"],
            ["b", "5", "", "", 'a,"b"'],
        ]
    html, text = shown[0]["text/html"], shown[0]["text/plain"]
    assert "lacking: set kT" in text and text.count("Warning") == 1 and "/a/" not in text
    assert "<i>" not in html and not re.search(r"\$[^<]*\$", html)
    assert not (page.folder / "model.json").exists()


@pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
def test_the_warnings_of_an_msd_decide_the_same_once_a_notebook_has_cut_them():
    t, seen = np.geomspace(0.01, 100, 40), set()
    speeds = np.r_[np.linspace(1, 1.1, 10), 1e-3, 2e-3][:, None]
    noise = np.random.default_rng(0).normal(1, 0.1, len(t))
    for values, modes in [
        (t + 0.1 * t**2, 2),
        (t**2 / (1 + t), 2),
        (-np.expm1(-t), 2),
        (t**0.5, 6),
        (t**0.5, 2),
        (t * noise, 1),
        (t + 0.1, 1),
        (speeds * t, 1),
        (np.where((speeds > 1) & (t > 50), np.nan, speeds * t)[1:-1], 1),
    ]:
        fit = gle.fit_prony(t, values, modes=modes, quantity="msd", kT=1.0, mass=0)
        for message in fit.advice:
            whole, cut = findings.Findings(None, {}), findings.Findings(None, {})
            whole.heed([message])
            cut.heed([message.split(" For a trap")[0]])
            assert whole.disowned == cut.disowned - {"landscape"}, message
            assert len(whole.notes) == len(cut.notes)
            seen.add(message.code)
    assert len(seen) >= 8


def test_an_unknown_warning_affects_everything():
    page = findings.Findings(None, {})
    page.heed(["Something new."])
    assert page.disowned == {"friction", "kernel", "landscape"}
