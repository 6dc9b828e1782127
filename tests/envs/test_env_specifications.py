"""The noisy corridor and the recovery tasks, against their docstrings and textbook mechanics."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.envs.rendering.geometry import aims

PILLARS = np.array([[0, 0, 0.6], [1.5, 0.7, 0.4], [-1.3, 1, 0.45], [-0.2, -1.65, 0.4]])
MASS, GRAVITY, LEVER = 0.027, 9.81, 0.0397 / np.sqrt(2)
INERTIA = np.array([1.4e-5, 1.4e-5, 2.17e-5])


def cartpole(state, force):
    """Lagrange's equations for a cart of 1 kg and a uniform pole of 0.1 kg and 1 m."""
    _, v, th, om = state
    masses = [[1.1, 0.05 * np.cos(th)], [0.05 * np.cos(th), 0.1 / 3]]
    forces = [force[0] + 0.05 * om**2 * np.sin(th), 0.05 * 9.8 * np.sin(th)]
    ahead, around = np.linalg.solve(masses, forces)
    return [v, ahead, om, around]


def planar_quadrotor(state, thrusts):
    lift = thrusts.sum() / MASS * np.array([np.sin(state[2]), np.cos(state[2])])
    return [*state[3:], *(lift - [0, GRAVITY]), LEVER * (thrusts[1] - thrusts[0]) / INERTIA[1]]


def quadrotor(state, thrusts):
    """Newton and Euler. The angles' rates come from turning the attitude a little."""
    attitude, spin = Rotation.from_euler("xyz", state[6:9]), state[9:]
    lift = attitude.apply([0, 0, thrusts.sum() / MASS]) - [0, 0, GRAVITY]
    turned = (attitude * Rotation.from_rotvec([1e-5 * spin, -1e-5 * spin])).as_euler("xyz")
    arms = (
        np.array([[1, 1, -1, -1], [-1, 1, 1, -1], [-1, 1, -1, 1]]) * np.c_[[LEVER, LEVER, 0.0251]]
    )
    torque = arms @ thrusts - np.cross(spin, INERTIA * spin)
    return [*state[3:6], *lift, *(turned[0] - turned[1]) / 2e-5, *(torque / INERTIA)]


def rover(state, inputs):
    *_, heading, v = state
    return [v * np.cos(heading), v * np.sin(heading), inputs[1], inputs[0] - 0.75 * v]


@pytest.mark.parametrize(
    ("task_id", "mechanics"),
    [
        ("SafeCartPole-v0", cartpole),
        ("SafeQuadrotor2D-v0", planar_quadrotor),
        ("SafeQuadrotor3D-v0", quadrotor),
        ("SafeRover-v0", rover),
    ],
)
def test_the_plant_is_the_machine_that_it_is_named_for(task_id, mechanics):
    env, rng = gym.make(task_id, disturbance="none").unwrapped, np.random.default_rng(0)
    for _ in range(5):
        start = rng.uniform(*(env.problem.domain.clip(-4, 4).T / 2))
        action = rng.uniform(*env.problem.input_limits.T)
        env.reset(options={"state": start})
        path = solve_ivp(
            lambda _, x, u: mechanics(x, u), [0, env.dt], start, args=[action], rtol=1e-9, atol=1e-9
        )
        # The problem files round their coefficients to six digits.
        assert env.step(action)[4]["state"] == pytest.approx(path.y[:, -1], abs=2e-5)


def one_step(task_id):
    env = gym.make(task_id).unwrapped
    env.reset(seed=3)
    action = np.random.default_rng(0).uniform(*env.problem.input_limits.T)
    observation, reward, _, _, info = env.step(action)
    known = {name: values[0] for name, values in env.forecast([env.time]).items()}
    return observation, reward, info["state"], action, known


def test_the_cartpoles_observation_and_reward():
    observation, reward, (x, v, th, om), (u,), known = one_step("SafeCartPole-v0")
    miss, lag = known["centre"] + known["swing"] - x, known["swing'"] - v
    expected = [x / 2, v / 2, 8 * th, om, miss, lag, 2 * known["centre"]]
    assert observation == pytest.approx(expected, rel=1e-6)
    assert reward == pytest.approx(-(miss**2 + th**2 + 0.001 * u**2))


@pytest.mark.parametrize("axes", ["xz", "xyz"])
def test_the_quadrotors_observation_and_reward(axes):
    observation, reward, state, thrusts, known = one_step(f"SafeQuadrotor{len(axes)}D-v0")
    if axes == "xz":
        place, angles, v, rates = np.split(state, [2, 3, 5])
    else:
        place, v, angles, rates = np.split(state, 4)
    goal, pace = (np.array([known[f"goal_{a}{mark}"] for a in axes]) for mark in ("", "'"))
    columns = [
        place[:-1] / 2,
        place[-1:],
        v / 2,
        goal - place,
        (pace - v) / 2,
        2 * angles,
        rates / 4,
    ]
    assert observation == pytest.approx(np.concatenate(columns), rel=1e-6)
    terms = goal - place, angles, rates, thrusts - MASS * GRAVITY / len(thrusts)
    assert reward == pytest.approx(-np.dot([1, 0.01, 0.001, 1], [term @ term for term in terms]))


def test_the_rovers_observation_and_reward():
    observation, reward, (x, y, heading, v), action, known = one_step("SafeRover-v0")
    offsets = np.array([known["goal_x"] + 1j * known["goal_y"], *PILLARS @ [1, 1j, 0]]) - x - 1j * y
    sights = np.append(offsets[0], offsets * np.exp(-1j * heading)).view(float) / 2
    expected = [x / 2, y / 2, np.cos(heading), np.sin(heading), v, *sights]
    assert observation == pytest.approx(expected, rel=1e-6)
    assert reward == pytest.approx(-(abs(offsets[0]) ** 2 + 0.01 * action @ action))


def test_the_noisy_corridor_shows_the_reading_and_pays_for_the_truth():
    env, acting, errors = gym.make("SafeCorridorNoisy-v0").unwrapped, 0.0, []
    env.reset(seed=0)
    for u in np.random.default_rng(0).uniform(-2, 2, 60):
        observation, reward, _, _, info = env.step(np.array([u]))
        known = {name: values[0] for name, values in env.forecast([env.time]).items()}
        (x,), y, r, g = info["state"], observation[0], known["r"], known["r"] + known["lure"]
        rates = known["r'"], known["r'"] + known["lure'"]
        expected = [y, 2 * (y - r), 2 * r, 4 * rates[0], 2 * (g - y), rates[1], u]
        assert observation == pytest.approx(expected, abs=1e-6)
        assert reward == pytest.approx(-10 * (x - g) ** 2 - 1e-4 * acting**2)
        acting = u
        errors.append(y - x)
    assert np.abs(errors).max() <= 0.01 and np.ptp(errors) > 0.018


@pytest.mark.parametrize("task_id", TASK_IDS[6:])
def test_each_episode_has_a_new_target_that_cannot_be_followed_safely(task_id):
    env, ends = gym.make(task_id).unwrapped, []
    problem, times = env.problem, np.linspace(0, env.task.steps * env.dt, 100)
    barriers = problem.program(problem.barriers, problem.variables)
    for episode in range(40):
        env.reset(seed=None if episode else 0)
        points, known = np.tile(env.point, (100, 1)), env.forecast(times) | {"t": times}
        for column, name in list(enumerate(problem.variables))[len(problem.states) :]:
            points[:, column] = known[name.name]
        for name, path in aims(env, points).items():
            # The rover's goal stands still and is free, but the straight way there is not.
            share = np.linspace(0, 1, 100) if task_id == "SafeRover-v0" else 1
            column = problem.state_names.index(name)
            points[:, column] += share * (path - points[:, column])
        least = np.min(np.broadcast_arrays(*barriers.evaluate(list(points.T))), axis=0)
        assert least.min() < 0 and (least[-1] > 0 or task_id != "SafeRover-v0")
        ends.append(path[-1])
    assert len(set(ends)) == 40 and np.ptp(ends) > 1


@pytest.mark.parametrize("task_id", TASK_IDS[6:])
def test_the_worst_disturbance_lowers_the_barrier(task_id):
    def barriers(kind):
        envs = gym.make_vec(task_id, 64, disturbance=kind)
        envs.reset(seed=0)
        if task_id == "SafeRover-v0":  # parked, it would not feel a push on its heading
            envs.state = np.add(envs.state, [0, 0, 0, 1])
        middle = np.tile(envs.problem.input_limits.mean(axis=1), (64, 1))
        states = [envs.step(middle)[4]["state"] for _ in range(2)][-1]
        points = [*states.T, *envs.point.T[states.shape[1] :]]
        return np.min(
            envs.problem.program(envs.problem.barriers, envs.problem.variables).evaluate(points),
            axis=0,
        )

    assert (barriers("worst") < barriers("none")).mean() > 0.9
