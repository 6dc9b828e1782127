"""Dataclasses to and from plain data, checked against their type hints."""

import dataclasses
import functools
import json
import math
import platform
import types
import typing
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.files import check_format, read_json

T = TypeVar("T")

LARGEST_NUMBER = 1e100  # sums and squares of stored figures stay finite
_WORDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
_PACKAGES = "safe-corridor-gym gymnasium numpy numba osqp torch stable-baselines3"


def from_data(kind: type[T], data: Any, where: str) -> T:
    """Build a dataclass from a mapping. Errors name the key, as a path that starts at `where`."""
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be a table, not {shorten(data)}.")
    hints, required = _fields(kind)  # type: ignore[arg-type]
    for key in data:
        if key not in hints:
            raise InputError(f"{where} has no key {shorten(key)}.{suggest(key, hints)}")
    for key in required:
        if key not in data:
            raise InputError(f"{where} lacks {key!r}.")
    values = {key: _conform(value, hints[key], f"{where}.{key}") for key, value in data.items()}
    try:
        return kind(**values)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def to_data(record: Any) -> dict[str, Any]:
    """Return a dataclass as JSON would give it back: dicts, lists and scalars."""
    return to_plain(dataclasses.asdict(record))


def to_plain(values: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(values, default=_plain))


def to_json(data: Any, depth: int = 0) -> str:
    """Write JSON for people to read: a table takes a line per key, a series one line in all."""
    pad = "\n" + " " * (depth + 1)
    if isinstance(data, dict) and data:
        lines = [f"{json.dumps(key)}: {to_json(item, depth + 1)}" for key, item in data.items()]
        return "{" + pad + f",{pad}".join(lines) + pad[:-1] + ("}" if depth else "}\n")
    if isinstance(data, list) and data and isinstance(data[0], dict):
        lines = [json.dumps(item, allow_nan=False) for item in data]
        return "[" + pad + f",{pad}".join(lines) + pad[:-1] + "]"
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def read_record(path: Path, name: str, version: int) -> dict[str, Any]:
    """Return what a JSON file of the named format holds, apart from that name and its version."""
    data = read_json(path)
    check_format(data, name, version, path)
    return {key: item for key, item in data.items() if key not in ("format", "format_version")}


def record_text(name: str, version: int, data: dict[str, Any]) -> str:
    return to_json({"format": name, "format_version": version} | data)


def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can move a result."""
    found = {name: _version(name) for name in _PACKAGES.split()}
    return {"python": platform.python_version()} | {k: v for k, v in found.items() if v is not None}


@functools.cache
def hardware() -> str:
    processor = platform.processor() or platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
            break
    return f"{processor}, {platform.system()} {platform.machine()}"


@functools.cache
def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@functools.cache
def _fields(kind: type) -> tuple[dict[str, Any], list[str]]:
    hints, fields = typing.get_type_hints(kind), dataclasses.fields(kind)
    required = [
        field.name
        for field in fields
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
    ]
    return {field.name: hints[field.name] for field in fields}, required


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    raise InputError(f"{shorten(value)} cannot be stored as JSON.")


def _conform(value: Any, hint: Any, where: str) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if hint in _WORDS:
        return _scalar(value, hint, where)
    if dataclasses.is_dataclass(hint):
        return from_data(hint, value, where)  # type: ignore[arg-type]
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return _either(value, arguments, where)
    if origin is Literal and value not in arguments:
        choices = map(str, arguments)
        raise InputError(f"{where} cannot be {shorten(value)}.{suggest(value, choices)}")
    if origin is tuple:
        return _sequence(value, arguments, where)
    if origin is dict:
        if not isinstance(value, Mapping):
            raise InputError(f"{where} must be a table, not {shorten(value)}.")
        return {key: _conform(item, arguments[1], f"{where}.{key}") for key, item in value.items()}
    return value


def _scalar(value: Any, kind: type, where: str) -> Any:
    if kind in (int, float) and type(value) in (int, float):
        # 1e5 is a fine way to write a number of steps.
        if abs(value) <= LARGEST_NUMBER and (kind is float or value == math.floor(value)):
            return kind(value)
    elif type(value) is kind:
        return value
    raise InputError(f"{where} must be {_WORDS[kind]}, not {shorten(value)}.")


def _either(value: Any, hints: tuple[Any, ...], where: str) -> Any:
    if value is None and type(None) in hints:
        return None
    *others, last = [hint for hint in hints if hint is not type(None)]
    for hint in others:
        try:
            return _conform(value, hint, where)
        except InputError:
            continue
    return _conform(value, last, where)


def _sequence(value: Any, hints: tuple[Any, ...], where: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where} must be a list, not {shorten(value)}.")
    if hints[-1] is Ellipsis:
        # Series are most of what a thousand entries hold, so they skip the general path.
        if hints[0] is float and all(type(x) is float and abs(x) <= LARGEST_NUMBER for x in value):
            return tuple(value)
        hints = hints[:1] * len(value)
    if len(value) != len(hints):
        raise InputError(f"{where} must have {len(hints)} items, not {len(value)}.")
    return tuple(_conform(item, hints[i], f"{where}[{i}]") for i, item in enumerate(value))
