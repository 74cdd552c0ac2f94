"""Which entries of a quality column mean good. Each historian has its own codes."""

import re
from collections.abc import Mapping

_GOOD = re.compile(r"(opc_?quality_?)?(good.*|ok|valid|normal|g|gut|bueno|bom|bon)", re.IGNORECASE)
_BAD = re.compile(
    r"bad|uncertain|questionable|doubtful|invalid|suspect|stale|error|fail|fault|time ?out|offline|no ?data"
    r"|not ?(good|conn)|comm|^[bue]$",
    re.IGNORECASE,
)
_UA_NOT_GOOD = 0xC000_0000  # the two severity bits of an OPC UA status code
_DA_GOOD = 0xC0  # the two quality bits of classic OPC


def is_quality_word(text: str) -> bool:
    return bool(_GOOD.fullmatch(text) or _BAD.search(text))


def good_by_convention(entries: set[str], heading: str) -> set[str] | None:
    """The entries that mean good, or None where no convention tells. An empty cell raises no doubt."""
    stated = entries - {""}
    if stated and {entry.casefold() for entry in stated} <= {"true", "false"}:
        good = "false" if re.search("(?i)questionable|substituted", heading) else "true"
        return {""} | {entry for entry in stated if entry.casefold() == good}
    codes = {entry: code for entry in stated if (code := _code(entry)) is not None}
    good_words = {entry for entry in stated if _GOOD.fullmatch(entry)}
    if good_words or any(0xC0 <= code & 0xFFFF <= 0xFF and not code & _UA_NOT_GOOD for code in codes.values()):
        classic = {entry for entry, code in codes.items() if code & _DA_GOOD == _DA_GOOD and code >= 0}
        return {""} | good_words | classic
    if any(code & _UA_NOT_GOOD for code in codes.values() if abs(code) > 0xFFFF):
        return {""} | {entry for entry, code in codes.items() if not code & _UA_NOT_GOOD}
    undecided = {entry for entry in stated if not _BAD.search(entry)}
    is_plain = not undecided or (len(undecided) == 1 and "" not in entries and not any(codes.values()))
    return {""} | undecided if is_plain else None


def good_by_majority(counts: Mapping[str, int]) -> str | None:
    """With codes of a site's own, the one that nearly all rows carry."""
    commonest = max(counts, key=lambda entry: counts[entry])
    return commonest if counts[commonest] >= 0.8 * sum(counts.values()) else None


def _code(entry: str) -> int | None:
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", entry):
        return int(entry, 16)
    whole = re.fullmatch(r"(-?[0-9]{1,10})([.,]0+)?", entry)
    return int(whole[1]) if whole else None
