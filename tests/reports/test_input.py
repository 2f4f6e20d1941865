"""What the reports read from a file, and their timing of transitions."""

import numpy as np
import pytest

import glehelpers as gle
from glehelpers.fitting._problems import is_warning
from glehelpers.reports import _msd_input, _series_input, _transitions

pytestmark = pytest.mark.quick

WALK = np.random.default_rng(0).normal(size=(3, 1000)).cumsum(axis=1).round(3)
T = np.arange(1000) / 10


@pytest.fixture
def written(tmp_path):
    def written(*runs, header="#! FIELDS time x"):
        with (path := tmp_path / "file").open("w", encoding="utf-8") as stream:
            for columns in runs:
                np.savetxt(stream, np.transpose(columns), "%.9g", header=header, comments="")
        return path

    return written


def series_in(path, column=None, start=None):
    return _series_input.series(path, column, None, None, None, start, None)


def test_restarts_and_gaps_make_series(written):
    runs = [
        (T[:600], [*WALK[0, :500], *WALK[1, :100]]),
        (T[500:], WALK[0, 500:]),  # From a checkpoint.
        (T[:5], WALK[2, :5]),  # Stopped at once.
        (T[:300], WALK[1, :300]),  # Run again below, from the same seed.
        (np.delete(T, np.s_[400:420]), np.delete(WALK[1], np.s_[400:420])),
    ]
    found = series_in(written(*runs))
    assert [x.tolist() for x in found.series] == [
        x.tolist() for x in (WALK[0], WALK[1, :400], WALK[1, 420:])
    ]
    assert (
        found.dt == pytest.approx(0.1) and "305 samples are left out" in found.curve.notes[-1]
    )
    assert [*map(len, series_in(written(*runs), start=50).series)] == [500, 500]


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([(T, WALK[0]), (2 * T, WALK[1])], "0.1 and 0.2 apart"),
        ([(T**3, WALK[0])], "evenly"),
        ([(T[:9], T[:9])], "needs 2000"),
    ],
)
def test_runs_that_are_not_sampled_alike_are_refused(written, runs, words):
    with pytest.raises(ValueError, match=words):
        series_in(written(*runs))


def test_columns_that_differ_are_not_pooled_unasked(written):
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    header = "#! FIELDS time d1 d2\n#! SET min_d2 -pi"
    assert len(series_in(written((T, *noise), header=header), "all").series) == 2
    for other in noise[1] + 2, 3 * noise[1]:
        with pytest.raises(ValueError, match="differ in their mean or spread: 1 "):
            series_in(path := written((T, noise[0], other), header=header), "all")
    assert len(series_in(path, "d1,d2").series) == 2
    assert [series_in(path, name).period for name in ("d1", "d2")] == [None, 2 * np.pi]


def in_si(path, column="all", spacing=None, quantity="auto", metres=None, dimensions=None):
    found = _msd_input.msds(path, column, spacing, None, None, quantity, False, None)
    return _msd_input.in_si_units(found, metres, None, dimensions, None, None)


@pytest.mark.parametrize(
    ("header", "seconds", "metres", "assumed"),
    [
        ("t msd", 1, 1e-6, 3),
        ("lag_ms msd_nm^2", 1e-3, 1e-9, 1),
        ("t m", 1, 1e-6, 3),
        (
            '@ xaxis label "t (ps)"\n@ yaxis label "MSD (nm\\S2\\N)"\n@ s0 legend "D"',
            1e-12,
            1e-9,
            1,
        ),
        ("lag(s)\tMSD(µm²)", 1, 1e-6, 1),
        ("t msd\n[ms] [um2]", 1e-3, 1e-6, 1),
    ],
)
def test_a_unit_is_the_headers_or_is_named_as_assumed(
    written, header, seconds, metres, assumed
):
    found = in_si(written((T[1:50], 2 * T[1:50]), header=header))
    assert found.curve.t[0] == pytest.approx(0.1 * seconds) and len(found.assumed) == assumed
    assert found.curve.values[0, 0] == pytest.approx(0.2 * metres**2, abs=0)


@pytest.mark.parametrize(
    ("header", "columns", "changes", "words"),
    [
        ("frame msd", (range(1, 50), T[1:50]), {}, "set spacing"),
        ("t msd[px^2]", (T[1:50], T[1:50]), {}, "pixels; set metres"),
        ("t msd", (T[1:50], 1e-14 * T[1:50]), {}, "which no bead does"),
        ("t[ps] msd", (T[1:50], T[1:50]), {}, "which no bead does"),
        ("particle frame x", (T // 50, range(1000), WALK[0]), {}, "set spacing"),
        ("frame x y", (range(50), *900 + WALK[:2, :50]), {"spacing": 1}, "needs 160 frames"),
        ("lag(ms) msd", (range(1, 50), T[1:50]), {"spacing": 0.01}, "leave spacing out"),
        ("t a", (T, WALK[0] + 900), {}, "set quantity"),
        ("t a1 a2", (T, *WALK[:2]), {}, "coordinates of one bead"),
        ("t x y", (T, *WALK[:2]), {"dimensions": 3}, "positions have 2"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(written, header, columns, changes, words):
    with pytest.raises(ValueError, match=words):
        in_si(written(columns, header=header), **changes)


def test_one_trace_gives_the_msds_of_its_pieces(written):
    right = 1e-18 * gle.tracks_msd(WALK[:2].T, 0.1).values
    for header, changes in (
        ("t x_nm y_nm ecc", {}),
        ("t a b c", {"column": "1,2", "quantity": "positions", "metres": 1e-9}),
    ):
        found = in_si(written((T, *WALK), header=header), **changes)
        np.testing.assert_allclose(found.curve.values, right)
        assert found.dimensions == 2
    late = np.linspace(0.1, 99, 1000)
    assert (
        len(in_si(written((late, 1 - np.exp(-late) + WALK[0] / 1e4), header="")).curve.values)
        == 1
    )


def test_column_picks_a_coordinate_of_a_table_of_tracks(written):
    path = written((T // 50, range(1000), *WALK[:2]), header="particle frame x y")
    right = 1e-12 * gle.tracks_msd(WALK[1].reshape(2, -1), 0.1).values
    np.testing.assert_allclose(in_si(path, "y", 0.1).curve.values, right)


@pytest.mark.parametrize(
    ("name", "step", "spacing", "seconds", "frame", "says"),
    [
        ("time(ms)", 10, 10, None, 0.01, ""),
        ("time(ms)", 10, 0.01, None, 0.01, ""),
        ("time(s)", 0.01, 0.01, None, 0.01, ""),
        ("time(s)", 1, 0.01, None, 0.01, ""),  # A tracker that was told no time counts frames.
        ("time(ms)", 1, 1, None, 0.001, ""),
        ("size", 10, 10, 1e-3, 0.01, ""),
        ("time(s)", 0.01, 10, None, 10, "in doubt"),
        ("time(ms)", 10, 0.01, 1e-3, 1e-5, "in doubt"),
        ("time(ms)", 10, 0.02, None, 0.02, "in doubt"),
        ("time", 10, 10, None, 10, "the unit s"),
    ],
)
def test_the_spacing_of_tracks_is_held_against_their_times(
    written, name, step, spacing, seconds, frame, says
):
    frames = np.arange(1000) % 500
    path = written((T // 50, frames, step * frames, WALK[0]), header=f"track frame {name} x_nm")
    found = _msd_input.msds(path, "all", spacing, None, None, "auto", False, None)
    found = _msd_input.in_si_units(found, None, seconds, None, None, None)
    said = [*found.warnings, *found.assumed, *filter(is_warning, found.curve.notes)]
    assert found.curve.t[0] == pytest.approx(frame)
    assert [says in words for words in said] == [True] * bool(says)


def test_trips_are_timed_even_if_a_step_passes_both_marks():
    x = np.array([0, -2, 0, -2, 0, 2, 0, 0, 2, -2, -2, 2, 0, 0, 0, -2.0])
    for runs, period in ([x], None), ([(x + 50) % 10], 10):
        there, back = _transitions.trips(runs, 0.5, -1, 1, period)
        assert (there.tolist(), back.tolist()) == ([1.0], [2.0, 2.0])


def test_messages_name_the_file_as_it_is_and_the_reports_own_setting(tmp_path):
    path = tmp_path / "run dt.csv"
    np.savetxt(path, WALK[0], header="x dt", comments="# ")
    with pytest.raises(ValueError, match=r"run dt\.csv: .* pass spacing,") as caught:
        gle.reports.trajectory(path)
    assert str(caught.value).count("run dt.csv") == 1
    with pytest.raises(ValueError, match="pass dt,"):
        gle.read_curve(path)
