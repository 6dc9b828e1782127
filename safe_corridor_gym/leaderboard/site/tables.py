"""Ranked rows as text, Markdown and CSV."""

import csv
import dataclasses
import html
import io
import re
import textwrap
import unicodedata

from safe_corridor_gym.leaderboard.protocol import PROTOCOLS
from safe_corridor_gym.leaderboard.site.columns import (
    COST_LEGEND,
    COST_TITLE,
    LEGENDS,
    cost_grid,
    ranking_grid,
)
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Boards, Row, Tables

TRACK_TITLES = {"filter": "With the filter", "no-filter": "Without the filter"}
MARKDOWN_MARK = "<!-- Written by safe-corridor leaderboard -->"
CSV_MARK = '"track","task","rank","best_rank","worst_rank","name",'
TEXT_WIDTH = 100


def as_text(boards: Boards, view: str = OVERALL) -> str:
    """Each protocol's tables of one view. It is empty if no entry is for that view."""
    parts = []
    for protocol, tables in boards.items():
        grids = {
            f"{TRACK_TITLES[track]}: {view}": ranking_grid(track, view, views[view])
            for track, views in tables.items()
            if views.get(view)
        }
        if not grids:
            continue
        parts += [f"Protocol {protocol}", *(_text_table(*each) for each in grids.items())]
        parts.append(textwrap.fill(LEGENDS[protocol], TEXT_WIDTH))
        if view == OVERALL and (costs := cost_grid(protocol, tables)):
            parts += [_text_table(COST_TITLE, costs), textwrap.fill(COST_LEGEND, TEXT_WIDTH)]
    return "\n\n".join(parts)


def markdown_table(track: str, view: str, rows: list[Row]) -> str:
    return markdown_grid(ranking_grid(track, view, rows, escape_markdown))


def markdown_grid(grid: list[list[str]], left: int = 2) -> str:
    """The first `left` columns are aligned to the left, and the others to the right."""
    header, *body = grid
    rule = ["---" if index < left else "---:" for index in range(len(header))]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *body))


def as_markdown(boards: Boards, notices: list[str]) -> str:
    parts = [MARKDOWN_MARK]
    for protocol, tables in boards.items():
        parts += [f"# Leaderboard, protocol {protocol}", LEGENDS[protocol]]
        parts += _markdown_sections(tables, OVERALL)
        if costs := cost_grid(protocol, tables, escape_markdown):
            parts += [f"## {COST_TITLE}", COST_LEGEND, markdown_grid(costs)]
        for task in PROTOCOLS[protocol].tasks:
            parts += _markdown_sections(tables, task)
    if notices:
        parts += ["## Not ranked", "\n".join(f"- {escape_markdown(line)}" for line in notices)]
    return "\n\n".join(parts) + "\n"


def as_csv(boards: Boards) -> str:
    """One line per protocol, track, task and name, with figures unrounded."""
    keys = ["rank", "best_rank", "worst_rank"]
    left_out = (*keys, "task_scores", "unsafe_tasks")
    keys += [field.name for field in dataclasses.fields(Row) if field.name not in left_out]
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["track", "task", *keys])
    for track, views in (each for tables in boards.values() for each in tables.items()):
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


def _markdown_sections(tables: Tables, view: str) -> list[str]:
    return [
        f"## {TRACK_TITLES[track]}: {view}\n\n{markdown_table(track, view, views[view])}"
        for track, views in tables.items()
        if views[view]
    ]


def _text_table(title: str, grid: list[list[str]]) -> str:
    return "\n".join([title, *map("  ".join, _aligned(grid))])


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
