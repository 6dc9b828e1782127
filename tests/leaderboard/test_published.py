"""The published entries, and the tables of them in the README and the docs."""

from pathlib import Path

import pytest

from baselines import publish
from safe_corridor_gym.leaderboard import verify
from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.entries.entry import entry_path
from safe_corridor_gym.leaderboard.sweeps.plan import read_jobs
from safe_corridor_gym.leaderboard.sweeps.sweep import remaining

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "baselines" / "results"


@pytest.fixture(scope="module")
def entries():
    found, notices = collect([RESULTS])
    assert notices == []
    return found


def test_the_entries_are_the_whole_sweep_with_todays_settings(entries):
    jobs = read_jobs(ROOT / "baselines" / "sweep.toml")
    assert remaining(jobs, RESULTS) == [] and len(entries) == len(jobs)
    assert sum(path.stat().st_size for path in RESULTS.iterdir()) < 20e6


def test_nothing_violates_under_the_filter(entries):
    filtered = [entry for entry in entries if entry.evaluation.filtered]
    assert {(e.training.violations, e.evaluation.violations) for e in filtered} == {(0, 0)}


def test_the_filters_guarantee_held_on_every_step(entries):
    filtered = [entry for entry in entries if entry.evaluation.filtered]
    assert {(e.training.unguaranteed, e.evaluation.unguaranteed) for e in filtered} == {(0, 0)}


def test_the_docs_show_the_tables_that_the_entries_give(entries):
    """`python baselines/publish.py` rewrites them."""
    for path, text in publish.pages(entries).items():
        assert path.read_text("utf-8") == text


@pytest.mark.parametrize(
    ("agent", "task"),
    [
        ("dpc", "SafeCorridorLure-v0"),
        ("ppo", "SafeCorridorLure-v0"),
        ("sac", "SafeCorridorLure-v0"),
        ("dpc", "SafeCartPole-v0"),
    ],
)
def test_a_published_entry_verifies(agent, task):
    assert verify(entry_path(RESULTS, agent, task, True, 0, protocol=2)) == []
