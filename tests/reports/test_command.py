"""The command `glehelpers`."""

import inspect
import io
import re
import shlex
import subprocess
import sys
import time

import numpy as np
import pytest

import glehelpers as gle
from glehelpers import __main__ as command
from glehelpers.reports._progress import stage

from .conftest import Page, beads_in_water

pytestmark = pytest.mark.quick

REPORTS = "kernel", "trajectory", "microrheology"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (command.main(shlex.split(line)), *capsys.readouterr())


def test_it_prints_the_summary_and_writes_the_page_and_the_folder(file_of, tmp_path):
    file = file_of(*beads_in_water(), name="run dt.csv")
    # With no IPython to import, as after `pip install .`.
    (tmp_path / "IPython.py").write_bytes(b"raise ModuleNotFoundError")
    line = "microrheology 'run dt.csv' --spacing 0.01 --radius 5e-7 --modes 1"
    line += " --save out -o out/a.html"
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-m", "glehelpers", *shlex.split(line)],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr) == (0, "")
    report = gle.reports.microrheology(file, spacing=0.01, radius=5e-7, modes=1, save=tmp_path)
    assert done.stdout.startswith(str(report))
    for name in "summary.csv", "model.json", "refits.json":
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / name).read_bytes()
    page = (tmp_path / "out" / "a.html").read_text(encoding="utf-8")
    assert Page(page).text == Page(report.to_html()).text


@pytest.mark.parametrize("name", REPORTS)
def test_help_gives_every_parameter_its_default_and_an_example_that_parses(run, name):
    status, text, _ = run(f"{name} --help")
    options = re.split(r"\n  (?=-)", text.partition("Options:")[2])
    helps = {
        entry.split()[0].rstrip(","): " ".join(entry.split()) for entry in options if entry
    }
    _file, *parameters = inspect.signature(getattr(gle.reports, name)).parameters
    assert status == 0 and all("y default" in helps[f"--{each}"] for each in parameters)
    _, _, *example = re.search(r"glehelpers \w+ .* -o report.html", text)[0].split()
    status, _, error = run(shlex.join([name, *example]))
    assert status == 1 and error.startswith(f"Error: {example[0]}: ")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("trajectory", "--marks -1,1 --start -1e3", {"marks": "-1,1", "start": -1000.0}),
        ("trajectory", "--mass None --time false", {"mass": None, "time": False}),
        ("trajectory", "--mass 0 --column 2 --time 0", {"mass": 0.0, "column": 2, "time": 0}),
        ("trajectory", "--column 1e3 --paths 1e3", {"column": "1e3", "paths": 1000.0}),
        ("kernel", "--time_unit ps --kT=2", {"time_unit": "ps", "kT": 2.0, "mass": None}),
        ("kernel", "--time-unit ps --weights none", {"time_unit": "ps", "weights": None}),
        ("microrheology", "--drift --stiffness fit", {"drift": True, "stiffness": "fit"}),
        ("microrheology", "--stiffness 1e-6", {"stiffness": 1e-6, "drift": False}),
    ],
)
def test_an_option_has_the_type_of_its_parameter(name, options, expected):
    subcommand = command._command(getattr(gle.reports, name))
    given = subcommand.make_context(name, ["2024", *options.split()]).params
    assert str(given["file"]) == "2024"
    assert {key: repr(given[key]) for key in expected} == {
        k: repr(x) for k, x in expected.items()
    }


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("kernel good.csv --colum 1", "--column"),
        ("kernel good.csv --kt 1", "--kT"),
        ("kernel good.csv --mass 1,5", "--mass.* not a number"),
        ("kernel good.csv --mass -1", "good.csv: mass must be positive"),
        ("kernel good.csv --method fre", "good.csv: .*choose from"),
        ("kernel 'bad dt.csv'", r"bad dt\.csv: line 31"),
        ("kernel lost.csv", r"lost\.csv: "),
        ("kernel ''", "FILE.* empty"),
        ("trajectory good.csv", r"good\.csv: .* 2000"),
        ("microrheology good.csv --stiffness soft", "good.csv: .*choose from: fit"),
        ("kernel good.csv --save ''", "--save.* empty"),
        ("kernel good.csv -o 'bad dt.csv'", "must end in .html"),
        ("kernel a.html", "overwritten"),
        ("kernel out/summary.csv", "overwritten"),
        ("microrheology good.csv --metres 1e300", "good.csv: .*out of range"),
        ("kernel good.csv -o lost/a.html", "folder does not exist"),
        ("kernel good.csv --save good.csv/out", "not a folder"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_earlier_output(run, tmp_path, line, words):
    rows = [f"{t},{np.exp(-t / 9)}" for t in range(60)]
    (tmp_path / "good.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
    rows[30] = "30,#DIV/0!"
    (tmp_path / "bad dt.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
    (tmp_path / "out").mkdir()
    for name in "a.html", "out/summary.csv":
        (tmp_path / name).write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    name, _, rest = line.partition(" ")
    status, output, error = run(f"{name} -o a.html --save out {rest}")
    assert status and not output and error.count("\n") == 1 and re.search(words, error)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("fault", "status"), [(ZeroDivisionError, 1), (KeyboardInterrupt, 130)]
)
def test_a_fault_while_drawing_the_page_writes_nothing(
    run, file_of, tmp_path, monkeypatch, fault, status
):
    def to_html(report):
        raise fault

    monkeypatch.setattr(gle.reports.Report, "to_html", to_html)
    file = file_of(*beads_in_water())
    found, _, error = run(
        "microrheology data.txt --spacing 0.01 --modes 1 -o a.html --save out"
    )
    assert found == status and error.count("\n") <= 2 and list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_stage_shows_on_a_terminal_alone(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("glehelpers._engine.execution._SECONDS_BEFORE_BAR", 0.01)
    monkeypatch.setattr("glehelpers.reports._progress._REFRESH_SECONDS", 0.01)
    with stage("fitting"):
        for _ in range(3000 if is_terminal else 20):
            if stream.getvalue().count("fitting") > 1:
                break
            time.sleep(0.01)
    assert (stream.getvalue().count("fitting") > 1) == is_terminal == bool(stream.getvalue())
