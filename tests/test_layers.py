"""Who may import whom."""

import ast

import pytest
from oracles import ROOT

PACKAGE = ROOT / "src/bregman_kaczmarz"
SHARED = {"_checks", "_numbers", "_options"}
PAPER = {"potentials", "sketches", "methods", "line_search"} | SHARED
ALLOWED = {
    **dict.fromkeys(sorted(PAPER - {"_numbers"}), PAPER),
    "_compiled": {"_numbers"},
    "_system": PAPER | {"_compiled"},
    "_solver": PAPER | {"_compiled", "_system", "_auto"},
    "_auto": PAPER | {"_compiled", "_system", "_solver"},
}


def imported(path):
    """The dotted names within the package that a file imports."""
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = package[: len(package) - node.level + 1]
            module = node.module.split(".") if node.module else []
            yield from (".".join([*base, *module, alias.name]) for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_imports_point_one_way(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/*.py")]
    used = {name.split(".")[0] for path in paths for name in imported(path)}
    assert used
    assert used - {part} <= ALLOWED[part]


def test_the_experiments_use_one_door():
    used = {name for path in PACKAGE.glob("_experiments/*.py") for name in imported(path)}
    inner = {name for name in used if name.startswith(("_auto", "_compiled", "_solver", "_system"))}
    assert inner == {"_solver.stopwatch.Stopwatch", "_solver.stopwatch.Track"}
