"""Proposes which offered tag is which of ours. In doubt it proposes none, and names the likeliest. A person decides."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, TAGS, Tag
from plantctl.commission.tag_import.candidates import Candidate, area_of, boiler_meant, candidate, candidates
from plantctl.commission.tag_import.likeness import WORDINGS, Fit, bears_our_name, can_hold, fit, span_width
from plantctl.commission.tag_import.offered import OfferedTag
from plantctl.userio.errors import InputError

_DELTAV_MODES = {"rcas": {"Remote": 64, "RemoteRequest": 80}, "rout": {"Remote": 128, "RemoteRequest": 144}}
# The words of a description that merely spell out the parameter.
_OF_PARAMETERS = {"cascade", "cas", "rcas", "rout", "host", "computer", "supervisory"}
_ROLES = ("Command", "RemoteRequest", "Remote", "Applied")
_OF_ONE_BOILER = ("DrumLevel", "DrumPressure", "SteamFlow", "FeedwaterFlow")
_MOST_BOILERS = 50
_SIDES = re.compile(r"(?i)\d|(?<![a-z])([a-d]|left|right|east|west|north|south|[lr]hs)(?![a-z])")
_EXHAUST = re.compile(r"(?i)exhaust|escape|abdampf|chappement")
_Fits = dict[str, dict[Candidate, Fit]]  # by our tag


# The function blocks that an outside computer can drive in a remote mode: RCAS for a setpoint, ROUT for an output.


class Drive(NamedTuple):
    """One way into one block."""

    block: dict[str, Candidate]  # by parameter
    mode: str

    @property
    def members(self) -> dict[str, Candidate]:
        parameters = (f"{self.mode}_in", "target", "actual", f"{self.mode}_out")
        return {role: self.block[name] for role, name in zip(_ROLES, parameters, strict=True) if name in self.block}

    @property
    def subjects(self) -> list[Candidate]:
        return [self.block[name] for name in (f"{self.mode}_in", "pv", "out") if name in self.block]

    @property
    def meanings(self) -> frozenset[str]:
        return frozenset().union(*(each.meanings for each in self.subjects))

    @property
    def controls_pressure(self) -> bool:
        pv = self.block.get("pv")
        return pv is not None and "sp" in self.block and ("pressure" in pv.meanings or pv.quantity.startswith("kPa"))

    @property
    def sets_a_flow(self) -> bool:
        quantity = self.members["Command"].quantity
        is_setpoint = self.mode == "rcas" and "flow" in self.meanings and "level" not in self.meanings
        return quantity in ("kg/s", "volume flow") or is_setpoint

    @property
    def sets_an_opening(self) -> bool:
        # A controller's remote setpoint is in what it controls. Only a valve's own block takes an opening there.
        is_output = self.mode == "rout" or not self.meanings & {"level", "pressure", "flow"}
        return is_output and self.members["Command"].quantity in ("", "%")

    def mode_number(self, role: str) -> int | None:
        return _DELTAV_MODES[self.mode].get(role)


def drives(candidates: Iterable[Candidate]) -> dict[str, list[Drive]]:
    """For each loop that has any, the ways to drive it that are likeliest, and equally so."""
    blocks: defaultdict[str, dict[str, Candidate]] = defaultdict(dict)
    for each in candidates:
        blocks[each.block].setdefault(each.parameter, each)
    ranked: defaultdict[str, list[tuple[int, Drive]]] = defaultdict(list)
    for drive in _writable(blocks.values()):
        if found := _loop_of(drive):
            ranked[found[0]].append((found[1], drive))
    best = {loop: max(rank for rank, _ in found) for loop, found in ranked.items()}
    return {loop: [drive for rank, drive in found if rank == best[loop]] for loop, found in ranked.items()}


def _writable(blocks: Iterable[dict[str, Candidate]]) -> Iterator[Drive]:
    for block in blocks:
        for mode in _DELTAV_MODES:
            if (entry := block.get(f"{mode}_in")) and entry.tag.writable is not False:
                yield Drive(block, mode)


def _loop_of(drive: Drive) -> tuple[str, int] | None:
    """The loop, and a rank among the ways to drive it."""
    said, is_output = drive.meanings, drive.mode == "rout"
    if "letdown" in said:  # it is named after what it feeds, so any other word may stand beside it
        return ("LetDown", is_output) if drive.sets_an_opening and not said & {"water", "feedwater"} else None
    if "elsewhere" in said or any(each.description.unknown - _OF_PARAMETERS for each in drive.subjects):
        return None
    if "feedwater" in said or {"feed", "water"} <= said or {"drum", "level"} <= said:
        if "pressure" in said or not (drive.sets_a_flow or drive.sets_an_opening):
            return None
        # The DCS's own flow loop is kept if it has one. A level controller above it drives no valve.
        return "Feedwater", 4 * drive.sets_a_flow + 2 * ("level" not in said) + (is_output != drive.sets_a_flow)
    if "steam" in said and said & {"valve", "flow"} and drive.sets_an_opening:
        return "SteamValve", is_output
    return None


class Match(NamedTuple):
    best: OfferedTag
    as_good: Sequence[OfferedTag] = ()


@dataclass
class Proposal:
    matches: dict[str, Match] = field(default_factory=dict)
    doubtful: dict[str, list[OfferedTag]] = field(default_factory=dict)  # the likeliest, where none is proposed
    drives: dict[str, Drive] = field(default_factory=dict)  # by loop, if the list has remote modes
    boiler: str = ""
    other_boilers: list[str] = field(default_factory=list)
    choices: SiteMap = field(default_factory=SiteMap)  # of the site map that it is to replace

    @property
    def may_drive(self) -> bool:
        return "handshake" not in self.choices.model_fields_set or self.choices.handshake == "remote-mode"

    @property
    def wanted(self) -> list[Tag]:
        """The tags that the site map needs."""
        needed = (tag for tag in TAGS.values() if not tag.optional or (tag.channel_of and tag.name in self.matches))
        return list(filter(self.may_have, needed))

    def may_have(self, tag: Tag) -> bool:
        handshake = "remote-mode" if self.drives else self.choices.handshake
        absent = "SteamFlowSetpoint" if self.choices.firing_holds == "header" else ""
        return tag.handshake in (None, handshake) and tag.name != absent and tag.loop in (None, *self.choices.loops)

    def uses(self, tag: OfferedTag) -> bool:
        return any((tag.namespace, tag.node) == (best.namespace, best.node) for best, _ in self.matches.values())


def is_of_interest(offered: OfferedTag) -> bool:
    seen = candidate(offered)
    return bool(seen.meanings - {"boiler", "elsewhere", "about"} or seen.parameter)


def propose(offered: Iterable[OfferedTag], boiler: str | None = None, choices: SiteMap | None = None) -> Proposal:
    """For the boiler that is named, or else the one of which the list says most."""
    everything = candidates(offered)
    fits = {name: {each: found for each in everything if (found := fit(TAGS[name], each))} for name in WORDINGS}
    boilers, owner = _boilers(everything, fits)
    if boiler is not None and boiler_meant(boiler) not in boilers:
        known = f"Its boilers are {', '.join(boilers)}" if boilers else "It names none, so leave the flag out"
        raise InputError(f"--boiler: the list has no drum or flow of a boiler {boiler!r}. {known}.")
    proposals = []
    for name in [boiler_meant(boiler)] if boiler is not None else boilers[:_MOST_BOILERS] or [""]:
        own = [each for each in everything if not name or owner[each] in ("", name)]
        proposals.append(_for_one_boiler(own, fits, Proposal(boiler=name, choices=choices or SiteMap())))
    best = max(proposals, key=lambda proposal: len(proposal.matches))
    best.other_boilers = [name for name in boilers if name != best.boiler]
    return best


def match_exhaust(offered: Iterable[OfferedTag], proposal: Proposal) -> list[OfferedTag]:
    """Any low pressure may be called the exhaust's, so it is proposed only if there is just one."""
    found = [
        each.tag
        for each in map(candidate, offered)
        if _EXHAUST.search(f"{each.tag.name} {each.tag.description}")
        and "pressure" in each.meanings
        and not each.meanings & {"setpoint", "output", "about", "valve", "status"}
        and each.parameter in ("", "pv")
    ]
    if len(found) != 1:
        proposal.doubtful["ExhaustPressure"] = found
        return []
    proposal.matches["ExhaustPressure"] = Match(found[0])
    return found


def _boilers(everything: list[Candidate], fits: _Fits) -> tuple[list[str], dict[Candidate, str]]:
    """The boilers that have a measurement of their own in the list, and each candidate's."""
    areas = {area_of(each.tag) for each, found in fits["DrumLevel"].items() if found.is_sure}
    stated = {area_of(each.tag): each.boiler for each in fits["DrumLevel"] if each.boiler}
    by_area = {area: stated.get(area, area) for area in areas if area}
    owner = {each: each.boiler or by_area.get(area_of(each.tag), "") for each in everything}
    boilers = (owner[each] for name in _OF_ONE_BOILER for each, found in fits[name].items() if found.is_sure)
    return list(dict.fromkeys(filter(None, boilers))), owner


def _for_one_boiler(own: list[Candidate], fits: _Fits, proposal: Proposal) -> Proposal:
    for loop, found in drives(own).items() if proposal.may_drive else ():
        if loop not in proposal.choices.loops:
            continue
        if len(found) == 1:
            proposal.drives[loop] = found[0]
            proposal.matches |= {f"{loop}.{role}": Match(each.tag) for role, each in found[0].members.items()}
        else:
            proposal.doubtful[LOOPS[loop].command] = [drive.members["Command"].tag for drive in found]
    chooser = _Chooser(own, fits, proposal)
    for tag in proposal.wanted:
        if not (tag.loop and proposal.drives):  # a loop's tags come from one block, or not at all
            chooser.choose(tag)
    chooser.choose_channels(TAGS["DrumLevel"])
    if not proposal.drives:
        _withdraw_lone_handshake_tags(proposal, chooser.chosen)
    return proposal


class _Chooser:
    """Takes our tags in order, so that a measurement is known before its setpoint, and the level before all."""

    def __init__(self, own: list[Candidate], fits: _Fits, proposal: Proposal) -> None:
        self.chosen: dict[str, Candidate] = {}
        self._own, self._fits, self._proposal = set(own), fits, proposal
        self._blocks: defaultdict[str, dict[str, Candidate]] = defaultdict(dict)
        for each in own:
            self._blocks[each.block].setdefault(each.parameter, each)

    def choose(self, ours: Tag) -> None:
        fits = {
            each: found
            for each, found in self._fits[ours.name].items()
            if each in self._own and not self._proposal.uses(each.tag) and self._suits_the_drum(ours, each)
        }
        ranks = {each: self._rank(ours, each, found) for each, found in fits.items() if found.is_sure}
        top = max(ranks.values(), default=None)
        best = self._of_the_same_block(ours) or [each for each, rank in ranks.items() if rank == top]
        if best and (len(best) == 1 or (ours.is_transmitter and _are_twins(best))):
            self.chosen[ours.name] = best[0]
            self._proposal.matches[ours.name] = Match(best[0].tag, [each.tag for each in best[1:]])
        elif fits:
            self._proposal.doubtful[ours.name] = [each.tag for each in best or fits]
        elif ours.is_transmitter:  # a boiler's number may have been misread
            self._proposal.doubtful[ours.name] = [each.tag for each in self._fits[ours.name] if each not in self._own]

    def choose_channels(self, ours: Tag) -> None:
        """Two or three transmitters whose names differ only by a letter, a side or a number."""
        sets: defaultdict[str, list[OfferedTag]] = defaultdict(list)
        for each, found in self._fits[ours.name].items():
            is_derived = found.is_selected or "sp" in self._blocks[each.block] or not found.is_scaled
            if each in self._own and found.is_sure and not is_derived:
                sets[_SIDES.sub("", each.tag.name)].append(each.tag)
        if ours.name in self.chosen and (twins := [one for one in sets.values() if 1 < len(one) <= len(ours.channels)]):
            in_order = sorted(max(twins, key=lambda one: len(one)), key=lambda tag: tag.name)
            self._proposal.matches |= dict(zip(ours.channels, map(Match, in_order), strict=False))

    def _of_the_same_block(self, ours: Tag) -> list[Candidate]:
        """The setpoint of the block whose measurement was chosen."""
        name = "FeedwaterFlow" if ours.name == "Feedwater.Applied" else ours.name.removesuffix("Setpoint")
        measured = self.chosen.get(name)
        if not measured or any(bears_our_name(ours, each) for each in self._fits[ours.name] if each in self._own):
            return []
        setpoint = self._blocks[measured.block].get("sp")
        return [setpoint] if setpoint and can_hold(ours, setpoint) and "about" not in setpoint.meanings else []

    def _suits_the_drum(self, ours: Tag, theirs: Candidate) -> bool:
        """A header whose range is a small part of the drum's is one of lower pressure, and so is its setpoint."""
        drum = self.chosen.get("DrumPressure")
        if not ours.name.startswith("Receiver") or drum is None:
            return True
        width, drum_width = span_width(self._blocks[theirs.block].get("pv", theirs)), span_width(drum)
        return not (width and drum_width) or width > drum_width / 3

    def _rank(self, ours: Tag, theirs: Candidate, found: Fit) -> tuple[int, ...]:
        # What a controller acts on has been selected and compensated already.
        is_controlled = ours.is_transmitter and theirs.parameter == "pv" and "sp" in self._blocks[theirs.block]
        kin = [each.tag.name for name, each in self.chosen.items() if TAGS[name].loop == ours.loop][:1]
        says_boiler = bool(theirs.boiler) and not ours.name.startswith("Receiver")
        return (says_boiler, is_controlled, *found, *(_kinship(theirs.tag.name, name) for name in kin))


def _kinship(name: str, other: str) -> int:
    """How far two names agree, in their folders and then in their numbers' first digit, as a boiler's tags tend to."""

    def steps(name: str) -> list[str]:
        *folders, last = re.split(r"[./\\_]", re.sub(r"(?i)[._/](pv|sp|value)$", "", name))
        return [*folders, *re.findall(r"(\d)\d\d+", last)[:1]]

    return sum(itertools.takewhile(bool, map(str.__eq__, steps(name), steps(other))))


def _are_twins(tied: list[Candidate]) -> bool:
    """Transmitters A and B of one measurement, of which either serves."""
    names = {_SIDES.sub("", each.tag.name) for each in tied}
    is_header = any("receiver" in each.meanings for each in tied)  # whose numbers may be their pressures
    return len(names) == 1 and not (is_header and len({re.sub(r"\D", "", each.tag.description) for each in tied}) > 1)


def _withdraw_lone_handshake_tags(proposal: Proposal, chosen: dict[str, Candidate]) -> None:
    """A DCS has commands, remote switches and watchdogs of its own. Those meant for us come together."""
    handshake = [name for name in chosen if (TAGS[name].loop or TAGS[name].handshake) and "Applied" not in name]
    sizes = Counter(TAGS[name].loop for name in handshake)
    if max(sizes.values(), default=0) > 1:
        return
    for name in handshake:
        theirs = chosen[name]
        if not (bears_our_name(TAGS[name], theirs) or (TAGS[name].type != "Boolean" and "remote" in theirs.meanings)):
            proposal.doubtful[name] = [proposal.matches.pop(name).best]
