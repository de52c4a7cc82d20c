"""Numbers as text has them: with a decimal point or comma, Fortran's exponents, or complex."""

from __future__ import annotations

import array
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from .._numbers import Array
from .limits import check_bytes
from .lines import SAMPLE, Line

NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_PART = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
COMPLEX = re.compile(rf"(\()?(?:[-+]?{_PART} ?(?=[-+]))?[-+]? ?{_PART}[ij](?(1)\))", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans(",dDi", ".eej", " ")


def as_float(cell: str) -> float:
    """Convert a cell that matches `NUMBER`."""
    return float(cell.translate(_PLAIN))


def decimal_mark(rows: Iterable[Line | Array], delimiter: str) -> str:
    """Return the mark that more cells use, so that an odd one out gets the blame.

    Rows that come as arrays have no marks.
    """
    used: Counter[str] = Counter()
    example: dict[str, str] = {}
    clear = set() if delimiter == ";" else {"."}  # the marks that do not stand for thousands
    for cell in (cell for row in rows if isinstance(row, Line) for cell in row.cells):
        for mark in (mark for mark in ".," if mark in cell):
            used[mark] += 1
            if _THOUSANDS.fullmatch(cell):
                example.setdefault(mark, cell)
            else:
                clear.add(mark)
        if used.total() > SAMPLE and clear.issuperset(used):
            break  # converting will refuse a later cell with the other mark
    mark = "," if used[","] > used["."] else "."
    if used[mark] and mark not in clear:
        raise ValueError(
            f"in {example[mark]!r}, {mark!r} may mark decimals or thousands; "
            "set decimal, and save without thousands separators"
        )
    return mark


def convert(rows: Iterable[Line | Array], width: int, decimal: str, max_bytes: int) -> Array:
    """Return the numbers of all rows, or name the first cell that is not one."""
    number = re.compile(NUMBER.pattern.replace("[.,]", f"[{decimal}]"), re.ASCII)
    all_real = re.compile(rf"(?>{number.pattern};){{{width}}}", re.ASCII)
    real, imaginary = array.array("d"), array.array("d")
    for row in rows:
        count = width if isinstance(row, Line) else row.size
        check_bytes(8 * (len(real) + len(imaginary) + count), max_bytes)
        if not isinstance(row, Line):
            real.frombytes(row.tobytes())
            continue
        if all_real.fullmatch(joined := ";".join(row.cells) + ";"):
            real.extend(map(float, joined.translate(_PLAIN).split(";")[:-1]))
            continue
        for column, cell in enumerate(row.cells, 1):
            if not (number.fullmatch(cell) or COMPLEX.fullmatch(cell)):
                raise ValueError(f"line {row.number}, value {column}: {_fault(cell, decimal)}")
        values = [complex(cell.translate(_PLAIN)) for cell in row.cells]
        imaginary.frombytes(bytes(8 * (len(real) - len(imaginary))))  # zeros for the real rows
        real.extend(value.real for value in values)
        imaginary.extend(value.imag for value in values)
    table = np.frombuffer(real)
    if imaginary:
        table = table.astype(complex)
        table.imag[: len(imaginary)] = imaginary
    return table.reshape(-1, width)


def _fault(cell: str, decimal: str) -> str:
    if not cell:
        return "the cell is empty"
    fault = f"{cell[:40]!r} is not a finite number"
    if "." in cell and "," in cell:
        return f"{fault}; save without thousands separators"
    return (
        f"{fault} with {decimal!r} as the decimal mark"
        if {".", ","} - {decimal} & {*cell}
        else fault
    )
