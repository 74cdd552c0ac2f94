"""A table of tags under its headings. Each vendor's reader says which headings are its own."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from plantctl.commission.tag_import.vocabulary import plainest
from plantctl.historian.numerals import readings
from plantctl.historian.roles import unaccented
from plantctl.historian.rows import Row
from plantctl.userio.errors import InputError

Headings = Mapping[str, str]  # for each field, the keys of its headings, best first
HEADER_WITHIN_ROWS = 30
COMMON_HEADINGS = {
    "name": "tagname name tag tagno tagnumber tagid symbol item itemname point pointname variable browsename"
    " signaltagnumber signalname variablenname nome nombre nom",
    "type": "datatype type wiretype datentyp tipo",
    "unit": "engunits engunit engineeringunits engineeringunit unit units eu uom einheit unidade unidad unite",
}
_COMMENT = re.compile(
    r"(tag|point|item)?(description|descriptor|desc|comments?|text|service)(description)?"
    r"|signalname|kommentar|beschreibung|descricao|descripcion|comentario|commentaire"
)
_LANGUAGE = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\)|[ _-][a-z]{2}-[A-Z]{2}|[ _-][A-Z]{2})$")
_PROSE = re.compile(r"[^\W\d_]{3} +[^\W\d_]{2}")
_NO_VALUE = "<No Value>"  # TIA Portal's empty cell
_ROWS_SAMPLED = 500


class UnreadableNumber(ValueError):
    """Says which cell, and why."""


def heading_key(heading: str) -> str:
    return re.sub(r"[^a-z]", "", unaccented(heading).casefold())


def columns_of(header: Row, headings: Headings) -> dict[str, int]:
    keys = [heading_key(cell) for cell in header.cells]
    found = {field: [keys.index(key) for key in known.split() if key in keys] for field, known in headings.items()}
    return {field: places[0] for field, places in found.items() if places}


def comment_columns(header: Row) -> list[int]:
    """`Comment`, and `Comment [de-DE]` for each language. English comes first."""
    found = [at for at, cell in enumerate(header.cells) if _COMMENT.fullmatch(heading_key(_LANGUAGE.sub("", cell)))]
    return sorted(found, key=lambda at: not re.search(r"(?i)[^a-z]en", header.cells[at]))


@dataclass(frozen=True)
class Entry:
    """One row, by field."""

    cells: Mapping[str, str]
    description: str
    line: int

    def __getitem__(self, field: str) -> str:
        return self.cells.get(field, "")

    def span(self, low: str, high: str) -> tuple[tuple[float, float] | None, str]:
        """The range between two cells, or else a note that quotes them. A draft can do without it."""
        try:
            ends = (number(low), number(high)) if low or high else None
        except UnreadableNumber as error:
            return None, f"Its range on line {self.line} was not read: {error}."
        return ((min(ends), max(ends)) if ends and ends[0] != ends[1] else None), ""


@dataclass(frozen=True)
class Table:
    path: Path
    header: Row
    rows: Sequence[Row]
    headings: Headings

    def entries(self) -> Iterator[Entry]:
        """The rows that name a tag. A later header begins a section with columns of its own."""
        header, names = self.header, set(self.headings["name"].split())
        columns, comments = columns_of(header, self.headings), comment_columns(header)
        for row in self.rows:
            if any(_as_key(cell) in names for cell in row.cells) and _is_header(row, self.headings):
                header, columns, comments = row, columns_of(row, self.headings), comment_columns(row)
                continue
            width = len(header.cells)
            if any(row.cells[width:]):
                raise InputError(f"has {len(row.cells)} cells, but the header has {width}", self.path, row.line)
            cells = ["" if cell == _NO_VALUE else cell for cell in row.cells] + [""] * (width - len(row.cells))
            if cells[columns["name"]] and row.cells != header.cells:
                fields = {field: cells[at] for field, at in columns.items()}
                yield Entry(fields, plainest([cells[at] for at in comments]), row.line)

    def remarks(self) -> list[str]:
        used = {*columns_of(self.header, self.headings).values(), *comment_columns(self.header)}
        unread = [at for at in range(len(self.header.cells)) if at not in used and self._looks_like_comments(at)]
        return [
            f"Column {self.header.cells[at] or at + 1!r} looks like comments, and was passed over."
            " To have it read, head it Description."
            for at in unread
        ]

    def _looks_like_comments(self, at: int) -> bool:
        """Words that differ from row to row, as those of a setting do not."""
        cells = [
            cell for row in self.rows[:_ROWS_SAMPLED] for cell in row.cells[at:][:1] if cell not in ("", _NO_VALUE)
        ]
        return 2 * len({cell for cell in cells if _PROSE.search(cell)}) > len(cells)


def _as_key(cell: str) -> str:
    """As `heading_key`, but quick, and nothing for a name such as Tag1."""
    return cell.casefold().replace(" ", "").replace("_", "")


def _is_header(row: Row, headings: Headings) -> bool:
    known = {*columns_of(row, headings).values(), *comment_columns(row)}
    return len(known) > 1 and not any(map(readings, row.cells))


def find_table(path: Path, rows: Sequence[Row], headings: Headings) -> Table:
    """Under the row, near the top, that has the most of these headings."""
    start = header_index(rows, headings)
    if start is None:
        first = ", ".join(filter(None, rows[0].cells))
        cause = f"has no header with a column of names, such as Tag Name, Name or Tag. It starts with {first!r:.80}"
        raise InputError(cause, path, rows[0].line)
    return Table(path, rows[start], rows[start + 1 :], headings)


def header_index(rows: Sequence[Row], headings: Headings) -> int | None:
    known = {
        at: len(columns) + len(comment_columns(row))
        for at, row in enumerate(rows[:HEADER_WITHIN_ROWS])
        if "name" in (columns := columns_of(row, headings))
    }
    best = max(known, key=known.__getitem__, default=0)
    return next((at for at in known if at == best or _heads_a_section(rows, at, headings)), None)


def _heads_a_section(rows: Sequence[Row], at: int, headings: Headings) -> bool:
    """A title may have such words too, but no tags under it."""
    below = rows[at + 1 : at + 2]
    return _is_header(rows[at], headings) and any(
        len(row.cells) == len(rows[at].cells) > 2 and not _is_header(row, headings) for row in below
    )


def has_heading(rows: Sequence[Row], keys: str) -> bool:
    return any(heading_key(cell) in keys.split() for row in rows[:HEADER_WITHIN_ROWS] for cell in row.cells)


def number(text: str) -> float:
    values = sorted(set(readings(text).values()))
    if len(values) > 1:
        raise UnreadableNumber(f"{text} could be {values[0]:g} or {values[1]:g}; write it as one of those")
    if not values or not math.isfinite(values[0]):
        raise UnreadableNumber(f"{text!r:.60} is not a number")
    return values[0]


def is_writable(access: str) -> bool | None:
    """From RO, R/W, Read Only and the like."""
    key = heading_key(access)
    return True if re.search("write|^r?wo?$", key) else False if re.fullmatch("r|ro|read(only)?", key) else None


def is_true(cell: str) -> bool | None:
    return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}.get(cell.casefold())
