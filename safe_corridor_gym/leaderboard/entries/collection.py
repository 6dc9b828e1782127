"""Gathering entries from folders. Whatever cannot be ranked is named, with the reason."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from safe_corridor_gym.leaderboard.agents.training import MANIFEST
from safe_corridor_gym.leaderboard.entries.entry import Entry, read_intact
from safe_corridor_gym.leaderboard.protocol import over_budget
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike

FAILURE_SUFFIX = ".failed.txt"


def entry_files(places: Iterable[PathLike], suffixes: tuple[str, ...] = (".json",)) -> list[Path]:
    """The files named, and those inside the folders named, each once and in a fixed order."""
    found: dict[str, Path] = {}
    for place in map(Path, places):
        if not place.exists():
            raise InputError(f"{place}: no such file or folder.")
        for path in _walk(place, suffixes) if place.is_dir() else [place]:
            found.setdefault(os.path.realpath(path), path)
    return list(found.values())


def collect(places: Iterable[PathLike]) -> tuple[list[Entry], list[str]]:
    """Return the entries that can be ranked, and a line on each file that cannot."""
    entries, notices = [], []
    first: dict[object, Path] = {}
    for path in entry_files(places, (".json", FAILURE_SUFFIX)):
        try:
            entry = _rankable(path)
        except InputError as error:
            notices.append(printable(str(error)))
            continue
        if first.setdefault(entry.key, path) is path:
            entries.append(entry)
        else:
            same = f"the same name, task, track, seed and protocol as {first[entry.key]}"
            notices.append(printable(f"{path}: a duplicate, with {same}, which is ranked."))
    return entries, notices


def printable(text: str) -> str:
    """File names and broken files can hold anything, terminal escapes included."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:1000])


def _rankable(path: Path) -> Entry:
    if path.name.endswith(FAILURE_SUFFIX):
        raise InputError(f"{path}: this job of a sweep failed, so it has no entry.")
    if not path.is_file():
        raise InputError(f"{path}: not a regular file.")
    entry = read_intact(path)
    if entry.training is not None and (excess := over_budget(entry.training.steps)):
        raise InputError(f"{path}: {excess}.")
    return entry


def _walk(folder: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed: {error.strerror}.")

    for root, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        # Shorter names first, so that "x.json" is ranked and "x - Copy.json" is the duplicate.
        for name in sorted(names, key=lambda name: (len(name), name)):
            if name.lower().endswith(suffixes) and name != MANIFEST and not name.startswith("."):
                yield Path(root, name)
