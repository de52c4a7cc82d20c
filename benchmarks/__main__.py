"""Run the benchmark on one thread, and rewrite its figures in the docs."""

import argparse
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_info, threadpool_limits

from bregman_kaczmarz._experiments import aggregate, plots, provenance, tables

from . import costs, elsewhere, race, report, volume

TABLES = {"volume": volume, "elsewhere": elsewhere, "costs": costs}
PARTS = ["race", "real", *TABLES]
ROOT = Path(__file__).parent.parent
PAGE, RACE, REAL = (
    ROOT / name for name in ("docs/performance.md", "benchmarks/race.csv", "benchmarks/real.csv")
)
PEERS = [
    "astra-toolbox",
    "celer",
    "clarabel",
    "cvxpy",
    "kaczmarz-algorithms",
    "piqp",
    "scikit-learn",
    "spams-bin",
    "spgl1",
]

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
parser.add_argument("--limit", type=float, default=5, help="seconds allowed for one call")
parser.add_argument("--only", default="", help="race on matching problems; print, do not write")
args = parser.parse_args()

threadpool_limits(1)
if "race" in args.parts:
    runs = race.to_the_goal(args.limit, args.only)
    if runs.empty:
        parser.error(f"no problem's name holds {args.only!r}")
    print(report.race_table(report.summarise(runs)))
    if args.only:
        raise SystemExit
    aggregate.write_csv(runs, RACE)
    about = provenance.machine(PEERS)
    blas = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    versions = ", ".join(f"{name} {version}" for name, version in about["versions"].items())
    text = f"{about['cpu']}, one thread, OpenBLAS kernel {'/'.join(sorted(blas))}, "
    report.fill(PAGE, "machine", f"{text}Python {about['python']}, {versions}.\n")
if "real" in args.parts:
    runs = race.on_real_problems(args.limit / 2)
    if runs.empty:
        print("Keeping the recorded performance profile: REFERENCE_DATA has no problems/.")
    else:
        aggregate.write_csv(runs, REAL)
for name, part in TABLES.items():
    if name in args.parts:
        table = tables.markdown(part.HEAD, part.measure())
        print(table)
        report.fill(PAGE, name, table)

runs = pd.read_csv(RACE)
summary = report.summarise(runs)
real = pd.read_csv(REAL) if REAL.exists() else None
report.fill(PAGE, "race", report.race_table(summary))
report.fill(PAGE, "noise", report.noise_table(runs))
report.fill(ROOT / "README.md", "headline", report.headline(summary))
if real is not None:
    report.fill(PAGE, "real", report.real_summary(real))
    report.fill(ROOT / "README.md", "losses", report.real_losses(real))
plots.save(report.chart(summary, real), ROOT / "docs/performance.png")
