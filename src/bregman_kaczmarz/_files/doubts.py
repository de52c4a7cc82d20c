"""Signs that a table which has been read may hold a row too many, or one too few."""

from __future__ import annotations

from .labels import is_value
from .lines import Lines
from .reading import Reading


def about_row_names(column: list[str], reading: Reading) -> None:
    """Name a last row that looks like a summary."""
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
