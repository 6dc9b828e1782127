"""What may stand inside or around the wrappers, and how they are made again from a spec."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import vector

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from safe_corridor_gym.wrappers.agreement import check_same_plant
from wrappers.plants import Wall, wrapped_wall

TASK = "safe_corridor_gym:SafeCorridor-v0"
PLANTS = Path(__file__).parents[1] / "plants"
pytestmark = pytest.mark.filterwarnings("error::safe_corridor_gym.GuaranteeWarning")


class Stickier(gym.wrappers.StickyAction):
    def __init__(self, env):
        super().__init__(env, 0.9)


class Reshaped(gym.Wrapper):
    def __init__(self, env, reshape):
        super().__init__(env)
        self.reshape = reshape

    def step(self, action):
        return self.reshape(*self.env.step(action))


class VectorReshaped(gym.vector.VectorWrapper):
    def __init__(self, env, reshape):
        super().__init__(env)
        self.reshape = reshape

    step = Reshaped.step


def both_wrappers(reshape, **options):
    yield scg.SafetyWrapper(Reshaped(gym.make(TASK), reshape), **options)
    yield scg.VectorSafetyWrapper(VectorReshaped(gym.make_vec(TASK, 3), reshape), **options)


def is_filtered(envs):
    envs.reset(seed=0)
    infos = [envs.step(envs.action_space.high)[4] for _ in range(80)]
    return np.all(infos[-1]["intervened"]) and not np.any([info["cost"] for info in infos])


@pytest.mark.parametrize("kind", ["sync", "async"])
@pytest.mark.parametrize(
    "inner",
    [
        Stickier,
        lambda env: gym.wrappers.MaxAndSkipObservation(env, 2),
        lambda env: gym.wrappers.TransformAction(env, np.negative, env.action_space),
    ],
)
def test_a_wrapper_that_changes_actions_is_found_inside_a_container(kind, inner):
    wrappers = [inner, gym.wrappers.RecordEpisodeStatistics]
    envs = gym.make_vec(TASK, 2, vectorization_mode=kind, wrappers=wrappers)
    with pytest.raises(scg.InputError, match="after the filter has checked"):
        scg.VectorSafetyWrapper(vector.ClipReward(envs, -1, 1))
    envs.close()


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        (lambda envs: vector.TransformAction(envs, np.negative), "TransformAction would change"),
        (lambda envs: vector.RescaleAction(envs, -2, 2), "RescaleAction would change"),
        (scg.VectorSafetyWrapper, "only one safety wrapper"),
        (vector.DictInfoToList, "DictInfoToList hides"),
    ],
)
def test_an_inner_vector_wrapper_is_refused_by_name(inner, message):
    with pytest.raises(scg.InputError, match=message):
        scg.VectorSafetyWrapper(inner(gym.make_vec(TASK, 2)))


def test_a_list_of_infos_works_outside_and_has_the_same_keys_at_a_reset():
    envs = vector.DictInfoToList(scg.VectorSafetyWrapper(gym.make_vec(TASK, 2)))
    assert envs.reset(seed=0)[1][0].keys() == envs.step(np.zeros((2, 1)))[4][0].keys()


def test_a_step_of_six_values_is_named():
    for env in both_wrappers(lambda observation, reward, *rest: (observation, reward, 0, *rest)):
        env.reset(seed=0)
        with pytest.raises(scg.InputError, match="returned 6 values"):
            env.step(env.action_space.high)


def test_a_penalty_keeps_the_shape_of_the_reward():
    def in_a_column(observation, reward, *rest):
        return observation, np.ones((*np.shape(reward), 1)), *rest

    for env in both_wrappers(in_a_column, penalty=0.5):
        env.reset(seed=0)
        _, reward, _, _, info = env.step(env.action_space.high * 3)
        assert np.array_equal(reward, 1 - 0.5 * info["correction"][..., None])


def test_an_inner_autoreset_raises_no_alarm():
    env = wrapped_wall(gym.wrappers.Autoreset(Wall(steps=3)))
    first = env.reset(seed=0)[1]
    infos = [env.step([2.0])[4] for _ in range(60)]
    assert all(info["guaranteed"] and info.keys() == first.keys() for info in infos)


@pytest.mark.parametrize("mode", [*gym.vector.AutoresetMode, None])
def test_a_queue_of_delayed_inputs_keeps_pace_through_every_autoreset(mode):
    certificate = scg.certify(scg.Problem.from_file(PLANTS / "noisy_corridor.toml"))
    env = scg.ProblemEnv(certificate, steps=25, disturbance="worst")
    if mode is None:
        env = scg.SafetyWrapper(gym.wrappers.Autoreset(env), certificate)
    else:
        env = scg.VectorSafetyWrapper(gym.make_vec(env.spec, 6, autoreset_mode=mode), certificate)
    env.reset(seed=0)
    for step in range(200):
        _, _, _, ended, info = env.step(env.action_space.high * (-1) ** (step // 40))
        assert np.all(info["guaranteed"]) and not np.any(info["cost"])
        if mode == gym.vector.AutoresetMode.DISABLED and ended.any():
            env.reset(options={"reset_mask": ended})


def test_gymnasiums_containers_take_the_single_wrapper():
    assert is_filtered(gym.make_vec(TASK, 2, "sync", wrappers=[scg.SafetyWrapper]))


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
def test_a_vector_spec_keeps_the_filter(kind):
    envs = gym.make_vec(TASK, 3, kind, max_episode_steps=90)
    spec = scg.VectorSafetyWrapper(envs, load("corridor"), penalty=2.0).spec
    for again in (spec, EnvSpec.from_json(spec.to_json()), gym.make_vec(spec).spec):
        twin = gym.make_vec(again)
        assert twin.num_envs == 3 and type(twin.env) is type(envs) and is_filtered(twin)
        assert [twin.step(np.zeros((3, 1)))[3].all() for _ in range(10)] == [False] * 9 + [True]
    with pytest.raises(scg.InputError, match="make_vec"):
        gym.make(spec)


def test_a_vector_spec_that_would_change_the_plant_is_refused():
    pendulums = vector.TransformAction(gym.make_vec("Pendulum-v1", 2), np.negative)
    envs = scg.VectorSafetyWrapper(pendulums, load("pendulum_upright"), state=len)
    with pytest.raises(scg.InputError, match="cannot hold the inner TransformAction"):
        gym.make_vec(envs.spec)


def test_a_problem_or_certificate_survives_json(interpreted):
    narrow = load("corridor").replace(barriers=["0.1 - (x - r)^2"])
    for source in (narrow, scg.certify(load("corridor"), a=0.1)):
        env = scg.SafetyWrapper(gym.make(TASK), source)
        twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert twin.certificate == env.certificate and is_filtered(twin)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delay": 1}, "another delay"),
        ({"parameters": {"gain": [0.9, 1.1]}}, "narrower parameters"),
        ({"inputs": {"u": {"choices": [1, 0, -1]}}}, "other choices"),
        ({"states": {"x": {"next": "gain*u", "domain": [-2, 2]}}}, "a smaller sensor error"),
        ({"states": {"x": {"derivative": "gain*u", "domain": [-2, 2]}}}, "other dynamics"),
    ],
)
def test_a_problem_that_forgets_an_imperfection_is_refused(changes, message):
    own = scg.Problem(
        dt=0.1,
        barriers=["1 - x"],
        parameters={"gain": [0.5, 1.5]},
        states={"x": {"next": "gain*u", "domain": [-2, 2], "sensor_error": 0.01}},
        inputs={"u": {"choices": [-1, 0, 1]}},
        delay=2,
    )
    check_same_plant(own, own.replace(parameters={"gain": [0.4, 2]}), same_barriers=True)
    with pytest.raises(scg.InputError, match=message):
        check_same_plant(own, own.replace(**changes), same_barriers=False)


def test_definitions_too_large_to_paste_are_compared():
    def plant(first):
        chain = {f"d{n + 1}": f"sin(d{n}) + cos(d{n})" for n in range(60)}
        states = {"x": {"derivative": "u + d60", "domain": [-2, 2]}}
        return scg.Problem(
            dt=0.1,
            barriers=["x"],
            definitions={"d0": first} | chain,
            states=states,
            inputs={"u": [-2, 2]},
        )

    check_same_plant(plant("x"), plant("x"), same_barriers=True)
    with pytest.raises(scg.InputError, match="other dynamics"):
        check_same_plant(plant("x"), plant("2*x"), same_barriers=True)
