"""A draft for a whole house: each boiler's as if it were alone, with what is the header's then taken out of them."""

from collections import Counter
from pathlib import Path
from typing import Any

from opcua_config.tags import BOILERS_LOOPS, HEADERS_LOOPS, TAGS
from plantctl.commission.tag_import.draft import Draft, Told, draft, earlier_choices, earlier_file
from plantctl.commission.tag_import.matching import Proposal, propose
from plantctl.commission.tag_import.offered import Listing
from plantctl.settings import Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import merged

_OF_A_BOILER = ("feedwater_output", "firing_holds")


def draft_of_a_house(
    listing: Listing, settings: Settings, replaced: Path | None, namespace: str | None, told: list[Told]
) -> Draft:
    above, path, text = earlier_file(replaced)
    earlier = {one.get("name"): one for one in above.pop("boilers", ()) if isinstance(one, dict)}
    above = above if earlier else {}
    proposals, entries = {}, {}
    for name in (one.name for one in settings.boilers):
        own = {key: value for key, value in earlier.get(name, {}).items() if key not in ("name", "prefix")}
        loops = [*above.get("loops", HEADERS_LOOPS), *own.get("loops", BOILERS_LOOPS)] or HEADERS_LOOPS
        choices, entries[name] = earlier_choices(merged(above, own) | {"loops": loops}, path, text)
        try:
            proposals[name] = propose(listing.tags, name, choices)
        except InputError as error:
            raise InputError(str(error).replace("--boiler", "The settings' names must be the list's", 1)) from None
    _make_one_house(list(proposals.values()))
    drafts = [
        draft(listing, proposals[one.name], namespace, "", one.nameplate, entries[one.name], own)
        for one, own in zip(settings.boilers, told, strict=True)
    ]
    best = max(drafts, key=lambda one: sum("node" in entry for entry in _part(one, True).values()))
    site = {key: value for key, value in best.site.items() if key not in _OF_A_BOILER}
    site |= {"loops": above.get("loops", HEADERS_LOOPS)}
    header = {name: entry for name, entry in _part(best, True).items() if TAGS[name].loop in (None, *site["loops"])}
    boilers = [_boiler(name, one, site["namespace"]) for name, one in zip(proposals, drafts, strict=True)]
    remarks = [
        words if all(words in other.remarks for other in drafts) else f"{name}: {words}"
        for name, one in zip(proposals, drafts, strict=True)
        for words in one.remarks
    ]
    unused = [tag for tag in listing.tags if not any(one.uses(tag) for one in proposals.values())]
    return Draft(site, header, list(dict.fromkeys(remarks)), unused, boilers)


def _make_one_house(proposals: list[Proposal]) -> None:
    """It has one handshake. A tag that would do for two boilers is proposed for neither."""
    wanted = Counter(match.best for one in proposals for match in one.matches.values())
    has_blocks = any(one.drives for one in proposals)
    for one in proposals:
        one.other_boilers = []
        one.choices = one.choices.model_copy(update={"handshake": "remote-mode"} if has_blocks else {})
        for name in [name for name, match in one.matches.items() if not TAGS[name].of_header]:
            tag = one.matches[name].best
            if wanted[tag] > sum(match.best == tag for match in one.matches.values()):
                one.doubtful[name] = [one.matches.pop(name).best]


def _part(whole: Draft, of_header: bool) -> dict[str, dict[str, Any]]:
    return {name: entry for name, entry in whole.entries.items() if TAGS[name].of_header == of_header}


def _boiler(name: str, whole: Draft, namespace: str) -> Draft:
    site = {"name": name, "loops": [loop for loop in whole.site["loops"] if loop in BOILERS_LOOPS]}
    site |= {key: whole.site[key] for key in _OF_A_BOILER if key in whole.site}
    return Draft(
        site | ({} if whole.site["namespace"] == namespace else {"namespace": whole.site["namespace"]}),
        _part(whole, False),
        [],
        [],
    )
