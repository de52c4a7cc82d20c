"""`read_matrix` and `read_vector`: tell a file's format by its content, and read it."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from .._basics.types import Array, Matrix, number_array, one_of, whole
from .._system.stored import to_csr
from .limits import MAX_BYTES, check_bytes, check_shape, read_within
from .text import Layout, decode, read_table


def read_matrix(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Matrix:
    """Read a matrix from Matrix Market, .mat, .npy, .npz or delimited text.

    Any of them may be gzipped, and the SuiteSparse collection's .tar.gz is read too.

    Parameters
    ----------
    path : path-like
    name : str, optional
        The variable to take from a file with several. The default is "A", or the only one.
    header, index : bool, optional
        Whether a table's first line holds column names, and its first column row names.
        Needed only where those are numbers; the error says so.
    decimal : {".", ","}, optional
        A table's decimal mark. Needed only where the file can be read both ways.
    max_bytes : int, default 4 GiB
        Refuse a file that is larger, unpacks to more, or declares a larger matrix.

    Returns
    -------
    A : ndarray or scipy.sparse.csr_array of shape (m, n)
        Finite, and float64 or complex128; sparse if it was stored so.

    Raises
    ------
    ValueError
        With the file and the cause, if it is damaged, too large or ambiguous.
    OSError
        If it cannot be opened.
    """
    return _read(path, name, "A", Layout(header, index, decimal), max_bytes)


def read_vector(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Array:
    """Read a single row or column. See `read_matrix`; here `name` defaults to "b".

    Returns
    -------
    b : ndarray of shape (m,)
    """
    return _read(path, name, "b", Layout(header, index, decimal), max_bytes)


def read_columns(path: str, *, name: str | None, max_bytes: int, **layout: Any) -> Array:
    """Read the right-hand sides for the command: a vector, or a matrix of columns."""
    return _read(path, name, "b", Layout(**layout), max_bytes, columns=True)


def _read(
    path: str | os.PathLike[str],
    name: str | None,
    usual: str,
    layout: Layout,
    max_bytes: int,
    columns: bool = False,
) -> Matrix:
    max_bytes = whole("max_bytes", max_bytes, 1)
    if layout.decimal is not None:
        one_of("decimal", layout.decimal, (".", ","))
    with Path(path).open("rb") as file:
        try:
            check_bytes(os.fstat(file.fileno()).st_size, max_bytes)
            stream = file if file.seekable() else io.BytesIO(read_within(file, max_bytes))
            value = _parse(stream, Path(path).suffix.lower(), name, usual, layout, max_bytes)
            if columns and value.ndim == 2 and 1 not in value.shape:
                check_shape(value.shape, None, max_bytes)
                value = _finish(value, False, max_bytes)
                return value.toarray() if sparse.issparse(value) else value
            return _finish(value, usual == "b", max_bytes)
        except Exception as error:  # a damaged file can make a parser raise anything
            cause = error if isinstance(error, ValueError | TypeError) else f"damaged ({error})"
            raise ValueError(f"cannot read {path}: {cause}") from error


def _parse(
    stream: IO[bytes], suffix: str, name: str | None, usual: str, layout: Layout, max_bytes: int
) -> Matrix:
    import gzip  # these imports are slow, and a solve has no need of them

    from . import binary, market

    if stream.read(2) == b"\x1f\x8b":
        stream.seek(0)
        with gzip.open(stream) as packed:
            stream = io.BytesIO(read_within(packed, max_bytes))  # type: ignore[arg-type]
    stream.seek(0)
    start = stream.read(512)
    stream.seek(0)
    if start.startswith(b"\x93NUMPY"):
        return binary.read_npy(stream, max_bytes)
    if start.startswith(b"PK"):
        return binary.read_npz(stream, name, usual, max_bytes)
    if start.startswith(b"\x89HDF") or b"Created by Octave" in start[:40]:
        raise ValueError("it is HDF5 or Octave's own format; save it as a .mat file with -v7")
    if start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or (suffix == ".mat" and 0 in start[:4]):
        return binary.read_mat(stream, name, usual, max_bytes)
    archived = start[257:262] == b"ustar"
    text = decode(
        market.from_archive(stream, name, usual, max_bytes) if archived else stream.read()
    )
    if re.match(r"\s*%%?MatrixMarket", text, re.IGNORECASE):
        return market.read_market(text, max_bytes)
    if archived or suffix == ".mtx" or re.search("%%MatrixMarket", text[:4096], re.IGNORECASE):
        raise ValueError("its first line is not a %%MatrixMarket banner")
    return read_table(text, layout, usual == "b", max_bytes)


def _finish(value: Matrix, vector: bool, max_bytes: int) -> Matrix:
    if 0 in value.shape:
        raise ValueError("it holds no numbers")
    if vector and (value.ndim > 2 or (value.ndim == 2 and 1 not in value.shape)):
        raise ValueError(f"it holds an array of shape {value.shape}, not a single row or column")
    if not vector and value.ndim != 2:
        raise ValueError(f"it holds an array of shape {value.shape}, not a matrix")
    if sparse.issparse(value):
        value = to_csr(value.reshape(1, -1) if value.ndim == 1 else value)
        value.check_format(full_check=True)
        value.sum_duplicates()
    else:
        value = number_array("it", value)
    if not np.isfinite(value.data if sparse.issparse(value) else value).all():
        raise ValueError("it holds NaN or inf")
    if not vector:
        return value
    check_shape(value.shape, None, max_bytes)
    return (value.toarray() if sparse.issparse(value) else value).reshape(-1)
