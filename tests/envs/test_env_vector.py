"""The native vector environment against a SyncVectorEnv of single ones."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import assert_same
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from safe_corridor_gym.envs import TASK_IDS

COUNT = 4


def pair(task_id, mode, **arguments):
    sync = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    return (
        gym.make_vec(task_id, COUNT, autoreset_mode=mode, **arguments),
        gym.make_vec(task_id, COUNT, **sync, **arguments),
    )


@pytest.mark.parametrize("task_id", TASK_IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_batch_equals_singles_across_resets(task_id, mode):
    native, sync = pair(task_id, mode, steps=12, disturbance="uniform", preview=1)
    assert_same(native.reset(seed=9), sync.reset(seed=9))
    native.action_space.seed(0)
    rng, episodes = np.random.default_rng(0), 0
    for step in range(70):
        actions = native.action_space.sample()
        if step % 17 == 16:  # put one plant at the domain's edge, so that it terminates
            state = native.state.clip(*native.problem.domain.T)
            state[1, 0] = native.problem.domain[0, 1]
            native.state, sync.envs[1].unwrapped.state = state, state[1]
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        done = result[2] | result[3]
        episodes += done.sum()
        mask = (rng.random(COUNT) < 0.03) | (done & (mode is AutoresetMode.DISABLED))
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
    assert episodes >= 3 * COUNT


@pytest.mark.parametrize("disturbance", ["sine", "worst", lambda t, state: np.cos(t) * state])
def test_seed_lists_start_states_and_time_limits(disturbance):
    arguments = {"disturbance": disturbance, "reference": "random", "max_episode_steps": 5}
    native, sync = pair("SafeCorridorLure-v0", AutoresetMode.NEXT_STEP, **arguments)
    for seed, options in ([5, 2**70, 5, 0], None), ([None, 1, None, 2], {"state": [0.1]}):
        assert_same(
            native.reset(seed=seed, options=options), sync.reset(seed=seed, options=options)
        )
        for _ in range(11):
            assert_same(native.step(np.ones((COUNT, 1))), sync.step(np.ones((COUNT, 1))))


def test_a_large_batch_starts_as_singles_do():
    envs, env = gym.make_vec("SafeFreeFlyer-v0", 9000), gym.make("SafeFreeFlyer-v0")
    observations, _ = envs.reset(seed=100)
    for row in 0, 4095, 4096, 8999:
        assert np.array_equal(observations[row], env.reset(seed=100 + row)[0])
    assert len(np.unique(envs.state[:, 0])) == 9000


def test_results_are_never_overwritten_and_a_copy_carries_on():
    envs = gym.make_vec("SafeCorridor-v0", COUNT, steps=2, autoreset_mode="SameStep")
    actions = np.ones((COUNT, 1))
    results = [envs.reset(), envs.step(actions), envs.step(actions)]
    kept, twin = pickle.loads(pickle.dumps((results, envs)))
    for _ in range(3):
        assert_same(twin.step(actions), envs.step(actions))
    assert_same(results, kept)
    assert np.array_equal(twin.point, envs.point) and envs.point.flags.c_contiguous


def test_a_nan_action_names_its_row_and_moves_nothing():
    envs = gym.make_vec("SafeCorridor-v0", COUNT, steps=1)
    envs.reset(seed=0)
    before, actions = envs.point.copy(), np.array([[0.0], [0.0], [np.nan], [0.0]])
    with pytest.raises(scg.InputError, match="environment 2 holds NaN"):
        envs.step(actions)
    assert np.array_equal(envs.point, before)
    envs.step(np.zeros((COUNT, 1)))
    assert not envs.step(actions)[1].any()  # the action of an automatic reset is ignored


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda envs: envs.step(np.zeros((COUNT + 1, 1))), "shape"),
        (lambda envs: envs.step(np.zeros(1)), "shape"),
        (lambda envs: envs.step(np.full((COUNT, 1), "1")), "numbers"),
        (lambda envs: envs.reset(seed=[1, 2]), "seed"),
        (lambda envs: envs.reset(options={"reset_mask": [0, 1, 0, 1]}), "boolean"),
        (lambda envs: gym.make_vec("SafeCorridor-v0", 2, autoreset_mode="samestep"), "SameStep"),
        (lambda envs: gym.make_vec("SafeCorridor-v0", 2, render_mode="rgb_array"), "sync"),
        (lambda envs: gym.make_vec("SafeCorridor-v0", 0), "num_envs"),
    ],
)
def test_bad_vector_input(call, message):
    envs = gym.make_vec("SafeCorridor-v0", COUNT)
    envs.reset(seed=0)
    with pytest.raises(scg.InputError, match=message):
        call(envs)
