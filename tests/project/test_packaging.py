import json
import re
import subprocess
import sys

import pytest

from book.build import ROOT

from ..conftest import require_linux

CHAPTER = ROOT / "_build" / "html" / "_sources" / "book" / "1-introduction.ipynb"


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
def test_installed_alone_it_runs_the_readme_the_command_and_a_downloaded_chapter(tmp_path):
    require_linux("an environment with bin/ and lib/")
    if not CHAPTER.exists():
        pytest.skip("run `make book` first")

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")

    run("git", "clone", "--quiet", ROOT, "clone")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", ".", "clone")
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "env")
    python = tmp_path / "env" / "bin" / "python"
    install = python, "-m", "pip", "install", "--quiet", "--no-compile"
    run(*install, wheel)
    assert "jupyter" not in run(python, "-m", "pip", "list")
    (package,) = tmp_path.glob("env/lib/*/site-packages/glehelpers")
    assert {"py.typed", "data/lj_vacf.txt", "data/dimers.npz"} <= contents(package).keys()
    run(*install, "--no-deps", "--target", "from_git", f"git+{ROOT.as_uri()}")
    assert contents(tmp_path / "from_git" / "glehelpers") == contents(package)
    assert "omega" in run(python, "-c", examples("README.md")[0])
    assert (tmp_path / "sensitivity.png").exists()

    command = python.with_name("glehelpers"), "kernel", package / "data" / "lj_vacf.txt"
    options = "--mass", "1", "--kT", "0.8", "-o", "report.html", "--save", "saved"
    assert "diffusion coefficient" in run(*command, *options)
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "--column" in run(python, "-m", "glehelpers", "trajectory", "--help")

    run(*install, "ipython")
    cells = json.loads(CHAPTER.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert "none failed" in run(python, "-c", code)


@pytest.mark.filterwarnings("ignore::glehelpers.fitting.FitWarning")
@pytest.mark.parametrize(("page", "shown"), [("reports", "80 models"), ("warnings", "Measure")])
def test_the_examples_for_reports_run(page, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(examples(f"book/guide/{page}.md")), {})
    assert shown in capsys.readouterr().out


def test_the_examples_for_extending_run():
    namespace = {}
    exec("".join(examples("book/guide/extending.md")), namespace)
    assert "depth" in namespace["model"].parameters
