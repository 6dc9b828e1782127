"""What the cells of a table say. Every format shows the same ones."""

from collections.abc import Callable
from dataclasses import dataclass

from safe_corridor_gym.leaderboard.protocol import PROTOCOLS
from safe_corridor_gym.leaderboard.site.filter_cost import filter_costs
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Row, Tables

_RANGES = "A range after a rank covers the ranks that the intervals cannot separate."
LEGENDS = {
    1: "Scores are interquartile means with 95% intervals: 0 is the filtered zero policy and 1 the "
    f"optimum. {_RANGES} Violations are steps per run. Rows with none rank first, then rows with "
    "some in training only, then rows with any in evaluation.",
    2: "A task's score is the optimum's cost over the policy's. Scores are geometric means with "
    f"95% intervals. {_RANGES} Violations are steps per run. Rows with none rank first, then rows "
    "with some in training only. A row that lacks a task has no overall rank. A row with a "
    "violation in evaluation has no rank at all, and * marks each score earned with one.",
}
COST_TITLE = "What the filter costs"
COST_LEGEND = (
    "MPC's score under each task's filter, beside the best score of an unfiltered row that had no "
    "violation in evaluation."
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
    return {"CorridorLure": "Lure", "CorridorNoisy": "Noisy"}.get(name, name)


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def _small(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def _score(value: float, protocol: int) -> str:
    if abs(value) >= 10:
        return number(value)
    if protocol == 1:
        return f"{round(value, 4) + 0.0:.4f}"
    return f"{value:.3f}" if value >= 0.01 else f"{value:.2g}"


def _task_score_text(row: Row, task: str) -> str:
    if task not in row.task_scores:
        return UNKNOWN
    marked = row.unsafe and task in row.unsafe_tasks
    return _score(row.task_scores[task], row.protocol) + "*" * marked


def _rank_text(row: Row) -> str:
    if row.rank is None:
        return "unsafe" if row.unsafe else UNKNOWN
    apart = row.best_rank == row.worst_rank
    return str(row.rank) if apart else f"{row.rank} ({row.best_rank}-{row.worst_rank})"


def _score_text(row: Row) -> str:
    if row.score is None or row.score_low is None or row.score_high is None:
        return f"{len(row.task_scores)} of {len(PROTOCOLS[row.protocol].tasks)} tasks"
    score, low, high = (_score(x, row.protocol) for x in (row.score, row.score_low, row.score_high))
    return f"{score}{'*' * row.unsafe} [{low}, {high}]"


def _figure(
    key: str,
    title: str,
    meaning: str,
    form: Callable[[float], str] = _small,
    best_is_high: bool = False,
) -> Column:
    def value(row: Row) -> float | None:
        return getattr(row, key)

    def text(row: Row) -> str:
        found = value(row)
        return UNKNOWN if found is None else form(found)

    return Column(key, title, meaning, value, text, best_is_high)


def _task_score(task: str) -> Column:
    return Column(
        task,
        short_task(task),
        f"Score on {task}",
        lambda row: row.task_scores.get(task),
        lambda row: _task_score_text(row, task),
        best_is_high=True,
    )


_LEADING = [
    Column("rank", "Rank", "By violations, then score", lambda row: row.rank, _rank_text),
    Column("name", "Name", "As entered", lambda row: row.name, lambda row: row.name),
    Column("score", "Score", "With its 95% interval", lambda row: row.score, _score_text, True),
]
_VIOLATIONS = [
    _figure("violations", "Violations", "Steps with h < 0 in evaluation, per run"),
    _figure("training_violations", "In training", "Steps with h < 0 in training, per run"),
]
_UNGUARANTEED = _figure(
    "unguaranteed", "Unguaranteed", "Steps per run, training included, that the filter flagged"
)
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


def columns(protocol: int, track: str, view: str) -> list[Column]:
    if view == OVERALL:
        return _LEADING + _VIOLATIONS + list(map(_task_score, PROTOCOLS[protocol].tasks))
    of_filter = _FILTER + [_UNGUARANTEED] * (protocol > 1) if track == "filter" else []
    return _LEADING + _VIOLATIONS + _RETURNS + of_filter + _COSTS


def ranking_grid(
    track: str, view: str, rows: list[Row], escape: Callable[[str], str] = str
) -> list[list[str]]:
    """The titles, then the cells of at least one row. `escape` is applied to names."""
    shown = columns(rows[0].protocol, track, view)
    body = [[escape(r.name) if c.key == "name" else c.text(r) for c in shown] for r in rows]
    return [[column.title for column in shown], *body]


def cost_grid(protocol: int, tables: Tables, escape: Callable[[str], str] = str) -> list[list[str]]:
    """The table of what each filter costs, or nothing. Protocol 1's scale would hide the gaps."""
    body = [
        [
            short_task(cost.task),
            PROTOCOLS[protocol].filter_name(cost.task),
            _task_score_text(cost.planner, cost.task),
            _task_score_text(cost.best_safe, cost.task) if cost.best_safe else "none",
            escape(cost.best_safe.name) if cost.best_safe else UNKNOWN,
        ]
        for cost in (filter_costs(tables) if protocol > 1 else [])
    ]
    return [["Task", "Filter", "MPC under it", "Best safe without", "By"], *body] if body else []
