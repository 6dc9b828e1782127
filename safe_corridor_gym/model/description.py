"""Checks the keys, names and numbers of a problem, and returns them as plain data."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import exact, signal_symbols, symbol, to_text
from safe_corridor_gym.model.scope import Scope
from safe_corridor_gym.support.errors import ProblemError, shorten, suggest

MAX_ITEMS = 32
MAX_PARAMETERS = 256
MAX_DEFINITIONS = 10_000
MAX_DERIVATIVES = 8
MAX_DELAY = 32
MAX_CHOICES = 4096  # combinations, over all inputs
MAX_MAGNITUDE = 1e30

REQUIRED_KEYS = ("dt", "barriers", "states", "inputs")
OPTIONAL_KEYS = ("input_constraints", "signals", "time", "parameters", "definitions", "delay")
_NAME = re.compile(r"[^\W\d]\w{0,63}")
_SYMBOLIC = (sympy.Expr, sympy.Rel)
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}  # as JSON holds them


class _Worked(float):
    """The value of a constant expression, whose text is what gets saved."""

    text: str


def as_written(value: Any) -> Any:
    """A copy of a description, with each constant expression as its text."""
    if isinstance(value, dict):
        return {key: as_written(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_written(item) for item in value]
    return value.text if isinstance(value, _Worked) else value


def checked_description(data: Mapping[str, Any]) -> tuple[dict[str, Any], Scope]:
    """The same problem with expressions as text, numbers as floats and defaults filled in.

    What format 1 lacks is left out unless it is used.
    """
    states, inputs, signals = (_named(data, key) for key in ("states", "inputs", "signals"))
    parameters = _named(data, "parameters", MAX_PARAMETERS)
    definitions = _named(data, "definitions", MAX_DEFINITIONS)
    taken = {"t": "the time"} if data["time"] is not None else {}
    for key, table in (("states", states), ("inputs", inputs), ("signals", signals)):
        _claim(taken, key, table)
    taken = {"pi": "a constant", "\u03c0": "a constant"} | taken
    _claim(taken, "parameters", parameters)
    _claim(taken, "definitions", definitions)

    scope = Scope(later=[*parameters, *definitions])
    scope.declare(map(symbol, [*states, *inputs, *["t"] * (data["time"] is not None)]))
    signals = {name: _bounds(entry, f"signals.{name}") for name, entry in signals.items()}
    for name, pairs in signals.items():
        scope.declare(signal_symbols(name, len(pairs)))
    if "dt" not in taken and not isinstance(data["dt"], str):
        scope.names["dt"] = exact(_plain_number(data["dt"], "dt"))
    parameters = {name: _parameter(scope, name, entry) for name, entry in parameters.items()}
    dt = _number(scope, data["dt"], "dt")
    if dt < 1 / MAX_MAGNITUDE:
        raise ProblemError(f"dt: must be positive, not {dt}.")
    if "dt" not in taken:
        scope.names["dt"] = exact(dt)
    for name, entry in definitions.items():
        definitions[name] = expression_text(entry, f"definitions.{name}")
        scope.define(name, definitions[name], f"definitions.{name}")

    description: dict[str, Any] = {
        "dt": dt,
        "barriers": _expressions(data["barriers"], "barriers"),
        "states": {name: _state(scope, entry, f"states.{name}") for name, entry in states.items()},
        "inputs": {name: _input(scope, entry, f"inputs.{name}") for name, entry in inputs.items()},
        "input_constraints": _expressions(data["input_constraints"], "input_constraints"),
        "signals": {
            name: {"bounds": _ranges(scope, pairs, f"signals.{name}.bounds")}
            for name, pairs in signals.items()
        },
    }
    if data["time"] is not None:
        description["time"] = _range(scope, data["time"], "time", finite=False)
    newer = {"parameters": parameters, "definitions": definitions, "delay": _delay(scope, data)}
    description |= {key: value for key, value in newer.items() if as_written(value)}
    _check_whole(description)
    return description, scope


def needs_second_format(description: Mapping[str, Any]) -> bool:
    return (
        any(key in description for key in ("parameters", "definitions", "delay"))
        or any("next" in s or "sensor_error" in s for s in description["states"].values())
        or any(isinstance(entry, dict) for entry in description["inputs"].values())
        or as_written(description) != description
    )


def _check_whole(description: Mapping[str, Any]) -> None:
    for key in REQUIRED_KEYS:
        if not description[key]:
            raise ProblemError(f"{key}: at least one is needed.")
    kinds = {"next" in state: name for name, state in reversed(description["states"].items())}
    if len(kinds) > 1:
        raise ProblemError(
            f"states.{kinds[True]} has `next`, but states.{kinds[False]} has `derivative`. A plant "
            "moves in discrete or in continuous time: give every state the same one."
        )
    listed = [entry["choices"] for entry in description["inputs"].values() if "choices" in entry]
    if math.prod(map(len, listed)) > MAX_CHOICES:
        raise ProblemError(f"inputs: more than the limit of {MAX_CHOICES:,} combined choices.")
    ranges = [p for p in description.get("parameters", {}).values() if isinstance(p, list)]
    if len(ranges) > MAX_ITEMS:
        raise ProblemError(f"parameters: more than the limit of {MAX_ITEMS} are uncertain.")


def _claim(taken: dict[str, str], key: str, table: Mapping[str, Any]) -> None:
    for name in table:
        if name in taken:
            raise ProblemError(
                f"{key}.{name}: {name!r} names more than one thing: it would shadow {taken[name]}."
            )
        taken[name] = f"{key}.{name}"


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
    if isinstance(value, _SYMBOLIC):
        return to_text(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(_plain_number(value, where))
    raise ProblemError(f"{where}: expected an expression as text or SymPy, not {shorten(value)}.")


def _named(data: Mapping[str, Any], key: str, limit: int = MAX_ITEMS) -> dict[str, Any]:
    table = {} if data[key] is None else data[key]
    if not isinstance(table, Mapping):
        raise ProblemError(f"{key}: expected a table of names, not {shorten(table)}.")
    if len(table) > limit:
        raise ProblemError(f"{key}: more than the limit of {limit:,}.")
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
    if isinstance(value, (str, *_SYMBOLIC)):
        value = [value]
    items = _items(value, where, MAX_ITEMS, "a list of expressions")
    return [expression_text(item, f"{where}[{index}]") for index, item in enumerate(items)]


def _parameter(scope: Scope, name: str, entry: Any) -> float | str | list[float]:
    """One that is written in terms of an uncertain parameter becomes a definition."""
    where = f"parameters.{name}"
    if isinstance(entry, list | tuple | np.ndarray):
        bounds = _range(scope, entry, where)
        scope.declare([symbol(name)])
        return bounds
    if not isinstance(entry, str | sympy.Expr):
        value = _plain_number(entry, where)
        scope.names[name] = exact(value)
        return value
    text = expression_text(entry, where)
    scope.define(name, text, where)
    for variable in sorted(map(str, scope.variables_in(scope.names[name]))):
        if variable not in scope.later:
            raise ProblemError(
                f"{where} = {shorten(text)}: must be a constant, and {variable} varies. "
                "Put it under `definitions`."
            )
    return text


def _delay(scope: Scope, data: Mapping[str, Any]) -> float:
    delay = _number(scope, data["delay"], "delay")
    if not (0 <= delay <= MAX_DELAY and delay.is_integer()):
        raise ProblemError(
            f"delay: must be a whole number of samples, from 0 to the limit of {MAX_DELAY}, "
            f"not {delay:g}."
        )
    return delay if isinstance(delay, _Worked) else int(delay)


def _state(scope: Scope, entry: Any, where: str) -> dict[str, Any]:
    check_keys(entry, ("domain",), ("derivative", "next", "disturbance", "sensor_error"), where)
    if "derivative" in entry and "next" in entry:
        raise ProblemError(f"{where}: it has both `derivative` and `next`. Give one.")
    law = "next" if "next" in entry else "derivative"
    if law not in entry:
        raise ProblemError(f"{where}: the key 'derivative' is missing, or 'next' in discrete time.")
    domain = _range(scope, entry["domain"], f"{where}.domain", finite=False)
    if domain[0] == domain[1]:
        raise ProblemError(f"{where}.domain: its two ends are equal, so it has no interior.")
    state: dict[str, Any] = {law: expression_text(entry[law], f"{where}.{law}"), "domain": domain}
    for key, what in (("disturbance", "|w|"), ("sensor_error", "the error's size")):
        bound = _number(scope, entry.get(key, 0.0), f"{where}.{key}")
        if bound < 0:
            raise ProblemError(f"{where}.{key}: a bound on {what} cannot be negative.")
        if bound or key == "disturbance" or isinstance(bound, _Worked):
            state[key] = bound
    return state


def _input(scope: Scope, entry: Any, where: str) -> list[float] | dict[str, list[float]]:
    if not isinstance(entry, Mapping):
        return _range(scope, entry, where)
    check_keys(entry, ("choices",), (), where)
    where += ".choices"
    items = _items(entry["choices"], where, MAX_CHOICES, "a list of numbers")
    choices = [_number(scope, item, f"{where}[{index}]") for index, item in enumerate(items)]
    if not choices or len(set(choices)) < len(choices):
        raise ProblemError(f"{where}: expected at least one value, and none twice.")
    return {"choices": choices}


def _bounds(entry: Any, where: str) -> list[Any]:
    if isinstance(entry, Mapping):
        check_keys(entry, ("bounds",), (), where)
        entry = entry["bounds"]
    expected = "a [lower, upper] pair for the value, then for each derivative"
    pairs = _items(entry, f"{where}.bounds", MAX_DERIVATIVES, expected)
    if not pairs:
        raise ProblemError(f"{where}.bounds: expected {expected}.")
    return pairs


def _ranges(scope: Scope, pairs: Sequence[Any], where: str) -> list[list[float]]:
    return [_range(scope, pair, f"{where}[{index}]") for index, pair in enumerate(pairs)]


def _range(scope: Scope, value: Any, where: str, finite: bool = True) -> list[float]:
    items = _items(value, where, 2, "[lower, upper]")
    ends = [_number(scope, end, where, finite) for end in items]
    if len(ends) != 2:
        raise ProblemError(f"{where}: expected [lower, upper], not {shorten(value)}.")
    if ends[0] > ends[1] or ends[0] == math.inf or ends[1] == -math.inf:
        raise ProblemError(f"{where}: the bounds {ends} are reversed. Give [lower, upper].")
    return ends


def _number(scope: Scope, value: Any, where: str, finite: bool = True) -> float:
    if isinstance(value, sympy.Expr) and value.free_symbols:
        value = to_text(value)
    if not isinstance(value, str):
        return _plain_number(value, where, finite)
    if value in _INFINITIES:
        return _plain_number(_INFINITIES[value], where, finite)
    worked = _Worked(_plain_number(scope.number(value, where), where))
    worked.text = value
    return worked


def _plain_number(value: Any, where: str, finite: bool = True) -> float:
    is_constant = isinstance(value, sympy.Expr) and value.is_number and value.is_extended_real
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) or is_constant):
        raise ProblemError(f"{where}: expected a number, not {shorten(value)}.")
    if value != value or (finite and abs(value) == math.inf):
        raise ProblemError(f"{where}: must be a finite number, not {value}.")
    if MAX_MAGNITUDE < abs(value) < math.inf:
        raise ProblemError(f"{where}: {shorten(value)} is past the limit of {MAX_MAGNITUDE:g}.")
    return float(value)
