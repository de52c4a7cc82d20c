"""Signs that a table which has been read may hold a label as data, or have lost data."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .labels import CORNERS, ROW_TITLES, is_value
from .layout import Layout
from .reading import Reading

_QUOTED_FIRST = re.compile(r'(?m)^"[^",]+"[^"\n]+$')  # a line in which only the first cell is


def about(layout: Layout, reading: Reading) -> Iterator[str]:
    """Yield each doubt, with what would settle it."""
    header = layout.header if layout.full_header else []
    if layout.indexed:
        yield from _about_row_names(header, layout.column, reading)
        yield from _about_comments(layout)
    elif layout.width == 1:
        yield from _about_blank_lines(layout)
    elif reading.index is None and not layout.as_triplets:
        yield from _about_first_values(header, layout)


def _about_row_names(header: list[str], names: list[str], reading: Reading) -> Iterator[str]:
    if header and not names[0]:
        yield "its first row has no name, and may be a second header; save it with at most one"
    if names[-1].lower() in ("total", "sum", "mean", "average"):
        yield f"its last row, {names[-1]!r}, was kept; if it is a summary, delete it"
    titled = header and header[0].lower() not in CORNERS
    if titled and reading.columns and reading.index is None and names[0].isdigit():
        yield (
            f"its column {header[0]!r} was taken for row numbers, but may be a right-hand side; "
            "set index to say which"
        )


def _about_comments(layout: Layout) -> Iterator[str]:
    """Where rows have names, one such as "% fat" cannot be told from a comment."""
    for line in layout.lines.comments(layout.irregular):
        cells = [cell for cell in line.cells if cell]
        like_a_row = len(cells) >= layout.width and all(map(is_value, cells[-layout.values :]))
        if like_a_row and line.number > layout.top:
            yield (
                f"line {line.number} was skipped as a comment, but may be a row; "
                "to keep it, put its name in quotes"
            )
            return


def _about_blank_lines(layout: Layout) -> Iterator[str]:
    """In a single column, a spreadsheet writes a missing value as a blank line."""
    body = layout.lines.text.split("\n", layout.first.number - 1)[-1].strip()
    if 0 < 2 * body.count("\n\n") < body.count("\n"):  # and it is not just double-spaced
        yield "a blank line between its values was skipped, but may be a missing value"


def _about_first_values(header: list[str], layout: Layout) -> Iterator[str]:
    column, text = layout.column, layout.lines.text
    quotes = '"' in text and text.count('"') >= 2 * len(column)  # quicker than the search
    titled = header and header[0].lower() in ROW_TITLES and len(set(column)) == len(column)
    if header[:2] == ["", ""]:
        yield (
            "its first columns have no names, and may be several levels of row names; "
            "save it with at most one"
        )
    elif titled or (quotes and len(_QUOTED_FIRST.findall(text)) >= len(column)):
        yield "its first column was read as data, but may be labels; set index to say which"
