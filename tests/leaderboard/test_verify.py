import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from toy_agents import TASK, Push

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import evaluate, train, verify
from safe_corridor_gym.leaderboard.entries.entry import read_entry, write_entry
from safe_corridor_gym.support.errors import InputError

TESTS = Path(__file__).parents[1]
POLICY = "open('imported', 'w').close()\ndef act(observation):\n    return [2.0]\n"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("entries")
    trained = train(Push, TASK, seed=1, filtered=False)
    evaluate(trained, filtered=False, name="push", out=folder)
    return folder


@pytest.fixture
def path(original, tmp_path):
    shutil.copytree(original, tmp_path / "moved")
    return next((tmp_path / "moved").glob("*.json"))


def forge(path, change):
    """Rewrite an entry so that its summary and checksum agree with the changed figures."""
    entry, _ = read_entry(path)
    episodes = list(entry.evaluation.episodes)
    episodes[5] = replace(episodes[5], **change(episodes[5]))
    evaluation = replace(entry.evaluation, episodes=tuple(episodes))
    write_entry(path, replace(entry, evaluation=evaluation), None)


def numbers(data, trail=()):
    if isinstance(data, dict | list):
        # A list's first and last item stand for the rest.
        keys = data if isinstance(data, dict) else {0, len(data) - 1} if data else ()
        for key in keys:
            yield from numbers(data[key], (*trail, key))
    elif type(data) in (int, float):
        yield trail


def test_an_outside_policy_reaches_the_page_in_two_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(POLICY)
    command = f"evaluate mine.py:act --task {TASK} --no-filter --name Mine --out entries".split()
    assert main(command) == 0
    assert main(["leaderboard", "entries", "--out", "site"]) == 0
    assert '"name":"Mine"' in Path("site/index.html").read_text()

    Path("imported").unlink()
    assert main(["verify", "entries"]) == 2
    assert "--trust" in capsys.readouterr().err and not Path("imported").exists()
    assert main(["verify", "entries", "--trust"]) == 0

    assert main(command) == 2, "an entry is not replaced unasked"
    Path("mine.py").write_text(POLICY.replace("2.0", "-1.5"))
    assert main(["verify", "entries", "--trust"]) == 1
    assert "running it again gives" in capsys.readouterr().out


def test_an_entry_is_accepted_after_a_move_and_a_save_by_another_tool(path):
    data = json.loads(path.read_text())
    path.write_text(json.dumps(data | {"name": "renamed"}, sort_keys=True, indent=4), "utf-16")
    assert verify(path, trust=True, retrain=True) == []


def test_an_edit_to_any_figure_is_rejected(path):
    text = path.read_text()
    figures = ("seed", "policy", "summary", "training", "evaluation", "curve")
    trails = [trail for trail in numbers(json.loads(text)) if trail[0] in figures]
    assert len(trails) > 50
    for *parents, last in trails:
        data = holder = json.loads(text)
        for key in parents:
            holder = holder[key]
        holder[last] += -1 if last == "violations" else 1
        path.write_text(json.dumps(data))
        assert verify(path), (*parents, last)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda e: {"total_reward": e.total_reward * 0.99}, "total_reward"),
        (lambda e: {"violations": 0, "least_barrier": 0.01}, "violations"),
        (lambda e: {"chatter": e.chatter / 2}, "chatter"),
        (lambda e: {"optimal_return": e.optimal_return - 1}, "not the protocol's"),
        (lambda e: {"seed": 4}, "not the protocol's"),
    ],
)
def test_a_consistent_forgery_is_rejected(path, change, named):
    forge(path, change)
    assert named in verify(path, trust=True)[0]


def test_last_digits_may_differ(path):
    forge(path, lambda e: {"total_reward": e.total_reward * (1 + 1e-6)})
    assert verify(path, trust=True) == []


def test_forged_training_figures_need_retraining_to_show(path):
    entry, _ = read_entry(path)
    write_entry(path, replace(entry, training=replace(entry.training, violations=0)), None)
    assert "training.violations is 0" in verify(path, trust=True, retrain=True)[0]


def test_a_run_over_the_budget_is_not_accepted(path):
    entry, _ = read_entry(path)
    write_entry(path, replace(entry, training=replace(entry.training, steps=5_000_001)), None)
    assert "over the protocol's budget" in verify(path, trust=True)[0]


def test_other_weights_or_a_file_elsewhere_are_refused(path):
    path.with_suffix(".npz").write_bytes(b"other")
    with pytest.raises(InputError, match="damaged or replaced"):
        verify(path, trust=True)
    path.write_text(path.read_text().replace('"file": "', '"file": "../'))
    with pytest.raises(InputError, match="plain name of a file"):
        verify(path, trust=True)


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_of_entry_opens_and_verifies(version):
    assert verify(TESTS / "fixtures" / f"entry_v{version}.json") == []


@pytest.mark.parametrize("agent", ["dpc", "ppo", "sac"])
def test_the_baselines_entries_of_protocol_1_still_verify(agent):
    name = f"{agent}_SafeCorridorLure-v0_filter_seed0.json"
    assert verify(TESTS / "fixtures" / "protocol_1" / name) == []


def test_a_stable_baselines3_zip_is_kept_with_its_entry(tmp_path):
    import gymnasium as gym
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gym.make(TASK), seed=0, policy_kwargs={"net_arch": []})
    model.policy.action_net.bias.data += 2  # it leaves at once, so the episodes are short
    model.save(tmp_path / "model.zip")
    out = tmp_path / "entries"
    evaluate(tmp_path / "model.zip", TASK, filtered=False, name="z", out=out, trust=True)
    (tmp_path / "model.zip").unlink()
    (entry,) = out.glob("*.json")
    with pytest.raises(InputError, match="--trust"):
        verify(entry)
    assert verify(entry, trust=True) == []
