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
    with contextlib.closing(book):
        sheets = {sheet.title: sheet for sheet in book.worksheets if _is_used(sheet, reading)}
        text, cells = io.StringIO(), 0
        for row in sheets[reading.choose(sheets)].values:
            cells += len(row)
            check_bytes(8 * cells, reading.max_bytes)
            text.write("".join(f"{_cell(value)};" for value in row) + ";\n")
    return text.getvalue()


def _is_used(sheet: Any, reading: Reading) -> bool:
    check_bytes(8 * (sheet.max_row or 0) * (sheet.max_column or 0), reading.max_bytes)
    return any(value is not None for row in sheet.values for value in row)


def _cell(value: Any) -> str:
    text = "" if value is None else " ".join(str(value).replace(";", " ").replace('"', "'").split())
    return f'"{text}"' if text.startswith(("#", "%")) else text  # a sheet has no comments
