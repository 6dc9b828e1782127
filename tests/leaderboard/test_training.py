import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from toy_agents import TASK, Push

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOL, Agent, TrainingRun, load_agent, train
from safe_corridor_gym.leaderboard.agents import weights
from safe_corridor_gym.support.errors import InputError

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures"


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("filtered", [True, False])
def test_the_meter_counts_one_whole_episode_as_a_single_environment_does(mode, filtered):
    import safe_corridor_gym as scg

    env = scg.SafetyWrapper(gym.make(TASK)) if filtered else gym.make(TASK)
    env.reset(seed=5)
    steps, ended = [], False
    while not ended:
        _, reward, terminated, truncated, info = env.step(np.array([2.0]))
        steps.append((reward, info["cost"], info.get("intervened", False)))
        ended = terminated or truncated
    rewards, costs, interventions = np.array(steps).T

    run = TrainingRun(TASK, 0, filtered)
    envs = run.make_vec(1, penalty=3.0, autoreset_mode=mode)
    envs.reset(seed=[5])
    # The extra step only resets, and must not be counted.
    for _ in range(len(steps) + (mode == AutoresetMode.NEXT_STEP)):
        envs.step(np.array([[2.0]]))
    curve = run.curve
    assert curve.steps[-1] == len(steps)
    assert curve.violations[-1] == costs.sum()
    assert curve.interventions[-1] == interventions.sum()
    assert (costs.sum() == 0) == filtered == (interventions.sum() > 0)
    total = np.dot(np.diff(curve.steps, prepend=0), curve.reward)
    assert total == pytest.approx(rewards.sum(), rel=1e-3), "the penalty is not the task's reward"


@pytest.mark.parametrize(
    "seed", [PROTOCOL.episodes[0][0] - 1, [3, PROTOCOL.episodes[-1][0]], 2_000_000_011]
)
def test_training_cannot_use_an_evaluation_episode(seed):
    with pytest.raises(InputError, match="evaluation episode"):
        TrainingRun(TASK, 0, False).make_vec(2).reset(seed=seed)


def test_equal_seeds_give_equal_runs_and_other_seeds_do_not():
    first, again, other = (train(Push, TASK, seed=seed, filtered=False) for seed in (1, 1, 2))
    assert first.curve == again.curve != other.curve
    assert first.training.steps == 160 and first.training.violations > 0


def test_a_saved_agent_gives_the_same_actions_in_a_new_process(tmp_path):
    trained = train(Push, TASK, seed=3, out=tmp_path / "run", settings={"scale": 2})
    observations = np.random.default_rng(0).normal(size=(5, len(trained.agent.gain)))
    code = (
        "import sys, numpy; from safe_corridor_gym.leaderboard import load_agent\n"
        "agent = load_agent(sys.argv[1], trust=True).agent\n"
        f"print(agent.act(numpy.array({observations.tolist()})).tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "run"], cwd=HERE)
    assert json.loads(output) == trained.agent.act(observations).tolist()
    loaded = load_agent(tmp_path / "run", trust=True)
    assert (loaded.curve, loaded.training) == (trained.curve, trained.training)
    assert loaded.agent.settings == Push.Settings(scale=2.0)


@pytest.mark.parametrize(("version", "protocol"), [(1, 1), (2, 2)])
def test_each_format_of_saved_agent_opens(version, protocol):
    loaded = load_agent(FIXTURES / f"agent_v{version}", trust=True)
    assert loaded.training.protocol == protocol
    assert (loaded.agent.task, loaded.agent.seed, loaded.training.steps) == (TASK, 3, 160)
    assert loaded.agent.gain.shape[1] == 1


def test_an_interrupted_run_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train(Push, TASK, out=tmp_path / "run", settings={"fault": "interrupt"})
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("method", ["act", "weights", "load_weights"])
def test_an_agent_that_could_not_be_evaluated_is_refused_before_training(tmp_path, method):
    partial = type("Partial", (Push,), {method: getattr(Agent, method)})
    with pytest.raises(InputError, match=rf"Partial must define {method}\(\)"):
        train(partial, TASK, out=tmp_path / "run", settings={"fault": "raise"})
    assert list(tmp_path.iterdir()) == []


def test_training_past_the_budget_warns(monkeypatch):
    small = replace(PROTOCOL, training_steps=159)
    monkeypatch.setattr("safe_corridor_gym.leaderboard.protocol.PROTOCOL", small)
    with pytest.warns(UserWarning, match="160 steps, over the protocol's budget of 159"):
        train(Push, TASK, filtered=False)


def test_a_used_folder_is_refused_before_training(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for out in (tmp_path, tmp_path / "notes.txt", tmp_path / "notes.txt" / "run"):
        with pytest.raises(InputError, match="folder"):
            train(Push, TASK, out=out, settings={"fault": "raise"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "version 3 is newer"),
        ({"weights_sha256": "0"}, "weights.npz: damaged"),
        ({"settings": {"steps": "many"}}, "steps must be a whole number"),
        ({"task": "os:Anything-v0"}, "is not a task"),
        ({"training": None}, "training must be a table"),
    ],
)
def test_a_damaged_folder_is_named(tmp_path, change, message):
    train(Push, TASK, out=tmp_path, filtered=False)
    manifest = tmp_path / "agent.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_agent(tmp_path, trust=True)


def test_a_folder_makes_nothing_run_unless_trusted(tmp_path):
    with pytest.raises(InputError, match="--trust"):
        load_agent(FIXTURES / "agent_v1")
    np.savez(tmp_path / "pickled.npz", gain=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        weights.unpack((tmp_path / "pickled.npz").read_bytes(), "pickled.npz")


def test_numpy_reads_the_weights(tmp_path):
    (tmp_path / "w.npz").write_bytes(weights.pack({"file": np.eye(2), "a/b.0": np.ones(3)}, "x"))
    with np.load(tmp_path / "w.npz") as arrays:
        assert arrays["file"].tolist() == [[1, 0], [0, 1]] and arrays["a/b.0"].sum() == 3


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("steps=1e3", "steps", 1000),
        ("scale=.5", "scale", 0.5),
        ("hidden=[8,8]", "hidden", [8, 8]),
        ("hidden=8,8", "hidden", [8, 8]),
        ("hidden=(8,)", "hidden", [8]),
        ("fault=raise", "fault", "raise"),
        ("diary=None", "diary", None),
    ],
)
def test_settings_are_overridden_as_people_type_them(capsys, text, key, value):
    assert main(["train", "toy_agents:Push", "--task", TASK, "--show-settings", "--set", text]) == 0
    assert json.loads(capsys.readouterr().out)[key] == value


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "step=3"], "Did you mean 'steps'"),
        (["--set", "steps=2.5"], "steps must be a whole number"),
        (["--set", "scale=nan"], "scale must be a finite number"),
        (["--set", "fault=rise"], "Did you mean 'raise'"),
        (["--set", "steps"], "KEY=VALUE"),
        (["--set", "fault=raise"], "Push failed in training on SafeCorridor-v0: RuntimeError"),
        (["--seed", "-1"], "from 0 to 999,999"),
        (["--task", "SafeCoridor-v0"], "Did you mean 'SafeCorridor-v0'"),
        (["--task", "CartPole-v1"], "is not a task"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(tmp_path, capsys, words, message):
    out = str(tmp_path / "run")
    assert main(["train", "toy_agents:Push", "--task", TASK, "--out", out, *words]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
