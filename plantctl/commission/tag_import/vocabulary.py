"""What the words in a tag's name or description mean, in English, Portuguese, Spanish, German and French.

The vocabulary is closed. A mill has endless things that are not its boiler's drum, so an unknown word counts
against a tag: "Steam flow" is ours, and "Distillery steam flow" is not.
"""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

from plantctl.historian.roles import is_unit, unaccented

BOILER_WORDS = "boiler blr caldeira caldera kessel chaudiere"
_MEANINGS = {
    "boiler": f"{BOILER_WORDS} bms",
    "drum": "drum drm tubulao tambor domo trommel ballon",
    "receiver": "receiver rcvr recv header hdr manifold coletor colector cabezal verteiler sammler collecteur",
    "steam": "steam stm vapor dampf frischdampf vapeur",
    "water": "water wtr agua wasser eau",
    "feed": "feed alimentacao alimentacion alimentation alimentaire speise",
    "feedwater": "feedwater fw bfw fdw",
    "letdown": "letdown vent prds",
    "level": "level lvl lev lt lit lic lica li nivel niveau fullstand stand",
    "pressure": "pressure press pres prs pt pit pic pica pressao presion druck pression",
    "flow": "flow flw flowrate flowmeter ft fit fic vazao caudal flujo menge durchfluss debit",
    "valve": "valve vlv fv fcv pcv lcv throttle valvula ventil vanne",
    "setpoint": "setpoint sp setpt target consigna sollwert consigne",
    "output": "output out op cv mv co saida salida stellgrosse sortie",
    "applied": "applied",
    "command": "command cmd",
    "remote": "remote rem external ext plantctl apc",
    "request": "request req",
    "ready": "ready rdy",
    "heartbeat": "heartbeat hb watchdog wd",
    "echo": "echo",
    "tripped": "tripped trip disparo desarme declenchement",
    "mft": "mft",
    "healthy": "healthy",
    "selected": "selected select sel median voted selecionado seleccionado",
    "compensated": "compensated comp corrected compensado",
    "raw": "raw uncompensated uncomp counts",
    "status": "status sts state flag mode alarm alarms alm alarme alarma",
    "system": "plc dcs hmi scada",
    # Of another thing than ours. Unknown words count against a tag too, but these do so wherever they stand.
    "elsewhere": "tank deaerator da hotwell condensate blowdown cbd spray attemperator desuperheater sootblower"
    " sootblowing soot pump bfp fan motor vfd feeder screw conveyor furnace fuel gas oil air flue ash dosing"
    " chemical turbine tg evaporator pan heater dryer filter juice mud lp mp exhaust startup aux auxiliary"
    " tanque desaerador bomba behalter pumpe",
    # About a signal, and not the signal.
    "about": "average averaged avg hi lo hh ll hihi lolo high low limit lim max min maximum minimum total tot totalizer"
    " totaliser totalized sum count daily hourly day hour shift quality fault fail failure bad error"
    " err deviation dev gain kp ki kd bias offset scale factor deadband delay time timer ramp trend sim simulated"
    " simulation substitute forced manual man auto enable bypass reset ack test spare old switch temperature temp tt"
    " differential diff dp conductivity ph speed feedforward ff alto baixo bajo grenzwert storung",
}
_FILLER = (
    "the of in at on to from for and is has no nr main live hp common plant unit master safety process actual act"
    " current measured measurement meas value val pv scaled eu eng signal transmitter xmtr tx sensor meter indication"
    " indicator analog analogue input ai control controller ctrl pid loop element mass rate outlet opening active"
    " primary secondary redundant feedback working by operator"
    " upper top reading variable filtered superheated superheater economiser economizer relay line"
    " left right east west north south side lhs rhs db data tag tags io"
    " de do da del la el du des der im istwert valor transmissor transmisor principal geral"
)
_MEANING_OF = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_FILLERS = set(_FILLER.split())
_PHRASES = {
    r"\b(let|feed|set|heart|start|blow) (down|water|point|beat|up)\b": r"\1\2",
    r"\bf w\b": "fw",
    r"\b(dp|d p) (cell|transmitter)": "",  # how a level or a flow is measured
    r"\bto (exhaust|lp|mp) (?=letdown|prds)|\b((?:letdown|prds)(?: valve)?) to (?:exhaust|lp|mp)\b": r"\2",
    r"\b((?:level|lvl) )(?:average|avg)d?\b|\b(?:average|avg)d? (?=drum)": r"\1selected ",  # of its transmitters
    r"\bmaster fuel trip\w*": "mft",
    r"\bhigh pressure (?=steam|header)": "hp ",
    r"\blow pressure (?=steam|header)": "lp ",
    r"\bsteam range\b": "steam header",
    r"\b(pressure|density) (?=compensated|corrected)": "",
    r"\b(one|two|three|single) (?=element)": "",
    r"\bda (?=cald|agua)": "",  # elsewhere it is the deaerator
    r"\b(bagasse|wood|biomass|coal|gas|oil|power)( fired)? (?=boiler)": "",
}
_PART = "|".join(sorted((word for word in _MEANING_OF if len(word) > 2 or word in ("fw", "sp")), key=len, reverse=True))
_COMPOUND = re.compile(f"({_PART})({_PART})({_PART})?")  # DRUMLEVEL, Speisewassermenge
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_A-Za-z]+")
_CODE = re.compile(r"(?<![A-Za-z])[A-Za-z]{1,4}(?=[-_]?\d)")  # XA100, K7, Ch2
_INDICATOR = re.compile(r"(?<![A-Za-z])([FP])I(?=[-_]?\d\d)")  # without its number, PI is a kind of controller
_LONGEST_TEXT = 500


class Reading(NamedTuple):
    meanings: frozenset[str]
    unknown: frozenset[str]

    def __or__(self, other: "Reading") -> "Reading":
        return Reading(self.meanings | other.meanings, self.unknown | other.unknown)


@lru_cache(maxsize=65536)
def read(text: str) -> Reading:
    text = unaccented(text[:_LONGEST_TEXT].replace("ß", "ss"))
    text = _INDICATOR.sub(r"\1T", text)
    codes = {code.casefold() for code in _CODE.findall(text)}
    spaced = " ".join(_WORD.findall(text)).casefold()
    for phrase, replacement in _PHRASES.items():
        spaced = re.sub(phrase, replacement, spaced)
    words = [part for word in spaced.split() for part in _parts(word)]
    meanings = {_MEANING_OF[word] for word in words if word in _MEANING_OF}
    unknown = {word for word in words if len(word) > 1 and word not in _MEANING_OF and word not in _FILLERS} - codes
    return Reading(frozenset(meanings), frozenset(unknown))


def read_description(text: str) -> tuple[Reading, frozenset[str]]:
    """Also gives, apart from the others, the unknown words of asides: those after a comma, or in brackets."""
    text = re.sub(r"[(\[]([^()\[\]]{1,12})[)\]]|\S+/\S+|\S+$", _unless_unit, text[:_LONGEST_TEXT])
    clauses = [read(clause) for clause in re.split(r"[,;:()\[\]<>\"\n]|\s-\s", text)]
    main = next((at for at, clause in enumerate(clauses) if clause.meanings - {"boiler", "selected"}), len(clauses))
    unknown = frozenset().union(*(clause.unknown for clause in clauses[: main + 1]))
    whole = read(text)
    return Reading(whole.meanings, unknown), whole.unknown - unknown


def opening_words(text: str) -> frozenset[str]:
    """The unknown words that come before any that has a meaning."""
    readings = map(read, _WORD.findall(unaccented(text[:_LONGEST_TEXT])))
    opening = itertools.takewhile(lambda word: not word.meanings - {"boiler", "system"}, readings)
    return frozenset().union(*(word.unknown for word in opening))


def plainest(comments: list[str]) -> str:
    """Of one comment in several languages, the one that is best understood."""
    filled = [comment for comment in comments if comment]
    if len(filled) < 2:
        return "".join(filled)
    return min(filled, key=lambda comment: (not read(comment).meanings, len(read(comment).unknown)))


def _parts(word: str) -> tuple[str, ...]:
    compound = word not in _MEANING_OF and word not in _FILLERS and _COMPOUND.fullmatch(word)
    return tuple(filter(None, compound.groups())) if compound else (word,)


def _unless_unit(found: re.Match[str]) -> str:
    return " " if _is_unit(found[1] or found[0]) else found[0]


@lru_cache(maxsize=4096)
def _is_unit(text: str) -> bool:
    return text.casefold() != "min" and is_unit(text)
