"""The Snakemake workflow on part of the tiny config, in a scratch copy and with no network."""

import compileall
import fcntl
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml
from oracles import ROOT, thin
from scipy import sparse
from test_tooth import write_scan

from bregman_kaczmarz import Rows, Sparse, problems, solve
from bregman_kaczmarz._experiments import runs

# Each job starts a Python of its own, which costs more than its work. So keep every rule and every
# kind of matrix, but few problems for each. `.ci/run` runs the tiny config whole.
EXTRA = """
figures: {figure1: [gaussian_lam5, fan_beam], figure2: null, figure4: null}
momentum: {problems: {gaussian_lam0.1: null, ash85: null}}
races: {illc1033: {levels: [1e-2], seconds: 0.01, trials: 2}}
studies:
  blocks: {gaussian_lam5: {passes: 20}}
  rivals: {gaussian_lam5: {passes: 20}}
  pictures: {fan_beam: null}
experiments:
  gaussian_lam0.1: null
  ash85: null
  well1033: null
  landmark: {steps: 2000, record_every: 200}
  absent: {suitesparse: Test/absent, steps: 1e3}
  mine:
    file: "my $data$.npy"
    title: '=Costs in $\\oops$, of a title that is long enough to be wrapped, </script><b>and more'
    trials: 2
    methods: [rem, sweep, heavy_ball]
"""
MIRRORS = {"SUITESPARSE_MIRROR": "m", "TOOTH_MIRROR": "m"}


class Copy:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "results/tiny/figures"
        for name in "src", "rules", "config", "profiles":
            shutil.copytree(ROOT / name, folder / name)
        compileall.compile_dir(folder / "src", quiet=1)  # even under PYTHONDONTWRITEBYTECODE
        (folder / "data").mkdir()
        for name in "Snakefile", "environment.yml", "data/manifest.toml", "data/published.toml":
            shutil.copy(ROOT / name, folder / name)
        (folder / "extra.yaml").write_text(EXTRA)
        np.save(folder / "my $data$.npy", thin(12, 30)[0])
        (folder / "venv").symlink_to(sys.prefix)  # so that the interpreter has an awkward path too
        self.python = folder / "venv" / Path(sys.executable).relative_to(sys.prefix)

    def start(self, *arguments, cores=4):
        command = [self.python, "-m", "snakemake", "--cores", str(cores), *arguments]
        return subprocess.Popen(
            [*command, "--configfile", "config/tiny.yaml", "extra.yaml"],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.folder / "src")} | MIRRORS,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, cores=4, fails=False):
        with self.start(*arguments, cores=cores) as process:
            output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return output

    def plan_after_editing(self, name):
        path = self.folder / "src/bregman_kaczmarz" / name
        content, times = path.read_bytes(), path.stat()
        path.write_bytes(content + b"# edited\n")
        plan = self.run("--dry-run")
        path.write_bytes(content)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
        return plan


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """A finished run, which was killed outright on its first try."""
    copy = Copy(tmp_path_factory.mktemp("pipeline") / "Zoë's clone (2) [new]")
    with copy.start() as process:
        for line in process.stdout:
            if "Finished" in line and "Rule: curves" in line:
                break
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGKILL)
    copy.before = {p: p.stat().st_mtime for p in copy.folder.glob("results/tiny/curves/*.csv")}
    copy.log = copy.run()
    return copy


def test_a_killed_run_resumes(copy):
    assert any(path.stat().st_mtime == mtime for path, mtime in copy.before.items())


def test_every_output_is_made(copy):
    figures = "figure1", "figure3", "momentum", "mine", "absent"
    expected = {f"{name}.{kind}" for name in figures for kind in ("png", "pdf", "csv")}
    expected |= {
        "table1.md",
        "table1.tex",
        "table1.csv",
        "claims.md",
        "claims.csv",
        "claims.png",
        "provenance.json",
    }
    assert {path.name for path in copy.out.glob("[!.]*")} == expected | {"beyond"}
    studies = "blocks", "rivals", "sweeps", "order"
    expected = {f"{name}.{kind}" for name in studies for kind in ("png", "pdf", "csv")}
    expected |= {"stall.csv", "headline.png", "reconstructions.png", "findings.md", "findings.csv"}
    expected |= {"tooth.png", "tooth.csv"}
    assert {path.name for path in (copy.out / "beyond").glob("[!.]*")} == expected
    assert f"The figures and tables are in {copy.out}" in copy.log


def test_an_experiment_chooses_its_methods_and_its_title_is_no_formula(copy):
    table = pd.read_csv(copy.out / "mine.csv")
    assert list(table["method"].unique()) == ["rem", "sweep", "heavy_ball"]
    assert table["title"][0].startswith("'=Costs")


def test_the_paper_alone_needs_no_study(copy):
    plan = copy.run("paper", "--dry-run", "--forceall")
    assert "rule figure:" in plan
    assert not any(f"rule {name}:" in plan for name in ("study", "race", "over_tol", "tooth_scan"))


def test_runs_with_the_same_output_are_kept_apart(copy):
    held = os.open(copy.out, os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    try:
        assert "another run is" in copy.run("--config", "results=other", fails=True)
    finally:
        os.close(held)


def test_conda_for_each_job_is_refused(copy):
    assert "--sdm conda is not supported" in copy.run("--sdm", "conda", "--dry-run", fails=True)


def test_what_is_missing_is_labelled(copy):
    titles = pd.read_csv(copy.out / "figure3.csv").groupby("state")["title"].first()
    assert titles["missing"] == "illc1033"
    assert titles["stand-in"].startswith("stand-in for landmark")
    assert "on the stand-in" in (copy.out / "claims.md").read_text(encoding="utf-8")
    assert "To supply it, save the collection's Pereyra/landmark.mat" in copy.log
    assert list(pd.read_csv(copy.out / "beyond/tooth.csv")["state"]) == ["missing"]
    assert "tooth.h5 could not be had" in copy.log


def test_only_what_an_edit_touches_is_rerun(copy):
    assert "Nothing to be done" in copy.run()
    plan = copy.plan_after_editing("_experiments/plots.py")
    assert "rule figure:" in plan
    assert "rule curves:" not in plan
    plan = copy.plan_after_editing("_compiled/update.py")
    assert all(f"rule {name}:" in plan for name in ("curves", "times", "over_tol"))


def test_curves_do_not_depend_on_the_cores(copy):
    path = "results/tiny/curves/gaussian_lam5.csv"
    before = (copy.folder / path).read_bytes()
    copy.run(path, "--force", cores=1)
    assert (copy.folder / path).read_bytes() == before


def test_a_mistake_in_the_config_is_named(copy):
    assert "'stirct' was unexpected" in copy.run("--config", "stirct=1", fails=True)


def test_strict_fails_and_a_supplied_matrix_is_picked_up(copy):
    target = "results/tiny/matrices/absent.json"
    assert "Test/absent could not be had" in copy.run(target, "--config", "strict=true", fails=True)
    assert "Test/absent could not be had" in copy.run(target)
    (copy.folder / "m/Test").mkdir(parents=True)
    problem = {"Problem": {"A": sparse.csc_array(thin(12, 30)[0])}}
    scipy.io.savemat(copy.folder / "m/Test/absent.mat", problem)
    before = set(copy.folder.glob("results/**/*"))
    assert "rule matrix:" in copy.run("--dry-run")
    assert set(copy.folder.glob("results/**/*")) == before
    assert "Test/absent could not" not in copy.run()
    assert set(pd.read_csv(copy.out / "absent.csv")["state"]) == {"real"}
    assert json.loads((copy.out / "provenance.json").read_text())["data"]["absent"]["sha256"]


def test_a_wrong_tooth_only_warns_and_the_right_one_is_picked_up(copy):
    scan, manifest = copy.folder / "m/tooth.h5", copy.folder / "data/manifest.toml"
    scan.parent.mkdir(exist_ok=True)
    write_scan(scan)
    strict = "results/tiny/tooth/_tooth.json", "--config", "strict=true"
    assert "wrong content: sha256" in copy.run(*strict, "--force")

    digest, times = hashlib.sha256(scan.read_bytes()).hexdigest(), manifest.stat()
    text = manifest.read_text()
    manifest.write_text(text.replace(tomllib.loads(text)["tooth.h5"]["sha256"], digest))
    os.utime(manifest, ns=(times.st_atime_ns, times.st_mtime_ns))  # spares the other matrices
    assert "tooth.h5 could not" not in copy.run()
    assert (copy.folder / "data/measured/tooth.h5").read_bytes() == scan.read_bytes()
    assert set(pd.read_csv(copy.out / "beyond/tooth.csv")["choice"]) == {"given", "auto"}
    provenance = json.loads((copy.out / "provenance.json").read_text())
    assert provenance["data"]["_tooth"]["sha256"] == digest


def test_a_missing_tooth_leaves_the_earlier_picture(copy):
    paths = [copy.out / f"beyond/tooth.{kind}" for kind in ("png", "csv")]
    for path in paths:  # whatever was there, it cannot be drawn again
        path.write_bytes(path.read_bytes() + b"\n")
    before = [path.read_bytes() for path in paths]
    for scan in "m/tooth.h5", "data/measured/tooth.h5":
        (copy.folder / scan).unlink(missing_ok=True)
    picture = "results/tiny/figures/beyond/tooth.png"
    assert "tooth.h5 could not be had" in copy.run(picture, "--forcerun", "tooth_scan")
    assert [path.read_bytes() for path in paths] == before


def test_a_rule_joins_the_figures_and_the_report_and_leaves_the_claims_alone(copy):
    rule, extra = copy.folder / "my {rules} </script><b>.py", copy.folder / "extra.yaml"
    rule.parent.mkdir()
    rule.write_text("from bregman_kaczmarz.methods import bk as mine\n")
    entry = f"{rule.relative_to(copy.folder)}:mine"
    claims = {name: (copy.out / name).read_bytes() for name in ("claims.md", "claims.csv")}
    # Landmark has a claim on time, and illc1033 has a race but no matrix.
    config = yaml.safe_load(EXTRA)
    for name in "landmark", "illc1033":
        config["experiments"].setdefault(name, {})["methods"] = ["bk", entry]
    extra.write_text(yaml.safe_dump(config, sort_keys=False))
    try:
        log = copy.run()
        assert not any(f"rule {name}:" in log for name in ("curves", "race", "study"))
        assert claims == {name: (copy.out / name).read_bytes() for name in claims}
        medians = pd.read_csv(copy.out / "figure3.csv").groupby("method")["median"]
        assert list(medians.get_group(entry)) == list(medians.get_group("bk"))
        recorded = json.loads((copy.out / "provenance.json").read_text())["rules"]
        assert recorded == {entry: hashlib.sha256(rule.read_bytes()).hexdigest()}
        copy.run("--report", "report.html")
        page = (copy.folder / "report.html").read_text(encoding="utf-8")
        assert "the quartiles" in page
        assert "</script><b>" not in page  # which is in a title and in the rule's path

        rule.write_text("from bregman_kaczmarz.methods import rem as mine\n")
        plan = copy.run("--dry-run")
        assert plan.count("rule beside_rule:") == plan.count("method=rule_") == 2
        rule.unlink()
        assert "there is no file" in copy.run(fails=True)
    finally:
        extra.write_text(EXTRA)


def test_table_1_finds_the_first_step_under_each_target():
    spec = {"gaussian": [20, 50], "nonzeros": 3, "lam": 2, "steps": 3000, "trials": 1}
    table = runs.times_to_targets(spec | {"targets": [1e-4, 1e-2], "tol": 1e-12, "large_tol": 1}, 0)
    draws, rows = np.random.SeedSequence([0, 0]).spawn(2)
    A, b, _ = problems.gaussian(20, 50, 3, seed=np.random.default_rng(draws))
    for row in table[table["method"].isin(["bk", "exact"])].itertuples():
        run = {"method": row.method, "sketch": Rows(), "rtol": 0, "max_steps": 3000}
        rng = np.random.default_rng(rows)
        history = solve(A, b, phi=Sparse(2), seed=rng, record_every=1, **run).history
        assert row.steps == min(history.steps[history.residual < row.target], default=np.inf)
