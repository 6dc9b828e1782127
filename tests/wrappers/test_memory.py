"""An engine's memory belongs to one plant and one episode, and holds only real steps."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from safe_corridor_gym.filtering.engines import ENGINES
from wrappers.plants import CountingEngine, Wall, wrapped_wall

LENGTHS = np.array([2, 3, 7])


@pytest.fixture(autouse=True)
def counting(monkeypatch):
    monkeypatch.setitem(ENGINES, "barrier", CountingEngine)


def counted(applied):
    return np.rint(np.ravel(applied) * 1000).tolist()


def walls(mode, **options):
    envs = [lambda steps=steps: Wall(0, steps) for steps in LENGTHS]
    return scg.VectorSafetyWrapper(
        gym.vector.SyncVectorEnv(envs, autoreset_mode=mode),
        load("corridor"),
        state=lambda envs: [env.x for env in envs.envs],
        **options,
    )


def test_a_filter_forgets_on_reset_and_on_another_batch_size():
    guard = scg.SafetyFilter(scg.certify(load("corridor")))

    def call(*shape):
        return counted(guard(np.zeros((*shape, 1)), np.zeros((*shape, 1))).action)

    assert [call(), call(2), call(), call(2), call(3)] == [[1], [1, 1], [2], [2, 2], [1, 1, 1]]
    guard.reset()
    assert [call(), call(3)] == [[1], [1, 1, 1]]


@pytest.mark.parametrize("shape", [(1,), (2, 1)])
@pytest.mark.parametrize(
    ("on_failure", "bad", "error"),
    [
        ("raise", 2.0, scg.GuaranteeLost),
        ("warn", 2.0, scg.GuaranteeWarning),
        ("warn", np.nan, scg.InputError),
    ],
)
def test_a_step_that_raises_is_not_remembered(shape, on_failure, bad, error):
    guard = scg.SafetyFilter(scg.certify(load("corridor")), on_failure=on_failure)
    good, wrong = np.zeros(shape), np.zeros(shape)
    wrong[-1] = bad
    guard(good, good)
    with warnings.catch_warnings(), pytest.raises(error):
        warnings.simplefilter("error")
        guard(wrong, good)
    assert set(counted(guard(good, good).action)) == {2}


@pytest.mark.parametrize("is_vector", [False, True])
def test_a_copy_has_a_memory_of_its_own(is_vector):
    env = walls(AutoresetMode.NEXT_STEP) if is_vector else wrapped_wall(Wall())
    if is_vector:
        env.unwrapped.env_fns = None  # Gymnasium keeps these lambdas
    env.reset(seed=0)
    env.step(env.action_space.low)
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
        assert set(counted(twin.step(env.action_space.low)[4]["safe_action"])) == {2}


@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_row_forgets_when_its_episode_ends(mode):
    envs = walls(mode)
    envs.reset(seed=0)
    period = LENGTHS + (mode == AutoresetMode.NEXT_STEP)
    for step in range(20):
        _, _, _, ended, info = envs.step(np.zeros((3, 1)))
        real = step % period < LENGTHS
        assert info["_safe_action"].tolist() == real.tolist()
        assert counted(info["safe_action"][real]) == (step % period + 1)[real].tolist()
        if mode == AutoresetMode.DISABLED and ended.any():
            envs.reset(options={"reset_mask": ended})


def test_a_masked_reset_leaves_the_other_rows_their_memory():
    envs = walls(AutoresetMode.NEXT_STEP)
    envs.reset(seed=0)
    envs.step(np.zeros((3, 1)))
    envs.reset(options={"reset_mask": np.array([False, True, False])})
    assert counted(envs.step(np.zeros((3, 1)))[4]["safe_action"]) == [2, 1, 2]


@pytest.mark.parametrize("mode", [*AutoresetMode, None])
def test_stable_baselines3s_resets_are_seen(mode):
    from stable_baselines3.common.env_util import make_vec_env

    from safe_corridor_baselines import SB3VecEnv

    lengths = iter(LENGTHS)
    if mode is None:
        envs = make_vec_env(lambda: Wall(0, next(lengths)), 3, wrapper_class=wrapped_wall)
    else:
        envs = SB3VecEnv(walls(mode))
    envs.reset()
    for step in range(15):
        infos = envs.step(np.zeros((3, 1)))[3]
        assert counted([info["safe_action"] for info in infos]) == (step % LENGTHS + 1).tolist()


def test_an_inner_autoreset_is_seen():
    env = wrapped_wall(gym.wrappers.Autoreset(Wall(0, 2)))
    env.reset(seed=0)
    assert counted([env.step([0.0])[4]["safe_action"] for _ in range(7)]) == [1, 2, 0, 1, 2, 0, 1]


@pytest.mark.parametrize("is_vector", [False, True])
def test_threads_that_share_a_wrapper_take_whole_steps(is_vector, eager_threads):
    class Still(Wall):
        def step(self, action):
            return np.zeros(1), float(action[0]), False, False, {}

    env = wrapped_wall(Still())
    if is_vector:
        inner = gym.vector.SyncVectorEnv([Still])
        env = scg.VectorSafetyWrapper(inner, load("corridor"), state=lambda _: [0.0])
    env.reset(seed=0)
    with ThreadPoolExecutor(4) as pool:
        steps = list(pool.map(env.step, [env.action_space.low] * 800))
    assert counted([step[1] for step in steps]) == counted([s[4]["safe_action"] for s in steps])
    assert sorted(counted([step[1] for step in steps])) == list(range(1, 801))
