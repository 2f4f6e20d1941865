"""The report notebooks of release d9dd60c still run, and give what the functions give."""

from pathlib import Path

import nbformat
import numpy as np
import pytest

import glehelpers as gle
from book.build import run_notebook

from ..book.test_notebooks import NO_PICTURES
from ..book.test_reports import NOTEBOOKS
from ..reports.test_microrheology import trapped_beads
from ..support.measured import LAGS, TWO_MODES, measured_vacfs


def vacfs():
    return LAGS, *measured_vacfs(TWO_MODES, LAGS, 12_000, 3, np.random.default_rng(1))


def hopping():
    model = gle.GLE(gle.Prony([2.0], [0.5]), gle.DoubleWell(1.6), kT=1.0, equilibrium=True)
    t = 0.05 * np.arange(60_000)
    return t, gle.simulate(model, times=t, dt=0.025, paths=1, seed=1).x[0]


@pytest.mark.parametrize(
    ("name", "columns", "settings"),
    [
        ("your-kernel", vacfs, {"column": "1,2,3", "mass": 2.0, "kT": 2.0, "paths": 200}),
        ("trajectory", hopping, {"kT": 1.0, "paths": 200}),
        ("microrheology", trapped_beads, {"radius": 5e-7, "dimensions": 1}),
    ],
)
def test_a_downloaded_report_saves_the_same_files(name, columns, settings, tmp_path):
    np.savetxt(tmp_path / "data.txt", np.transpose(columns()))
    notebook = nbformat.read(Path(__file__).with_name("notebooks") / f"{name}.ipynb", 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_PICTURES))
    nbformat.write(notebook, tmp_path / "report.ipynb")
    parameters = settings | {"file": "data.txt", "modes": 2, "save": "then"}
    run_notebook(tmp_path / "report.ipynb", tmp_path / "out.ipynb", parameters)

    report = NOTEBOOKS[name](tmp_path / "data.txt", modes=2, save=tmp_path / "now", **settings)
    assert report.quantities
    for file in "summary.csv", "model.json":
        assert (tmp_path / "then" / file).read_bytes() == (tmp_path / "now" / file).read_bytes()
