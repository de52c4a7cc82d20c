"""Signs that a table which has been read may hold a label as data, or have lost data."""

from __future__ import annotations

import re

from .labels import CORNERS, ROW_TITLES, is_value
from .lines import Lines
from .reading import Reading


def about_first_values(corner: list[str], column: list[str], text: str, reading: Reading) -> None:
    """Name a first column that was kept but may be labels. `corner` is the header's start."""
    if corner == ["", ""]:
        reading.doubts.append(
            "its first columns have no names, and may be several levels of row names; "
            "save it with at most one"
        )
        return
    titled = bool(corner) and corner[0].lower() in ROW_TITLES and len(set(column)) == len(column)
    alone_quoted = '"' in text and len(re.findall(r'(?m)^"[^",]+"[^"\n]+$', text)) >= len(column)
    if titled or alone_quoted:
        reading.doubts.append(
            "its first column was read as data, but may be labels; set index to say which"
        )


def about_row_names(corner: list[str], column: list[str], reading: Reading) -> None:
    """Name a second header, a summary, or a right-hand side that was taken for row numbers."""
    if corner and not column[0]:
        reading.doubts.append(
            "its first row has no name, and may be a second header; save it with at most one"
        )
    named = bool(corner) and corner[0].lower() not in CORNERS
    if named and reading.columns and reading.index is None and column[0].isdigit():
        reading.doubts.append(
            f"its column {corner[0]!r} was taken for row numbers, but may be a right-hand side; "
            "set index to say which"
        )
    if column[-1].lower() in ("total", "sum", "mean", "average"):
        reading.doubts.append(
            f"its last row, {column[-1]!r}, was kept; if it is a summary, delete it"
        )


def about_blank_lines(text: str, first: int, reading: Reading) -> None:
    """In a single column, a spreadsheet writes a missing value as a blank line."""
    body = text.split("\n", first - 1)[-1].strip()
    if 0 < 2 * body.count("\n\n") < body.count("\n"):  # and it is not just double-spaced
        reading.doubts.append(
            "a blank line between its values was skipped, but may be a missing value"
        )


def about_comments(lines: Lines, start: int, width: int, reading: Reading) -> None:
    """Where rows have names, one such as "% fat" cannot be told from a comment."""
    for line in lines.comments():
        cells = [cell for cell in line.cells if cell]
        if line.number >= start and len(cells) >= width and all(map(is_value, cells[1 - width :])):
            reading.doubts.append(
                f"line {line.number} was skipped as a comment, but may be a row; "
                "to keep it, put its name in quotes"
            )
            return
