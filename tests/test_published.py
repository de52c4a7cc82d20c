"""The figures that data/published.toml quotes follow from the authors' curves."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from oracles import ROOT, reference_file

from bregman_kaczmarz._experiments import LABELS

PUBLISHED = tomllib.loads((ROOT / "data/published.toml").read_text(encoding="utf-8"))
THEIR_NAMES = {"bk": "srk", "exact": "esrk", "em": "hb_opt_beta", "rem": "hb_double_inexact"}
SMALL, LARGE = "gaussian_lam0.1", "gaussian_lam5"


def curves(name):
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


def listed(values, form=".2g", unit=""):
    return ", ".join(
        f"{label} {f'{values[m]:{form}}{unit}' if np.isfinite(values[m]) else 'never'}"
        for m, label in LABELS.items()
        if m in values
    )


def at(name, step=np.inf, column="median"):
    return curves(name).query("step <= @step").groupby("method")[column].last()


def until(name, level, clock):
    first = curves(name).query("median <= @level").groupby("method")[clock].min()
    return first.astype(float).reindex(list(LABELS), fill_value=np.inf)


def speed_up(name, clock, floor, form=".1f"):
    needed = until(name, max(at(name)["bk"], floor), clock)
    return listed(needed["bk"] / needed.drop("bk"), form, "×")


def when_srk_ends(name):
    table = curves(name)
    end = table.query("method == 'bk'")["seconds"].max()
    return listed(table[table["seconds"] <= end].groupby("method")["median"].last())


QUOTED = {
    "accelerates": lambda: listed(at(LARGE)),
    "large_lambda": lambda: (
        f"λ = 5: {speed_up(LARGE, 'step', 1e-4)}; λ = 0.1: {speed_up(SMALL, 'step', 1e-4)}"
    ),
    "rem_beats_em": lambda: listed(at(LARGE, 1000)[["em", "rem"]]),
    "rem_like_exact": lambda: listed(until(LARGE, 1e-2, "step")[["exact", "rem"]], ",.0f"),
    "variance": lambda: listed(
        np.log10(at(LARGE, 1000, "q75") / at(LARGE, 1000, "q25"))[["exact", "rem"]], ".1f"
    ),
    "ash85_early": lambda: listed(1e3 * until("ash85", 1e-2, "seconds"), ".3g", " ms"),
    "ash85_late": lambda: listed(1e3 * until("ash85", 1e-8, "seconds"), ".3g", " ms"),
    "well1033_early": lambda: listed(1e3 * until("well1033", 1e-2, "seconds"), ".3g", " ms"),
    "well1033_late": lambda: listed(1e3 * until("well1033", 1e-8, "seconds"), ".3g", " ms"),
    "illc1033_flat": lambda: listed(at("illc1033")),
    "landmark_flat": lambda: listed(at("landmark")),
    "landmark_time": lambda: when_srk_ends("landmark"),
    "ct_steps": lambda: speed_up("fan_beam", "step", 1e-6),
    "ct_time": lambda: speed_up("fan_beam", "seconds", 1e-6, ".2f"),
}


@pytest.mark.parametrize("key", QUOTED)
def test_claims(key):
    assert QUOTED[key]() == PUBLISHED["claims"][key]


@pytest.mark.parametrize("entry", PUBLISHED["quartiles"], ids=lambda entry: str(entry["step"]))
def test_quartiles(entry):
    for i, column in enumerate(["q25", "median", "q75"]):
        theirs = at(entry["experiment"], entry["step"], column)
        assert [entry[method][i] for method in LABELS] == pytest.approx(
            theirs[list(LABELS)].tolist(), rel=5e-3, abs=0
        )


@pytest.mark.parametrize("entry", PUBLISHED["runs"], ids=lambda entry: entry["experiment"])
def test_single_runs(entry):
    theirs = at(entry["experiment"], entry["step"])[list(LABELS)].tolist()
    assert [entry[method] for method in LABELS] == pytest.approx(theirs, rel=5e-3, abs=0)
