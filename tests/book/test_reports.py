"""The three report notebooks, which each make one call."""

import ast
import inspect
import subprocess
import sys

import nbformat
import numpy as np
import papermill
import pytest

import glehelpers as gle

from ..reports.conftest import Page, beads_in_water
from .test_notebooks import BOOK, run

NOTEBOOKS = {
    "your-kernel": gle.reports.kernel,
    "trajectory": gle.reports.trajectory,
    "microrheology": gle.reports.microrheology,
}


@pytest.mark.quick
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_passes_on_the_parameters_of_its_release_and_its_function(name):
    def code(folder):
        cells = nbformat.read(folder / f"{name}.ipynb", 4).cells
        return [cell.source for cell in cells if cell.cell_type == "code"]

    today, released = (
        code(BOOK / "guide"),
        code(BOOK.parent / "tests" / "released" / "notebooks"),
    )
    defaults, released_defaults = {}, {}
    exec(today[0], {}, defaults)
    exec(released[0], {}, released_defaults)
    signature = inspect.signature(NOTEBOOKS[name]).parameters
    assert defaults == {key: each.default for key, each in signature.items()}
    assert defaults.items() >= released_defaults.items()
    keywords = [
        node for node in ast.walk(ast.parse(today[-1])) if isinstance(node, ast.keyword)
    ]
    assert [(node.arg, node.value.id) for node in keywords] == [(x, x) for x in signature][1:]


def test_papermill_and_nbconvert_still_make_a_page(tmp_path):
    columns, header = beads_in_water()
    name = "<u>$x$_*a*.csv"
    np.savetxt(tmp_path / name, np.transpose(columns), header=header, comments="")
    given = {"spacing": 0.01, "radius": 5e-7, "modes": 1}
    run("guide/microrheology", tmp_path, "", file=name, save=2024, **given)
    assert gle.load(tmp_path / "2024" / "model.json").mass == 0

    command = [sys.executable, "-m", "nbconvert", "--to", "html", "--no-input", "out.ipynb"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert page.text.index(name) < page.text.index("viscosity") < 600
    assert "import " not in page.text and "u" not in dict(page.tags)
    assert all(about["href"][0] == "#" for tag, about in page.tags if tag == "a")


def test_plain_papermill_refuses_a_mistyped_name(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="'mode'; choose from"):
        papermill.execute_notebook(
            BOOK / "guide" / "your-kernel.ipynb", tmp_path / "out.ipynb", {"mode": 2}
        )
