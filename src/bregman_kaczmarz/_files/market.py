"""Matrix Market files, alone or in the SuiteSparse collection's archives."""

from __future__ import annotations

import io
import re
import tarfile
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import scipy.io

from .._numbers import Matrix
from .limits import check_bytes, check_shape
from .reading import Reading

_REAL = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|(?i:nan|inf(?:inity)?))"
_VALUE = {"real": [_REAL], "double": [_REAL], "integer": [r"[-+]?+\d++"], "pattern": []}
_VALUE |= {"complex": [_REAL, _REAL], "unsigned-integer": [r"\+?+\d++"]}


def read_market(text: str, max_bytes: int) -> Matrix:
    """Read a Matrix Market file from its text."""
    text = text.lstrip() + "\n"
    head = re.match(r"(.*)\n(?:[ \t]*(?:%.*)?\n)*+(.*)\n", text)
    if head is None:
        raise ValueError("it ends before the line with the matrix's size")
    banner = "%%MatrixMarket " + " ".join(head[1].lower().split()[1:])
    header = f"{banner}\n{head[2]}\n".encode()
    m, n, stored, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(header))
    if field not in _VALUE:
        raise ValueError(f"it holds {field} numbers, which are not supported")
    if symmetry != "general" and m != n:
        raise ValueError(f"it is declared {symmetry}, but has {m} rows and {n} columns")
    if m * n == 0:
        raise ValueError("it holds no numbers")
    coordinate = layout == "coordinate"
    width, mirrored = 2 if field == "complex" else 1, 1 if symmetry == "general" else 2
    check_shape((m, n, width), stored * mirrored * width if coordinate else None, max_bytes)

    # SciPy reads 1,5 as 1 and 1D3 as 1, and ignores extra columns, so check each line first.
    body = re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text[head.end() :]).replace(" +", " ")
    entry = r"[ \t]++".join([r"\d++"] * 2 * coordinate + _VALUE[field])
    good = re.match(rf"(?:[ \t]*+(?:{entry})?+[ \t]*+\n)*+", body, re.ASCII)
    if good and good.end() < len(body):
        number = text.count("\n", 0, head.end()) + body.count("\n", 0, good.end()) + 1
        line = body[good.end() :].partition("\n")[0][:60]
        raise ValueError(f"line {number}, {line!r}, is not an entry of a {layout} {field} matrix")
    if not coordinate and symmetry != "general":
        expected = n * (n - 1 if symmetry == "skew-symmetric" else n + 1) // 2
        if (found := len(body.split()) // len(_VALUE[field])) != expected:
            raise ValueError(f"it has {found} entries where its header promises {expected}")

    body = re.sub(r"(?<=[\n\t])\+", "", "\n" + body)
    matrix = scipy.io.mmread(io.BytesIO(header + body[1:].encode()), spmatrix=False)
    if coordinate and symmetry != "general":
        places = (matrix.row.astype(np.int64) * n + matrix.col)[matrix.row != matrix.col]
        if len(np.unique(places)) < len(places):
            raise ValueError(f"it is declared {symmetry}, but lists an entry or its mirror twice")
    return matrix


def from_archive(stream: IO[bytes], reading: Reading) -> bytes:
    """Return one file of a tar archive: NAME.mtx is called A, and NAME_b.mtx is called b."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        files = {
            PurePosixPath(member.name).stem: member
            for member in archive
            if member.isfile() and re.fullmatch(r"[^.].*\.mtx", PurePosixPath(member.name).name)
        }
        main = min(files, key=len, default="")
        if all(stem == main or stem.startswith(main + "_") for stem in files):
            files = {stem[len(main) + 1 :] or "A": member for stem, member in files.items()}
        member = files[reading.choose(files)]
        check_bytes(member.size, reading.max_bytes)
        return archive.extractfile(member).read()  # type: ignore[union-attr]
