"""Tables are matched by position, so labels that pandas would match otherwise are refused."""

from __future__ import annotations

from collections import Counter

from .._numbers import Matrix


def check_rows(rows: list[object], b: Matrix) -> None:
    """Refuse a b that lists the rows of A in another order."""
    if _reordered(rows, row_labels(b)):
        raise ValueError(
            "A and b have the same row labels in different orders; pass b.loc[A.index] to match "
            "them by label, or b.to_numpy() to match them by position"
        )


def row_labels(table: Matrix) -> list[object]:
    """Return the labels of a pandas object; an array has none."""
    return list(table.index) if hasattr(table, "iloc") else []


def stacked_rows(blocks: list[Matrix]) -> list[object]:
    """Return the row labels of all blocks, or refuse blocks whose columns do not line up."""
    columns = [list(block.columns) for block in blocks if hasattr(block, "iloc")]
    if any(_reordered(columns[0], other) for other in columns):
        raise ValueError("the blocks have the same column labels in different orders")
    return [label for block in blocks for label in row_labels(block)]


def _reordered(labels: list[object], others: list[object]) -> bool:
    return labels != others and Counter(labels) == Counter(others)
