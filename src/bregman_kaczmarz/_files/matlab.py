"""MATLAB's files. Of a saved workspace, only the numeric variables and structs are looked at."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from .._numbers import Matrix
from .extras import optional
from .limits import check_bytes, check_shape
from .reading import Reading

HEADER, PEEK = 128, 4096  # bytes before the first variable; bytes of one that hold its name
ARRAY, COMPRESSED, INT32 = 14, 15, 5  # kinds of element in version 5
STRUCT, SPARSE, NUMERIC = 2, 5, range(5, 16)  # classes of array
DEEPEST = 8  # structs within structs


def read_mat(stream: IO[bytes], reading: Reading) -> Matrix:
    """Read a variable, or a field of a struct such as the SuiteSparse collection's ``Problem``."""
    version = scipy.io.matlab.matfile_version(stream)[0]
    stream.seek(0)
    return (_version_4, _version_5, _version_73)[version](stream, reading)


def _version_4(stream: IO[bytes], reading: Reading) -> Matrix:
    found = {key: (shape, kind) for key, shape, kind in scipy.io.whosmat(stream) if kind != "char"}
    key = reading.choose(found)
    shape, kind = found[key]
    stored = stream.seek(0, io.SEEK_END) // 24  # a sparse entry takes three doubles
    check_shape(shape, stored if kind == "sparse" else None, reading.max_bytes)
    stream.seek(0)
    return scipy.io.loadmat(stream, variable_names=[key], spmatrix=False)[key]


def _version_5(stream: IO[bytes], reading: Reading) -> Matrix:
    file = _Version5(stream.read(), reading.max_bytes)
    found: dict[str, Any] = {
        name: None for name, (kind, _) in file.variables.items() if kind in NUMERIC
    }
    if (reading.name or reading.usual) not in found:
        for name in (name for name, (kind, _) in file.variables.items() if kind == STRUCT):
            found.update(_fields(name, file.load(name)))
    name = reading.choose(found)
    return file.load(name) if found[name] is None else found[name]


def _fields(name: str, value: Any) -> Iterator[tuple[str, Matrix]]:
    if sparse.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
        yield name, value
    elif type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())


class _Version5:
    """The elements of a file. SciPy gets one variable at a time, after its sizes are checked."""

    def __init__(self, content: bytes, max_bytes: int) -> None:
        self.header, self.max_bytes = content[:HEADER], max_bytes
        self.order = "<" if self.header.endswith(b"IM") else ">"
        self.variables: dict[str, tuple[int, tuple[int, memoryview]]] = {}
        for kind, body in self._elements(memoryview(content)[HEADER:]):
            start = (
                body
                if kind == ARRAY
                else memoryview(zlib.decompressobj().decompress(body, PEEK))[8:]
            )
            parts = self._elements(start)
            code = self._words(next(parts)[1])[0] & 0xFF
            if code == STRUCT or code in NUMERIC:
                next(parts)
                if name := bytes(next(parts)[1]).decode("latin-1"):  # MATLAB's own has none
                    self.variables[name] = code, (kind, body)

    def load(self, name: str) -> Any:
        """Return a variable as SciPy reads it."""
        kind, body = self.variables[name][1]
        if kind == COMPRESSED:  # its first 8 bytes say how much is inside
            size = self._words(zlib.decompressobj().decompress(body, 8))[1]
            check_bytes(size, self.max_bytes)
            body = memoryview(zlib.decompressobj().decompress(body, size + 8))[8:]
        self._check(body)
        alone = b"".join([self.header, struct.pack(self.order + "II", ARRAY, len(body)), body])
        return scipy.io.loadmat(io.BytesIO(alone), spmatrix=False)[name]

    def _words(self, data: bytes | memoryview) -> tuple[int, int]:
        return struct.unpack_from(self.order + "II", data)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data) >= 8:
            (kind, size), start = self._words(data), 8
            if kind >> 16:  # a small element shares 8 bytes with its tag
                kind, size, start = kind & 0xFFFF, kind >> 16, 4
            check_bytes(size, self.max_bytes)
            if start + size > len(data):
                raise ValueError("it is cut off")
            yield kind, data[start : start + size]
            data = data[start + size + (0 if kind == COMPRESSED else -(start + size) % 8) :]

    def _check(self, array: memoryview) -> None:
        """Check the shapes that an array and its parts declare, which SciPy allocates on trust."""
        (_, flags), (kind, shape), *parts = self._elements(array)
        if kind == INT32:
            code, stored = self._words(flags)
            sizes = np.frombuffer(shape, self.order + "i4").tolist()
            check_shape(sizes, stored if code & 0xFF == SPARSE else None, self.max_bytes)
        for kind, body in parts:
            if kind == COMPRESSED:
                raise ValueError("it is damaged: a variable has a compressed part")
            if kind == ARRAY and len(body):
                self._check(body)


def _version_73(stream: IO[bytes], reading: Reading) -> Matrix:
    h5py = optional("h5py", "in MATLAB's v7.3 format", "save it again with save(..., '-v7')")

    def members(group: Any) -> Iterator[tuple[str, Any]]:
        # A link could lead to another file.
        hard = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
        return ((key, group[key]) for key in hard if not key.startswith("#"))

    def numeric(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for key, item in members(group):
            kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
            if kind == "struct" and isinstance(item, h5py.Group) and prefix.count(".") < DEEPEST:
                yield from numeric(item, f"{prefix}{key}.")
            elif kind in ("double", "single", "logical") or "int" in kind[:4]:
                yield prefix + key, item

    def values(dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError("it keeps its numbers in other files")
        check_shape((*dataset.shape, 2 if dataset.dtype.names else 1), None, reading.max_bytes)
        data = dataset[()]
        return data["real"] + 1j * data["imag"] if data.dtype.names else data

    with h5py.File(stream) as file:
        found = dict(numeric(file, ""))
        item = found[reading.choose(found)]
        if "MATLAB_sparse" not in item.attrs:
            return np.zeros(0) if item.attrs.get("MATLAB_empty") else values(item).T
        parts = dict(members(item))
        shape = int(item.attrs["MATLAB_sparse"]), parts["jc"].size - 1
        check_shape(shape, parts["ir"].size if "ir" in parts else 0, reading.max_bytes)
        if "ir" not in parts:
            return sparse.csc_array(shape)
        data, rows, starts = (values(parts[key]).reshape(-1) for key in ("data", "ir", "jc"))
        return sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
