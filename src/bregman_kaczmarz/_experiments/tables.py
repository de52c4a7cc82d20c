"""Table 1 as Markdown and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from . import LABELS

HEAD = ["Target", "Method", "Reached", "Median steps", "Min (ms)", "Mean (ms)", "Max (ms)"]


def markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a Markdown table."""
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plain(text: str) -> str:
    """Keep a user's text from being read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>|$&])", r"\\\1", " ".join(text.split()))


def _cells(table: pd.DataFrame) -> list[list[str]]:
    table = table[table["tol"] == table["tol"].iloc[0]].sort_values("target", kind="stable")

    def show(value: float, form: str) -> str:
        return format(value, form) if np.isfinite(value) else "*"

    return [
        [
            f"{row.target:.0e}".replace("e-0", "e-"),
            LABELS[row.method],
            f"{row.reached}/{row.trials}",
            show(row.median_steps, ",.0f"),
            show(1e3 * row.min_seconds, ".3f"),
            show(1e3 * row.mean_seconds, ".3f") + "*" * (0 < row.reached < row.trials),
            show(1e3 * row.max_seconds, ".3f") + "*" * (0 < row.reached < row.trials),
        ]
        for row in table.itertuples()
    ]


def _caption(table: pd.DataFrame) -> str:
    return (
        "Time until the relative residual first falls below the target in Experiment I, with the "
        f"published form of the momentum and tol = {table['tol'].iloc[0]:g}. A star means that "
        f"some trials did not reach it in {table['cap'].iloc[0]:,} steps; the times leave "
        "those out, as in the paper. The clock covers the steps alone."
    )


def table1_markdown(table: pd.DataFrame) -> str:
    """Return Table 1 as Markdown."""
    rows = [[cell.replace("*", r"\*") for cell in row] for row in _cells(table)]
    return f"# Table 1\n\n{_caption(table)}\n\n{markdown(HEAD, rows)}"


def table1_latex(table: pd.DataFrame) -> str:
    """Return Table 1 as a LaTeX float. It needs the package booktabs."""
    lines = [r"\begin{table}", r"\centering", r"\begin{tabular}{llrrrrr}", r"\toprule"]
    lines.append(" & ".join(HEAD) + r" \\")
    previous = None
    for row in _cells(table):
        lines += [r"\midrule"] * (row[0] != previous) + [" & ".join(row) + r" \\"]
        previous = row[0]
    lines += [r"\bottomrule", r"\end{tabular}", rf"\caption{{{_caption(table)}}}", r"\end{table}"]
    return "\n".join(lines) + "\n"
