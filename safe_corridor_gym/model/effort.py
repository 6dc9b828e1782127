"""A limit on the work that SymPy may spend on one of the user's expressions.

SymPy simplifies as it builds, and on some short inputs, such as tanh(sqrt(.)) nested six deep,
that takes hours. No limit on length or depth excludes them all, so its calls are counted.
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from safe_corridor_gym.support.errors import InputError, ProblemError, shorten

BASE_CALLS = 400_000
CALLS_PER_CHARACTER = 500


class _Exhausted(BaseException):
    """Not an Exception, which SymPy might catch."""


@contextmanager
def limited_effort(text: str, where: str, size: int = 0) -> Iterator[None]:
    """Raise a ProblemError if SymPy runs away with `text`, or breaks down on it.

    `size` counts its terms, where definitions make it larger than its text.
    """
    calls_left = BASE_CALLS + CALLS_PER_CHARACTER * max(len(text), size)

    def count(frame: FrameType, event: str, _: object) -> None:
        nonlocal calls_left
        if event in ("call", "c_call"):  # some endless loops call only built-ins
            calls_left -= 1
            # An exception is lost if it is raised in a generator that is being discarded.
            if calls_left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
                raise _Exhausted

    counting = sys.getprofile() is None  # otherwise an outer limit or a profiler has the hook
    if counting:
        sys.setprofile(count)
    try:
        yield
    except InputError:
        raise
    except (_Exhausted, Exception) as error:
        raise ProblemError(
            f"{where} = {shorten(text)}: too intricate for SymPy to work with. "
            "Nest fewer roots and functions, and write constants as plain numbers."
        ) from (error if isinstance(error, Exception) else None)
    finally:
        if counting:
            sys.setprofile(None)
