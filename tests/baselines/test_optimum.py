from functools import cache
from itertools import cycle
from pathlib import Path

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import safe_corridor_gym as scg
from safe_corridor_baselines.mpc import MPC, CorridorMPC
from safe_corridor_baselines.optimum import optimal_inputs, optimal_return
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, yardsticks

WITHOUT_ROVER = [task for task in TASK_IDS if task != "SafeRover-v0"]  # it has a test of its own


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
    list(zip(WITHOUT_ROVER, cycle(["uniform", "worst", "sine", "worst", "sine"]))),
)
def test_its_inputs_replay_safely_and_beat_a_safe_mpc(task, disturbance):
    has_barrier_filter = task in TASK_IDS[:7]
    env = gym.make(task, disturbance=disturbance, steps=150 if has_barrier_filter else 50)
    inputs = optimal_inputs(env, 5)
    low, high = env.unwrapped.problem.input_limits.T
    assert ((low <= inputs) & (inputs <= high)).all()
    total, least = play(env, 5, lambda k, _: inputs[k])
    assert least >= 0
    rival = CorridorMPC(task) if has_barrier_filter else MPC(task)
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


def test_it_agrees_with_slsqp_on_the_simulated_cart_pole():
    steps, nudge = 40, 1e-5
    envs = gym.make_vec("SafeCartPole-v0", num_envs=steps + 1, steps=steps)

    @cache
    def simulated(*inputs):
        """The cost and the pole's room at each sample, with their slopes in each input."""
        envs.reset(seed=[3] * (steps + 1))
        tried = np.array(inputs) + nudge * np.eye(steps + 1, steps, k=-1)
        results = [envs.step(u[:, None]) for u in tried.T]
        angles = np.array([each[4]["state"][:, 2] for each in results])
        table = np.vstack([-sum(each[1] for each in results), 0.2094 - angles, 0.2094 + angles])
        return table[:, 0], (table[:, 1:] - table[:, :1]) / nudge

    rival = minimize(
        lambda u: [part[0] for part in simulated(*u)],
        np.zeros(steps),
        jac=True,
        method="SLSQP",
        bounds=[(-10, 10)] * steps,
        constraints={
            "type": "ineq",
            "fun": lambda u: simulated(*u)[0][1:],
            "jac": lambda u: simulated(*u)[1][1:],
        },
    )
    assert rival.success and simulated(*rival.x)[0][1:].min() < 1e-6  # the limit binds
    env = gym.make("SafeCartPole-v0", steps=steps)
    inputs = optimal_inputs(env, 3)
    assert -play(env, 3, lambda k, _: inputs[k])[0] == pytest.approx(rival.fun, rel=1e-3)


def test_a_thorough_search_finds_the_side_of_a_pillar_that_no_first_guess_takes():
    best = optimal_return("SafeRover-v0", *PROTOCOLS[2].episodes[1], thorough=True)
    assert best == pytest.approx(yardsticks("SafeRover-v0", 2)[1][1], rel=1e-4)
    # IPOPT, in benchmarks/optimum_check.py, finds this on one side and -986.9 on the other.
    assert best == pytest.approx(-968.23, rel=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
def test_a_thorough_search_leans_to_where_the_worst_push_helps(interpreted):
    states = {"x": {"derivative": "u - 0.1", "domain": [-3, 3], "disturbance": 0.1}}
    problem = scg.Problem(dt=0.1, states=states, inputs={"u": [-1, 1]}, barriers=["1 - x**2"])
    env = scg.ProblemEnv(problem, "-10*x**2 - u**2", disturbance="worst", steps=100)
    env.limit_starts(problem.barriers, [[-0.011, -0.01]])
    costs = []
    for thorough in False, True:
        actions = optimal_inputs(env, 0, thorough=thorough)
        costs.append(-play(env, 0, lambda k, _, actions=actions: actions[k])[0])
    # Below zero, holding x takes u = 0.2, or 4 in all. Above, the push cancels the drift.
    assert costs[0] > 3 and costs[1] < 1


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
