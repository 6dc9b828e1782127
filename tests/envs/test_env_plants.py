"""ProblemEnv on plants unlike the tasks."""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from env_helpers import disturbance_of, scipy_step
from gymnasium.utils.env_checker import check_env

import safe_corridor_gym as scg

# Time and a signal in the dynamics, scales 1e8 apart, an open domain and an input polytope.
AWKWARD = scg.Problem(
    dt=0.1,
    time=[3.0, 8.0],
    barriers=["1e-8 - (small - 1e-4*r)**2", "2 + cos(3*t) - large/1e4"],
    states={
        "small": {"derivative": "-40*small + 1e-3*(a + r)", "domain": [-1, 1], "disturbance": 1e-4},
        "large": {"derivative": "1e4*(b*sin(9*angle) + cos(5*t))", "domain": [-1e5, 1e5]},
        "angle": {"derivative": "1 + a", "domain": [-np.inf, np.inf]},
    },
    inputs={"a": [0.1, 0.7], "b": [-0.7, 0.7]},
    input_constraints=["0.8 - a - b"],
    signals={"r": {"bounds": [[1, 3], [0.1, 0.3], [0, 0]]}},
)
# x crosses a round obstacle or a thin spike. y can blow up, or be very stiff.
HAZARDS = scg.Problem(
    dt=0.1,
    barriers=["(x - 1)**2 - 1e-10", "1 - 2*exp(-((x + 1)/0.002)**2)"],
    states={
        "x": {"derivative": "u", "domain": [-2, 2]},
        "y": {"derivative": "v*y**3", "domain": [-1e4, 1e4]},
    },
    inputs={"u": [-2, 2], "v": [-1, 1]},
)


@pytest.mark.parametrize("kind", ["sine", "uniform", "worst"])
def test_an_awkward_plant_agrees_with_scipy(kind):
    env = scg.ProblemEnv(AWKWARD, disturbance=kind)
    assert env.reset(seed=0)[1]["barrier"] > 0 and env.time == 3
    for action in [0.1, 0.7], [0.7, -0.7], [0.3, 0.2]:
        state, least = scipy_step(env, action, disturbance_of(env, kind))
        info = env.step(np.array(action))[4]
        assert (np.abs(info["state"] - state) < 1e-9 * np.array([1e-4, 1e4, 1])).all()
        assert info["barrier"] == pytest.approx(least, rel=1e-5, abs=1e-16)


@pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|infinity)")
def test_spaces_time_and_signals_of_an_awkward_plant():
    env = scg.ProblemEnv(AWKWARD)
    check_env(env, skip_render_check=True)
    low, high = env.action_space.low.astype(float), env.action_space.high.astype(float)
    assert (low >= [0.1, -0.7]).all() and (high <= 0.7).all()
    env.reset(seed=1)
    first, ends = env.signals["r"], [env.step([0.1, 0.0])[3] for _ in range(50)]
    assert ends == [False] * 49 + [True] and env.time == 8
    np.testing.assert_allclose(env.signals["r"], [first[0] + 5 * first[1], first[1], 0])
    with pytest.raises(scg.InputError, match="50 do"):
        scg.ProblemEnv(AWKWARD, steps=51)


def test_an_episode_is_no_longer_than_a_drifting_signal_allows():
    problem = AWKWARD.replace(signals={"r": {"bounds": [[1, 1.2], [0.1, 0.3], [0, 0]]}})
    assert 10 < scg.ProblemEnv(problem).task.steps <= 20
    with pytest.raises(scg.InputError, match="Found no curve that keeps r"):
        scg.ProblemEnv(problem, steps=40)


def test_actions_saturate_at_the_limits_and_the_polytope():
    applied = []
    env = scg.ProblemEnv(AWKWARD, lambda state, action: applied.append(action) or 0.0)
    u, clipped = cp.Variable(2), cp.Parameter(2)
    rows = [u >= [0.1, -0.7], u <= 0.7, cp.sum(u) <= 0.8]
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(u - clipped)), rows)
    for action in [0.3, 0.2], [0.7, 0.5], [np.inf, 5.0], [-1.0, -np.inf]:
        env.reset(seed=0)
        angle = env.state[2]
        env.step(np.array(action))
        clipped.value = np.clip(action, [0.1, -0.7], 0.7)
        nearest.solve(solver="CLARABEL")
        np.testing.assert_allclose(applied[-1], u.value, atol=1e-4)
        assert env.state[2] - angle == pytest.approx(0.1 * (1 + applied[-1][0]))
    assert applied[0].tolist() == [0.3, 0.2]


def test_any_problem_env_has_a_native_batch():
    env = scg.ProblemEnv(
        AWKWARD, lambda x, u, signals, t: x[2] + u[0] + signals["r"][1] + t, steps=3
    )
    envs, action = gym.make_vec(env.spec, 3), np.array([0.7, 0.7])
    assert not isinstance(envs, gym.vector.SyncVectorEnv)
    assert np.array_equal(envs.reset(seed=0)[0][2], env.reset(seed=2)[0])
    for _ in range(3):
        batch, single = envs.step(np.tile(action, (3, 1))), env.step(action)
        assert np.array_equal(batch[0][2], single[0]) and batch[1][2] == single[1]
    assert single[1] == pytest.approx(env.state[2] + 0.4 + env.signals["r"][1] + 3.3)
    assert np.array_equal(envs.step(np.zeros((3, 2)))[0][2], env.reset()[0])


def test_a_step_that_clips_a_pillar_between_samples_costs_one():
    env = gym.make("SafeUnicycle-v0", disturbance="none")
    _, before = env.reset(seed=0, options={"state": [0.99, 0.49995, 0.0]})
    *_, info = env.step(np.array([1.0, 0.0]))
    x, y, _ = info["state"]
    assert before["barrier"] > 0 and (x - 1) ** 2 + y**2 > 0.25
    assert info["cost"] == 1.0 and info["barrier"] == pytest.approx(0.49995**2 - 0.25, abs=1e-14)


@pytest.mark.parametrize(("centre", "depth"), [(1, -1e-10), (-1, -1.0)])
def test_a_thin_dip_is_found_wherever_it_falls_in_the_step(centre, depth):
    envs = gym.make_vec(scg.ProblemEnv(HAZARDS).spec, 200)
    starts = np.stack([centre - np.linspace(0.005, 0.195, 200), np.zeros(200)], axis=1)
    assert (envs.reset(options={"state": starts})[1]["barrier"] > 0).all()
    info = envs.step(np.tile([2.0, 0.0], (200, 1)))[4]
    assert info["cost"].all()
    np.testing.assert_allclose(info["barrier"], depth, rtol=1e-5)


def test_a_fast_transient_is_followed_and_a_blow_up_ends_the_episode():
    env = scg.ProblemEnv(HAZARDS)
    env.reset(options={"state": [0, 900]})
    assert env.step([0, -1])[4]["state"][1] == pytest.approx((900**-2 + 0.2) ** -0.5, rel=1e-6)
    env.reset(options={"state": [0, 900]})
    observation, _, terminated, _, info = env.step([0, 1])
    assert terminated and observation in env.observation_space and np.isfinite(info["state"]).all()


@pytest.mark.parametrize(
    "reward",
    [
        lambda: -1.0,
        lambda: 1.0,
        lambda x: x[0] - 3,
        lambda x: -100 * np.exp(-(x[0] ** 2)),
        lambda x: x[0] ** 4,
    ],
)
def test_leaving_the_domain_never_pays(reward):
    def discounted_return(policy, gamma):
        env = scg.ProblemEnv(HAZARDS, reward, steps=60)
        env.reset(options={"state": [0, 0]})
        total = 0.0
        for step in range(60):
            _, earned, terminated, _, _ = env.step([policy(env.state[0]), 0])
            total += gamma**step * earned
            if terminated:
                break
        return total, terminated

    for gamma in 1.0, 0.9:
        leaving, left = discounted_return(lambda x: 2.0, gamma)
        # The same path up to the edge, then the worst there is: back to the centre, or stay.
        for policy in (lambda x: 2.0 if x < 1.9 else -2.0), (lambda x: 2.0 if x < 1.9 else 0.0):
            staying, fell = discounted_return(policy, gamma)
            assert left and not fell and leaving <= staying + 1e-9


def test_a_plant_too_stiff_to_integrate_is_refused():
    env = scg.ProblemEnv(HAZARDS, disturbance=lambda t: [0, 9000.0**3])
    env.reset(options={"state": [0, 9001]})
    with pytest.raises(scg.SafeCorridorError, match="too stiff"):
        env.step([0, -1])


def test_the_charge_for_leaving_is_the_least_reward_for_each_step_left():
    env = gym.make("SafeCorridor-v0")
    env.reset(options={"state": [3.999]})
    _, reward, terminated, _, _ = env.step([2.0])
    assert terminated and reward == pytest.approx(-2000 * (10 * 4.5**2 + 4e-4))
    env = scg.ProblemEnv(HAZARDS, lambda: 0.0, reward_floor=-7, steps=10)
    env.reset(options={"state": [2, 0]})
    assert env.step([2, 0])[1] == -70


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scg.ProblemEnv(HAZARDS, "-z**2"), "reward"),
        (lambda: scg.ProblemEnv(HAZARDS, lambda a, b, c, d, e: 0), "requires 5 arguments"),
        (lambda: scg.ProblemEnv(["dt"]), "Expected a Problem"),
        (lambda: scg.ProblemEnv(HAZARDS, observation=["x", "u"]), "cannot hold an input"),
        (lambda: scg.ProblemEnv(AWKWARD, references={"R": 2.0}), "Did you mean 'r'"),
        (lambda: scg.ProblemEnv(HAZARDS, references=0.5), "no signal"),
        (lambda: gym.make("SafeCorridor-v0", disturbance="wrost"), "Did you mean 'worst'"),
        (lambda: gym.make("SafeCorridor-v0", reference="sin"), "Did you mean 'sine'"),
        (lambda: gym.make("SafeCorridor-v0", A=np.eye(2), dimension=3), "3 by 3"),
        (lambda: gym.make("SafeCorridor-v0", epsilon=-1), "epsilon"),
        (lambda: gym.make("SafeCorridor-v0", dt=float("nan")), "dt"),
        (lambda: gym.make("SafeCorridor-v0", preview=1.5), "preview"),
        (lambda: gym.make("SafeCorridor-v0").reset(options={"state": [5]}), "outside its domain"),
        (lambda: gym.make("SafeCorridor-v0").reset(options={"state": [0, 0]}), "shape"),
        (lambda: gym.make("SafeCorridor-v0").reset(options={"State": [0]}), "'state'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(scg.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("arguments", "action", "message"),
    [
        ({}, [np.nan, 0], "NaN"),
        ({}, [0], "shape"),
        ({}, None, "numbers"),
        ({"disturbance": lambda t: [1, 2, 3]}, [0, 0], "disturbance returned"),
        ({"reward": lambda state: state}, [0, 0], "one number"),
    ],
)
def test_bad_steps(arguments, action, message):
    env = scg.ProblemEnv(HAZARDS, **arguments)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(action)
    env.reset(seed=0)
    with pytest.raises(scg.InputError, match=message):
        env.step(action)
