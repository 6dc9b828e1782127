"""The filter around tasks with other arguments, and in other processes."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import hostile, least_barriers
from stable_baselines3.common.vec_env import SubprocVecEnv

import safe_corridor_gym as scg
from safe_corridor_gym.envs import Sinusoid


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy warns when random bits wrap
def test_a_certificate_keeps_starts_in_the_certified_set(interpreted):
    problem = gym.make("SafePointMass-v0").unwrapped.problem
    certificate = scg.certify(problem)

    def covered(source):
        envs = gym.make_vec(scg.ProblemEnv(source).spec, 100)
        envs.reset(seed=0)
        rows = zip(envs.state, envs.signals["r"], strict=True)
        return [certificate.contains(state, signals={"r": r}) for state, r in rows]

    assert all(covered(certificate)) and not all(covered(problem))


def test_the_general_corridor_is_certified_as_chosen():
    arguments = {"A": [[0, 1], [-1, 0]], "epsilon": 0.1, "input_limit": 3, "dt": 0.02}
    references = [Sinusoid(0.3, 1.0), "random"]
    bare = gym.make_vec(
        "SafeCorridor-v0", 8, **arguments, reference=references, disturbance="worst"
    )
    envs, rng = scg.VectorSafetyWrapper(bare), np.random.default_rng(0)
    assert envs.certificate.problem.to_dict()["states"]["x2"]["derivative"] == "u2 - x1"
    assert 0 <= least_barriers(envs, lambda _: hostile(envs, rng)).min() < 0.02


def test_a_path_too_fast_to_certify_is_named():
    rows = [[0, 0], [5, 0], [10, 0], [10.2, 0.5], [10.4, 0], [15, 0], [20, 0]]
    env = gym.make("SafeCorridor-v0", reference=np.array(rows) * [1, 0.25])
    with pytest.raises(scg.NotCertified, match=r"too fast.*between waypoints [345] and"):
        scg.SafetyWrapper(env)


def make_worker(wrapped):
    env = gym.make("safe_corridor_gym:SafeCorridor-v0", steps=40)
    return scg.SafetyWrapper(env) if wrapped else env


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("wrapped", [False, True])
def test_worker_processes_match_this_one(wrapped):
    makers, push = [partial(make_worker, wrapped)] * 2, np.full((2, 1), 2, dtype=np.float32)
    local = gym.vector.SyncVectorEnv(makers, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    remote = gym.vector.AsyncVectorEnv(makers, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    sb3 = SubprocVecEnv(makers, start_method="fork")
    try:
        sb3.seed(7)
        first = local.reset(seed=7)[0]
        assert np.array_equal(first, remote.reset(seed=7)[0]) and np.array_equal(first, sb3.reset())
        costs = 0
        for _ in range(100):
            seen, *_, info = local.step(push)
            assert np.array_equal(seen, remote.step(push)[0])
            assert np.array_equal(seen, sb3.step(push)[0])
            costs += info["cost"].sum()
        assert (costs == 0) == wrapped
    finally:
        remote.close()
        sb3.close()
