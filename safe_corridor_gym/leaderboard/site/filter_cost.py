"""What each task's filter costs: MPC's score under it, beside the best safe score without it."""

from dataclasses import dataclass

from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Row, Tables

PLANNER = "mpc"


@dataclass(frozen=True)
class FilterCost:
    """`best_safe` is the unfiltered row that scores most with no violation in any evaluation."""

    task: str
    planner: Row
    best_safe: Row | None


def filter_costs(tables: Tables) -> list[FilterCost]:
    """One for each task on which the planner ran under the filter, and anything ran without."""
    costs = []
    for task, rows in tables["filter"].items():
        planner = next((row for row in rows if row.name == PLANNER), None)
        unfiltered = tables["no-filter"][task]
        if task != OVERALL and planner is not None and unfiltered:
            safe = [row for row in unfiltered if not row.violations]
            best = max(safe, key=lambda row: row.task_scores[task], default=None)
            costs.append(FilterCost(task, planner, best))
    return costs
