"""What a page is made of. Every string in a block is shown as text, whoever wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[2, 3] = 2
    new_page: bool = False  # in print


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "note", "warning", "pass", "fail"] = "plain"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    numbered: bool = False


@dataclass(frozen=True)
class Preformatted:
    """Text whose lines and spaces matter, such as settings or a command."""

    text: str


@dataclass(frozen=True)
class Verdict:
    """A table cell that stands out as passed or failed."""

    text: str
    passed: bool


@dataclass(frozen=True)
class Table:
    """A column of figures is set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Verdict]]
    caption: str = ""


@dataclass(frozen=True)
class Signatures:
    """Room on paper for a name, a signature and a date, for each role."""

    roles: Sequence[str]


@dataclass(frozen=True)
class Line:
    """One signal against time. NaN leaves a gap. Lines of one name share a colour within a trend."""

    name: str
    values: ArrayLike
    time_s: ArrayLike | None = None  # where it differs from the trend's
    style: Literal["line", "dashed", "steps"] = "line"


@dataclass(frozen=True)
class Limit:
    """A horizontal line."""

    value: float
    label: str = ""


@dataclass(frozen=True)
class Marker:
    """A vertical line through every panel."""

    time_s: float
    label: str = ""


@dataclass(frozen=True)
class Panel:
    label: str
    unit: str
    lines: Sequence[Line]
    limits: Sequence[Limit] = ()
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Trend:
    """Panels stacked on one time axis. Long lines are thinned so that their peaks and gaps survive.

    Times are always given in seconds. `axis` says how to show them; for "date" they are Unix seconds, shown as UTC.
    """

    time_s: ArrayLike
    panels: Sequence[Panel]
    markers: Sequence[Marker] = ()
    title: str = ""
    axis: Literal["s", "min", "h", "date"] = "s"
    span_s: tuple[float, float] | None = None  # over which it will be drawn, if that is more than its times


@dataclass(frozen=True)
class Series:
    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "steps", "points", "line+points", "bars"] = "line"


@dataclass(frozen=True)
class Plot:
    """y against x: a histogram, a scatter, a trade-off curve. For bars, x may be a list of names."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    limits: Sequence[Limit] = ()


Block = Heading | Paragraph | Bullets | Preformatted | Table | Signatures | Trend | Plot
