"""The probe's findings as one document, and as tables."""

import asyncio
import math
import statistics
from collections.abc import Callable
from itertools import chain
from typing import Any

from plantctl.commission.probe.link import LINK, data_age_s, link_problems, simulated_sd_shares
from plantctl.commission.probe.problems import (
    Problem,
    disagreements,
    implausible,
    other_plants,
    tag_problems,
    verdicts_in,
)
from plantctl.commission.probe.survey import Survey, TagSurvey, seen_by, survey_gateway
from plantctl.commission.visit import NoLink
from plantctl.control.events import VALVES_MAX_AGE_S
from plantctl.control.relations import NOT_SEEN, VERDICTS
from plantctl.display_units import TAG_UNITS, Units
from plantctl.settings import Configuration, pointed_at
from plantctl.userio.terminal import print_table, say

_Document = dict[str, Any]


def judged(config: Configuration, survey: Survey, shadow: bool) -> _Document:
    problems, verdicts, ages_s = list[Problem](), dict[str, str](), []
    for member in config.members:
        site, own = member.site, seen_by(member.site, survey)
        seen = verdicts_in(member, own)
        verdicts |= {site.qualified(name): verdict for name, verdict in seen.items()}
        ages_s.append(data_age_s(member, own))
        found = (
            tag_problems(member, own, shadow),
            disagreements(member, own, seen),
            implausible(member, own),
            link_problems(member, own, shadow),
        )
        may_block = bool(site.loops) or not site.name  # a boiler that stays with the DCS is only shown
        problems += [
            one._replace(tag=site.qualified(one.tag), blocks=one.blocks and may_block) for one in chain(*found)
        ]
    problems = list(dict.fromkeys(one for one in problems if one.blocks or one._replace(blocks=True) not in problems))
    age_s = max(ages_s)
    link = {
        "connected": True,
        "service_level": survey.health.service_level,
        "security": config.settings.security.policy,
        "connect_s": sum(survey.connect_steps_s.values()),
        "round_trip_median_ms": 1e3 * statistics.median(survey.round_trips_s),
        "round_trip_max_ms": 1e3 * max(survey.round_trips_s),
        "max_nodes_per_read": survey.limits.per_read,
        "max_nodes_per_write": survey.limits.per_write,
        "session_timeout_s": survey.session_timeout_s,
        "data_age_s": age_s,
        "fresh_enough_for_steam_valve": age_s <= VALVES_MAX_AGE_S,
    }
    tags = {name: _tag(tag, config.site.all_bindings[name].tag.unit) for name, tag in survey.tags.items()}
    tags |= {name: tags[name] | {"verdict": verdict} for name, verdict in verdicts.items()}
    shares = simulated_sd_shares(math.nan if config.site.boilers else age_s)  # they are of a lone boiler
    return _document(config, link, tags, problems) | {"simulated_sd_share": shares._asdict()}


def unreachable(config: Configuration, cause: str) -> _Document:
    action = (
        "Compare the clocks." if "BadInvalidTimestamp" in cause else "Check the endpoint, the network and [security]."
    )
    return _document(config, {"connected": False}, {}, [Problem(LINK, True, cause, action)])


async def probed(config: Configuration, duration_s: float, shadow: bool, report: Callable[[float], None]) -> _Document:
    """All the gateway's servers, at the same time. The tags and the link are those of the first that answers."""
    surveys: dict[str, Survey] = {}

    async def of(endpoint: str) -> _Document:
        alone = config._replace(settings=pointed_at(config.settings, endpoint))
        try:
            surveys[endpoint] = await survey_gateway(alone, duration_s, report)
        except NoLink as error:
            return unreachable(alone, str(error))
        return await asyncio.to_thread(judged, alone, surveys[endpoint], shadow)

    documents = await asyncio.gather(*map(of, config.settings.endpoints))
    problems = [problem._asdict() for problem in other_plants(config, surveys)]
    for one in documents:
        for problem in (problem for problem in one["problems"] if problem not in problems):
            is_shared = all(problem in other["problems"] for other in documents if other["tags"])
            is_named = is_shared or not one["tags"]
            problems.append(
                problem if is_named else problem | {"problem": f"{problem['problem']}, at {one['endpoint']}"}
            )
    problems.sort(key=lambda problem: not problem["blocks"])
    servers = [{"endpoint": one["endpoint"], "ok": one["ok"], "link": one["link"]} for one in documents]
    first = next((one for one in documents if one["tags"]), documents[0])
    return first | {"ok": not any(one["blocks"] for one in problems), "problems": problems, "servers": servers}


def _document(config: Configuration, link: _Document, tags: _Document, problems: list[Problem]) -> _Document:
    return {
        "ok": not any(problem.blocks for problem in problems),
        "endpoint": config.settings.gateway,
        "link": link,
        "tags": tags,
        "problems": [problem._asdict() for problem in problems],
    }


def _tag(tag: TagSurvey, unit: str) -> _Document:
    return {
        "found": tag.found,
        "type": tag.type,
        "writable": tag.writable,
        "good_pct": 100 * len(tag.values) / len(tag.samples),
        "unit": unit,
        "min": min(tag.values, default=math.nan),
        "max": max(tag.values, default=math.nan),
        "update_s": tag.update_s,
        "noise": tag.noise if unit else math.nan,
    }


def show(document: _Document, units: Units) -> None:
    if document["tags"]:
        header = ("Tag", "Type", "Access", "Good %", "Least", "Most", "Unit", "Updates, s", "Noise", "Verdict")
        print_table("Tags", header, [_tag_row(name, tag, units) for name, tag in document["tags"].items()])
        for server in document.get("servers", [document]):
            link = [[name.replace("_", " "), _figure(value)] for name, value in server["link"].items()]
            print_table(server["endpoint"], ("Link", ""), link)
        if not math.isnan((share := document["simulated_sd_share"])["all_loops"]):
            say(
                "Simulated on the reference mill, a link like this leaves the level's SD at "
                f"{share['all_loops']:.0%} of the DCS's with all three loops, and {share['level_loop_alone']:.0%} with "
                "the level loop alone. A delay inside the DCS, which no probe can see, leaves less of the benefit."
            )
    if problems := document["problems"]:
        rows = [["BLOCKS" if one["blocks"] else "note", one["tag"], one["problem"], one["action"]] for one in problems]
        print_table("Problems", ("", "Tag", "Problem", "What to do"), rows)
    if any(tag.get("verdict") == VERDICTS[NOT_SEEN] for tag in document["tags"].values()):
        say("A verdict needs some minutes of swinging load: give a longer --duration, or run in shadow.")
    if document["ok"]:
        say("Nothing blocks. Nothing was written.")


def _tag_row(name: str, tag: _Document, units: Units) -> list[str]:
    if not tag["found"]:
        return [name, "not found"]
    access = {True: "read, write", False: "read", None: "unknown"}[tag["writable"]]
    unit, noise = units.reading(tag["unit"]), units.difference(tag["unit"]).of(tag["noise"])
    unit_name = tag["unit"] if unit == TAG_UNITS.pressure else unit.name  # here it matters that kPa is absolute
    figures = (tag["good_pct"], unit.of(tag["min"]), unit.of(tag["max"]), unit_name, tag["update_s"], noise)
    return [name, tag["type"], access, *map(_figure, figures), tag.get("verdict", "")]


def _figure(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{5 if abs(value) >= 100 else 3}g}"
    return str(value)
