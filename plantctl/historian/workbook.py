"""The cells of an XLSX workbook as text."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import openpyxl

from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.files import note_input

_UNPACKED_LIMIT_BYTES = 500_000_000
_ROW_LIMIT = 1_048_576  # Excel's own
_COLUMN_LIMIT, _CELL_LIMIT_CHARS = 16_384, 32_767  # likewise
_SHEET_LIMIT_CHARS = 120_000_000
_ROWS_SAMPLED = 30
_ROWS_SEARCHED = 10_000
Heads = dict[str, list[list[str]]]  # the first rows of each visible sheet
_ROW_LIMIT_BYTES = 4_000_000  # a row or a shared text, which the parser holds whole
_SHARED_LIMIT_BYTES = 100_000_000
_PART_LIMIT_BYTES = 20_000_000  # the styles and the like, which it also holds whole
_CHUNK_BYTES = 100_000
_ROW_END = re.compile(rb"(?:</|:)(?:row|si)>")
_NEVER_READ = re.compile(r"calcChain|/(media|embeddings|pivotCache|drawings|model)/|\.bin$")


def choose_worksheet(path: Path, wanted: str | None, limit_bytes: int, how_to_choose: str) -> str:
    """The sheet asked for, or else the only one that holds a table."""
    if wanted is None:
        return only_table(path, worksheet_heads(path, limit_bytes), how_to_choose)
    with _workbook(path, 20 * limit_bytes) as workbook:
        names = {sheet.title.casefold(): str(sheet.title) for sheet in workbook.worksheets}
    if wanted.casefold() not in names:
        raise InputError(f"has no sheet {wanted!r}. {did_you_mean(wanted, names.values())}", path)
    return names[wanted.casefold()]


def worksheet_heads(path: Path, limit_bytes: int) -> Heads:
    with _workbook(path, 20 * limit_bytes) as workbook:
        return {str(sheet.title): _head(sheet) for sheet in workbook.worksheets if sheet.sheet_state == "visible"}


def only_table(path: Path, heads: Heads, how_to_choose: str) -> str:
    """Cover sheets and notes are passed over."""
    sizes = {name: sum(sum(map(bool, cells)) > 1 for cells in head) for name, head in heads.items()}
    tables = [name for name, size in sizes.items() if 2 * size > max(sizes.values())] or list(sizes)[:1]
    if len(tables) != 1:
        raise InputError(f"has tables on several sheets ({', '.join(tables)}). {how_to_choose}", path)
    return tables[0]


def worksheet_rows(path: Path, name: str | None) -> Iterator[tuple[int, list[str]]]:
    with _workbook(path, _UNPACKED_LIMIT_BYTES) as workbook:
        characters = 0
        for line, cells in enumerate(_cells(workbook[name]), start=1):
            texts = [_text(cell) for cell in cells]
            if (characters := characters + sum(map(len, texts))) > _SHEET_LIMIT_CHARS:
                raise InputError(f"has more than the limit of {_SHEET_LIMIT_CHARS:,} characters; save it as CSV", path)
            if line > _ROW_LIMIT:
                raise InputError(f"has more than the limit of {_ROW_LIMIT:,} rows", path)
            yield line, texts


@contextmanager
def _workbook(path: Path, limit_bytes: int) -> Iterator[Any]:
    note_input(path)
    limit_bytes = min(limit_bytes, _UNPACKED_LIMIT_BYTES)
    try:
        with path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                require_within_limits(path, archive, limit_bytes)
            with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield workbook
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        raise InputError(f"is not a readable XLSX workbook ({error})", path) from None


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some exporters state a wrong size, which would cut the table short
    for cells in sheet.iter_rows():
        if len(cells) > _COLUMN_LIMIT:
            raise ValueError(f"a row has more than the limit of {_COLUMN_LIMIT:,} cells")
        yield cells


def _head(sheet: Any) -> list[list[str]]:
    rows = ([_text(cell) for cell in cells] for cells in itertools.islice(_cells(sheet), _ROWS_SEARCHED))
    return list(itertools.islice(filter(any, rows), _ROWS_SAMPLED))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, int | float) and cell.number_format.endswith("%") and not cell.number_format.endswith("\\%"):
        return f"{value * 100:.12g}%"  # as the sheet shows it
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if len(text := str(value)) > _CELL_LIMIT_CHARS:
        raise ValueError(f"cell {cell.coordinate} has more than the limit of {_CELL_LIMIT_CHARS:,} characters")
    return text.strip()


# Refuses a small workbook that would unpack into more than memory holds, before any parser sees it.


def require_within_limits(path: Path, archive: zipfile.ZipFile, limit_bytes: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > limit_bytes:
        raise InputError(f"unpacks to more than the limit of {limit_bytes:,} bytes; save it as CSV", path)
    for member in archive.infolist():
        name = member.filename
        if member.file_size <= _ROW_LIMIT_BYTES or _NEVER_READ.search(name):
            continue
        is_sheet, is_shared = "worksheets/" in name, "sharedstrings" in name.lower()
        if (is_sheet or is_shared) and _has_a_long_row(archive, member):
            raise InputError(f"{name} has a row or a cell of more than the limit of {_ROW_LIMIT_BYTES:,} bytes", path)
        most_bytes = limit_bytes if is_sheet else _SHARED_LIMIT_BYTES if is_shared else _PART_LIMIT_BYTES
        if member.file_size > most_bytes:
            raise InputError(f"{name} unpacks to more than the limit of {most_bytes:,} bytes; save it as CSV", path)


def _has_a_long_row(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    row_bytes = 0
    with archive.open(member) as part:
        while row_bytes <= _ROW_LIMIT_BYTES and (chunk := part.read(_CHUNK_BYTES)):
            row_bytes = 0 if _ROW_END.search(chunk) else row_bytes + len(chunk)
    return row_bytes > _ROW_LIMIT_BYTES
