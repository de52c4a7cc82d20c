"""What the Snakefile needs beyond rules: a tidy config, lists of code files, and a lock."""

from __future__ import annotations

import contextlib
import re
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from . import DEFAULTS

PACKAGE = Path(__file__).parent.parent
RESERVED = ("table1", "momentum", "claims", "provenance")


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


def code(*patterns: str) -> list[str]:
    """List files of the package. Snakemake reruns a job only for an edit to a declared input."""
    return sorted(str(path) for pattern in patterns for path in PACKAGE.glob(pattern))


def solver_code() -> list[str]:
    """List the files that the runs depend on."""
    folders = "_algebra", "_basics", "_compiled", "_solver", "_stages", "_system"
    return code("[!_]*.py", *(f"{folder}/*.py" for folder in folders), "_experiments/runs.py")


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
            sys.exit(f"error: {error}")
        print(f"done in {time.perf_counter() - start:.1f} s", file=log)


def lock(folder: str) -> IO[str]:
    """Keep other runs out of a folder for as long as the returned file is open.

    Unlike Snakemake's lock, this one ends with its process, so a killed run just resumes.
    """
    import fcntl

    Path(folder).mkdir(parents=True, exist_ok=True)
    file = Path(folder, ".lock").open("w")  # noqa: SIM115 (open is the point)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise RuntimeError(f"another run is already working in {folder}") from None
    except OSError:  # a network file system without locks
        pass
    return file
