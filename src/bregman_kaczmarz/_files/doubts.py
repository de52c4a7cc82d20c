"""Signs that a table which has been read may hold a row too many, or one too few."""

from __future__ import annotations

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
