"""Where the numbers of a table are: below which lines, and beside which column."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator
from operator import attrgetter

from .._numbers import Array
from . import labels, triplets
from .lines import Block, Line, Lines
from .plain import Plain, read_plain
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
    plain : list of Plain
        The blocks of lines that NumPy could read. The other blocks are `irregular`.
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
        # A header belongs to the table, so a gap right below it is a gap in the table.
        self.start = self.top + 1 if self.full_header else self.first.number
        self.plain = list(read_plain(lines, self.start, width, reading.max_bytes))
        taken = {part.number for part in self.plain}
        self.irregular = [block for block in lines.blocks if block.number not in taken]
        self.column: list[str] = []
        for part in self._rows() if width > 1 else ():
            self.column += part.cells[:1] if isinstance(part, Line) else part.column

        self.indexed = False
        if not triplets.declared(self.header, width, reading):
            loose = lines.delimiter == " " and not quoted
            self.indexed = labels.has_index(self.header, self.column, width, loose, reading)
        if self.indexed and width == 1:
            raise ValueError("it holds an index but no numbers")
        self.values = width - 1 if self.indexed else width
        self.as_triplets = triplets.declared(self.header[-self.values :], self.values, reading)

    def numbers(self, decimal: str) -> Iterator[Line | Array]:
        """Yield the rows without their names, as arrays where they are plain and suit `decimal`."""
        for part in self._rows():
            if isinstance(part, Line):
                yield self._unnamed(part)
            elif (table := part.table(self.indexed, decimal)) is not None:
                yield table
            else:
                yield from map(self._unnamed, self.lines.within([Block(part.number, part.place)]))

    def _unnamed(self, row: Line) -> Line:
        return row._replace(cells=row.cells[1:]) if self.indexed else row

    def _is_empty(self, row: Line) -> bool:
        return not any(row.cells) and not (row.quoted and self.width == 1)

    def _rows(self) -> Iterator[Line | Plain]:
        """Yield the rows, singly or in blocks. Empty ones are padding only at the very end."""
        lines = (line for line in self.lines.within(self.irregular) if line.number >= self.start)
        gap = None
        parts: Iterable[Line | Plain] = heapq.merge(lines, self.plain, key=attrgetter("number"))
        for part in parts:
            if isinstance(part, Line) and self._is_empty(part):
                gap = gap or part.number
            elif gap:
                raise ValueError(f"line {gap} has only empty cells, which are missing values")
            elif isinstance(part, Line) and len(part.cells) != self.width:
                raise ValueError(
                    f"line {part.number} has {len(part.cells)} columns, "
                    f"but line {self.first.number} has {self.width}"
                )
            else:
                yield part


def _top(lines: Lines, reading: Reading) -> tuple[list[Line], Line]:
    """Return the title and header, and the first row of numbers."""
    filled = (line for line in lines.within(lines.blocks) if any(line.cells) or line.quoted)
    top = list(itertools.islice(filled, lines.depth))
    if not top:
        raise ValueError("it holds no table of numbers")
    count = labels.lines_above(top, reading)
    if count == len(top):
        raise ValueError("it holds a header but no numbers")
    return top[:count], top[count]
