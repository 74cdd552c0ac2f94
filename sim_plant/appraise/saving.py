"""Each option's files: the plant as it would then be, and for plantctl its settings and site map."""

from pathlib import Path
from typing import Any

import tomlkit

from plantctl.settings import MISSED_LIMITS, Settings, stated_settings
from plantctl.userio.errors import InputError
from plantctl.userio.files import write_text
from plantctl.userio.nested import plain
from plantctl.userio.toml_files import write_toml
from sim_plant.appraise.changes import raised_pressures, site_map
from sim_plant.appraise.figures import Result
from sim_plant.appraise.kinds import EXISTING, title
from sim_plant.appraise.options import Options
from sim_plant.run import Run
from sim_plant.settings import as_written

_WRITTEN_WITHIN_S = 20.0  # of the page
Files = dict[str, Path]  # by "plant", "settings" and "site"


def folder_beside(page: Path) -> Path:
    return page.with_name(f"{page.stem}-options")


def places(page: Path, options: Options) -> dict[str, Files]:
    folder, found = folder_beside(page), {}
    for name, starts in options.starts.items():
        kinds = ("plant", "settings", "site") if starts[0].remote else ("plant",)
        found[name] = {kind: folder / name / f"{kind}.toml" for kind in kinds if name != EXISTING}
    return found


def refuse_to_lose_edits(page: Path, files: dict[str, Files]) -> None:
    """An option's site map or settings may have been taken up, and worked on."""
    for path in (path for own in files.values() for path in own.values() if path.is_file() and page.is_file()):
        if path.stat().st_mtime > page.stat().st_mtime + _WRITTEN_WITHIN_S:
            raise InputError("has been changed since the last appraisal. Move it, or give another --out", path)


def save(name: str, result: Result, files: Files, given: Run, settings_file: Path | None) -> None:
    run = result.run
    comment = (
        f"From `sim-plant appraise`, seed {run.seed}: {title(name, run)}.\n"
        f"Simulated: level SD {result.figures['level_sd_mm']:.1f} mm, "
        f"with {result.figures['vented_pct']:.2f}% of the steam vented."
    )
    for _, drum_kPa in raised_pressures(run, given):
        comment += f"\nIt needs the DCS's drum setpoint at {drum_kPa:g} kPa absolute."
    if result.limits_missed:
        comment += f"\n{MISSED_LIMITS}{', '.join(result.limits_missed)}."
    if "plant" in files:
        write_toml(files["plant"], as_written(run.plant), comment)
    if "settings" in files:
        write_text(files["site"], tomlkit.dumps(site_map(run, given, [one.loops for one in run.site.members])))
        stated = stated_settings(settings_file, files["settings"].parent) | {"site_map": files["site"].name}
        write_toml(files["settings"], _with_its_own(stated, run), comment)


def _with_its_own(stated: dict[str, Any], run: Run) -> dict[str, Any]:
    own: dict[str, Any] = {key: getattr(run.settings, key) for key in ("laws", "nameplate", "timing")}
    if run.site.member:  # in a house, the header has the timing, and each boiler a nameplate
        del own["nameplate" if run.plant.boilers else "timing"]
    stated |= {
        key: plain(value) for key, value in own.items() if key in stated or value != Settings.model_fields[key].default
    }
    if not run.plant.boilers:
        return stated | {"tuning": run.tuning}
    entries = stated.get("boilers") or [{"name": one.site.name} for one in run.boilers]
    return stated | {"boilers": list(map(_with_its_own, entries, run.boilers))}
