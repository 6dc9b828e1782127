"""Draw corridor.gif beside this file: `python docs/media/make_animation.py`.

A controller chases a target that keeps leaving the corridor, and the filter holds it inside.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import safe_corridor_gym as scg

STEPS_A_FRAME = 4
COLOURS = 64


def main() -> None:
    env = scg.SafetyWrapper(gym.make("SafeCorridorLure-v0", render_mode="rgb_array", steps=560))
    observation, _ = env.reset(seed=3)
    frames = []
    for step in range(560):
        state, miss = observation[0], observation[4] / 2
        observation, *_ = env.step(np.clip([8 * miss - state], -2, 2))
        if step % STEPS_A_FRAME == 0:
            frames.append(np.asarray(env.render()))
    # One palette and no dithering, so that a frame stores only what has changed.
    sample = Image.fromarray(np.vstack(frames[::6]))
    palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    path = Path(__file__).with_name("corridor.gif")
    first.save(path, save_all=True, append_images=rest, duration=10 * STEPS_A_FRAME, loop=0)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
