"""Where the numbers of a table are: below which lines, and beside which column."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from . import labels, triplets
from .lines import SAMPLE, Line, Lines
from .reading import Reading


class Layout:
    """The parts of a table.

    Attributes
    ----------
    above : list of Line
        The title and the header. `header` has the cells of the last, and `top` its number.
    first : Line
        The first row of numbers. All rows have its `width`.
    full_header : bool
        Whether `header` spans several columns up to the last, and so is no padded title.
    column : list of str
        The first cell of each row.
    indexed, as_triplets : bool
        Whether that column names the rows; whether the rest are rows, columns and values.
    """

    def __init__(self, lines: Lines, reading: Reading) -> None:
        self.lines = lines
        self.above, self.first = _top(lines, reading)
        self.top, self.header, quoted = self.above[-1] if self.above else Line(0, [], False)
        self.width = width = len(self.first.cells)
        self.full_header = len(self.header) == width > 1 and bool(self.header[-1])
        self.column = [row.cells[0] for row in self._rows()] if width > 1 else []

        self.indexed = False
        if not triplets.declared(self.header, width, reading):
            loose = lines.delimiter == " " and not quoted
            self.indexed = labels.has_index(self.header, self.column, width, loose, reading)
        if self.indexed and width == 1:
            raise ValueError("it holds an index but no numbers")
        self.values = width - 1 if self.indexed else width
        self.as_triplets = triplets.declared(self.header[-self.values :], self.values, reading)

    def numbers(self) -> Iterator[Line]:
        """Yield the rows without their names; each has `values` cells."""
        for row in self._rows():
            yield row._replace(cells=row.cells[1:]) if self.indexed else row

    def _rows(self) -> Iterator[Line]:
        """Yield the rows. Empty ones are padding only at the very end."""
        # A header belongs to the table, so a gap right below it is a gap in the table.
        start = self.top + 1 if self.full_header else self.first.number
        gap = None
        for line in (line for line in self.lines if line.number >= start):
            if not any(line.cells) and not (line.quoted and self.width == 1):
                gap = gap or line.number
            elif gap:
                raise ValueError(f"line {gap} has only empty cells, which are missing values")
            elif len(line.cells) != self.width:
                raise ValueError(
                    f"line {line.number} has {len(line.cells)} columns, "
                    f"but line {self.first.number} has {self.width}"
                )
            else:
                yield line


def _top(lines: Lines, reading: Reading) -> tuple[list[Line], Line]:
    """Return the title and header, and the first row of numbers."""
    top = list(itertools.islice((line for line in lines if any(line.cells) or line.quoted), SAMPLE))
    if not top:
        raise ValueError("it holds no table of numbers")
    count = labels.lines_above(top, reading)
    if count == len(top):
        raise ValueError("it holds a header but no numbers")
    return top[:count], top[count]
