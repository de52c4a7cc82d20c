"""Run the benchmark on one thread, and rewrite its figures in the docs."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

from bregman_kaczmarz._experiments import aggregate, plots, provenance, tables

from . import race, report, steps

PARTS = ["race", "precision", "steps"]
ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs/performance.md"

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument("--limit", type=float, default=8, help="seconds allowed for one call")
parser.add_argument("--only", default="", help="race on matching problems; print, do not write")
args = parser.parse_args()

threadpool_limits(1)
if "race" in args.parts:
    runs = race.to_the_goal(args.limit, args.only)
    if runs.empty:
        parser.error(f"no problem's name holds {args.only!r}")
    tables_by_name = {
        name: report.race_table(part)
        for name, part in (("sparse", runs[runs["lam"] > 0]), ("euclidean", runs[runs["lam"] == 0]))
    }
    print(*tables_by_name.values(), sep="\n")
    if args.only:
        raise SystemExit
    aggregate.write_csv(runs, ROOT / "benchmarks/race.csv")
    for name, table in tables_by_name.items():
        report.fill(PAGE, name, table)
    report.fill(ROOT / "README.md", "headline", report.headline(runs))
    about = provenance.machine(["celer", "spgl1", "clarabel", "kaczmarz-algorithms"])
    blas = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    versions = ", ".join(f"{name} {version}" for name, version in about["versions"].items())
    text = f"{about['cpu']}, one thread, OpenBLAS kernel {'/'.join(sorted(blas))}, "
    report.fill(PAGE, "machine", f"{text}Python {about['python']}, {versions}.\n")
if "precision" in args.parts:
    runs = race.work_precision(args.limit)
    aggregate.write_csv(runs, ROOT / "benchmarks/work_precision.csv")
    plots.save(report.work_precision(runs), ROOT / "docs/work_precision.png")
if "steps" in args.parts:
    costs = steps.measure()
    table = tables.markdown(list(costs), costs.to_numpy().tolist())
    print(table)
    report.fill(PAGE, "steps", table)
