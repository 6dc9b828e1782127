from dataclasses import fields
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import safe_corridor_gym as scg
from safe_corridor_gym.plots import Episode, EpisodeRecorder

TESTS = Path(__file__).parents[1]
FIXTURE = TESTS / "fixtures" / "episode_v1.csv"
ARRAYS = [field.name for field in fields(Episode) if field.type is np.ndarray]


def corridor():
    return scg.SafetyWrapper(gym.make("SafeCorridor-v0"))


def run(env, steps, action=2.0, **reset):
    env.reset(**{"seed": 0} | reset)
    return [env.step(np.array([action], dtype=np.float32)) for _ in range(steps)]


def test_it_records_what_the_environment_reported():
    env = EpisodeRecorder(corridor())
    results = run(env, 60, options={"state": [0.0]})
    episode, infos = env.episode, [result[4] for result in results]
    assert len(episode) == 60
    assert episode.times == pytest.approx(np.arange(61) * 0.01)
    assert np.array_equal(episode.states, [[0.0], *(info["state"] for info in infos)])
    assert np.array_equal(episode.applied, [info["safe_action"] for info in infos])
    assert (episode.proposed == 2).all()
    assert episode.rewards.tolist() == [result[1] for result in results]
    for key in ("barrier", "triggered", "intervened", "guaranteed", "status"):
        assert getattr(episode, key).tolist() == [info[key] for info in infos]
    assert 0 < episode.intervened.sum() < 60
    error = episode.states[:, 0] - 0.5 * np.sin(episode.times / 2)
    assert episode.barriers[:, 0] == pytest.approx(0.2 - error**2)


def test_a_bare_task_records_the_saturated_input_and_its_violation():
    env = EpisodeRecorder(gym.make("SafeCorridor-v0"))
    run(env, 60, action=5.0)
    episode = env.episode
    assert (episode.proposed == 5).all()
    assert (episode.applied == 2).all()
    assert episode.barrier.min() < 0
    assert not (episode.filtered or episode.intervened.any() or episode.guaranteed.any())


def test_a_third_party_environment_under_the_filter():
    problem = scg.Problem.from_file(TESTS / "problems" / "pendulum_upright.toml")
    env = EpisodeRecorder(
        scg.SafetyWrapper(gym.make("Pendulum-v1"), problem, state=lambda e: e.state)
    )
    results = run(env, 30, options={"x_init": 0.01, "y_init": 0.01})
    angles = [np.arctan2(result[0][1], result[0][0]) for result in results]
    episode = env.episode
    assert episode.states[1:, 0] == pytest.approx(angles, abs=1e-6)
    assert episode.times[-1] == pytest.approx(1.5)
    room = 0.2 - np.abs(episode.states[:, 0])
    assert episode.barrier == pytest.approx(np.minimum(room[:-1], room[1:]))
    assert episode.intervened.any()


def test_episodes_outlive_a_reset_with_their_own_targets():
    env = EpisodeRecorder(gym.make("SafeCorridorLure-v0"), keep=2)
    for steps in (3, 4, 5):
        run(env, steps, seed=steps)
    env.reset()
    assert [len(episode) for episode in env.episodes] == [4, 5]
    for episode in env.episodes:
        miss = (episode.states[:, 0] - episode.targets["x"])[1:]
        assert episode.rewards == pytest.approx(-10 * miss**2 - 0.0001 * 4)
    assert len(env.episode) == 5


@pytest.mark.filterwarnings("ignore")
def test_it_passes_gymnasiums_checker():
    env = EpisodeRecorder(gym.make("SafeCorridor-v0"), keep=3)
    check_env(env, skip_render_check=True)
    assert isinstance(gym.make(env.spec), EpisodeRecorder)


def test_misuse_is_named():
    with pytest.raises(scg.InputError, match="Put a SafetyWrapper around it"):
        EpisodeRecorder(gym.make("Pendulum-v1"))
    with pytest.raises(scg.InputError, match=r"RescaleAction .* outside"):
        EpisodeRecorder(gym.wrappers.RescaleAction(corridor(), np.float32(-1), np.float32(1)))
    with pytest.raises(scg.InputError, match="one environment"):
        EpisodeRecorder(gym.make_vec("SafeCorridor-v0", 2))
    with pytest.raises(scg.InputError, match="keep"):
        EpisodeRecorder(corridor(), keep=0)
    with pytest.raises(scg.InputError, match="Nothing is recorded"):
        EpisodeRecorder(corridor()).plot()


def test_the_csv_opens_in_pandas_and_comes_back_exactly(tmp_path):
    env, path = EpisodeRecorder(corridor()), tmp_path / "new" / "run.csv"
    run(env, 40)
    env.to_csv(path)
    table = pd.read_csv(path)
    assert table["state_x"].tolist() == pytest.approx(env.episode.states[:, 0], rel=1e-12)
    assert table["applied_u"].dropna().tolist() == pytest.approx(env.episode.applied[:, 0])
    assert set(table["format_version"]) == {1}
    loaded = Episode.from_csv(path, env.episode.certificate)
    for name in ARRAYS:
        assert np.array_equal(getattr(loaded, name), getattr(env.episode, name)), name

    table.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False)
    assert Episode.from_csv(path, loaded.problem).points == pytest.approx(loaded.points)
    kept = path.read_bytes()
    with pytest.raises(scg.InputError, match="overwrite=True"):
        env.to_csv(path)
    assert path.read_bytes() == kept


def rows_of(text, *numbers):
    return "".join(text.splitlines(True)[number] for number in numbers)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ", "),
        lambda text: text.replace(",", " ; "),
        str.upper,
        lambda text: "Run 3; hall B\n\n" + text,
        lambda text: text.replace(",1,1,1,0,1,", ",TRUE,True,1.0,0,1,").replace("de,1", "de,1.0"),
    ],
)
def test_a_file_saved_again_reads_the_same(tmp_path, change):
    (tmp_path / "run.csv").write_text(change(FIXTURE.read_text()))
    problem = gym.make("SafeCorridor-v0").unwrapped.problem
    clean, again = (Episode.from_csv(path, problem) for path in (FIXTURE, tmp_path / "run.csv"))
    assert all(np.array_equal(getattr(again, name), getattr(clean, name)) for name in ARRAYS)
    assert np.array_equal(again.targets["x"], clean.targets["x"])


def test_the_first_format_still_opens():
    episode = Episode.from_csv(FIXTURE, gym.make("SafeCorridor-v0").unwrapped.problem)
    assert episode.filtered
    assert episode.states[0].tolist() == [0.4]
    assert episode.intervened.tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace("episode,1", "episode,2"), "format version 2 is newer"),
        (lambda text: "".join(text.splitlines(True)[:-1]), "cut short"),
        (lambda text: text[:-60], "cut short"),
        (lambda text: text.replace("state_x", "state_y"), "no column 'state_x'"),
        (lambda text: text.replace("0,0.0,0.4,", "0,0.0,abc,"), "row 2, state_x"),
        (lambda text: rows_of(text, 0, 1, 2, 4, 5), "row 4, step: '3' should be 2"),
        (lambda text: rows_of(text, 0, 2, 3, 4, 5), "row 2, step: '1' should be 0"),
        (lambda text: rows_of(text, 0, 5, 4, 3, 2, 1), "row 2, step"),
        (lambda text: rows_of(text, 0, 1, 2, 2, 3, 4, 5), "row 4, step"),
        (lambda text: rows_of(text, 0, 1, 2, 4, 5).replace("step", "k"), "row 4, time"),
        (lambda text: text.replace("2,0.02,", "2,nan,"), "row 4, time: 'nan' is no time"),
        (lambda text: text.replace("2,0.02,", "2,0.2,"), "row 4, time: '0.2' is not dt"),
        (lambda text: text.replace(",0,0,1,0,1,", ",0,nan,1,0,1,"), "row 2, intervened"),
        (lambda text: text.replace("h_0", "state_x"), "more than one column"),
        (lambda text: text.replace("episode,1\n2,", "episode,1,2,"), "row 3 has more cells"),
        (lambda text: "t,x\n0,1\n", "not a safe-corridor-episode file"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "run.csv").write_text(change(FIXTURE.read_text()))
    with pytest.raises(scg.InputError, match=cause):
        Episode.from_csv(tmp_path / "run.csv", gym.make("SafeCorridor-v0").unwrapped.problem)
