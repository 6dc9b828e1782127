"""The MuJoCo examples, and their benchmark at a small size."""

import re
import runpy
from pathlib import Path

import pytest

from benchmarks.mujoco_envs import POLICIES, attack

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("script", "name"),
    [("inverted_pendulum.py", "InvertedPendulum-v5"), ("reacher.py", "Reacher-v5")],
)
def test_hostile_policies_come_close_to_the_limits_and_never_cross(script, name):
    code = (EXAMPLES / script).read_text().splitlines()[1:]
    assert sum(map(bool, code)) <= 12
    env = runpy.run_path(str(EXAMPLES / script))["env"]
    counts, reached = attack(name, env, range(len(POLICIES)))
    assert counts["steps"] == len(POLICIES) * env.spec.max_episode_steps
    assert counts["failed"] == counts["unguaranteed"] == 0
    assert all(0.9 < share <= 1 for share in reached.values()), reached


def test_sac_falls_only_without_the_filter(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["sac", "--steps", "150", "--out", str(tmp_path / "sac.png")])
    runpy.run_path(str(EXAMPLES / "inverted_pendulum_sac.py"))
    assert re.search(
        r"with the filter: 0 falls.*\n.*without: [1-9]\d* falls", capsys.readouterr().out
    )
    assert (tmp_path / "sac.png").stat().st_size > 10_000


def test_the_double_pendulum_is_pushed_to_the_end_of_its_rail_and_stays_up(capsys):
    assert sum(map(bool, (EXAMPLES / "double_pendulum.py").read_text().splitlines()[1:])) <= 12
    env = runpy.run_path(str(EXAMPLES / "double_pendulum.py"))["env"]
    assert ": 0 falls" in capsys.readouterr().out and 0.8 < abs(env.point[0]) < 0.95
    counts, _ = attack("InvertedDoublePendulum-v5", env, range(1))
    assert counts["steps"] == 1000 and counts["failed"] == counts["unguaranteed"] == 0
