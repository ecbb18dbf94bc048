"""Checking options, job files and layout files, with errors in plain words."""

import dataclasses
import datetime
import difflib
import functools
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from segmenter.base.errors import InputError, listed, shown

Model = TypeVar("Model")


@functools.cache
def adapter(model: type) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def validate(model: type[Model], data: Mapping[str, Any], where: str) -> Model:
    """Build the dataclass `model` from users' keys and values. An unknown key is an error."""
    known = [spec.name for spec in dataclasses.fields(model)]  # type: ignore[arg-type]
    for key in data:
        if key not in known:
            raise InputError(f"{where}: unknown key {shown(key)}. {suggest(key, known)}")
    try:
        checked: Model = adapter(cast(type, model)).validate_python(data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(str(step) for step in fault["loc"] if "[" not in str(step))
        cause = fault["msg"].removeprefix("Value error, ")
        given = f"{place} = {shown(fault['input'])}: " if place else ""
        raise InputError(f"{where}: {given}{cause}") from None
    return checked


def suggest(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None


def read_date(name: str, day: datetime.date | str | None) -> datetime.date | None:
    try:
        text = str(day).removesuffix(" 00:00:00")
        return None if day is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{name}: {shown(day)} is not a date such as 2024-03-12.") from None


def require_symbols(wanted: Sequence[str], known: list[str]) -> None:
    for name in wanted:
        if name not in known:
            raise InputError(
                f"--symbol: {shown(name)} is not in the input, which has {listed(known, 10)}."
            )
