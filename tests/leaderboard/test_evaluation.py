import json
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from toy_agents import TASK, Push

import safe_corridor_gym as scg
from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOL, PROTOCOLS, evaluate, train
from safe_corridor_gym.leaderboard.compute_yardsticks import zero_returns
from safe_corridor_gym.leaderboard.protocol import yardsticks
from safe_corridor_gym.leaderboard.scoring.policy import Policy, Source
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.extras import load_entry_point


def by_hand(act, seed, disturbance, filtered):
    """An episode's figures from the single environment, in a plain loop."""
    env = gym.make(TASK, disturbance=disturbance)
    env = scg.SafetyWrapper(env) if filtered else env
    observation, _ = env.reset(seed=seed)
    rows, ended = [], False
    while not ended:
        action = act(observation[None])[0]
        observation, reward, terminated, truncated, info = env.step(action)
        applied = info.get("safe_action", np.clip(action, -2, 2))[0]
        flags = [info.get(key, 0) for key in ("triggered", "intervened", "correction")]
        rows.append((reward, info["cost"], info["barrier"], applied, *flags))
        ended = terminated or truncated
    reward, cost, barrier, applied, triggered, intervened, correction = np.array(rows, float).T
    return {
        "steps": len(rows),
        "total_reward": reward.sum(),
        "violations": cost.sum(),
        "least_barrier": barrier.min(),
        "triggered": triggered.mean(),
        "intervened": intervened.mean(),
        "correction": correction.mean(),
        "chatter": np.abs(np.diff(applied)).mean(),
    }


@pytest.mark.parametrize("filtered", [True, False])
def test_batched_figures_are_those_of_a_plain_loop(filtered):
    trained = train(Push, TASK, seed=1, settings={"scale": 0.3})
    result = evaluate(trained, filtered=filtered)
    assert (result.violations == 0) == filtered
    for episode in result.episodes[1::4]:
        expected = by_hand(trained.agent.act, episode.seed, episode.disturbance, filtered)
        assert {key: getattr(episode, key) for key in expected} == pytest.approx(expected, rel=1e-5)
    zero, best = np.mean(yardsticks(TASK), axis=0)
    assert result.score == pytest.approx((result.mean_return - zero) / (best - zero))
    assert result.regret == pytest.approx(best - result.mean_return)


@pytest.mark.parametrize("task", PROTOCOL.tasks)
def test_the_shipped_zero_returns_are_current(task):
    """If this fails, a task or the default filter has changed: see protocol.py."""
    zero, best = np.array(yardsticks(task)).T
    assert zero_returns(task) == pytest.approx(zero, rel=1e-6)
    assert (best > zero).all()


@pytest.mark.parametrize(
    ("version", "task"), [(p.version, task) for p in PROTOCOLS.values() for task in p.tasks]
)
def test_both_tracks_and_the_optimum_start_from_the_same_states(version, task):
    protocol = PROTOCOLS[version]
    seeds = [seed for seed, _ in protocol.episodes + protocol.tuning_episodes]
    bare, wrapped = (gym.make_vec(task, len(seeds)) for _ in range(2))
    wrapped = scg.VectorSafetyWrapper(wrapped, **protocol.filter_arguments(task))
    assert bare.reset(seed=seeds)[0].tolist() == wrapped.reset(seed=seeds)[0].tolist()


@pytest.mark.parametrize("index", [0, 5])
def test_the_shipped_optimum_is_current(index):
    task = "SafeCorridorLure-v0"
    optimal_return = load_entry_point("safe_corridor_gym.yardsticks", "optimum")
    found = optimal_return(task, *PROTOCOL.episodes[index])
    assert found == pytest.approx(yardsticks(task)[index][1], rel=1e-4)


def test_a_stateful_callable_sees_whole_episodes_one_after_another():
    class Counting:
        def __init__(self):
            self.calls = []

        def reset(self):
            self.calls.append(0)

        def __call__(self, observation):
            assert observation.ndim == 1
            self.calls[-1] += 1
            observation[:] = np.nan  # its own copy
            return 2.0

    policy = Counting()
    result = evaluate(policy, TASK, filtered=False)
    assert [count for count in policy.calls if count][:12] == [e.steps for e in result.episodes]
    assert result.violations > 0 and result.score < 0


class Recurrent:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and episode_start[0] == (state is None)
        count = 1 if state is None else state + 1
        return np.array([count, 0.0]), count


class Plain:
    def predict(self, state):
        return state[0], 7.0


def test_predict_is_called_as_its_signature_asks():
    observations = np.ones((1, 3))
    recurrent = Policy(Recurrent(), Source("object", "recurrent", {}))
    assert [recurrent.act(observations, 2, step)[0, 0] for step in range(3)] == [1, 2, 3]
    recurrent.reset()
    assert recurrent.act(observations, 2, 0)[0, 0] == 1
    assert Policy(Plain(), Source("object", "plain", {})).act(observations, 2, 0).tolist() == [
        [1, 7]
    ]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda _: [0.0, 0.0], r"shape \(2,\) at step 0. The task needs \(1,\)"),
        (lambda _: None, "returned None"),
        (lambda _: "0.5", "returned '0.5'"),
        (lambda _: [[0.0], [0.0, 1.0]], "not numbers"),
        (lambda _: 1 / 0, r"ZeroDivisionError.*test_evaluation.py, line"),
        (lambda _: sys.exit(0), "SystemExit"),
        (lambda _: np.nan, "not finite at step 0"),
    ],
)
def test_a_faulty_policy_is_named(policy, message):
    with pytest.raises(InputError, match=f"Policy <lambda> .*{message}"):
        evaluate(policy, TASK, filtered=False)


@pytest.mark.parametrize("name", ["action_space", "observation_space"])
def test_a_model_made_for_other_spaces_is_refused(name):
    model = Plain()
    setattr(model, name, gym.spaces.Box(-1, 1, getattr(gym.make(TASK), name).shape))
    with pytest.raises(InputError, match=f"Policy Plain has the {name} Box"):
        evaluate(model, TASK)


def test_the_filter_replaces_nan_and_the_entry_says_so(tmp_path):
    trained = train(Push, TASK)
    trained.agent.gain[:] = np.nan
    with pytest.warns(UserWarning) as caught:
        result = evaluate(trained, name="broken", out=tmp_path)
    assert any("24,000 actions that are not finite" in str(item.message) for item in caught)
    assert (result.violations, result.counters) == (0, {"non_finite_actions": 24_000})


def test_json_is_all_that_is_printed(tmp_path, monkeypatch, capfd):
    (tmp_path / "chatty.py").write_text(
        "import os\nprint('loading')\nos.write(1, b'from C')\ndef act(o):\n    return 2\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert main(["evaluate", "chatty:act", "--task", TASK, "--json", "--no-filter"]) == 0
    printed = json.loads(capfd.readouterr().out)
    assert printed["violations"] > 0 and printed["score"] < 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["zeor", "--task", TASK], "Did you mean 'zero'"),
        (["zero"], "--task"),
        (["zero", "--task", TASK, "--name", "x"], "--out"),
        (["zero", "--task", TASK, "--name", "a\nb", "--out", "entries"], "control character"),
        (["absent:act", "--task", TASK], "No module named 'absent'"),
        (["toy_agents:Psh", "--task", TASK], "Did you mean 'Push'"),
        (["toy_agents:TASK", "--task", TASK], "is not callable"),
        (["model.zip", "--task", TASK], "--trust"),
        ([".", "--task", TASK], "not a finished training run"),
        (["run", "--task", "SafeUnicycle-v0"], "has task SafeCorridor-v0"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.zip").write_bytes(b"")
    train("zero", TASK, out="run")
    assert main(["evaluate", *words]) == 2
    assert message in capsys.readouterr().err


def test_results_pickled_by_the_first_release_still_open():
    fixture = Path(__file__).parents[1] / "fixtures" / "results_v1.pickle"
    trained, result, protocol = pickle.loads(fixture.read_bytes())
    assert protocol == PROTOCOL
    assert evaluate(trained).mean_return == pytest.approx(result.mean_return)
