"""Record what a release offers, for `test_compatibility` to hold later versions to.

From the project's root, with the release's `glehelpers` in a folder by itself:
PYTHONPATH=<folder>:. python -P -m tests.released.record <commit>
"""

import ast
import importlib
import inspect
import json
import lzma
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import glehelpers as gle

from . import samples

FOLDER = Path(__file__).parent


def arguments(value):
    """The names that a function or a class takes: by position, and by keyword only."""
    try:
        listed = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return [[], []]
    return [
        [p.name for p in listed if p.kind <= p.POSITIONAL_OR_KEYWORD],
        [p.name for p in listed if p.kind == p.KEYWORD_ONLY],
    ]


def _own_names(module):
    """The names that `module` defines, and those that a package gathers."""
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.ImportFrom) and node.level and hasattr(module, "__path__"):
            yield from (alias.name for alias in node.names if not alias.asname)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
            yield from (name.id for name in names if isinstance(name.ctx, ast.Store))


def _is_public(name):
    return not any(part.startswith("_") for part in name.split("."))


def public_modules():
    inner = [info.name for info in pkgutil.walk_packages(gle.__path__, "glehelpers.")]
    return [importlib.import_module(n) for n in ["glehelpers", *inner] if _is_public(n)]


def interface():
    """The arguments of each public name, as "module:name" or "module:Class.member"."""
    found = {}
    for module in public_modules():
        for name in _own_names(module):
            if not (_is_public(name) and hasattr(module, name)):
                continue
            value, key = getattr(module, name), f"{module.__name__}:{name}"
            found[key] = arguments(value)
            if inspect.isclass(value) and value.__module__ == module.__name__:
                for member in filter(_is_public, vars(value)):
                    found[f"{key}.{member}"] = arguments(getattr(value, member))
    return found


def borrowed_names():
    """For each module, the names that it imports from the library, and so offers too."""
    found = {}
    for module in public_modules():
        found[module.__name__] = [
            alias.name
            for node in ast.parse(inspect.getsource(module)).body
            if isinstance(node, ast.ImportFrom) and node.level and node.module
            for alias in node.names
            if alias.asname in (None, alias.name)
        ]
    return found


def star_names():
    """For each module, its own names that `from module import *` gives."""
    return {
        module.__name__: getattr(module, "__all__", None)
        or [name for name in _own_names(module) if _is_public(name) and hasattr(module, name)]
        for module in public_modules()
    }


def modules_after_plain_import():
    """The modules that `import glehelpers` makes attributes, as in `glehelpers.files.text`."""
    script = "import sys, glehelpers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script], encoding="utf-8")
    return sorted(n for n in loaded.split() if n.startswith("glehelpers.") and _is_public(n))


if __name__ == "__main__":
    commit, stored = sys.argv[1], samples.stored_objects()
    (FOLDER / f"{commit}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
    parts = {
        "interface": interface(),
        # These two releases did not mark their internals, so all that could be imported counts.
        "borrowed": borrowed_names() if commit in ("6486ad4", "bbc4c04") else {},
        "attributes": modules_after_plain_import(),
        "results": samples.seeded_results(),
        "star": star_names(),
        "fits": samples.seeded_fits(),
        "stored": {name: samples.contents(value) for name, value in stored.items()},
    }
    if samples.IS_FIRST_RELEASE:
        del parts["fits"]["vacf"]  # Its band was wrong, and has been corrected.
    # One entry to a line, so that a change can be read.
    text = json.dumps(parts).replace('], "', '],\n"')
    (FOLDER / f"{commit}.json").write_text(text + "\n", encoding="utf-8")
