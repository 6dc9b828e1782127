"""One suite over every registered id, and what each task's docstring promises."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import DISTURBANCES, disturbance_of, scipy_step
from gymnasium.envs.registration import EnvSpec

import safe_corridor_gym as scg
from safe_corridor_gym.envs import TASK_IDS

PROBLEMS = Path(scg.__file__).parent / "envs" / "problems"
FILES = ("corridor", "corridor", "corridor_3d", "point_mass", "unicycle_obstacles", "free_flyer")
FILES += ("noisy_corridor", "recovery/cartpole", "recovery/planar_quadrotor")
FILES += ("recovery/rover_pillars", "recovery/quadrotor")
STEPS = (2000, 1000, 1000, 500, 300, 1500, 1000, 300, 250, 200, 250)

every_task = pytest.mark.parametrize("task_id", TASK_IDS)
every_exact_task = pytest.mark.parametrize("task_id", [t for t in TASK_IDS if "Noisy" not in t])


@pytest.mark.parametrize(
    ("task_id", "name", "steps"), list(zip(TASK_IDS, FILES, STEPS, strict=True))
)
def test_problem_and_length(task_id, name, steps):
    env = gym.make(task_id)
    assert env.unwrapped.problem == scg.Problem.from_file(PROBLEMS / f"{name}.toml")
    assert env.unwrapped.task.steps == env.spec.max_episode_steps == steps
    assert EnvSpec.from_json(env.spec.to_json()).make().unwrapped.task.steps == steps


@every_task
def test_observations_stay_in_their_space_when_the_plant_runs_away(task_id):
    envs = gym.make_vec(task_id, 16, preview=3)
    envs.reset(seed=0)
    space, ended = envs.single_action_space, 0
    actions = np.where(
        np.random.default_rng(0).random((16, *space.shape)) < 0.5, space.low, space.high
    )
    actions[0, 1:] = 0  # the unicycle would only circle
    for _ in range(600):
        observations, rewards, terminated, *_ = envs.step(actions)
        assert observations in envs.observation_space and np.isfinite(rewards).all()
        ended += terminated.sum()
    assert ended > 0


@every_task
@pytest.mark.parametrize("kind", DISTURBANCES)
def test_steps_agree_with_scipy(task_id, kind):
    env = gym.make(task_id, disturbance=kind).unwrapped
    env.reset(seed=2)
    env.action_space.seed(0)
    start = env.state
    for _ in range(37):
        env.state = start if env.recovery_hint else env.state  # or it would topple
        action = env.action_space.sample().astype(np.float64)
        env.step(action)
    for _ in range(8):
        queued, action = action, env.action_space.sample().astype(np.float64)
        acting = queued if env.problem.delay else action
        state, least = scipy_step(env, acting, disturbance_of(env, kind))
        info = env.step(action)[4]
        np.testing.assert_allclose(info["state"], state, rtol=0, atol=2e-11)
        assert info["barrier"] == pytest.approx(least, abs=1e-9)


@every_exact_task
def test_task_expressions_describe_the_environment(task_id):
    env = gym.make(task_id).unwrapped
    task, action = env.task, env.action_space.high / 2
    env.reset(seed=5)
    observation, reward, *_ = env.step(action)
    known = env.forecast([env.time])
    values = np.array([*env.point, *(known[z.name][0] for z in task.variables[len(env.point) :])])
    program = scg.Program([*task.variables, *env.problem.inputs], [*task.observation, task.reward])
    *seen, earned = program.evaluate([*values, *action.astype(float)])
    np.testing.assert_allclose(observation, seen, rtol=1e-6, atol=1e-12)
    assert reward == pytest.approx(earned, rel=1e-12)

    decoded = task.decode(observation[None])[0]
    for name, told, true in zip(task.variables, decoded, values, strict=True):
        if name.name != "t" and not name.name.endswith("''"):
            assert told == pytest.approx(true, abs=1e-6), name
    assert np.isnan(decoded[len(env.point) - 1])


def test_the_default_corridor_is_the_papers_example():
    env = gym.make("SafeCorridor-v0")
    env.reset(seed=0, options={"state": [0.0]})
    x = 0.0
    for k in range(2000):
        t, end = k / 100, (k + 1) / 100
        u = -x + 5 * (0.5 * np.sin(t / 2) - x)
        observation, reward, terminated, truncated, info = env.step(np.array([u]))
        # x' = x + u + 0.3 sin t has the particular solution -u - 0.15 (sin t + cos t).
        before, after = (-u - 0.15 * (np.sin(s) + np.cos(s)) for s in (t, end))
        x, r = after + (x - before) * np.exp(0.01), 0.5 * np.sin(end / 2)
        assert abs(info["state"][0] - x) < 1e-13
        x = info["state"][0]
        assert abs(reward + 10 * (x - r) ** 2 + 1e-4 * u**2) < 1e-13
        assert (terminated, truncated) == (False, k == 1999)
    np.testing.assert_allclose(observation, [x, 2 * (x - r), 2 * r, np.cos(10)], rtol=1e-6)


def test_the_free_flyers_reference_and_weights():
    env = gym.make("SafeFreeFlyer-v0").unwrapped
    env.reset(seed=0)
    known = env.forecast([0.0, 15.0])
    np.testing.assert_allclose([known["x_ref"], known["yaw_ref"]], [[0, 0.75], [0, 0.3]])
    action = np.array([0.1, -0.2, 0.3, 0.05, -0.1, 0.15])
    _, reward, _, _, info = env.step(action)
    error = info["state"] - [0.0005, 0, 0, 0, 0, 0.0002]
    cost = np.repeat([100, 50], 3) @ error**2 + np.repeat([50, 30], 3) @ action**2
    assert reward == pytest.approx(-cost, rel=1e-12)


def test_every_goal_is_free_and_lies_behind_a_pillar():
    envs = gym.make_vec("SafeUnicycle-v0", 500)
    start = envs.reset(seed=0)[1]["state"][:, :2]
    known = envs.forecast([0.0])
    goal = np.hstack([known["goal_x"], known["goal_y"]])
    path = start + np.linspace(0, 1, 100)[:, None, None] * (goal - start)
    gaps = [np.linalg.norm(path - c, axis=2) - r for c, r in (([1, 0], 0.5), ([-1, 0.5], 0.6))]
    assert (np.min(gaps, axis=(0, 1)) < -0.1).all()
    assert np.min(gaps, axis=0)[[0, -1]].min() > 0.1 and np.linalg.norm(goal, axis=1).max() < 3
    assert all((gap.min(axis=0) < 0).mean() > 0.3 for gap in gaps)


def test_lures_differ_between_episodes_and_preview_shows_what_comes():
    env = gym.make("SafeCorridorLure-v0", preview=3).unwrapped
    coming = env.reset(seed=0)[0][6:].reshape(3, 2)
    for expected in coming:
        seen = env.step(np.zeros(1))[0]
        np.testing.assert_allclose([seen[2] / 2, (seen[1] + seen[4]) / 2], expected, atol=1e-6)
    assert np.abs(env.reset()[0][6:8] - coming[0]).min() > 0.01


@pytest.mark.parametrize("task_id", TASK_IDS[:6])
def test_worst_is_the_corner_that_lowers_the_barrier_most(task_id):
    def barriers(disturbance):
        envs = gym.make_vec(task_id, 32, disturbance=disturbance)
        envs.reset(seed=0)
        envs.step(np.zeros(envs.action_space.shape))
        problem = envs.problem
        return np.min(
            scg.Program(problem.variables, problem.barriers).evaluate(envs.point.T), axis=0
        )

    bound, worst = gym.make(task_id).unwrapped.problem.disturbance, barriers("worst")
    assert np.median(barriers("none") - worst) > 1e-5
    for signs in np.random.default_rng(0).choice([-1, 1], (8, len(bound))):
        # The sign is chosen at the sample, which costs at most a second-order term.
        assert (worst <= barriers(lambda t, state, w=signs * bound: w) + 2e-4).all()


@pytest.mark.parametrize("kind", ["none", "sine", "uniform"])
def test_the_disturbance_forecast_is_what_the_plant_gets(kind):
    env = gym.make("SafePointMass-v0", disturbance=kind, steps=100).unwrapped
    speeds = [env.reset(seed=0)[1]["state"][1]]
    forecast = env.disturbance_forecast()
    speeds += [env.step(np.zeros(1))[4]["state"][1] for _ in range(100)]
    np.testing.assert_allclose(np.diff(speeds) / 0.02, forecast[:, 1], atol=1e-11)
    assert not forecast[:, 0].any() and np.abs(forecast).max() <= 0.3
    assert (np.ptp(forecast[:, 1]) > 0.25) == (kind != "none")
