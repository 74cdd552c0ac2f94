"""What the DCS must do in each style of handshake, and the tests that prove it."""

from opcua_config.site import SiteMap
from plantctl.settings import Timing

_HIGH_SELECT = (
    "LetDown's Command is a minimum. Keep the existing pressure controller working while the loop is remote, and send "
    "the valve the higher of the two. A stock ROUT mode would replace that controller, so this needs a high selector."
)
_ON_THE_HEADER = (
    "At a low load plantctl throttles SteamValve, to keep the drum's pressure up. After a shed, ramp the valve back to "
    "its usual opening within a few minutes. Run the firing back on a high drum pressure, whoever has the valve."
)


def logic(site: SiteMap, timing: Timing) -> list[str]:
    rules = _block_settings(site, timing) if site.handshake == "remote-mode" else _heartbeat_logic(site, timing)
    if site.letdown_role == "minimum" and "LetDown" in site.loops:
        rules.append(_HIGH_SELECT)
    if site.firing_holds == "header" and "SteamValve" in site.loops:
        rules.append(_ON_THE_HEADER)
    return rules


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


def _block_settings(site: SiteMap, timing: Timing) -> list[str]:
    modes = [f"{'ROUT' if site.loop(name).unit == '%' else 'RCAS'} for {name}" for name in site.loops]
    return [
        f"Permit each block's remote mode: {', '.join(modes)}.",
        f"Set its shed time to {timing.dcs_watchdog_s:g} s, and its shed mode to the fallback below. Raise an alarm "
        "on a shed. A shed with no return is best; with a return, the operator must put the block in its own mode "
        "before plantctl writes to it again.",
        "Have the gateway pass on every write, also one that repeats the last value, and repeat none by itself.",
        "Give plantctl's user no write access to any mode.",
    ]


def tests(site: SiteMap, timing: Timing) -> list[tuple[str, str]]:
    """What to do, and what to expect."""
    has_blocks, shed_s = site.handshake == "remote-mode", timing.dcs_watchdog_s
    unanswered = "The block stays in its own mode." if has_blocks else "The request is cleared, and Remote stays off."
    stopped = f"after {shed_s:g} s" if has_blocks else "at once"
    return [
        ("Run plantctl probe.", "Nothing blocks."),
        ("Request remote while plantctl is stopped, then withdraw it.", unanswered),
        ("Start plantctl, and request remote once it is Ready.", "Remote comes on, without a bump."),
        ("Withdraw the request.", "The loop is shed at once, without a bump."),
        ("Run plantctl shed-test LOOP.", f"It passes: shed after {shed_s:g} s, without a bump, and it stays shed."),
        ("In remote, unplug plantctl's network, then plug it in.", "The loop is shed, and Remote does not return."),
        ("In remote, stop plantctl.", f"The loop is shed {stopped}. No command goes to zero."),
        ("With the boiler off line, force a trip in remote.", "The loop is shed, and the trip acts as it always has."),
    ]
