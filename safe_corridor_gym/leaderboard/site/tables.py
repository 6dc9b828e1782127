"""Ranked rows as text, Markdown and CSV. The page shows the same cells."""

import csv
import dataclasses
import html
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Row, Tables

TRACK_TITLES = {"filter": "With the filter", "no-filter": "Without the filter"}
MARKDOWN_MARK = "<!-- Written by safe-corridor leaderboard -->"
CSV_MARK = '"track","task","rank","best_rank","worst_rank","name",'
LEGEND = (
    "Scores are interquartile means with 95% intervals: 0 is the filtered zero policy and 1 the "
    "optimum. A range after a rank covers the ranks that the intervals cannot separate. Violations "
    "are steps per run. Rows with none rank first, then rows with some in training only, then rows "
    "with any in evaluation."
)
UNKNOWN = "-"


@dataclass(frozen=True)
class Column:
    """`value` is what the page sorts by, and `text` is what every output shows."""

    key: str
    title: str
    meaning: str
    value: Callable[[Row], float | str | None]
    text: Callable[[Row], str]
    best_is_high: bool = False


def short_task(task: str) -> str:
    name = task.removeprefix("Safe").removesuffix("-v0")
    return "Lure" if name == "CorridorLure" else name


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def _small(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def _score(value: float) -> str:
    return f"{round(value, 4) + 0.0:.4f}" if abs(value) < 10 else number(value)


def _rank_text(row: Row) -> str:
    if row.rank is None:
        return UNKNOWN
    apart = row.best_rank == row.worst_rank
    return str(row.rank) if apart else f"{row.rank} ({row.best_rank}-{row.worst_rank})"


def _score_text(row: Row) -> str:
    if row.score is None or row.score_low is None or row.score_high is None:
        return f"{len(row.task_scores)} of {len(PROTOCOL.tasks)} tasks"
    return f"{_score(row.score)} [{_score(row.score_low)}, {_score(row.score_high)}]"


def _figure(
    key: str,
    title: str,
    meaning: str,
    form: Callable[[float], str] = _small,
    best_is_high: bool = False,
) -> Column:
    def value(row: Row) -> float | None:
        return row.task_scores.get(key) if key in PROTOCOL.tasks else getattr(row, key)

    def text(row: Row) -> str:
        found = value(row)
        return UNKNOWN if found is None else form(found)

    return Column(key, title, meaning, value, text, best_is_high)


_LEADING = [
    Column("rank", "Rank", "By violations, then score", lambda row: row.rank, _rank_text),
    Column("name", "Name", "As entered", lambda row: row.name, lambda row: row.name),
    Column("score", "Score", "With its 95% interval", lambda row: row.score, _score_text, True),
]
_VIOLATIONS = [
    _figure("violations", "Violations", "Steps with h < 0 in evaluation, per run"),
    _figure("training_violations", "In training", "Steps with h < 0 in training, per run"),
]
_TASK_SCORES = [_figure(t, short_task(t), f"Score on {t}", _score, True) for t in PROTOCOL.tasks]
_RETURNS = [
    _figure("regret", "Regret", "The optimum's return less this one", number),
    _figure("mean_return", "Return", "Mean over the episodes", number, True),
    _figure("least_barrier", "Least h", "Over all runs, between samples too", _small, True),
]
_FILTER = [
    _figure("triggered", "Triggered", "Steps that triggered the filter", "{:.1%}".format),
    _figure("intervened", "Changed", "Steps on which the filter changed u", "{:.1%}".format),
    _figure("correction", "Correction", "Mean size of the filter's change"),
]
_COSTS = [
    _figure("chatter", "Chatter", "Mean change in the applied input per step"),
    _figure("action_seconds", "Action", "Time for one action", lambda s: f"{_small(s * 1e6)} us"),
    _figure("training_steps", "Steps", "Environment steps in training", "{:,.0f}".format),
    _figure("training_seconds", "Training", "Processor time", "{:,.1f} s".format),
    _figure("runs", "Runs", "Entries behind this row", str, True),
]


def columns(track: str, view: str) -> list[Column]:
    of_filter = _FILTER if track == "filter" else []
    if view == OVERALL:
        return _LEADING + _VIOLATIONS + _TASK_SCORES
    return _LEADING + _VIOLATIONS + _RETURNS + of_filter + _COSTS


def as_text(tables: Tables, view: str = OVERALL) -> str:
    parts = []
    for track, views in tables.items():
        if views[view]:
            grid = _aligned(_grid(track, view, views[view], str))
            parts.append("\n".join([f"{TRACK_TITLES[track]}: {view}", *map("  ".join, grid)]))
    return "\n\n".join(parts)


def markdown_table(track: str, view: str, rows: list[Row]) -> str:
    header, *body = _grid(track, view, rows, escape_markdown)
    rule = ["---", "---", *["---:"] * (len(header) - 2)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *body))


def as_markdown(tables: Tables, notices: list[str]) -> str:
    parts = [MARKDOWN_MARK, f"# Leaderboard, protocol {PROTOCOL.version}", LEGEND]
    for view in (OVERALL, *PROTOCOL.tasks):
        for track, views in tables.items():
            if views[view]:
                parts.append(f"## {TRACK_TITLES[track]}: {view}")
                parts.append(markdown_table(track, view, views[view]))
    if notices:
        parts += ["## Not ranked", "\n".join(f"- {escape_markdown(line)}" for line in notices)]
    return "\n\n".join(parts) + "\n"


def as_csv(tables: Tables) -> str:
    """One line per track, task and name, with figures unrounded."""
    keys = ["rank", "best_rank", "worst_rank"]
    keys += [f.name for f in dataclasses.fields(Row) if f.name not in (*keys, "task_scores")]
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["track", "task", *keys])
    for track, views in tables.items():
        for view, rows in views.items():
            for row in rows:
                cells = vars(row) | {"name": escape_spreadsheet(row.name)}
                writer.writerow([track, view, *(cells[key] for key in keys)])
    return buffer.getvalue()


def escape_markdown(text: str) -> str:
    """Entities for what HTML or a table would act on, and a backslash for other markup."""
    text = re.sub(r"[\\`*_\[\]!#~$:@]|(?<=www)\.|^[-+=]", lambda found: f"\\{found[0]}", text)
    return html.escape(text, quote=False).replace("|", "&#124;")


def escape_spreadsheet(text: str) -> str:
    """An apostrophe keeps a cell from being read as a formula.

    One also follows a semicolon, where a spreadsheet in some locales starts a new cell.
    """
    return re.sub(r"(^|;)(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])", r"\1'", text)


def _grid(track: str, view: str, rows: list[Row], escape: Callable[[str], str]) -> list[list[str]]:
    shown = columns(track, view)
    body = [[escape(r.name) if c.key == "name" else c.text(r) for c in shown] for r in rows]
    return [[column.title for column in shown], *body]


def _aligned(grid: list[list[str]]) -> list[list[str]]:
    widths = [max(map(_width, cells)) for cells in zip(*grid, strict=True)]

    def pad(index: int, cell: str) -> str:
        gap = " " * (widths[index] - _width(cell))
        return cell + gap if index < 2 else gap + cell

    return [[pad(index, cell) for index, cell in enumerate(cells)] for cells in grid]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = [c for c in text if not unicodedata.combining(c)]
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)
