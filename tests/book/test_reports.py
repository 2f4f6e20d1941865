"""The three reports, run on files as a reader would."""

import csv
import re
import subprocess
import sys
from html.parser import HTMLParser

import nbformat
import numpy as np
import papermill
import pytest

import glehelpers as gle
from book.build import BuildFailed

from ..support.measured import LAGS, TWO_MODES, measured_vacfs, tracked_msds
from .test_notebooks import BOOK, run

KT, STOKES = 1.380649e-23 * 293.15, 6 * np.pi * 5e-7
WATER = KT / (STOKES * 1e-3)  # A bead's diffusion coefficient in it.


@pytest.fixture
def report(tmp_path):
    """Run a report on a file of `columns`, and return its words and the rows of its summary."""

    def report(page, columns, header="", name="data.txt", **parameters):
        np.savetxt(tmp_path / name, np.transpose(columns), "%.9g", header=header, comments="")
        run(f"guide/{page}", tmp_path, "", file=name, save="saved", **parameters)
        cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
        shown = [output["data"] for cell in cells for output in cell.get("outputs", [])]
        words = " ".join(data.get("text/plain") or data["text/markdown"] for data in shown)
        with (tmp_path / "saved" / "summary.csv").open(encoding="utf-8") as stream:
            rows = {row.pop("quantity"): row for row in csv.DictReader(stream)}
        return " ".join(words.split()), rows

    return report


def assert_covers(row, truth, width):
    """The interval is under `width` of the truth, and would cover it if thrice as wide."""
    value, low, high = (float(row[key]) for key in ("value", "low", "high"))
    assert low <= value <= high < low + width * truth
    assert abs(value - truth) < 1.5 * (high - low) + 1e-4 * truth


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text[text.index("<body") :])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_tracks_become_a_page_with_no_code_and_no_dead_link(report, tmp_path):
    x = np.sqrt(2e12 * WATER * 0.01) * np.random.default_rng(0).normal(size=(2, 30, 80))
    columns = *np.mgrid[:30, :80].reshape(2, -1), *x.cumsum(axis=2).reshape(2, -1)
    name, given = "<u>$x$_*a*.csv", {"spacing": 0.01, "radius": 5e-7, "modes": 1}
    words, rows = report("microrheology", columns, "particle frame x y", name, **given)
    assert_covers(rows["viscosity"], 1e-3, 0.5)
    assert_covers(rows["diffusion"], WATER, 0.5)
    assert "the unit µm (metres)" in words and "293.15 K (temperature)" in words
    model = gle.load(tmp_path / "saved" / "model.json")
    assert model.kernel.friction == pytest.approx(float(rows["friction"]["value"]), 1e-5, 0)

    command = [sys.executable, "-m", "nbconvert", "--to", "html", "--no-input", "out.ipynb"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert page.text.index(name) < page.text.index("viscosity") < 600
    assert "import " not in page.text and "u" not in dict(page.tags)
    assert all(about["href"][0] == "#" for tag, about in page.tags if tag == "a")


@pytest.mark.slow
def test_one_msd_has_no_interval_and_no_radius_gives_no_viscosity(report):
    lags = np.arange(1, 101)
    (curve,) = tracked_msds(1, [], 1, 40_000, lags, np.random.default_rng(0), error=1)
    words, rows = report("microrheology", [lags / 100, 1e-3 * curve], dimensions=1, modes=1)
    assert "nothing has an interval" in words and "viscosity: set radius" in words
    assert rows.keys() == {"friction", "diffusion"} and rows["diffusion"]["low"] == ""
    assert float(rows["diffusion"]["value"]) == pytest.approx(1e-13, rel=0.15, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [None, "fit", 1e-6, 0])
def test_a_trap_is_not_called_the_fluids_elasticity(report, stiffness):
    lags, cage = np.arange(1, 101), (1e12 * KT / 1e-6, STOKES * 1e-3 / 1e-6 / 1e-3)
    curves = tracked_msds(0, [cage], 20, 10_000, lags, np.random.default_rng(0))
    given = {"radius": 5e-7, "dimensions": 1, "stiffness": stiffness, "modes": 2}
    words, rows = report("microrheology", [lags / 1000, *curves], **given)
    assert ("Is the bead in a trap?" in words) == (stiffness is None)
    # The trap's G′ is 0.106 Pa, which is shown only if the reader vouches for it.
    assert bool(re.search(r" 10 0\.1\d* \(", words)) == (stiffness == 0)
    assert ("viscosity" in rows) == ("stiffness" in rows) == bool(stiffness)
    assert_covers(rows["viscosity" if stiffness else "solvent_viscosity"], 1e-3, 0.2)
    if stiffness == "fit":
        assert_covers(rows["stiffness"], 1e-6, 0.2)


def test_a_kernel_in_si_units_is_exported_and_saved(report, tmp_path):
    t, units = np.linspace(0, 5e-12, 200), {"mass": 3e-26, "kT": 4e-21}
    given = {"quantity": "kernel", "modes": 1, "potential": "harmonic", "omega": 0.2}
    columns = t, 0.1 * np.exp(-t / 1e-12)
    words, rows = report("your-kernel", columns, "t $x^<b>", **units | given)
    assert_covers(rows["diffusion"], 4e-21 / 1e-13, 0.01)
    assert "fix bath all gld" in words and "omega" in words.split("Parameter θ")[1]
    assert gle.load(tmp_path / "saved" / "model.json").mass == 3e-26


@pytest.mark.slow
def test_a_vacf_without_a_mass_gives_no_friction(report, tmp_path):
    columns = LAGS, gle.exact.vacf(TWO_MODES, LAGS)
    words, rows = report("your-kernel", columns, modes=2, kT=2.5, paths=200)
    assert rows.keys() == {"damping_rate"} and "coefficient: set mass." in words
    assert "fix bath" not in words and not (tmp_path / "saved" / "model.json").exists()
    assert_covers(rows["damping_rate"], 8, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "noise"),
    [({"column": "1,2,3"}, "scatter of 3 curves"), ({"length": 4000}, "time of 4e+03.")],
)
def test_a_vacf_gives_friction_and_diffusion_with_intervals(report, parameters, noise):
    curves = measured_vacfs(TWO_MODES, LAGS, 3 * 4000, 3, np.random.default_rng(1))
    units = {"mass": 2.0, "kT": 250.0, "units": "metal", "time_unit": "ps", "paths": 500}
    words, rows = report("your-kernel", [LAGS + 50, *curves], modes=2, **units | parameters)
    assert_covers(rows["friction"], 16, 1)
    assert_covers(rows["diffusion"], 250 / 16, 1)
    assert noise in words and "gld 300.68" in words and "<thermostat" in words


@pytest.mark.slow
def test_a_tail_that_spans_decades_is_kept(report):
    t, kernel = np.r_[0, np.geomspace(1e-3, 4000, 80)], gle.Prony([1, 25], [0.01, 500])
    wobble = 1 + 0.01 * np.random.default_rng(0).normal(size=len(t))
    words, rows = report("your-kernel", [t, kernel(t) * wobble], quantity="kernel", modes=2)
    assert_covers(rows["friction"], 26, 0.1)
    assert "relative weights" in words and "diffusion" not in rows


@pytest.mark.slow
def test_a_bound_particle_gets_no_friction_and_no_verdict(report):
    vacf = gle.exact.vacf(gle.Prony([3.0], [0.2]), LAGS, omega=2.0)
    words, rows = report("your-kernel", [LAGS, vacf], modes=2, mass=1, kT=1)
    assert not rows and "outlasts the data" in words and "Parameter θ" not in words


@pytest.mark.slow
@pytest.mark.parametrize(("kT", "doubted"), [(2.5, False), (300, True)])
def test_kt_is_held_against_a_vacf_that_is_not_normalised(report, kT, doubted):
    columns = LAGS, 3 * 2.5 / 18 * gle.exact.vacf(TWO_MODES, LAGS)
    words, _ = report("your-kernel", columns, modes=2, mass=18, kT=kT, paths=200)
    assert ("check that kT is an energy" in words) == doubted


def test_a_window_without_the_peak_is_refused(tmp_path):
    with pytest.raises(BuildFailed, match="cut off the peak"):
        run("guide/your-kernel", tmp_path, start=0.05)


def test_plain_papermill_refuses_a_mistyped_name(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="'mode'; choose from"):
        papermill.execute_notebook(
            BOOK / "guide" / "your-kernel.ipynb", tmp_path / "out.ipynb", {"mode": 2}
        )


@pytest.mark.slow
def test_a_wrapped_angle_gives_its_mass_its_barrier_and_a_verdict(report):
    angle, t = np.arange(-180, 180, 10), 0.02 * np.arange(100_000)
    rotor = gle.Tabulated(angle, 2.5 * np.cos(np.radians(2 * angle)), period=360)
    model = gle.GLE(gle.Prony([1e-3], [0.1]), rotor, kT=2.5, mass=4e-4, equilibrium=True)
    x = gle.simulate(model, times=t, dt=0.01, paths=1, seed=1).x[0] % 360
    given = {"column": "phi", "period": 360, "kT": 2.5, "modes": 1, "paths": 200}
    words, rows = report("trajectory", [t, t % 1, x], "time d phi", **given)
    for name, truth in ("mass", 4e-4), ("friction", 1e-3), ("barrier", 2):
        assert_covers(rows[name], truth, 0.6)
    assert float(re.search(r" GLE [^:]*: \S+ or (\S+) s\.e", words)[1]) < 6


@pytest.mark.slow
def test_a_biased_run_is_called_so_and_gets_no_verdict(report):
    model = gle.GLE(gle.Prony([2.0], [0.5]), gle.DoubleWell(1.6), kT=1.0, equilibrium=True)
    t = 0.05 * np.arange(60_000)
    x = gle.simulate(model, times=t, dt=0.025, paths=1, seed=1).x[0]
    header = "#! FIELDS time d1 metad.bias"
    words, rows = report("trajectory", [t, x, -(x**2)], header, column="d1", modes=1)
    assert words.index("Warning: A bias column varies: metad.bias") < words.index("Result")
    assert all("biased run" in row["unit"] for row in rows.values())
    assert_covers(rows["barrier"], 1.6, 0.6)
    assert "friction; mass: set kT" in words and "agree" not in words


@pytest.mark.slow
def test_samples_that_miss_arrivals_give_no_time(report):
    bead = gle.Langevin(1.0, gle.DoubleWell(3.0), kT=1.0, mass=0, equilibrium=True)
    t = 0.5 * np.arange(12_000)
    x = gle.simulate(bead, times=t, dt=0.002, paths=1, seed=1).x[0]
    words, rows = report("trajectory", [t, x], modes=1, paths=256)
    assert "miss many arrivals" in words and "trip_time" not in rows
    assert_covers(rows["diffusion"], 1, 0.5)


@pytest.mark.slow
def test_a_filmed_bead_gets_an_overdamped_model(report, tmp_path):
    bead = gle.Langevin(1e-5, gle.Harmonic(1e-3**0.5), kT=4.0, mass=0, equilibrium=True)
    times = 4e-4 * np.arange(300_000)
    x = gle.simulate(bead, times=times, dt=4e-4, paths=1, seed=1).x.reshape(-1, 10).mean(axis=1)
    _, rows = report("trajectory", [times[::10], x], "time(s) x_nm", kT=4.0, modes=1)
    assert_covers(rows["friction"], 1e-5, 0.25)
    assert_covers(rows["stiffness"], 1e-3, 0.25)
    assert "mass" not in rows and rows["diffusion"]["unit"] == "nm²/s"
    assert gle.load(tmp_path / "saved" / "model.json").mass == 0
