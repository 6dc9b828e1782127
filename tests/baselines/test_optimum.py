from pathlib import Path

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_baselines.mpc import CorridorMPC
from safe_corridor_baselines.optimum import optimal_inputs, optimal_return
from safe_corridor_gym.envs import TASK_IDS


def play(env, seed, policy):
    observation, _ = env.reset(seed=seed)
    total, least = 0.0, np.inf
    for k in range(env.unwrapped.task.steps):
        observation, reward, terminated, _, info = env.step(policy(k, observation))
        assert not terminated
        total, least = total + reward, min(least, info["barrier"])
    return total, least


@pytest.mark.parametrize(
    ("task", "disturbance"),
    list(zip(TASK_IDS[:6], ["uniform", "worst", "sine", "worst", "sine", "uniform"], strict=True)),
)
def test_its_inputs_replay_safely_and_beat_corridor_mpc(task, disturbance):
    env = gym.make(task, disturbance=disturbance, steps=150)
    inputs = optimal_inputs(env, 5)
    low, high = env.unwrapped.problem.input_limits.T
    assert ((low <= inputs) & (inputs <= high)).all()
    total, least = play(env, 5, lambda k, _: inputs[k])
    assert least >= 0
    rival = CorridorMPC(task)
    assert total > play(env, 5, lambda _, seen: rival.act(seen[None])[0])[0]


def test_it_agrees_with_the_lure_task_written_out_in_cvxpy():
    env = gym.make("SafeCorridorLure-v0", disturbance="uniform")
    start = env.reset(seed=1)[1]["state"][0]
    known = env.unwrapped.forecast(0.01 * np.arange(1, 1001))
    w = env.unwrapped.disturbance_forecast()[:, 0]
    x, u = cp.Variable(1001), cp.Variable(1000)
    cost = 10 * cp.sum_squares(x[1:] - known["r"] - known["lure"]) + 1e-4 * cp.sum_squares(u)
    flow = x[1:] == np.exp(0.01) * x[:-1] + np.expm1(0.01) * (u + w)
    limits = [cp.abs(u) <= 2, cp.abs(x[1:] - known["r"]) <= 0.2**0.5]
    bound = -cp.Problem(cp.Minimize(cost), [x[0] == start, flow, *limits]).solve(cp.CLARABEL)

    best = optimal_return("SafeCorridorLure-v0", 1, "uniform")
    assert 1.001 * bound <= best <= bound  # the bound ignores h between samples
    inputs = optimal_inputs(env, 1)
    assert play(env, 1, lambda k, _: inputs[k])[0] == best


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
@pytest.mark.parametrize("growth", [10.0, 50.0])  # leaves the corridor; defeats the solver
def test_an_episode_that_cannot_be_kept_safe_is_an_error(growth, interpreted):
    env = gym.make("SafeCorridor-v0", input_limit=0.01, A=growth, steps=20)
    with pytest.raises(scg.SafeCorridorError, match="No inputs were found"):
        optimal_inputs(env, 0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
def test_it_balances_a_pendulum_that_falls_under_every_guess(interpreted):
    problem = scg.Problem.from_file(Path(__file__).parents[1] / "problems/pendulum_upright.toml")
    env = scg.ProblemEnv(problem, "-(theta - 0.3)**2", disturbance="none", steps=100)
    env.limit_starts(problem.barriers, [[-0.05, 0.05], [-0.05, 0.05]])
    inputs = optimal_inputs(env, 1)
    assert play(env, 1, lambda k, _: inputs[k])[1] >= 0
    assert env.state[0] == pytest.approx(0.2, abs=0.005)
