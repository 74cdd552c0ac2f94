"""What must hold between the signals of a site map that is right."""

from typing import NamedTuple

from plantctl.control import tags

VERDICTS = ("not yet seen", "confirmed", "contradicted")
NOT_SEEN, CONFIRMED, CONTRADICTED = range(len(VERDICTS))


class Relation(NamedTuple):
    tags: tuple[int, ...]  # that it judges
    denial: str  # what is seen when it is contradicted


SWELL, DROP, OPENING, FEEDING, MASS, SHUT = range(6)
RELATIONS = (
    Relation((tags.LEVEL,), "does not swell as it should when the steam flow rises: check its sign and its scale"),
    Relation((tags.DRUM, tags.RECEIVER), "would have the steam flow uphill: the two pressures may be swapped"),
    Relation((tags.APPLIED + tags.STEAM_VALVE,), "rises as the valve passes less: it may be inverted"),
    Relation((tags.APPLIED + tags.FEEDWATER,), "rises as the feed falls: it may be inverted"),
    Relation((tags.STEAM, tags.FEED), "is far from the other flow, which it should equal: check both units"),
    Relation((tags.APPLIED + tags.LETDOWN,), "reads wide open, where the DCS should have it shut: it may be inverted"),
)
COUNT = len(RELATIONS)
