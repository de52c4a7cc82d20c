"""What the claims are judged by: for each measure, one number per trial and method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from . import LABELS

Measures = Iterator[tuple[str, pd.DataFrame]]
FLOOR = 1e-16  # residuals below this are all the same
SPEED_UP_FLOORS = {"fan_beam": 1e-6}  # else 1e-4: well above where published momentum stalls


def _wide(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    return runs.groupby(["trial", "method"])[column].last().unstack()


def _steps_to(runs: pd.DataFrame, level: pd.Series | float) -> pd.DataFrame:
    """Return the first step under a level. A run that stays above counts with its last step."""
    steps = runs["step"].where(runs["residual"] < level, runs["step"].max())
    return steps.groupby([runs["trial"], runs["method"]]).min().unstack()


def of_curves(name: str, runs: pd.DataFrame) -> Measures:
    """Yield the measures of one experiment, if it has run the paper's four methods."""
    if not set(LABELS) <= set(runs["method"]):
        return
    runs = runs.assign(residual=runs["residual"].clip(lower=FLOOR))
    last = _wide(runs, "residual")
    yield f"{name}: last residual", last
    yield f"{name}: residual at 1000", _wide(runs[runs["step"] <= 1000], "residual")
    yield f"{name}: steps to 1e-2", _steps_to(runs, 1e-2)
    level = last["bk"].clip(lower=SPEED_UP_FLOORS.get(name, 1e-4))
    steps = _steps_to(runs, runs["trial"].map(level))
    steps["bk"] = steps["bk"].where(level > last["bk"], runs["step"].max())
    yield f"{name}: steps to SRK's end", steps
    if "seconds" in runs:
        end = runs["trial"].map(_wide(runs, "seconds")["bk"])
        yield f"{name}: residual when SRK ends", _wide(runs[runs["seconds"] <= end], "residual")


def of_table(runs: pd.DataFrame) -> Measures:
    """Yield the measures of Table 1, at its last target."""
    runs = runs[runs["target"] == runs["target"].min()]
    usual = runs[runs["tol"] == runs["tol"].iloc[0]]
    steps, spent = _wide(usual, "steps"), _wide(usual, "spent")
    missed = np.isinf(steps)
    # The cap is on steps. As a budget of time, all get the least that a run with the cap took.
    budget = spent[missed].min(axis=1).fillna(np.inf)
    yield "table1: time", spent.clip(upper=budget, axis=0)
    yield "table1: time per step", (spent / steps.where(~missed)).dropna(subset=["exact", "rem"])
    yield "table1: missed", missed.astype(float)
    large = np.isinf(_wide(runs[runs["method"] == "em"], "steps"))  # the large tol comes last
    yield "table1: missed only with the large tol", large.astype(float) - missed[["em"]]


def of_race(name: str, runs: pd.DataFrame) -> Measures:
    """Yield the time to each level. A run that has not got there counts with the budget."""
    for level, part in runs.groupby("level"):
        yield f"{name}: time to {level:.0e}".replace("e-0", "e-"), _wide(part, "seconds")


def of_tols(name: str, runs: pd.DataFrame) -> Measures:
    """Yield the measures for the two tols that the paper discusses, if they were run."""
    for label, tol in ("eps", np.finfo(float).eps), ("1e-6", 1e-6):
        part = runs[np.isclose(runs["tol"].astype(float), tol, atol=0)]
        if not part.empty:
            yield f"{name}: last residual, tol {label}", _wide(part, "residual")
            yield f"{name}: rise, tol {label}", _wide(part, "rise")


def table(measures: Mapping[str, pd.DataFrame], states: Mapping[str, str]) -> pd.DataFrame:
    """Stack measures into columns measure, state, trial, and one for each of the four methods."""
    parts = [
        wide.reindex(columns=list(LABELS))
        .reset_index()
        .assign(measure=name, state=states.get(name.partition(":")[0], "random"))
        for name, wide in measures.items()
    ]
    return pd.concat(parts)[["measure", "state", "trial", *LABELS]]
