"""Progress on standard error: a live bar for a person, and a few lines for a log file."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

FIRST_GAP_SECONDS = 10.0


def progress_bar(items: Iterable[Any] | None = None, *, show: bool = True, **options: Any) -> tqdm:
    """Return a `tqdm` with these options, which is cleared when done unless `leave=True`."""
    stream = sys.stderr
    live = stream is not None and (stream.isatty() or "ipykernel" in type(stream).__module__)
    kind = tqdm if live else _LoggedBar
    return kind(items, **{"disable": not show or stream is None, "leave": False} | options)


class _LoggedBar(tqdm):
    """Whole lines, at the start and then ever more rarely: seven in the first hour."""

    _due = 0.0

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        elapsed = self.format_dict["elapsed"]
        if msg is None and self.disable:  # the last state of a bar that stays; tqdm ends the line
            self.fp.write(str(self))
        elif msg is None and elapsed >= self._due:
            self._due = max(FIRST_GAP_SECONDS, 3 * elapsed)
            print(self, file=self.fp, flush=True)
        return False

    def clear(self, nolock: bool = False) -> None:
        pass
