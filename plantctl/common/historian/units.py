"""The quantities that a record holds, and how to find a unit in a column's heading."""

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
