"""Excel's .xlsx. A sheet becomes delimited text, so that the same rule finds its labels."""

from __future__ import annotations

import contextlib
import io
import warnings
import zipfile
from typing import IO, Any

from .extras import optional
from .limits import check_bytes
from .reading import Reading


def is_spreadsheet(stream: IO[bytes]) -> bool:
    """Tell whether a zip archive is a workbook."""
    with zipfile.ZipFile(stream) as archive:
        return "xl/workbook.xml" in archive.namelist()


def as_text(stream: IO[bytes], reading: Reading) -> str:
    """Return the sheet that is asked for, with semicolons between its cells."""
    openpyxl = optional("openpyxl", "a spreadsheet", "export a CSV file")
    with zipfile.ZipFile(stream) as archive:
        check_bytes(sum(item.file_size for item in archive.infolist()), reading.max_bytes)
    with warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(stream, read_only=True)
    with contextlib.closing(book), contextlib.closing(formulas):
        title = reading.choose(
            sheet.title for sheet in formulas.worksheets if _is_used(sheet, reading)
        )
        text, cells = io.StringIO(), 0
        for row, typed in zip(book[title].rows, formulas[title].values, strict=True):
            cells += len(row)
            check_bytes(8 * cells, reading.max_bytes)
            _check_calculated(row, typed)
            text.write("".join(f"{_cell(cell.value)};" for cell in row) + ";\n")
    return text.getvalue().replace("\u2212", "-")


def _check_calculated(row: tuple[Any, ...], typed: tuple[Any, ...]) -> None:
    """Refuse a formula whose number was never stored, which would pass for an empty cell."""
    for cell, formula in zip(row, typed, strict=True):
        if formula is not None and cell.value is None and cell.data_type == "n":
            raise ValueError(
                f"the formula in {cell.coordinate} was never calculated; "
                "open the file in a spreadsheet program and save it"
            )


def _is_used(sheet: Any, reading: Reading) -> bool:
    check_bytes(8 * (sheet.max_row or 0) * (sheet.max_column or 0), reading.max_bytes)
    return any(value is not None for row in sheet.values for value in row)


def _cell(value: Any) -> str:
    text = "" if value is None else " ".join(str(value).replace(";", " ").replace('"', "'").split())
    return f'"{text}"' if text.startswith(("#", "%")) else text  # a sheet has no comments
