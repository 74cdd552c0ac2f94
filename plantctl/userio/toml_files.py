"""Versioned TOML files, checked against a model, with every problem named by its key and line."""

import os
import re
import stat
import tomllib
import typing
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.files import read_text, replacing, write_text
from plantctl.userio.nested import merged, plain
from plantctl.userio.terminal import printable

FORMAT_VERSION = 1
SIZE_LIMIT_BYTES = 1_000_000
_MOST_KEY_PARTS = 16  # the parser's memory grows with the square of this
_KEY_PART = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|[\w-]++"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_MOST_KEY_PARTS}}}")
_PROBLEMS_SHOWN = 20
Location = tuple[int | str, ...]
Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A table of settings. Its fields may be NamedTuples, which compiled code takes as they are."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        derived = cls.derived_defaults(table)
        defaults = {name: field.default for name, field in cls.model_fields.items()} | derived
        return derived | {key: _laid_over(defaults.get(key), value) for key, value in table.items()}

    @classmethod
    def derived_defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        """The defaults that follow from other keys of the table, which is not checked yet."""
        return {}


def _laid_over(default: Any, value: Any) -> Any:
    """A table that names a few fields of a NamedTuple keeps the rest of that place's default."""
    if hasattr(default, "_fields") and isinstance(value, dict):
        fields = default._asdict()
        return fields | {key: _laid_over(fields.get(key), item) for key, item in value.items()}
    if isinstance(default, float) and isinstance(value, bool):
        return str(value).lower()  # so that it is refused, where pydantic would take it as 1.0
    return value


def read_toml(path: Path, model: type[Model], context: object = None, unstated: dict[str, Any] | None = None) -> Model:
    document, text = toml_document(path)
    return validate(merged(unstated or {}, document), model, path, text, context)


def toml_document(path: Path, may_be_replaced: bool = False) -> tuple[dict[str, Any], str]:
    """Its tables and its text. A file that states no version is of version 1."""
    text = read_text(path, SIZE_LIMIT_BYTES, may_be_replaced)
    if not text.strip():  # as a failed copy leaves it
        raise InputError("is empty. For the defaults, write format_version = 1 in it", path)
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"has a dotted key of more than the limit of {_MOST_KEY_PARTS} parts", path, line)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply", path) from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}", path) from None
    stated = document.pop("format_version", 1)
    if type(stated) is not int or not 1 <= stated <= FORMAT_VERSION:
        known = f"this release reads only up to {FORMAT_VERSION}" if type(stated) is int else "should be a whole number"
        cause = f"format_version is {stated!r}, but {known}"
        raise InputError(cause, path, _line_of(text, ("format_version",)))
    return document, text


def validate(
    document: object, model: type[Model], path: Path | None = None, text: str = "", context: object = None
) -> Model:
    """Check plain data against `model`, and report all of its problems at once."""
    try:
        return model.model_validate(document, context=context)
    except ValidationError as error:
        problems = [
            str(InputError(_describe(problem, model), path, _line_of(text, problem["loc"])))
            for problem in error.errors()[:_PROBLEMS_SHOWN]
        ]
        raise InputError("\n".join(problems)) from None


def write_toml(path: Path, content: object, comment: str = "") -> None:
    import tomlkit

    heading = "".join(f"# {line}".rstrip() + "\n" for line in printable(comment).splitlines())
    write_text(path, heading + tomlkit.dumps({"format_version": FORMAT_VERSION, **plain(content)}))


def location_of(key: str, boiler: int | None = None) -> Location:
    """Of a dotted key: at the top of a file, or in that one of a house's [[boilers]]."""
    return (*(() if boiler is None else ("boilers", boiler)), *key.split("."))


def edit_toml(path: Path, values: Mapping[Location, Any], comment: str = "", copy: Path | None = None) -> None:
    """Sets these values, each with the comment beside it. The rest of the file and its owner stay as they are."""
    import tomlkit

    document = tomlkit.parse(read_text(path, SIZE_LIMIT_BYTES))
    for (*tables, key), value in values.items():
        table: Any = document
        for name in tables:
            table = table[name] if isinstance(name, int) else table.setdefault(name, {})
        item = tomlkit.item(value)
        table[key] = item.comment(comment) if comment and not isinstance(table, tomlkit.items.InlineTable) else item
    if copy:
        write_text(copy, document.as_string())
        return
    before = path.stat()
    with replacing(path, stat.S_IMODE(before.st_mode), is_state=True) as file:
        file.write(document.as_string())
        with suppress(PermissionError):  # only root may give a file away
            os.fchown(file.fileno(), before.st_uid, before.st_gid)


def _describe(problem: ErrorDetails, model: type[BaseModel]) -> str:
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = _keys_at(model, location[:-1])
        return f"{key} is not a known key. {did_you_mean(str(location[-1]), known) if known else ''}".strip()
    if problem["type"].startswith("missing"):
        return f"{key} is missing"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if problem["type"] == "float_parsing":
        cause = "should be a plain number, in the unit that its name gives"
    if not key or isinstance(problem["input"], dict | list | tuple):
        return f"{key}: {cause}" if key else cause
    return f"{key} = {problem['input']!r:.60}: {cause}"


def _fields_of(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
    return typing.get_type_hints(kind) if hasattr(kind, "_fields") else {}


def _keys_at(kind: Any, location: Location) -> list[str]:
    """The keys that the table at `location` may have."""
    if fields := _fields_of(kind):
        return _keys_at(fields.get(str(location[0])), location[1:]) if location else list(fields)
    is_collection = typing.get_origin(kind) in (dict, list, tuple)
    rest = location[1:] if is_collection else location
    return [key for inner in typing.get_args(kind) for key in _keys_at(inner, rest)]


def _line_of(text: str, location: Location) -> int | None:
    """The line of a key, found by following its path down the file. TOML parsers keep no positions."""
    position, name, found = 0, "", False
    for part in location:
        if isinstance(part, int):
            entries = list(re.finditer(rf"^[ \t]*\[\[[^\]\n]*\b{re.escape(name)}\s*\]\]", text, re.MULTILINE))
            position = entries[part].end() if part < len(entries) else position
            continue
        name = part
        key = re.compile(rf"(?:^|[\[.{{,])[ \t]*[\"']?{re.escape(name)}[\"']?[ \t]*(?=[=.\]])", re.MULTILINE)
        if match := key.search(text, position):
            position, found = match.end(), True
    return text.count("\n", 0, position) + 1 if found else None
