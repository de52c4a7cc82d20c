"""Figures, drawn from the tables of `aggregate` alone."""

from __future__ import annotations

import io
import itertools
import math
import string
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._files.write import atomic
from .._numbers import Array
from . import DIVERGED, LABELS, NAMES, own_files
from .aggregate import QUANTILES

# Okabe and Ito's colours, with dashes that tell the methods apart in grey.
STYLES: dict[str, dict[str, Any]] = {
    "bk": {"color": "#000000", "linestyle": "-", "linewidth": 1.1},
    "exact": {"color": "#009E73", "linestyle": (0, (5, 2)), "linewidth": 1.6},
    "em": {"color": "#0072B2", "linestyle": (0, (1, 1)), "linewidth": 1.9},
    "rem": {"color": "#D55E00", "linestyle": "-", "linewidth": 1.9},
    "sweep": {"color": "#7B3294", "linestyle": "-", "linewidth": 2.6},
    "exact_sweep": {"color": "#7B3294", "linestyle": (0, (2, 1)), "linewidth": 1.6},
    "shuffled": {"color": "#888888", "linestyle": (0, (3, 1, 1, 1)), "linewidth": 1.3},
    "heavy_ball": {"color": "#E69F00", "linestyle": (0, (5, 2)), "linewidth": 1.6},
    "arbk": {"color": "#56B4E9", "linestyle": (0, (3, 1, 1, 1)), "linewidth": 1.6},
    "rarbk": {"color": "#CC79A7", "linestyle": (0, (1, 1)), "linewidth": 1.9},
    "fresh": {"color": "#7B3294", "linestyle": "-", "linewidth": 2.6},
    "fixed": {"color": "#888888", "linestyle": (0, (5, 2)), "linewidth": 1.6},
    "averaged": {"color": "#999933", "linestyle": (0, (5, 2)), "linewidth": 1.6},
    "extended": {"color": "#E69F00", "linestyle": "-", "linewidth": 1.9},
    "quantile": {"color": "#CC79A7", "linestyle": (0, (3, 1, 1, 1)), "linewidth": 1.9},
    "tail_averaged": {"color": "#888888", "linestyle": "-", "linewidth": 2.6},
    "sparse_u": {"color": "#332288", "linestyle": (0, (2, 1)), "linewidth": 1.9},
}
# For any other method: colours of Paul Tol's that colour-blind readers can tell from the paper's
# methods beside them. Only these have marks, and 20 pairs of the two come before one repeats.
RULE_COLOURS, RULE_MARKS = ("#882255", "#225522", "#66CCEE", "#DDCC77"), "osD^v"
MARK_SPACING = 0.12  # of the panel's diagonal
RESIDUAL = r"$\|Ax_k-b\|\,/\,\|b\|$"
Y_LABELS = {"residual": RESIDUAL, "error": r"error $\|x_k-\hat x\|\,/\,\|\hat x\|$"}
X_LABELS = {"step": "step $k$", "passes": "passes over A", "seconds": "time (s)"}
FLOOR = 1e-17  # where an exact zero is drawn
TITLE_WIDTH, BOLD_WIDTH = 52, 36  # characters
ENTRY_WIDTH, ENTRY_HEIGHT = 1.5, 0.22  # inches, in the legend
HANDLE_WIDTH, LETTER_WIDTH = 0.75, 0.08  # inches, of which a longer entry is made
PLACES = 4  # at which bars show the spread


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Let a notebook show the figure, although pyplot does not know of it."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110, metadata={"Software": None})
        return buffer.getvalue()


def grid(rows: int, columns: int, width: float = 8.0) -> tuple[Figure, Any]:
    """Return a figure, and its axes with shape (rows, columns)."""
    figure = _Figure(figsize=(width, 2.9 * rows + 0.8), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def panels(count: int, columns: int, width: float) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many axes, which fill it row by row."""
    figure, axes = grid(max(math.ceil(count / columns), 1), columns, width)
    for ax in axes.flat[count:]:
        ax.set_axis_off()
    return figure, list(axes.flat[:count])


def _trials(table: pd.DataFrame) -> str:
    count = int(table["trials"].max())
    return "1 trial" if count == 1 else f"{count} trials"


def titled(ax: Axes, table: pd.DataFrame) -> bool:
    """Give a panel its title; tell whether it has anything to show."""
    title, state = table["title"].iloc[0], table["state"].iloc[0]
    weight = "bold" if state == "stand-in" else "normal"
    # Matplotlib's own wrapping would read dollar signs as mathematics.
    lines = textwrap.wrap(title, BOLD_WIDTH if weight == "bold" else TITLE_WIDTH)
    lines += [] if state == "missing" else [_trials(table)]
    ax.set_title("\n".join(lines), fontsize=9.5, fontweight=weight, parse_math=False)
    if state == "missing":
        message = f"{title} is missing\n(see data/README.md)"
        ax.text(0.5, 0.5, message, ha="center", va="center", color="0.3", parse_math=False)
        ax.set(xticks=[], yticks=[])
    return state != "missing"


def _bands(ax: Axes, x: Any, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    y = rows[["min", "q25", "median", "q75", "max"]].clip(lower=FLOOR)
    for low, high, alpha in ("min", "max", 0.07), ("q25", "q75", 0.2):
        ax.fill_between(x, y[low], y[high], color=style["color"], alpha=alpha, linewidth=0)
    ax.semilogy(x, y["median"], **style)


def bars(ax: Axes, x: Any, rows: pd.DataFrame, style: dict[str, Any], places: Array) -> None:
    """Draw the median, and the spread at those of the `places` that the curve reaches."""
    x, y = np.asarray(x), rows.select_dtypes("number").clip(lower=FLOOR)
    ax.semilogy(x, y["median"], **style)
    places, scale = places[(x[0] <= places) & (places <= x[-1])], ax.xaxis.get_transform().transform

    def at_places(column: str) -> Array:  # as the line is drawn, between two records
        return np.exp(np.interp(scale(places), scale(x), np.log(y[column])))

    for low, high, width, alpha in ("min", "max", 0.7, 0.5), ("q25", "q75", 4, 0.45):
        if low in y and len(places):
            bar = {"color": style["color"], "linewidth": width, "alpha": alpha}
            ax.vlines(places, at_places(low), at_places(high), **bar)


def staggered(ax: Axes, x: pd.Series, methods: int) -> Array:
    """Return places across x for each method's bars, one method a row, so that none overlap."""
    spaced = np.geomspace if ax.get_xscale() == "log" else np.linspace
    slots = spaced(x.min(), x.max(), PLACES * (methods + 1) + 1)[:-1]
    return slots.reshape(PLACES, methods + 1).T[1:]


def _panel(
    ax: Axes, table: pd.DataFrame, x: str, y: str, lines: dict[str, Any], banded: bool
) -> None:
    if not titled(ax, table):
        return
    ax.set(xlabel=X_LABELS[x], ylabel=Y_LABELS[y], yscale="log")
    if y == "error":
        table = table.assign(**{name: table[f"error_{name}"] for name in QUANTILES})
    shown, whole = table, _whole_solves(table)
    if x == "seconds":  # the methods' steps differ in cost by up to a factor 30
        ax.set(xscale="log", xlabel=X_LABELS[x] + _clock_note(table))
        shown = table[table["seconds"] > 0]
    else:
        shown = table[~table["method"].isin(whole["method"])]
        ax.xaxis.set_major_locator(MaxNLocator(5))
        if shown[x].max() >= 10_000:
            ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    drawn = pd.concat([shown, whole])
    low, high = max(drawn["min"].min(), FLOOR), max(drawn["max"].max(), FLOOR)
    if high < 2 * low:  # matplotlib cannot scale a line that is level but for rounding
        ax.set_ylim(low / 3, 3 * high)
    groups = shown.groupby("method", sort=False)
    for i, (method, rows) in enumerate(groups):
        if banded:
            _bands(ax, rows[x], rows, lines[method])
        else:
            bars(ax, rows[x], rows, lines[method], staggered(ax, shown[x], len(groups))[i])
    for row in whole.itertuples():
        level, style = (
            max(row.median, FLOOR),
            lines[row.method] | {"markevery": None, "clip_on": False},
        )
        if x == "seconds":
            ax.plot(row.seconds, level, **({"marker": "o"} | style))
        else:
            ax.axhline(level, **style)
    ax.margins(x=0.01)
    if table["max"].max() > DIVERGED:  # a run that diverged must not flatten the others
        ax.set_ylim(max(table["min"].min(), FLOOR) / 3, DIVERGED)
    if not banded and (bottom := table["q25"].min() / 30) > ax.get_ylim()[0]:
        ax.set_ylim(bottom=bottom)  # nor must one lucky run


def _whole_solves(table: pd.DataFrame) -> pd.DataFrame:
    """Return the answers of the methods whose passes are not known."""
    return table[table["passes"].isna()] if "passes" in table else table[:0]


def _clock_note(table: pd.DataFrame) -> str:
    if "compiled" not in table or table["compiled"].all():
        return ""
    return "; compiled and NumPy methods mixed" if table["compiled"].any() else ", in NumPy"


def legend(
    figure: Figure, entries: dict[str, dict[str, Any]], note: str, width: float = ENTRY_WIDTH
) -> None:
    """Put one legend below the panels, under a note on what lines and bars mean."""
    handles = [Line2D([], [], **style) for style in entries.values()]
    columns = max(min(len(handles), int(figure.get_figwidth() / width)), 1)
    more_rows = max(math.ceil(len(handles) / columns) - 2, 0)  # than the figure has room for
    figure.set_figheight(figure.get_figheight() + ENTRY_HEIGHT * more_rows)
    drawn = figure.legend(
        handles, [""] * len(handles), loc="outside lower center", ncols=columns,
        frameon=False, handlelength=3, title=note, title_fontsize=9,
    )  # fmt: skip
    # Given at once, a label that starts with _ might be dropped, and one with $ be mathematics.
    for text, label in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=textwrap.fill(label, TITLE_WIDTH), parse_math=False)


def styles(methods: Iterable[Any]) -> dict[str, dict[str, Any]]:
    """Return the legend's entries for those of our methods that occur."""
    present = set(methods)
    return {NAMES[method]: STYLES[method] for method in STYLES if method in present}


def legend_names(methods: Mapping[str, Any]) -> dict[str, str]:
    """Give our methods their usual names, and those from a file their function's, unless taken."""
    names = {label: label for label in methods}
    for label, name in NAMES.items():
        if methods.get(label) == label and name not in methods:
            names[label] = name
    short = {label: label.rpartition(":")[2] for label in names if own_files.is_entry(label)}
    used = [*NAMES.values(), *names.values(), *short.values()]
    return names | {label: name for label, name in short.items() if used.count(name) == 1}


def _lines(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give a method its usual style if its label tells which it is, and else a new one."""
    free, keys = dict(STYLES), {name: key for key, name in NAMES.items()}
    line = {"linewidth": 1.9, "markersize": 4.5, "markevery": MARK_SPACING}
    looks = zip(itertools.cycle(RULE_COLOURS), itertools.cycle(RULE_MARKS))
    new = (line | {"color": colour, "marker": mark} for colour, mark in looks)
    return {label: free.pop(keys.get(label, label), {}) or next(new) for label in labels}


def _remarks(table: pd.DataFrame, method: str, timed: bool) -> str:
    rows = table[table["method"] == method]
    remarks = {
        "diverges": rows["max"].iloc[-1] > DIVERGED,
        "final answer": len(_whole_solves(rows)),
        "compiled": timed and "mixed" in _clock_note(table) and rows["compiled"].all(),
    }
    return ", ".join(remark for remark, holds in remarks.items() if holds)


def curves_figure(
    experiments: Sequence[tuple[pd.DataFrame, Sequence[str], Sequence[str]]],
    names: Mapping[str, str],
) -> Figure:
    """Draw median, quartiles and range, in a panel for each x and y of each experiment's table.

    `names` has the legend's text for each method.
    """
    columns = max(len(x) for _, x, _ in experiments)
    banded = all((list(x), list(y)) == (["step"], ["residual"]) for _, x, y in experiments)
    count = columns * sum(len(y) for *_, y in experiments)
    figure, axes = panels(count, max(columns, min(count, 2)), 4.0 * max(columns, 2))
    lines, remarks, free = _lines(names), dict.fromkeys(names, ""), iter(axes)
    for table, xs, ys in experiments:
        for y in ys:
            row = list(itertools.islice(free, columns))
            for ax, x in zip(row, xs, strict=False):
                _panel(ax, table, x, y, lines, banded)
            for ax in row[1 : len(xs)]:
                ax.set_ylim(row[0].get_ylim())
            for ax in row[len(xs) :]:
                ax.set_axis_off()
        for method in table["method"].unique() if "method" in table else ():
            remarks[method] = _remarks(table, method, "seconds" in xs) or remarks[method]
    if banded and len(axes) > 1:  # side by side, on one scale
        for ax in axes:
            ax.set_ylim(1e-16, 1e1)
    if len(experiments) > 1:  # a method may converge in the other panels
        remarks = {key: text.replace("diverges", "may diverge") for key, text in remarks.items()}
    entries = {
        f"{name} ({remarks[label]})" if remarks[label] else name: lines[label]
        for label, name in names.items()
    }
    unusual = (name for name in entries if name not in NAMES.values())
    letters = min(max(map(len, unusual), default=0), TITLE_WIDTH)
    spread = "Dark bands: quartiles. Light bands" if banded else "Thick bars: quartiles. Thin bars"
    width = max(ENTRY_WIDTH, HANDLE_WIDTH + LETTER_WIDTH * letters)
    legend(figure, entries, f"Lines: median over the trials. {spread}: range.", width)
    return figure


def momentum_figure(table: pd.DataFrame) -> Figure:
    """Draw the published form over its tol, beside the carried form, which has none."""
    parts = [part for _, part in table.groupby("experiment", sort=False)]
    figure, axes = grid(2, len(parts), width=10)
    carried = {"em": "s", "rem": "D"}
    for (top, bottom), part in zip(axes.T, parts, strict=True):
        if not titled(top, part):
            bottom.set_axis_off()
            continue
        steps, goal = int(part["step"].iloc[0]), part["goal"].iloc[0]
        powers = np.arange(-16, np.log10(part["tol"].max()) + 0.5, 4)
        for shift, (method, rows) in zip((0.6, -0.6), part.groupby("method"), strict=True):
            old, new = rows[rows["tol"] > 0], rows[rows["tol"] == 0].iloc[0]
            style, mark = STYLES[str(method)], carried[str(method)]
            x = np.log10(old["tol"])
            _bands(top, x, old, style | {"marker": "."})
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
    legend(
        figure, entries, "Lines and marks: median. Dark bands: quartiles. Light bands, bars: range."
    )
    return figure


def _letter(figure: Figure) -> None:
    """Begin each panel's title with a letter, if there are several."""
    drawn = [ax for ax in figure.axes if ax.axison and ax.get_label() != "<colorbar>"]
    for ax, letter in zip(drawn if len(drawn) > 1 else (), string.ascii_lowercase, strict=False):
        if ax.get_title():
            ax.title.set_text(f"({letter}) {ax.get_title()}")
        else:
            ax.set_title(f"({letter})", fontsize=9.5)


def save(figure: Figure, *paths: str | Path) -> None:
    """Write a figure atomically, with no date in it, so that equal data gives equal files."""
    _letter(figure)
    for path in paths:
        undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=160, metadata=undated.get(scratch.suffix.lower()))
