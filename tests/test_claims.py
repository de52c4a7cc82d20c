"""The rules of claims.md can go either way, and say so when the trials do not decide."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from oracles import ROOT

from bregman_kaczmarz._experiments import claim_plot, claims, measures
from bregman_kaczmarz._experiments.aggregate import read_csv

FOLDER = ROOT / "paper_figures"


@pytest.fixture(scope="module")
def committed():
    return read_csv(FOLDER / "claims.csv")


def verdict(key, table):
    return claims.judge(claims.CLAIMS[key], table).verdict


def test_committed_claims_follow_from_the_committed_trials(committed):
    published = tomllib.loads((ROOT / "data/published.toml").read_text(encoding="utf-8"))
    curves = pd.concat(read_csv(FOLDER / f"figure{number}.csv") for number in "1234")
    text = claims.report(committed, curves, published)
    assert text == (FOLDER / "claims.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("key", "swap"),
    [("accelerates", "bk"), ("rem_beats_em", "em"), ("ct_steps", "bk")],
)
def test_swapping_two_methods_overturns_a_verdict(key, swap, committed):
    assert verdict(key, committed) == "holds"
    swapped = committed.rename(columns={"rem": swap, swap: "rem"})
    assert verdict(key, swapped) == "**does not hold**"


@pytest.mark.parametrize(
    ("misses", "expected"), [(0, "holds"), (5, "undecided"), (25, "**does not hold**")]
)
def test_a_share_of_misses_decides_only_away_from_its_bound(misses, expected):
    trial = pd.RangeIndex(100, name="trial")
    missed = {"bk": trial < 25, "exact": False, "em": False, "rem": trial < misses}
    table = measures.table({"table1: missed": pd.DataFrame(missed, trial).astype(float)}, {})
    assert verdict("bk_misses", table) == expected


def times(lead, trials=200, scatter=0.3):
    """Times in which SRK-REM leads by a factor, on trials of very different difficulty."""
    rng = np.random.default_rng(0)
    table = np.exp(
        3 * rng.standard_normal((trials, 1)) + scatter * rng.standard_normal((trials, 4))
    )
    wide = pd.DataFrame(table * [lead, lead, lead, 1], columns=["bk", "exact", "em", "rem"])
    return measures.table({"table1: time": wide.rename_axis("trial")}, {})


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (times(5), "holds"),
        (times(2), "**differs in compiled code**"),
        (times(2.99), "undecided"),
        (times(3.2, scatter=0), "undecided"),
        (times(5, trials=6, scatter=2), "undecided"),
        (times(100, trials=3), "undecided"),
    ],
)
def test_only_a_clear_paired_effect_decides(table, expected):
    assert verdict("rem_fastest", table) == expected


def test_a_failed_run_counts_with_the_common_budget():
    rows = [("bk", np.inf, 2.0), ("exact", 50, 3.0), ("em", np.inf, 9.0), ("rem", 40, 1.0)]
    runs = pd.DataFrame(rows, columns=["method", "steps", "spent"]).assign(trial=0, tol=1, target=1)
    found = dict(measures.of_table(runs))["table1: time"].iloc[0]
    assert found.to_dict() == {"bk": 2, "exact": 2, "em": 2, "rem": 1}


def test_no_verdict_without_the_real_matrix(committed):
    assert verdict("illc1033_flat", committed[:0]) == "not tested"
    judged = claims.judge(claims.CLAIMS["illc1033_flat"], committed.assign(state="stand-in"))
    assert "stand-in" in judged.ours
    assert judged.verdict.startswith("not tested")
    assert judged.kind == "not tested"


def test_the_chart_puts_each_interval_on_the_side_of_its_verdict(committed):
    for claim in claims.CLAIMS.values():
        estimates = claims.judge(claim, committed).estimates
        for effect, found in zip(claim.effects, estimates, strict=True):
            ends = claim_plot.margins(effect, found)[1:]
            assert (ends > 1).all() == (found.holds is True)
            assert (ends < 1).all() == (found.holds is False)
