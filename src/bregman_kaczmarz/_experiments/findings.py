"""What the studies show, as tables and sentences that are computed from their results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from . import LABELS, NAMES
from .studies import USUAL_MEMORY
from .tables import markdown, plain

PAPER = list(LABELS)


def parts(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a study's table by problem, without those whose matrix is missing."""
    if "method" not in table:
        return []
    return [part for _, part in table.dropna(subset="method").groupby("experiment", sort=False)]


def ends(part: pd.DataFrame) -> pd.DataFrame:
    """Return the last row of each entrant, best first: by passes to the goal, then by residual."""
    last = part[part["passes"] == part["passes"].max()]
    return last.sort_values(["passes_needed", "median"], kind="stable")


def leading(part: pd.DataFrame) -> pd.DataFrame:
    """Keep of the heavy ball its best β, and of the sweeps their usual memory."""
    balls = ends(part).query("method == 'heavy_ball'")["setting"]
    kept = {"heavy_ball": balls.iloc[0] if len(balls) else 0, "sweep": USUAL_MEMORY}
    return part[part["setting"] == part["method"].map(kept).fillna(0)]


def _title(part: pd.DataFrame) -> str:
    return f"{plain(part['title'].iloc[0])}; {trials(part)}"


def trials(part: pd.DataFrame) -> str:
    """Say how many trials stand behind a table."""
    count = int(part["trials"].max())
    return "1 trial" if count == 1 else f"{count} trials"


def _cell(row: pd.Series, timed: bool = True) -> str:
    if not np.isfinite(row["passes_needed"]):
        return (
            "diverges" if row["median"] > 1 else f"at {row['median']:.0e} after {row['passes']:.0f}"
        )
    return f"{row['passes_needed']:.0f}" + (
        f" ({1e3 * row['seconds_needed']:.3g} ms)" if timed else ""
    )


def _blocks(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "Algorithm 3 on blocks is also known as ASDCD, which Zeng, Han, Su and Xie found "
        "independently (arXiv:2307.16702).\n"
    )
    rows, quicker, count = [], 0, 0
    for part in parts(table):
        for method in PAPER:
            own = ends(part).query(f"method == '{method}'")
            single, fastest = (
                own[own["setting"] == 1].iloc[0],
                own.loc[own["seconds_needed"].idxmin()],
            )
            whole = own.loc[own["setting"].idxmax()]
            size = f"{fastest['setting']:.0f}: " if np.isfinite(fastest["seconds_needed"]) else ""
            cells = _cell(single), size + _cell(fastest) if size else "none", _cell(whole)
            rows.append([_title(part), NAMES[method], *cells])
            quicker += fastest["seconds_needed"] < single["seconds_needed"] / 1.5
            count += 1
    yield f"**Some block size beats single rows by 1.5× in time in {quicker} of {count} cases.**\n"
    yield markdown(["Problem", "Method", "Single rows", "Quickest size", "All rows at once"], rows)


def _rivals(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "The heavy ball gets the β that does best on these very trials. ARBK is by Tondji, Necoara "
        "and Lorenz (arXiv:2310.17338); restarted, it begins anew every 200 passes.\n"
    )
    methods, rows, winners = ["bk", "em", "rem", "heavy_ball", "arbk", "rarbk"], [], []
    for part in parts(table):
        last = ends(leading(part)).set_index("method")
        cells = [_cell(last.loc[method], timed=False) for method in methods]
        rows.append([_title(part), *cells, f"{last['setting']['heavy_ball']:g}"])
        winners.append(f"{NAMES[last.index[0]]} on {plain(part['title'].iloc[0])}")
    yield f"**Best at equal passes:** {'; '.join(winners)}.\n"
    yield markdown(["Problem", *(NAMES[method] for method in methods), "Best β"], rows)


def _sweeps(table: pd.DataFrame) -> Iterator[str]:
    yield (
        f"Sweeps remember {USUAL_MEMORY} updates. "
        "The shuffled order without momentum is the control. "
        "Where no method reaches the goal, the last residual decides.\n"
    )
    rows, lost = [], []
    for part in parts(table):
        last = ends(leading(part)).set_index("method")
        best = next(method for method in last.index if method in PAPER)
        cells = _cell(last.loc["sweep"]), f"{NAMES[best]}, {_cell(last.loc[best])}"
        rows.append([_title(part), *cells, _cell(last.loc["shuffled"])])
        if last.index.get_loc(best) < last.index.get_loc("sweep"):
            lost.append(plain(part["title"].iloc[0]))
    yield (
        f"**By passes, sweeps beat all four of the paper's methods on {len(rows) - len(lost)} of "
        f"{len(rows)} problems.** They lose on: {'; '.join(lost) or 'none'}.\n"
    )
    yield markdown(["Problem", "Sweep momentum", "Best of the paper's", "Shuffled SRK"], rows)


def report(tables: Mapping[str, pd.DataFrame], goal: float) -> str:
    """Return findings.md."""
    lines = [
        "# Beyond the paper\n",
        "Computed by the pipeline. A cell has the median passes over A, and time, "
        "to a residual of "
        f"{goal:g}; or else the median residual after the last pass. Passes are known to about a "
        "tenth, and with few trials a difference of under a factor 2 may be luck. "
        "Momentum is carried.\n",
    ]
    sections = ("Blocks", _blocks), ("Rivals", _rivals), ("Sweeps", _sweeps)
    for name, section in sections:
        lines += [
            f"## {name}\n",
            f"![{name}]({name.lower()}.png)\n",
            *section(tables[name.lower()]),
        ]
    return "\n".join(lines)
