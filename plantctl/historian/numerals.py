"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import math
import re
from collections.abc import Iterable

# These patterns also run in polars, so they use no look-around.
SPACING = "[ '’\u00a0\u202f\u2009]"
WITH_POINT = r"[-+]?(?:\d+\.?\d*|\.\d+|[1-9]\d{0,2}(?:,\d\d\d?)*,\d{3}(?:\.\d*)?)(?:[eE][-+]?\d+)?"
WITH_COMMA = r"[-+]?(?:\d+,?\d*|,\d+|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?)(?:[eE][-+]?\d+)?"
SPACED = rf"[-+]?\d{{1,3}}(?:{SPACING}\d{{3}})+(?:[.,]\d*)?"

_FORMS = {".": re.compile(WITH_POINT, re.ASCII), ",": re.compile(WITH_COMMA, re.ASCII)}
_SPACED = re.compile(SPACED)


def readings(text: str) -> dict[str, float]:
    """What the text means with each decimal mark that fits it. 1,234 has two readings; a word has none."""
    text = text.replace("−", "-").removeprefix("'")
    if _SPACED.fullmatch(text):
        text = re.sub(SPACING, "", text)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that the cells prove, or that goes with the separator. None if it is open."""
    marks_seen: set[str] = set()
    proven: set[str] = set()
    for cell in cells:
        found = readings(cell)
        if len(found) == 1:
            proven.update(found)
        if found:
            marks_seen.update({".", ","} & set(cell))
    if proven:
        return proven.pop() if len(proven) == 1 else None
    if marks_seen == {","} and separator == ";":
        return ","
    return "." if marks_seen == {"."} else None


def parse_number(text: str, mark: str | None) -> float:
    """A finite number. The ValueError for anything else says what is wrong with the text."""
    found = readings(text)
    value = found.get(mark or ".", found.get(".", found.get(",", math.nan)))
    if not math.isfinite(value):
        raise ValueError(f"is {text!r:.40}, not a number" if text else "is empty")
    if mark is None and "," in text and len(set(found.values())) > 1:
        raise ValueError(f"is {text!r}, which may mean {found[',']:g} or {found['.']:g}")
    return value
