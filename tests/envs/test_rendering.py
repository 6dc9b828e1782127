import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pygame
import pytest
from moviepy import VideoFileClip

import safe_corridor_gym as scg
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.envs.rendering import canvas, vehicles

PROBLEMS = Path(__file__).parents[1] / "problems"


def where(frame, colour):
    return (frame == list(bytes.fromhex(colour[1:]))).all(axis=-1)


def views(frame):
    """Without the heading, the gauges and the key, which show every colour."""
    return frame[50:364, 50:574]


def push(env, steps):
    for _ in range(steps):
        env.step(env.action_space.high)


@pytest.mark.parametrize("task", TASK_IDS[:6])
def test_every_task_shows_its_sets_and_both_actions(task):
    env = scg.SafetyWrapper(gym.make(task, render_mode="rgb_array"))
    env.reset(seed=0)
    first = env.render()
    push(env, 150)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((432, 768, 3), np.uint8)
    assert first.shape == frame.shape
    assert not np.array_equal(first, frame)
    for colour in (canvas.SAFE, canvas.UNSAFE, canvas.ANNULUS):
        assert where(views(frame), colour).any(), colour
    for colour in (canvas.PROPOSED, canvas.APPLIED):
        assert where(frame[48:260, 590:], colour).any(), colour


def middle(mask):
    """Across and up, in pixels."""
    return np.argwhere(mask).mean(axis=0)[::-1] * [1, -1]


def posed(task, **states):
    env = gym.make(task, render_mode="rgb_array")
    names = env.unwrapped.problem.state_names
    env.reset(seed=0, options={"state": [states.get(name, 0.0) for name in names]})
    return views(env.render())


@pytest.mark.parametrize("task", TASK_IDS[7:])
def test_a_machine_is_drawn_with_its_target_and_turns_red_past_a_limit(task):
    inside, outside = posed(task, x=1.0), posed(task, x=-2.9 if task != "SafeRover-v0" else 0.3)
    for colour in (canvas.SAFE, canvas.EDGE, canvas.INK, canvas.TARGET):
        assert where(inside, colour).any(), colour
    assert not where(inside, canvas.ALARM).any() and where(outside, canvas.ALARM).sum() > 50


@pytest.mark.parametrize(
    ("task", "up", "ends"),
    [("SafeQuadrotor2D-v0", "z", (2.0, 1.0)), ("SafeRover-v0", "y", (3.0, 3.0))],
)
def test_a_machine_stands_where_its_state_says(task, up, ends):
    place = np.array(ends) * [1.02, -0.5]  # past the wall, where it alone is red
    frame = posed(task, x=place[0], **{up: place[1]})
    room = np.argwhere(where(frame, canvas.SAFE))[:, ::-1] * [1, -1]
    metre = np.ptp(room, axis=0) / ends / 2
    drawn = (middle(where(frame, canvas.ALARM)) - (room.min(axis=0) + room.max(axis=0)) / 2) / metre
    assert metre[0] == pytest.approx(metre[1], rel=0.02)
    assert drawn == pytest.approx(place, abs=0.1)


@pytest.mark.parametrize("angle", [-0.3, 0.15])
def test_the_pole_leans_as_its_state_says(angle):
    up, across = np.nonzero(where(posed("SafeCartPole-v0", th=angle), vehicles.WOOD))
    assert np.polyfit(-up, across, 1)[0] == pytest.approx(np.tan(angle), abs=0.02)


def test_a_quadrotors_arrows_point_where_it_accelerates():
    env = gym.make("SafeQuadrotor2D-v0", render_mode="rgb_array", disturbance="none")
    env.reset(seed=0, options={"state": [0, 1.05, 0.5, 0, 0, 0]})
    *_, vx, vz, _ = env.step(np.full(2, 0.2))[4]["state"]
    frame = views(env.render())
    across, up = middle(where(frame, canvas.APPLIED)) - middle(where(frame, canvas.ALARM))
    assert across / up == pytest.approx(vx / (vz + 9.81 * 0.02), abs=0.05)


def test_a_machine_shows_what_the_filter_refused():
    env = scg.SafetyWrapper(gym.make("SafeCartPole-v0", render_mode="rgb_array"))
    env.reset(seed=0, options={"state": [0.0] * 4})
    while env.step(env.action_space.high)[4]["safe_action"] > -2:
        pass
    frame = views(env.render())[:150]
    applied, pole, proposed = (
        middle(where(frame, colour))[0]
        for colour in (canvas.APPLIED, vehicles.WOOD, canvas.PROPOSED)
    )
    assert applied < pole < proposed


def test_the_noisy_corridor_shows_readings_and_pairs_each_proposal_with_its_answer():
    env = scg.SafetyWrapper(gym.make("SafeCorridorNoisy-v0", render_mode="rgb_array"))
    env.reset(seed=0)
    env.reset(seed=0, options={"state": env.unwrapped.signals["r"][:1]})
    for action in [0.0] * 16 + [0.6]:
        assert not env.step([action])[4]["intervened"]
    frame = env.render()
    assert where(views(frame), canvas.MEASURED).sum() > 200
    bars = (
        where(frame[62:84, 590:], colour).any(axis=0)
        for colour in (canvas.PROPOSED, canvas.APPLIED)
    )
    assert np.array_equal(*bars)


def test_the_annulus_has_its_true_width():
    bare = gym.make("SafeCorridor-v0", render_mode="rgb_array")
    env = scg.SafetyWrapper(bare, a=0.1)
    env.reset(seed=0)
    push(env, 1)
    column = views(env.render())[:, 400]
    inner, ring = (where(column, colour).sum() for colour in (canvas.SAFE, canvas.ANNULUS))
    assert inner / (inner + ring) == pytest.approx(np.sqrt(0.1 / 0.2), abs=0.03)


def test_pillars_are_round_and_of_their_true_size():
    env = gym.make("SafeUnicycle-v0", render_mode="rgb_array")
    env.reset(seed=0)
    safe = where(views(env.render()), canvas.SAFE)
    width, height = (np.ptp(np.flatnonzero(safe.any(axis=axis))) for axis in (0, 1))
    assert width == pytest.approx(height, abs=2)
    assert safe.sum() / (np.pi * width**2 / 4) == pytest.approx((9 - 0.25 - 0.36) / 9, abs=0.02)


def test_a_violation_is_red_and_a_bare_task_shows_no_filter():
    env = gym.make("SafeCorridor-v0", render_mode="rgb_array")
    env.reset(seed=0, options={"state": [0.0]})
    assert not where(env.render(), canvas.ALARM).any()
    push(env, 60)
    frame = env.render()
    assert where(views(frame), canvas.ALARM).any()
    assert not where(frame, canvas.ANNULUS).any()
    assert not where(frame, canvas.PROPOSED).any()


def test_rendering_changes_nothing_and_forgets_the_last_episode():
    watched = gym.make("SafeCorridorLure-v0", render_mode="rgb_array", disturbance="uniform")
    other = gym.make("SafeCorridorLure-v0", render_mode="rgb_array", disturbance="uniform")
    for env in (watched, other):
        env.reset(seed=3)
    for _ in range(4):
        push(watched, 20)
        watched.render()
    push(other, 80)
    assert np.array_equal(watched.unwrapped.point, other.unwrapped.point)
    copy = pickle.loads(pickle.dumps(watched))
    for env in (watched, copy, other):
        env.reset()
    assert np.array_equal(watched.render(), other.render())
    assert np.array_equal(copy.render(), other.render())


@pytest.mark.parametrize(
    "problem",
    [
        scg.Problem.from_file(PROBLEMS / "cruise.toml"),
        scg.Problem(
            dt=0.1,
            barriers=["log(x + 3) - t/50"],  # undefined in part of the picture
            states={"x": {"derivative": "u", "domain": [-np.inf, np.inf]}},
            inputs={"u": [-1, -0.5]},
            time=[10, 20],
        ),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_problem_gets_a_picture(problem):
    env = scg.ProblemEnv(problem, render_mode="rgb_array")
    env.reset(seed=0, options={"state": [100.0, 15.0] if len(problem.states) == 2 else [0.0]})
    push(env, 5)
    frame = views(env.render())
    assert where(frame, canvas.SAFE).mean() > 0.2
    assert where(frame, canvas.UNSAFE).mean() > 0.02


def test_record_video_needs_no_display(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    task = scg.SafetyWrapper(gym.make("SafeCorridor-v0", render_mode="rgb_array"))
    env = gym.wrappers.RecordVideo(task, str(tmp_path / "videos"))
    env.reset(seed=0)
    push(env, 9)
    last = task.render()
    env.close()
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert (clip.size, clip.fps) == ([768, 432], 100)
        assert np.abs(clip.get_frame(0.09).astype(int) - last).mean() < 4


def test_the_window_shows_the_frame_and_may_be_closed(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    shown, drawn = (gym.make("SafeCorridor-v0", render_mode=m) for m in ("human", "rgb_array"))
    shown.reset(seed=0)
    drawn.reset(seed=0)
    screen = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    assert np.array_equal(screen, drawn.render())
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    push(shown, 3)
    assert not pygame.display.get_init()
    shown.close()


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PIL.Image", None)
    env = gym.make("SafeCorridor-v0", render_mode="rgb_array", disable_env_checker=True)
    env.reset(seed=0)
    with pytest.raises(scg.MissingExtra, match=r"safe-corridor-gym\[render\]"):
        env.render()
