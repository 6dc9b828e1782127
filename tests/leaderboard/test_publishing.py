"""The script that publishes a sweep, on a small copy of the repository."""

import shutil

import pytest

from baselines import publish
from safe_corridor_gym.leaderboard.entries.entry import write_entry
from safe_corridor_gym.leaderboard.sweeps.jobs import run_jobs
from safe_corridor_gym.leaderboard.sweeps.plan import read_jobs
from safe_corridor_gym.support.errors import InputError

PLAN = 'protocol = 2\ntasks = ["SafeCorridor-v0"]\nvariants.mpc = "zero"\n'
TABLE = "<!-- leaderboard: begin -->\nstale\n<!-- leaderboard: end -->"
COSTS = "<!-- filter cost: begin -->\n<!-- filter cost: end -->"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("repository")
    for folder in (publish.RESULTS, "docs"):
        (root / folder).mkdir(parents=True)
    (root / publish.SWEEP).write_text(PLAN)
    (root / publish.RESULTS / "old.json").write_text("{}")
    (root / "README.md").write_text(f"before\n{TABLE}\nafter\n")
    (root / "docs/leaderboard.md").write_text(f"{TABLE}\nbetween\n{COSTS}\n")
    for job in read_jobs(root / publish.SWEEP):
        write_entry(job.path(root / "run"), run_jobs([job])[0].entry, None)
    return root


@pytest.fixture
def root(original, tmp_path):
    return shutil.copytree(original, tmp_path / "root")


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_it_replaces_the_entries_and_only_the_marked_text(root):
    publish.publish(root / "run", root)
    names = [sorted(p.name for p in (root / each).iterdir()) for each in ("run", publish.RESULTS)]
    assert names[0] == names[1]
    readme, docs = ((root / page).read_text() for page in ("README.md", "docs/leaderboard.md"))
    assert readme.startswith("before\n") and readme.endswith("\nafter\n") and "\nbetween\n" in docs
    assert "stale" not in readme + docs
    assert "| Corridor | barrier |" in docs and "there were 0 violations" in docs
    published = contents(root)
    publish.publish(None, root)
    assert contents(root) == published


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        (publish.SWEEP, f'{PLAN}agents = ["zero"]', "lacks 2 of the jobs"),
        (publish.SWEEP, f'{PLAN}tracks = ["filter"]', "1 entries of no job"),
        ("run/job.failed.txt", "", "cannot be ranked"),
        ("docs/leaderboard.md", TABLE, "lacks the marks"),
    ],
)
def test_it_changes_nothing_unless_all_is_in_order(root, file, text, message):
    (root / file).write_text(text)
    before = contents(root)
    with pytest.raises(InputError, match=message):
        publish.publish(root / "run", root)
    assert contents(root) == before
