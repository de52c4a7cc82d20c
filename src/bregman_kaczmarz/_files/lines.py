"""Delimited text as lines of cells. The lines are cut anew on each pass, to save memory."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

SAMPLE = 1000  # lines at each end that show the delimiter, the margins and the header
SAMPLE_SIZE = 2**20  # characters at which a sample of long lines stops
SPARE = 10  # lines that it then still takes, so that it has some rows
BLOCK = 2**16  # characters that are handled at once, and stay in the processor's cache
_EMPTY = ' \t,;"'  # all that a line of empty cells holds
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_CUT_OFF = re.compile(r"(?=.*\.)[-+\d.eE]+([,;][-+\d.eE]+)+\n[-+\d.eE]+")  # a row, then one number
# Not comments: a cell such as #DIV/0!, and a row that starts with a label such as #2.
_COMMENT = re.compile(r"\s*(sep=.\s*$|[#%]+(\s|$)|[#%](?!\w[\w/]*[!?]|N/A)[^,;\t]*$)")


class Line(NamedTuple):
    """A line that is not blank."""

    number: int
    cells: list[str]
    quoted: bool


class Block(NamedTuple):
    """Some whole lines: the number of the first, and their place in the text."""

    number: int
    place: slice


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark. Any code page will do without one: digits are ASCII."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
    if any(chr(control) in text for control in range(9)):
        raise ValueError("it is not Matrix Market, .mat, .npy, .npz or delimited text")
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.rstrip("\x1a").replace("\u2212", "-").replace("\xa0", " ")


class Lines:
    """The lines of a text, without the empty margins that spreadsheets add.

    `depth` is how many lines at each end are sampled.
    """

    def __init__(self, text: str, decimal: str | None, vector: bool) -> None:
        # A lone "" is a blank line before a header, but elsewhere pandas' missing value.
        self.text = re.sub(r'""(?<!."")(?=\n\s*"?[^\W\d])', "", text) if '"' in text else text
        self.blocks = list(_blocks(self.text))
        sizes = itertools.accumulate(len(line) for _, line in self._filled(SAMPLE))
        fitting = next((i for i, size in enumerate(sizes) if size > SAMPLE_SIZE), SAMPLE)
        self.depth = min(fitting + SPARE, SAMPLE)
        ends = {*self._filled(self.depth), *self._filled(self.depth, step=-1)}
        sample = [line for _, line in sorted(ends)]
        self.delimiter = _delimiter(sample, decimal, vector)
        used = {i for line in sample for i, cell in enumerate(self._cut(line)) if cell} or {0}
        self.start, self.stop = min(used), max(used) + 1

    def _raw(self, blocks: Iterable[Block], comments: bool = False) -> Iterator[tuple[int, str]]:
        for block in blocks:
            for number, line in enumerate(self.text[block.place].split("\n"), block.number):
                if line.strip(" ") and bool(_COMMENT.match(line)) == comments:
                    yield number, line

    def _filled(self, count: int, step: int = 1) -> Iterator[tuple[int, str]]:
        """Yield the first lines that hold something, or with a `step` of −1 the last."""
        lines = (line for block in self.blocks[::step] for line in [*self._raw([block])][::step])
        return itertools.islice((line for line in lines if line[1].strip(_EMPTY)), count)

    def padding(self, blocks: Iterable[Block], top: int, first: int) -> tuple[int, int]:
        """Count the rows of empty cells between lines `top` and `first`, and after `first`."""
        empty = (number for number, line in self._raw(blocks) if not line.strip(_EMPTY))
        after = Counter(number > first for number in empty if number > top)
        return after[False], after[True]

    def comments(self, blocks: Iterable[Block]) -> Iterator[Line]:
        """Yield the comments, cut as if they were rows."""
        return (Line(n, self._cut(line), False) for n, line in self._raw(blocks, comments=True))

    def _cut(self, line: str) -> list[str]:
        if '"' in line:
            line = line.strip(" ") if self.delimiter == " " else line
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        return [cell.strip() for cell in cells]

    def within(self, blocks: Iterable[Block]) -> Iterator[Line]:
        """Yield the lines that are no comments."""
        for number, line in self._raw(blocks):
            cells = self._cut(line)
            if not any(cells[: self.start] + cells[self.stop :]):  # else its width will show
                cells = cells[self.start : self.stop]
            if cells:
                filled = max(sum(map(bool, cells)), 1)
                yield Line(number, cells, quoted=line.count('"') >= 2 * filled)


def _blocks(text: str) -> Iterator[Block]:
    """Cut at the ends of lines. The first blocks are short, so that few rows share the header's."""
    number, start = 1, 0
    while start < len(text):
        stop = text.find("\n", start + min(start, BLOCK)) + 1 or len(text)
        yield Block(number, slice(start, stop))
        number, start = number + text.count("\n", start, stop), stop


def _delimiter(lines: list[str], decimal: str | None, vector: bool) -> str:
    """Take the delimiter from the last line, where no title can mislead; " " is any space."""
    last = re.sub(r'"[^"]*"', "", lines[-1]) if lines else ""
    if len(lines) > 1 and _CUT_OFF.fullmatch(f"{lines[-2]}\n{last}"):
        last = lines[-2]
    mark = next((mark for mark in ";\t|," if mark in last), " ")
    if mark not in ", " or decimal == ".":
        return mark
    body = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    words = (word for line in body for word in line.split())
    if not any("," in line for line in body) or not all(map(_COMMA_NUMBER.fullmatch, words)):
        return mark
    # Every comma could be a decimal mark: 1,5 is one number or two.
    header = None if lines[0].strip() == body[0] else lines[0]
    if decimal == "," or any(" " in line or "," not in line for line in body):
        return " "
    if header and "," in header:
        return ","
    if header and vector and len(body) > 1:
        return " "
    if vector or header or any(re.search(r",0\d|^-0,|,\d{7}", line) for line in body):
        raise ValueError(
            f"{body[0]!r} may be two columns or one number with a decimal comma; "
            "set decimal to '.' or ','"
        )
    return ","
