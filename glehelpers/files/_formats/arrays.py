"""NumPy's .npy and .npz files. Nothing is unpickled."""

import io
import zipfile
from typing import IO

import numpy as np

from .._parsed_table import ParsedTable


def _load(stream: IO[bytes]) -> np.ndarray:
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways inside NumPy's parser.
        raise ValueError(f"it is not a plain .npy array ({error})") from None


def _table(columns: list[np.ndarray], names: list[list[str]], title: str) -> ParsedTable:
    cells = np.column_stack(columns).astype(float, copy=False)
    return ParsedTable(cells, range(1, len(cells) + 1), names, place="row", title=title)


def tables_of(arrays: dict[str, np.ndarray], passed_over: list[str]) -> list[ParsedTable]:
    """Return named `arrays` as tables, with a note on what was `passed_over`.

    Vectors of one length form a table, with any matrix that has a side of that length.
    """
    groups: dict[int | str, dict[str, np.ndarray]] = {}
    usable = {}
    for name, array in arrays.items():
        if array.dtype.kind in "iuf" and array.squeeze().ndim in (1, 2) and array.size:
            usable[name] = array.squeeze()
        else:
            passed_over.append(f"{name!r} ({array.dtype.name} in shape {array.shape})")
    lengths = {len(array) for array in usable.values() if array.ndim == 1}
    for name, array in usable.items():
        if len(array) not in lengths and array.shape[-1] in lengths:
            array = array.T
        groups.setdefault(len(array) if len(array) in lengths else name, {})[name] = array
    listed = ", ".join(passed_over[:6])
    if not groups:
        raise ValueError(f"it holds no vector or matrix of real numbers, only: {listed or '-'}")
    tables = []
    for key, group in groups.items():
        names = []
        for name, array in group.items():
            if array.ndim == 1:
                names.append(name)
            else:
                names += [f"{name}[{k}]" for k in range(array.shape[1])]
        title = ", ".join(map(repr, group))[:60]
        tables.append(_table([*group.values()], [names] if key in lengths else [], title))
        if listed:
            tables[-1].notes.append(f"Passed over: {listed}.")
    return tables


def read_npy(content: bytes) -> list[ParsedTable]:
    array = _load(io.BytesIO(content))
    if array.dtype.names:
        return tables_of({name: array[name] for name in array.dtype.names}, [])
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"it holds {array.dtype} in shape {array.shape}, not a table of numbers"
        )
    return [_table([array], [], "")]


def read_npz(content: bytes) -> list[ParsedTable]:
    arrays, passed_over = {}, []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            try:
                arrays[name] = _load(archive.open(member))
            except (ValueError, RuntimeError, zipfile.BadZipFile) as error:
                if "allow_pickle" not in str(error):
                    raise ValueError(f"{name!r} is damaged: {error}") from None
                passed_over.append(f"{name!r} (a pickle, which is never opened)")
    return tables_of(arrays, passed_over)
