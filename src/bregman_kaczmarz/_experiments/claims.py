"""The empirical claims of the paper's Section 5, each with a rule that our trials decide."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numbers import Array
from . import LABELS
from .evidence import CONFIDENCE, FEWEST, MACHINE, Effect, Estimate, estimate, verdict
from .tables import markdown, plain

OTHERS = "exact", "em", "rem"
SMALL, LARGE = "gaussian_lam0.1", "gaussian_lam5"
ABOVE, BELOW = True, False
KINDS = "holds", "undecided", "differs in compiled code", "does not hold", "not tested"
HOLDS, UNDECIDED, DIFFERS, FAILS, UNTESTED = KINDS
CAPTION = (
    "Each effect with its interval, as a factor from the bound that its rule sets. A claim holds "
    "if all its intervals lie to the right of the line, and fails if one lies to the left."
)
METHOD = f"""\
Computed by the pipeline from the trials in `claims.csv`. The rules are our reading of the paper.

- **Ours** compares the methods within each trial. A/B is the median over trials of A's value over
  B's, with a {CONFIDENCE:.0%} bootstrap interval.
- **A run that fails is censored,** not dropped: it counts with all the steps or the time that it
  was given. In a claim on time, all methods are given the same time.
- **The verdict** is "undecided" if an interval straddles the rule, or with under {FEWEST} trials.
  For times the interval is widened by a factor {MACHINE:g} each way, since machines vary.
- **The authors timed MATLAB,** and we time compiled code, on the machine in `provenance.json`.
  Where the two rank the methods otherwise, the claim "differs in compiled code". That says nothing
  against their measurement. Nor need the code be the only cause: on well1033, their single run
  also ranks the methods otherwise by steps.
- **Published** has the paper's own figures, or those of the median curves in the authors'
  repository (MaxiWk/Minimal-error-momentum-Bregman-Kaczmarz). They ran 50 trials in Experiment I,
  and one elsewhere.
"""


class Claim(NamedTuple):
    """A claim, our reading of it, and the effects that must all be as claimed."""

    text: str
    rule: str
    effects: Sequence[Effect]
    timed: bool = False
    cause: str = ""  # of its failing here, if that is known


def _median(values: Array) -> Array:
    return np.median(values, axis=-1)


def _decades(values: Array) -> Array:
    return np.subtract(*np.quantile(np.log10(values), [0.75, 0.25], axis=-1))


def ratios(
    measure: str, tops: Iterable[str], bottoms: Iterable[str], above: bool, bound: float
) -> list[Effect]:
    """Return the median over trials of each top's value over each bottom's."""
    return [
        Effect(
            f"{LABELS[top]}/{LABELS[bottom]}", ((measure, top), (measure, bottom)),
            lambda a, b: _median(a / b), above, bound,
        )
        for top in tops
        for bottom in bottoms
    ]  # fmt: skip


def fastest(measure: str, method: str, factor: float = 1) -> list[Effect]:
    """Return each other method's time over that of `method`."""
    return ratios(measure, [other for other in LABELS if other != method], [method], ABOVE, factor)


def share(
    measure: str, method: str, above: bool, bound: float, over: float | None = None
) -> Effect:
    """Return the mean of a measure, or the share of trials in which it exceeds `over`."""
    label = f"{LABELS[method]} misses" if over is None else measure.partition(", ")[2]
    return Effect(
        label, ((measure, method),), lambda v: np.mean(v if over is None else v > over, axis=-1),
        above, bound,
    )  # fmt: skip


def _more_for_large_lambda(method: str) -> Effect:
    samples = tuple(
        (f"{name}: steps to SRK's end", who) for name in (LARGE, SMALL) for who in ("bk", method)
    )
    return Effect(LABELS[method], samples, lambda a, b, c, d: _median(a / b / (c / d)), ABOVE, 2)


_AT_1000, _TO_1E_2 = f"{LARGE}: residual at 1000", f"{LARGE}: steps to 1e-2"
_WHEN_SRK_ENDS = "landmark: residual when SRK ends"
CLAIMS = {
    "accelerates": Claim(
        "At λ = 5 all three modifications accelerate SRK significantly.",
        "Last residual: each ratio above 10.",
        ratios(f"{LARGE}: last residual", ["bk"], OTHERS, ABOVE, 10)),
    "large_lambda": Claim(
        "They do so much more than at λ = 0.1.",
        "Speed-up in steps to SRK's last residual, or to 1e-4; at λ = 5 over λ = 0.1: "
        "each above 2.",
        [_more_for_large_lambda(method) for method in OTHERS]),
    "rem_beats_em": Claim(
        "At λ = 5, SRK-REM accelerates more than SRK-EM.",
        "Residual at step 1,000, λ = 5: above 1.",
        ratios(_AT_1000, ["em"], ["rem"], ABOVE, 1)),
    "rem_like_exact": Claim(
        "There, SRK-REM is comparable to ESRK in the median.",
        "Steps to 1e-2: both below 1.5.",
        ratios(_TO_1E_2, ["rem"], ["exact"], BELOW, 1.5)
        + ratios(_TO_1E_2, ["exact"], ["rem"], BELOW, 1.5)),
    "variance": Claim(
        "There, ESRK varies more between instances than SRK-REM.",
        "Decades between the quartiles at step 1,000: above 0.",
        [Effect("ESRK − SRK-REM", ((_AT_1000, "exact"), (_AT_1000, "rem")),
                lambda a, b: _decades(a) - _decades(b), ABOVE, 0)]),
    "step_cost": Claim(
        "There, a step of ESRK costs more than one of SRK-REM.",
        "Time per step in Table 1: above 1.",
        ratios("table1: time per step", ["exact"], ["rem"], ABOVE, 1), timed=True),
    "rem_fastest": Claim(
        "There, SRK-REM needs by far the least time to 1e-6.",
        "Time: each above 3.", fastest("table1: time", "rem", 3), timed=True),
    "em_does_not_pay": Claim(
        "There, SRK-EM does not pay off against ESRK.",
        "Time to 1e-6: above 1.", ratios("table1: time", ["em"], ["exact"], ABOVE, 1), timed=True),
    "bk_misses": Claim(
        "There, only SRK fails to reach 1e-6 in 100,000 steps.",
        "Share of trials that miss: above 0.05 for SRK alone. "
        "A rarer miss may not show in 50 trials.",
        [share("table1: missed", method, method == "bk", 0.05) for method in LABELS]),
    **{f"{name}_early": Claim(
        f"On {name}, SRK-REM is at first the fastest in time.",
        "Time to 1e-2: each above 1.", fastest(f"{name}: time to 1e-2", "rem"), timed=True)
       for name in ("ash85", "well1033")},
    **{f"{name}_late": Claim(
        f"On {name}, SRK-EM is the fastest for small residuals.",
        "Time to 1e-8: each above 1.", fastest(f"{name}: time to 1e-8", "em"), timed=True)
       for name in ("ash85", "well1033")},
    **{f"{name}_flat": Claim(
        f"On {name}, SRK is not visibly accelerated.",
        "Last residual: each below 2.", ratios(f"{name}: last residual", ["bk"], OTHERS, BELOW, 2))
       for name in ("illc1033", "landmark")},
    "landmark_time": Claim(
        "On landmark, all but SRK-REM do worse than SRK in time.",
        "Residual when SRK ends: above 1.5, but below it for SRK-REM.",
        ratios(_WHEN_SRK_ENDS, ["exact", "em"], ["bk"], ABOVE, 1.5)
        + ratios(_WHEN_SRK_ENDS, ["rem"], ["bk"], BELOW, 1.5), timed=True),
    "ct_steps": Claim(
        "On the CT matrix, all modifications need fewer steps.",
        "Steps to SRK's last residual, or to 1e-6: each above 1.",
        ratios("fan_beam: steps to SRK's end", ["bk"], OTHERS, ABOVE, 1)),
    "ct_time": Claim(
        "There, of the two momentum methods only SRK-REM saves time.",
        "Time to 1e-6: above 1 for SRK-REM, below 1 for SRK-EM.",
        ratios("fan_beam: time to 1e-6", ["bk"], ["rem"], ABOVE, 1)
        + ratios("fan_beam: time to 1e-6", ["bk"], ["em"], BELOW, 1), timed=True),
    "eps_good": Claim(
        "In Experiment I, tol = ε is a good choice for SRK-EM.",
        "Median of the last residual, λ = 5: below 1e-6, the last target of Table 1. Just under "
        "that it stalls, where a larger tol goes on; see momentum.png.",
        [Effect("SRK-EM", ((f"{LARGE}: last residual, tol eps", "em"),), _median, BELOW, 1e-6)]),
    "large_tol": Claim(
        "There, tol = 1e-6 keeps SRK-EM from reaching 1e-6 in 100,000 steps.",
        "Share of trials that miss, less that with the tol of Table 1: above 0.05.",
        [share("table1: missed only with the large tol", "em", ABOVE, 0.05)],
        cause="The likely cause is a slip in one name: after a basic step, the authors' script "
        "takes another method's iterate for SRK-EM's previous one. We did not run that script, but "
        "our Python with the same slip misses 1e-6 too; see notebook 7."),
    "eps_oscillates": Claim(
        "In Experiment II, SRK-EM oscillates with tol = ε but not with 1e-6.",
        "Share of trials on ash85 whose residual rises 1,000-fold: above 0.1 at ε, "
        "below it at 1e-6.",
        [share(f"ash85: rise, tol {tol}", "em", tol == "eps", 0.1, over=1e3)
         for tol in ("eps", "1e-6")]),
}  # fmt: skip
SINGLE_RUNS = """\
Each of these figures shows one run in the paper, on a solution that we cannot draw again. Below is
its residual halfway through, beside ours. The four methods share that solution, and one draw lies
outside the range of n others in 2 cases of n + 1. So a "no" may be chance, or a difference in the
code. We cannot tell which, and either may be behind a verdict on that matrix.
"""
NEEDED = {name for claim in CLAIMS.values() for e in claim.effects for name, _ in e.samples}


class Judgement(NamedTuple):
    """What the trials say of a claim. `kind` is the verdict as it is counted."""

    estimates: list[Estimate]
    ours: str
    kind: str
    verdict: str


def judge(claim: Claim, measures: pd.DataFrame) -> Judgement:
    """Estimate each effect of a claim, and decide it."""
    names = {name for effect in claim.effects for name, _ in effect.samples}
    used = measures[measures["measure"].isin(names)]
    if set(used["measure"]) != names:
        return Judgement([], "no data", UNTESTED, UNTESTED)
    wide = used.pivot(index="trial", columns="measure", values=list(LABELS))
    figures, estimates = [], []
    for effect in claim.effects:
        samples = wide[[(method, name) for name, method in effect.samples]].dropna().to_numpy().T
        estimates.append(estimate(effect, list(samples), claim.timed))
        figures.append(f"{effect.label} {estimates[-1].text()}")
    ours, holds = f"{'; '.join(figures)}; {len(samples[0])} trials", verdict(estimates)
    kind = {True: HOLDS, None: UNDECIDED, False: DIFFERS if claim.timed else FAILS}[holds]
    words = f"**{kind}**" if holds is False else kind
    if "stand-in" in set(used["state"]):
        words = f"{UNTESTED}; {words} on the stand-in"
        return Judgement(estimates, f"on the stand-in, {ours}", UNTESTED, words)
    return Judgement(estimates, ours, kind, words)


def _side_by_side(curves: pd.DataFrame, published: Any, spread: list[str]) -> Iterable[list[str]]:
    """Yield, for each published figure: whether it agrees with our `spread`, and then both."""
    for entry in published if "step" in curves else ():
        there = curves[curves["experiment"] == entry["experiment"]]
        there = there[there["step"] == entry["step"]]
        for _, row in there[there["method"].isin(LABELS)].iterrows():
            theirs, ours = np.atleast_1d(entry[row["method"]]), row[spread].tolist()
            one, bounds = (ours[1], theirs) if len(theirs) > 1 else (theirs[0], ours)
            yield [
                "yes" if bounds[0] <= one <= bounds[-1] else "**no**",
                plain(row["title"]), f"{entry['step']:,}", LABELS[row["method"]],
                *(" / ".join(f"{v:.2g}" for v in values) for values in (theirs, ours)),
                f"{row['trials']:.0f}",
            ]  # fmt: skip


def report(measures: pd.DataFrame, curves: pd.DataFrame, published: Mapping[str, Any]) -> str:
    """Return claims.md, from the measures of all trials and the tables of the figures."""
    kinds, rows, details = [], [], []
    for number, (key, claim) in enumerate(CLAIMS.items(), 1):
        judged = judge(claim, measures)
        kinds.append(judged.kind)
        cause = f" {claim.cause}" if judged.kind == FAILS and claim.cause else ""
        rows.append([judged.verdict, f"{number}. {claim.text}{cause}"])
        details.append(
            f"**{number}. {claim.text}** Verdict: {judged.verdict}.\n\n- Rule. {claim.rule}\n"
            f"- Published: {published['claims'][key]}.\n- Ours: {judged.ours}.\n"
        )
    count = "; ".join(f"{kind}: {kinds.count(kind)}" for kind in KINDS if kind in kinds)
    where = ["Problem", "Step", "Method"]
    quartiles = markdown(
        ["Our median within", *where, "Published 25% / 50% / 75%", "Ours", "Trials"],
        _side_by_side(curves, published["quartiles"], ["q25", "median", "q75"]),
    )
    runs = markdown(
        ["Within our range", *where, "Published", "Our least / median / largest", "Trials"],
        _side_by_side(curves, published.get("runs", []), ["min", "median", "max"]),
    )
    return "\n".join([
        "# The claims of Section 5\n", f"**{len(kinds)} claims. {count.capitalize()}.**\n",
        "![The effect behind each claim, with its interval](claims.png)\n", f"{CAPTION}\n",
        markdown(["Verdict", "Claim"], rows), "## How they are judged\n", METHOD,
        "## The figures behind each verdict\n", *details,
        "## Figure 1 against the published quartiles\n", quartiles,
        "## Figures 2 to 4 against the published runs\n", SINGLE_RUNS, runs,
    ])  # fmt: skip
