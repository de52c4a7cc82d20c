"""Get verified data: from disk, a mirror, or their publisher.

A name is either GROUP/NAME, for a matrix of the SuiteSparse collection, or that of an HDF5 file.
"""

from __future__ import annotations

import contextlib
import hashlib
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
import pooch
import requests
from scipy import sparse

from .._files.read import read_matrix
from .._files.write import atomic
from .._numbers import Matrix

UNREADABLE = "it arrives, but cannot be read"
HDF5_START = b"\x89HDF"


class UnavailableError(Exception):
    """No source has the file. `rejected` lists the URLs that sent something else."""

    def __init__(self, message: str, rejected: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.rejected = list(rejected)


class WrongError(ValueError):
    """A file holds other data than the manifest describes."""


class UnreadableError(Exception):
    """A MATLAB file has arrived whole, but cannot be read. Asking again will not help."""


def digest(A: Matrix) -> str:
    """Return the SHA-256 of a matrix's content, whatever file or layout it came in."""
    A = sparse.csr_array(A, dtype=float, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    parts = [np.asarray(part, "<i8") for part in (A.shape, A.indptr, A.indices)]
    return hashlib.sha256(b"".join(p.tobytes() for p in (*parts, A.data.astype("<f8")))).hexdigest()


def is_matrix(name: str) -> bool:
    """Tell a matrix of the collection from an HDF5 file."""
    return "/" in name


def file_name(name: str) -> str:
    """Return the path under which each source holds `name`."""
    return f"{name}.mat" if is_matrix(name) else name


def verified(name: str, path: str | Path, expected: Mapping[str, Any]) -> Matrix | bytes:
    """Read a matrix or an HDF5 file's bytes, and compare with whatever the manifest knows."""
    if is_matrix(name):
        content = A = read_matrix(path)
        found = {"shape": list(A.shape), "nonzeros": int((A != 0).sum()), "sha256": digest(A)}
    else:
        content = Path(path).read_bytes()
        if not content.startswith(HDF5_START):  # such as an error page, which may be gone tomorrow
            raise ValueError("not an HDF5 file")
        found = {"sha256": hashlib.sha256(content).hexdigest()}
    for key, value in found.items():
        if expected.get(key, value) != value:
            raise WrongError(f"wrong content: {key} is {value}, not {expected[key]}")
    return content


def _locate(source: str, name: str) -> str | Path:
    file = file_name(name)
    if source.startswith(("http://", "https://")):
        return source if source.endswith(Path(file).suffix) else f"{source.rstrip('/')}/{file}"
    folder = url2pathname(urlparse(source).path) if source.startswith("file://") else source
    return Path(folder, file).expanduser()


def on_offer(
    name: str, sources: Sequence[str], expected: Mapping[str, Any], rejected: Sequence[str] = ()
) -> bool:
    """Tell quickly whether another try makes sense, without fetching anything."""
    for place in (_locate(source, name) for source in sources):
        with contextlib.suppress(OSError, ValueError):  # the first includes all errors of requests
            if isinstance(place, Path):
                verified(name, place, expected)
                return True
            if place not in rejected:
                with requests.get(place, stream=True, timeout=3) as response:
                    if response.ok:
                        return True
    return False


def fetch(
    name: str,
    sources: Sequence[str],
    expected: Mapping[str, Any],
    *,
    retries: int = 2,
    timeout: float = 30.0,
) -> Matrix | bytes:
    """Return the content of `name` from the first source that has it right.

    The first source is a folder; it keeps a copy of what the others supply.
    """
    failures, rejected = [], []
    kept = Path(_locate(sources[0], name))
    for place in (_locate(source, name) for source in sources):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                if isinstance(place, Path):
                    path = place
                else:
                    path = _download(name, place, scratch, expected, retries, timeout)
                content = verified(name, path, expected)
            except (OSError, ValueError, UnavailableError, UnreadableError) as error:
                failures.append(f"{place}: {_cause(error)}")
                if isinstance(place, str) and isinstance(error, WrongError | UnreadableError):
                    rejected.append(place)
                continue
            if not kept.exists():  # a wrong file there is the user's, and is left alone
                kept.parent.mkdir(parents=True, exist_ok=True)
                with atomic(kept) as partial:
                    shutil.copyfile(path, partial)
            return content
    raise UnavailableError("; ".join(failures), rejected)


def _download(
    name: str, url: str, folder: str, expected: Mapping[str, Any], retries: int, timeout: float
) -> Path:
    def download_and_verify(url: str, path: str, store: Any) -> None:
        try:
            pooch.HTTPDownloader(timeout=timeout, chunk_size=2**16)(url, path, store)
        except requests.HTTPError as error:
            if error.response is not None and error.response.status_code in (401, 403, 404, 410):
                raise UnavailableError(_cause(error)) from None  # asking again will not help
            raise
        try:
            verified(name, path, expected)  # in here, so that pooch retries after wrong content too
        except ValueError as error:
            with Path(path).open("rb") as file:
                if file.read(6) == b"MATLAB" and not isinstance(error, WrongError):
                    raise UnreadableError(f"{UNREADABLE}: {error.__cause__}") from None
            raise

    file = Path(file_name(name)).name
    store = pooch.Pooch(folder, "", {file: None}, {file: url}, retry_if_failed=retries)
    return Path(store.fetch(file, downloader=download_and_verify))


def _cause(error: Exception) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code}"
    for kind, cause in (
        (FileNotFoundError, "no such file"),
        (requests.Timeout, "timed out"),
        (requests.exceptions.ChunkedEncodingError, "cut off"),
        (requests.exceptions.SSLError, "its certificate could not be verified"),
        (requests.ConnectionError, "no connection"),
    ):
        if isinstance(error, kind):
            return cause
    return str(error)
