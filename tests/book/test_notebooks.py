import os
import shutil

import nbformat
import pytest

from book.build import ROOT, BuildFailed, build, run_notebook

BOOK = ROOT / "book"
CHAPTERS = ["1-introduction", "2-estimators", "3-memory", "4-experiments"]
NO_PICTURES = (
    "from glehelpers.plots import showing\nshowing._pictures = lambda figure: ('', '')\n"
)
# A comparison is worth nothing if an estimator that returns 0 would pass it.
NO_IDLE_CHECKS = """
import numpy
from glehelpers.chapters import claims as _claims

def _agree(self, name, measured, exact, *, stderr, agree=_claims.Claims.agree):
    try:
        agree(_claims.Claims("trial"), name, 0 * numpy.array(measured), exact, stderr=stderr)
    except _claims.ClaimFailed:
        pass
    else:
        assert not numpy.any(exact), f"{name} would pass with a result of 0"
    agree(self, name, measured, exact, stderr=stderr)

_claims.Claims.agree = _agree
"""
SABOTAGE = {
    "lost coupling": (
        "from glehelpers._engine import noise\nnoise.checked_correlation = lambda *_: 0.0"
    ),
    "wrong mass": (
        "from glehelpers._engine.compiled import ensemble\n"
        "step_of = ensemble.step_of\n"
        "ensemble.step_of = lambda m, *rest: step_of(\n"
        "    m.replace(mass=1.1 * m.mass) if hasattr(m, 'mass') else m, *rest)"
    ),
}


def run(page, folder, prelude=NO_IDLE_CHECKS, slip=None, **parameters):
    notebook = nbformat.read(BOOK / f"{page}.ipynb", as_version=4)
    if slip:
        cell = next(c for c in notebook.cells if c.cell_type == "code" and slip[0] in c.source)
        cell.source = cell.source.replace(*slip)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_PICTURES + prelude))
    nbformat.write(notebook, folder / "page.ipynb")
    run_notebook(folder / "page.ipynb", folder / "out.ipynb", parameters)


# The book's own seed is the fifth.
@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1000, 2000, 3000])
@pytest.mark.parametrize("page", CHAPTERS)
def test_chapters_hold_for_other_seeds(page, seed, tmp_path):
    run(page, tmp_path, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "fault"),
    [(page, "lost coupling") for page in CHAPTERS if page != "3-memory"]
    + [(page, "wrong mass") for page in CHAPTERS if page != "2-estimators"],
)
def test_chapters_stop_on_a_broken_sampler(page, fault, tmp_path):
    with pytest.raises(BuildFailed, match=r"ClaimFailed: .* measured .* expected"):
        run(page, tmp_path, SABOTAGE[fault])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "right", "wrong", "check"),
    [
        ("1-introduction", "np.sqrt(2 * c / dt)", "np.sqrt(c / dt)", "its Var"),
        ("1-introduction", "q - 1) / sigma", "q - 1)", "all four, for sigma"),
        ("1-introduction", "x**2 - np.mean(x**2)", "x**2", "smaller of the two gains"),
        ("4-experiments", "np.minimum((2 * eps * Y) ** 2, L)", "((2 * eps * Y) ** 2)", "of 2"),
        ("beyond/screening", "np.mean(change**2) / 2", "np.mean(change**2)", "NumPy"),
        ("2-estimators", "curvature / 2", "curvature", "generator of the product"),
        ("3-memory", "Phi @ C @ Phi.T", "Phi.T @ C @ Phi", "the variance"),
        ("appendix-ou", " / sp.factorial(n)", "", r"series is \(6.3\)"),
        (
            "appendix-langevin",
            "upper + lower - 2 * cross",
            "upper + lower - cross",
            "at time T",
        ),
        ("beyond/barrier-crossing", "waiting = x < 1", "waiting = x < 0", "the mean"),
        (
            "data-to-model/time-series",
            "- delta * np.cumsum",
            "+ delta * np.cumsum",
            "G at every lag",
        ),
        ("data-to-model/moduli", "np.sqrt(2 * kT / c", "np.sqrt(20 * kT / c", "first 20 lags"),
        ("data-to-model/moduli", ".mean(axis=2)", "[..., 0]", "at four lags"),
        ("data-to-model/vacf", "(1 - C[n + 1] -", "(1 - C[n] -", "the library's G"),
        ("data-to-model/overdamped", "y1 += a * w * change", "pass", "NumPy's step"),
        ("beyond/how-sure", "(normals - zeta)", "(zeta - normals)", "the saving|the change"),
        ("beyond/force-coupling", "P - np.outer(K, K)", "P", "gap in F"),
    ],
)
def test_a_slip_in_the_code_on_the_page_stops_it(page, right, wrong, check, tmp_path):
    with pytest.raises(BuildFailed, match=f"ClaimFailed: .*{check}"):
        run(page, tmp_path, slip=(right, wrong))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "parameters"),
    [
        ("appendix-ou", {"theta": 0.2, "sigma": 2.0, "mu": -1.0, "x0": 0.0, "T": 1.5}),
        ("appendix-langevin", {"beta": 3.0, "omega": 1.5, "kT": 2.0, "T": 2.0}),
        ("appendix-langevin", {"beta": 5.0, "omega": 0.5, "T": 4.0}),
    ],
)
def test_appendices_hold_for_other_parameters(page, parameters, tmp_path):
    run(page, tmp_path, **parameters)


def test_a_mistyped_parameter_is_an_error(tmp_path):
    with pytest.raises(BuildFailed, match="sede"):
        run("1-introduction", tmp_path, sede=2)


def test_a_good_run_prints_nothing(tmp_path, capfd):
    run("reference/errata", tmp_path)
    assert capfd.readouterr() == ("", "")


def test_a_failed_build_keeps_the_last_good_html(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, tmp_path)
    notebook = nbformat.read(BOOK / "reference" / "errata.ipynb", as_version=4)
    notebook.cells[-1].source = "raise SystemError('broken')"
    (tmp_path / "book").mkdir()
    nbformat.write(notebook, tmp_path / "book" / "page.ipynb")
    (site := tmp_path / "_build" / "html").mkdir(parents=True)
    (site / "index.html").write_text("good", encoding="utf-8")
    with pytest.raises(BuildFailed, match="broken"):
        build(tmp_path, seed=1)
    assert (site / "index.html").read_text(encoding="utf-8") == "good"
