"""Recording and drawing all that a problem file can say."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.plots import Episode

PLANTS = Path(__file__).parents[1] / "plants"
# Uncompiled, NumPy warns when random bits wrap.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered in scalar")


def play(env, actions, path):
    """Record the actions, and check that the episode is drawn, and comes back from its file."""
    env = scg.EpisodeRecorder(env)
    infos = [env.reset(seed=0)[1], *(env.step(action)[4] for action in actions)]
    env.to_csv(path / "run.csv")
    again = Episode.from_csv(path / "run.csv", env.episode.problem)
    assert np.array_equal(again.applied, env.episode.applied)
    assert np.array_equal(again.barriers, env.episode.barriers)
    return env.episode, infos, env.plot(path / "run.png")


def test_discrete_actions_under_the_recovery_method(tmp_path):
    problem = scg.Problem.from_file(PLANTS / "cartpole_v1.toml")
    env = scg.SafetyWrapper(gym.make("CartPole-v1"), problem, state=lambda env: env.state)
    episode, infos, figure = play(env, [1] * 60, tmp_path)
    assert set(episode.proposed[:, 0]) == {10} and episode.intervened.any()
    assert episode.applied[:, 0].tolist() == [20 * info["safe_action"] - 10 for info in infos[1:]]
    titles = [axis.get_title("right") for axis in figure.axes[:4]]
    assert titles == ["abs(x) <= 2.4", "", "abs(theta) <= 12*pi/180", ""]


@pytest.mark.parametrize("task_id", TASK_IDS[6:])
def test_the_later_tasks_keep_their_targets(task_id, tmp_path):
    env = gym.make(task_id)
    if wrapped := task_id in ("SafeCorridorNoisy-v0", "SafeCartPole-v0"):
        env = scg.SafetyWrapper(env)
    episode, infos, figure = play(env, [env.action_space.high] * (60 if wrapped else 6), tmp_path)
    assert episode.states.tolist() == [info["state"].tolist() for info in infos]
    assert episode.barrier.tolist() == [info["barrier"] for info in infos[1:]]
    assert episode.intervened.any() == wrapped
    again = Episode.from_csv(tmp_path / "run.csv", episode.problem)
    assert again.targets.keys() == env.unwrapped.task.aim.keys()
    for name, path in again.targets.items():
        lines = figure.axes[episode.problem.state_names.index(name)].lines
        (drawn,) = (line for line in lines if line.get_label() == "target")
        assert np.array_equal(drawn.get_ydata(), path)


def test_an_imperfect_plant_is_recorded_as_it_truly_was(tmp_path, interpreted):
    problem = scg.Problem(
        dt=0.1,
        barriers=["x <= wall", "x + 1"],
        parameters={"wall": [0.8, 1]},
        states={"x": {"derivative": "u + valve", "domain": [-3, 3], "sensor_error": 0.1}},
        inputs={"u": [-1, 1], "valve": {"choices": [0, 0.5]}},
        delay=1,
    )
    episode, infos, figure = play(scg.ProblemEnv(problem), [np.array([-2, 0.4])] * 5, tmp_path)
    assert episode.states.tolist() == [info["state"].tolist() for info in infos]
    assert episode.applied[0].tolist() == [-1, 0.5]
    assert episode.barriers[:, 0] == pytest.approx(0.8 - episode.states[:, 0])
    assert figure.axes[0].get_title("right") == "x <= wall; x + 1 >= 0"


def test_a_barrier_too_large_to_paste_in(tmp_path, interpreted):
    definitions = {"d0": "x"} | {f"d{i + 1}": f"sin(d{i})/2 + d{i}/2" for i in range(14)}
    states = {"x": {"next": "x + u/10", "domain": [-3, 3]}}
    problem = scg.Problem(
        dt=1, barriers=["d14 <= 0.4"], definitions=definitions, states=states, inputs={"u": [-1, 1]}
    )
    episode, infos, figure = play(scg.ProblemEnv(problem), [np.ones(1)] * 5, tmp_path)
    assert episode.barriers[0, 0] == pytest.approx(infos[0]["barrier"])
    assert figure.axes[0].get_title("right") == "d14 <= 0.4"


def test_an_inner_autoreset_begins_a_new_episode():
    inner = gym.wrappers.Autoreset(gym.make("SafeCorridor-v0", max_episode_steps=3))
    env = scg.EpisodeRecorder(scg.SafetyWrapper(inner))
    env.reset(seed=0)
    for _ in range(6):
        env.step(np.zeros(1))
    assert [len(episode) for episode in env.episodes] == [3, 2]
