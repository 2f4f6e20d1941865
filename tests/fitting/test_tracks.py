import numpy as np
import pandas as pd
import pytest
import trackpy

import glehelpers as gle

from ..conftest import assert_within_errors, codes

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:::trackpy")]


@pytest.fixture(scope="module")
def table():
    """Tracks of unequal length that start at any frame, and lose a tenth of their frames."""
    generator, parts = np.random.default_rng(0), []
    for particle in range(0, 36, 3):
        frames = generator.integers(20) + np.arange(generator.integers(8, 200))
        x, y = generator.normal(size=(2, len(frames))).cumsum(axis=1)
        parts.append(pd.DataFrame({"y": y, "x": x, "frame": frames, "particle": particle}))
    whole = pd.concat(parts, ignore_index=True)
    return whole[generator.random(len(whole)) > 0.1].sort_values("frame")


def of_trackpy(table, lags):
    return trackpy.imsd(table, mpp=1, fps=50, max_lagtime=lags)


def test_the_msds_are_trackpys(table):
    curve = gle.tracks_msd(table.sample(frac=1, random_state=0), 0.02)
    right = of_trackpy(table, len(curve.t))
    np.testing.assert_allclose(curve.t, right.index)
    np.testing.assert_allclose(curve.values, right.T, rtol=1e-9)
    assert np.isnan(curve.values).any() and "2 dimensions" in curve.notes[0]


def test_the_drift_is_trackpys(table):
    moved = table.assign(x=table.x + 3 * table.frame, y=table.y + np.sin(table.frame))
    moved = moved[moved.frame.between(20, 60)]
    still = trackpy.subtract_drift(moved, trackpy.compute_drift(moved)).reset_index(drop=True)
    curve = gle.tracks_msd(moved, 0.02, drift=True)
    ratios = curve.values / of_trackpy(still, len(curve.t)).T.to_numpy()[-len(curve.values) :]
    np.testing.assert_allclose(ratios[np.isfinite(ratios)], np.nanmean(ratios))


def test_subtracting_the_drift_of_three_beads_costs_no_third_of_their_msd():
    steps = np.random.default_rng(0).normal(size=(3, 20_000, 1))
    found = gle.tracks_msd((steps + 5).cumsum(axis=1), 1.0, longest=1, drift=True).values
    assert_within_errors(found.mean(), 1, np.sqrt(2 / (2 * 20_000)))


def trackmate(table):
    names = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,COLOR"
    titles = "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Spot color\n"
    lines = [
        f"ID{k},{k},{particle},1.5,{x!r},{y!r},0.0,{frame / 50},{frame},\n"
        for k, (y, x, frame, particle) in enumerate(table.itertuples(index=False))
    ]
    lines.insert(9, "ID9999,9999,,1.5,7.5,7.5,0.0,0.1,5,\n")
    units = ",,,(quality),(micron),(micron),(micron),(sec),,\n"
    return f"{names}\n{2 * titles}{units}{''.join(lines)}"


FILES = {
    "trackpy": lambda table: table.assign(mass=1.5).to_csv(),
    "trackpy, filtered": lambda table: table.set_index("frame", drop=False).to_csv(),
    "saspt": lambda table: table.rename(columns={"particle": "trajectory"}).to_csv(index=False),
    "TrackMate": trackmate,
    "times and units": lambda table: (
        table.assign(frame=7 + table.frame / 50)
        .set_axis(["Y [µm]", "X [µm]", "Time (s)", "Track"], axis=1)
        .to_csv(sep=";", decimal=",", index=False)
    ),
}


@pytest.mark.parametrize("form", FILES)
def test_tables_as_programs_write_them(table, form, tmp_path):
    (path := tmp_path / "tracks.csv").write_text(FILES[form](table), encoding="utf-8")
    right = gle.tracks_msd(table, 0.02).values
    np.testing.assert_allclose(gle.tracks_msd(path, 0.02).values, right)
    if form != "times and units":
        frame = pd.read_csv(path, index_col=0 if "trackpy" in form else None)
        frame = frame.drop(columns="frame.1", errors="ignore")
        np.testing.assert_allclose(gle.tracks_msd(frame, 0.02).values, right)
    with pytest.raises(ValueError, match="holds tracks"):
        gle.read_curve(path)


def test_arrays_give_what_the_table_does(table):
    grid = table.pivot(index="particle", columns="frame", values=["x", "y"])
    x = np.stack([grid[axis].reindex(columns=range(300)) for axis in "xy"], axis=-1)
    right = gle.tracks_msd(table, 1).values
    for form in x, [*x], np.ma.masked_invalid(x), table.to_records(), table.to_dict("list"):
        np.testing.assert_allclose(gle.tracks_msd(form, 1).values, right)
    parts = [gle.tracks_msd(x[..., k], 1).values for k in (0, 1)]
    np.testing.assert_allclose(sum(parts), right)


def test_one_trace_is_cut_into_pieces():
    x = np.random.default_rng(0).normal(size=(40_000, 2)).cumsum(axis=0)
    curve = gle.tracks_msd(x, 0.1)
    assert len(curve.values) == 20 and curve.t[-1] == 50 and len(curve.t) < 130
    piece = x[2000:4000]
    assert curve.values[1, -1] == pytest.approx(np.mean((piece[500:] - piece[:-500]) ** 2) * 2)


@pytest.mark.parametrize(
    ("steps", "noises", "differ"),
    [([1, 1], [0, 3], False), ([1, 1.5], [0, 0], True)],
    ids=["noisier in y", "freer in y"],
)
def test_directions_that_move_unlike_each_other_leave_a_note(steps, noises, differ):
    kicks = np.random.default_rng(0).normal(size=(2, 30, 1000, 2))
    notes = gle.tracks_msd((steps * kicks[0]).cumsum(axis=1) + noises * kicks[1], 1.0).notes
    assert ("anisotropic" in codes(notes)) == differ


@pytest.mark.parametrize(("spacing", "doubted"), [(0.02, 0), (20, 0), (1, 0), (0.033, 1)])
def test_times_at_odds_with_dt_leave_a_note(table, spacing, doubted):
    notes = gle.tracks_msd(table.assign(t=spacing * table.frame), 0.02).notes
    assert " ".join(notes).count("gives 0.033, and not 0.02") == doubted


GOOD = {"particle": [1, 1, 2, 2], "frame": [0, 1, 0, 1], "x": [0.0, 1.0, 5.0, 7.0]}


@pytest.mark.parametrize(
    ("tracks", "changes", "words"),
    [
        (GOOD | {"frame": [0, 1, 1, 1]}, {}, "track 2 has two positions"),
        (GOOD | {"frame": [0, 0.5, 0, 1]}, {}, "whole numbers"),
        (GOOD | {"frame": [0, 1e12, 0, 1]}, {}, "frames are missing"),
        (GOOD | {"x": [0, 1, "a", 2]}, {}, "'x' must hold numbers"),
        (GOOD | {"x": [0, 1, np.inf, 2]}, {}, "infinite"),
        (GOOD | {"x": [1, 1, 1, 1]}, {}, "no positions that change"),
        (GOOD | {"x": [1, 2, 3]}, {}, "same length"),
        (GOOD | {"particle": [1, 2, 3, 4]}, {}, "no track has two"),
        (GOOD | {"track": [1, 1, 2, 2]}, {}, "'particle' and 'track'"),
        (GOOD | {"frame": [0, 1, 5, 6]}, {"drift": True}, "two or more particles"),
        (GOOD, {"longest": 0.5}, "at least dt"),
        ({"particle": [1, 1], "t": [0, 0.4], "x": [0, 1]}, {}, "multiple of dt"),
        ({"a": [1], "b": [2]}, {}, "it has: a, b"),
        (np.ones((5, 9, 4)), {}, "1 to 3 coordinates"),
        ([], {}, "no positions"),
    ],
)
def test_bad_tracks_are_refused_with_the_cause(tracks, changes, words):
    with pytest.raises(ValueError, match=words):
        gle.tracks_msd(tracks, 1.0, **changes)
