"""Protocol 2's episodes, filters and score, and how a protocol is chosen."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from toy_agents import TASK, Push

import safe_corridor_gym as scg
from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOLS, TrainingRun, evaluate, train, verify
from safe_corridor_gym.leaderboard.entries.entry import read_entry
from safe_corridor_gym.leaderboard.protocol import yardsticks
from safe_corridor_gym.support.errors import InputError


def plain_return(task, seed, disturbance, act, **filter_arguments):
    env = scg.SafetyWrapper(gym.make(task, disturbance=disturbance), **filter_arguments)
    observation, _ = env.reset(seed=seed)
    total, ended = 0.0, False
    while not ended:
        observation, reward, terminated, truncated, _ = env.step(act(observation[None])[0])
        total, ended = total + reward, terminated or truncated
    return total


def test_no_two_sets_of_episodes_share_a_seed():
    sets = [PROTOCOLS[1].episodes, PROTOCOLS[2].episodes, PROTOCOLS[2].tuning_episodes]
    seeds = [seed for episodes in sets for seed, _ in episodes]
    assert len(set(seeds)) == 12 + 12 + 6 and min(seeds) > PROTOCOLS[2].training_seeds[-1]


def test_the_point_mass_is_scored_behind_the_braking_lift_by_the_ratio_of_costs():
    task = "SafePointMass-v0"
    trained = train(Push, task, settings={"scale": 3.0, "steps": 2}, protocol=2)
    result = evaluate(trained, tuning=True)
    seed, disturbance = PROTOCOLS[2].tuning_episodes[2]
    braking = plain_return(task, seed, disturbance, trained.agent.act, lift="braking")
    linear = plain_return(task, seed, disturbance, trained.agent.act)
    assert result.episodes[2].total_reward == pytest.approx(braking, rel=1e-5)
    assert braking != pytest.approx(linear, rel=1e-3)
    best = sum(optimum for _, optimum in yardsticks(task, 2, tuning=True))
    assert result.score == pytest.approx(best / sum(e.total_reward for e in result.episodes))

    for protocol, arguments in ((1, {}), (2, {"lift": "braking"})):
        expected = scg.SafetyWrapper(gym.make(task), **arguments).certificate
        assert TrainingRun(task, 0, True, protocol=protocol).certificate == expected


def test_a_new_task_implies_protocol_2_and_its_recovery_filter():
    run = TrainingRun("SafeCartPole-v0", 0, True)
    assert (run.protocol.version, run.certificate.method) == (2, "recovery")
    envs = run.make_vec(2)
    envs.reset()
    for _ in range(100):
        envs.step(envs.action_space.high)
    assert run.curve.interventions[-1] > 0 == run.curve.violations[-1] == run.unguaranteed


def test_steps_without_the_guarantee_are_counted():
    run = TrainingRun(TASK, 0, True)
    envs = run.make_vec(2)
    with pytest.warns(UserWarning):
        envs.reset(options={"state": np.array([0.7])})  # outside the corridor
        flags = [envs.step(np.zeros((2, 1)))[4]["guaranteed"] for _ in range(5)]
    assert run.unguaranteed == np.count_nonzero(np.logical_not(flags)) > 0


def test_an_agent_and_its_entry_keep_their_protocol_unless_another_is_asked_for(tmp_path, capsys):
    run, out = str(tmp_path / "run"), str(tmp_path / "entries")
    assert main(["train", "zero", "--task", TASK, "--protocol", "2", "--out", run]) == 0
    entering = ["evaluate", run, "--no-filter", "--name", "a", "--out", out]
    assert main(entering) == main([*entering, "--protocol", "1"]) == 0
    old, new = sorted((tmp_path / "entries").glob("*.json"))
    for protocol, path in enumerate((old, new), start=1):
        episodes = read_entry(path)[0].evaluation.episodes
        assert tuple((e.seed, e.disturbance) for e in episodes) == PROTOCOLS[protocol].episodes
        assert verify(path, retrain=True) == []
    capsys.readouterr()
    assert main(["evaluate", str(old), "--no-filter", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["protocol"] == 1


def test_a_result_on_the_tuning_episodes_cannot_become_an_entry(tmp_path):
    evaluate("zero", TASK, filtered=False, protocol=2, name="a", out=tmp_path)
    entry, _ = read_entry(next(tmp_path.glob("*.json")))
    tuned = evaluate("zero", TASK, filtered=False, tuning=True)
    with pytest.raises(ValueError, match="is no entry"):
        replace(entry, evaluation=tuned)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"evaluate zero --task {TASK} --tuning --name a --out x", "is no entry"),
        (f"evaluate zero --task {TASK} --tuning --protocol 1", "has no tuning episodes"),
        ("evaluate zero --task SafeRover-v0 --protocol 1", "not a task of protocol 1"),
        ("train zero --task SafeRover-v0 --protocol 1 --out x", "not a task of protocol 1"),
        ("leaderboard . --task SafeRover-v0 --protocol 1", "not a task of protocol 1"),
        ("leaderboard . --protocol 2", "No entry of protocol 2"),
        ("evaluate zero --task SafeQuadrotor3D-v0", "no protocol scores or ranks it"),
    ],
)
def test_a_wrong_choice_exits_2_with_the_cause(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("protocol", [0, 3, "2", 2.0, True, [2]])
def test_only_1_and_2_are_protocols(protocol):
    for function in (train, evaluate):
        with pytest.raises(InputError, match="The protocol is 1 or 2"):
            function("zero", TASK, protocol=protocol)
