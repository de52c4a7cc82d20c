"""Blocks of lines that are all rows of finite real numbers, which NumPy reads quickly.

Nothing is refused here. Any other block is left to be read line by line, which names its fault.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._numbers import Array
from .limits import check_bytes
from .lines import Block, Lines


class Plain(NamedTuple):
    """Such a block. Of several columns the first stays text, since it may name the rows."""

    number: int
    place: slice
    column: list[str]
    rest: Array
    mark: str  # the decimal mark, or "" if there is none

    def table(self, indexed: bool, decimal: str) -> Array | None:
        """Return the numbers, or None if they do not all suit that reading."""
        if self.mark not in ("", decimal):
            return None
        if indexed or not self.column:
            return self.rest
        cells = "\0".join(self.column)  # as one row, which is quicker; no text has that character
        first = _load([cells.replace(",", ".") if self.mark == "," else cells], float, "\0")
        if first is None or not np.isfinite(first).all():
            return None
        return np.column_stack([first, self.rest])


def read_plain(lines: Lines, start: int, width: int, max_bytes: int) -> Iterator[Plain]:
    """Yield the blocks from line `start` on that are plain."""
    size = 0
    for block in lines.blocks:
        if block.number >= start and (plain := _read_block(lines, block, width)):
            check_bytes(size := size + plain.rest.nbytes, max_bytes)
            yield plain


def _read_block(lines: Lines, block: Block, width: int) -> Plain | None:
    text, delimiter = lines.text[block.place], lines.delimiter
    if text.isspace() or "#" in text or "%" in text:  # those may start a comment
        return None
    if delimiter == " " and '"' in text and "\t" in text:  # beside quotes, `Lines` cuts at no tab
        return None
    mark = "." if "." in text else "," if "," in text and delimiter != "," else ""
    rows = (text.replace(",", ".") if mark == "," else text).rstrip("\n").split("\n")
    fields = [("first", object), ("rest", float, (width - 1,))] if width > 1 else [("rest", float)]
    table = _load(rows, fields, None if delimiter == " " else delimiter)
    if table is None or not np.isfinite(table["rest"]).all():
        return None
    if len(table) < len(rows) and len(table) < len(rows) - rows.count(""):
        return None  # a quote that runs over several lines, or a line of empty cells
    column = list(map(str.strip, table["first"].tolist())) if width > 1 else []
    if mark == ",":
        column = [cell.replace(".", ",") for cell in column]
    names = "".join(column)
    if not all(column) or '"' in names or ("," in names and not mark):
        return None
    return Plain(*block, column, table["rest"].reshape(len(table), -1).copy(), mark)


def _load(rows: list[str], kind: Any, delimiter: str | None) -> Array | None:
    try:
        return np.loadtxt(rows, kind, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
