"""A whole study or sweep, from its run to what the user is shown."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from plantctl.pages.page import Block, Bullets, Paragraph, Table, print_on_terminal, write_page
from plantctl.userio.errors import CheckFailed
from plantctl.userio.terminal import print_json, progress, remark
from sim_plant.run import Run
from sim_plant.study import comparison, page, sweep
from sim_plant.study.workers import Workers


class Delivery(NamedTuple):
    as_json: bool
    page: Path | None
    about: str

    def give(self, document: object, tables: Iterable[Table], title: str, blocks: Iterable[Block]) -> None:
        if self.as_json:
            print_json(document)
        else:
            for table in tables:
                print_on_terminal(table)
        if self.page:
            write_page(self.page, title, [Paragraph(self.about, "note"), *blocks])
            remark(f"Wrote {self.page}.")


def compare(run: Run, seeds: int, parts: bool, warning_s: float | None, workers: Workers, delivery: Delivery) -> None:
    variants = comparison.variants(run, parts, warning_s)
    groups = {name: comparison.over_seeds(variant, seeds) for name, variant in variants.items()}
    with progress("Studying", 1.0) as report:
        outcomes = comparison.play_all(groups, workers, report)
    sketches = {name: list(workers(comparison.sketch, groups[name])) for name in page.NAMES if delivery.page}
    for warning in comparison.warnings(outcomes) + [comparison.NO_NEIGHBOURS] * (not run.plant.boilers):
        remark(warning)
    used_seeds = (one.seed for one in groups[comparison.NEW])
    document = comparison.as_document(outcomes, used_seeds, run)
    title = "New controllers against the existing ones"
    delivery.give(document, page.tables(outcomes, run), title, page.blocks(outcomes, sketches, run))


def sweep_cases(run: Run, seeds: int, workers: Workers, delivery: Delivery) -> None:
    with progress("Sweeping", 1.0) as report:
        result = sweep.sweep(run, seeds, workers, report)
    left_out = [f"The case {name!r} is left out: {why}." for name, why in result.left_out.items()]
    for note in left_out:
        remark(note)
    tables = list(sweep.tables(result, run.units))
    delivery.give(sweep.as_document(result), tables, "Never worse than the DCS?", [*tables, Bullets(left_out)])
    if result.worse:
        raise CheckFailed(f"worse than the existing controls in: {'; '.join(result.worse)}")
