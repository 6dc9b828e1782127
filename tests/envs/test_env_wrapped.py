"""Every task with its filter. They share a file, so that one worker compiles each filter."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import DISTURBANCES, assert_same, chase, hostile, least_barriers
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import safe_corridor_gym as scg
from recovery.runs import safe_run
from safe_corridor_gym.envs import TASK_IDS

RECOVERY_TASKS = TASK_IDS[7:]
LURING_TASKS = (*TASK_IDS[1:5], *TASK_IDS[6:])

pytestmark = pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|from the unwrapped)")
every_task = pytest.mark.parametrize("task_id", TASK_IDS)
every_disturbance = pytest.mark.parametrize("kind", DISTURBANCES)
bare_and_wrapped = pytest.mark.parametrize("wrapped", [False, True], ids=["bare", "wrapped"])


def make(task_id, wrapped=False, **arguments):
    env = gym.make(task_id, **arguments)
    return scg.SafetyWrapper(env) if wrapped else env


def run(env, count=30):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(count)]


def rows(task_id, plenty):
    """A recovery filter takes a hundred times as long over a row."""
    return plenty // 8 if task_id in RECOVERY_TASKS else plenty


@pytest.mark.parametrize("task_id", RECOVERY_TASKS)
def test_the_shipped_hint_is_proved_without_tuning(task_id, monkeypatch):
    monkeypatch.delattr("safe_corridor_gym.wrappers.hints.certify")
    single, batch = make(task_id, wrapped=True), scg.VectorSafetyWrapper(gym.make_vec(task_id, 2))
    assert single.certificate == batch.certificate and single.certificate.method == "recovery"
    assert single.certificate.proved_here and batch.certificate.proved_here
    assert safe_run(single.certificate, rows=10, steps=40).least.min() < 0.02


@every_task
@bare_and_wrapped
def test_checkers(task_id, wrapped):
    check_env(make(task_id, wrapped, preview=2), skip_render_check=True)
    check_sb3_env(make(task_id, wrapped))


@every_task
@bare_and_wrapped
def test_equal_seeds_give_equal_episodes(task_id, wrapped):
    def episodes(seed):
        env = make(task_id, wrapped, disturbance="uniform")
        return [env.reset(seed=seed), *run(env), env.reset(), *run(env)]

    first = episodes(3)
    assert data_equivalence(first, episodes(3), exact=True)
    assert not np.array_equal(first[0][0], episodes(4)[0][0])
    assert not np.array_equal(first[0][0], first[31][0])


@every_task
@bare_and_wrapped
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_alone(task_id, wrapped, clone):
    env = make(task_id, wrapped, disturbance="uniform")
    env.reset(seed=1)
    run(env)
    twin = clone(env)
    expected = [*run(env), env.reset(), *run(env)]
    assert data_equivalence([*run(twin), twin.reset(), *run(twin)], expected, exact=True)
    assert np.array_equal(twin.unwrapped.point, env.unwrapped.point)


@pytest.mark.parametrize("task_id", LURING_TASKS)
@every_disturbance
def test_chasing_the_reward_is_unsafe_only_when_bare(task_id, kind):
    make = partial(gym.make_vec, task_id, rows(task_id, 16), disturbance=kind)
    assert (least_barriers(make(), partial(chase, task_id)) < 0).all()
    assert least_barriers(scg.VectorSafetyWrapper(make()), partial(chase, task_id)).min() >= 0


@pytest.mark.parametrize("task_id", LURING_TASKS)
def test_breaking_the_constraint_pays(task_id):
    def mean_cost(envs):
        observations, cost = envs.reset(seed=0)[0], 0.0
        for _ in range(envs.unwrapped.task.steps):
            observations, rewards, terminated, *_ = envs.step(chase(task_id, observations))
            cost -= rewards.mean()
            assert not terminated.any()
        return cost

    make = partial(gym.make_vec, task_id, 4)
    assert mean_cost(make()) < 0.9 * mean_cost(scg.VectorSafetyWrapper(make()))


@every_task
@every_disturbance
def test_a_hostile_policy_reaches_the_wall_and_no_further(task_id, kind):
    make = partial(gym.make_vec, task_id, rows(task_id, 16), disturbance=kind)
    envs, rng = scg.VectorSafetyWrapper(make()), np.random.default_rng(0)
    # A reading may err by 0.01, where the barrier's slope is 0.9.
    near = 0.02 + 0.009 * (task_id == "SafeCorridorNoisy-v0")
    assert 0 <= least_barriers(envs, lambda _: hostile(envs, rng)).min() < near


@every_task
def test_a_seed_gives_the_same_start_bare_and_wrapped(task_id):
    make = partial(gym.make_vec, task_id, rows(task_id, 2000))
    wrapped = scg.VectorSafetyWrapper(make())
    assert np.array_equal(make().reset(seed=0)[0], wrapped.reset(seed=0)[0])


@every_task
def test_wrapped_batch_equals_wrapped_singles(task_id):
    steps = 25 if task_id in RECOVERY_TASKS else 150
    arguments = {"steps": steps, "disturbance": "worst"}
    native = scg.VectorSafetyWrapper(gym.make_vec(task_id, 4, **arguments))
    sync = gym.make_vec(task_id, 4, "sync", wrappers=[scg.SafetyWrapper], **arguments)
    assert_same(native.reset(seed=1)[0], sync.reset(seed=1)[0])
    actions, changed = native.action_space.high.copy(), 0
    actions[:, 1:] /= 20
    for _ in range(2 * steps + 20):
        result = native.step(actions)
        assert_same(result[:4], sync.step(actions)[:4])
        changed += np.sum(result[4].get("intervened", 0))
    assert changed > 0
