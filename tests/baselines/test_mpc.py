import copy
from dataclasses import replace

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from safe_corridor_baselines.local_model import LocalModel, known_values
from safe_corridor_baselines.mpc import MPC, CorridorMPC, MPCSettings
from safe_corridor_baselines.mpc.forecast import Forecast
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.leaderboard import evaluate

LURE, NOISY = "SafeCorridorLure-v0", "SafeCorridorNoisy-v0"


def play(agent, task, steps, filtered=False, rows=2):
    envs = gym.make_vec(task, num_envs=rows, disturbance="worst")
    envs = scg.VectorSafetyWrapper(envs) if filtered else envs
    observations, _ = envs.reset(seed=list(range(rows)))
    agent.reset()
    actions, rewards, barriers = [], [], []
    for _ in range(steps):
        actions.append(agent.act(observations))
        observations, reward, _, _, info = envs.step(actions[-1])
        rewards.append(reward)
        barriers.append(info["barrier"])
    return np.array(actions), np.sum(rewards), np.min(barriers)


class Idle(MPC):
    def act(self, observations):
        return np.zeros((len(observations), *self._env.action_space.shape))


@pytest.mark.parametrize("task", [*TASK_IDS[:6], NOISY])
def test_both_beat_doing_nothing_and_corridor_mpc_needs_no_filter(task):
    _, idle, _ = play(Idle(task), task, 150, filtered=True)
    for agent, filtered in (MPC(task), True), (CorridorMPC(task), False):
        actions, total, least = play(agent, task, 150, filtered)
        space = gym.make(task).action_space
        assert least >= 0 and total > idle
        assert ((space.low <= actions) & (actions <= space.high)).all()
        assert agent.counters()["solves"] == 300 and agent.counters()["fallbacks"] <= 6


@pytest.mark.parametrize("task", TASK_IDS[7:])
def test_on_a_recovery_task_mpc_is_safe_by_itself_and_corridor_mpc_refuses(task):
    agent = MPC(task)
    assert 0 < play(agent, task, 120, rows=1)[2] < 0.05  # it does go near a limit
    assert agent.counters() == {"solves": 120, "fallbacks": 0}
    with pytest.raises(scg.InputError, match="filtered by the recovery method"):
        CorridorMPC(task)


def test_under_the_recovery_filter_it_comes_near_the_optimum():
    result = evaluate("mpc", "SafeCartPole-v0", protocol=2, tuning=True)
    assert result.violations == 0 and result.score > 0.85
    assert all(each.total_reward < each.optimal_return for each in result.episodes)


@pytest.mark.parametrize("task", [LURE, "SafePointMass-v0"])
def test_the_harmonic_forecast_learns_each_frequency_from_the_past(task):
    env, times = gym.make(task).unwrapped, np.array([0.0, 0.5, 2.0])
    count, errors = len(env.problem.states), {}
    for harmonic in False, True:
        forecast, (observation, _) = Forecast(env.task, times, harmonic), env.reset(seed=0)
        forecast.begin(1)
        for _ in range(20):
            observation = env.step(np.zeros(1))[0]
            ahead = forecast(np.nan_to_num(env.task.decode(observation[None])[:, count:]))[0]
        is_clock = [z == env.problem.t for z in env.task.variables[count:]]
        errors[harmonic] = np.delete(ahead - known_values(env, env.time + times), is_clock, axis=1)
    assert np.abs(errors[True]).max() < 1e-3 and np.abs(errors[False]).max() > 0.3


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
@pytest.mark.parametrize(("gain", "offset"), [(0.0, 0.12), (0.5, 0.0)])
def test_it_predicts_through_a_hidden_queue_and_learns_a_steady_push(gain, offset, interpreted):
    states = {"x": {"derivative": "u", "domain": [-3, 3], "disturbance": 0.3}}
    problem = scg.Problem(
        dt=0.1, delay=3, states=states, inputs={"u": [-1, 1]}, barriers=["4 - x**2"]
    )
    env = scg.ProblemEnv(problem, "-(x - 1)**2", disturbance=lambda t, x: 0.3)
    agent = MPC(env, MPCSettings(solver="daqp", disturbance_gain=gain))
    observation, _ = env.reset(seed=0, options={"state": [0.0]})
    for _ in range(40):
        observation = env.step(agent.act(observation[None])[0])[0]
    # Unforeseen, the push acts for the delay and one step more: 4 * 0.1 * 0.3.
    assert env.state[0] == pytest.approx(1 + offset, abs=1e-3)


def test_a_disturbance_pushes_plain_mpc_out_unless_it_backs_off():
    assert -0.02 < play(MPC(LURE, MPCSettings()), LURE, 300)[2] < 0
    assert 0 < play(MPC(LURE), LURE, 300)[2] < 0.004


@pytest.mark.parametrize(("solver", "backoff", "reserve"), [("osqp", 0, 0), ("daqp", 0.05, 0.5)])
def test_the_first_input_agrees_with_cvxpy(solver, backoff, reserve):
    env = gym.make("SafePointMass-v0")
    settings = MPCSettings(horizon=5, stride=7, constraint_weight=300.0, tolerance=1e-8)
    settings = replace(settings, solver=solver, backoff=backoff, reserve=reserve)
    limits = 3 * np.array([1] + 4 * [1 - reserve])
    steps = np.array([1, 7, 7, 7, 7])
    spans, times = 0.02 * steps, 0.02 * steps.cumsum()
    agent, binding = MPC(env, settings), 0
    for seed in range(6):
        observation, _ = env.reset(seed=seed)
        p, v, r, r1, r2, _, _, lure, lure1, lure2 = env.unwrapped.task.decode(observation)
        centre = r + r1 * times + r2 * times**2 / 2
        goal = centre + lure + lure1 * times + lure2 * times**2 / 2
        u, cost, outside = cp.Variable(5), 0, 0
        for k, span in enumerate(spans):
            p, v = p + span * v + span**2 / 2 * u[k], v + span * u[k]
            outside += steps[k] * cp.pos(cp.abs(p - centre[k]) - 0.4 + backoff) ** 2
            cost += steps[k] * (10 * (p - goal[k]) ** 2 + 1e-4 * u[k] ** 2)
        cp.Problem(cp.Minimize(cost + 300 * outside), [cp.abs(u) <= limits]).solve(cp.CLARABEL)
        agent.reset()
        assert agent.act(observation[None])[0, 0] == pytest.approx(u.value[0], abs=1e-2)
        np.testing.assert_allclose(agent._planner._plan[0, :, 2], u.value, atol=1e-2)
        binding += outside.value > 1e-6
    assert binding


@pytest.mark.parametrize("task", TASK_IDS[3:6])
def test_the_local_model_agrees_with_scipy(task):
    expressions = gym.make(task).unwrapped.task
    problem, rng = expressions.problem, np.random.default_rng(0)
    flow = sympy.lambdify([problem.states, problem.inputs], problem.dynamics)
    count = len(problem.states)

    def truth(z):
        path = solve_ivp(lambda _, x: flow(x, z[count:]), (0, 0.02), z[:count], rtol=1e-12)
        return path.y[:, -1]

    z = np.append(rng.uniform(-0.3, 0.3, count), rng.uniform(*problem.input_limits.T))
    point = np.insert(z, count, np.zeros(len(expressions.variables) - count))
    end, transition, response = LocalModel(expressions).step(point, 0.02)
    slopes = [(truth(z + step) - truth(z - step)) / 2e-4 for step in 1e-4 * np.eye(len(z))]
    np.testing.assert_allclose(end, truth(z), atol=1e-8)
    np.testing.assert_allclose(np.hstack([transition, response]), np.transpose(slopes), atol=2e-5)


def test_a_failed_solve_is_counted_and_corridor_mpc_stays_safe():
    agent = CorridorMPC(LURE, MPCSettings(iterations=1))
    actions, _, least = play(agent, LURE, 400)
    assert agent.counters()["fallbacks"] > 700
    assert least >= 0 and np.abs(actions).max() > 0


@pytest.mark.parametrize(
    "settings",
    [MPCSettings(), MPCSettings(solver="daqp", forecast="harmonic", disturbance_gain=0.1)],
)
def test_a_bad_row_spoils_neither_its_neighbour_nor_later_solves(settings, capfd):
    agent, clean = MPC(LURE, settings), MPC(LURE, settings)
    observation = gym.make(LURE).reset(seed=0)[0]
    for bad in (np.nan, 1e30, np.inf):
        actions = agent.act(np.stack([observation, np.full(6, bad)]))
        assert np.isfinite(actions).all()
        assert actions[0] == pytest.approx(clean.act(observation[None])[0])
    assert agent.counters() == {"solves": 6, "fallbacks": 3}
    actions = agent.act(np.stack([observation, observation]))
    assert actions[1] == pytest.approx(actions[0], abs=0.05)
    assert capfd.readouterr().out == ""


def test_reset_forgets_and_a_copy_acts_alike():
    agent = MPC("SafeUnicycle-v0")
    first = play(agent, "SafeUnicycle-v0", 20)[0]
    np.testing.assert_array_equal(play(agent, "SafeUnicycle-v0", 20)[0], first)
    np.testing.assert_array_equal(play(copy.deepcopy(agent), "SafeUnicycle-v0", 20)[0], first)


def test_a_heading_that_wraps_does_not_disturb_the_plan():
    env, actions = gym.make("SafeUnicycle-v0"), []
    for last in (np.pi - 1e-5, np.pi + 1e-5):
        agent = MPC(env)
        for heading in [np.pi - 1e-5] * 20 + [last]:
            observation, _ = env.reset(seed=0, options={"state": [0.0, -2.0, heading]})
            action = agent.act(observation[None])
        actions.append(action)
    np.testing.assert_allclose(*actions, atol=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
def test_a_users_input_constraints_hold_and_a_hidden_state_is_named(interpreted):
    states = {name: {"derivative": f"u_{name}", "domain": [-3, 3]} for name in "xy"}
    inputs = {"u_x": [-1, 1], "u_y": [-1, 1]}
    problem = scg.Problem(
        dt=0.1, states=states, inputs=inputs, barriers=["4 - x**2"], input_constraints=["1-u_x-u_y"]
    )
    env = scg.ProblemEnv(problem, "-(x - 2)**2 - (y - 2)**2")
    np.testing.assert_allclose(MPC(env).act(np.zeros((1, 2))), [[0.5, 0.5]], atol=0.01)
    with pytest.raises(scg.InputError, match="does not tell y"):
        MPC(scg.ProblemEnv(problem, "-x**2", observation=["x"]))
