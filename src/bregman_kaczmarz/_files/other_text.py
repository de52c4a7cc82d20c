"""Text that is no table, though it may look like one. It is read as what it is, or named."""

from __future__ import annotations

import io
import re

import numpy as np

from .._numbers import Matrix
from . import triplets
from .limits import check_shape
from .reading import Reading

HEAD = 4096  # characters that show a format
_CONVERT = "and save it with scipy.sparse.save_npz"
_BOEING = re.compile(r".*\n[ \d]+\n([RCPIQ][USHZR][AE]) +(\d+) +(\d+) +(\d+)", re.I)
# A title; a kind such as rhs, sln or ord, which ends in sizes; then Fortran's formats.
_SUPPLEMENT = re.compile(r".*\n *([a-z]{3}).* \d+ *\n *\([\dPX, (]*(I\d|[DEFG]S?\d+\.\d)", re.I)
_OCTAVE = re.compile(r"(sparse |float )?(complex |bool )?(matrix|scalar)")
_SVMLIGHT = re.compile(r"(#.*\n)*[-+\d.,eE]+( qid:\d+)? +\d+:[-+\d.eE]+\s")


def read_other(text: str, reading: Reading) -> Matrix | None:
    """Return None if the text is none of these formats."""
    head = text[:HEAD]
    if head.startswith("version https://git-lfs"):
        raise ValueError("it is a Git LFS pointer, not the data; fetch that with `git lfs pull`")
    if re.search(r"(?m)^# name: .*\n# type: ", head):
        return _octave(text, reading)
    if match := _BOEING.match(head):
        check_shape((int(match[2]), int(match[3])), int(match[4]), reading.max_bytes)
        return _harwell_boeing(text, match[1].upper())
    if match := _SUPPLEMENT.match(head):
        raise ValueError(
            f"it is a Rutherford-Boeing file of supplementary data ({match[1]!r}), which is not "
            "supported; get it in Matrix Market format, as the SuiteSparse collection offers it"
        )
    if _SVMLIGHT.match(head):
        raise ValueError(
            "it is in SVMlight's format; read it with sklearn.datasets.load_svmlight_file, "
            f"{_CONVERT}"
        )
    return None


def _octave(text: str, reading: Reading) -> Matrix:
    found = re.findall(
        r"(?ms)^# name: (\w+)\n# type: (?:global )?(.*?)\n(.*?)(?=^# name: |\Z)", text
    )
    variables = {name: (kind, body) for name, kind, body in found if "string" not in kind}
    kind, body = variables[reading.choose(variables)]
    sizes = {
        key: int(value) for key, value in re.findall(r"(?m)^# (rows|columns|nnz): (\d+)", body)
    }
    shape = sizes.get("rows", 1), sizes.get("columns", 1)
    nested = any("struct" in kind or "cell" in kind for _, kind, _ in found)
    if not _OCTAVE.fullmatch(kind) or "ndims" in body or nested:
        raise ValueError(
            f"it holds an Octave {'struct or cell' if nested else kind}; save it with -v7"
        )
    check_shape(shape, sizes.get("nnz"), reading.max_bytes)
    words = re.sub(r"(?m)^#.*", "", body).split()
    if "complex" in kind:  # as (real,imaginary)
        numbers = np.array([complex(*map(float, word.strip("()").split(","))) for word in words])
    else:
        numbers = np.array(words, float)
    expected = 3 * sizes["nnz"] if "nnz" in sizes else shape[0] * shape[1]
    if numbers.size != expected:
        raise ValueError(f"it has {numbers.size} numbers where its header promises {expected}")
    if "nnz" in sizes:
        return triplets.assemble(numbers.reshape(-1, 3), 1, shape, reading.max_bytes)
    return numbers.reshape(shape)


def _harwell_boeing(text: str, kind: str) -> Matrix:
    from scipy.io import hb_read

    try:
        return hb_read(io.StringIO(text), spmatrix=False)
    except Exception as error:
        raise ValueError(
            f"it is a Harwell-Boeing file of type {kind} that SciPy cannot read ({error}); get the "
            "matrix in Matrix Market format, as the SuiteSparse collection offers it"
        ) from None
