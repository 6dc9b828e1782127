"""ProblemEnv simulates all that a problem file can say, and can be made again from its spec."""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sympy
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from safe_corridor_gym.envs import RandomCurve, Sinusoid

TESTS = Path(__file__).parent.parent
CORRIDOR = load("corridor")
EVERYTHING = scg.Problem.from_file(TESTS / "fixtures" / "problem_v2.toml")


def plant(name):
    return scg.Problem.from_file(TESTS / "plants" / f"{name}.toml")


@pytest.mark.parametrize(
    ("name", "theirs"), [("cartpole_v1", "CartPole-v1"), ("pendulum_v1", "Pendulum-v1")]
)
def test_discrete_plants_follow_gymnasiums_own(name, theirs):
    ours, theirs = scg.ProblemEnv(plant(name), disturbance="none"), gym.make(theirs).unwrapped
    assert ours.action_space == theirs.action_space
    theirs.action_space.seed(0)
    for seed in range(100):
        theirs.reset(seed=seed)
        theirs.state = ours.reset(seed=seed)[1]["state"]
        action = theirs.action_space.sample()
        theirs.step(action)
        info = ours.step(action)[4]
        assert info["state"] == pytest.approx(theirs.state, abs=1e-6, rel=0)
        limits = {"cartpole_v1": [2.4, 99, np.pi / 15, 99], "pendulum_v1": [0.2, 99]}[name]
        assert info["barrier"] == pytest.approx(min(limits - np.abs(info["state"])))


def test_the_worst_disturbance_of_a_discrete_plant_pushes_toward_the_nearest_wall():
    env = scg.ProblemEnv(plant("pendulum_v1"), disturbance="worst")
    for side in (1, -1):
        env.reset(seed=0, options={"state": [0.1 * side, 0]})
        assert env.next_disturbance().tolist() == [1e-6 * side] * 2


def test_choices_are_indices():
    env = scg.ProblemEnv(plant("cartpole_v1"), disturbance="none")
    check_env(env, skip_render_check=True)
    for action in (2, -1, 0.5, np.nan):
        with pytest.raises(scg.InputError, match="index, from 0 to 1, into the choices of force"):
            env.step(action)
    batch = gym.make_vec(env.spec, 3)
    assert batch.action_space == gym.spaces.MultiDiscrete([2, 2, 2])
    batch.reset(seed=0, options={"state": [0, 0, 0, 0]})
    assert np.sign(batch.step(np.array([0, 1, 0]))[0][:, 1]).tolist() == [-1, 1, -1]


def test_several_choices_keep_the_input_constraints():
    problem = scg.Problem(
        dt=1,
        barriers="x <= 9",
        states={x: {"next": u, "domain": [-9, 9]} for x, u in ("xu", "yv")},
        inputs={"u": {"choices": [3, 1, 2]}, "v": {"choices": [0, 5]}},
        input_constraints="u + v <= 7",
    )
    env = scg.ProblemEnv(problem)
    assert env.action_space == gym.spaces.MultiDiscrete([3, 2])
    env.reset(seed=0)
    assert [env.step(a)[0].tolist() for a in ([0, 0], [1, 1], [0, 1])] == [[3, 0], [1, 5], [2, 5]]


def test_delay_sensor_error_and_uncertainty_against_the_equations():
    env = scg.ProblemEnv(EVERYTHING, "-rate^2 - torque/mass", disturbance="sine")
    random, masses, errors = np.random.default_rng(0), [], []
    for seed in range(30):
        angle, rate = env.reset(seed=seed)[1]["state"]
        masses.append(mass := env.parameters["mass"])
        queue = [(0, 0), (0, 0)]
        for k in range(5):
            action = random.uniform([-3, -1], [3, 1])
            seen, reward, _, _, info = env.step(action)
            queue.append((action[0], round(action[1])))
            torque, jet = queue.pop(0)
            rate += 0.05 * (9.8 * np.sin(angle) + (np.clip(torque, -2, 2) + jet / 2) / (mass / 4))
            angle, rate = angle + 0.05 * rate, rate + 0.001 * np.sin(0.05 * k)
            assert info["state"] == pytest.approx([angle, rate]) == env.state
            assert reward == pytest.approx(-(rate**2) - torque / mass)
            assert info["cost"] == (abs(angle) > np.pi / 4 or not -2 <= rate <= 3)
            assert seen.tolist() == env.point[:2].astype(np.float32).tolist()
            errors.append(env.point[:2] - env.state)
    assert 0.8 <= min(masses) < 0.9 < 1.1 < max(masses) <= 1.2
    assert np.ptp(errors, axis=0) == pytest.approx([0.02, 0], abs=0.002)
    assert np.abs(errors).max() <= 0.01
    env.state = [0.5, 0]
    assert env.state.tolist() == [0.5, 0] and 0 < abs(env.point[0] - 0.5) <= 0.01
    with pytest.raises(scg.InputError, match="NaN"):
        env.step([np.nan, 0])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_is_the_same_as_its_members(mode):
    env = scg.ProblemEnv(EVERYTHING, "-rate^2 - torque/mass", disturbance="uniform", steps=7)
    native = gym.make_vec(env.spec, 3, autoreset_mode=mode)
    members = gym.vector.SyncVectorEnv([lambda: copy.deepcopy(env)] * 3, autoreset_mode=mode)
    assert np.array_equal(native.reset(seed=5)[0], members.reset(seed=5)[0])
    for k, action in enumerate(np.random.default_rng(0).uniform(-2, 2, (30, 3, 2))):
        native = pickle.loads(pickle.dumps(native)) if k == 10 else native
        ours, theirs = native.step(action), members.step(action)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))
        assert np.array_equal(ours[4]["state"], theirs[4]["state"])


def test_kinks_and_shared_definitions_against_scipy():
    chain = {"d0": "x"} | {f"d{i}": f"(d{i - 1} + sin(d{i - 1}))/2" for i in range(1, 16)}
    problem = scg.Problem(
        dt=0.5,
        barriers=["abs(x - 0.1) >= 0.01*k", "d15 <= 2"],
        parameters={"k": [1, 2]},
        definitions=chain,
        states={"x": {"derivative": "k*sinh(u) - clip(d15, -0.2, 0.2)", "domain": [-3, 3]}},
        inputs={"u": [-1, 1]},
    )

    def d15(x):
        for _ in range(15):
            x = (x + np.sin(x)) / 2
        return x

    env = scg.ProblemEnv(
        problem, "d15", observation=["acos(x/3)", "cosh(x)"], render_mode="rgb_array"
    )
    assert env.observation_space.low.tolist() == [0, 1]
    env.reset(seed=0, options={"state": [-0.2]})
    k, (seen, reward, _, _, info) = env.parameters["k"], env.step([1.0])
    rate = lambda _, x: k * np.sinh(1) - np.clip(d15(x), -0.2, 0.2)  # noqa: E731
    x = solve_ivp(rate, (0, 0.5), [-0.2], rtol=1e-11, atol=1e-12).y[0, -1]
    assert [*info["state"], reward] == pytest.approx([x, d15(x)], abs=1e-7)
    assert seen == pytest.approx([np.arccos(x / 3), np.cosh(x)])
    assert info["barrier"] == pytest.approx(-0.01 * k, abs=2e-4)  # crossed between the samples
    assert env.render().shape == (432, 768, 3)


def test_starts_pass_a_slow_test_that_uniform_draws_never_do():
    asked = []
    problem = scg.Problem(
        dt=0.1,
        barriers="abs(x0) <= 1",
        states={f"x{i}": {"next": "u", "domain": [-i - 2, i + 2]} for i in range(12)},
        inputs={"u": [-1, 1]},
    )

    def covered(states):
        asked.append(len(states))
        return (np.abs(states) < 0.3 * problem.domain[:, 1]).all(axis=1)

    env = scg.ProblemEnv(problem)
    env.limit_starts(covered, problem.domain)
    starts = np.array([env.reset(seed=seed)[1]["state"] for seed in range(40)])
    assert sum(asked) < 20 * 40
    assert covered(starts).all()
    assert (np.ptp(starts, axis=0) > 0.15 * problem.domain[:, 1]).all()
    assert np.array_equal(env.reset(seed=7)[1]["state"], starts[7])


def test_the_measured_start_is_covered_wherever_the_set_lies():
    env = scg.ProblemEnv(plant("noisy_corridor"))
    x, (r, *_) = env.problem.states[0], env.problem.signals["r"]

    def covered(states, signals, t):
        return np.abs(states[:, 0] - signals["r"][:, 0] - 0.3) < 0.02

    for limit in (covered, [0.02**2 - (x - r - 0.3) ** 2]):
        batch = gym.make_vec(env.spec, 200)
        batch.limit_starts(limit, env.problem.domain)
        batch.reset(seed=0)
        assert covered(batch.point[:, :1], batch.signals, None).all()
    env.limit_starts(lambda states: states[:, 0] > 9, env.problem.domain)
    with pytest.raises(scg.InputError, match="no covered state"):
        env.reset(seed=0)


def test_a_certificate_limits_the_measured_start():
    certificate = scg.certify(plant("noisy_corridor"))
    batch = gym.make_vec(scg.ProblemEnv(certificate).spec, 500)
    batch.reset(seed=0)
    assert certificate.contains(batch.point[:, :1], batch.signals).all()


def test_a_certificate_without_levels_is_drawn_from_its_test():
    from safe_corridor_gym.envs.rendering import canvas

    class Slow:
        method, conditions, problem = "recovery", (), plant("pendulum_v1")

        def contains(self, states, signals, t):
            return np.abs(states[:, 1]) < 1

    def uncovered(frame):
        return (frame == list(bytes.fromhex(canvas.UNCOVERED[1:]))).all(axis=-1).sum()

    env = scg.ProblemEnv(Slow.problem, render_mode="rgb_array")
    env.reset(seed=0, options={"state": [0, 0]})
    bare, env.overlay = env.render(), {"certificate": Slow()}
    assert uncovered(bare) < 100 and uncovered(env.render()) > 20_000


@pytest.mark.parametrize(
    "make",
    [
        lambda: scg.ProblemEnv(CORRIDOR, references=Sinusoid(0.1, 0.2, None)),
        lambda: scg.ProblemEnv(scg.certify(CORRIDOR), references={"r": RandomCurve([[0, 0.1]])}),
        lambda: scg.ProblemEnv(TESTS / "plants" / "cartpole_v1.toml", sympy.Integer(0)),
        lambda: scg.ProblemEnv(CORRIDOR, references=np.array([[0, 0], [20, 0.3]])),
        lambda: gym.make("SafeCorridor-v0", reference=Sinusoid(0.5, 0.5), preview=np.int64(1)),
    ],
)
def test_the_spec_survives_json(make):
    env = make()
    spec = EnvSpec.from_json(env.spec.to_json())
    assert spec == env.spec
    again = gym.make(spec)
    (seen, first), action = env.reset(seed=1), env.action_space.sample()
    assert np.array_equal(again.reset(seed=1)[0], seen)
    seen, *_, info = env.step(action)
    assert np.array_equal(again.step(action)[0], seen)
    assert info.keys() == first.keys()
    assert all(entry.dtype == np.float64 for entry in (*info.values(), *first.values()))


@pytest.mark.parametrize("name", ["dt", "problem", "task", "epsilon", "disturbance", "steps"])
def test_an_assignment_that_would_do_nothing_is_refused(name):
    for env in (gym.make("SafeCorridor-v0"), gym.make_vec("SafeCorridor-v0", 2)):
        with pytest.raises(AttributeError, match=f"{name} is fixed"):
            setattr(env.unwrapped, name, 0.5)
