"""Telling labels from data, by one rule.

A line or column is dropped only when it is clearly a label. Whatever may be a value, even a
damaged one, stays, so that converting it names the cell. Where both readings are possible,
the doubt is named, with the option that settles it.
"""

from __future__ import annotations

import itertools
import re

from .lines import Line
from .numerals import COMPLEX, NUMBER, as_float
from .reading import Reading

_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity)|na|n/a|null|none|true|false|#.*[!?]|#n/a|-+|\?", re.I
)
# With a stray sign or separator; past a limit of detection; a fraction with a unit.
_DAMAGED = re.compile(
    r"\W{0,2}\d[\d.,' _]*([eE][-+]?\d*)?\W{0,2}|[<>≤≥] ?[\w.,]+|[-+]?\d*[.,]\d+ ?[^\W\d]\S*"
)
_WHOLE = re.compile(r"-?\d+")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")
_SUSPECT = re.compile(
    _FRACTION.pattern + r"|[-+]?\d+ ?[^\W\d]\S*|n\.?[ad]\.?|b?lo[dq]|bdl|missing", re.I
)
_ROW_NUMBERS = {"", "index", "row", "id", "unnamed: 0"}
ROW_TITLES = {"sample", "samples", "name", "label", "wavelength", "year"}
CORNERS = _ROW_NUMBERS | ROW_TITLES
APART = 10  # column labels that are numbers are taken to be so many times the data


class CountingLineError(ValueError):
    """The first line reads 0, 1, 2, …, and so may be data or labels."""


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or stands where one should."""
    return any(kind.fullmatch(cell) for kind in (NUMBER, COMPLEX, _MISSING, _DAMAGED))


def _is_data(line: Line) -> bool:
    cells = [cell for cell in line.cells if cell]
    words = sum(not is_value(cell) for cell in cells)
    if len(cells) == 1:
        return words == 0 or re.fullmatch(r"[-+(]*[\d.]\S*", cells[0]) is not None
    return 2 * words <= len(cells) and (words < 2 or is_value(line.cells[0]))


def _follows_header(lines: list[Line], i: int) -> bool:
    """Tell whether line i is a damaged row: of full width, below another, with a fraction."""
    widths = {len(line.cells) for line in (lines[i - 1], lines[i], lines[-1])}
    return i > 0 and len(widths) == 1 and any(map(_FRACTION.fullmatch, lines[i].cells))


def _counts(cells: list[str]) -> bool:
    """Tell whether cells read 0, 1, 2, … or 1, 2, 3, …."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _are_names(cells: list[str]) -> bool:
    return all(cell and not is_value(cell) for cell in cells) and len(set(cells)) == len(cells)


def lines_above(lines: list[Line], reading: Reading) -> int:
    """Return how many of the first lines are a title or a header."""
    if reading.header is False:
        return 0
    width = len(lines[-1].cells)
    first = next(
        (i for i in range(len(lines)) if _is_data(lines[i]) or _follows_header(lines, i)), None
    )
    if first is None:
        raise ValueError("it holds no table of numbers")
    # A row whose values are all missing looks like a title, but it follows a header.
    while first > 1 and len(lines[first - 1].cells) > 1 and not any(lines[first - 1].cells[1:]):
        if not any(any(line.cells[1:]) for line in lines[: first - 1]):
            break
        first -= 1

    if first == 0 or len(lines[first - 1].cells) <= max(width - 2, min(width - 1, 1)):
        return first + _numbers_are_labels(lines[first:], reading)  # there is no header in words
    suspect = next(filter(_SUSPECT.fullmatch, lines[first - 1].cells), None)
    if suspect and reading.header is None:
        reading.doubts.append(
            f"line {lines[first - 1].number} was skipped as a header, "
            f"but {suspect!r} may be a value; "
            "set header to say which"
        )
    return first


def _numbers_are_labels(lines: list[Line], reading: Reading) -> bool:
    """Tell whether the first of these lines is a header, although it holds numbers."""
    if reading.header is not None or len(lines) == 1:
        return bool(reading.header)
    top, *rest = lines
    (corner, *others), below = top.cells, [line.cells[0] for line in rest]
    named_rows = _are_names(below) or _counts(below)
    if others and not is_value(corner) and all(others):
        if corner.lower() in CORNERS and all(below) and (named_rows or _counts(others)):
            return True
        if _counts(others) and is_value(below[0]):
            return all(below)
    if top.quoted and all(top.cells) and not any(line.quoted for line in rest):
        return True
    if len(top.cells) + 1 == len(rest[-1].cells) and _counts(top.cells):
        return True  # no name over the row names
    numbers = top.cells if is_value(corner) else others
    if numbers[:1] == ["0"] and _counts(numbers):
        raise CountingLineError(
            f"line {top.number} may be data or pandas' column numbers; set header to say which"
        )
    if _is_a_scale(numbers, [cell for line in rest for cell in line.cells[-len(numbers) :]]):
        reading.doubts.append(
            f"line {top.number} was read as data, but may be labels; set header to say which"
        )
    return False


def _is_a_scale(cells: list[str], data: list[str]) -> bool:
    """Recognise years or wavelengths: in order, and evenly spaced or far above the data."""
    if len(cells) < 2 or not all(map(NUMBER.fullmatch, cells + data)):
        return False
    values = list(map(as_float, cells))
    steps = {after - before for before, after in itertools.pairwise(values)}
    if min(steps) <= 0 <= max(steps) or min(values) < APART**2:
        return False
    return (len(steps) == 1 and len(cells) > 2) or min(values) > APART * max(
        abs(as_float(c)) for c in data
    )


def has_index(
    header: list[str], column: list[str], width: int, loose: bool, reading: Reading
) -> bool:
    """Tell whether the first column names the rows. `header` is the line above it, if any."""
    if reading.index is not None or width == 1:
        return bool(reading.index)
    # pandas leaves the corner empty. A column that is called "index" may be a refractive one.
    corner = header[0].lower() if len(header) == width and all(header[1:]) else None
    if corner == "" or _are_names(column):
        return True
    whole = all(map(_WHOLE.fullmatch, column))
    beside_vector = reading.usual == "b" and width == 2
    if corner in _ROW_NUMBERS and (whole or beside_vector or not all(map(is_value, column))):
        return True
    # R leaves the corner out. A loose header may as well be a title, or hold a name of two words.
    one_short = len(header) == width - 1 and all(header) and whole
    if one_short and width > 2 and not loose:
        return True
    if not one_short and (len(column) < 3 or not _counts(column)):
        return False
    generated = len(header) == width - 1 and _counts([cell.lstrip("VX") for cell in header])
    if _counts(column) and (beside_vector or generated):
        return True
    raise ValueError("its first column may be data or row numbers; set index to say which")
