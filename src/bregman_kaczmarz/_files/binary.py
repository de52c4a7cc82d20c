"""NumPy's and MATLAB's files. Nothing is unpickled."""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import scipy.io
from scipy import sparse

from .._basics.types import Matrix
from .limits import check_bytes, check_shape


def choose(names: Iterable[str], name: str | None, usual: str) -> str:
    """Pick the variable asked for, else the usual one, else the only one."""
    names = list(names)
    if (name or usual) in names:
        return name or usual
    if name is None and len(names) == 1 and names[0] not in ("A", "b"):
        return names[0]
    held = ", ".join(map(repr, names)) or "nothing numeric"
    raise ValueError(f"it holds {held}, but no {name or usual!r}; choose one by its name")


def read_npy(stream: IO[bytes], max_bytes: int) -> Matrix:
    """Read one array."""
    old = np.lib.format.read_magic(stream) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are unsafe to load; save a numeric array, "
            "or a sparse matrix with scipy.sparse.save_npz"
        )
    check_shape((*shape, -(-dtype.itemsize // 8)), None, max_bytes)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npz(stream: IO[bytes], name: str | None, usual: str, max_bytes: int) -> Matrix:
    """Read a SciPy sparse matrix, or one array of several."""
    with zipfile.ZipFile(stream) as archive:
        names = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
        if not names:
            raise ValueError("it is a spreadsheet or a zip archive; export or unpack a CSV file")

        def member(key: str) -> Matrix:
            with archive.open(f"{key}.npy") as file:
                return read_npy(file, max_bytes)

        if not {"format", "shape", "data"} <= set(names):
            return member(choose(names, name, usual))
        check_bytes(sum(item.file_size for item in archive.infolist()), max_bytes)
        check_shape(member("shape"), member("data").size, max_bytes)
        for key in set(names) - {"shape", "data"}:
            member(key)  # SciPy would trust their headers
    stream.seek(0)
    return sparse.load_npz(stream)


def read_mat(stream: IO[bytes], name: str | None, usual: str, max_bytes: int) -> Matrix:
    """Read a variable, or a field of the SuiteSparse collection's struct ``Problem``."""
    version = scipy.io.matlab.matfile_version(stream)[0]
    if version == 2:
        raise ValueError(
            "it is in MATLAB's v7.3 format; save it again with save('file.mat', 'A', 'b', '-v7')"
        )
    if version == 1:
        _check_mat(stream, max_bytes)
    stream.seek(0)
    found = {
        key: shape
        for key, shape, kind in scipy.io.whosmat(stream)
        if kind not in ("char", "cell", "struct", "object", "function") or key == "Problem"
    }
    key = "Problem" if "Problem" in found and (name or usual) not in found else None
    key = key or choose(found, name, usual)
    if version == 0:
        check_shape(found[key], None, max_bytes)
    stream.seek(0)
    value = scipy.io.loadmat(stream, variable_names=[key], spmatrix=False)[key]
    if value.dtype.names:
        fields = [field for field in value.dtype.names if field in ("A", "b", "x", name)]
        value = value[choose(fields, name or usual, usual)].item()
    return value


def _check_mat(stream: IO[bytes], max_bytes: int) -> None:
    """Walk the tags of a version 5 file, whose lengths and shapes SciPy allocates unchecked."""
    stream.seek(126)
    order = "<" if stream.read(2) == b"IM" else ">"

    def elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data) >= 8:
            kind, size = struct.unpack_from(order + "II", data)
            start = 8
            if kind >> 16:  # a small element shares 8 bytes with its tag
                kind, size, start = kind & 0xFFFF, kind >> 16, 4
            check_bytes(size, max_bytes)
            if start + size > len(data):
                raise ValueError("it is cut off")
            yield kind, data[start : start + size]
            data = data[start + size + (0 if kind == 15 else -(start + size) % 8) :]

    def check(data: memoryview) -> None:
        for kind, body in elements(data):
            if kind == 15:  # compressed: its first 8 bytes say how much is inside
                size = struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))[1]
                check_bytes(size, max_bytes)
                check(memoryview(zlib.decompressobj().decompress(body, size + 8)))
            elif kind == 14 and len(body):  # an array: flags, shape, then its parts
                (_, flags), (shape_kind, shape), *_ = elements(body)
                if shape_kind == 5:
                    code, stored = struct.unpack(order + "II", flags)
                    sizes = np.frombuffer(shape, order + "i4").tolist()
                    check_shape(sizes, stored if code & 0xFF == 5 else None, max_bytes)
                check(body)

    check(memoryview(stream.getbuffer()[128:] if isinstance(stream, io.BytesIO) else stream.read()))
