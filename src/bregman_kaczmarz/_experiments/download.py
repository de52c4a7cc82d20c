"""Get a verified matrix of the SuiteSparse collection: from disk, a mirror, or the collection."""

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


class UnavailableError(Exception):
    """No source has the matrix. `rejected` lists the URLs that sent something else."""

    def __init__(self, message: str, rejected: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.rejected = list(rejected)


class WrongError(ValueError):
    """A file holds another matrix than the manifest describes."""


class UnreadableError(Exception):
    """A MATLAB file has arrived whole, but cannot be read. Asking again will not help."""


def digest(A: Matrix) -> str:
    """Return the SHA-256 of a matrix's content, whatever file or layout it came in."""
    A = sparse.csr_array(A, dtype=float, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    parts = [np.asarray(part, "<i8") for part in (A.shape, A.indptr, A.indices)]
    return hashlib.sha256(b"".join(p.tobytes() for p in (*parts, A.data.astype("<f8")))).hexdigest()


def verified(path: str | Path, expected: Mapping[str, Any]) -> Matrix:
    """Read a matrix, and compare it with whatever the manifest knows of it."""
    A = read_matrix(path)
    found = {"shape": list(A.shape), "nonzeros": int((A != 0).sum()), "sha256": digest(A)}
    for key, value in found.items():
        if expected.get(key, value) != value:
            raise WrongError(f"wrong content: {key} is {value}, not {expected[key]}")
    return A


def _locate(source: str, name: str) -> str | Path:
    if source.startswith(("http://", "https://")):
        return source if source.endswith(".mat") else f"{source.rstrip('/')}/{name}.mat"
    folder = url2pathname(urlparse(source).path) if source.startswith("file://") else source
    return Path(folder, f"{name}.mat").expanduser()


def on_offer(
    name: str, sources: Sequence[str], expected: Mapping[str, Any], rejected: Sequence[str] = ()
) -> bool:
    """Tell quickly whether another try makes sense, without fetching anything."""
    for place in (_locate(source, name) for source in sources):
        with contextlib.suppress(OSError, ValueError):  # the first includes all errors of requests
            if isinstance(place, Path):
                verified(place, expected)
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
) -> Matrix:
    """Return matrix GROUP/NAME from the first source that has it right.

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
                    path = _download(place, scratch, expected, retries, timeout)
                A = verified(path, expected)
            except (OSError, ValueError, UnavailableError, UnreadableError) as error:
                failures.append(f"{place}: {_cause(error)}")
                if isinstance(place, str) and isinstance(error, WrongError | UnreadableError):
                    rejected.append(place)
                continue
            if not kept.exists():  # a wrong file there is the user's, and is left alone
                kept.parent.mkdir(parents=True, exist_ok=True)
                with atomic(kept) as partial:
                    shutil.copyfile(path, partial)
            return A
    raise UnavailableError("; ".join(failures), rejected)


def _download(
    url: str, folder: str, expected: Mapping[str, Any], retries: int, timeout: float
) -> Path:
    def download_and_verify(url: str, path: str, store: Any) -> None:
        try:
            pooch.HTTPDownloader(timeout=timeout, chunk_size=2**16)(url, path, store)
        except requests.HTTPError as error:
            if error.response is not None and error.response.status_code in (401, 403, 404, 410):
                raise UnavailableError(_cause(error)) from None  # asking again will not help
            raise
        try:
            verified(path, expected)  # in here, so that pooch retries after wrong content too
        except ValueError as error:
            with Path(path).open("rb") as file:
                if file.read(6) == b"MATLAB" and not isinstance(error, WrongError):
                    raise UnreadableError(f"{UNREADABLE}: {error.__cause__}") from None
            raise

    store = pooch.Pooch(folder, "", {"A.mat": None}, {"A.mat": url}, retry_if_failed=retries)
    return Path(store.fetch("A.mat", downloader=download_and_verify))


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
