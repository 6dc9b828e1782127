"""The published entries, and the docs' table of them."""

from pathlib import Path

import pytest

from safe_corridor_gym.leaderboard import verify
from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, rank_entries
from safe_corridor_gym.leaderboard.site.tables import markdown_table

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "baselines" / "results"


@pytest.fixture(scope="module")
def entries():
    found, notices = collect([RESULTS])
    assert notices == []
    return found


def test_the_entries_are_small(entries):
    assert len(entries) == 276
    assert sum(path.stat().st_size for path in RESULTS.iterdir()) < 20e6


def test_nothing_violates_under_the_filter(entries):
    filtered = [entry for entry in entries if entry.evaluation.filtered]
    assert {(e.training.violations, e.evaluation.violations) for e in filtered} == {(0, 0)}


def test_the_docs_show_the_tables_that_the_entries_give(entries):
    docs = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    for track, views in rank_entries(entries).items():
        assert markdown_table(track, OVERALL, views[OVERALL]) in docs


@pytest.mark.parametrize("agent", ["dpc", "ppo", "sac"])
def test_a_published_entry_verifies(agent):
    assert verify(RESULTS / f"{agent}_SafeCorridorLure-v0_filter_seed0.json") == []
