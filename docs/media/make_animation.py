"""Draw the README's animations here: `python docs/media/make_animation.py [NAME ...]`."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import safe_corridor_gym as scg

HERE = Path(__file__).parent
COLOURS = 64
PANEL, CAPTION = (384, 232), 26
HOSTILE_STEPS, HOSTILE_STEPS_A_FRAME, PAUSE_STEPS = 250, 3, 24
GREEN, RED = "#2e7d32", "#c62828"


def corridor() -> tuple[list[np.ndarray], int]:
    """A controller chases a target that keeps leaving the corridor. Gives frames, and their ms."""
    env = scg.SafetyWrapper(gym.make("SafeCorridorLure-v0", render_mode="rgb_array", steps=560))
    observation, _ = env.reset(seed=3)
    frames = []
    for step in range(560):
        state, miss = observation[0], observation[4] / 2
        observation, *_ = env.step(np.clip([8 * miss - state], -2, 2))
        if step % 4 == 0:
            frames.append(np.asarray(env.render()))
    return frames, 40


def hostile() -> tuple[list[np.ndarray], int]:
    """CartPole-v1 and the quadrotor in real time, bare above and filtered below."""
    problem = scg.Problem.from_file(HERE.parents[1] / "examples/cartpole.toml")
    rows = []
    for filtered in (False, True):
        cart = gym.make("CartPole-v1", render_mode="rgb_array")
        drone = gym.make("SafeQuadrotor2D-v0", render_mode="rgb_array")
        if filtered:
            cart = scg.SafetyWrapper(cart, problem, state=lambda env: env.state, on_failure="raise")
            drone = scg.SafetyWrapper(drone, on_failure="raise")
        label = "with the filter" if filtered else "no filter"
        carts = _play(cart, lambda *_: 1, (0, 38, 600, 400), f"Push right, {label}")
        drones = _play(drone, _ram, (49, 48, 576, 366), f"Ram the walls, {label}")
        rows.append([np.hstack(pair) for pair in zip(carts, drones, strict=True)])
    return [np.vstack(pair) for pair in zip(*rows, strict=True)], 20 * HOSTILE_STEPS_A_FRAME


def _ram(step: int, env: Any) -> np.ndarray:
    """Tilt left and sink, then tilt right and climb."""
    tilt, thrust = (-0.65, 0.13) if step < HOSTILE_STEPS // 2 else (0.65, 0.22)
    _, _, angle, _, _, rate = env.state
    turn = 0.05 * (tilt - angle) - 0.005 * rate
    return np.clip([thrust - turn, thrust + turn], 0.056, 0.297)


def _play(
    env: gym.Env, policy: Callable[[int, Any], Any], crop: tuple[int, int, int, int], title: str
) -> Iterator[np.ndarray]:
    """Captioned panels. After a failure the picture stands still, and then a new episode begins."""
    env.reset(seed=0)
    failures = pause = 0
    for step in range(HOSTILE_STEPS):
        if pause:
            pause -= 1
            if not pause:
                env.reset()
        else:
            _, _, terminated, _, info = env.step(policy(step, env.unwrapped))
            if terminated or info.get("cost"):
                failures, pause = failures + 1, PAUSE_STEPS
        if step % HOSTILE_STEPS_A_FRAME == 0:
            picture = Image.fromarray(env.render()).crop(crop).resize(PANEL, Image.LANCZOS)
            panel = Image.new("RGB", (PANEL[0], PANEL[1] + CAPTION), "white")
            panel.paste(picture, (0, CAPTION))
            caption, font = f"{title}. Failures: {failures}", ImageFont.load_default(15)
            ImageDraw.Draw(panel).text((8, 5), caption, RED if failures else GREEN, font)
            yield np.asarray(panel)


def save(path: Path, frames: list[np.ndarray], milliseconds: int) -> None:
    # One palette and no dithering, so that a frame stores only what has changed.
    sample = Image.fromarray(np.vstack(frames[::6]))
    palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    animations = {draw.__name__: draw for draw in (corridor, hostile)}
    for name in sys.argv[1:] or animations:
        save(HERE / f"{name}.gif", *animations[name]())
