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
    Relation((tags.LEVEL,), "does not swell as it should when SteamFlow rises: check the sign and the scale of both"),
    Relation(
        (tags.DRUM, tags.RECEIVER),
        "would have the steam flow uphill: DrumPressure or ReceiverPressure is wrong, or they are swapped",
    ),
    Relation(
        (tags.APPLIED + tags.STEAM_VALVE,),
        "rises as the valve passes less: it is inverted, or the valve, SteamFlow, DrumPressure or "
        "ReceiverPressure is wrong",
    ),
    Relation(
        (tags.APPLIED + tags.FEEDWATER,),
        "rises as the feed falls: it is inverted, or the feed valve, the pump or FeedwaterFlow has failed",
    ),
    Relation(
        (tags.STEAM, tags.FEED), "is far from the other flow: SteamFlow should equal FeedwaterFlow, so check both units"
    ),
    Relation((tags.APPLIED + tags.LETDOWN,), "reads wide open, where the DCS should have it shut: it may be inverted"),
)
COUNT = len(RELATIONS)
