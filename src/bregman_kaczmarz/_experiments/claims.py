"""The empirical claims of the paper's Section 5, each with a rule that our tables decide."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import LABELS
from .tables import markdown

Finding = tuple[str, bool | None]  # our figure, and whether the claim holds, if that can be told
OTHERS = ["exact", "em", "rem"]
SMALL, LARGE = "gaussian_lam0.1", "gaussian_lam5"


class Claim(NamedTuple):
    """A claim, the tables that bear on it, and how they are judged."""

    text: str
    rule: str
    needs: tuple[str, ...]
    judge: Callable[..., Finding]


def _listed(values: Mapping[str, float] | pd.Series, form: str = ".2g", unit: str = "") -> str:
    return ", ".join(
        f"{label} {f'{values[m]:{form}}{unit}' if np.isfinite(values[m]) else 'never'}"
        for m, label in LABELS.items()
        if m in values
    )


def _at(curves: pd.DataFrame, step: float, column: str = "median") -> pd.Series:
    return curves[curves["step"] <= step].groupby("method")[column].last()


def _until(curves: pd.DataFrame, level: float, clock: str) -> pd.Series:
    """Return the step or time at which each median first is at or under a level."""
    first = curves[curves["median"] <= level].groupby("method")[clock].min()
    return first.astype(float).reindex(list(LABELS), fill_value=np.inf)


def _speed_up(curves: pd.DataFrame, clock: str, floor: float) -> pd.Series:
    needed = _until(curves[curves["step"] > 0], max(_at(curves, np.inf)["bk"], floor), clock)
    return (needed["bk"] / needed[OTHERS]).fillna(0)


def _accelerates(curves: pd.DataFrame) -> Finding:
    last = _at(curves, np.inf)
    return _listed(last), bool((last[OTHERS] <= last["bk"] / 10).all())


def _more_for_large_lambda(large: pd.DataFrame, small: pd.DataFrame) -> Finding:
    a, b = (_speed_up(curves, "step", floor=1e-4) for curves in (large, small))
    text = f"λ = 5: {_listed(a, '.1f', '×')}; λ = 0.1: {_listed(b, '.1f', '×')}"
    return text, bool((a >= 2 * b).all())


def _rem_beats_em(curves: pd.DataFrame) -> Finding:
    medians = _at(curves, 1000)[["em", "rem"]]
    return _listed(medians), medians["rem"] < medians["em"]


def _rem_like_exact(curves: pd.DataFrame) -> Finding:
    steps = _until(curves, 1e-2, "step")[["exact", "rem"]]
    return _listed(steps, ",.0f"), np.isfinite(steps.max()) and steps.max() <= 1.5 * steps.min()


def _exact_varies_more(curves: pd.DataFrame) -> Finding:
    spread = np.log10(_at(curves, 1000, "q75") / _at(curves, 1000, "q25"))[["exact", "rem"]]
    return _listed(spread, ".1f"), spread["exact"] > spread["rem"]


def _table(table: pd.DataFrame) -> pd.DataFrame:
    rows = (table["tol"] == table["tol"].iloc[0]) & (table["target"] == table["target"].min())
    return table[rows].set_index("method")


def _exact_costs_more(table: pd.DataFrame) -> Finding:
    rows = _table(table).loc[["exact", "rem"]]
    cost = 1e9 * rows["mean_seconds"] / rows["mean_steps"]
    return _listed(cost, ".0f", " ns"), cost["exact"] > cost["rem"]


def _rem_by_far_fastest(table: pd.DataFrame) -> Finding:
    mean = 1e3 * _table(table)["mean_seconds"]
    return _listed(mean, ".2f", " ms"), 3 * mean["rem"] < mean.drop("rem").min()


def _em_does_not_pay(table: pd.DataFrame) -> Finding:
    mean = 1e3 * _table(table)["mean_seconds"][["exact", "em"]]
    return _listed(mean, ".2f", " ms"), mean["em"] > mean["exact"]


def _only_bk_misses(table: pd.DataFrame) -> Finding:
    rows = _table(table)
    missed = rows["trials"] - rows["reached"]
    return _listed(missed, "d"), missed["bk"] > 0 and not missed[OTHERS].any()


def _large_tol_is_slow(table: pd.DataFrame) -> Finding:
    row, usual = table[table["target"] == table["target"].min()].iloc[-1], _table(table).loc["em"]
    text = f"{row.trials - row.reached} miss, against {usual.trials - usual.reached:.0f}"
    return text, row.reached < usual.reached


def _first_in_time(method: str, level: float, curves: pd.DataFrame) -> Finding:
    time = 1e3 * _until(curves, level, "seconds")
    return _listed(time, ".3g", " ms"), (
        time[method] < time.drop(method).min() if np.isfinite(time.min()) else None
    )


def _not_accelerated(curves: pd.DataFrame) -> Finding:
    last = _at(curves, np.inf)
    return _listed(last), bool((last[OTHERS] > last["bk"] / 2).all())


def _only_rem_keeps_up(curves: pd.DataFrame) -> Finding:
    end = curves[curves["method"] == "bk"]["seconds"].max()
    level = _at(curves[curves["seconds"] <= end], np.inf)
    worse = level[OTHERS] > 1.5 * level["bk"]
    return _listed(level), worse.tolist() == [True, True, False]


def _all_faster_in_steps(curves: pd.DataFrame) -> Finding:
    gain = _speed_up(curves, "step", floor=1e-6)
    return _listed(gain, ".1f", "×"), bool((gain > 1).all())


def _only_rem_faster_in_time(curves: pd.DataFrame) -> Finding:
    gain = _speed_up(curves, "seconds", floor=1e-6)
    return _listed(gain, ".2f", "×"), gain["rem"] > 1 >= gain["em"]


def _em_at(table: pd.DataFrame, tol: float) -> pd.Series:
    rows = table[(table["method"] == "em") & (table["tol"] > 0)]
    return rows.loc[np.abs(np.log(rows["tol"] / tol)).idxmin()]


def _eps_is_good(table: pd.DataFrame) -> Finding:
    row = _em_at(table, 2.2e-16)
    return f"median {row['median']:.2g}, worst {row['max']:.2g}", row["median"] < 1e-6


def _eps_oscillates(table: pd.DataFrame) -> Finding:
    small, large = _em_at(table, 2.2e-16)["rise"], _em_at(table, 1e-6)["rise"]
    return f"tol = ε: {small:.2g}×; tol = 1e-6: {large:.2g}×", small > 1e3 >= large


_LEVEL = "to SRK's last median"
CLAIMS = {
    "accelerates": Claim(
        "At λ = 5 all three modifications accelerate SRK significantly.",
        "Last median residual: each at most a tenth of SRK's.", (LARGE,), _accelerates),
    "large_lambda": Claim(
        "They do so much more than at λ = 0.1.",
        f"Speed-up in steps {_LEVEL}, or to 1e-4: each at least twice as large.",
        (LARGE, SMALL), _more_for_large_lambda),
    "rem_beats_em": Claim(
        "SRK-REM accelerates more than SRK-EM.",
        "Median residual at step 1,000, λ = 5: lower.", (LARGE,), _rem_beats_em),
    "rem_like_exact": Claim(
        "In the median, SRK-REM is comparable to ESRK.",
        "Steps to a median of 1e-2: within a factor 1.5.", (LARGE,), _rem_like_exact),
    "variance": Claim(
        "ESRK varies more between instances than SRK-REM.",
        "Decades between the quartiles at step 1,000: more.", (LARGE,), _exact_varies_more),
    "step_cost": Claim(
        "A step of ESRK costs more than one of SRK-REM.",
        "Mean time per step in Table 1: higher.", ("table1",), _exact_costs_more),
    "rem_fastest": Claim(
        "SRK-REM needs by far the least time to 1e-6.",
        "Mean time of the trials that get there: under a third of the next best.",
        ("table1",), _rem_by_far_fastest),
    "em_does_not_pay": Claim(
        "SRK-EM does not pay off against ESRK.",
        "Mean time to 1e-6: higher.", ("table1",), _em_does_not_pay),
    "bk_misses": Claim(
        "Only SRK can fail to reach 1e-6 in 100,000 steps.",
        "Trials that miss: some for SRK, none for the others.", ("table1",), _only_bk_misses),
    **{f"{name}_early": Claim(
        f"On {name}, SRK-REM is at first the fastest in time.",
        "Time to a median of 1e-2: least.", (name,), partial(_first_in_time, "rem", 1e-2))
       for name in ("ash85", "well1033")},
    **{f"{name}_late": Claim(
        f"On {name}, SRK-EM is the fastest for small residuals.",
        "Time to a median of 1e-8: least.", (name,), partial(_first_in_time, "em", 1e-8))
       for name in ("ash85", "well1033")},
    **{f"{name}_flat": Claim(
        f"On {name}, SRK is not visibly accelerated.",
        "Last median residual: none under half of SRK's.", (name,), _not_accelerated)
       for name in ("illc1033", "landmark")},
    "landmark_time": Claim(
        "On landmark, all but SRK-REM do worse than SRK in time.",
        "Median residual when SRK ends: over 1.5 times SRK's for ESRK and SRK-EM only.",
        ("landmark",), _only_rem_keeps_up),
    "ct_steps": Claim(
        "On the CT matrix, all modifications need fewer steps.",
        f"Speed-up in steps {_LEVEL}, or to 1e-6: each above 1.",
        ("fan_beam",), _all_faster_in_steps),
    "ct_time": Claim(
        "There, of the two momentum methods only SRK-REM saves time.",
        f"Speed-up in time {_LEVEL}, or to 1e-6: above 1 for SRK-REM, not for SRK-EM.",
        ("fan_beam",), _only_rem_faster_in_time),
    "eps_good": Claim(
        "In Experiment I, tol = ε is a good choice for SRK-EM.",
        "Last median residual, λ = 5: under 1e-6.", (f"momentum/{LARGE}",), _eps_is_good),
    "large_tol": Claim(
        "There, tol = 1e-6 keeps SRK-EM from reaching 1e-6 in 100,000 steps.",
        "More trials miss than with the tol of Table 1.", ("table1",), _large_tol_is_slow),
    "eps_oscillates": Claim(
        "In Experiment II, SRK-EM oscillates with tol = ε but not with 1e-6.",
        "Worst rise of the residual over its least value so far, on ash85: over 1,000× only at ε.",
        ("momentum/ash85",), _eps_oscillates),
}  # fmt: skip


def by_name(
    curves: Iterable[pd.DataFrame], table1: pd.DataFrame, momentum: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Index the tables by the names that claims use."""
    tables = {name: part for table in curves for name, part in table.groupby("experiment")}
    tables |= {f"momentum/{name}": part for name, part in momentum.groupby("experiment")}
    return tables | {"table1": table1}


def judge(claim: Claim, tables: Mapping[str, pd.DataFrame]) -> tuple[str, str]:
    """Return our figure and the verdict."""
    used = [tables.get(name) for name in claim.needs]
    states = {"missing" if t is None else t.iloc[0].get("state") for t in used}
    if "missing" in states:
        return "no data", "not tested"
    ours, holds = claim.judge(*used)
    verdict = "undecided" if holds is None else "holds" if holds else "**does not hold**"
    if "stand-in" in states:
        return f"stand-in: {ours}", f"not tested; {verdict} on the stand-in"
    return ours, verdict


def _quartile_rows(tables: Mapping[str, pd.DataFrame], published: Any) -> Iterable[list[str]]:
    for entry in published:
        curves = tables.get(entry["experiment"])
        if curves is None or entry["step"] not in curves["step"].to_numpy():
            continue
        for method, label in LABELS.items():
            ours, (low, _, high) = _at(curves, entry["step"])[method], entry[method]
            where = [curves["title"].iloc[0], f"{entry['step']:,}", label]
            quartiles = " / ".join(f"{value:.2g}" for value in entry[method])
            yield [*where, quartiles, f"{ours:.2g}", "yes" if low <= ours <= high else "**no**"]


def report(tables: Mapping[str, pd.DataFrame], published: Mapping[str, Any]) -> str:
    """Return claims.md."""
    rows = [
        [claim.text, claim.rule, published["claims"][key], *judge(claim, tables)]
        for key, claim in CLAIMS.items()
    ]
    quartiles = markdown(
        ["Problem", "Step", "Method", "Published 25% / 50% / 75%", "Our median", "Within"],
        _quartile_rows(tables, published["quartiles"]),
    )
    return (
        "# The claims of Section 5\n\n"
        "Computed by the pipeline from the tables in this folder. The rules are our reading of "
        "the paper's words. Published figures are from the paper, or from the same rule applied "
        "to the curves in the authors' repository "
        "(MaxiWk/Minimal-error-momentum-Bregman-Kaczmarz). They timed MATLAB, and outside "
        "Experiment I ran one trial; we time compiled code, on the machine in `provenance.json`. "
        "A verdict on time can change with the machine, above all where it is close.\n\n"
        + markdown(["Claim", "Rule", "Published", "Ours", "Verdict"], rows)
        + f"\n## Figure 1 against the published quartiles\n\n{quartiles}"
    )
