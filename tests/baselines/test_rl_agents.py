"""PPO, SAC, TD3 and PPO-Lagrangian, on small budgets."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from safe_corridor_baselines import PPO, SAC, TD3, PPOLagrangian
from safe_corridor_baselines.rl.lagrangian import discounted_sums
from safe_corridor_baselines.rl.learner_env import LearnerEnv, to_physical
from safe_corridor_baselines.rl.settings import RLSettings
from safe_corridor_gym.leaderboard import PROTOCOL, PROTOCOLS, load_agent, train

AGENTS = [PPO, SAC, TD3, PPOLagrangian]
CORRIDOR, LURE = PROTOCOL.tasks[:2]
BRIEF = {"steps": 2048, "num_envs": 16, "action_repeat": 8}
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "rl_agents_v1"


def observations_of(task):
    return gym.make_vec(task, 7).reset(seed=0)[0]


@pytest.mark.parametrize("task", [*PROTOCOL.tasks, "SafeCorridorNoisy-v0", "SafeCartPole-v0"])
@pytest.mark.parametrize("kind", AGENTS)
def test_trains_safely_and_acts_as_stable_baselines_would(kind, task, monkeypatch):
    models, make_model = [], kind._make_model

    def spy(self, env, **shared):
        models.append(make_model(self, env, **shared))
        return models[0]

    monkeypatch.setattr(kind, "_make_model", spy)
    trained = train(kind, task, settings=BRIEF | {"action_scale": 1.0})
    assert trained.training.steps >= 2048
    assert trained.training.violations == 0

    observations, limits = observations_of(task), gym.make(task).action_space
    shares = (models[0].predict(observations, deterministic=True)[0] + 1) / 2
    actions = trained.agent.act(observations)
    np.testing.assert_allclose(actions, limits.low + shares * (limits.high - limits.low), atol=1e-5)
    assert all(action in limits for action in actions)


@pytest.mark.parametrize("task", [*PROTOCOLS[2].tasks, "SafeQuadrotor3D-v0"])
@pytest.mark.parametrize("kind", AGENTS)
def test_default_budgets_are_within_the_protocol(kind, task):
    settings = kind.default_settings(task)
    rollout = settings.num_envs * settings.action_repeat * getattr(settings, "rollout", 1)
    assert -(-settings.steps // rollout) * rollout <= PROTOCOL.training_steps


@pytest.mark.parametrize("kind", AGENTS)
def test_equal_seeds_give_equal_weights(kind):
    threads = torch.get_num_threads()
    first, other, again = (
        train(kind, LURE, seed=seed, filtered=False, settings=BRIEF).agent.weights()
        for seed in (1, 2, 1)
    )
    np.testing.assert_equal(first, again)
    assert not np.array_equal(first["weight0"], other["weight0"])
    assert torch.get_num_threads() == threads


def test_saved_agents_act_the_same_in_a_new_process(tmp_path):
    observations = observations_of(LURE)
    np.save(tmp_path / "observations.npy", observations)
    names = ["ppo", "sac", "td3", "ppo-lagrangian"]
    trained = [train(name, LURE, settings=BRIEF, out=tmp_path / name) for name in names]
    script = (
        "import numpy as np; from safe_corridor_gym.leaderboard import load_agent; "
        f"np.save('got', [load_agent(n).agent.act(np.load('observations.npy')) for n in {names}])"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [each.agent.act(observations) for each in trained]
    np.testing.assert_array_equal(np.load(tmp_path / "got.npy"), expected)
    assert load_agent(tmp_path / "sac").agent.settings == trained[1].agent.settings


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_an_agent_of_format_1_acts_as_it_did_when_saved(name):
    recorded = json.loads((FORMAT_1 / "actions.json").read_text())
    agent = load_agent(FORMAT_1 / name).agent
    actions = agent.act(np.array(recorded["observations"]))
    np.testing.assert_allclose(actions, recorded[name], atol=1e-6)
    assert not agent.settings.lean


def test_ppo_learns_the_papers_task_without_a_violation():
    trained = train(PPO, CORRIDOR)
    env = scg.SafetyWrapper(gym.make(CORRIDOR))
    observation, total = env.reset(seed=0, options={"state": [0.0]})[0], 0.0
    for _ in range(2000):
        observation, reward, *_ = env.step(trained.agent.act(observation[None])[0])
        total += reward
    assert total >= -0.5
    assert trained.training.violations == 0 < trained.training.interventions


def test_the_multiplier_cuts_violations_and_is_idle_under_the_filter():
    budget = {"steps": 250_000, "num_envs": 64}
    plain = train(PPO, LURE, filtered=False, settings=budget)
    constrained = train(PPOLagrangian, LURE, filtered=False, settings=budget)
    assert constrained.training.violations < 0.6 * plain.training.violations
    assert constrained.curve.logged["multiplier"][1][-1] > 0

    shared = dataclasses.asdict(PPO.default_settings(LURE)) | BRIEF
    np.testing.assert_equal(
        *(train(kind, LURE, settings=shared).agent.weights() for kind in (PPO, PPOLagrangian))
    )


def test_the_correction_penalty_cuts_interventions():
    free, charged = (
        train(PPO, LURE, settings={"steps": 150_000, "penalty": penalty}).training.interventions
        for penalty in (0.0, 10.0)
    )
    assert charged < 0.7 * free


def test_discounted_sums_stop_at_the_end_of_an_episode():
    dones = np.array([[False, False], [True, False], [False, False]])
    assert discounted_sums(np.ones((3, 2)), dones, 0.5).tolist() == [[1.5, 1.75], [1, 1.5], [1, 1]]


def test_learner_env_holds_actions_and_shows_a_crash_as_a_time_limit():
    settings = RLSettings(action_repeat=7, gamma=0.75, reward_scale=2.0)
    envs = gym.make_vec(CORRIDOR, 1, autoreset_mode=AutoresetMode.DISABLED)
    learner, plant = LearnerEnv(envs, settings, 2000), gym.make(CORRIDOR)
    learner.set_options({"state": [0.0]})
    learner.reset()
    plant.reset(options={"state": [0.0]})
    crashed = False
    while not crashed:
        _, reward, done, (info,) = learner.step(np.float32([[1.0]]))
        held = []
        while len(held) < 7 and not crashed:
            observation, earned, crashed, _, plant_info = plant.step(np.float32([2.0]))
            held.append((earned, plant_info["cost"]))
        earned, cost = np.mean(held, axis=0)
        assert reward[0] == pytest.approx(-0.25 * np.log(1 - earned / 2), rel=1e-5)
        assert (done[0], info["cost"]) == (crashed, cost)
    assert len(held) < 7
    assert info["TimeLimit.truncated"]
    np.testing.assert_array_equal(info["terminal_observation"], observation)


def test_outputs_are_centred_scaled_and_mixed_within_the_limits():
    settings = RLSettings(action_centre=-0.5, action_scale=0.8, differential_scale=0.25)
    outputs = np.array([[0, 0], [0.5, 0], [0, 1], [9, -9], [-1, 0]])
    inputs = to_physical(outputs, np.zeros(2), np.full(2, 20.0), settings)
    gap = 2**0.5
    expected = [[5, 5], [9, 9], [5 + gap, 5 - gap], [13 - gap, 13 + gap], [0, 0]]
    np.testing.assert_allclose(inputs, expected, atol=1e-6)


def test_training_meets_the_chosen_disturbance():
    default, sine, worst = (
        train(PPO, LURE, settings=BRIEF | {"disturbance": kind}).curve.reward
        for kind in ("default", "sine", "worst")
    )
    assert default == sine != worst


def test_learner_env_spreads_the_ends_of_episodes():
    envs = gym.make_vec(CORRIDOR, 4, autoreset_mode=AutoresetMode.DISABLED)
    learner = LearnerEnv(scg.VectorSafetyWrapper(envs), RLSettings(action_repeat=100), 2000)
    learner.reset()
    dones = np.array([learner.step(np.zeros((4, 1), np.float32))[2] for _ in range(25)])
    assert [list(np.flatnonzero(row) + 1) for row in dones.T] == [[20], [5, 25], [10], [15]]


@pytest.mark.parametrize(
    "bad",
    [
        {"steps": 0},
        {"num_envs": 2.5},
        {"gamma": 1.0},
        {"penalty": -1.0},
        {"penalty": float("inf")},
        {"learning_rate": float("nan")},
        {"batch_size": True},
        {"lean": 1},
        {"disturbance": "gusts"},
        {"action_scale": 0.0},
        {"hidden": ()},
        {"hidden": (64, 0)},
    ],
)
@pytest.mark.parametrize("kind", [PPO, SAC])
def test_a_bad_setting_is_named(kind, bad):
    with pytest.raises(scg.InputError, match=next(iter(bad))):
        kind.Settings(**bad)


@pytest.mark.parametrize("kind", AGENTS)
def test_every_setting_is_documented(kind):
    documented = "".join(parent.__doc__ for parent in kind.Settings.__mro__)
    for field in dataclasses.fields(kind.Settings):
        assert f" {field.name}: " in documented


def test_wrong_weights_are_refused():
    weights = train(PPO, CORRIDOR, settings=BRIEF).agent.weights()
    other = PPO("SafeCorridor3D-v0", PPO.Settings(), 0)
    with pytest.raises(scg.SafeCorridorError, match="no weights"):
        other.act(observations_of(other.task))
    with pytest.raises(scg.InputError, match="PPO on SafeCorridor3D-v0 needs weights shaped"):
        other.load_weights(weights)
    weights["bias0"][0] = np.nan
    with pytest.raises(scg.InputError, match="bias0"):
        PPO(CORRIDOR, PPO.default_settings(CORRIDOR), 0).load_weights(weights)


def test_mpc_does_not_load_torch_and_a_missing_extra_is_explained():
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "from safe_corridor_baselines import MPC\n"
        "print('MPC imported')\n"
        "from safe_corridor_baselines import PPO"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "MPC imported" in done.stdout
    assert 'pip install "safe-corridor-gym[baselines]"' in done.stderr
