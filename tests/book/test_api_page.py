"""The API page has every public call, and each docstring on it can be used."""

import inspect
import pkgutil
import re

import pytest

import glehelpers as gle
from book._ext.book_pages import CITED_EQUATION
from book.build import ROOT

pytestmark = pytest.mark.quick

PAGE = (ROOT / "book" / "guide" / "api.md").read_text(encoding="utf-8")
SHOWN = re.findall(r"auto(?:class|function):: ([\w.]+)", PAGE)
MODULES = {"exact", "reports"}
REPORTS = "kernel", "trajectory", "microrheology"
CALLS = [f"glehelpers.{name}" for name in gle.__all__ if name not in MODULES]
CALLS += [f"glehelpers.exact.{name}" for name in gle.exact.__all__]
CALLS += [f"glehelpers.reports.{name}" for name in REPORTS]


def section(docstring, title):
    return re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n--|\Z)", docstring, re.M | re.S)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_has_its_parameters_its_result_and_an_example(name):
    call = pkgutil.resolve_name(name)
    docstring = inspect.getdoc(call)
    headings = re.findall(
        r"^\**([\w, ]+?)(?: :.*)?$", section(docstring, "Parameters")[1], re.M
    )
    listed = {part for heading in headings if heading[0] != " " for part in heading.split(", ")}
    assert listed == set(inspect.signature(call).parameters)
    assert inspect.isclass(call) or section(docstring, "Returns")
    assert f"{name.replace('glehelpers', 'gle')}(" in section(docstring, "Examples")[1]
    assert name in SHOWN


def test_the_table_of_tasks_leads_to_every_call_and_nothing_internal_is_shown():
    linked = set(re.findall(r"`~glehelpers\.(\w+)`", PAGE.split("\n## ")[0]))
    assert linked == set(gle.__all__) - MODULES
    assert "glehelpers.fitting.FitWarning" in SHOWN
    assert not [name for name in SHOWN if "._" in name]


def test_each_equation_that_the_library_cites_is_in_the_book():
    def text(folder, pattern):
        return "\n".join(p.read_text(encoding="utf-8") for p in (ROOT / folder).rglob(pattern))

    numbered = set(re.findall(r"\\tag\{(\d+)\.(\d+)\}", text("book", "*.ipynb")))
    cited = set(CITED_EQUATION.findall(text("glehelpers", "*.py")))
    assert len(cited) > 20 and cited <= numbered
