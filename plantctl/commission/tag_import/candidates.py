"""An offered tag as the matcher sees it: its block and parameter, its words, its boiler and its kind of unit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from opcua_config.units import FACTORS, PRESSURE, conversions, spelling
from plantctl.commission.tag_import.offered import OfferedTag
from plantctl.commission.tag_import.vocabulary import BOILER_WORDS, Reading, opening_words, read, read_description
from plantctl.historian.roles import is_unit, unaccented

_BOILER = f"(?:{BOILER_WORDS.replace(' ', '|')})"
_NUMBER = r"(?:n[or]?\.?|#)"
_COMPASS = "north|south|east|west"
_END = r"(?![a-z\d])"
_NAMED = re.compile(
    rf"{_BOILER}[ _-]*{_NUMBER}? ?(\d{{1,3}})(?![\d#])(?! ?(?:t/?p?h|bar|psi|%|-?element))"
    rf"|{_BOILER}[ _-]*((?-i:[A-H])|{_COMPASS}){_END}"
    rf"|(?<![a-z])(?:{_NUMBER} ?(\d{{1,3}})|({_COMPASS}))[ _-]*{_BOILER}",
    re.IGNORECASE,
)
_ABBREVIATED = re.compile(rf"(?<![a-z\d%])(?:b|k|unit ?)(\d{{1,2}}){_END}", re.IGNORECASE)  # B2_LT101
_AREA = re.compile(r"(\d{1,3})[-_]?[A-Z]{2}")  # 2LIC101
# A function block's parameters, as Foundation Fieldbus and the DCSs that follow it name them.
_PARAMETERS = {
    "rout_in": "rout.?in",
    "rout_out": "rout.?out",
    "rcas_in": "rcas.?in",
    "rcas_out": "rcas.?out",
    "actual": "mode(?:.?blk)?.?act(?:ual)?|act(?:ual)?.?mode",
    "target": "mode(?:.?blk)?.?t(?:ar)?ge?t|t(?:ar)?ge?t.?mode",
    "pv": "pv(?:_out)?",
    "sp": "sp|sv",
    "out": "out|op|mv|cv",
}
_PARAMETER = re.compile(
    r"(?P<block>.+?)[._/\\: ](?:{})(?:[./#](?:[fa]_)?(?:cv|value))?".format(
        "|".join(f"(?P<{name}>{pattern})" for name, pattern in _PARAMETERS.items())
    ),
    re.IGNORECASE,
)
_INPUT_BLOCK = re.compile(r"(?<![A-Z])([LPF]I?T|AI)[-_]?\d+[A-Z]?$")  # whose output is the measurement
_UNIT_SUFFIX = re.compile(r"[_ ](mm|pct|percent|[km]pa[ag]?|bar[ag]?|psi[ag]?|tph|kpph|kg_?[sh]|t_h)$", re.IGNORECASE)
_LONGEST_NAME = 300
_OTHER_QUANTITIES = {
    "volume flow": re.compile(r"(m3|l|gal|tons?)/(s|min|h)|gpm"),
    "water column": re.compile(r"(mm|in|inch|inches|cm|m)(h2o|wc|wg|ca|ce|ws)"),
    "amount": re.compile(r"t|tons?|tonnes?|kg|k?lb|m3|gal"),
}


def boiler_of(tag: OfferedTag) -> str:
    return boiler_in(tag.description, tag.name)


@lru_cache(maxsize=4096)
def boiler_in(*texts: str) -> str:
    """A boiler's number or letter, as "Boiler 2" or B2 gives it. Empty if the texts do not say."""
    plain = [unaccented(text[:300]) for text in texts]
    found = (pattern.search(text) for pattern in (_NAMED, _ABBREVIATED) for text in plain)
    return next((_plain(match[match.lastindex or 0]) for match in found if match), "")


def area_of(tag: OfferedTag) -> str:
    """The number that opens an instrument's name. It may be a boiler's, or that of what the boilers share."""
    found = _AREA.match(tag.name)
    return _plain(found[1]) if found else ""


def boiler_meant(flag: str) -> str:
    return boiler_in(flag) or _plain(flag.strip())


def _plain(name: str) -> str:
    return (name.lstrip("0") or name[-1:]).title()


@dataclass(frozen=True, eq=False)
class Candidate:
    tag: OfferedTag
    block: str
    parameter: str  # a key of _PARAMETERS, or none
    segments: tuple[Reading, ...]  # its folders, and then its own name
    description: Reading
    aside: frozenset[str]  # unknown words that its description has in brackets or after a comma
    boiler: str
    quantity: str  # our unit for it, or what else it measures, or none if that cannot be told

    @property
    def meanings(self) -> frozenset[str]:
        return self.description.meanings.union(*(segment.meanings for segment in self.segments))

    @property
    def unknown(self) -> frozenset[str]:
        return self.description.unknown.union(*(segment.unknown for segment in self.segments))


def candidate(tag: OfferedTag) -> Candidate:
    name = tag.name[-_LONGEST_NAME:]
    found = _PARAMETER.fullmatch(name)
    block, parameter = (found["block"], str(found.lastgroup)) if found else (name, "")
    if parameter == "out" and (_INPUT_BLOCK.search(block) or tag.wire_type == "Boolean"):
        parameter = "pv"
    *folders, own = re.split(r"[./\\:#]", block)
    # What stands above the boiler is the site, whatever it is called.
    start = max(
        (at for at, text in enumerate(folders) if "boiler" in read(text).meanings or boiler_in(text)), default=0
    )
    segments = [*map(read, folders[start:]), read(_UNIT_SUFFIX.sub("", own))]
    if parameter in ("sp", "out"):
        segments[-1] |= read(parameter)
    description, aside = read_description(tag.description)
    return Candidate(tag, block, parameter, tuple(segments), description, aside, boiler_of(tag), _quantity(tag.unit))


def candidates(offered: Iterable[OfferedTag]) -> list[Candidate]:
    found = [candidate(tag) for tag in offered if tag.holds_one_number]
    found = [each for each in found if each.meanings or each.parameter]
    # A word that opens both the drum's level and a steam flow is the name of the mill or its boiler.
    of_drum, of_steam = (
        {word for each in found if subject <= each.meanings for word in _opening(each)}
        for subject in ({"drum", "level"}, {"steam", "flow"})
    )
    names = of_drum & of_steam
    return [_knowing(each, names & _opening(each)) if names & each.unknown else each for each in found]


def _opening(each: Candidate) -> frozenset[str]:
    return opening_words(each.tag.name) | opening_words(each.tag.description)


def _knowing(each: Candidate, words: set[str]) -> Candidate:
    description, *segments = (
        part._replace(unknown=part.unknown - words) for part in (each.description, *each.segments)
    )
    return replace(each, description=description, segments=tuple(segments))


@lru_cache(maxsize=1024)
def _quantity(unit: str) -> str:
    spelt = spelling(unit[:40])
    ours = (name for name in FACTORS if spelt in FACTORS[name] or (name == PRESSURE and spelt in conversions(name)))
    others = (name for name, pattern in _OTHER_QUANTITIES.items() if pattern.fullmatch(spelt))
    return next(ours, "") or next(others, "") or ("other" if is_unit(spelt) else "")
