"""The studies script: its statistics, and its tables from a tiny sweep."""

import numpy as np
from scipy import stats

from benchmarks import studies
from safe_corridor_gym.leaderboard import evaluate, train

TASK = "SafeUnicycle-v0"


def test_a_difference_is_bold_exactly_when_a_paired_t_test_rejects():
    verdicts = set()
    for first, second in np.random.default_rng(0).normal(size=(60, 2, 5)):
        rejects = stats.ttest_rel(first + 1, second).pvalue < 0.05
        assert studies.difference(first + 1, second, 2).startswith("**") == rejects
        verdicts.add(rejects)
    assert verdicts == {True, False}


def test_tables_come_from_the_sweep_and_from_running_its_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(studies, "TASKS", [TASK])
    monkeypatch.setattr(studies, "PENALTY_TASKS", [TASK])
    monkeypatch.setattr(studies, "PENALTIES", [0.0, 1.0])
    under, added = [], []
    for seed in range(2):
        for filtered in (True, False):
            settings = {"steps": 3000, "num_envs": 8, "rollout": 8}  # several updates
            trained = train(
                "ppo", TASK, seed=seed, filtered=filtered, settings=settings, protocol=2
            )
            (under if filtered else added).append(evaluate(trained).score)
            evaluate(trained, filtered=filtered, name="ppo", out=tmp_path)
    sweep = studies.Sweep(tmp_path, seeds=2)

    rows = studies.afterwards(sweep)
    next(rows)
    assert next(rows)[2:4] == (studies.interval(under, 4), studies.interval(added, 4))
    _, free, charged = studies.penalty(sweep)
    assert free[2] == studies.interval(under, 4) != charged[2]
