"""The signals that a boiler's record may hold, and how to tell them by their names and their units."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from opcua_config import units
from opcua_config.units import Conversion, conversions, spelling

# Recognised only so that they are never mistaken for a name, or for no unit at all.
_OTHER_UNITS = re.compile(
    r"°.|deg[cf]|(mm|in|inch|inches|cm|m)(h2o|wc|wg|hg|ca|ce|ws)|(m3|l|ml|gal|tons?)/(s|min|h)|gpm|rpm|[km]w|ma|hz|ms|s|sec|min|h"
)


# "in" and "m" are units only where no other word could stand.
_MAY_BE_A_UNIT = re.compile(
    r"(?i)(?:^|[(\[:=\d]|\bin|\bunits?)\s*(in|m)\s*(?:$|[)\],;])|%|(?<![a-z/])(?!in\b)[a-z][a-z/]+2?"
)
_SYNONYMS = {
    "level": "lvl lev lt li lit lic lica nivel niveau niva livello fullstand",
    "drum": "tambor tubulao ballon domo trommel",
    "steam": "stm vapor vapeur dampf",
    "feed": "feedwater fw bfw fdw",
    "flow": "flw flowrate vazao caudal debit",
    "pressure": "press pres pressao presion pression druck",
    "receiver": "header rcvr",
    "vent": "venting letdown",
    "valve": "vlv opening position pos",
    "tripped": "trip offline",
    "running": "online",
}
_MEANING = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}
_FILLER = re.compile(r"boiler|value|val|pv|water|rate|measured|meas|avg|average")
_BESIDE_A_ROLE = (
    "vented demand applied blr caldeira caldera kessel chaudiere plant unit main transmitter sensor signal actual raw"
    " filtered mean comp compensated selected left right of the de do da del du agua eau ft fi fit fic pt pi pit pic"
)
_KNOWN = {*_SYNONYMS, *_BESIDE_A_ROLE.split()}
_CODE = re.compile(r"(?<![A-Za-z])(?:[A-Za-z]{1,4}(?=-?\d)|[A-D](?![A-Za-z]))")  # B1, FT102, and transmitter A
_NOT_MEASURED = re.compile(
    r"sp|sv|set|setpoint|target|ref|op|out|output|cv|mv|cmd|command|mode|alarm|al|hi|high|lo|low|hh|ll|limit"
    r"|min|max|sd|std|error|err|ready|remote|total|temp|temperature"
    r"|tank|deaerator|da|hopper|chute|juice|bin|condensate|hotwell|oil|log"
)


@dataclass(frozen=True)
class Quantity:
    unit: str  # what values are converted to
    examples: str
    scales: Mapping[str, Conversion]  # by spelling
    possible: tuple[float, float]  # beyond this, a value is a fault code

    def conversion(self, unit: str) -> Conversion | None:
        return self.scales.get(spelling(unit))


_SAME = Conversion(1.0)
_UNMARKED_PRESSURES = {unit: Conversion(factor) for unit, factor in units.FACTORS[units.PRESSURE].items()}

# A level in percent becomes mm only with the transmitter's span, which the reader applies.
LEVEL = Quantity("mm", "mm, cm, m, in, ft, percent", conversions("mm") | {"%": _SAME}, (-5000, 5000))
FLOW = Quantity("kg/s", "kg/s, kg/h, t/h, lb/h, klb/h", conversions("kg/s"), (-50, 2000))
# A site must say gauge or absolute. A record that does not is taken as absolute, with a remark.
PRESSURE = Quantity(
    "kPa",
    "kPa, MPa, bar, psi, kg/cm2; add g for gauge, as in barg",
    conversions(units.PRESSURE) | _UNMARKED_PRESSURES,
    (50, 30_000),
)
OPENING = Quantity("%", "percent, fraction", conversions("%"), (-25, 125))
STATE = Quantity("", "0/1", dict.fromkeys(("", "0/1", "bool", "boolean"), _SAME), (0, 1))


def is_unit(text: str) -> bool:
    unit = spelling(text)
    known = any(unit in quantity.scales for quantity in (LEVEL, FLOW, PRESSURE, OPENING))
    return known or bool(_OTHER_UNITS.fullmatch(unit))


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit of `Level (mm)`, `Level [mm] avg`, `level_mm`, `LevelMm` or `Steam flow, t/h`."""
    label, unit = _split_bracketed_unit(label)
    if unit:
        return label, unit
    for boundary in re.finditer(r"(?:\s+in)?[\s_,./:-]+|(?<=[a-z])(?=[A-Z%])", label[:200]):
        if boundary.start() and is_unit(unit := label[boundary.end() :]):
            return label[: boundary.start()], unit
    return label, ""


def _split_bracketed_unit(label: str) -> tuple[str, str]:
    label = unicodedata.normalize("NFKC", label)  # full-width brackets, and signs such as ㎜
    for bracket in re.finditer(r"\(((?:[^()]|\([ag]\))*)\)|\[([^\]]*)\]", label):
        if is_unit(unit := bracket[1] or bracket[2] or ""):
            return f"{label[: bracket.start()].strip()} {label[bracket.end() :].strip()}".strip(" _"), unit
    return label, ""


def stated_unit(in_unit_row: str, heading: str, *notes: str) -> str:
    """A column's unit. A dash states none, and two that disagree make one that only a flag can settle."""
    if not spelling(in_unit_row):
        return next(filter(None, (split_unit(label)[1] for label in (heading, *notes))), "")
    in_heading = _split_bracketed_unit(heading)[1]  # without brackets, it may be just the end of a name
    if not in_heading:
        return in_unit_row
    vaguer, fuller = sorted((in_heading, in_unit_row), key=lambda unit: len(spelling(unit)))
    agree = spelling(fuller) in (spelling(vaguer) + reference for reference in ("", "a", "g"))  # bar, and barg
    return fuller if agree else f"{in_heading} or {in_unit_row}"


def other_unit_in(texts: Iterable[str], quantity: Quantity) -> str:
    """The first of these texts that names a unit of the quantity, other than the one that would be assumed."""
    for text in texts:
        for found in _MAY_BE_A_UNIT.finditer(text[:1000]):
            word = re.sub(r"(?i)^centimet(re|er)s?$", "cm", found[found.lastindex or 0])
            if quantity.conversion(word) and spelling(word) != spelling(quantity.unit.split()[0]):
                return text
    return ""


@dataclass(frozen=True)
class Role:
    label: str
    quantity: Quantity
    tag: str | None  # in the tag list, and so in recordings
    names: tuple[str, ...]  # the words that a name must have; a name that has no others is a sure match
    unless: str = ""


IN_CONTROL = "InControl"  # a column of our own exports, and no tag

ROLES = {
    "level": Role("level", LEVEL, "DrumLevel", ("drum level", "level"), "valve"),
    "steam": Role("steam flow", FLOW, "SteamFlow", ("steam flow", "steam"), "valve pressure vent vented demand level"),
    "feedwater": Role(
        "feedwater flow", FLOW, "FeedwaterFlow", ("feed flow", "feed"), "valve pressure pump level applied"
    ),
    "pressure": Role("drum pressure", PRESSURE, "DrumPressure", ("drum pressure", "pressure"), "receiver feed"),
    "receiver": Role("receiver pressure", PRESSURE, "ReceiverPressure", ("receiver pressure", "receiver"), "flow"),
    "demand": Role("steam demand", FLOW, None, ("steam demand", "demand"), "feed fuel firing"),
    "vent": Role("vented steam", FLOW, None, ("vent flow", "vent steam", "vent", "vented"), "valve applied"),
    "steam_valve": Role("steam valve", OPENING, "SteamValve.Applied", ("steam valve", "steam valve applied"), "vent"),
    "letdown_valve": Role("let-down valve", OPENING, "LetDown.Applied", ("vent valve", "vent applied", "vent"), "flow"),
    "tripped": Role("trip", STATE, "Tripped", ("tripped",), "pump fan crusher mill"),
    "in_control": Role("time in control", STATE, IN_CONTROL, ("in control", "feed remote")),
    "running": Role("running state", STATE, None, ("running",), "pump fan crusher mill feeder"),
}


def words_of(name: str) -> list[str]:
    """`B1.DrumLevel_PV` has the words b, drum, level and pv."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(name)).casefold())


def is_ruled_out(name: str, role: Role) -> bool:
    words = _meanings(name)
    others = words.difference(*map(str.split, role.names))
    return bool(words & set(role.unless.split())) or any(map(_NOT_MEASURED.fullmatch, others))


def likeness(name: str, role: Role) -> int:
    """3 if the name is the role's, 2 if it has all of its words, 1 if it has the main one and no strange one, or 0."""
    if is_ruled_out(name, role):
        return 0
    words, names = _meanings(name), [set(name.split()) for name in role.names]
    if words in names and not {"lt", "li", "lit", "lic", "lica"} & set(words_of(name)):
        return 3
    if role.quantity is STATE:  # anything in a mill can trip or run
        return 0
    if names[0] <= words:
        return 2
    # One word proves little: VelVent is a wind speed, and a furnace has a pressure too. Folders may be called anything.
    parts = [_meanings(_CODE.sub(_if_meant, part)) for part in re.split(r"[./\\:](?![a-z]\b)", name)]
    own = next((part for part in reversed(parts) if part & _KNOWN), set())
    return int(any(name <= words for name in names) and own <= _KNOWN)


def _meanings(name: str) -> set[str]:
    text = " ".join(words_of(name)).replace("let down", "letdown").replace("on line", "online")
    text = re.sub(r"\b(drum|steam|feedwater|feed|receiver)(level|flow|pressure|valve)\b", r"\1 \2", text)
    return {_MEANING.get(word, word) for word in text.split() if not _FILLER.fullmatch(word)}


def _if_meant(code: re.Match[str]) -> str:
    return code[0] if _meanings(code[0]) & _KNOWN else " "


def name_key(name: str) -> str:
    """`Steam (kg/s)` and `steam_kg_s` are one name."""
    return re.sub(r"[\W_]", "", name.casefold().replace("%", "pct"))


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
