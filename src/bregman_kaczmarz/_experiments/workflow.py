"""What the Snakefile needs beyond rules: a tidy config, digests of the code, and locks."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import time
import traceback
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import DEFAULTS, own_rules

PACKAGE = Path(__file__).parent.parent
RESERVED = ("table1", "momentum", "claims", "provenance")
CT = "_ct"  # no user's experiment can have this name


def tidy(value: Any, key: str = "") -> Any:
    """Drop entries set to null, and read 1e-6 and 1e5, which YAML leaves as text, as numbers."""
    if isinstance(value, dict):
        return {str(k): tidy(v, k) for k, v in value.items() if v is not None}
    if isinstance(value, list):
        return [tidy(item) for item in value]
    if isinstance(value, str) and key not in ("file", "title", "data", "results", "output"):
        if re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d+)?", value):
            return int(float(value)) if float(value).is_integer() else float(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


def experiments(config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the experiments with their defaults filled in."""
    return {name: DEFAULTS | spec for name, spec in config["experiments"].items()}


def figures(config: dict[str, Any]) -> dict[str, list[str]]:
    """Return each figure's experiments. An experiment in no figure gets one of its own."""
    listed: dict[str, list[str]] = config["figures"]
    placed = {name for names in listed.values() for name in names}
    for name in (placed | set(config["momentum"]["problems"])) - set(config["experiments"]):
        raise ValueError(f"config: {name!r} is used in a figure, but is not among the experiments")
    own = {name: [name] for name in config["experiments"] if name not in placed}
    for name in (set(own) & set(listed)) | (set(own | listed) & set(RESERVED)):
        raise ValueError(f"config: the name {name!r} belongs to another output; choose a new one")
    return listed | own


def problems(config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the experiments, and the CT scan that only the studies use."""
    scan = config.get("studies", {}).get("ct")
    if scan is None:
        return experiments(config)
    return experiments(config) | {CT: DEFAULTS | {"ct": scan, "image": scan["size"]}}


def chosen(config: dict[str, Any], section: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Lay a section's changes over the problems that it names. Those that are gone drop out."""
    known = problems(config)
    return {name: ours(known[name]) | more for name, more in section.items() if name in known}


def ours(spec: dict[str, Any]) -> dict[str, Any]:
    """Return an experiment as the claims and the studies run it, which a rule must not change.

    The title goes too: a run does not depend on it, and the report would not escape it.
    """
    dropped = ("title", "methods") if own_rules.listed(spec) else ("title",)
    return {key: value for key, value in spec.items() if key not in dropped}


def beside_rules(specs: dict[str, dict[str, Any]]) -> dict[str, dict[str, dict[str, Any]]]:
    """Split each experiment that has a rule into one for each method, under a name for its file.

    So an edit to a rule reruns no other method. Each rule is loaded here, before any job starts.
    """
    parts: dict[str, dict[str, dict[str, Any]]] = {}
    for name, spec in specs.items():
        for method in spec["methods"] if own_rules.listed(spec) else ():
            key, part = method, ours(spec) | {"methods": [method], "beside_rule": True}
            if own_rules.is_rule(method):
                key, part["sha256"] = f"rule_{checksum(method)}", own_rules.load(method).sha256
            parts.setdefault(name, {})[key] = part
    return parts


def checksum(value: Any) -> str:
    """Return a short digest. As a parameter, it reruns a job when the value changes."""
    return f"{zlib.crc32(repr(value).encode()):08x}"


def code(*patterns: str) -> str:
    """Return a digest of files of the package."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return checksum([path.read_bytes() for path in paths])


def solver_code(*more: str) -> str:
    """Return a digest of the files that the runs depend on."""
    folders = "_auto", "_compiled", "_solver", "_system"
    own = (
        f"_experiments/{name}.py"
        for name in ("__init__", "trials", "stopwatch", "own_rules", *more)
    )
    top = "[!_]*.py", "_checks.py", "_numbers.py", "_options.py", "_solve.py"
    return code(*top, *(f"{folder}/*.py" for folder in folders), *own)


def quote_the_interpreter() -> None:
    """Mend Snakemake 9, whose scripts fail if the path of Python holds a space or a bracket."""
    from snakemake.script import PythonScript

    execute = PythonScript._execute_cmd

    def quoted(self: Any, cmd: str, **values: Any) -> Any:
        return execute(self, cmd.replace("{py_exec} ", "{py_exec:q} "), **values)

    PythonScript._execute_cmd = quoted


@contextlib.contextmanager
def logged(path: str) -> Iterator[None]:
    """Send a job's messages to its log. A failure also gets one line on the terminal."""
    start = time.perf_counter()
    with Path(path).open("w", encoding="utf-8") as log:
        try:
            with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
                yield
        except Exception as error:
            traceback.print_exc(file=log)
            sys.exit(f"error: {error} (the traceback is in {path})")
        print(f"done in {time.perf_counter() - start:.1f} s", file=log)


def lock(*folders: str) -> None:
    """Keep other runs out of these folders.

    Unlike Snakemake's lock, this one ends with its process, so a killed run just resumes.
    """
    import fcntl

    for folder in {Path(folder).resolve() for folder in folders}:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RuntimeError(f"another run is already working in {folder}") from None
        except OSError:  # a network file system without locks
            pass
