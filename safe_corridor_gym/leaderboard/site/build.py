"""The static site: one self-contained page, beside the same tables as Markdown and CSV."""

import base64
import dataclasses
import hashlib
import json
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.entries.entry import Entry
from safe_corridor_gym.leaderboard.protocol import PROTOCOL, TRACKS
from safe_corridor_gym.leaderboard.site import tables as formats
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Row, Tables, rank_entries
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, check_writable, write_atomic

PAGE = Path(__file__).with_name("page")
_MARKS = {
    "index.html": '<meta name="generator" content="safe-corridor leaderboard">',
    "leaderboard.md": formats.MARKDOWN_MARK,
    "leaderboard.csv": formats.CSV_MARK,
}


def build_site(folders: PathLike | Iterable[PathLike], out: PathLike) -> Path:
    """Rank the entries in some folders, write the site to `out`, and return the page's path.

    A file that cannot be ranked gives a warning, and is named on the page.
    """
    places = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    entries, notices = collect(places)
    for notice in notices:
        warnings.warn(f"Not ranked: {notice}", stacklevel=2)
    if not entries:
        raise InputError(f"No entry to rank in {', '.join(map(str, places))}.")
    return write_site(out, entries, rank_entries(entries), notices)


def write_site(folder: PathLike, entries: list[Entry], tables: Tables, notices: list[str]) -> Path:
    """Write or refresh the site, and return the page's path. Nobody else's file is replaced."""
    check_writable(folder)
    for name, mark in _MARKS.items():
        path = Path(folder, name)
        if path.exists():
            with path.open("rb") as file:
                if mark.encode() not in file.read(1000):
                    raise InputError(
                        f"{path}: this command did not write it. Choose another --out."
                    )
    write_atomic(Path(folder, "leaderboard.md"), formats.as_markdown(tables, notices))
    write_atomic(Path(folder, "leaderboard.csv"), formats.as_csv(tables))
    write_atomic(Path(folder, "index.html"), as_html(entries, tables, notices))
    return Path(folder, "index.html")


def as_html(entries: list[Entry], tables: Tables, notices: list[str]) -> str:
    data = {
        "protocol": PROTOCOL.version,
        "episodes": len(PROTOCOL.episodes),
        "legend": formats.LEGEND,
        "tracks": formats.TRACK_TITLES,
        "views": {OVERALL: "Overall"} | {task: formats.short_task(task) for task in PROTOCOL.tasks},
        "tables": {
            track: {view: _table(track, view, rows) for view, rows in views.items()}
            for track, views in tables.items()
        },
        "runs": [_run(entry) for entry in sorted(entries, key=lambda entry: entry.key)],
        "notices": notices,
    }
    script = "".join((PAGE / name).read_text("utf-8") for name in ("charts.js", "page.js"))
    parts = {
        "style": (PAGE / "page.css").read_text("utf-8"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, the data cannot close its element, whatever a name holds.
        "data": json.dumps(data, separators=(",", ":"), default=vars).replace("<", "\\u003c"),
    }
    template = (PAGE / "index.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template)


def _table(track: str, view: str, rows: list[Row]) -> dict[str, Any]:
    columns = formats.columns(track, view)
    plotted = ("name", "tier", "score", "score_low", "score_high", "intervened", "violations")
    return {
        "columns": [
            {"key": c.key, "title": c.title, "meaning": c.meaning, "high": c.best_is_high}
            for c in columns
        ],
        "rows": [
            {key: getattr(row, key) for key in plotted}
            | {"values": [c.value(row) for c in columns], "texts": [c.text(row) for c in columns]}
            for row in rows
        ],
    }


def _run(entry: Entry) -> dict[str, Any]:
    result = entry.evaluation
    facts = {
        "Policy": entry.policy.reference,
        "Score": f"{result.score:.4f}, with {result.violations:,} violations",
        "Training": _training(entry),
        "Counters": _listed(result.counters),
        "Settings": _listed({key: repr(value) for key, value in entry.policy.settings.items()}),
        "Versions": _listed(entry.versions),
        "Hardware": entry.hardware,
    }
    return {
        "name": entry.name,
        "track": TRACKS[result.filtered],
        "task": result.task,
        "seed": entry.seed,
        "facts": {title: text for title, text in facts.items() if text},
        "curve": entry.curve,
        "trajectory": result.trajectory,
    }


def _training(entry: Entry) -> str:
    if entry.training is None:
        return "Not measured"
    if not entry.training.steps:
        return f"No environment steps, {entry.training.seconds:.1f} s"
    track = "with" if entry.training.filtered else "without"
    return (
        "{steps:,} steps {track} the filter in {seconds:.1f} s: {violations:,} violations, "
        "{interventions:,} interventions"
    ).format(track=track, **dataclasses.asdict(entry.training))


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())
