"""Unpacking a file within a limit on its size, and naming the formats that are not read."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Each packer's first bytes, its name, and what unpacks one of its streams.
_OPENERS: dict[bytes, tuple[str, Callable[[], Any]]] = {
    rb"\x1f\x8b": ("gzip", lambda: zlib.decompressobj(zlib.MAX_WBITS + 16)),
    rb"BZh\d(1AY|\x17rE)": ("bzip2", bz2.BZ2Decompressor),
    rb"\xfd7zXZ": ("xz", lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)),
}
_AS_TEXT = "save the curve as CSV or .npy"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file (.xls)", "save it as .xlsx or CSV"),
    rb"PK.{28}mimetype": ("an OpenDocument file (.ods)", "save it as .xlsx or CSV"),
    rb"MATLAB (7\.3|.{1,110}HDF5)": ("a MATLAB 7.3 file", "save it with save(..., '-v7')"),
    rb"\x89HDF": ("an HDF5 file", f"open it with h5py, and {_AS_TEXT}"),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _AS_TEXT),
    rb"PAR1|ARROW1|FEA1": ("a Parquet or Arrow file", f"open it with pandas, and {_AS_TEXT}"),
    rb"SQLite format": ("an SQLite database", _AS_TEXT),
    rb"\x80[\x02-\x05]|\((dp|lp)\d+\n|c[\w.]+\n\w+\np0\n": (
        "a pickle, which is never opened since it can run code",
        f"if you trust it, load it yourself and {_AS_TEXT}",
    ),
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": ("packed by zstd or lz4", "unpack it first"),
    rb"7z\xbc\xaf|Rar!|.{257}ustar": ("an archive (7z, rar or tar)", "take the file out first"),
    rb"|".join(_OPENERS): ("packed twice", "unpack it first"),
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8": ("a PDF or a picture", "export the numbers as CSV"),
    rb"\0\0\x07[\xc9\xcb]|\xff\xff\x26\xfd": (
        "a GROMACS trajectory or energy file",
        "make an .xvg of it with gmx velacc or gmx energy",
    ),
    rb".{4}CORD|ITEM: ": (
        "a trajectory of atoms (DCD or LAMMPS dump)",
        "compute a curve first",
    ),
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|html|table)": ("XML or HTML", _AS_TEXT),
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*([\[{]|[-\d.]+\s*,))': ("JSON", _AS_TEXT),
}


def require_within(size: int, limit: int, state: str = "unpacked, ") -> None:
    """Raise `ValueError` if `size` bytes are over the `limit`."""
    if size > limit:
        raise ValueError(f"{state}it is over the limit of {limit >> 20} MiB; thin it out first")


def content_of(file: Path, limit: int) -> bytes:
    """Return the bytes of `file`, unpacked if gzip, bzip2 or xz packed it."""
    if file.is_fifo():
        raise ValueError("it is a pipe, which cannot be read; save the data as a file first")
    if not file.is_file():
        raise ValueError("it is a folder" if file.is_dir() else "there is no such file")
    require_within(file.stat().st_size, limit, "")
    with file.open("rb") as stream:
        start = stream.read(8)
    for magic, (name, opener) in _OPENERS.items():
        if re.match(magic, start):
            try:
                return _unpacked(file, opener, limit)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"its {name} data is damaged or cut short ({error})") from None
    return file.read_bytes()


def _unpacked(file: Path, opener: Callable[[], Any], limit: int) -> bytes:
    """Return all the streams in `file`, which zero bytes may part.

    `lzma.open` and `bz2.open` stop without a word at such padding, or at a damaged stream.
    """
    unpacked, stream = io.BytesIO(), None
    with file.open("rb") as packed:
        while piece := packed.read(2**14):
            while piece := piece if stream else piece.lstrip(b"\0"):
                stream = stream or opener()
                unpacked.write(stream.decompress(piece, limit + 1 - unpacked.tell()))
                require_within(unpacked.tell(), limit)
                piece, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream:
        raise EOFError("it ends within a stream")
    return unpacked.getvalue()


def refuse_foreign(content: bytes) -> None:
    """Raise `ValueError` with a way out, if `content` is in a format that is not read."""
    for magic, (name, way_out) in _FOREIGN.items():
        if re.match(magic, content[:512], re.S):
            raise ValueError(f"it is {name}; {way_out}")


def members(content: bytes, limit: int) -> list[str]:
    """Return the names in a zip archive. `zipfile` unpacks no more than the sizes checked."""
    try:
        listed = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise ValueError(
            f"it is a zip archive that is damaged or cut short ({error})"
        ) from None
    require_within(sum(member.file_size for member in listed), limit)
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in listed):
        raise ValueError("it is a zip archive; take the file out first")
    return [member.filename for member in listed]
