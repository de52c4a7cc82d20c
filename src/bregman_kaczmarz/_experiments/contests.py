"""One rule for all contests of the studies: each contender, each opponent, each measure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._numbers import Array
from . import CONTROLS, LABELS, NAMES
from .evidence import FEWEST, Effect, Estimate, estimate
from .studies import USUAL_MEMORY

BLOCK = 16  # rows, for all contests: the quickest size for each would flatter it
MEASURES = "passes", "seconds", "reached"
WORDS = {True: "wins", None: "undecided", False: "loses"}
UNBOUNDED = 1e12  # stands for an infinite ratio, which the bootstrap cannot interpolate

_PAPER = {"the paper's four": list(LABELS)}
_RIVALS = {"the three rivals": ["heavy_ball", "arbk", "rarbk"]}
_SHUFFLED = {"the paper's four, shuffled": list(CONTROLS)}
# For each study and contender, its groups of opponents. The sweeps meet the paper's methods in
# their own study, which has more problems.
FIELDS: dict[str, dict[str, dict[str, list[str]]]] = {
    "sweeps": {
        "sweep": _PAPER | _SHUFFLED,
        "exact_sweep": _PAPER | _SHUFFLED | {"sweep momentum": ["sweep"]},
    },
    "rivals": dict.fromkeys(("sweep", "exact_sweep"), _RIVALS)
    | dict.fromkeys(_RIVALS["the three rivals"], _PAPER),
    "blocks": {f"{name}_blocks": {"single rows": [name]} for name in LABELS},
    "order": {"fresh": {"a fixed order": ["fixed"]}},
}
WHO = NAMES | {f"{name}_blocks": f"{LABELS[name]} on blocks of {BLOCK}" for name in LABELS}


def entrants(study: str, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Keep one setting of each method, on the problems whose matrix is at hand."""
    runs = outcomes[outcomes["study"] == study]
    runs = runs.reindex(columns=runs.columns.union(["title", "method"])).dropna(subset="method")
    if runs.empty:
        return runs
    if study == "blocks":
        runs = runs[runs["setting"].isin([1, BLOCK])]
        return runs.assign(method=runs["method"] + np.where(runs["setting"] == 1, "", "_blocks"))
    if study == "order":
        return runs.assign(title=runs["title"] + ", damp " + runs["setting"].astype(str))
    return runs[(runs["method"] != "sweep") | (runs["setting"] == USUAL_MEMORY)]


def arrives(runs: pd.DataFrame) -> bool:
    """Tell whether most of these runs reach the goal."""
    return bool(runs["reached"].mean() > 0.5)


def _median(values: Array, timed: bool = False) -> Estimate:
    effect = Effect("", (), lambda drawn: np.median(drawn, axis=-1), True, 1)
    return estimate(effect, [values], timed)


def lead(
    ours: pd.DataFrame, theirs: pd.DataFrame, measure: str, goal: float
) -> tuple[str, Estimate]:
    """Return how one method leads another on the same trials, and what kind of figure that is.

    The kinds are "ratio", "at least" and "at most" for a ratio of work; "end" for a ratio of last
    residuals; "difference" for the shares that arrive; and "unknown".
    """
    mine, other = (runs.set_index("trial").sort_index() for runs in (ours, theirs))
    if measure == "reached":
        effect = Effect("", (), lambda drawn: np.mean(drawn, axis=-1), True, 0)
        more = (mine["reached"] - other["reached"]).to_numpy(float)
        return "difference", estimate(effect, [more], timed=False)
    if not (arrives(ours) or arrives(theirs)):
        if measure == "seconds":  # they have had the same passes, but not the same time
            return "unknown", Estimate(np.nan, np.nan, np.nan, None)
        ends = other["residual"].clip(lower=goal) / mine["residual"].clip(lower=goal)
        return "end", _median(ends.to_numpy(float))

    # A run that was cut off would have needed more, so it bounds the ratio from one side only.
    ratios, timed = (other[measure] / mine[measure]).to_numpy(float), measure == "seconds"
    least = _median(np.where(mine["reached"], ratios, 0), timed)
    most = _median(np.where(other["reached"], ratios, UNBOUNDED), timed)
    holds = True if least.holds else False if most.holds is False else None
    high = np.inf if most.high > UNBOUNDED**0.5 else most.high
    if least.value == most.value:
        return "ratio", Estimate(least.value, least.low, high, holds)
    if least.value * most.value >= 1:
        return "at least", Estimate(least.value, least.low, high, holds)
    return "at most", Estimate(most.value, least.low, high, holds)


def _played(study: str, part: pd.DataFrame, goal: float) -> Iterator[dict[str, Any]]:
    runs = dict(list(part.groupby("method")))
    counts = part["state"].iloc[0] != "stand-in" and part["trial"].nunique() >= FEWEST
    for contender, groups in FIELDS[study].items():
        for group, opponents in groups.items() if contender in runs else ():
            for opponent in opponents:
                for measure in MEASURES:
                    kind, found = lead(runs[contender], runs[opponent], measure, goal)
                    yield {
                        "study": study, "title": part["title"].iloc[0], "counts": int(counts),
                        "contender": contender, "group": group, "opponent": opponent,
                        "measure": measure, "verdict": WORDS[found.holds], "kind": kind,
                        "lead": found.value, "low": found.low, "high": found.high,
                    }  # fmt: skip


def table(fields: dict[str, pd.DataFrame], goal: float) -> pd.DataFrame:
    """Return a row for each problem, contender, opponent and measure, from each study's runs."""
    return pd.DataFrame(
        row
        for study, runs in fields.items()
        for _, part in runs.groupby(["experiment", "title"], sort=False)
        for row in _played(study, part, goal)
    )


def against_groups(contests: pd.DataFrame) -> pd.DataFrame:
    """Keep the strongest opponent of each group: one who wins, or else one who is not beaten."""
    rank = contests["verdict"].map({"loses": 0, "undecided": 1, "wins": 2})
    strongest_first = contests.assign(rank=rank).sort_values(["rank", "lead"], kind="stable")
    same = ["study", "title", "contender", "group", "measure"]
    return strongest_first.drop_duplicates(same).sort_index()
