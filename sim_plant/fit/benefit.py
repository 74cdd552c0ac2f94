"""What plantctl would have made of the recorded swings, on the fitted plant."""

from pathlib import Path
from typing import Any, NamedTuple

from plantctl.pages.blocks import Table
from sim_plant.run import Run, load_run
from sim_plant.study import comparison
from sim_plant.study.comparison import EXISTING, NEW, Outcome
from sim_plant.study.page import brief_table
from sim_plant.study.runs import play


class Benefit(NamedTuple):
    run: Run
    outcomes: dict[str, Outcome]

    @property
    def table(self) -> Table:
        caption = f"The predicted benefit: {self.run.duration_s / 3600:.0f} hours of the record's own swings, simulated"
        return brief_table(self.outcomes, caption, self.run.units)

    @property
    def sentences(self) -> list[str]:
        old, new = (self.outcomes[name].scores for name in (EXISTING, NEW))
        level = self.run.units.level_difference
        return [
            "Predicted, on the record's own swings: plantctl takes the level's SD from "
            f"{level.number(old.level_sd_mm, 1)} to {level.text(new.level_sd_mm, 1)} and its worst from "
            f"{level.number(abs(old.worst_level_mm), 0)} to {level.text(abs(new.worst_level_mm), 0)}, with "
            f"{new.vented_pct:.1f}% of the steam vented.",
            *comparison.warnings(self.outcomes),
        ]

    @property
    def document(self) -> dict[str, Any]:
        return comparison.as_document(self.outcomes, [self.run.seed], self.run)


def predicted(plant: Path, settings: Path | None, load: Path) -> Benefit:
    """From the written files, so that a study of them gives the same."""
    run = load_run(plant, settings, load)
    return Benefit(run, {name: Outcome([play(one)]) for name, one in comparison.variants(run).items()})
