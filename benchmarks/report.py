"""Turn the measurements into the tables and the chart of docs/performance.md."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bregman_kaczmarz._experiments.tables import markdown
from bregman_kaczmarz._files.write import write_text

Row = tuple[str, ...]
PAPER = ["SRK-REM", "ESRK"]
NOISY = "% noise"  # in the name of a problem whose error is that of the image
AHEAD, BEHIND = "#0072B2", "#D55E00"
LINES = {
    "default": {"color": "black", "linewidth": 2.2},
    "PIQP": {"color": "#009E73", "linestyle": "--"},
    "Clarabel": {"color": "#CC79A7", "linestyle": "-."},
    "LSQR": {"color": "#E69F00", "linestyle": ":", "linewidth": 2},
    "Cholesky": {"color": "#D55E00", "linewidth": 1.2},
    "splu": {"color": "#0072B2", "linestyle": (0, (3, 2))},
    "lstsq": {"color": "0.55", "linestyle": (0, (1, 2))},
    "spsolve": {"color": "#56B4E9", "linestyle": (0, (6, 1, 1, 1, 1, 1))},
}


def duration(seconds: float) -> str:
    """Word a time, to two or three digits."""
    if seconds >= 1:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{1e3 * seconds:.0f} ms" if seconds >= 0.01 else f"{1e3 * seconds:.2g} ms"


def _medians(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each solver's time and error on one problem."""
    return runs.groupby("solver", sort=False)[["seconds", "error"]].median()


def _best_of_paper(times: pd.Series, limit: float) -> str:
    times = times.filter(PAPER)
    if times.empty:
        return "–"
    best = times.idxmin()
    return f"{best}, {duration(times[best])}" if np.isfinite(times[best]) else f"over {limit:g} s"


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each problem, from the medians over its instances."""
    rows, runs = [], runs.reindex(columns=runs.columns.union(["stages", "limit"]))
    for (name, kind), part in runs.groupby(["problem", "kind"], sort=False):
        medians = _medians(part)
        times = medians["seconds"]
        peer = times.drop(["default", *PAPER], errors="ignore").idxmin()
        stages = part.loc[part["solver"] == "default", "stages"].fillna("no comparable error")
        rows.append(
            {
                "problem": name,
                "kind": kind,
                "noisy": NOISY in name,
                "stages": stages.mode()[0],
                "ours": duration(times["default"]),
                "error": medians["error"]["default"],
                "peer": f"{peer}, {duration(times[peer])}",
                "peer_error": medians["error"][peer],
                "paper": _best_of_paper(times, part["limit"].max()),
                "lead": times[peer] / times["default"],
            }
        )
    return pd.DataFrame(rows)


def lead(ratio: float) -> str:
    """Word a peer's time over ours."""
    return f"**{_times(ratio)}**" if ratio >= 1 else f"{_times(ratio)}, a loss"


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}×"


def error(size: float) -> str:
    """Word a relative error."""
    return f"{size:.3f}" if size > 0.01 else f"{size:.0e}"


def race_table(summary: pd.DataFrame) -> str:
    """Return the table of docs/performance.md."""
    head = ["Problem", "Stages", "Default", "Error", "Best peer", "Error", "Lead", "Paper's best"]
    rows = [
        [
            r.problem,
            r.stages,
            r.ours,
            error(r.error),
            r.peer,
            error(r.peer_error),
            lead(r.lead),
            r.paper,
        ]
        for r in summary.itertuples()
    ]
    return markdown(head, rows)


def noise_table(runs: pd.DataFrame) -> str:
    """Return the time and the error of every solver under noise, where the images differ."""
    rows = [
        [name, solver, duration(seconds), error(size)]
        for name, part in runs[runs["problem"].str.contains(NOISY)].groupby("problem", sort=False)
        for solver, seconds, size in _medians(part).sort_values("seconds").itertuples()
        if np.isfinite(seconds) and solver not in PAPER
    ]
    return markdown(["Problem", "Solver", "Time", "Error of the image"], rows)


def elsewhere_table(summary: pd.DataFrame) -> str:
    """Return the table of the problems for which another tool is made."""
    rows = [
        [r.problem, r.ours, error(r.error), r.peer, error(r.peer_error), lead(r.lead)]
        for r in summary.itertuples()
    ]
    return markdown(["Problem", "Default", "Error", "Other tool", "Error", "Lead"], rows)


def headline(summary: pd.DataFrame) -> str:
    """Return the README's table: for each kind of problem, all our leads and the worst case."""
    rows = []
    kinds = [part for _, part in summary.groupby("kind")]
    for part in sorted(kinds, key=lambda part: -part["lead"].min()):
        worst = part.loc[part["lead"].idxmin()]
        most = part["lead"][np.isfinite(part["lead"])].max()  # infinite where no peer succeeds
        ours, peer = worst["ours"], worst["peer"]
        if worst["noisy"]:
            ours += f" for an error of {error(worst['error'])}"
            peer += f" for {error(worst['peer_error'])}"
        wins = (part["lead"] >= 1).sum()
        pick = f"**{wins} of {wins}**" if wins == len(part) else f"{wins} of {len(part)}"
        leads = " to ".join(dict.fromkeys(_times(ratio) for ratio in (worst["lead"], most)))
        rows.append([worst["kind"], pick, leads, f"{worst['problem']}: {ours}; {peer}"])
    return markdown(
        ["Kind of problem", "We are quickest on", "Our speed", "Worst problem: ours; theirs"], rows
    )


def _peers_over_ours(real: pd.DataFrame) -> str:
    times = real.pivot(index="problem", columns="solver", values="seconds")
    ratios = times["default"] / times.drop(columns="default").min(axis=1)
    return (
        f"A peer is quicker on {(ratios > 1).sum()} of the {len(times)}, by up to "
        f"{ratios.max():.0f}×. In the median we take {ratios.median():.1f} times as long as the "
        f"best peer, and {duration(times['default'].median())}."
    )


def real_summary(real: pd.DataFrame) -> str:
    """Say how the default did on the real problems, in time and in right answers."""
    times = real.pivot(index="problem", columns="solver", values="seconds")
    solved = ", ".join(
        f"{name} {np.isfinite(times[name]).sum()} of {times[name].notna().sum()}"
        for name in LINES
        if name in times
    )
    return (
        f"{_peers_over_ours(real)}\nAnswers right to 1e-4, of the problems that a solver applies "
        f"to: {solved}.\n"
    )


def chart(summary: pd.DataFrame, real: pd.DataFrame) -> Figure:
    """Draw the leads, and beside them the performance profile."""
    height = max(5.8, 0.8 + 0.24 * len(summary))  # in inches, with room for each row's label
    figure = Figure(figsize=(12, height), layout="constrained")
    axes = figure.subplots(1, 2)
    _leads(axes[0], summary)
    _profile(axes[1], real)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.xaxis.set_major_formatter("{x:g}×")
        ax.minorticks_off()
    return figure


def _leads(ax: Axes, summary: pd.DataFrame) -> None:
    leads, places = summary["lead"].to_numpy(), np.arange(len(summary))
    ax.barh(places, leads - 1, left=1, color=np.where(leads >= 1, AHEAD, BEHIND), height=0.7)
    for place, ratio, peer in zip(places, leads, summary["peer"], strict=True):
        name = peer.split(",")[0]
        ax.text(max(ratio, 1) * 1.05, place, f"{ratio:.2g}× {name}", va="center", fontsize=8.5)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlim=(min(leads.min(), 1) / 1.3, 12 * leads.max()))
    ax.set_yticks(places, summary["problem"], fontsize=9)
    ax.invert_yaxis()
    ax.set(xlabel="best peer's time over the default's", title="Lead")


def _profile(ax: Axes, real: pd.DataFrame) -> None:
    times = real.pivot(index="problem", columns="solver", values="seconds")  # NaN: does not apply
    ratios, factors = times.div(times.min(axis=1), axis=0), np.geomspace(1, 100, 300)
    for name, style in LINES.items():
        own = ratios[name].dropna()
        label = f"{name} ({len(own)} problems)"
        ax.plot(factors, [(own <= f).mean() for f in factors], label=label, **style)
    ax.set(xscale="log", xlim=(1, 100), ylim=(0, 1.02), xticks=[1, 3, 10, 30, 100])
    ax.set(xlabel="within this factor of the fastest solver")
    ax.set(ylabel="share solved, of the problems that the solver applies to")
    ax.set_title(f"{len(times)} problems from SuiteSparse and Netlib")
    ax.grid(color="0.92")
    ax.legend(frameon=False, loc="lower right")


def fill(path: Path, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- end -->."""
    pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
    page, count = re.subn(pattern, lambda m: f"{m[1]}\n{text}\n{m[2]}", path.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{path} has no place marked <!-- {name} -->")
    write_text(path, page)
