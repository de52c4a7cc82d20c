"""Neither the state of the cache nor the user's own use of Numba spoils a solve."""

import ast
import errno
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from bregman_kaczmarz._compiled import jit
from bregman_kaczmarz._compiled.jit import kernel

PACKAGE = Path(jit.__file__).parent.parent


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def comes_from_the_cache():
    """Call a kernel for the first time, as a new process would."""

    @kernel
    def twice(x):
        return 2 * x

    assert twice(21) == 42
    return bool(twice.stats.cache_hits)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.99])
def test_a_file_that_is_cut_off_is_a_miss_and_heals(files, kept, cache):
    assert not comes_from_the_cache()
    (path,) = cache.rglob(files)
    os.truncate(path, int(kept * path.stat().st_size))
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


@pytest.mark.parametrize("failing", ["makedirs", "replace"])
def test_a_full_disk_is_a_miss(failing, cache, monkeypatch):
    def full(*args, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, failing, full)
        assert not comes_from_the_cache()
    assert not any(path.is_file() for path in cache.rglob("*"))
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def imported_files(path):
    """The files of the package that a file imports from."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            if name.partition(".")[0] == PACKAGE.name:
                place = PACKAGE.parent.joinpath(*name.split("."))
                files = place.with_suffix(".py"), place.parent.with_suffix(".py")
                yield next(filter(Path.exists, files), place.parent / "__init__.py")


def test_the_stamp_covers_every_module_that_a_kernel_imports_from():
    """Otherwise an edit to that module would leave the old code in the cache."""
    imports = {path: set(imported_files(path)) for path in PACKAGE.rglob("*.py")}
    compiled = [
        path
        for path, files in imports.items()
        if path.parent.name == "_compiled" or Path(jit.__file__) in files
    ]
    needed = set().union(*(imports[path] for path in compiled))
    assert PACKAGE / "_numbers.py" in needed
    assert needed - set(jit._SOURCES) == set()


@pytest.mark.slow
def test_complex_products_round_alike_whoever_compiles_first():
    code = """
import sys, numba, numpy
from bregman_kaczmarz._compiled.jit import inline
ours, theirs = inline(lambda u, v: u * v), numba.njit(error_model="numpy")(lambda u, v: u * v)
calls = {"ours": numba.njit(lambda u, v: ours(u, v)), "theirs": theirs}
pairs = numpy.random.default_rng(0).standard_normal((20, 4)).view(complex)
products = {name: [calls[name](u, v) for u, v in pairs] for name in sys.argv[1:]}
print(products["ours"], products["theirs"])
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", code, *order])
        for order in (["ours", "theirs"], ["theirs", "ours"])
    )
    assert first == second


def test_without_the_compiler_iterates_runs_and_solve_says_why_not():
    code = """
import numpy, pytest, scipy.sparse, bregman_kaczmarz as bk
A, b, x = bk.problems.gaussian(12, 4, 2)
for M, unit in (A, 1), (scipy.sparse.csr_array(A), 1), (1j * A, 1j):
    *_, last = bk.iterates(M, unit * b, max_steps=300)
    assert numpy.allclose(last.x, x)
    for method in "rem", "sweep":
        with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT is set.*unset it"):
            bk.solve(M, b, method=method)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
