"""Turns a CSV, TSV or XLSX file, however it was saved, into rows of text with their line numbers.

Nothing here knows about time or numbers, so it also serves for lists of tags.
"""

import contextlib
import csv
import io
import itertools
import re
import stat
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TextIO

from plantctl.userio.errors import InputError
from plantctl.userio.files import encoding_of, note_input

SIZE_LIMIT_BYTES = 2_000_000_000
LINE_LIMIT_CHARS = 1_000_000
ROW_LIMIT = 25_000_000
HEAD_ROWS = 500
_FOOTER_ROWS = 20
_START_BYTES = 65_536
_HEAD_CHARS = 2_000_000
_BLOCK_CHARS = 4_000_000
_CELL_LINES = 50
_EMPTY_ROW = re.compile(r'^(?:[ \t;,|]|"")++$', re.MULTILINE)
_END = "\x1a"
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ENCODING_NAMES = {"utf_8_sig": "UTF-8", "cp1252": "Latin-1"}
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as XLSX or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"SQLite format 3\0": "is a database, not a table of text",
}


class Row(NamedTuple):
    line: int
    cells: list[str]  # without surrounding spaces


@dataclass(frozen=True)
class Sheet:
    """A table in a file. `head` has its first rows that are not empty."""

    path: Path
    encoding: str  # or "xlsx"
    separator: str
    head: list[Row]
    worksheet: str | None = None
    vendor: str = ""  # what it is, if a vendor's form has to be rewritten as a plain table
    rewrite: Callable[[Iterator[Row]], Iterator[Row]] | None = None

    def rewritten(self, rewrite: Callable[[Iterator[Row]], Iterator[Row]]) -> "Sheet":
        head = list(itertools.islice(rewrite(self.rows()), HEAD_ROWS))
        if not head:
            raise InputError(f"is {self.vendor} without any values", self.path)
        return replace(self, head=head, rewrite=rewrite)

    @property
    def description(self) -> str:
        vendor = self.vendor and f", {self.vendor}"
        if self.encoding == "xlsx":
            return f"XLSX, sheet {self.worksheet}{vendor}"
        encoding = _ENCODING_NAMES.get(self.encoding, self.encoding[:6].upper().replace("_", "-"))
        return f"{encoding} text separated by {_SEPARATORS.get(self.separator, repr(self.separator))}{vendor}"

    def rows_expected(self) -> float:
        """A rough count, for showing progress."""
        sample = "".join(self.separator.join(row.cells) + "\n" for row in self.head)
        sample_bytes = len(sample) // 2 if self.encoding == "xlsx" else len(sample.encode(self.encoding, "replace"))
        return len(self.head) * self.path.stat().st_size / sample_bytes

    def rows(self) -> Iterator[Row]:
        """Every row that is not empty, streamed."""
        return self.rewrite(self._as_saved()) if self.rewrite else self._as_saved()

    def elsewhere(self) -> list[str]:
        """The last rows, and the first of a workbook's other sheets."""
        if self.encoding != "xlsx":
            (block,) = deque(text_blocks(self.path, self.encoding), 1)
            return block.rstrip().rsplit("\n", _FOOTER_ROWS)[1:]
        from plantctl.historian.workbook import worksheet_heads

        heads = worksheet_heads(self.path, SIZE_LIMIT_BYTES)
        rows = [cells for name, head in heads.items() if name != self.worksheet for cells in head]
        return [" ".join(cells) for cells in (*rows, *(row.cells for row in deque(self._as_saved(), _FOOTER_ROWS)))]

    def _as_saved(self) -> Iterator[Row]:
        if self.encoding == "xlsx":
            from plantctl.historian.workbook import worksheet_rows

            return _filled(worksheet_rows(self.path, self.worksheet))
        lines = itertools.chain.from_iterable(map(io.StringIO, text_blocks(self.path, self.encoding)))
        return split_rows(lines, self.separator, self.path)


def open_sheet(
    path: Path,
    limit_bytes: int = SIZE_LIMIT_BYTES,
    worksheet: str | None = None,
    how_to_choose: str = "Save the one to read alone",
) -> Sheet:
    """Look at the start of a file to find how it was saved. Its content decides, never its name."""
    start = _start_of(path, limit_bytes)
    if start.startswith(b"PK\x03\x04"):
        from plantctl.historian.workbook import choose_worksheet, worksheet_rows

        worksheet = choose_worksheet(path, worksheet, limit_bytes, how_to_choose)
        head = list(itertools.islice(_filled(worksheet_rows(path, worksheet)), HEAD_ROWS))
        sheet = Sheet(path, "xlsx", ",", head, worksheet)
    else:
        whole = max((end for end in range(0, len(start), 4) if start[end] < 0x80), default=0)  # cuts no character
        encoding = (encoding_of(start[:whole] if len(start) == _START_BYTES else start) or "utf_8").replace(
            "utf_8", "utf_8_sig"
        )
        blocks = {line: io.StringIO(text).readlines() for line, text in _first_blocks(path, encoding)}
        lines = list(itertools.islice(filter(str.strip, itertools.chain(*blocks.values())), HEAD_ROWS))
        sample = "".join(lines)[:10_000]
        if len(re.findall("[\x01-\x08]|(?<![A-Za-z])\ufffd", sample)) > 0.02 * len(sample):
            raise InputError("is not a text file", path)
        separator = _separator_of(lines)
        rows = (row for line, block in blocks.items() for row in split_rows(block, separator, path, line))
        sheet = Sheet(path, encoding, separator, list(itertools.islice(rows, HEAD_ROWS)))
    if not sheet.head:
        raise InputError("is empty", path)
    return sheet


def _first_blocks(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Each with its first line's number. An HMI may fill a log with empty rows ahead of time, and they do not count."""
    line, filled_chars = 1, 0
    for block in text_blocks(path, encoding, _HEAD_CHARS):
        text = _EMPTY_ROW.sub("", block)
        if filled := text.strip("\n"):
            yield line + len(text) - len(text.lstrip("\n")), filled + "\n"
        line += block.count("\n")
        filled_chars += len(text) - text.count("\n")
        if filled_chars > _HEAD_CHARS // 2:
            return
        if line > ROW_LIMIT:
            raise InputError(f"has more than the limit of {ROW_LIMIT:,} rows; export a part of it", path)


def text_blocks(path: Path, encoding: str, block_chars: int = _BLOCK_CHARS) -> Iterator[str]:
    """The file in pieces of whole lines, each line ended by a plain newline."""
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            while block := file.read(block_chars):
                rest = file.readline(LINE_LIMIT_CHARS)
                if len(rest) == LINE_LIMIT_CHARS:
                    raise InputError(f"has a line longer than the limit of {LINE_LIMIT_CHARS:,} characters", path)
                block += rest
                if block.count('"') % 2:  # the cut may have fallen inside a cell of several lines
                    block += _to_closing_quote(file)
                # A power cut leaves NULs in a log, and DOS ended a file with Ctrl-Z.
                yield block.rstrip("\0\x1a").replace("\0", "\ufffd")
    except UnicodeError:
        raise InputError("is not a text file, or is cut short", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def _to_closing_quote(file: TextIO) -> str:
    text = ""
    for _ in range(_CELL_LINES):
        text += file.readline(LINE_LIMIT_CHARS)
        if text.count('"') % 2:
            break
    return text


def _start_of(path: Path, limit_bytes: int) -> bytes:
    note_input(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"is {kind}, not a file", path)
        if status.st_size > limit_bytes:
            raise InputError(f"is larger than the limit of {limit_bytes:,} bytes; export a part of it", path)
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    for signature, cause in _NOT_TABLES.items():
        if start.startswith(signature):
            raise InputError(cause, path)
    return start


_QUOTED_CELL = re.compile(r'(?<![^\s,;|=])"(?:[^"]|"")*+"')  # which may span lines


def _separator_of(lines: list[str]) -> str:
    """The separator that splits the most lines, and then into the most cells."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):  # Excel's hint
        return stated[1]
    uncommented = [line for line in lines if not line.startswith("#")]
    lines = uncommented if len(uncommented) > 1 else lines
    unquoted = _QUOTED_CELL.sub("x", "\n".join(line.rstrip("\n") for line in lines))
    lines = unquoted.split("\n")

    def score(separator: str, lines: list[str]) -> tuple[int, float]:
        counts = [count for line in lines if (count := line.count(separator))]
        return len(counts), statistics.median(counts or [0])

    scores = {separator: score(separator, lines) for separator in "\t;|"}
    if 2 * max(scores.values())[0] >= len(lines):  # beside another separator, 1,5 is a number
        scores[","] = score(",", [re.sub(r"(?<=\d),(?=\d)", "", line) for line in lines])
    else:
        scores[","] = score(",", lines)
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best][0] < 2 and score(" ", [line.strip() for line in lines])[0] > max(scores[best][0], 1):
        return " "
    return best if scores[best][0] else ","


def split_rows(lines: Iterable[str], separator: str, path: Path, first_line: int = 1) -> Iterator[Row]:
    if separator == " ":
        lines = map(str.strip, lines)
    # The csv module lets an open quote swallow the rest of a file; it would swallow this last line too.
    reader = csv.reader(itertools.chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = first_line
    with contextlib.suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            next_line = first_line + reader.line_num
            if next_line > line + 1 and (next_line > line + _CELL_LINES or cells[-1].endswith(_END)):
                break
            cells = [cell.strip() for cell in cells]
            if any(cells) and not (line == 1 and cells[0].casefold().startswith("sep=")):
                yield Row(line, cells)
            line = next_line
    raise InputError("has a cell that does not end; is a quotation mark left open?", path, line)


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    return (Row(line, cells) for line, cells in rows if any(cells))
