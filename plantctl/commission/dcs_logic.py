"""What the DCS must do in each style of handshake and on a shed, and the tests that prove it."""

from collections.abc import Iterable

from opcua_config.house import said_of
from opcua_config.site import SiteMap
from plantctl.commission.naming import loops_meant
from plantctl.runtime.annunciator import LIFE_S
from plantctl.settings import Timing
from plantctl.userio.errors import InputError

FALLBACKS = {
    "auto": "The existing controller, starting from the value then applied.",
    "manual": "Manual, holding the value then applied, with an alarm that calls the operator.",
    "shut": "Close at about 5% a second from the opening then applied, and stay shut.",
}
_HIGH_SELECT = (
    "LetDown's Command is a minimum. Keep the existing pressure controller working while the loop is remote, and send "
    "the valve the higher of the two. A stock ROUT mode would replace that controller, so this needs a high selector. "
    "Put it between that controller's output and the valve's output block, ahead of any interlock. Its second input is "
    "Command while the loop is remote, and 0 otherwise. Applied is the selector's output, and the controller must not "
    "track it."
)
_ON_THE_HEADER = (
    "At a low load plantctl throttles SteamValve, to keep the drum's pressure up. After a shed, ramp the valve back to "
    "its usual opening within a few minutes. Run the firing back on a high drum pressure, whoever has the valve."
)


_IN_A_HOUSE = (
    "Build this for each loop of each boiler, on that boiler's own tags. A boiler's trip sheds its own loops and no "
    "other's. LetDown belongs to no boiler, and no trip sheds it. Leave the master pressure controller as it is."
)
_ON_A_PAIR = (
    "Serve the same tags, with the same rights, on each of the gateway's servers. plantctl writes through one at a "
    "time, and each must pass writes to the DCS at once. Keep a fit server's ServiceLevel at 200 or more."
)


def chosen_fallbacks(site: SiteMap, choices: Iterable[str]) -> dict[str, str]:
    """Each choice is LOOP=WORD. Only a let-down valve with no job of its own may be shut, and by default it is."""
    may_shut = ["LetDown"] if site.letdown_role == "sole" else []
    chosen = {name: "shut" if name in may_shut else "auto" for name in site.qualified_loops}
    for choice in choices:
        loop, _, word = (part.strip() for part in choice.partition("="))
        for name in loops_meant(site, loop):
            allowed = [one for one in FALLBACKS if one != "shut" or name in may_shut]
            if word.casefold() not in allowed:
                raise InputError(f"--fallback {name}= takes {' or '.join(allowed)}, not {word!r}")
            chosen[name] = word.casefold()
    return chosen


def logic(site: SiteMap, timing: Timing, is_redundant: bool) -> list[str]:
    rules = _block_settings(site, timing) if site.handshake == "remote-mode" else _heartbeat_logic(site, timing)
    if _has_selector(site):
        rules.append(_HIGH_SELECT)
    for one in (one for one in site.members if one.firing_holds == "header" and "SteamValve" in one.loops):
        rules.append(said_of(one.name, _ON_THE_HEADER))
    if site.boilers:
        rules.append(_IN_A_HOUSE)
    if blanking := _blanking(site, timing):
        rules.append(blanking)
    return rules + [_ON_A_PAIR] * is_redundant


def _has_selector(site: SiteMap) -> bool:
    return site.letdown_role == "minimum" and "LetDown" in site.loops


def _blanking(site: SiteMap, timing: Timing) -> str:
    """What we wrote last stays on the screens after we die."""
    shown = [name for name, binding in site.all_bindings.items() if binding.tag.for_display]
    is_beating, for_s = site.handshake == "heartbeat", f"for {timing.dcs_watchdog_s:g} s"
    life = f"Heartbeat has stood still {for_s}" if is_beating else f"a loop's Command has not been written {for_s}"
    rules = [f"While {life}, show no loop as Ready."] * is_beating
    if any(name.endswith(".Reason") for name in shown):
        rules.append(f"When {life}, set a Reason that is under 10 to 0, so that it never says Ready or in control.")
    if alarms := " and ".join(name for name in shown if not name.endswith(".Reason")):
        life = (
            life
            if is_beating or not any(name.endswith("AlarmWord") for name in shown)
            else f"bit 0 of AlarmWord has stood still for {3 * LIFE_S:g} s"
        )
        rules.append(f"While {life}, show {alarms} as not known.")
    return " ".join(rules)


def _heartbeat_logic(site: SiteMap, timing: Timing) -> list[str]:
    how = (
        "it flips each time that its echo has come back"
        if site.heartbeat_modulus == 2
        else "it wraps, and it starts anywhere"
    )
    return [
        "Copy Heartbeat to HeartbeatEcho at every scan, in the controller that runs the loops and not in the gateway.",
        f"Time how long Heartbeat has not changed. Any change counts: {how}.",
        f"Set a loop's Remote when its RemoteRequest and Ready are set, Heartbeat has changed in the last "
        f"{timing.dcs_watchdog_s / 2:g} s, and the boiler is not tripped. Clear a request that cannot be granted.",
        "While Remote is set, use Command in place of the existing controller's output, within the DCS's own "
        "limits and interlocks, and make the existing controller track it.",
        f"Shed the loop when Ready drops, the operator withdraws the request, the boiler trips, or Heartbeat has "
        f"stood still for {timing.dcs_watchdog_s:g} s. To shed, clear Remote and RemoteRequest, raise an alarm, "
        "and go to the fallback below without a bump.",
        "Never set RemoteRequest from logic, nor keep it over a restart. Only a person hands a loop over.",
        "At all times, show in Applied the value that is really in use, whoever chose it.",
    ]


def remote_mode_of(site: SiteMap, loop: str) -> str:
    return "ROUT" if site.loop(loop).unit == "%" else "RCAS"


def _block_settings(site: SiteMap, timing: Timing) -> list[str]:
    modes = [f"{remote_mode_of(one, name.rpartition('.')[2])} for {name}" for name, one in site.qualified_loops.items()]
    return [
        f"Permit each block's remote mode: {', '.join(modes)}.",
        f"Set its shed time to {timing.dcs_watchdog_s:g} s, and its shed mode to the fallback below. Raise an alarm "
        "on a shed. A shed with no return is best; with a return, the operator must put the block in its own mode "
        "before plantctl writes to it again.",
        "Shed each block when the boiler trips, and keep it out of its remote mode until the trip is reset.",
        'Turn the option "Use PV for BKCAL_OUT" off, so that Applied is the value in use and not the measurement.',
        "Have each block enter its remote mode only on a good status of its input, and shed on a Bad one. "
        + (
            "plantctl writes that status."
            if all(one.writes_statuses for one in site.members)
            else "Have the gateway give each write a Good status."
        ),
        "Have the gateway pass on every write, also one that repeats the last value, and repeat none by itself.",
        "Give plantctl's user no write access to any mode.",
    ]


def tests(site: SiteMap, timing: Timing, is_redundant: bool) -> list[tuple[str, str, tuple[str, ...]]]:
    """What to do, what to expect, and on which loops."""
    has_blocks, shed_s = site.handshake == "remote-mode", timing.dcs_watchdog_s
    unanswered = "The block stays in its own mode." if has_blocks else "The request is cleared, and Remote stays off."
    stopped = f"after {shed_s:g} s" if has_blocks else "at once"
    of_all = [
        ("Run plantctl probe.", "Nothing blocks."),
        ("Request remote while plantctl is stopped, then withdraw it.", unanswered),
        ("Start plantctl, and request remote once it is Ready.", "Remote comes on, without a bump."),
        ("Withdraw the request.", "The loop is shed at once, without a bump."),
        ("Run plantctl shed-test LOOP.", f"It passes: shed after {shed_s:g} s, without a bump, and it stays shed."),
        (
            f"In remote, unplug plantctl's network for {2 * shed_s:g} s.",
            "The loop is shed, and Remote does not return.",
        ),
        ("In remote, stop plantctl.", f"The loop is shed {stopped}. No command goes to zero."),
        ("With the boiler off line, force a trip in remote.", "The loop is shed, and the trip acts as it always has."),
    ]
    if _blanking(site, timing):
        of_all.append(("In remote, kill plantctl.", f"After {shed_s:g} s, no screen says Ready or in control."))
    if site.boilers:
        of_all.append(("With several boilers in remote, withdraw one loop's request.", "No other loop is shed."))
    if is_redundant:
        of_all.append(("In remote, stop each server in turn.", "The loop stays in remote. plantctl raises an alarm."))
    selects = (
        "In remote, with Command below the opening, raise the pressure controller's setpoint a little.",
        "The valve opens further, and Applied with it. It never falls to Command.",
        ("LetDown",),
    )
    return [(*test, tuple(site.qualified_loops)) for test in of_all] + [selects] * _has_selector(site)
