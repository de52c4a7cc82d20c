"""Delimited text. A layout that can be read in two ways is refused, never guessed."""

from __future__ import annotations

import codecs
import csv
import io
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics.types import Array
from .limits import check_shape

_NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_PART = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_COMPLEX = re.compile(rf"(\()?(?:[-+]?{_PART} ?(?=[-+]))?[-+]? ?{_PART}[ij](?(1)\))", re.ASCII)
_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity)|na|n/a|null|none|true|false|#.*[!?]|#n/a|-+|\?", re.I
)
_DAMAGED = re.compile(r"\W{0,2}\d[\d.,' _]*([eE][-+]?\d*)?\W{0,2}|[-+]?[\d.]+[-+][\d.]+[ij]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
# Not comments: a cell such as #DIV/0!, and a row that starts with a label such as #2.
_COMMENT = re.compile(r"\s*(sep=.\s*$|[#%]+(\s|$)|[#%](?!\w[\w/]*[!?]|N/A)[^,;\t]*$)")
_INDEX_NAMES = {"", "index", "row", "id", "unnamed: 0"}


@dataclass(frozen=True)
class Layout:
    """What the caller knows about a table; None where the file has to show it."""

    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None


class Line(NamedTuple):
    """One line of a table that is not blank."""

    number: int
    cells: list[str]


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark. Any code page will do without one: digits are ASCII."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
    if re.search(r"[\0-\x08]", text):
        raise ValueError("it is not Matrix Market, .mat, .npy, .npz or delimited text")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.replace("\u2212", "-").replace("\xa0", " ")


def read_table(text: str, layout: Layout, vector: bool, max_bytes: int) -> Array:
    """Read the numbers of a table, without its title, header and index."""
    lines, delimiter = _split(text, layout.decimal, vector)
    first = next((i for i, line in enumerate(lines) if _is_data(line)), None)
    if layout.header is False:
        first = 0
    if first is None or not lines:
        raise ValueError("it holds no table of numbers")
    while first > 1 and _only_a_label(lines[first - 1], lines[: first - 1]):
        first -= 1
    above, rows = lines[:first], lines[first:]
    header = above[-1].cells if above else None
    width = len(rows[-1].cells)
    labelled = header is not None and len(header) > max(width - 2, 1 if width > 1 else 0)
    if not labelled and _numbers_as_header(rows, layout.header):
        header, rows = rows[0].cells, rows[1:]
    if not rows:
        raise ValueError("it holds a header but no numbers")
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.number} has {len(row.cells)} columns, "
                f"but line {rows[0].number} has {width}"
            )
    check_shape((len(rows), width), None, max_bytes)
    if _has_index(header, rows, layout.index, vector, delimiter):
        rows = [Line(row.number, row.cells[1:]) for row in rows]
    return _convert(rows, layout.decimal, delimiter)


def _delimiter(lines: list[str], decimal: str | None, vector: bool) -> str:
    """Take the delimiter from the last line, where no title can mislead; " " is any space."""
    last = re.sub(r'"[^"]*"', "", lines[-1]) if lines else ""
    mark = next((mark for mark in ";\t|," if mark in last), " ")
    if mark not in ", " or decimal == ".":
        return mark
    body = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    words = (word for line in body for word in line.split())
    if not any("," in line for line in body) or not all(map(_COMMA_NUMBER.fullmatch, words)):
        return mark
    # Every comma could be a decimal mark: 1,5 is one number or two.
    header = None if lines[0].strip() == body[0] else lines[0]
    if decimal == "," or any(" " in line or "," not in line for line in body):
        return " "
    if header and "," in header:
        return ","
    if header and vector and len(body) > 1:
        return " "
    if vector or header or any(re.search(r",0\d|^-0,|,\d{7}", line) for line in body):
        raise ValueError(
            f"{body[0]!r} may be two columns or one number with a decimal comma; "
            "set decimal to '.' or ','"
        )
    return ","


def _split(text: str, decimal: str | None, vector: bool) -> tuple[list[Line], str]:
    """Cut into cells, without blank lines, comments and empty margins."""
    # A lone "" is a blank line before a header, but elsewhere pandas' missing value.
    text = re.sub(r'(?m)^""$(?=\s+"?[^\W\d])', "", text)
    numbered = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;") and not _COMMENT.match(line)
        if line.strip() == '""' or line.strip(' \t,;"')
    ]
    delimiter = _delimiter([line for _, line in numbered], decimal, vector)
    lines = []
    for number, line in numbered:
        if '"' in line:
            source = io.StringIO(line.strip(" ") if delimiter == " " else line)
            cells = next(csv.reader(source, delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        lines.append(Line(number, [cell.strip() for cell in cells]))
    # Spreadsheets pad all lines to one width, and some programs end each with a delimiter.
    used = {i for line in lines for i, cell in enumerate(line.cells) if cell} or {0}
    start, stop = min(used), max(used) + 1
    return [Line(line.number, line.cells[start:stop]) for line in lines], delimiter


def _numeric(cell: str) -> bool:
    return any(kind.fullmatch(cell) for kind in (_NUMBER, _COMPLEX, _MISSING, _DAMAGED))


def _is_data(line: Line) -> bool:
    """Tell data, even damaged, from a title or header, so that no row is dropped in silence."""
    cells = [cell for cell in line.cells if cell]
    words = sum(not _numeric(cell) for cell in cells)
    if len(cells) == 1:
        return words == 0 or re.fullmatch(r"[-+(]*[\d.]\S*", cells[0]) is not None
    return 2 * words <= len(cells) and (words < 2 or _numeric(line.cells[0]))


def _only_a_label(line: Line, above: list[Line]) -> bool:
    """Recognise a row whose values are all missing: it looks like a title, but follows a header."""
    return len(line.cells) > 1 and not any(line.cells[1:]) and any(any(x.cells[1:]) for x in above)


def _counts(cells: list[str]) -> bool:
    """Tell whether cells read 0, 1, 2, … or 1, 2, 3, …."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _numbers_as_header(rows: list[Line], header: bool | None) -> bool:
    """Recognise the column numbers that pandas writes by default."""
    if header is not None:
        return header
    cells = rows[0].cells
    if len(rows) == 1:
        return False
    numbered = len(cells) > 1 and not _numeric(cells[0]) and _counts(cells[1:])
    if numbered and (cells[0].lower() in _INDEX_NAMES or _numeric(rows[1].cells[0])):
        return all(row.cells[0] for row in rows[1:])
    if len(cells) + 1 == len(rows[-1].cells) and _counts(cells):
        return True  # no name over the index
    numbers = cells[1:] if numbered else cells
    if numbers[0] != "0" or not _counts(numbers):
        return False
    raise ValueError(
        f"line {rows[0].number} may be data or pandas' column numbers; set header to say which"
    )


def _has_index(
    header: list[str] | None, rows: list[Line], index: bool | None, vector: bool, delimiter: str
) -> bool:
    first, width = [row.cells[0] for row in rows], len(rows[0].cells)
    if index is not None or width == 1:
        return bool(index)
    if all(cell and not _numeric(cell) for cell in first) and len(set(first)) == len(first):
        return True
    # pandas leaves the corner empty and R leaves it out; a title is a single cell.
    named = header is not None and len(header) == width and all(header[1:])
    if named and header and header[0].lower() in _INDEX_NAMES:
        return True
    whole = all(re.fullmatch(r"\d+", cell) for cell in first)
    if header and len(header) == width - 1 and all(header) and whole:
        if width > 2 and delimiter != " ":
            return True
    elif not _counts(first) or len(rows) < 3:
        return vector and width == 2 and len(rows) > 2 and _counts(first)
    if _counts(first) and ((vector and width == 2) or (header and _generated(header, width))):
        return True
    raise ValueError("its first column may be data or row numbers; set index to say which")


def _generated(header: list[str], width: int) -> bool:
    """Recognise R's V1, V2, … or pandas' 0, 1, … over all columns but the first."""
    return len(header) == width - 1 and _counts([cell.lstrip("VX") for cell in header])


def _convert(rows: list[Line], decimal: str | None, delimiter: str) -> Array:
    import pandas as pd

    lines = [";".join(row.cells) for row in rows]
    if not rows[0].cells:
        raise ValueError("it holds an index but no numbers")
    cells = [cell for row in rows for cell in row.cells]
    if any(cell.endswith(("i", "j", "j)")) for cell in cells) and all(
        _COMPLEX.fullmatch(cell) or re.fullmatch(rf"[-+]?{_PART}", cell) for cell in cells
    ):
        values = [complex(cell.replace("i", "j").replace(" ", "")) for cell in cells]
        return np.reshape(values, (len(rows), -1))
    if decimal is None:
        decimal = "," if any("," in line for line in lines) else "."
        if decimal == "," or delimiter == ";":
            marked = [cell for row in rows for cell in row.cells if decimal in cell]
            if marked and all(map(_THOUSANDS.fullmatch, marked)):
                raise ValueError(
                    f"in {marked[0]!r}, {decimal!r} may mark decimals or thousands; "
                    "set decimal, and save without thousands separators"
                )
    number = re.compile(_NUMBER.pattern.replace("[.,]", f"[{decimal}]"), re.ASCII)
    numbers = re.compile(rf"(?>{number.pattern};){{{len(rows[0].cells)}}}", re.ASCII)
    for row, line in zip(rows, lines, strict=True):
        if not numbers.fullmatch(line + ";"):
            column, cell = next(
                (i, c) for i, c in enumerate(row.cells, 1) if not number.fullmatch(c)
            )
            what = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            mixed = f" with {decimal!r} as the decimal mark" * bool(
                {".", ","} - {decimal} & {*cell}
            )
            raise ValueError(f"line {row.number}, value {column}: {what}{mixed}")
    plain = io.StringIO("\n".join(lines).translate(str.maketrans(",dD", ".ee")))
    # Before 3.1, pandas rounds the last digit wrongly unless asked not to.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if old else {}
    return pd.read_csv(plain, sep=";", header=None, dtype=float, **exact).to_numpy(copy=True)
