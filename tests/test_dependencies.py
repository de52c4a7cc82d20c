"""What the package imports is declared, in pyproject.toml and in the files that follow it."""

import ast
import re
import sys
import tomllib

import yaml
from oracles import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
PACKAGE = ROOT / "src/bregman_kaczmarz"
EXTRA_OF_FOLDER = {"_experiments": "pipeline", "_files": "files"}


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported(path):
    """The modules that a file imports, by a statement or through the readers' `optional`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom(level=0):
                yield node.module
            case ast.Call(func=ast.Name(id="optional"), args=[ast.Constant(value=module), *_]):
                yield module


def test_every_import_from_outside_is_declared():
    """That another dependency happens to install it is not enough."""
    seen, undeclared = set(), {}
    for path in PACKAGE.rglob("*.py"):
        outside = {module.partition(".")[0] for module in imported(path)}
        outside -= {*sys.stdlib_module_names, PACKAGE.name}
        extra = EXTRAS.get(EXTRA_OF_FOLDER.get(path.relative_to(PACKAGE).parts[0]), [])
        if missing := outside - names(PROJECT["dependencies"] + extra):
            undeclared[path.name] = missing
        seen |= outside
    assert undeclared == {}
    assert names(PROJECT["dependencies"] + EXTRAS["files"]) <= seen


def test_every_dependency_is_pinned_by_its_version_alone():
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    assert [pin for pin in pins if not re.fullmatch(r"[\w-]+==[\w.]+( ; [^/]+)?", pin)] == []
    assert names(PROJECT["dependencies"]).union(*map(names, EXTRAS.values())) <= names(pins)


def test_the_conda_environment_is_in_step_with_pyproject():
    wanted = PROJECT["dependencies"] + EXTRAS["pipeline"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = [name.replace("qdldl-python", "qdldl") for name in conda]
    assert set(conda) == {*wanted, f"python{PROJECT['requires-python']}", "pip"}
    assert pip == {"pip": ["-e ."]}
