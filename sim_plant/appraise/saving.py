"""Each option's files: the plant as it would then be, and for plantctl its settings and site map."""

from pathlib import Path

import tomlkit

from opcua_config.binding import Address
from opcua_config.tag_map import bound
from opcua_config.tags import TAGS
from plantctl.settings import MISSED_LIMITS, Settings, load_site, stated_settings
from plantctl.userio.files import read_text, write_text
from plantctl.userio.nested import plain
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES, write_toml
from sim_plant.appraise.figures import Result
from sim_plant.appraise.options import EXISTING, KINDS, Options
from sim_plant.run import Run

Files = dict[str, Path]  # by "plant", "settings" and "site"
_DRUM_SETPOINT = "DrumPressureSetpoint"


def folder_beside(page: Path) -> Path:
    return page.with_name(f"{page.stem}-options")


def places(page: Path, options: Options) -> dict[str, Files]:
    folder, found = folder_beside(page), {}
    for name, starts in options.starts.items():
        kinds = ("plant", "settings", "site") if starts[0].remote else ("plant",)
        found[name] = {kind: folder / name / f"{kind}.toml" for kind in kinds if name != EXISTING}
    return found


def save(name: str, result: Result, files: Files, given: Run, settings_file: Path | None) -> None:
    run = result.run
    comment = (
        f"From `sim-plant appraise`, seed {run.seed}: {KINDS[name].title}.\n"
        f"Simulated: level SD {result.figures['level_sd_mm']:.1f} mm, "
        f"with {result.figures['vented_pct']:.2f}% of the steam vented."
    )
    if run.drum_kPa != given.drum_kPa:
        comment += f"\nIt needs the DCS's drum setpoint at {run.drum_kPa:g} kPa absolute."
    if result.limits_missed:
        comment += f"\n{MISSED_LIMITS}{', '.join(result.limits_missed)}."
    if "plant" in files:
        write_toml(files["plant"], run.plant, comment)
    if "settings" in files:
        write_text(files["site"], _site_map(run, given))
        stated, settings = stated_settings(settings_file, files["settings"].parent), run.settings
        for key in ("laws", "nameplate", "timing"):
            if key in stated or getattr(settings, key) != Settings.model_fields[key].default:
                stated[key] = plain(getattr(settings, key))
        write_toml(files["settings"], stated | {"site_map": files["site"].name, "tuning": run.tuning}, comment)


def _site_map(run: Run, given: Run) -> str:
    """The user's own, comments and all, with this option's loops."""
    path = run.settings.site_map
    document = tomlkit.parse(read_text(path, SIZE_LIMIT_BYTES) if path else "format_version = 1\n")
    document["loops"] = list(run.remote)
    site = load_site(path, given.settings.nameplate)
    if _DRUM_SETPOINT in site.constants and run.drum_kPa != given.drum_kPa:
        binding = bound(TAGS[_DRUM_SETPOINT], site.tags[_DRUM_SETPOINT], Address("", "", (), None), site.atmosphere_kPa)
        constant = round((run.drum_kPa - binding.offset) / binding.scale, 4)
        document["tags"][_DRUM_SETPOINT]["constant"] = constant
    return tomlkit.dumps(document)
