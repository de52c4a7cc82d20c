"""Figures, drawn from the tables of `aggregate` alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._files.write import atomic
from . import LABELS

# Okabe and Ito's colours, with dashes that tell the methods apart in grey.
STYLES: dict[str, dict[str, Any]] = {
    "bk": {"color": "#000000", "linestyle": "-", "linewidth": 1.1},
    "exact": {"color": "#009E73", "linestyle": (0, (5, 2)), "linewidth": 1.6},
    "em": {"color": "#0072B2", "linestyle": (0, (1, 1)), "linewidth": 1.9},
    "rem": {"color": "#D55E00", "linestyle": "-", "linewidth": 1.9},
}
RESIDUAL = r"$\|Ax_k-b\|\,/\,\|b\|$"
FLOOR = 1e-17  # where an exact zero is drawn


def _grid(rows: int, columns: int, width: float = 8.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, 2.9 * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def _titled(ax: Axes, table: pd.DataFrame) -> bool:
    """Give a panel its title; tell whether it has anything to show."""
    title, state = table["title"].iloc[0], table["state"].iloc[0]
    weight = "bold" if state == "stand-in" else "normal"
    ax.set_title(title, fontsize=9.5, fontweight=weight, parse_math=False, wrap=len(title) > 60)
    if state == "missing":
        message = f"{title} is missing\n(see data/README.md)"
        ax.text(0.5, 0.5, message, ha="center", va="center", color="0.3", parse_math=False)
        ax.set(xticks=[], yticks=[])
    return state != "missing"


def _bands(ax: Axes, x: Any, rows: pd.DataFrame, method: str, **line: Any) -> None:
    y = rows[["min", "q25", "median", "q75", "max"]].clip(lower=FLOOR)
    for low, high, alpha in ("min", "max", 0.07), ("q25", "q75", 0.2):
        ax.fill_between(x, y[low], y[high], color=STYLES[method]["color"], alpha=alpha, linewidth=0)
    ax.semilogy(x, y["median"], **STYLES[method], **line)


def _panel(ax: Axes, table: pd.DataFrame, over: str) -> None:
    if not _titled(ax, table):
        return
    milli = over == "seconds" and table["seconds"].max() < 1
    for method, rows in table.groupby("method", sort=False):
        _bands(ax, rows[over] * (1000 if milli else 1), rows, str(method))
    label = "step $k$" if over == "step" else f"time ({'ms' if milli else 's'})"
    ax.set(xlabel=label, ylabel=RESIDUAL)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    if over == "step" and table["step"].max() >= 10_000:
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    if table["max"].max() > 1e3:  # a run that diverged must not flatten the others
        ax.set_ylim(max(table["min"].min(), FLOOR) / 3, 1e3)


def _legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=4, frameon=False, handlelength=3
    )


def residual_figure(table: pd.DataFrame) -> Figure:
    """Draw median, quartiles and range: a row per timed experiment, else side by side."""
    parts = [part for _, part in table.groupby("experiment", sort=False)]
    timed = "seconds" in table or "method" not in table
    figure, axes = _grid(len(parts), 2) if timed else _grid(1, len(parts))
    for i, part in enumerate(parts):
        _panel(axes[i, 0] if timed else axes[0, i], part, "step")
        if not timed:
            axes[0, i].set_ylim(1e-16, 1e1)
        elif "method" not in part or part["method"].isna().all() or part["seconds"].notna().all():
            _panel(axes[i, 1], part, "seconds")
        else:
            axes[i, 1].set_axis_off()
    _legend(figure, {LABELS[method]: style for method, style in STYLES.items()})
    return figure


def momentum_figure(table: pd.DataFrame) -> Figure:
    """Draw the published form over its tol, beside the carried form, which has none."""
    parts = [part for _, part in table.groupby("experiment", sort=False)]
    figure, axes = _grid(2, len(parts), width=10)
    carried = {"em": "s", "rem": "D"}
    for (top, bottom), part in zip(axes.T, parts, strict=True):
        if not _titled(top, part):
            bottom.set_axis_off()
            continue
        steps, goal = int(part["step"].iloc[0]), part["goal"].iloc[0]
        powers = np.arange(-16, np.log10(part["tol"].max()) + 0.5, 4)
        for shift, (method, rows) in zip((0.6, -0.6), part.groupby("method"), strict=True):
            old, new = rows[rows["tol"] > 0], rows[rows["tol"] == 0].iloc[0]
            style, mark = STYLES[str(method)], carried[str(method)]
            x = np.log10(old["tol"])
            _bands(top, x, old, str(method), marker=".")
            bottom.plot(x, old["needed"], marker=".", **style)
            spread = np.maximum([new["min"], new["max"]], FLOOR)
            top.plot([-20 - shift] * 2, spread, color=style["color"], linewidth=1)
            top.plot(-20 - shift, max(new["median"], FLOOR), mark, color=style["color"])
            bottom.plot(-20 - shift, new["needed"], mark, color=style["color"])
        for ax in top, bottom:
            ax.set_xticks([-20, *powers], ["carried", *(f"$10^{{{p:.0f}}}$" for p in powers)])
            ax.set_xlim(-22, x.max() + 1)
            ax.axvline(-17.8, color="0.6", linewidth=0.8)
        top.set(ylim=(FLOOR / 2, 1e2), ylabel=f"residual after {steps:,} steps")
        bottom.set(ylim=(0, steps), xlabel="tol", ylabel=f"median steps to {goal:g}, if reached")
        bottom.yaxis.set_major_formatter(EngFormatter(sep=""))
    entries = {f"{LABELS[m]}, published": STYLES[m] | {"marker": "."} for m in carried}
    for method, mark in carried.items():
        entries[f"{LABELS[method]}, carried"] = STYLES[method] | {"marker": mark, "linestyle": ""}
    _legend(figure, entries)
    return figure


def save(figure: Figure, *paths: str | Path) -> None:
    """Write a figure atomically, with no date in it, so that equal data gives equal files."""
    for path in paths:
        undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=160, metadata=undated.get(scratch.suffix.lower()))
