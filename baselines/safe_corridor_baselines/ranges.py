"""Checks the fields of a settings dataclass against their types and ranges."""

import math
from dataclasses import field, fields
from typing import Any, Literal, get_args, get_origin

from safe_corridor_gym import InputError

TINY = 1e-12  # the least value of a setting that must be positive
MOST_ITEMS = 16


def setting(default: Any, low: float = 0, high: float = math.inf) -> Any:
    """A number, or a tuple of whole numbers, between `low` and `high` inclusive."""
    return field(default=default, metadata={"range": (low, high)})


def check_settings(settings: Any) -> None:
    """Raise InputError for the first field that is neither a valid choice nor within its range."""
    for entry in fields(settings):
        value = getattr(settings, entry.name)
        if entry.type is bool:
            valid, wanted = isinstance(value, bool), "true or false"
        elif get_origin(entry.type) is Literal:
            choices = get_args(entry.type)
            valid, wanted = value in choices, f"one of {', '.join(map(repr, choices))}"
        else:
            low, high = entry.metadata["range"]
            whole = entry.type is not float
            span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            wanted = f"a {'whole number' if whole else 'number'} {span}"
            if get_origin(entry.type) is tuple:
                wanted = f"a list of 1 to {MOST_ITEMS} items, each {wanted}"
                valid = isinstance(value, tuple | list) and 1 <= len(value) <= MOST_ITEMS
                valid = valid and all(_within(item, low, high, whole) for item in value)
            else:
                valid = _within(value, low, high, whole)
        if not valid:
            raise InputError(f"The setting {entry.name} must be {wanted}, not {value!r}.")


def _within(value: object, low: float, high: float, whole: bool) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return (isinstance(value, int) or not whole) and low <= value <= high and value < math.inf
