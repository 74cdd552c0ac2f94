"""A site's loops, as an engineer names them."""

from opcua_config.site import SiteMap
from opcua_config.tags import Loop
from plantctl.settings import Configuration, member_named
from plantctl.userio.errors import InputError, did_you_mean


def loops_meant(site: SiteMap, word: str, boiler: str = "") -> list[str]:
    """As the whole house names them. Without a boiler, a loop's own name means it in every boiler."""
    whose, loops = boiler and member_named([one.member for one in site.members], boiler), site.qualified_loops
    known = [name for name in loops if whose in ("", loops[name].name) or loops[name].boilers]
    if meant := [name for name in known if word.casefold() in (name.casefold(), name.rpartition(".")[2].casefold())]:
        return meant
    raise InputError(f"{word} is not one of this {'boiler' if whose else 'site'}'s loops. {did_you_mean(word, known)}")


def loop_named(config: Configuration, word: str, boiler: str = "") -> tuple[Configuration, Loop]:
    """One loop, and the member that has it."""
    name, *others = loops_meant(config.site, word, boiler)
    if others:
        raise InputError(f"one loop is tested at a time: give --boiler, or name one of {', '.join([name, *others])}")
    owner = config.site.qualified_loops[name]
    return next(one for one in config.members if one.site is owner), owner.loop(name.rpartition(".")[2])
