"""Delimited text: cut it into `lines`, drop the `labels`, and convert the `numerals`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from .._basics.types import Matrix
from . import doubts, labels, numerals, triplets
from .lines import SAMPLE, Line, Lines
from .reading import Reading


def read_table(text: str, reading: Reading) -> Matrix:
    """Read the numbers of a table, without its title, header and row names."""
    lines = Lines(text, reading.decimal, vector=reading.usual == "b")
    above, first = _top(lines, reading)
    header, width = above[-1].cells if above else [], len(first.cells)
    # A header belongs to the table, so a gap right below it is a gap in the table.
    start = above[-1].number + 1 if len(header) == width > 1 else first.number

    column = [row.cells[0] for row in _rows(lines, start, first)] if width > 1 else []
    spaced = lines.delimiter == " "
    loose = spaced and not (above and above[-1].quoted)  # the header's words may not be its cells
    indexed = not triplets.declared(header, width, reading) and labels.has_index(
        header, column, width, loose, reading
    )
    as_triplets = triplets.declared(header[indexed - width :], width - indexed, reading)
    if indexed and width == 1:
        raise ValueError("it holds an index but no numbers")

    def values() -> Iterator[Line]:
        for row in _rows(lines, start, first):
            yield row._replace(cells=row.cells[1:]) if indexed else row

    decimal = reading.decimal or _decimal(lines, values())
    try:
        table = numerals.convert(values(), width - indexed, decimal, reading.max_bytes)
    except ValueError as error:
        if not above and str(error).startswith(f"line {first.number},") and reading.header is None:
            raise ValueError(f"{error}; if that line holds labels, set header to say so") from None
        raise
    prose = len(above) - (len(header) == width) + 2 * indexed  # what had to go to leave numbers
    if spaced and table.size == 1 < prose:
        raise ValueError("it is text with a stray number, not a table")

    reading.skipped += [f"line {line.number} ({_shown(line.cells)})" for line in above]
    top = above[-1].number if above else 0
    reading.padding = lines.padding(top, first.number)
    corner = header[:2] if len(header) == width and header[-1] else []
    if indexed:
        reading.labels = None if as_triplets else column
        doubts.about_row_names(corner, column, reading)
        doubts.about_comments(lines, top, width, reading)
        reading.skipped.append(f"the first column ({_shown(column)})")
    elif width == 1:
        doubts.about_blank_lines(lines.text, first.number, reading)
    elif reading.index is None and not as_triplets:
        doubts.about_first_values(corner, column, lines.text, reading)
    return triplets.settle(table, as_triplets, reading)


def _top(lines: Lines, reading: Reading) -> tuple[list[Line], Line]:
    """Return the title and header, and the first row of numbers."""
    top = list(itertools.islice((line for line in lines if any(line.cells) or line.quoted), SAMPLE))
    if not top:
        raise ValueError("it holds no table of numbers")
    count = labels.lines_above(top, reading)
    if count == len(top):
        raise ValueError("it holds a header but no numbers")
    return top[:count], top[count]


def _decimal(lines: Lines, rows: Iterator[Line]) -> str:
    """Return the decimal mark. Finding it takes a pass, which most files can do without."""
    commas_within = "," in lines.text and (lines.delimiter != "," or '"' in lines.text)
    if commas_within or lines.delimiter == ";":
        return numerals.decimal_mark(rows, lines.delimiter)
    return "."


def _rows(lines: Lines, start: int, first: Line) -> Iterator[Line]:
    """Yield the rows from line `start` on. Empty ones are padding only at the very end."""
    gap = None
    for line in (line for line in lines if line.number >= start):
        if not any(line.cells) and not (line.quoted and len(first.cells) == 1):
            gap = gap or line.number
        elif gap:
            raise ValueError(f"line {gap} has only empty cells, which are missing values")
        elif len(line.cells) != len(first.cells):
            raise ValueError(
                f"line {line.number} has {len(line.cells)} columns, "
                f"but line {first.number} has {len(first.cells)}"
            )
        else:
            yield line


def _shown(cells: list[str]) -> str:
    text = ", ".join(cells[:3])[:40]
    return repr(text + ", ..." if len(cells) > 3 else text)
