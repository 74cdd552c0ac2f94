"""Hands a comparison to the user: in the terminal or as JSON, and as a page."""

from pathlib import Path

from plantctl.commission.report import page, tables
from plantctl.commission.report.cautions import cautions, unchecked
from plantctl.commission.report.comparison import Comparison, as_document
from plantctl.common.display_units import Units
from plantctl.common.pages.page import write_page
from plantctl.common.userio.terminal import print_json, print_table, printable, remark


def publish(comparison: Comparison, units: Units, page_path: Path | None, as_json: bool) -> None:
    warnings = cautions(comparison, units)
    accounts = ["\n  ".join([name, *account]) for name, account in tables.accounts(comparison).items()]
    understood = printable("\n".join([*accounts, *unchecked(comparison)]))
    warned = printable("".join(f"\nWarning: {warning}" for warning in warnings))
    if as_json:
        remark(understood + warned)
        print_json(as_document(comparison, cautions(comparison)))
    else:
        print(understood, end="\n\n")
        for table in (
            tables.time_table(comparison),
            tables.datasets_table(comparison, units),
            tables.groups_table(comparison, units),
        ):
            print_table(table.caption, table.header, [list(map(str, row)) for row in table.rows])
        print(tables.headline(comparison, units) + warned)
    if page_path:
        write_page(page_path, page.TITLE, page.blocks(comparison, units, warnings))
        remark(f"Wrote {page_path}")
