"""The wrappers as Gymnasium citizens, on our tasks and on another's environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from wrappers.plants import Wall, wrapped_wall

pytestmark = pytest.mark.filterwarnings("ignore::safe_corridor_gym.GuaranteeWarning")
UPRIGHT = {"x_init": 0.03, "y_init": 0.02}
KEYS = ("safe_action", "triggered", "intervened", "correction", "status", "guaranteed")


def run(env, x, action, steps):
    env.reset(options={"x": x})
    return [env.step(np.array([action], np.float32))[4] for _ in range(steps)]


def test_the_plant_gets_the_safe_action_and_the_callers_array_is_untouched():
    wall, action = Wall(), np.array([2.0], np.float32)
    env = wrapped_wall(wall, penalty=0.5)
    env.reset(options={"x": 0.446})
    _, reward, _, _, info = env.step(action)
    assert wall.got == info["safe_action"] < 0 and action == 2
    assert wall.action_space.contains(wall.got)
    assert reward == pytest.approx(1 - 0.5 * (2 - wall.got[0])) == 1 - 0.5 * info["correction"]


def test_each_key_keeps_its_type():
    env = wrapped_wall(Wall())
    infos = run(env, 0.0, 2.0, 40) + run(env, 0.6, np.nan, 3)
    assert scg.Status.ACTION_REPLACED in scg.Status(infos[-1]["status"])
    assert scg.Status(np.int64(127)) == ~scg.Status.OK
    expected = (np.ndarray, bool, bool, np.float64, np.int64, bool)
    assert {tuple(type(info[key]) for key in KEYS) for info in infos} == {expected}


@pytest.mark.parametrize("margin", ["taylor", "lipschitz"])
def test_twice_the_disturbance_is_a_wrong_model(margin):
    parameters = {"alpha": 0.5, "a": 0.03, "b": 1e-5} if margin == "lipschitz" else {}
    true, false = (wrapped_wall(Wall(push), margin=margin, **parameters) for push in (0.3, 0.6))
    assert all(info["guaranteed"] for info in run(true, 0.4, 0.0, 200))
    first = run(false, 0.4, 0.0, 1)[0]
    assert first["status"] == scg.Status.MODEL_MISMATCH and not first["guaranteed"]
    with pytest.raises(scg.GuaranteeLost, match="model is wrong"):
        run(wrapped_wall(Wall(0.6), on_failure="raise"), 0.4, 0.0, 1)


def test_a_start_outside_is_flagged_and_steered_back():
    infos = run(wrapped_wall(Wall()), 0.6, 0.0, 60)
    assert infos[0]["status"] & scg.Status.OUTSIDE_SET and not infos[0]["guaranteed"]
    assert infos[-1]["guaranteed"]
    assert not any(info["status"] & scg.Status.MODEL_MISMATCH for info in infos)


def test_a_reset_is_no_fall_and_clears_the_smoothing():
    env = wrapped_wall(Wall(), smoothing=1.0)
    run(env, 0.0, 2.0, 1)
    (info,) = run(env, 0.43, -1.0, 1)
    assert info["guaranteed"] and info["safe_action"] == -1


def test_outer_and_inner_wrappers_do_not_change_what_the_filter_sees():
    pendulum = gym.make("Pendulum-v1")
    blind = gym.wrappers.TransformObservation(pendulum, np.zeros_like, pendulum.observation_space)
    env = scg.SafetyWrapper(blind, load("pendulum_upright"), state=lambda env: env.state)
    env = gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1))
    env.reset(seed=0, options=UPRIGHT)
    assert all(env.step(np.ones(1, np.float32))[4]["guaranteed"] for _ in range(100))
    assert 0.05 < pendulum.unwrapped.state[0] < 0.2


def test_a_wrapper_with_lambdas_is_pickled_copied_and_rebuilt_from_its_spec():
    env = scg.SafetyWrapper(
        gym.make("Pendulum-v1"), load("pendulum_upright"), state=lambda env: env.state
    )
    rebuilt = gym.make(env.spec)
    for each in (env, rebuilt):
        each.reset(seed=0, options=UPRIGHT)
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env), rebuilt, env]
    ends = [[twin.step([2.0])[0] for _ in range(20)][-1].tolist() for twin in twins]
    assert ends == ends[:1] * 4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wrapped_wall(Wall(), load("corridor").replace(dt=0.02)), "dt is 0.01"),
        (lambda: wrapped_wall(Wall(), load("weak_actuator")), "action space"),
        (lambda: wrapped_wall(gym.make("CartPole-v1")), "action space"),
        (lambda: wrapped_wall(Wall(), scg.certify(load("corridor")), a=0.1), "Certificate fixes a"),
        (lambda: wrapped_wall(Wall(), penalty=-1), "penalty"),
        (lambda: wrapped_wall(Wall(), solver="daq"), "Did you mean 'daqp'"),
        (lambda: scg.SafetyWrapper(Wall()), "Problem or a Certificate"),
        (lambda: scg.SafetyWrapper(Wall(), load("corridor")), "state=lambda"),
        (lambda: scg.SafetyWrapper(Wall(), load("corridor"), state=len), "needs signals="),
        (
            lambda: scg.SafetyWrapper(gym.make("SafeCorridor-v0"), load("fast_corridor")),
            "another problem",
        ),
        (lambda: scg.SafetyWrapper(gym.make_vec("SafeCorridor-v0")), "VectorSafetyWrapper"),
        (lambda: scg.VectorSafetyWrapper(Wall()), "VectorEnv"),
    ],
)
def test_a_mismatch_is_named(build, message):
    with pytest.raises(scg.InputError, match=message):
        build()


def test_a_step_before_reset_is_gymnasiums_error():
    with pytest.raises(gym.error.ResetNeeded):
        scg.SafetyWrapper(gym.make("SafeCorridor-v0")).step([0.0])


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_wrapper_is_many_single_ones(mode):
    options = {"smoothing": 0.5, "penalty": 0.1}
    walls = [lambda steps=steps: Wall(steps=steps) for steps in (5, 7, 11, 40)]
    singles = gym.vector.SyncVectorEnv(
        [lambda wall=wall: wrapped_wall(wall(), **options) for wall in walls], autoreset_mode=mode
    )
    batch = scg.VectorSafetyWrapper(
        gym.vector.SyncVectorEnv(walls, autoreset_mode=mode),
        load("corridor"),
        state=lambda envs: [env.x for env in envs.envs],
        signals=lambda envs: {"r": [0.0, 0.0]},
        **options,
    )
    assert np.array_equal(singles.reset(seed=0)[0], batch.reset(seed=0)[0])
    for actions in np.random.default_rng(0).normal(1, 2, (150, 4, 1)).astype(np.float32):
        (*expected, theirs), (*found, ours) = singles.step(actions), batch.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(expected, found, strict=True))
        assert ours["guaranteed"].all()
        stepped = ours["_guaranteed"] & ~ours.get("_final_info", np.False_)
        assert (~ours["_guaranteed"] == (found[1] == 0)).all()
        for key in KEYS:
            assert np.array_equal(theirs[key][stepped], ours[key][stepped])
            if "final_info" in theirs:
                wanted, got, rows = theirs["final_info"], ours["final_info"], theirs["_final_info"]
                assert np.array_equal(wanted[key][rows], got[key][rows])
                assert np.array_equal(got[f"_{key}"], rows)
        if mode == AutoresetMode.DISABLED and found[3].any():
            for envs in (singles, batch):
                envs.reset(options={"reset_mask": found[3]})


@pytest.mark.parametrize("kind", ["sync", "async"])
def test_the_vector_wrapper_finds_a_tasks_problem_inside_gymnasiums_containers(kind):
    envs = gym.make_vec("safe_corridor_gym:SafeCorridor-v0", 2, vectorization_mode=kind)
    envs = scg.VectorSafetyWrapper(envs)
    envs.reset(seed=0)
    infos = [envs.step(np.full((2, 1), 2.0))[4] for _ in range(60)]
    envs.close()
    assert infos[-1]["intervened"].all() and not any(info["cost"].any() for info in infos)


def test_the_vector_wrapper_flags_only_the_wrong_plant():
    envs = scg.VectorSafetyWrapper(
        gym.vector.SyncVectorEnv([Wall, lambda: Wall(0.6)]),
        load("corridor"),
        state=lambda envs: [[env.x] for env in envs.envs],
        signals=lambda envs: {"r": np.zeros((2, 2))},
    )
    envs.reset(options={"x": 0.4})
    assert envs.step(np.zeros((2, 1)))[4]["status"].tolist() == [0, scg.Status.MODEL_MISMATCH]


@pytest.mark.parametrize("declared", [True, False])
def test_a_row_that_is_believed_to_be_resetting_is_filtered_all_the_same(declared):
    inner = gym.vector.SyncVectorEnv([lambda: Wall(steps=1)])
    outer = gym.vector.VectorEnv()
    outer.num_envs, outer.single_action_space = 1, Wall.action_space
    outer.reset, outer.step = inner.reset, inner.step
    outer.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP} if declared else {}
    (wall,) = inner.envs
    envs = scg.VectorSafetyWrapper(
        outer, load("corridor"), state=lambda _: [wall.x], signals=lambda _: {"r": [0.0, 0.0]}
    )
    envs.reset(options={"x": 0.0})
    assert envs.step([[2.0]])[3].all()
    inner.reset(options={"x": 0.446})  # behind the wrapper's back
    info = envs.step([[2.0]])[4]
    assert wall.x**2 < 0.2 and info["_intervened"] != declared


def test_a_certificate_for_other_physics_is_refused(interpreted):
    states = {"x": {"derivative": "u + v/9", "domain": [-2, 2], "disturbance": 0.1}}
    inputs = {"u": [-1, 1], "v": [-1, 1]}
    problem = scg.Problem(dt=0.01, barriers=["1 - x^2"], states=states, inputs=inputs)
    calmer = {"x": states["x"] | {"disturbance": 0.05}}
    for changes in ({"inputs": dict(reversed(inputs.items()))}, {"states": calmer}):
        with pytest.raises(scg.InputError, match="another problem"):
            scg.SafetyWrapper(scg.ProblemEnv(problem), problem.replace(**changes))
    narrower = problem.replace(barriers=["0.5 - x^2"])
    assert scg.SafetyWrapper(scg.ProblemEnv(problem), narrower).certificate.problem == narrower


@pytest.mark.parametrize(
    "inner",
    [
        lambda env: gym.wrappers.StickyAction(env, 0.5),
        lambda env: gym.wrappers.MaxAndSkipObservation(env, 2),
        lambda env: gym.wrappers.TransformAction(env, np.negative, env.action_space),
        scg.SafetyWrapper,
    ],
)
def test_an_inner_wrapper_that_changes_actions_is_refused(inner):
    with pytest.raises(scg.InputError, match="after the filter has checked"):
        scg.SafetyWrapper(inner(gym.make("SafeCorridor-v0")))


def test_the_model_check_asks_for_the_derivatives_that_it_needs(interpreted):
    readers = {"state": lambda env: [env.x], "signals": lambda env: {"r": [0.0]}}
    with pytest.raises(scg.InputError, match="at least 1 derivatives"):
        run(scg.SafetyWrapper(Wall(), load("corridor"), margin="global", **readers), 0.0, 0.0, 1)


def test_too_few_rows_blame_the_state():
    readers = {"state": lambda _: [[0.0]], "signals": lambda _: {"r": np.zeros((3, 2))}}
    envs = scg.VectorSafetyWrapper(
        gym.vector.SyncVectorEnv([Wall] * 3), load("corridor"), **readers
    )
    envs.reset()
    with pytest.raises(scg.InputError, match="state= returned shape"):
        envs.step(np.zeros((3, 1)))
