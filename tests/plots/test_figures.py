import subprocess
import sys

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.contour import ContourSet

import safe_corridor_gym as scg
from safe_corridor_gym.plots import EpisodeRecorder, plot_episodes


def record(env, steps):
    env = EpisodeRecorder(env)
    env.reset(seed=0)
    for _ in range(steps):
        if env.step(env.action_space.high)[2]:
            break
    return env.episode


@pytest.fixture(scope="module")
def runs():
    return {
        "bare": record(gym.make("SafeCorridor-v0"), 300),
        "_filtered, $5 or $6": record(scg.SafetyWrapper(gym.make("SafeCorridor-v0")), 300),
    }


def labelled(axis, label):
    return [artist for artist in axis.get_children() if artist.get_label() == label]


def test_the_three_panels_hold_the_true_walls_limits_and_trigger(runs):
    filtered = [*runs.values()][1]
    state, action, barrier = plot_episodes(runs).axes
    (walls,) = (c for c in state.collections if isinstance(c, ContourSet) and not c.filled)
    times, heights = walls.get_paths()[0].vertices.T
    assert np.abs(heights - 0.5 * np.sin(times / 2)) == pytest.approx(np.sqrt(0.2), abs=1e-3)
    assert len(labelled(state, "reference")) == 1
    assert [line.get_ydata()[0] for line in labelled(action, "input limit")] == [-2, 2]
    (trigger,) = labelled(barrier, "trigger level a")
    assert trigger.get_ydata()[0] == filtered.certificate.conditions[0].a
    (marks,) = labelled(barrier, "filter intervened")
    marked = sum(np.ptp(path.vertices[:, 0]) for path in marks.get_paths())
    assert marked == pytest.approx(0.01 * filtered.intervened.sum())


def test_a_run_that_diverges_does_not_flatten_the_rest(runs):
    assert runs["bare"].barrier.min() < -10
    assert -0.2 < plot_episodes(runs).axes[2].get_ylim()[0] < 0


def test_labels_stay_text_and_settings_stay_put(runs, tmp_path):
    before = dict(matplotlib.rcParams.copy())
    figure = plot_episodes(runs, tmp_path / "runs.png", title=r"$\nonsense$")
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == list(runs)
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_only_its_own_figures_are_replaced(runs, tmp_path, kind):
    episode, path = runs["bare"], tmp_path / f"run.{kind}"
    path.write_text("mine")
    with pytest.raises(scg.InputError, match="was not drawn here"):
        episode.plot(path)
    assert path.read_text() == "mine"
    episode.plot(path, states=[], overwrite=True)
    first = path.read_bytes()
    episode.plot(path, states=[], title="again")
    assert path.read_bytes() != first


def test_panels_can_be_chosen_and_mistakes_are_named(runs):
    unicycle = record(gym.make("SafeUnicycle-v0"), 20)
    figure = unicycle.plot(states=["y"], inputs="turn")
    assert [axis.get_ylabel() for axis in figure.axes] == ["y", "turn", "least barrier h"]
    for arguments, options, cause in [
        ((unicycle,), {"states": ["headng"]}, "Did you mean 'heading'"),
        ((unicycle, "run.txt"), {}, "must end in .png"),
        (({"a": unicycle, **runs},), {}, "different states"),
        (({},), {}, "no episodes"),
        (([unicycle],), {}, "not list"),
    ]:
        with pytest.raises(scg.InputError, match=cause):
            plot_episodes(*arguments, **options)


def test_matplotlib_is_imported_late_and_named_when_missing(runs, monkeypatch):
    code = "import sys, safe_corridor_gym.plots; print({'matplotlib', 'PIL'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(scg.MissingExtra, match=r"safe-corridor-gym\[plots\]"):
        plot_episodes(runs)
