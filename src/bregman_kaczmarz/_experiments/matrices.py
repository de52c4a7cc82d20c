"""The matrix of an experiment, and a note on whether it is real, a stand-in or missing."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .. import problems
from .._files.read import read_matrix
from .._files.write import atomic, write_text
from .._numbers import Matrix
from .download import UNREADABLE, UnavailableError, digest, fetch, on_offer


def sources(config: Mapping[str, Any], name: str) -> list[str]:
    """Return where to look for a SuiteSparse matrix, in order."""
    download = config["download"]
    places = [config["data"], os.environ.get("SUITESPARSE_MIRROR"), download["collection"]]
    if download["collection"]:  # without it, the run is meant to stay offline
        places.append(download.get("also", {}).get(name))
    return [place for place in places if place]


def _expected(manifest: str, name: str) -> Mapping[str, Any]:
    return tomllib.loads(Path(manifest).read_text(encoding="utf-8")).get(name, {})


def _advice(name: str, data: str, error: UnavailableError) -> str:
    if UNREADABLE in str(error):
        what = f"To supply it, convert {name}.mat to MATLAB's -v7 format and save it as"
    else:
        what = f"To supply it, save the collection's {name}.mat as"
    return (
        f"{name} could not be had. {what} {data}/{name}.mat, or set SUITESPARSE_MIRROR to a folder "
        f"or URL that holds {name}.mat, and run again. Tried {error}."
    )


def prepare(
    spec: Mapping[str, Any], config: Mapping[str, Any], manifest: str
) -> tuple[Matrix | None, dict[str, Any]]:
    """Return the matrix that `spec` describes, and its note. Gaussian ones are drawn per trial."""
    if "gaussian" in spec:
        return None, {"title": "Gaussian", "state": "random", "shape": spec["gaussian"]}
    note: dict[str, Any] = {"state": "real"}
    if "fan_beam" in spec:
        size, step, rays = (spec["fan_beam"][key] for key in ("size", "angle_step", "rays"))
        A = problems.fan_beam(size, np.arange(0, 360, step), rays, spec["fan_beam"]["distance"])
        note["title"] = "fan beam"
    elif "ct" in spec:
        size, views, rays = (spec["ct"][key] for key in ("size", "views", "rays"))
        A = problems.fan_beam(size, 1 + np.arange(views) * 360 / views, rays)
        note["title"] = f"CT {size}², {views} views"
    elif "file" in spec:
        A, note["title"] = read_matrix(spec["file"]), Path(spec["file"]).name
    else:
        name = spec["suitesparse"]
        note["title"] = name.partition("/")[2]
        patience = {key: config["download"][key] for key in ("retries", "timeout")}
        try:
            A = fetch(name, sources(config, name), _expected(manifest, name), **patience)
        except UnavailableError as error:
            note |= {"warning": _advice(name, config["data"], error), "rejected": error.rejected}
            if config["strict"]:
                raise UnavailableError(note["warning"]) from None
            if "stand_in" not in spec:
                return None, note | {"state": "missing"}
            A = problems.spline_fit(**spec["stand_in"], seed=config["seed"])
            note["state"] = "stand-in"
    return A, note | {"shape": list(A.shape), "sha256": digest(A)}


def save(A: Matrix | None, note: Mapping[str, Any], matrix_path: str, note_path: str) -> None:
    """Write the result of `prepare`."""
    with atomic(matrix_path) as scratch:
        if sparse.issparse(A):
            sparse.save_npz(scratch, A, compressed=False)
        else:
            np.savez(scratch, A=np.zeros(0) if A is None else A)
    write_text(note_path, json.dumps(note, indent=2) + "\n")


def read_note(path: str | Path) -> dict[str, Any]:
    """Read the note that `save` wrote."""
    return json.loads(Path(path).read_text(encoding="utf-8"))


def load(matrix_path: str, note_path: str) -> Matrix | tuple[int, int] | None:
    """Return the matrix, the shape of a Gaussian one, or None if it is missing."""
    note = read_note(note_path)
    if note["state"] == "missing":
        return None
    return tuple(note["shape"]) if note["state"] == "random" else read_matrix(matrix_path)


def warning(note_path: str | Path) -> str | None:
    """Return what the user should know about a matrix that could not be had."""
    note = read_note(note_path) if Path(note_path).exists() else {}
    if "warning" not in note:
        return None
    shown = "show a stand-in" if note["state"] == "stand-in" else "are empty"
    return f"WARNING: the panels of {note['title']} {shown}. {note['warning']}"


def attempt(
    note_path: str, spec: Mapping[str, Any], config: Mapping[str, Any], manifest: str
) -> int:
    """Count the tries at a matrix. Snakemake makes another whenever the count goes up."""
    note = read_note(note_path) if Path(note_path).exists() else {}
    made, name = note.get("attempt", 0), spec.get("suitesparse")
    if "warning" not in note or name is None:
        return made
    places, rejected = sources(config, name), note.get("rejected", ())
    if config["strict"] or on_offer(name, places, _expected(manifest, name), rejected):
        return made + 1
    return made
