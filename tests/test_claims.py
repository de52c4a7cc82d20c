"""The rules of claims.md can go either way, and its published column is true to the source."""

import tomllib

import pandas as pd
import pytest
from oracles import ROOT, reference_file

from bregman_kaczmarz._experiments import claims
from bregman_kaczmarz._experiments.aggregate import read_csv

THEIR_NAMES = {"bk": "srk", "exact": "esrk", "em": "hb_opt_beta", "rem": "hb_double_inexact"}
ON_CURVES = [
    key
    for key, claim in claims.CLAIMS.items()
    if not claim.needs[0].startswith(("table1", "momentum"))
]


def published_curves(name):
    """The authors' curves as one of our tables. Their row k was taken one spacing later."""
    theirs = pd.read_csv(reference_file(f"published/{name.replace('_beam', 'beam')}.tsv"), sep="\t")
    step = theirs["k"] - 1 + theirs["k"].diff().iloc[1]
    columns = {"median": "median_res", "q25": "quant25_res", "q75": "quant75_res"}
    columns = columns if "gaussian" in name else {"median": "res", "seconds": "rt"}
    tables = []
    for method, label in THEIR_NAMES.items():
        table = pd.DataFrame({ours: theirs[f"{key}_{label}"] for ours, key in columns.items()})
        if "seconds" in table:  # their clock is one row behind the residual
            table["seconds"] = table["seconds"].shift(-1)
            table["seconds"] = table["seconds"].fillna(table["seconds"].max())
        tables.append(table.assign(method=method, step=step))
    return pd.concat(tables)


@pytest.fixture(scope="module")
def committed():
    folder = ROOT / "paper_figures"
    curves = [read_csv(folder / f"figure{i}.csv") for i in (1, 2, 3, 4)]
    return claims.by_name(
        curves, read_csv(folder / "table1.csv"), read_csv(folder / "momentum.csv")
    )


@pytest.fixture(scope="module")
def published():
    return tomllib.loads((ROOT / "data/published.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("key", ON_CURVES)
def test_published_figures_follow_from_the_authors_curves(key, published):
    claim = claims.CLAIMS[key]
    assert claim.judge(*map(published_curves, claim.needs))[0] == published["claims"][key]


def test_committed_claims_follow_from_the_committed_tables(committed, published):
    text = (ROOT / "paper_figures/claims.md").read_text(encoding="utf-8")
    assert claims.report(committed, published) == text


@pytest.mark.parametrize(
    ("key", "swap"),
    [("accelerates", "bk"), ("rem_beats_em", "em"), ("variance", "exact"), ("ct_steps", "bk")],
)
def test_swapping_two_methods_overturns_a_verdict(key, swap, committed):
    claim = claims.CLAIMS[key]
    table = committed[claim.needs[0]]
    assert claim.judge(table)[1]
    assert not claim.judge(table.replace({"method": {"rem": swap, swap: "rem"}}))[1]


def test_no_verdict_without_the_real_matrix(committed):
    claim = claims.CLAIMS["landmark_flat"]
    assert claims.judge(claim, {}) == ("no data", "not tested")
    ours, verdict = claims.judge(
        claim, {"landmark": committed["fan_beam"].assign(state="stand-in")}
    )
    assert "stand-in" in ours
    assert verdict.startswith("not tested")
