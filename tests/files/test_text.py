import contextlib
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import glehelpers as gle

fuzz = settings(derandomize=True, database=None, deadline=None, max_examples=300)
T = 0.25 * np.arange(12)
C = np.exp(-T).round(5)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@fuzz
@given(
    values=st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=6),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("  ", "."), (", ", ".")]),
    header=st.sampled_from(
        ["", "My run, at 20 °C\nt{0}C\nps{0}-\n", "# a, b; 1 2\n\n", "2024 run of water\n"]
    ),
    cell=st.sampled_from(["{}", '"{}"']),
    exponent=st.sampled_from(["e+", "D+", "E+00"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "{0}\n", "\n{0}\n"]),
    order=st.sampled_from([1, -1]),
)
def test_every_spelling_gives_the_same_curve(
    read, values, style, header, cell, exponent, encoding, end, order
):
    separator, mark = style
    rows = [
        separator.join(
            cell.format(f"{x:.17e}".replace(".", mark).replace("e+", exponent)) for x in row
        )
        for row in list(enumerate(values))[::order]
    ]
    curve = read((header + end.join(rows) + end).format(separator).encode(encoding))
    assert curve.values.tolist() == values and curve.t.tolist() == list(range(len(values)))


PIECES = [*"012t&,;#\"' \t\n\n\n\n", ".5", "Step", "frame", "ok", "n/a"]
PIECES += ["0 2\n", "1 0 3 4\n", "2 2 2 1\n", "# Timestep: 5\n", "Loop time of 1\n"]
PIECES += ["# Index TimeDelta Ncount a\n", '@ s0 legend "a"\n']


@fuzz
@given(
    st.binary()
    | st.text('012.,;e-"#\n\t &').map(str.encode)
    | st.lists(st.sampled_from(PIECES)).map(lambda pieces: "".join(pieces).encode())
    | st.binary().map(npy([1.0])[:20].__add__)
)
def test_anything_gives_a_curve_or_a_value_error(read, content):
    with contextlib.suppress(ValueError):
        curve = read(content)
        assert np.isfinite(curve.values).all() and (np.diff(curve.t) > 0).all()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('# gmx\n@ s0 legend "a"\n@ s1 legend "b"\n0 9 1\n0.5 9 2\n&\n', {"column": "b"}),
        ("# t a b\n0 9 1\n0.5 9 2 # last\n", {"column": "b"}),
        (",t,v\n0,0,1\n1,0.5,2\n", {}),
        ("v\n1\n2\n", {"dt": 0.5}),
        (npy([1, 2]), {"dt": 0.5}),
        (npy([[0, 1], [0.5, 2]]), {}),
    ],
)
def test_formats(read, content, options):
    curve = read(content, **options)
    assert (curve.t.tolist(), curve.values.tolist()) == ([0, 0.5], [1, 2])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("content", "message"),
    ids=lambda value: repr(value)[:40],
    argvalues=[
        ("0 1\n1 2\n0 3\n1 4\n", "line 3.*several curves"),
        ("0 1\n1 2\n&\n2 3\n", "line 3.*several curves"),
        ("0 1\n1 nan\n", "line 2.*NaN"),
        ("0,1,2\n1,,2\n", "line 2.*empty"),
        ("0,\n1,2\n2,3\n", "line 1"),
        ("t,v\nn/a,1\n1,2\n2,3\n", "line 2"),
        ("NA 1\n1 2\n2 3\n", "line 1"),
        ("0,1\n#DIV/0!,1\n2,3\n", "line 2"),
        ("0 1x\n1 2\n2 3\n", "line 1"),
        ("0 1\n1 2\n2", "line 3.*missing"),
        ("0 1\n1 2\n1 3\n", "line 3.*repeated"),
        ("0;1,5\n1;1.5\n", "line 2.*mixed"),
        ("1\n2\n", "pass dt"),
        ("", "empty"),
        ("t,v\n", "no line holds"),
        ("0,1,2,\n1,2,\n2,3,4,\n", "line 2.*missing"),
        ("0;1\n1;2\n2,5\n", "line 3.*another separator"),
        ("t,G,err\n0,n/a,1\n1,2,1\n2,3,1\n", "line 2: 'n/a' is not a number"),
        ("t,G,err\n0,5Pa,1\n1,4Pa,1\n2,3Pa,1\n", "line 2: '5Pa' is not a number"),
        ("t,G,err\n0,,1\n1,,1\n2,,1\n", "line 2: a cell is empty"),
        ("t,G,H\n0:00,5,1\n0:01,4,1\n0:02,3,1\n", "line 2: '0:00' is not a number"),
        ("0s,5,1\n1s,4,1\n2s,3,1\n", "line 1: '0s' is not a number"),
        ("t,G,status\n,1,ok\n1,2,ok\n2,3,ok\n", "line 2"),
        ("t\tG\n0,1\t8 704,9\n0,2\t7 419,6\n", "line 2: '8 704,9' is not a number"),
        ("t;G\n0,1;8\xa0704,9\n0,2;7\xa0419,6\n", "line 2: '8.*704,9' is not a number"),
        ("t\tG\n1\t2,567\n2\t1,318\n3\t677\n4\t347\n", "line 3.*thousands"),
        ("t\tG\n1 ms\t9\n5 ms\t7\n10 s\t5\n", "line 2: '1 ms' is not a number"),
        ("  0.0000100.0000\n  0.1000 60.0000\n  0.2000 20.0000\n", "line 1"),
        ("T,x,G\n25.00,0.1,9\n25.01,0.2,7\n25.02,0.4,5\n", "time=1"),
        ("t,G\n0,9\n1,7\nMean,8\n", "line 4.*whole row$"),
        ("0 1\n1 2\n2 3e-", "line 3.*cut short"),
        ("0,1\n1,2\nN/A,N/A\n", "line 3"),
        ("0 1\n2 2\n1 3\n0.5 4\n3 5\n4 5\n", "line 3.*out of order"),
        ("0 1 2 3 4\n9 8 7 6 5\n", "transposed"),
        ("t,0,1,2,3\nC,9,8,7,6\n", "transposed"),
        ("0.5 " * 30_000 + "\n", "line 1.*transposed"),
        ("0,1\n0.25,800\n0.5,623\n0.75,485\n1,300\n", "line 1.*header"),
        ("0,1\n0.0,1.0\n0.5,0.6\n1.0,0.4\n1.5,0.2\n", "line 1.*header"),
        ("0\n1.0\n0.8\n0.6\n0.4\n", "line 1.*header"),
        ("1 1\n.8 .7\n.6 .5\n.5 .4\n.45 .3\n", "time=False"),
        ("1 1\n.5 .6\n-.2 -.1\n-.1 0\n-.15 0\n", "time=False"),
        ("1 0\n.8 .5\n.6 1\n.5 1.5\n.45 2\n", "time=1"),
        ("0 0 1\n1 .5 .8\n2 1 .6\n3 1.5 .5\n", "time=1"),
        (npy(np.array([{}, {}])), "not a plain .npy"),
    ],
)
def test_refusals_name_the_file_line_and_cause(read, content, message):
    with pytest.raises(ValueError, match=f"curve: .*{message}"):
        read(content)


def test_measurement_sets_are_not_one_curve(real_data):
    with pytest.raises(ValueError, match="several curves"):
        gle.read_curve(real_data / "pyvisco_raw.csv")
    assert len(gle.read_curve(real_data / "pyvisco_raw.csv", table=20).t) == 10


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def assert_is_the_curve(curve):
    np.testing.assert_allclose([curve.t, curve.values], [T, C], rtol=1e-12)


@fuzz
@given(
    clock=st.sampled_from(["t", "Time", "time [s]", "t (ps)", "lagt", "Step time", "v_time"]),
    extras=st.sets(st.sampled_from(["Point No.", "frame", "TimeStep", "Unnamed: 0", "Status"])),
    separator=st.sampled_from(",;\t"),
    data=st.data(),
)
def test_the_header_decides_whatever_the_order(read, clock, extras, separator, data):
    counts = data.draw(st.integers(0, 1)) + data.draw(st.integers(1, 50)) * np.arange(12)
    columns = {clock: T, "C": C} | dict.fromkeys(sorted(extras), counts)
    if "Status" in extras:
        columns["Status"] = data.draw(st.sampled_from(["ok", "Dy auto", 'a, "b"; c']))
    frame = pd.DataFrame(columns)[data.draw(st.permutations(list(columns)))]
    curve = read(frame.to_csv(sep=separator, index=data.draw(st.booleans())))
    assert_is_the_curve(curve)
    assert curve.name == "C"


STEPS = 10 * np.arange(12)
FRAME = pd.DataFrame({"t": T, "C": C})
FORMS = {
    "thinned": (FRAME.set_axis(5 * FRAME.index).to_csv(), {}),
    "index with no name": (FRAME.set_axis(5 * FRAME.index).to_csv(sep=" "), {}),
    "printed frame": (FRAME.to_string(), {}),
    "index last": ("C,t,\n" + rows("{},{},{}", C, T, STEPS), {}),
    "numbered columns": ("delay,0,1\n" + rows("{},{},9", T, C), {}),
    "two clocks": ("Time;Step time;G (Pa)\n" + rows("{};{};{}", T + 10, T, C), {"column": "G"}),
    "x, y, x, y": ("Time,a,Time,b\n" + rows("{},1,{},{}", 9 * T, T, C), {"column": "b"}),
    "a count of the rows": ("12\n" + rows("{} {}", T, C), {}),
    "Fortran fields that touch": (rows("{:10.3E}{:12.5E}{:10.3E}", T, C, 1 - T), {}),
    "series": (pd.Series(C, T).to_csv(), {}),
    "series with no times": (pd.Series(C).to_csv(), {"dt": 0.25}),
    "trackpy's tracks": ("lag time [s],3,7\n" + rows("{},{},9", T, C), {"column": "3"}),
    "trackpy's details": ("lagt,<x>,<x^2>,msd,lagt\n" + rows("{},1,2,{},{}", STEPS, C, T), {}),
    "rheometer": (
        "Points:\t1\t12\nData:\tPoint No.\tTime\tShear Modulus\tStatus\n\t\t[s]\t[Pa]\n"
        + rows("\t{}\t{}\t{}\t{}", range(1, 13), T, C, ["", "Dy_auto", ""] * 4),
        {"column": "Shear Modulus"},
    ),
    "PLUMED, restarted": (
        "#! FIELDS time x acf\n#! SET min_x -pi\n"
        + rows(" {} 3 {}", T[:7], C[:7])
        + "#! FIELDS time x acf\n"
        + rows(" {} 3 {}", T[6:], C[6:]),
        {"column": "acf"},
    ),
    "steps": ("# TimeStep C\n" + rows("{} {}", STEPS, C), {"dt": 0.025}),
    "steps with no name": (rows("{} {}", STEPS, C), {"dt": 0.025, "time": 0}),
    "no times": (rows("{} 0.5 7", C), {"time": False, "dt": 0.25}),
    "no times, and words": ("C,state\n" + rows("{},ok", C), {"dt": 0.25}),
    "time by index": (rows("{} {}", C, T), {"time": 1}),
    "time by name": ("C,x\n" + rows("{},{}", C, T), {"time": "x"}),
    "a title that ends in time": ("# Relaxation time\n" + rows("{} {}", T, C), {}),
    "a temperature": ("x,C,T\n" + rows("{},{},{}", T, C, 300 + T), {}),
    "labels": ("sample,t,C\n" + rows("a,{},{}", T, C), {}),
    "margin and footer": (",t,C\n" + rows(",{},{}", T, C) + "End of data\n", {}),
    "settings": ("Temperature,25\nRange,0,10\nt,C\n" + rows("{},{}", T, C), {}),
    "gap in another column": (rows("{},{},{}", T, C, ["1", "", "n/a"] * 4), {}),
    "second of two": (rows("{} 1", T) + "\n[step]\nt C\n" + rows("{} {}", T, C), {"table": 1}),
    "time starts again": (rows("{} 1", T) + "\n\n" + rows("{} {}", T, C), {"table": 1}),
}


@pytest.mark.quick
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_have_them(read, form):
    content, options = FORMS[form]
    assert_is_the_curve(read(content, **options))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("frame,msd\n" + rows("{},{}", STEPS, C), "count steps or frames"),
        ("Point,G\n" + rows("{},{}", range(1, 13), C), "count rows"),
        (rows("{:g},{:g}", T, C), "may be a header"),
        (rows("{} {:.5f}", T, C)[:-3], "may be cut short"),
        ("i,t,a,b\n" + rows("{},{},{},1", STEPS, T, C), "time is column 1 .'t'.*column 2 .'a'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_choice_leaves_a_note(read, content, note):
    assert re.search(note, " ".join(read(content).notes))


@pytest.mark.parametrize("lost", [2, 5, 8])
def test_a_number_that_lost_its_exponent_is_left_out(read, lost):
    curve = read(rows("{} {:.5e}", T, C)[:-lost])
    assert curve.values.tolist() == C[:-1].tolist() and "left out" in curve.notes[0]


def test_a_few_repeated_times_are_averaged(read):
    curve = read(rows("{} {}", np.insert(T, 5, T[5]), np.insert(C, 5, C[5] + 0.02)))
    np.testing.assert_allclose(curve.values, C + 0.01 * (T[5] == T))
    assert "averaged" in curve.notes[0]


@pytest.mark.parametrize("spacing", [0.0002, 0.0005, 0.0015, 0.0025])
def test_times_rounded_as_gromacs_does(read, spacing):
    t = spacing * np.arange(200)
    text = rows("{:10.3f} {:10.5f}", t.astype(np.float32), np.exp(-t))
    for curve in (read(text), read(text, dt=spacing)):
        np.testing.assert_allclose(curve.t, t)
    with pytest.raises(ValueError, match="apart"):
        read(text, dt=1.1 * spacing)


def test_missing_rows_are_not_taken_for_rounding(read):
    t = np.delete(np.arange(200), 100) / 1000
    assert read(rows("{:.3f} 1", t)).t.tolist() == t.tolist()


def test_several_columns(read):
    text = "t,a,b\n" + rows("{},{},{}", T, C, 2 * C)
    curve = read(text, column=["b", 1])
    assert curve.values.tolist() == [[*2 * C], [*C]] and curve.name == "b, a"
    assert curve.to_frame().query("curve == 1").value.tolist() == [*C]
    assert "value 1" in repr(curve) and len(curve.plot().lines) == 2
    for column, cause in ([1, "a"], "twice"), ([0, 1], "is the time"), ([], "at least one"):
        with pytest.raises(ValueError, match=cause):
            read(text, column=column)


def test_sets_in_grace_files(read):
    legends = '@ xaxis label "Time (ps)"\n@ s0 legend "a"\n@ s1 legend "b"\n@TYPE xy\n'
    xvg = legends + rows("{} 1", T) + "&\n" + rows("{} {}", T, C) + "&\n"
    agr = "@with g0\n" + legends + "@target G0.S1\n@type xy\n" + rows("{} {}", T, C) + "&\n"
    for curve in (read(xvg, table=1), read(agr)):
        assert_is_the_curve(curve)
        assert curve.name == "b"
    for table, cause in (None, "2 tables"), (2, "it has 2"):
        with pytest.raises(ValueError, match=cause):
            read(xvg, table=table)
    assert read("@TYPE xy\n0 1\n1 2\n").name == "values"


@pytest.mark.slow
@settings(fuzz, max_examples=40)
@given(
    form=st.sampled_from(["{} {}", "{},{},ok", "{};{};", '"{}"\t"{}"']),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    place=st.integers(1, 29_998),
    odd=st.sampled_from(["comment", "blank", "nan", "1..5", "2,5"]),
)
def test_one_odd_line_in_a_long_file_is_found(read, form, end, place, odd):
    """NumPy reads most of such a file, in several chunks."""
    lines = [form.format(k / 4, k + 0.5) for k in range(30_000)]
    if odd in ("comment", "blank"):
        lines.insert(place, "# 1 2" * (odd == "comment"))
        assert (read(end.join(lines) + end).values == np.arange(30_000) + 0.5).all()
    else:
        lines[place] = form.format(place / 4, odd)
        with pytest.raises(ValueError, match=rf"line {place + 1}\b"):
            read(end.join(lines) + end)
