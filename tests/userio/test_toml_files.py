from typing import Annotated, NamedTuple

import pytest
from annotated_types import Interval

from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import Section, read_toml, write_toml


class Valve(NamedTuple):
    lag_s: Annotated[float, Interval(ge=0, le=10)] = 1.0


class Event(Section):
    at_s: float


class Example(Section):
    name: str = ""
    valve: Valve = Valve()
    events: list[Event] = []  # noqa: RUF012


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "example.toml"
    path.write_bytes(text.encode(encoding))
    return read_toml(path, Example)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_reads_what_editors_save(tmp_path, encoding):
    example = read(tmp_path, 'name = "Kessel ü"\r\n[valve]\r\nlag_s = 2\r\n', encoding)
    assert example == Example(name="Kessel ü", valve=Valve(2.0))
    assert type(example.valve.lag_s) is float  # an int would compile a second copy of a kernel


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[valve]\nlag_ms = 2", "line 2: valve.lag_ms is not a known key. Did you mean lag_s?"),
        ("\n[valve]\nlag_s = 11", "line 3: valve.lag_s = 11: should be less than or equal to 10"),
        ("[valve]\nlag_s = '2 min'", "valve.lag_s = '2 min': should be a plain number"),
        ("[valve]\nlag_s = nan", "valve.lag_s = nan"),
        ("[[events]]\nat_s = 1\n[[events]]\nat_s = inf", "line 4: events[2].at_s = inf"),
        ("[[events]]\nat_s = 1\nat = 2", "events[1].at is not a known key. Did you mean at_s?"),
        ("[[events]]", "events[1].at_s is missing"),
        ("format_version = 2", "format_version is 2, but this release reads only up to 1"),
        ("name = ", "is not valid TOML"),
        ("name = " + "[" * 5000, "is nested too deeply"),
        ("#" * 1_000_001, "larger than the limit"),
        ("PK\3\4\0\0", "is not a text file"),
    ],
    ids=lambda value: value[:24],
)
def test_names_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=r"example\.toml") as refusal:
        read(tmp_path, text)
    assert message in str(refusal.value)


def test_what_is_written_reads_back_with_users_text_intact(tmp_path):
    example = Example(name='"]\n[valve]', valve=Valve(3.0), events=[Event(at_s=1)])
    write_toml(tmp_path / "out.toml", example, comment="one\ntwo")
    assert read_toml(tmp_path / "out.toml", Example) == example
