"""NumPy's files. Nothing is unpickled."""

from __future__ import annotations

import zipfile
from typing import IO

import numpy as np
from scipy import sparse

from .._numbers import Matrix
from .limits import check_bytes, check_shape
from .reading import Reading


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


def read_npz(stream: IO[bytes], reading: Reading) -> Matrix:
    """Read a SciPy sparse matrix, or one array of several."""
    max_bytes = reading.max_bytes
    with zipfile.ZipFile(stream) as archive:
        names = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
        if not names:
            raise ValueError(
                "it is a zip archive, but not .npz or .xlsx; unpack it, or export a CSV file"
            )

        def member(key: str) -> Matrix:
            with archive.open(f"{key}.npy") as file:
                return read_npy(file, max_bytes)

        if not {"format", "shape", "data"} <= set(names):
            return member(reading.choose(names))
        check_bytes(sum(item.file_size for item in archive.infolist()), max_bytes)
        check_shape(member("shape"), member("data").size, max_bytes)
        for key in set(names) - {"shape", "data"}:
            member(key)  # SciPy would trust their headers
    stream.seek(0)
    return sparse.load_npz(stream)
