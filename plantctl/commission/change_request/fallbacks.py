"""What the DCS is to do with each loop when it sheds it."""

from collections.abc import Iterable

from opcua_config.site import SiteMap
from plantctl.commission.loop_names import loop_named
from plantctl.common.userio.errors import InputError

FALLBACKS = {
    "auto": "The existing controller, starting from the value then applied.",
    "manual": "Manual, holding the value then applied, with an alarm that calls the operator.",
    "shut": "Close at about 5% a second from the opening then applied, and stay shut.",
}


def chosen_fallbacks(site: SiteMap, choices: Iterable[str]) -> dict[str, str]:
    """Each choice is LOOP=WORD. Only a let-down valve with no job of its own may be shut, and by default it is."""
    may_shut = ["LetDown"] if site.letdown_role == "sole" else []
    chosen = {name: "shut" if name in may_shut else "auto" for name in site.loops}
    for choice in choices:
        loop, _, word = (part.strip() for part in choice.partition("="))
        name = loop_named(site, loop).name
        allowed = [one for one in FALLBACKS if one != "shut" or name in may_shut]
        if word.casefold() not in allowed:
            raise InputError(f"--fallback {name}= takes {' or '.join(allowed)}, not {word!r}")
        chosen[name] = word.casefold()
    return chosen
