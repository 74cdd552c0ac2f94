"""A run on a site that has a position tag for each valve."""

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS

WITH_POSITIONS = SiteMap(tags={loop.position: {} for loop in LOOPS.values()})


def with_positions(run):
    return run._replace(site=WITH_POSITIONS)
