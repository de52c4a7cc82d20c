"""The figures of the studies, and the CT pictures."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .._numbers import Array
from . import CONTROLS, LABELS, NAMES
from .plots import RESIDUAL, STYLES, bars, legend, panels, staggered, styles, titled
from .studies import USUAL_MEMORY

MEDIANS = "Lines: median over the trials. Bars: quartiles. A run ends at the foot of its panel."
SHADED = 4  # the memory panel is darkest at this many times a problem's fewest passes
NEEDED = "Marks: median over the trials. Bars: quartiles. "
SETTINGS = {"heavy_ball": ", β = {:g}", "rarbk": ", period {:g}"}
CUT_OFF = 1.6  # times the passes allowed: where a run that does not arrive is drawn


def parts(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a study's table by problem, without those whose matrix is missing."""
    if "method" not in table:
        return []
    return [part for _, part in table.dropna(subset="method").groupby("experiment", sort=False)]


def leading(part: pd.DataFrame) -> pd.DataFrame:
    """Keep of the sweeps their usual memory."""
    return part[(part["method"] != "sweep") | (part["setting"] == USUAL_MEMORY)]


def _ends(part: pd.DataFrame) -> pd.DataFrame:
    return part[part["passes"] == part["passes"].max()]


def _courses(ax: Axes, part: pd.DataFrame) -> None:
    """Draw the residual over passes."""
    titled(ax, part)
    ax.set(xscale="log", xlabel="passes over A", ylabel=RESIDUAL)
    groups, goal = part.groupby("method", sort=False), part["goal"].iloc[0]
    places = staggered(ax, part["passes"], len(groups))
    for own, (method, rows) in zip(places, groups, strict=True):
        rows = rows[rows["median"].shift(fill_value=1) > goal]
        bars(ax, rows["passes"], rows, STYLES[str(method)], own)
    ax.set_ylim(max(part["median"].min() / 10, goal), 3)
    ax.margins(x=0.01)


def _needed(ax: Axes, part: pd.DataFrame) -> None:
    """Draw the passes to the goal, with a line for each method."""
    titled(ax, part)
    ends, allowed = _ends(leading(part)), part["passes"].max()
    edge, names = CUT_OFF * allowed, []
    for line, row in enumerate(ends.itertuples()):
        colour = STYLES[CONTROLS.get(row.method, row.method)]["color"]
        fill = "white" if row.method in CONTROLS else colour
        low, median, high = np.minimum([row.passes_q25, row.passes_needed, row.passes_q75], edge)
        ax.plot([low, high], [line, line], color=colour, linewidth=1.5)
        ax.plot(median, line, "o" if median < edge else ">", color=colour, markerfacecolor=fill)
        if median == edge:
            ax.text(1.25 * edge, line, f"{row.median:.0e}", va="center", fontsize=8)
        names.append(NAMES[row.method] + SETTINGS.get(row.method, "").format(row.setting))
    ax.axvline(allowed, color="0.6", linewidth=0.8, linestyle=":")
    ax.set(xscale="log", xlabel=f"passes to {part['goal'].iloc[0]:g}", xlim=(1, 4 * edge))
    ax.set_yticks(range(len(names)), names, fontsize=9)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.invert_yaxis()


def _note_on_needed(figure: Figure) -> Figure:
    note = (
        "Runs were cut off at the dotted line.\nA bar crosses it if a quarter of the runs or more "
        "were cut off. An arrow shows the median residual if half were."
    )
    figure.supxlabel(NEEDED + note, fontsize=9)
    return figure


def blocks(table: pd.DataFrame) -> Figure:
    """Draw the passes and the time to the goal over the block size."""
    figure, axes = panels(2 * len(parts(table)), 2, 8)
    for part, left, right in zip(parts(table), axes[::2], axes[1::2], strict=True):
        goal, last = part["goal"].iloc[0], _ends(part).sort_values("setting")
        for ax, work, label in (left, "passes", "passes"), (right, "seconds", "time (s)"):
            titled(ax, part)
            known = last.filter(regex=f"^{work}_").replace(np.inf, np.nan).max(axis=None)
            for place, (method, rows) in enumerate(last.groupby("method")):
                style, x = STYLES[str(method)], rows["setting"] * 1.1 ** (place - 1.5)  # apart
                ax.plot(x, rows[f"{work}_needed"], marker="o", markersize=4, **style)
                high = rows[f"{work}_q75"].clip(upper=2 * known)
                ax.vlines(x, rows[f"{work}_q25"], high, color=style["color"], linewidth=1)
            ax.set(xscale="log", xlabel="rows in a block", ylabel=f"{label} to {goal:g}")
            if known > 0:
                ax.set_yscale("log")
                ax.set_ylim(top=2 * known)
            sizes = last["setting"].unique()
            ax.set_xticks(sizes, [f"{size:.0f}" for size in sizes])
            ax.tick_params(axis="x", which="minor", length=0)
    note = (
        "\nA mark is missing if half the runs were cut off. A bar meets the edge if a quarter were."
    )
    legend(figure, styles(table.get("method", [])), NEEDED + note)
    return figure


def rivals(table: pd.DataFrame) -> Figure:
    """Draw the paper's methods and the sweeps against the heavy ball and ARBK."""
    figure, axes = panels(len(parts(table)), 2, 10)
    for ax, part in zip(axes, parts(table), strict=True):
        _needed(ax, part)
    return _note_on_needed(figure)


def _memories(ax: Axes, table: pd.DataFrame) -> None:
    """Tabulate the passes to the goal by problem and memory, shaded where they are many."""
    ends = pd.concat(map(_ends, parts(table))).query("method == 'sweep'")
    passes = ends.pivot(index="experiment", columns="setting", values="passes_needed")
    passes = passes.loc[ends["experiment"].unique()]
    excess = passes.div(passes.min(axis=1), axis=0).fillna(SHADED).clip(upper=SHADED)
    ax.imshow(excess, cmap="Purples", norm=LogNorm(1, SHADED**2), aspect="auto")
    for (row, column), count in np.ndenumerate(passes):
        ax.text(column, row, f"{count:.0f}" if count < np.inf else "–", ha="center", va="center")
    titles = ends.groupby("experiment", sort=False)["title"].first()
    names = titles.str.replace(r" \(\d+×\d+\)|, λ = 1$", "", regex=True)
    ax.set_yticks(range(len(names)), names, fontsize=9, parse_math=False)
    ax.set_xticks(range(passes.shape[1]), [f"{memory:.0f}" for memory in passes.columns])
    ax.set_xlabel("updates remembered")
    title = f"Median passes of sweeps to {ends['goal'].iloc[0]:g}\n–: half or more never arrive"
    ax.set_title(title, fontsize=9.5)
    ax.grid(visible=False)


def sweeps(table: pd.DataFrame) -> Figure:
    """Draw momentum over sweeps against the paper's methods, and then over its memory."""
    figure, axes = panels(len(parts(table)) + 1, 3, 14)
    for ax, part in zip(axes[:-1], parts(table), strict=True):
        _needed(ax, part)
    if parts(table):
        _memories(axes[-1], table)
    return _note_on_needed(figure)


def order(table: pd.DataFrame) -> Figure:
    """Draw damped sweeps in a fresh and in a fixed order: a row for each problem."""
    shown = [pair for part in parts(table) for pair in part.groupby("setting")]
    figure, axes = panels(len(shown), 2, 9)
    for ax, (damp, rows) in zip(axes, shown, strict=True):
        _courses(ax, rows)
        ax.title.set_text(f"{ax.get_title()}, damp {damp:g} row norms")
        ax.set_ylabel("damped residual")
    legend(figure, styles(table.get("method", [])), MEDIANS)
    return figure


def headline(stall: pd.DataFrame, swept: pd.DataFrame) -> Figure:
    """Draw the cure for the stall, and momentum over sweeps on the last of their problems."""
    figure, (left, right) = panels(2, 2, 9.5)
    shown = [*LABELS, "sweep"]
    for part in parts(stall)[:1]:
        titled(left, part)
        for (method, published), rows in part.query("method != 'em'").groupby(
            ["method", "setting"]
        ):
            style = STYLES[str(method)] | ({"linestyle": (0, (2, 1.5))} if published else {})
            left.loglog(rows["passes"], rows["median"], **style)
            if method == "rem":
                words = "as published, tol = ε" if published else "momentum carried"
                left.text(
                    rows["passes"].max(),
                    3 * rows["median"].iloc[-1],
                    words,
                    ha="right",
                    color=style["color"],
                )
        left.set(xlabel="passes over A", ylabel=RESIDUAL, ylim=(1e-16, 3))
        left.set_title(
            f"The stall is curable\n{left.get_title().replace(chr(10), '; ')}",
            fontsize=9.5,
            parse_math=False,
        )
    for part in parts(swept)[-1:]:
        _courses(right, leading(part[part["method"].isin(shown)]))
        right.set_title(
            f"Momentum at every row, or once a sweep\n{right.get_title().replace(chr(10), '; ')}",
            fontsize=9.5,
            parse_math=False,
        )
    legend(figure, styles(shown), "Lines: median. In (b), the quartiles lie within the lines.")
    return figure


def pictures(rows: Mapping[str, Mapping[str, Array]]) -> Figure:
    """Show reconstructions, a row for each scan, with their relative errors."""
    figure = Figure(figsize=(11, 2.25 * len(rows) or 1), layout="constrained")
    if not rows:
        return figure
    axes = figure.subplots(len(rows), 6, squeeze=False)
    for line, (label, images) in zip(axes, rows.items(), strict=True):
        truth = images["truth"]
        for ax, (method, x) in zip(line, images.items(), strict=True):
            shown = ax.imshow(
                x.reshape(math.isqrt(len(x)), -1, order="F"), cmap="gray", vmin=0, vmax=1
            )
            error = np.linalg.norm(x - truth) / np.linalg.norm(truth)
            ax.set_title(
                f"{NAMES[method]}\n{error:.0%} off" if method in NAMES else method, fontsize=9
            )
            ax.set(xticks=[], yticks=[])
        line[0].set_ylabel(label, fontsize=9)
    figure.colorbar(shown, ax=axes, shrink=0.7, label="density")
    return figure


def _misfits(ax: Axes, given: pd.DataFrame, chosen: pd.Series) -> None:
    """Draw the misfit over damp, on the rows held out and on the others."""
    late = given[~given["converged"]]
    for rows, label, color, style in (
        ("held_out", "a tenth of the rows, held out", STYLES["sweep"]["color"], "o-"),
        ("fitted", "the other rows, fitted", "0.5", "s--"),
    ):
        ax.loglog(given["damp"], given[rows], style, color=color, label=label)
        ax.plot(late["damp"], late[rows], style[0], color=color, markerfacecolor="white")
    if len(late):
        words = f"not converged in {late['sweeps'].max():.0f} sweeps"
        ax.plot([], [], "o", color="black", markerfacecolor="white", label=words)
    ax.axvline(chosen["damp"], color="black", linewidth=1, label='damp="auto", on all rows')
    ax.set_xlabel(f"damp (the row norm is {chosen['row_norm']:.3g})")
    ax.set_ylabel(r"$\|Ax-b\|\,/\,\|b\|$ on those rows")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9, loc="upper left")


def tooth(table: pd.DataFrame, images: Array) -> Figure:
    """Show the tooth at three damps, above the misfit over damp. Images go by the table's lines."""
    if table["state"].iloc[0] == "missing":
        figure, (ax,) = panels(1, 1, 9)
        titled(ax, table)
        return figure
    given, chosen = table.query("choice == 'given'"), table.query("choice == 'auto'").iloc[0]
    shown = {
        "too small": given.sort_values(["converged", "damp"], ascending=[False, True]).index[0],
        '"auto"': chosen.name,
        "too large": given["damp"].idxmax(),
    }
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=[1.1, 1])
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    size, axes = math.isqrt(images.shape[1]), top.subplots(1, len(shown))
    for ax, (words, line) in zip(axes, shown.items(), strict=True):
        image = images[line].reshape(size, size, order="F")
        grey = ax.imshow(image, cmap="gray", vmin=0, vmax=images[chosen.name].max())
        caveat = "" if table["converged"][line] else ", unfinished"
        ax.set_title(f"{words}: damp = {table['damp'][line]:.3g}{caveat}", fontsize=9)
        ax.set(xticks=[], yticks=[])
    top.colorbar(grey, ax=axes, label="attenuation per pixel", pad=0.02, shrink=0.85)
    _misfits(bottom.subplots(), given, chosen)
    title = f"A measured scan of a tooth, at {size}² pixels. Data: TomoPy, UChicago Argonne"
    figure.suptitle(title, fontsize=10.5)
    return figure
