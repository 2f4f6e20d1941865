import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import tarfile
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import glehelpers as gle
from glehelpers import files

from .test_text import FRAME, C, T, assert_is_the_curve, fuzz, npy

CSV = FRAME.to_csv(index=False).encode()


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def xlsx(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(buffer, name, content):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("curve.csv"))


FORMS = {
    "gzip": gzip.compress(CSV, mtime=0),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "npy with fields": npy(FRAME[["C", "t"]].to_records(index=False)),
    "npz": saved(np.savez, C=C, kT=1.0, who="me", t=T),
    "npz of a matrix": saved(np.savez_compressed, np.c_[T, C]),
    "npz of curves": saved(np.savez, time=T, C=[C, 2 * C]),
    "mat": saved(savemat, {"C": C, "t": T[:, None], "about": {"kT": 1.0}}),
    "compressed mat": saved(savemat, {"data": np.c_[T, C]}, do_compression=True),
    "xlsx": saved(FRAME.to_excel, startrow=2, startcol=1),
    "xlsx with notes": xlsx(
        [["Read me; first"]], [["t", "by", "C"], *zip(T, "x" * 12, C, strict=True)]
    ),
}


@pytest.mark.quick
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_curve(read, form):
    assert_is_the_curve(read(FORMS[form]))


@fuzz
@given(st.sampled_from(sorted(FORMS)), st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_damage_gives_a_curve_or_a_value_error(read, form, share, patch, cut):
    content = FORMS[form]
    place = int(share * len(content))
    with contextlib.suppress(ValueError):
        curve = read(content[:place] + patch + content[place + len(patch) :] * (not cut))
        assert np.isfinite(curve.values).all() and (np.diff(curve.t) > 0).all()


def test_sheets_and_arrays_are_tables(read):
    for content in (
        xlsx([[0, 1], [1, 2]], [*zip(T, C, strict=True)]),
        saved(np.savez, a=np.ones((5, 2)), t=T, C=C),
    ):
        assert_is_the_curve(read(content, table=1))
        with pytest.raises(ValueError, match="2 tables"):
            read(content)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "xls.*save it as"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"PAR1\x15\x04", "Parquet"),
        (FRAME.to_json().encode(), "JSON"),
        (FRAME.to_html().encode(), "HTML"),
        (b"ITEM: TIMESTEP\n0\n", "LAMMPS dump"),
        (saved(tarred), "tar.*take the file out"),
        (saved(zipped, "curve.csv", CSV), "zip.*take the file out"),
        (gzip.compress(FORMS["xz"]), "packed twice"),
        (FORMS["gzip"][:-9], "gzip.*cut short"),
        (FORMS["xlsx"][:-30], "cut short"),
        (b"\x01\x02\x00\x00\x03", "binary.*CSV"),
        (saved(savemat, {"data": {"t": T}}), "struct"),
        (saved(np.savez, z=1j * T), "complex"),
        (xlsx([["t", "C"], [0, 1], [1, "#DIV/0!"], [2, 3]]), "row 3"),
        (xlsx([["t", "C", "err"], [0, "=1+1", 3], [1, "=2+2", 3]]), "row 2: a cell is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.quick
def test_nothing_is_unpickled(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    trap = np.array([Trap(), Trap()])
    for content in (pickle.dumps(trap), npy(trap), saved(np.savez, trap)):
        with pytest.raises(ValueError, match="pickle"):
            read(content)
    assert "pickle" in read(saved(np.savez, t=T, C=C, extra=trap)).notes[0]
    assert not (tmp_path / "sprung").exists()


def test_size_limit(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit"):
        gle.read_curve(tmp_path / "huge")


LARGE = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda zeros: lzma.compress(zeros, preset=0),
    "npz": lambda zeros: saved(np.savez_compressed, np.frombuffer(zeros)),
    "mat": lambda zeros: saved(savemat, {"a": np.frombuffer(zeros)}, do_compression=True),
    "xlsx": lambda zeros: saved(zipped, "xl/workbook.xml", zeros),
    "xlsx of far cells": lambda _: xlsx([{"XFD": 1}] * 1000),
}


@pytest.mark.parametrize("form", LARGE)
def test_the_limit_holds_for_unpacked_data_in_bounded_memory(read, form, monkeypatch):
    content = LARGE[form](bytes(2**26))
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacked, it is over the limit"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_no_byte_of_a_mat_file_can_crash_the_process(read):
    content = saved(savemat, {"t": T[:3], "C": C[:3]})
    for place in range(128, len(content)):
        for byte in (0, 8, 100, 255):
            with contextlib.suppress(ValueError):
                read(content[:place] + bytes([byte]) + content[place + 1 :])
