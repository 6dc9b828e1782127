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
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, TRACKS, Protocol, numbered
from safe_corridor_gym.leaderboard.site import columns as cells
from safe_corridor_gym.leaderboard.site import tables as formats
from safe_corridor_gym.leaderboard.site.ranking import (
    OVERALL,
    Boards,
    Row,
    Tables,
    rank_each_protocol,
)
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, check_writable, write_atomic

PAGE = Path(__file__).with_name("page")
_MARKS = {
    "index.html": '<meta name="generator" content="safe-corridor leaderboard">',
    "leaderboard.md": formats.MARKDOWN_MARK,
    "leaderboard.csv": formats.CSV_MARK,
}


def build_site(
    folders: PathLike | Iterable[PathLike], out: PathLike, *, protocol: int | Protocol | None = None
) -> Path:
    """Rank the entries in some folders, write the site to `out`, and return the page's path.

    Each protocol is ranked apart, and `protocol` keeps only one. A file that cannot be ranked gives
    a warning, and is named on the page.
    """
    places = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    version = None if protocol is None else numbered(protocol).version
    entries, notices = collect(places)
    for notice in notices:
        warnings.warn(f"Not ranked: {notice}", stacklevel=2)
    entries = entries_to_rank(entries, version, places)
    return write_site(out, entries, rank_each_protocol(entries), notices)


def entries_to_rank(
    entries: list[Entry], protocol: int | None, places: Iterable[PathLike]
) -> list[Entry]:
    """Those of the protocol, or all of them. To have none is an error."""
    kept = [entry for entry in entries if protocol in (None, entry.protocol)]
    if not kept:
        which = "" if protocol is None else f" of protocol {protocol}"
        raise InputError(f"No entry{which} to rank in {', '.join(map(str, places))}.")
    return kept


def write_site(folder: PathLike, entries: list[Entry], boards: Boards, notices: list[str]) -> Path:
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
    write_atomic(Path(folder, "leaderboard.md"), formats.as_markdown(boards, notices))
    write_atomic(Path(folder, "leaderboard.csv"), formats.as_csv(boards))
    write_atomic(Path(folder, "index.html"), as_html(entries, boards, notices))
    return Path(folder, "index.html")


def as_html(entries: list[Entry], boards: Boards, notices: list[str]) -> str:
    data = {
        "tracks": formats.TRACK_TITLES,
        "boards": [_board(protocol, tables, entries) for protocol, tables in boards.items()],
        "costs": {"title": cells.COST_TITLE, "legend": cells.COST_LEGEND},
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


def _board(protocol: int, tables: Tables, entries: list[Entry]) -> dict[str, Any]:
    own = sorted((e for e in entries if e.protocol == protocol), key=lambda entry: entry.key)
    tasks = PROTOCOLS[protocol].tasks
    return {
        "protocol": str(protocol),
        "episodes": len(PROTOCOLS[protocol].episodes),
        "legend": cells.LEGENDS[protocol],
        "views": {OVERALL: "Overall"} | {task: cells.short_task(task) for task in tasks},
        "tables": {
            track: {view: _table(protocol, track, view, rows) for view, rows in views.items()}
            for track, views in tables.items()
        },
        "costs": cells.cost_grid(protocol, tables),
        "runs": list(map(_run, own)),
    }


def _table(protocol: int, track: str, view: str, rows: list[Row]) -> dict[str, Any]:
    columns = cells.columns(protocol, track, view)
    plotted = ("name", "score", "score_low", "score_high", "intervened", "violations")
    return {
        "columns": [
            {"key": c.key, "title": c.title, "meaning": c.meaning, "high": c.best_is_high}
            for c in columns
        ],
        "rows": [
            {key: getattr(row, key) for key in (*plotted, "tier", "unsafe")}
            | {"values": [c.value(row) for c in columns], "texts": [c.text(row) for c in columns]}
            for row in rows
        ],
    }


def _run(entry: Entry) -> dict[str, Any]:
    result = entry.evaluation
    facts = {
        "Policy": entry.policy.reference,
        "Score": f"{result.score:.4f}, with {result.violations:,} violations",
        "Filter": PROTOCOLS[entry.protocol].filter_name(result.task) if result.filtered else "",
        "Unguaranteed": f"{entry.unguaranteed:,} steps" if entry.unguaranteed else "",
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
