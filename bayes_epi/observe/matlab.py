"""MATLAB .mat files: tables, timetables, structs, and loose vectors of equal length."""

import io
import struct
import tempfile
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError
from bayes_epi.observe import limits
from bayes_epi.observe.frames import frame_table
from bayes_epi.observe.table import Cell, Table, to_cell
from bayes_epi.observe.workbook import chosen_sheets, damage_reported

_COMPRESSED = 15


def matlab_tables(file: str, data: bytes, sheet: str | None) -> list[Table]:
    with damage_reported(file, "a MATLAB file"):
        limits.check_bytes(file, _unpacked_size(data), unpacked=True)
        tables = list(_tables(file, "", _variables(data)))
    if not tables:
        raise InputError(f"{file} holds no table or vector. Save the counts as one or the other.")
    kept = chosen_sheets(file, [table.sheet for table in tables if table.sheet], sheet)
    return [table for table in tables if sheet is None or table.sheet in kept]


def _variables(data: bytes) -> dict[str, Any]:
    # It takes half a second to import, which readers of CSV should not pay.
    from matio import load_from_mat

    # It warns of every display format that it drops, and reads only from a path.
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.mat")
        path.write_bytes(data)
        return load_from_mat(str(path))


def _unpacked_size(data: bytes) -> int:
    if data.startswith(b"MATLAB 7.3"):
        import h5py

        sizes: list[int] = []
        with h5py.File(io.BytesIO(data)) as store:
            store.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        return sum(sizes)
    size, position = 0, 128
    while position + 8 <= len(data) and size <= limits.MAX_BYTES:
        kind, length = struct.unpack_from(
            "<II" if data[126:128] == b"IM" else ">II", data, position
        )
        element = data[position + 8 : position + 8 + length]
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element, limits.MAX_BYTES + 1)
        size, position = size + len(element), position + 8 + length
    return size


def _tables(file: str, owner: str, variables: Mapping[str, Any]) -> Iterator[Table]:
    by_length: dict[int, dict[str, list[Cell]]] = defaultdict(dict)
    for name, value in variables.items():
        if isinstance(value, pd.DataFrame):
            frame = value.map(_unwrapped)
            yield replace(frame_table(frame), file=file, sheet=name)
        elif getattr(value, "classname", None) == "table":
            # Tables saved by older releases of MATLAB are left unconverted.
            header, columns = (value.properties[key].ravel() for key in ("varnames", "data"))
            yield from _tables(file, name, dict(zip(map(_unwrapped, header), columns, strict=True)))
        elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from _tables(file, name, {key: value[key].item() for key in value.dtype.names})
        else:
            for label, cells in _vectors(file, name, value):
                by_length[len(cells)][label] = cells
    for length, vectors in by_length.items():
        yield Table(file, vectors, range(1, length + 1), sheet=owner)


def _vectors(file: str, name: str, value: Any) -> Iterator[tuple[str, list[Cell]]]:
    """A vector under its own name; a matrix's columns as name_1, name_2 and so on."""
    array = np.squeeze(np.asarray(value))
    if array.ndim in (1, 2) and array.size and not array.dtype.names:
        limits.check_shape(file, len(array), array.size // len(array))
        for i, column in enumerate(array.reshape(len(array), -1).T, 1):
            label = name if array.ndim == 1 else f"{name}_{i}"
            yield label, [to_cell(_unwrapped(item)) for item in column]


def _unwrapped(item: Any) -> Any:
    """Each element of a cell array is an array of its own."""
    while isinstance(item, np.ndarray) and item.size <= 1:
        item = item.ravel()[0] if item.size else None
    return item
