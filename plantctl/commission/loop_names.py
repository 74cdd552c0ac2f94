"""A loop as the engineer types it."""

from opcua_config.site import SiteMap
from opcua_config.tags import Loop
from plantctl.common.userio.errors import InputError, did_you_mean


def loop_named(site: SiteMap, name: str) -> Loop:
    for known in site.loops:
        if known.casefold() == name.casefold():
            return site.loop(known)
    raise InputError(f"{name} is not one of this site's loops. {did_you_mean(name, site.loops)}")
