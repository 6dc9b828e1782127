"""The package's exceptions, and help for writing their messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class SafeCorridorError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SafeCorridorError, ValueError):
    """An argument or a file cannot be used. The message names the place and the cause."""


class ProblemError(InputError):
    """A Problem is malformed, or lies outside what the method covers."""


class MissingExtra(SafeCorridorError, ImportError):
    """An optional dependency is absent. The message gives the command that installs it."""


def suggest(name: object, choices: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that offers the nearest choice or lists all."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    if near:
        return f" Did you mean {by_lower_case[near[0]]!r}?"
    return f" Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""


def shorten(value: object, limit: int = 60) -> str:
    """Quote a user's value in a message without flooding it."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # a huge integer, or deep nesting
        return f"a huge {type(value).__name__}"
    return text if len(text) <= limit else text[: limit - 3] + "..."
