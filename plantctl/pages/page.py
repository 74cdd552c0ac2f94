"""The one way to draw a page: a single HTML file that opens offline and prints well.

write_page(path, "Handover", [
    Paragraph("Simulated."),
    Trend(time_s, [Panel("Level", "mm", [Line("Drum level", level_mm)], [Limit(-250), Limit(250)])]),
])
"""

import re
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import jinja2

from plantctl.pages.blocks import (
    Block,
    Bullets,
    Heading,
    Limit,
    Line,
    Marker,
    Panel,
    Paragraph,
    Plot,
    Preformatted,
    Series,
    Signatures,
    Table,
    Trend,
    Verdict,
)
from plantctl.pages.figures import plot_figure, trend_figure
from plantctl.userio.files import write_text
from plantctl.userio.terminal import print_table

__all__ = [
    "Block",
    "Bullets",
    "Heading",
    "Limit",
    "Line",
    "Marker",
    "Panel",
    "Paragraph",
    "Plot",
    "Preformatted",
    "Series",
    "Signatures",
    "Table",
    "Trend",
    "Verdict",
    "print_on_terminal",
    "render_page",
    "write_page",
]

_FIGURE_OR_BLANK = re.compile(r"[-+−±≤≥<>]? ?\d[\d.,e+-]*( ?[^\s\d]{1,8}\d?)?|[-–—]?")


def write_page(path: Path, title: str, blocks: Iterable[Block], footer: str = "", stamp: str = "") -> None:
    """In print, each sheet has the title, the footer and its number. The stamp is for programs."""
    write_text(path, render_page(title, blocks, footer, stamp))


def render_page(title: str, blocks: Iterable[Block], footer: str = "", stamp: str = "") -> str:
    blocks = list(blocks)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.render(
        title=title,
        footer=footer,
        stamp=stamp,
        in_css=_in_css,
        blocks=[(type(block).__name__, block) for block in blocks],
        plotly_script=_plotly_script() if any(isinstance(block, Trend | Plot) for block in blocks) else "",
        figure={"Trend": trend_figure, "Plot": plot_figure},
        numeric_columns=_numeric_columns,
    )
    return page.encode(errors="replace").decode()  # a file's name need not be valid Unicode


def _in_css(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9 ,.:-]", lambda found: f"\\{ord(found[0]):06x} ", text)


def _plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _numeric_columns(table: Table) -> set[int]:
    wordy = {
        index
        for row in table.rows
        for index, cell in enumerate(row)
        if isinstance(cell, Verdict) or not _FIGURE_OR_BLANK.fullmatch(str(cell))
    }
    return set(range(1, len(table.header))) - wordy


def print_on_terminal(table: Table) -> None:
    rows = [[cell.text if isinstance(cell, Verdict) else cell for cell in row] for row in table.rows]
    print_table(table.caption, table.header, rows)
