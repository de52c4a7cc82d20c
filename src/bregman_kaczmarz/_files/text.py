"""Delimited text: cut it into `lines`, find its `layout`, and convert the `numerals`."""

from __future__ import annotations

from .._numbers import Array, Matrix
from . import doubts, numerals, triplets
from .layout import Layout
from .lines import Lines
from .reading import Reading


def read_table(text: str, reading: Reading) -> Matrix:
    """Read the numbers of a table, without its title, header and row names."""
    layout = Layout(Lines(text, reading.decimal, vector=reading.usual == "b"), reading)
    table = _convert(layout, reading)
    if table.size == 1 and _is_prose(layout):
        raise ValueError("it is text with a stray number, not a table")
    _give_account(layout, reading)
    reading.doubts += doubts.about(layout, reading)
    return triplets.settle(table, layout.as_triplets, reading)


def _convert(layout: Layout, reading: Reading) -> Array:
    decimal = reading.decimal or _decimal(layout)
    try:
        return numerals.convert(layout.numbers(decimal), layout.values, decimal, reading.max_bytes)
    except ValueError as error:
        at_top = not layout.above and str(error).startswith(f"line {layout.first.number},")
        if at_top and reading.header is None:
            raise ValueError(f"{error}; if that line holds labels, set header to say so") from None
        raise


def _decimal(layout: Layout) -> str:
    """Return the decimal mark. Finding it takes a pass, which most files can do without."""
    text, delimiter = layout.lines.text, layout.lines.delimiter
    if delimiter == ";" or ("," in text and (delimiter != "," or '"' in text)):
        return numerals.decimal_mark(layout.numbers(decimal=""), delimiter)
    return "."


def _is_prose(layout: Layout) -> bool:
    """Tell whether more than a title and a header had to go to leave a single number."""
    titles = layout.above[:-1] if len(layout.header) == layout.width else layout.above
    return layout.lines.delimiter == " " and (layout.indexed or len(titles) > 1)


def _give_account(layout: Layout, reading: Reading) -> None:
    reading.skipped += [f"line {line.number} ({_shown(line.cells)})" for line in layout.above]
    reading.padding = layout.lines.padding(layout.irregular, layout.top, layout.first.number)
    if layout.indexed:
        reading.skipped.append(f"the first column ({_shown(layout.column)})")
        reading.labels = None if layout.as_triplets else layout.column


def _shown(cells: list[str]) -> str:
    text = ", ".join(cells[:3])[:40]
    return repr(text + ", ..." if len(cells) > 3 else text)
