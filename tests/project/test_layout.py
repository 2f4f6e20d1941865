"""The rules behind the map of the library in the guide."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import glehelpers
from glehelpers._base.aliases import MOVED

pytestmark = pytest.mark.quick

PACKAGE = Path(glehelpers.__file__).parent
ROOT = PACKAGE.parent
# From the bottom up.
ORDER = [
    *(
        "plots",
        "_base",
        "kernels",
        "potentials",
        "models",
        "observables",
        "stencils",
        "results",
    ),
    *("_engine", "estimators", "exact", "screening", "uncertainty", "files", "fitting", "data"),
    *("reports", "chapters", "_retired", "__init__", "__main__"),
]
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}


def imported(name):
    """The full name of all that a module imports, inside its functions too."""
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(source, name.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def module_of(name):
    found = [n for n in (name, f"{name}.__init__") if n in TREES]
    return found[0] if found else module_of(name.rpartition(".")[0])


def part_of(name):
    """The file or the folder at the top of the package."""
    return name.split(".")[1]


def folder_of(name):
    """The same, but a folder within a layer counts as a part of its own."""
    folders = name.split(".")[1:-1]
    return ".".join(folders) if folders else part_of(name)


def graph(group):
    edges = {group(name): set() for name in TREES}
    for name in TREES:
        ours = {group(module_of(n)) for n in imported(name) if n.startswith("glehelpers")}
        edges[group(name)] |= ours - {group(name)}
    return edges


def users(part, group=part_of):
    # Nothing imports `_retired`, so what it imports binds no layer.
    return {name for name, used in graph(group).items() if part in used} - {"_retired"}


def test_no_imports_run_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(graph(str)).static_order())) == len(TREES)


def test_each_part_imports_only_from_those_below_it():
    assert set(ORDER) == set(map(part_of, TREES))
    for part, used in graph(part_of).items():
        assert used <= set(ORDER[: ORDER.index(part)]), part


def test_who_may_know_whom():
    assert users("chapters") == users("_retired") == set()
    assert users("exact") == {"__init__", "reports"}
    assert users("_engine.compiled", folder_of) == {"_engine"}
    direct = {n for n in TREES if any("._engine.compiled" in used for used in imported(n))}
    outside = {name for name in direct if folder_of(name) != "_engine.compiled"}
    assert outside == {"glehelpers._engine.plan", "glehelpers._engine.blocks"}


@pytest.mark.parametrize(
    ("library", "place"),
    [("numba", "_engine.compiled."), ("matplotlib", "plots."), ("pandas", "_base.display")],
)
def test_one_part_knows_each_large_library(library, place):
    knowing = [name for name in TREES if any(n.startswith(library) for n in imported(name))]
    assert knowing and all(name.startswith(f"glehelpers.{place}") for name in knowing)


def test_the_book_and_the_library_use_no_old_path_and_the_notebooks_no_internal_one():
    for name in TREES:
        assert not [n for n in imported(name) if n in MOVED or n.rpartition(".")[0] in MOVED]
    for path in (ROOT / "book").rglob("*.ipynb"):
        text = path.read_text(encoding="utf-8")
        for module in re.findall(r"(?:from|import) (glehelpers[\w.]*)", text):
            assert module not in MOVED and "._" not in module, path


@pytest.mark.parametrize("layer", [p for p in ORDER if (PACKAGE / p).is_dir()])
def test_each_layer_has_quick_tests(layer):
    # These are tested through the simulation module, and `data` by the examples that use it.
    folder = "simulation" if layer in ("kernels", "_base", "data") else layer.lstrip("_")
    files = (ROOT / "tests" / folder).glob("test_*.py")
    assert any("pytest.mark.quick" in path.read_text(encoding="utf-8") for path in files)


@pytest.mark.parametrize("name", [name for name in TREES if name.endswith("__init__")])
def test_no_init_holds_logic(name):
    _docstring, *statements = TREES[name].body
    assert all(isinstance(node, ast.ImportFrom | ast.Assign) for node in statements)


def test_the_map_names_every_part_and_only_files_that_exist():
    guide = (ROOT / "book" / "guide" / "extending.md").read_text(encoding="utf-8")
    the_map = guide.split("\n## A potential")[0]
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", the_map)) - {"tests/", "glehelpers/"}
    assert all((PACKAGE / name).exists() for name in named)
    assert {re.split(r"[./]", name)[0] for name in named} >= set(ORDER) - {"__init__"}
