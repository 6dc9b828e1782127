"""Checks the keys, names and numbers of a problem, and returns them as plain data."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import to_text
from safe_corridor_gym.support.errors import ProblemError, shorten, suggest

MAX_ITEMS = 32
MAX_DERIVATIVES = 8
MAX_MAGNITUDE = 1e30

REQUIRED_KEYS = ("dt", "barriers", "states", "inputs")
OPTIONAL_KEYS = ("input_constraints", "signals", "time")
_NAME = re.compile(r"[^\W\d]\w{0,63}")


def checked_description(data: Mapping[str, Any]) -> dict[str, Any]:
    """The same problem with expressions as text, numbers as floats and defaults filled in."""
    description: dict[str, Any] = {
        "dt": _number(data["dt"], "dt"),
        "barriers": _expressions(data["barriers"], "barriers"),
        "states": {
            name: _state(entry, f"states.{name}") for name, entry in _named(data, "states").items()
        },
        "inputs": {
            name: _range(entry, f"inputs.{name}") for name, entry in _named(data, "inputs").items()
        },
        "input_constraints": _expressions(data["input_constraints"], "input_constraints"),
        "signals": {
            name: _signal(entry, f"signals.{name}")
            for name, entry in _named(data, "signals").items()
        },
    }
    if data["time"] is not None:
        description["time"] = _range(data["time"], "time", finite=False)
    if description["dt"] < 1 / MAX_MAGNITUDE:
        raise ProblemError(f"dt: must be positive, not {description['dt']}.")
    for key in REQUIRED_KEYS:
        if not description[key]:
            raise ProblemError(f"{key}: at least one is needed.")
    names = [*description["states"], *description["inputs"], *description["signals"]]
    names += ["t"] * ("time" in description)
    for name in names:
        if names.count(name) > 1:
            raise ProblemError(f"{name!r} names more than one state, input, signal or the time.")
    return description


def check_keys(table: Any, required: Sequence[str], optional: Sequence[str], where: str) -> None:
    allowed = [*required, *optional]
    if not isinstance(table, Mapping):
        raise ProblemError(f"{where}: expected a table with the keys {', '.join(allowed)}.")
    for key in table:
        if key not in allowed:
            advice = suggest(key, allowed)
            if key in REQUIRED_KEYS + OPTIONAL_KEYS:
                advice = " In a file, put it above the first [table]."
            raise ProblemError(f"{where}: unknown key {shorten(key)}.{advice}")
    for key in required:
        if key not in table:
            raise ProblemError(f"{where}: the key {key!r} is missing.")


def expression_text(value: Any, where: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, sympy.Expr):
        return to_text(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(_number(value, where))
    raise ProblemError(f"{where}: expected an expression as text or SymPy, not {shorten(value)}.")


def _named(data: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = {} if data[key] is None else data[key]
    if not isinstance(table, Mapping):
        raise ProblemError(f"{key}: expected a table of names, not {shorten(table)}.")
    if len(table) > MAX_ITEMS:
        raise ProblemError(f"{key}: more than the limit of {MAX_ITEMS}.")
    for name in table:
        if not isinstance(name, str | sympy.Symbol) or not _NAME.fullmatch(str(name)):
            raise ProblemError(
                f"{key}: {shorten(name)} is not a name. Use up to 64 letters, digits and "
                "underscores, with no digit first."
            )
    return {str(name): entry for name, entry in table.items()}


def _items(value: Any, where: str, limit: int, expected: str) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | sympy.MatrixBase):
        raise ProblemError(f"{where}: expected {expected}, not {shorten(value)}.")
    if len(value) > limit:
        raise ProblemError(f"{where}: expected {expected}, with a limit of {limit} items.")
    return list(value)


def _expressions(value: Any, where: str) -> list[str]:
    if isinstance(value, str | sympy.Expr):
        value = [value]
    items = _items(value, where, MAX_ITEMS, "a list of expressions")
    return [expression_text(item, f"{where}[{index}]") for index, item in enumerate(items)]


def _state(entry: Any, where: str) -> dict[str, Any]:
    check_keys(entry, ("derivative", "domain"), ("disturbance",), where)
    disturbance = _number(entry.get("disturbance", 0.0), f"{where}.disturbance")
    if disturbance < 0:
        raise ProblemError(f"{where}.disturbance: a bound on |w| cannot be negative.")
    domain = _range(entry["domain"], f"{where}.domain", finite=False)
    if domain[0] == domain[1]:
        raise ProblemError(f"{where}.domain: its two ends are equal, so it has no interior.")
    return {
        "derivative": expression_text(entry["derivative"], f"{where}.derivative"),
        "domain": domain,
        "disturbance": disturbance,
    }


def _signal(entry: Any, where: str) -> dict[str, Any]:
    if isinstance(entry, Mapping):
        check_keys(entry, ("bounds",), (), where)
        entry = entry["bounds"]
    expected = "a [lower, upper] pair for the value, then for each derivative"
    pairs = _items(entry, f"{where}.bounds", MAX_DERIVATIVES, expected)
    if not pairs:
        raise ProblemError(f"{where}.bounds: expected {expected}.")
    return {"bounds": [_range(pair, f"{where}.bounds[{i}]") for i, pair in enumerate(pairs)]}


def _range(value: Any, where: str, finite: bool = True) -> list[float]:
    ends = [_number(end, where, finite) for end in _items(value, where, 2, "[lower, upper]")]
    if len(ends) != 2:
        raise ProblemError(f"{where}: expected [lower, upper], not {shorten(value)}.")
    if ends[0] > ends[1] or ends[0] == math.inf or ends[1] == -math.inf:
        raise ProblemError(f"{where}: the bounds {ends} are reversed. Give [lower, upper].")
    return ends


def _number(value: Any, where: str, finite: bool = True) -> float:
    is_constant = isinstance(value, sympy.Expr) and value.is_number and value.is_extended_real
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) or is_constant):
        raise ProblemError(f"{where}: expected a number, not {shorten(value)}.")
    if value != value or (finite and abs(value) == math.inf):
        raise ProblemError(f"{where}: must be a finite number, not {value}.")
    if MAX_MAGNITUDE < abs(value) < math.inf:
        raise ProblemError(f"{where}: {shorten(value)} is past the limit of {MAX_MAGNITUDE:g}.")
    return float(value)
