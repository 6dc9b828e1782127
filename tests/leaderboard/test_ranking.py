import csv
import html
import json
import re
import shutil

import numpy as np
import pytest
from made_up_entries import HOSTILE_NAMES, made_up, store
from scipy import stats

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOL
from safe_corridor_gym.leaderboard.entries.entry import entry_path
from safe_corridor_gym.leaderboard.protocol import yardsticks
from safe_corridor_gym.leaderboard.site.bootstrap import (
    interquartile_mean,
    interval,
    resampled_scores,
)
from safe_corridor_gym.leaderboard.site.ranking import rank_entries

TASK = PROTOCOL.tasks[0]


@pytest.mark.parametrize("sizes", [(1,), (5,), (8,), (5, 5, 5), (1, 2, 5)])
def test_the_interquartile_mean_is_scipys_with_tasks_weighted_alike(sizes):
    generator = np.random.default_rng(0)
    strata = [generator.normal(size=size) for size in sizes]
    repeated = np.concatenate([np.repeat(s, 40 // len(s)) for s in strata])
    assert interquartile_mean(strata) == pytest.approx(stats.trim_mean(repeated, 0.25))


def test_the_interval_over_runs_is_scipys_stratified_bootstrap():
    generator = np.random.default_rng(1)
    scores = [generator.normal(centre, 0.1, 8) for centre in (0.5, 0.6)]
    samples = [
        resampled_scores([made_up("a", score, task=task).evaluation for score in runs])
        for task, runs in zip(PROTOCOL.tasks, scores, strict=False)
    ]
    expected = stats.bootstrap(
        scores,
        lambda a, b, axis: stats.trim_mean(np.concatenate([a, b], axis), 0.25, axis=axis),
        method="percentile",
        random_state=generator,
    )
    assert interval(samples) == pytest.approx(expected.confidence_interval, abs=0.005)


def test_the_interval_of_one_run_is_scipys_bootstrap_within_disturbances():
    scores = np.random.default_rng(2).uniform(0.5, 1, 12)
    gaps = np.diff(yardsticks(TASK))[:, 0]

    def score(*drawn, axis):
        drawn = np.concatenate(drawn, axis).astype(int)
        return (scores * gaps)[drawn].sum(axis) / gaps[drawn].sum(axis)

    strata = list(np.arange(12).reshape(3, 4))
    expected = stats.bootstrap(strata, score, method="percentile", random_state=0)
    samples = resampled_scores([made_up("a", scores.tolist()).evaluation])
    assert interval([samples]) == pytest.approx(expected.confidence_interval, abs=0.01)


def test_any_violation_ranks_below_none_even_in_one_run_of_five():
    entries = [made_up("unsafe", 1.5, seed=seed, violations=int(seed == 4)) for seed in range(5)]
    entries += [made_up("explored", 0.9, training_violations=1), made_up("poor", -3.0)]
    rows = rank_entries(entries)["filter"][TASK]
    assert [(row.rank, row.name) for row in rows] == [(1, "poor"), (2, "explored"), (3, "unsafe")]
    assert all(row.best_rank == row.worst_rank for row in rows)


def test_ranks_that_intervals_cannot_separate_are_marked():
    runs = {"a": (0.99, 0.98), "b": (0.7, 0.8), "c": (0.6, 0.75), "d": (0.1, 0.2)}
    entries = [made_up(n, s, seed=i) for n, scores in runs.items() for i, s in enumerate(scores)]
    rows = rank_entries(entries)["filter"][TASK]
    assert [(row.best_rank, row.worst_rank) for row in rows] == [(1, 1), (2, 3), (2, 3), (4, 4)]
    assert rank_entries(entries[::-1])["filter"][TASK] == rows


def test_only_a_name_with_every_task_is_ranked_overall_and_tracks_stay_apart():
    entries = [made_up("all", 0.5, task=task) for task in PROTOCOL.tasks]
    tables = rank_entries([*entries, made_up("one", 1.0), made_up("bare", 1.0, filtered=False)])
    assert [(r.name, r.rank) for r in tables["filter"]["overall"]] == [("all", 1), ("one", None)]
    assert [row.name for row in tables["no-filter"][TASK]] == ["bare"]


def test_every_file_that_is_not_ranked_is_named_everywhere(tmp_path, capsys):
    folder = tmp_path / "entries"
    good = store(folder, made_up("good", 0.5))
    data = json.loads(good.read_text())
    changes = {
        "newer": ({"format_version": 3}, "version 3 is newer"),
        "protocol": ({"protocol": 3}, "under protocol 3"),
        "relabelled": ({"protocol": 2}, "its episodes are not the protocol's"),
        "edited": ({"summary": data["summary"] | {"score": 1}}, "summary.score is 1"),
        "nan": ({"training": data["training"] | {"seconds": np.nan}}, "finite number"),
        "hollow": ({"evaluation": data["evaluation"] | {"episodes": []}}, "needs episodes"),
        "reseeded": ({}, "checksum does not match"),
        "nameless": ({"name": None}, "name must be text"),
    }
    expected = {f"{name}.json": reason for name, (_, reason) in changes.items()}
    for name, (change, _) in changes.items():
        (folder / f"{name}.json").write_text(json.dumps(data | {"seed": 9} | change))
    (folder / "cut.json").write_text(good.read_text()[:500])
    (folder / "list.json").write_text("[]")
    (folder / "job.failed.txt").write_text("")
    shutil.copy(good, folder / f"{good.stem} (1).json")
    greedy = store(folder, made_up("greedy", 1.0, steps=PROTOCOL.training_steps + 1))
    expected |= {"cut.json": "not valid JSON", "list.json": "not a safe-corridor-entry"}
    expected |= {"(1).json": "duplicate", "job.failed.txt": "failed", greedy.name: "budget"}

    site = tmp_path / "site"
    assert main(["leaderboard", str(folder), str(good), "--out", str(site), "--strict"]) == 1
    output = capsys.readouterr()
    assert f"Entries ranked: 1. Files not ranked: {len(expected)}." in output.out
    markdown = (site / "leaderboard.md").read_text().replace("\\", "")
    for text in (output.err, markdown, (site / "index.html").read_text()):
        for name, reason in expected.items():
            assert re.search(f'{re.escape(name)}: [^\n"]*{reason}', text), name


def test_names_stay_text_in_markdown_and_csv(tmp_path):
    for index, name in enumerate(HOSTILE_NAMES):
        store(tmp_path, made_up(name, 1 - index / 100))
    assert main(["leaderboard", str(tmp_path), "--out", str(tmp_path / "site")]) == 0

    lines = (tmp_path / "site/leaderboard.md").read_text("utf-8").splitlines()
    header, _, *rows = [line.split("|") for line in lines[-len(HOSTILE_NAMES) - 2 :]]
    for cells, name in zip(rows, HOSTILE_NAMES, strict=True):
        assert len(cells) == len(header)
        assert not set(re.sub(r"\\.", "", cells[2])) & set("<>*_`[]\\")
        assert html.unescape(re.sub(r"\\(.)", r"\1", cells[2][1:-1])) == name

    with open(tmp_path / "site/leaderboard.csv", encoding="utf-8", newline="") as file:
        names = [row["name"] for row in csv.DictReader(file) if row["task"] == TASK]
    assert [name.replace("'", "") for name in names] == HOSTILE_NAMES
    assert names[3:6] == ["'=1+1", "'@SUM(A1)", "x;'=1+1"]


def test_names_get_distinct_files_inside_the_folder(tmp_path):
    names = ["ppo", "PPO", "ppo!", "../ppo", "..", "é" * 100, "è" * 100, *HOSTILE_NAMES]
    paths = [entry_path(tmp_path, name, TASK, True, 0) for name in names]
    assert len({path.name.lower() for path in paths}) == len(names)
    assert {path.parent for path in paths} == {tmp_path}


def test_names_that_look_alike_are_one_row():
    names = ["My caf\u00e9", " My  caf\u00e9 ", "My\u00a0cafe\u0301"]
    entries = [made_up(name, 0.5, seed=seed) for seed, name in enumerate(names)]
    assert [(r.name, r.runs) for r in rank_entries(entries)["filter"][TASK]] == [(names[0], 3)]


def test_the_site_replaces_its_own_files_and_no_others(tmp_path, capsys):
    store(tmp_path / "entries", made_up("a", 0.5))
    command = ["leaderboard", str(tmp_path / "entries"), "--out", str(tmp_path)]
    assert main(command) == main(command) == 0
    (tmp_path / "index.html").write_text("my home page")
    assert main(command) == 2
    assert "index.html: this command did not write it" in capsys.readouterr().err
    assert (tmp_path / "index.html").read_text() == "my home page"
