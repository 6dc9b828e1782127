"""The wrappers under the real Stable-Baselines3, TorchRL and Minari."""

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env
from torchrl.data import Composite, Unbounded
from torchrl.envs import GymWrapper, default_info_dict_reader

import safe_corridor_gym as scg
from benchmarks.safety.problems import load

TASK = "SafeCorridor-v0"


@pytest.mark.parametrize("wrapper", [scg.SafetyWrapper, scg.VectorSafetyWrapper])
def test_a_vec_env_is_told_what_to_do(wrapper):
    with pytest.raises(scg.InputError, match=r"wrapper_class=.*Monitor.*penalty"):
        wrapper(make_vec_env(TASK, 2))


def test_stable_baselines3s_own_resets_start_covered():
    options = {"problem": load("pendulum_upright"), "state": lambda env: env.state}
    envs = make_vec_env(
        "Pendulum-v1",
        2,
        seed=0,
        env_kwargs={"max_episode_steps": 5},
        wrapper_class=scg.SafetyWrapper,
        wrapper_kwargs=options | {"start": "certified", "on_failure": "raise"},
    )
    envs.reset()
    steps = [envs.step(np.full((2, 1), 2.0)) for _ in range(30)]
    assert sum(dones.sum() for _, _, dones, _ in steps) == 12
    assert all(info["guaranteed"] for *_, infos in steps for info in infos)


def test_a_tensor_is_read_like_an_array():
    guard, still = scg.SafetyFilter(scg.certify(load("corridor"))), {"r": [0.0, 0.0]}
    for state in ([0.0], np.zeros(1), torch.zeros(1), 0):
        applied = guard(state, torch.tensor([0.5]), still).action
        assert applied.dtype == np.float32 and applied == 0.5
        with pytest.raises(scg.InputError, match="The action"):
            guard(state, torch.ones(1, requires_grad=True), still)
    unbounded = scg.SafetyFilter(scg.certify(load("unicycle_obstacles")))
    for state in (torch.zeros(3), [torch.tensor(0.0), 0.0, 0.0]):
        with pytest.raises(scg.InputError, match="needs float64"):
            unbounded(state, [0.0, 0.0])


def test_tensors_go_outside():
    with pytest.raises(scg.InputError, match="NumpyToTorch hides"):
        scg.VectorSafetyWrapper(gym.wrappers.vector.NumpyToTorch(gym.make_vec(TASK, 2)))
    envs = gym.wrappers.vector.NumpyToTorch(scg.VectorSafetyWrapper(gym.make_vec(TASK, 2)))
    envs.reset(seed=0)
    assert envs.step(torch.full((2, 1), 9.0))[4]["intervened"].all()


def outward_rollout(env, keys):
    env = GymWrapper(env)
    specs = [Unbounded(env.batch_size) for _ in keys]
    env.set_info_dict_reader(
        default_info_dict_reader(
            keys, Composite(dict(zip(keys, specs, strict=True)), shape=env.batch_size)
        )
    )
    env.set_seed(0)
    full = torch.full((*env.batch_size, 1), 2.0)
    steps = env.rollout(150, lambda td: td.set("action", full), break_when_any_done=False)
    return steps["next"]


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.DISABLED])
def test_a_torchrl_vector_rollout_reads_the_cost(mode):
    def make():
        return gym.make_vec(TASK, 4, autoreset_mode=mode, max_episode_steps=70)

    bare, safe = (outward_rollout(e, ["cost"]) for e in (make(), scg.VectorSafetyWrapper(make())))
    assert safe["cost"].shape == (4, 150) and safe["done"].sum() == 8
    assert safe["cost"].sum() == 0 < bare["cost"].sum()


def test_torchrl_reads_the_numbers_of_one_environment():
    env = scg.SafetyWrapper(gym.make(TASK))
    steps = outward_rollout(env, ["cost", "correction", "status"])
    assert steps["cost"].sum() == steps["status"].sum() == 0 < steps["correction"].sum()


@pytest.mark.filterwarnings("ignore:.*is set to None", "error:env_spec is not serializable")
@pytest.mark.parametrize("is_registered", [True, False])
def test_minari_records_the_safe_action_and_rebuilds_the_environment(
    is_registered, tmp_path, monkeypatch
):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    if is_registered:
        task = gym.make(TASK, max_episode_steps=80)
    else:
        task = scg.ProblemEnv(load("corridor"), reward="-x^2", steps=80)
    collector = minari.DataCollector(scg.SafetyWrapper(task, penalty=0.5), record_infos=True)
    for seed in range(2):
        collector.reset(seed=seed)
        for _ in range(80):
            collector.step(np.float32([2]))
    collector.create_dataset("corridor/outward-v0")
    collector.close()

    dataset = minari.load_dataset("corridor/outward-v0")
    episode, rebuilt = dataset[1], dataset.recover_environment()
    assert episode.infos["intervened"].any() and not episode.infos["cost"].any()
    rebuilt.reset(seed=1)
    steps = [rebuilt.step(action) for action in episode.actions]
    assert np.array_equal(
        [step[4]["safe_action"] for step in steps], episode.infos["safe_action"][1:]
    )
    assert np.array_equal([step[1] for step in steps], episode.rewards)
