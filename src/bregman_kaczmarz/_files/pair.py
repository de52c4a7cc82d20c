"""A and b from two files, as the command needs them: matched, and with an account of both."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from .._numbers import Matrix
from .labels import CountingLineError
from .read import read
from .reading import Reading


class Pair(NamedTuple):
    """A and b, a line on what was read for each, and the doubts."""

    A: Matrix
    b: Matrix
    account: list[str]
    doubts: list[str]


def read_pair(paths: dict[str, str | None], readings: dict[str, Reading]) -> Pair:
    """Read both. If they name the same rows in different orders, b follows A."""
    values: dict[str, Matrix] = {"A": _read(paths["A"], readings["A"]), "b": None}
    if paths["b"] is not None:
        values["b"], readings["b"] = _read_b(paths["b"], readings["b"], values["A"].shape[0])
    account = [_account(key, paths[key], values[key], readings[key]) for key in "Ab" if paths[key]]
    doubts = [
        _for_flags(f"{paths[key]}: {doubt}", key) for key in "Ab" for doubt in readings[key].doubts
    ]

    paddings = [readings[key].padding for key in "Ab"]
    if paddings[0] != paddings[1] and sum(paddings[0]) == sum(paddings[1]):
        doubts.append(
            "A and b have rows of empty cells at different ends, which were skipped; "
            "if those are missing values, the other rows no longer match"
        )

    ours, theirs = readings["A"].labels or [], readings["b"].labels or []
    if ours != theirs and sorted(ours) == sorted(theirs):
        if len(set(ours)) < len(ours):
            raise ValueError("A and b name their rows in different orders, and some names repeat")
        place = {label: i for i, label in enumerate(theirs)}
        values["b"] = values["b"][[place[label] for label in ours]]
        account.append("The rows of b were put in the order of A's, by their names.")
    elif ours != theirs and set(ours) & set(theirs):
        doubts.append("A and b name their rows differently; they were matched by position")
    return Pair(values["A"], values["b"], account, doubts)


def _read(path: str | None, reading: Reading) -> Matrix:
    try:
        return read(str(path), reading)
    except ValueError as error:
        raise ValueError(_for_flags(str(error), reading.usual)) from error.__cause__


def _read_b(path: str, reading: Reading, rows: int) -> tuple[Matrix, Reading]:
    try:
        return _read(path, reading), reading
    except ValueError as error:
        if not isinstance(error.__cause__, CountingLineError):
            raise
        for header in True, False:  # a leading 0 is data if A has a row for it
            anew = dataclasses.replace(reading, header=header, skipped=[], doubts=[])
            if len(b := _read(path, anew)) == rows:
                return b, anew
        raise


def _account(key: str, path: str | None, value: Matrix, reading: Reading) -> str:
    shape = " x ".join(map(str, value.shape)) if value.ndim == 2 else f"{len(value)} numbers"
    form = f" as {reading.form}" if reading.form else ""
    skipped = list(reading.skipped)
    if any(reading.padding):
        skipped.append("empty rows ({} above, {} below)".format(*reading.padding))
    return f"Read {key} from {path}{form}: {shape}; skipped {', '.join(skipped) or 'nothing'}."


def _for_flags(message: str, key: str) -> str:
    for option in "header", "index":
        message = message.replace(f"set {option} to", f"pass --{key}-{option} yes or no to")
    return message.replace("by its name", f"with --{key}-name").replace(
        "set triplets to", "pass --A-triplets"
    )
