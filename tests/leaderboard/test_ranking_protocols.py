"""How protocol 2 ranks, and that it leaves protocol 1 alone."""

import csv
from pathlib import Path

import numpy as np
import pytest
from made_up_entries import made_up, store
from scipy import stats

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOLS, build_site
from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.protocol import yardsticks
from safe_corridor_gym.leaderboard.site.columns import cost_grid, ranking_grid
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, rank_entries

TASKS = PROTOCOLS[2].tasks
TASK = TASKS[0]
OLD_ENTRIES = Path(__file__).parents[1] / "fixtures" / "protocol_1"


def runs(name, scores, task=TASK, **more):
    return [made_up(name, s, task=task, seed=i, protocol=2, **more) for i, s in enumerate(scores)]


def everywhere(name, score, tasks=TASKS, **more):
    return [entry for task in tasks for entry in runs(name, [score], task, **more)]


def test_the_overall_score_and_interval_are_scipys_with_tasks_weighted_alike():
    generator = np.random.default_rng(0)
    scores = [generator.uniform(0.1, 1, 3 + 3 * (index % 2)) for index in range(len(TASKS))]
    entries = [e for task, each in zip(TASKS, scores, strict=True) for e in runs("a", each, task)]
    (row,) = rank_entries(entries, 2)["filter"][OVERALL]

    def overall(*samples, axis=-1):
        return stats.gmean([stats.gmean(sample, axis=axis) for sample in samples])

    expected = stats.bootstrap(scores, overall, method="percentile", random_state=generator)
    assert row.score == pytest.approx(overall(*scores))
    assert (row.score_low, row.score_high) == pytest.approx(expected.confidence_interval, abs=0.01)


def test_the_interval_of_one_run_is_scipys_bootstrap_of_the_ratio_of_costs():
    scores = np.random.default_rng(2).uniform(0.5, 1, 12)
    best = np.array([optimum for _, optimum in yardsticks(TASK, 2)])

    def score(*drawn, axis):
        drawn = np.concatenate(drawn, axis).astype(int)
        return best[drawn].sum(axis) / (best / scores)[drawn].sum(axis)

    strata = list(np.arange(12).reshape(3, 4))
    expected = stats.bootstrap(strata, score, method="percentile", random_state=0)
    (row,) = rank_entries(runs("a", [scores.tolist()]), 2)["filter"][TASK]
    assert (row.score_low, row.score_high) == pytest.approx(expected.confidence_interval, abs=0.01)


def test_neither_an_unsafe_nor_an_incomplete_row_has_a_rank():
    entries = everywhere("poor", 0.001) + everywhere("partial", 0.99, TASKS[:7])
    entries += everywhere("wild", 3.0, violations=50)
    entries += everywhere("slip", 1.0, TASKS[1:]) + runs("slip", [1.0], violations=1)
    grid = ranking_grid("filter", OVERALL, rank_entries(entries, 2)["filter"][OVERALL])
    assert [cells[:3] + cells[5:7] + cells[-1:] for cells in grid[1:]] == [
        ["1", "poor", "0.001 [0.001, 0.001]", "0.001", "0.001", "0.001"],
        ["-", "partial", "7 of 10 tasks", "0.990", "0.990", "-"],
        ["unsafe", "slip", "1.000* [1.000, 1.000]", "1.000*", "1.000", "1.000"],
        ["unsafe", "wild", "3.000* [3.000, 3.000]", "3.000*", "3.000*", "3.000*"],
    ]


def test_the_filters_cost_counts_only_rows_whose_every_run_was_safe():
    entries = runs("mpc", [0.7]) + runs("mpc", [0.6], TASKS[3]) + runs("dpc", [0.99])
    entries += runs("lucky", [1.0], filtered=False)
    entries += [made_up("lucky", 1.0, seed=1, filtered=False, violations=1, protocol=2)]
    entries += runs("learned", [0.9], filtered=False, training_violations=9)
    entries += runs("timid", [0.2], filtered=False)
    entries += runs("mpc", [1.1], TASKS[3], filtered=False, violations=1)
    assert cost_grid(2, rank_entries(entries, 2))[1:] == [
        ["Corridor", "barrier", "0.700", "0.900", "learned"],
        ["PointMass", "braking", "0.600", "none", "-"],
    ]


def test_one_name_under_both_protocols_is_ranked_twice_and_never_mixed(tmp_path, capsys):
    store(tmp_path, made_up("a", 0.25))
    store(tmp_path, made_up("a", 0.75, protocol=2))
    assert main(["leaderboard", str(tmp_path), "--task", TASK, "--strict"]) == 0
    new, old = capsys.readouterr().out.split("Protocol 1")
    assert "0.750 [" in new and "0.2500 [" in old and "0.750" not in old

    for protocol, expected in ((None, [("2", 0.75), ("1", 0.25)]), (1, [("1", 0.25)])):
        build_site(tmp_path, tmp_path / "site", protocol=protocol)
        with open(tmp_path / "site/leaderboard.csv", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["task"] == TASK]
        assert [(row["protocol"], round(float(row["score"]), 9)) for row in rows] == expected
        markdown = (tmp_path / "site/leaderboard.md").read_text()
        assert markdown.count("# Leaderboard, protocol") == len(expected)


def test_entries_of_protocol_1_rank_as_they_did_in_its_release():
    entries, notices = collect([OLD_ENTRIES])
    tables = rank_entries(entries)
    task = "SafeCorridorLure-v0"
    grids = [ranking_grid(track, task, views[task])[1:] for track, views in tables.items()]
    assert notices == []
    assert [cells[:4] for grid in grids for cells in grid] == [
        ["1", "mpc", "0.9984 [0.9982, 0.9986]", "0"],
        ["2 (2-3)", "sac", "0.9980 [0.9977, 0.9982]", "0"],
        ["3 (2-4)", "dpc", "0.9975 [0.9971, 0.9978]", "0"],
        ["4 (3-4)", "ppo", "0.9973 [0.9971, 0.9976]", "0"],
        ["1", "ppo", "1.0433 [1.0406, 1.0470]", "6,327"],
    ]
