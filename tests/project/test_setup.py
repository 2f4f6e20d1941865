"""A newcomer's machine: an old Python, a broken .venv, and any locale."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from book.build import ROOT

from ..conftest import require_linux

OLD_PYTHON = '#!/bin/sh\n[ "$1" = -V ] && echo Python 3.8.1\nexit 1\n'


@pytest.fixture
def make(tmp_path):
    require_linux("make and a shell")
    shutil.copy(ROOT / "Makefile", tmp_path)
    (tmp_path / "requirements.txt").touch()
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "old").write_text(OLD_PYTHON, encoding="utf-8")
    (tmp_path / "old").chmod(0o755)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

    def run(*variables):
        command, env = ["make", ".venv/book-ready", *variables], {"PATH": path}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True)

    return run


@pytest.mark.parametrize(("python", "cause"), [("./old", b"3.8.1"), ("./none", b"./none")])
def test_make_refuses_an_old_python_before_it_makes_anything(make, tmp_path, python, cause):
    failed = make(f"PYTHON={python}")
    assert failed.returncode and not (tmp_path / ".venv").exists()
    assert cause in failed.stderr and b"make book PYTHON=python3.11" in failed.stderr


@pytest.mark.parametrize(
    ("disguise", "words"),
    [
        ("sys.version_info = (3, 15, 0)", b"Python 3.11 to 3.14"),
        (
            "platform.system, platform.machine = lambda: 'Darwin', lambda: 'x86_64'",
            b"Intel Mac",
        ),
    ],
)
def test_make_stops_at_once_where_the_pins_have_no_wheels(make, tmp_path, disguise, words):
    code = f"import platform, sys; {disguise}; exec(sys.argv[-1].removeprefix('-V'))"
    script = f'#!/bin/sh\nexec "{sys.executable}" -c "{code}" "$@"\n'
    (tmp_path / "old").write_text(script, encoding="utf-8")
    failed = make("PYTHON=./old")
    assert failed.returncode and words in failed.stderr and not (tmp_path / ".venv").exists()


@pytest.mark.slow
def test_make_replaces_a_broken_venv_and_keeps_a_good_one(make, tmp_path):
    venv, requirements = tmp_path / ".venv", tmp_path / "requirements.txt"
    (venv / "bin").mkdir(parents=True)
    for name in ("python", "python3", "pip"):
        shutil.copy(tmp_path / "old", venv / "bin" / name)
    assert make().returncode == 0 and (venv / "book-ready").exists()

    (venv / "book-ready").rename(venv / "mine")
    requirements.write_text("./missing\n", encoding="utf-8")
    assert make().returncode and (venv / "mine").exists()
    assert not (venv / "book-ready").exists()


@pytest.mark.slow
def test_a_failed_set_up_leaves_nothing_in_the_way(make, tmp_path):
    # This stands in for a pin with no wheel. Were it compiled, it would fail in other words.
    (tmp_path / "sources").mkdir()
    (tmp_path / "sources" / "numpy-2.4.6.tar.gz").touch()
    pins = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    options = [line for line in pins if line.startswith("--")]
    lines = [*options, "--no-index", "--find-links sources", "numpy==2.4.6"]
    (tmp_path / "requirements.txt").write_text("\n".join(lines), encoding="utf-8")
    failed = make()
    assert failed.returncode and not (tmp_path / ".venv").exists()
    assert b"No matching distribution" in failed.stderr and b"Apple silicon" in failed.stderr


def nodes(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


def test_text_files_are_opened_with_an_encoding():
    for path, node in nodes("glehelpers", "book", "tests"):
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        # Archives open as bytes.
        opens = called == "open" or called.endswith((".open", ".read_text", ".write_text"))
        if opens and called not in ("archive.open", "tarfile.open"):
            call = ast.unparse(node)
            assert any(mark in call for mark in ("encoding=", "'rb'", "'wb'", "'xb'")), (
                path,
                call,
            )


def test_the_librarys_errors_and_advice_are_ascii():
    for path, node in nodes("glehelpers"):
        is_advice = isinstance(node, ast.Call) and (
            path.stem.endswith("diagnostics") or ast.unparse(node.func) == "advice"
        )
        if (isinstance(node, ast.Raise) or is_advice) and path.parent.name != "chapters":
            assert ast.unparse(node).isascii(), path
