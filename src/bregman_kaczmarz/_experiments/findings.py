"""findings.md: a summary of all contests, and then each study with its evidence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .contests import BLOCK, MEASURES, WHO, WORDS, against_groups, arrives
from .evidence import CONFIDENCE, FEWEST, MACHINE, Estimate
from .studies import BETAS, NOISE, USUAL_MEMORY
from .tables import markdown, plain

COLUMNS = ["By passes", "By time", "By arrivals"]
SIGNS = {"at least": "≥ ", "at most": "≤ ", "end": "by the last residual, "}
SUMMARY = """\
# Beyond the paper

Each cell counts problems as **wins / undecided / losses**. A contender wins a problem only if it
beats every opponent of the group, and loses it if any one of them beats it. A stand-in is not
counted, nor is a problem with under {fewest} trials.
"""
RULE = """\
## How a contest is judged

One rule serves all contests. The pipeline applies it to the runs in `findings.csv`, and writes
every pairing to `contests.csv`. The tables below show the strongest opponent of each group.

- **A run arrives** when its relative residual is under {goal:g}. Otherwise it is cut off after a
  fixed number of passes over A. Passes are known to about a tenth. Momentum is carried.
- **By passes and by time,** the lead is the median over trials of the opponent's work over the
  contender's. Where runs were cut off, it may be known only as a bound, shown by ≥ or ≤.
- **If neither method arrives in most trials,** the contest by passes goes by their last residuals,
  and that by time stays undecided.
- **By arrivals,** the lead is the difference between the shares of trials that arrive.
- **A lead decides** only if its {confidence:.0%} bootstrap interval, in brackets, excludes a tie.
  For times the interval is widened by a factor {machine:g} each way, since machines vary.
- **Compare times only within a study.** Between studies the machine's speed can change by a factor
  2, and a lead by time of under 1.5 may not repeat, even on the same trials.
"""
ABOUT = {
    "sweeps": "Sweep momentum is our extension of Gearhart-Koshy acceleration to a general φ: "
    "one shuffled pass of SRK's steps, and then momentum from "
    f"the last {USUAL_MEMORY} passes. Exact sweeps take ESRK's steps instead. Shuffling alone "
    "can help or hurt, depending on the problem. So the paper's four methods run both with random "
    "rows and in the sweeps' fixed, shuffled order, and a lead should hold over both.",
    "rivals": "ARBK is by Tondji, Necoara and Lorenz (arXiv:2310.17338). The heavy ball chooses "
    f"among {len(BETAS)} values of β, and restarted ARBK among as many periods, on trials of their "
    "own. That work is not counted, and a choice at the end of its range may not be the best. "
    "ARBK is compiled, but less tuned than our other methods, and "
    "its clock includes drawing rows; so its times may be too high. The rivals draw their rows at "
    "random, as published, so part of the sweeps' lead over them may come from shuffling.",
    "blocks": f"One block size, {BLOCK}, serves all contests. It was often the quickest in an "
    "earlier run on these problems; the figure shows all sizes. Algorithm 3 on blocks is also "
    "known as ASDCD, which Zeng, Han, Su and Xie found independently (arXiv:2307.16702).",
    "order": f"Damped sweeps on data with {NOISE:.0%} noise, shuffled once or before each sweep. "
    "The residual is that of Ax + damp·u = b. The damp is in row norms, the root mean square of "
    "the rows' norms.",
}


def _summary(strongest: pd.DataFrame) -> str:
    rows = []
    for (contender, group), part in strongest.groupby(["contender", "group"], sort=False):
        verdicts = part[part["counts"] == 1].groupby(["measure", "verdict"]).size()
        cells = [" / ".join(str(verdicts.get((m, w), 0)) for w in WORDS.values()) for m in MEASURES]
        rows.append([WHO[contender], group, *cells])
    return markdown(["Contender", "Against", *COLUMNS], rows)


def _lead(row: Any, names_opponent: bool) -> str:
    if row.kind == "unknown":
        return "neither arrives"
    figure = SIGNS.get(row.kind, "") + Estimate(row.lead, row.low, row.high, None).text()
    word = "" if row.verdict == "undecided" else f"**{row.verdict}:** "
    return word + figure + (f", {WHO[row.opponent]}" if names_opponent else "")


def _leads(part: pd.DataFrame) -> str:
    rows = []
    for (title, counts), own in part.groupby(["title", "counts"], sort=False):
        cells = {row.measure: _lead(row, row.opponents > 1) for row in own.itertuples()}
        rows.append(
            [plain(title) + ("" if counts else " (not counted)"), *(cells[m] for m in MEASURES)]
        )
    return markdown(["Problem", *COLUMNS], rows)


def _needs(runs: pd.DataFrame) -> str:
    """Word what the median run of one method on one problem has needed."""
    count = f"({runs['reached'].sum():.0f}/{len(runs)})"
    if not arrives(runs):
        return f"at {runs['residual'].median():.0e} after {runs['passes'].max():.0f} {count}"
    needed = runs[["passes", "seconds"]].astype(float).where(runs["reached"] == 1, np.inf)
    passes, seconds = needed.quantile(0.5, interpolation="higher")
    return f"{passes:.0f}, {1e3 * seconds:.3g} ms {count}"


def _results(runs: pd.DataFrame) -> str:
    cells = {key: _needs(own) for key, own in runs.groupby(["method", "title"])}
    titles = runs["title"].unique()
    rows = [
        [WHO[method], *(cells.get((method, title), "–") for title in titles)]
        for method in runs["method"].unique()
    ]
    return markdown(["Method", *map(plain, titles)], rows)


def _study(study: str, runs: pd.DataFrame, strongest: pd.DataFrame) -> Iterator[str]:
    yield f"## {study.title()}\n\n{ABOUT[study]}\n\n![{study.title()}]({study}.png)\n"
    yield "The median passes and time to the goal, and in brackets the trials that arrive:\n"
    yield _results(runs)
    own = strongest[strongest["study"] == study]
    for (contender, group), part in own.groupby(["contender", "group"], sort=False):
        yield f"### The lead of {WHO[contender]} over {group}\n\n{_leads(part)}"


def report(fields: dict[str, pd.DataFrame], contests: pd.DataFrame, goal: float) -> str:
    """Return findings.md, from each study's runs and the table of all contests."""
    lines = [SUMMARY.format(fewest=FEWEST)]
    if contests.empty:
        return lines[0]
    opponents = contests.groupby(["contender", "group"])["opponent"].transform("nunique")
    strongest = against_groups(contests.assign(opponents=opponents))
    lines += [_summary(strongest), RULE.format(goal=goal, confidence=CONFIDENCE, machine=MACHINE)]
    for study, runs in fields.items():
        lines += _study(study, runs, strongest) if len(runs) else ()
    return "\n".join(lines)
