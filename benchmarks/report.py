"""Turn the measurements into the tables and the plot of docs/performance.md."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bregman_kaczmarz._experiments.plots import STYLES
from bregman_kaczmarz._experiments.tables import markdown
from bregman_kaczmarz._files.write import write_text

OURS = ["default", "REM", "ESRK"]
LINES = {
    "default": {"color": "black", "marker": "o", "linewidth": 2},
    "REM": STYLES["rem"] | {"marker": "D"},
    "celer": {"color": "#CC79A7", "marker": "s", "linestyle": "--"},
    "L-BFGS-B": {"color": "#56B4E9", "marker": "^", "linestyle": "-."},
    "SPGL1": {"color": "#E69F00", "marker": "v", "linestyle": ":"},
}


def _ms(seconds: float) -> str:
    if not np.isfinite(seconds):
        return "∞"
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.01 else f"{1e3 * seconds:.2g}"


def _cell(runs: pd.DataFrame) -> str:
    low, median, high = np.quantile(runs["seconds"], [0.25, 0.5, 0.75], method="nearest")
    if np.isfinite(median):
        spread = f" ({_ms(low)} to {_ms(high)})" * (len(runs) > 1)
        return f"{_ms(median)}{spread}<br>error {runs['error'].median():.0e}"
    ended = runs.loc[np.isinf(runs["seconds"]), "residual"].dropna()
    return f"stops at {ended.median():.0e}" if len(ended) else f"over {runs['limit'].max():g} s"


def _lead(runs: pd.DataFrame) -> tuple[pd.Series, str, str]:
    """Return the median times, the best peer, and its time over that of our default."""
    medians = runs.groupby("solver")["seconds"].median()
    peers = medians.drop(OURS, errors="ignore")
    ratio = float(f"{peers.min() / medians['default']:.2g}")
    if np.isinf(peers.min()):
        return medians, "none", "no peer finishes"
    return (
        medians,
        str(peers.idxmin()),
        f"**{ratio:g}×**" if ratio >= 1 else f"{ratio:g}×, a loss",
    )


def race_table(runs: pd.DataFrame) -> str:
    """One row per problem, one column per solver."""
    rows = [
        [f"{name}, λ = {lam:g}", _lead(part)[2]]
        + [_cell(own) for _, own in part.groupby("solver", sort=False)]
        for (name, lam), part in runs.groupby(["problem", "lam"], sort=False)
    ]
    return markdown(["Problem", "Lead", *runs["solver"].unique()], rows)


def headline(runs: pd.DataFrame) -> str:
    """Return the short table of the README."""
    rows = []
    for name, part in runs[runs["lam"] == 5].groupby("problem", sort=False):
        medians, peer, lead = _lead(part)
        rows.append(
            [name, f"{_ms(medians['default'])} ms", f"{peer}, {_ms(medians[peer])} ms", lead]
        )
    return markdown(["λ = 5, to a residual of 1e-6", "`solve`", "Best peer", "Lead"], rows)


def work_precision(runs: pd.DataFrame) -> Figure:
    """Draw time over the residual asked for."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    parts = runs[np.isfinite(runs["seconds"])].groupby(["problem", "lam"], sort=False)
    for ax, ((name, lam), part) in zip(figure.subplots(2, 2).flat, parts, strict=True):
        for solver, style in LINES.items():
            own = part[part["solver"] == solver]
            ax.loglog(own["goal"], 1e3 * own["seconds"], label=solver, markersize=4, **style)
        ax.set(xlabel="relative residual asked for", ylabel="time (ms)", xlim=(3e-2, 3e-11))
        ax.set_title(f"{name}, λ = {lam:g}", fontsize=10)
        narrow = ax.get_ylim()[1] < 300 * ax.get_ylim()[0]
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        ax.yaxis.set_major_formatter("{x:,g}")
        ax.minorticks_off()
        ax.grid(color="0.92")
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def fill(path: Path, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- end -->."""
    pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
    page, count = re.subn(pattern, lambda m: f"{m[1]}\n{text}\n{m[2]}", path.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{path} has no place marked <!-- {name} -->")
    write_text(path, page)
