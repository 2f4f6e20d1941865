"""What every page owes its reader, as far as its source can show it."""

import ast
import builtins
import re

import nbformat
import pytest

from book._ext.book_pages import pieces
from book.build import ROOT

pytestmark = pytest.mark.quick

BOOK = ROOT / "book"
NOTEBOOKS = {
    path.stem: nbformat.read(path, as_version=4).cells
    for path in sorted(BOOK.rglob("*.ipynb"))
    if ".ipynb_checkpoints" not in path.parts
}
LESSONS = [name for name in NOTEBOOKS if re.match(r"\d|appendix", name)]


def tags(cell):
    return set(cell.metadata.get("tags", []))


def code(name):
    return [cell for cell in NOTEBOOKS[name] if cell.cell_type == "code"]


def prose(name):
    return "\n".join(c.source for c in NOTEBOOKS[name] if c.cell_type == "markdown")


def names_bound_and_read(source):
    bound, read = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.alias):
            bound.add(node.asname or node.name)
        elif isinstance(node, ast.FunctionDef):
            bound.add(node.name)
        elif isinstance(node, ast.arg):
            bound.add(node.arg)
    return bound, read


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_committed_clean_with_a_seed(name):
    cells = code(name)
    assert not any(cell.outputs for cell in cells)
    assert "parameters" in tags(cells[0]) and "seed = " in cells[0].source


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_code_fits_and_uses_only_names_that_the_reader_has_seen(name):
    seen = set(dir(builtins))
    for cell in code(name):
        assert max(map(len, cell.source.splitlines())) <= 79
        if tags(cell) <= {"parameters", "remove-cell", "solution", "hide-cell"}:
            bound, read = names_bound_and_read(cell.source)
            seen |= bound
            assert read <= seen, cell.source


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_figure_is_followed_by_words(name):
    cells = NOTEBOOKS[name]
    for i, cell in enumerate(cells):
        if "plots.show(" in cell.source and "say(" not in cell.source.split("plots.show(")[1]:
            after = cells[i + 1]
            assert after.cell_type == "markdown" and not after.source.startswith("#")


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_ends_with_solved_exercises_and_reading(name):
    exercises, reading = prose(name).split("## Exercises")[1].split("## Further reading")
    solved = exercises.count('class="solution"') + sum(
        "solution" in tags(c) for c in code(name)
    )
    assert len(re.findall(r"^\*\*\d\.", exercises, re.M)) == solved >= 2
    assert "On paper" in exercises and "](" in reading


def test_the_bibliography_holds_the_works_that_are_cited():
    text = "\n".join(map(prose, NOTEBOOKS))
    cited = set(re.findall(r"\[(\w+)[^\]]* \((\d{4})\)\]\(", text))
    listed = (BOOK / "reference" / "references.bib").read_text(encoding="utf-8")
    assert cited == set(re.findall(r"author = \{(\w+).*?year = \{(\d+)", listed, re.S))
    assert all(url in listed for url in re.findall(r"\]\((https://.*?)\)", text))


@pytest.mark.parametrize(
    ("tex", "parts"),
    [
        ("a+b-c", ["a", "+b", "-c"]),
        ("-a = -b", ["-a = -b"]),
        (r"e^{-t}+\frac{a-b}2", ["e^{-t}", r"+\frac{a-b}2"]),
        (r"\left\{a+b\right.+(c-d)", [r"\left\{a+b\right.", "+(c-d)"]),
        (r"\begin{matrix}a+b\end{matrix}+c", [r"\begin{matrix}a+b\end{matrix}", "+c"]),
    ],
)
def test_a_formula_breaks_only_outside_brackets_and_not_at_a_sign(tex, parts):
    assert pieces(tex, {"+", "-"}) == parts
