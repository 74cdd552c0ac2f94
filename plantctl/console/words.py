"""The API's documents, for a terminal."""

from datetime import datetime

from plantctl.common.display_units import TAG_UNITS, Unit
from plantctl.common.nested import rebuilt
from plantctl.common.userio.terminal import print_table, printable
from plantctl.console import Json
from plantctl.console.text import one_line


def print_status(status: Json) -> None:
    scan, shadow = status["scan"], " SHADOW MODE: nothing is written." if status["mode"] == "shadow" else ""
    print(printable(f"plantctl {status['version']} on {status.get('server') or status['endpoint']}.{shadow}"))
    if not scan["running"]:
        print(f"THE SCAN IS NOT RUNNING. All below is {scan['age_s']:.0f} s old.")
    elif problem := status.get("freshness_problem"):
        print(printable(f"NO VALUE IS LIVE: {problem}."))
    shown = rebuilt(TAG_UNITS, status.get("shown_in", {})).reading
    rows = [
        [
            name,
            loop["control"],
            f"{loop['measured']} {_figure(loop['measurement'], shown(loop['measured_unit']))}",
            _figure(loop["setpoint"], shown(loop["measured_unit"])),
            _figure(loop["command"], shown(loop["unit"])),
            _figure(loop["applied"], shown(loop["unit"])),
            loop["why_not_ready"] or "yes",
        ]
        for name, loop in status["loops"].items()
    ]
    print_table("", ("Loop", "Control", "Measurement", "Setpoint", "Command", "Applied", "Ready"), rows)
    for name, loop in status["loops"].items():
        if loop["control"] == "DCS" and (shed := loop["last_shed"]):
            print(one_line(f"{name} was shed at {_time(shed['time_s'])}: {shed['cause']}"))
    if (calculated_mm := status["computed"].get("calculated_level_mm")) is not None:
        print(f"THE LEVEL IS NOT MEASURED. Calculated from the flows, it is {_figure(calculated_mm, shown('mm'))}.")
    for verdict in sorted(set((verdicts := status.get("verdicts", {})).values())):
        print(f"Signals {verdict}: {', '.join(name for name in verdicts if verdicts[name] == verdict)}.")
    for alarm in status["alarms"]:
        state = "cleared" if alarm["cleared_s"] else "acknowledged" if alarm["acknowledged_s"] else "ALARM"
        print(printable(f"{state} {_time(alarm['raised_s'])} {alarm['title']}: {alarm['cause']}. {alarm['action']}"))
    print(tuning_source(status["tuning"]))
    worst_ms = (1e3 * scan[name]["recent_worst_s"] for name in ("duration", "lateness"))
    print(
        "Scan: at worst {:.1f} ms long and {:.1f} ms late in the last 600;".format(*worst_ms),
        f"{scan['overruns']} skipped.",
    )


def tuning_source(tuning: Json) -> str:
    if tuning["source"] == "file":
        return f"The settings file's tuning is in force (revision {tuning['revision']})."
    last = tuning["last_change"]
    by = f"by {last['who']}, {_time(last['time_s'])}: {last['why']}"
    return one_line(f"A later change is in force, NOT the file's tuning: revision {tuning['revision']}, {by}")


def print_tuning(tuning: Json) -> None:
    rows = [
        [key, f"{item['in_force']:g}", "" if item["file"] == item["in_force"] else f"{item['file']:g}", item["meaning"]]
        for key, item in tuning["values"].items()
    ]
    print_table("", ("Key", "In force", "In the file", "Meaning"), rows)
    history = [
        [
            str(change["revision"]),
            _time(change["time_s"]),
            *map(one_line, (change["who"], change["why"])),
            _moves(change),
        ]
        for change in tuning["history"]
    ]
    if history:
        print_table("", ("Revision", "When", "Who", "Why", "What"), history)
    print(tuning_source(tuning))


def print_differences(answer: Json) -> None:
    print(printable(_moves(answer)) or "That is the tuning in force.")


def _moves(change: Json) -> str:
    return "\n".join(f"{item['key']}: {item['old']:g} → {item['new']:g}" for item in change["differences"])


def _figure(value: float | None, unit: Unit) -> str:
    return "lost" if value is None else unit.text(value, 1)


def _time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s):%Y-%m-%d %H:%M:%S}"
