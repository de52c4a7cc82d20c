"""A rule from a researcher's file, in an experiment and in `compare`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import thin, thin_complex

from bregman_kaczmarz._cli import main
from bregman_kaczmarz._experiments import CHOICES, aggregate, own_rules, plots, runs, workflow
from bregman_kaczmarz._experiments.stopwatch import Track
from bregman_kaczmarz._solver import compiled_sweeps, row_stage, sweep_stage

A = thin(10, 20)[0]
SPEC = {"lam": 0.5, "trials": 2, "timed": True, "steps": 30}
SCALED = """
from bregman_kaczmarz.methods import bk
from settings import OMEGA

def rule(plane, now, phi):
    return OMEGA * bk(plane, now, phi)[0], 0

if __name__ == "__main__":
    raise SystemExit
"""
AGEING = """
from __future__ import annotations
import dataclasses
from bregman_kaczmarz.methods import bk

@dataclasses.dataclass
class Ageing:
    calls: int = 0

    def __call__(self, plane, now, phi):
        self.calls += 1
        assert self.calls == now.k + 1
        return bk(plane, now, phi)

rule = Ageing()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A)


def scaled(folder, omega):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(SCALED)
    Path(folder, "settings.py").write_text(f"OMEGA = {omega}")
    return f"{folder}/mine.py:rule"


def residuals(methods, **changes):
    table = runs.curves(A, SPEC | {"methods": methods} | changes, 0)
    return [table["residual"][table["method"] == method].to_numpy() for method in methods]


def test_each_rule_has_its_own_neighbours_and_sees_the_same_rows():
    search = sys.path[:]
    bk, same, idle = residuals(["bk", scaled("one", 1), scaled("no step", 0)])
    assert np.array_equal(same, bk)
    assert idle == pytest.approx(1)
    assert sys.path == search


def test_state_does_not_pass_from_run_to_run():
    Path("ageing.py").write_text(AGEING)
    assert np.array_equal(*residuals(["bk", "ageing.py:rule"]))


def test_beside_a_rule_no_timed_method_is_compiled_and_its_curve_is_the_same(monkeypatch):
    rule, compiled = scaled("one", 1), residuals(list(CHOICES))
    assert np.array_equal(residuals([*CHOICES, rule], timed=False)[:-1], compiled)
    monkeypatch.delattr(row_stage.CompiledRowSteps, "_run")
    monkeypatch.setattr(compiled_sweeps.CompiledSweeps, "take", None)
    monkeypatch.setattr(sweep_stage.Shrinkage, "expand", None)
    np.testing.assert_allclose(residuals([*CHOICES, rule])[:-1], compiled, rtol=1e-6)


def test_sweeps_in_numpy_take_the_compiled_steps_on_complex_data_too():
    A, b = thin_complex(20, 45)
    seed = np.random.SeedSequence(0)
    both = [Track(A, b, 0.3, in_numpy).start("sweep", None, seed) for in_numpy in (False, True)]
    for run in both:
        run.go_to(100)
    np.testing.assert_allclose(both[0].x(), both[1].x(), atol=1e-9)


def test_a_rule_that_diverges_gets_its_curve():
    assert residuals([scaled("wild", 1e30)], steps=100)[0][-1] == runs.LARGEST


def test_compare_and_its_figure_name_the_method_that_diverges(capsys):
    methods = f"bk,{scaled('wild', 1e30)}"
    assert main(["compare", "A.npy", "-qo", "f.svg", "--trials", "2", "--methods", methods]) == 0
    out, figure = capsys.readouterr().out, Path("f.svg").read_text(encoding="utf-8")
    assert "rule     diverged in 2 of 2 trials\n" in out
    assert "rule (diverges)" in figure
    assert out.count("diverge") == figure.count("diverge") == 1


def test_a_failed_job_points_to_the_log_with_the_rules_line():
    Path("mine.py").write_text("def rule(plane, now, phi):\n    return 1 / now.k, 0")
    with (
        pytest.raises(SystemExit, match=r"raised Zero.* is in job\.log"),
        workflow.logged("job.log"),
    ):
        residuals(["mine.py:rule"])
    assert "return 1 / now.k" in Path("job.log").read_text(encoding="utf-8")


def test_the_digest_covers_the_neighbours_that_are_imported():
    Path("one/parts").mkdir(parents=True)
    rule = scaled("one", "1\nimport parts.more")
    digests = []
    for name in "parts/more.py", "unused.py", "parts/more.py", "settings.py", "mine.py":
        with Path("one", name).open("a") as file:
            file.write("\n# edited")
        digests.append(own_rules.load(rule).sha256)
    assert digests[0] == digests[1]
    assert len(set(digests)) == 4


def test_labels_stay_text_and_every_rule_looks_different():
    rules = [scaled(name, 1) for name in ("=1+1", r"_$\oops$ 50%", "c", "d", "e")]
    Path("more.py").write_text("from bregman_kaczmarz.methods import bk as SRK, rem as _rem")
    spec = SPEC | {"methods": ["bk", *rules, "more.py:SRK", "more.py:_rem"]}
    note = {"title": "A", "state": "real"}
    aggregate.write_csv(
        aggregate.summarise_curves(runs.curves(A, spec, 0), "a", note, spec), "t.csv"
    )
    assert "'=1+1/mine.py:rule" in set(pd.read_csv("t.csv")["method"])
    figure = plots.residual_figure(aggregate.read_csv("t.csv"))
    plots.save(figure, "f.png")
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == ["SRK", *rules, "more.py:SRK", "_rem"]
    assert len({(line.get_color(), line.get_marker()) for line in legend.get_lines()}) == 8
    assert not set(plots.RULE_COLOURS) & {style["color"] for style in plots.STYLES.values()}


@pytest.mark.parametrize("with_rule", [False, True])
def test_compare_says_when_it_times_numpy(with_rule, capsys):
    methods = f"rem, {scaled('my rules', 1.5)}" if with_rule else "rem"
    assert main(["compare", "A.npy", "-qo", "f.svg", "--trials", "1", "--methods", methods]) == 0
    out = capsys.readouterr().out
    assert ("\nrule     median residual" in out) == ("timed in NumPy" in out) == with_rule
    assert ("all methods in NumPy" in Path("f.svg").read_text(encoding="utf-8")) == with_rule


@pytest.mark.parametrize(
    ("entry", "source", "message"),
    [
        ("nope.py:rule", "", "method nope.py:rule: there is no file"),
        ("mine", "", "'FILE.py:NAME'"),
        ("mine.py", "", "add the name of the function, as in mine.py:NAME"),
        ("mine.py:rule", "", "the file does not define rule"),
        ("mine.py:rule", "rule = 3", "rule must be a function"),
        ("mine.py:rule", "class rule: ...", "or an instance"),
        ("mine.py:rule", "\ndef rule(", "(mine.py, line 2)"),
        ("mine.py:rule", "\nimport nope", "raised ModuleNotFoundError in line 2"),
        ("mine.py:rule", "raise SystemExit(0)", "raised SystemExit in line 1"),
        ("mine.py:rule", "rule = lambda *_: 1 / 0", "at step 1, the rule mine.py:rule raised Zero"),
        ("mine.py:rule", "rule = lambda plane: 0", "takes 1 positional argument but 3"),
    ],
)
def test_a_mistake_gets_one_line(entry, source, message, capsys):
    Path("mine.py").write_text(source)
    assert main(["compare", "A.npy", "-qo", "f.png", "--methods", entry]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
