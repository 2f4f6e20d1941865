"""MATLAB's .mat files, which are checked before SciPy reads their numeric arrays."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator

from .._containers import require_within
from .._parsed_table import ParsedTable
from .arrays import tables_of

_COMPRESSED, _COMPLEX = 15, 0x800
_NUMERIC_CLASSES, _NUMERIC_TYPES = range(6, 16), {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each element in `data`, whose byte order is `order`."""
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # Up to four bytes fit in the tag itself.
            yield kind & 0xFFFF, data[start + 4 : start + 8]
            start += 8
        else:
            yield kind, data[start + 8 : start + 8 + length]
            padding = 0 if kind == _COMPRESSED else -length % 8
            start += 8 + length + padding


def _is_sound(matrix: memoryview, order: str) -> bool:
    """Whether SciPy can read `matrix`. Numbers of an unknown type would crash the process."""
    parts = [part for part, _ in zip(_elements(matrix, order), range(6), strict=False)]
    if not parts or len(parts[0][1]) != 8:
        return False
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    types = [kind for kind, _ in parts[3:]]
    whole = len(types) == 1 + bool(flags & _COMPLEX) and set(types) <= _NUMERIC_TYPES
    return whole or flags & 0xFF not in _NUMERIC_CLASSES


def _check(content: bytes, limit: int) -> None:
    """Raise `ValueError` if the file is damaged, or unpacks to more than `limit` bytes."""
    order, size = "<" if content[126:128] == b"IM" else ">", 0
    for kind, element in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            try:
                unpacked = zlib.decompressobj().decompress(element, limit - size + 1)
            except zlib.error as error:
                raise ValueError(f"it is a damaged .mat file ({error})") from None
            require_within(size := size + len(unpacked), limit)
            element = memoryview(unpacked)[8:]
        if not _is_sound(element, order):
            raise ValueError("it is a .mat file that is damaged or cut short")


def read_mat(content: bytes, limit: int) -> list[ParsedTable]:
    from scipy.io import loadmat, whosmat

    _check(content, limit)
    try:
        with warnings.catch_warnings(action="error"):
            kinds = {name: kind for name, _, kind in whosmat(io.BytesIO(content))[::-1]}
            numeric = ("double", "single", "int", "uint")
            wanted = [name for name in reversed(kinds) if kinds[name].startswith(numeric)]
            found = loadmat(io.BytesIO(content), variable_names=wanted)
            arrays = {name: found[name] for name in wanted}
    except Exception as error:  # A damaged file fails in many ways inside SciPy's parser.
        raise ValueError(f"it is a damaged .mat file ({error})") from None
    others = [f"{n!r} (a {kinds[n]}; save plain arrays)" for n in kinds if n not in arrays]
    return tables_of(arrays, others)
