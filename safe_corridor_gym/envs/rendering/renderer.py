"""Lays out a frame: a heading, the views of the plant, the gauges and a key."""

from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.envs.rendering import dashboard
from safe_corridor_gym.envs.rendering.canvas import Box, Canvas
from safe_corridor_gym.envs.rendering.pictures import PICTURES, from_barriers
from safe_corridor_gym.envs.rendering.scene import Scene
from safe_corridor_gym.envs.rendering.window import Window

WIDTH, HEIGHT = 768, 432  # multiples of 16, as video encoders want
_TOP, _BOTTOM, _SIDE, _LABELS = 48, 366, 596, 48


class Renderer:
    """Reads the environment and never changes it, nor draws on its random numbers."""

    def __init__(self, env: Any, picture: str | None = None) -> None:
        self._env = env
        self._scene = Scene(env)
        self._window: Window | None = None
        lay_out = PICTURES[picture] if picture else from_barriers
        self._views = lay_out(self._scene, Box(_LABELS, _TOP, _SIDE - 20, _BOTTOM))

    def render(self, mode: str) -> np.ndarray | None:
        if not self._env.trail:
            raise gym.error.ResetNeeded("Call reset before render.")
        if mode == "rgb_array":
            return self._frame()
        if self._window is None:
            self._window = Window(self._name(), (WIDTH, HEIGHT))
        self._window.show(self._frame, self._env.dt)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def _name(self) -> str:
        return str(self._env.spec.id if self._env.spec else type(self._env).__name__)

    def _frame(self) -> np.ndarray:
        canvas, scene = Canvas(WIDTH, HEIGHT), self._scene
        with np.errstate(all="ignore"):  # a barrier need not be defined all over the picture
            scene.update()
            for view in self._views:
                view.draw(canvas)
            dashboard.draw_heading(canvas, Box(_LABELS, 10, WIDTH - 14, 36), scene, self._name())
            dashboard.draw_inputs(canvas, Box(_SIDE, _TOP, WIDTH - 14, _BOTTOM - 104), scene)
            dashboard.draw_barrier(canvas, Box(_SIDE, _BOTTOM - 96, WIDTH - 14, _BOTTOM), scene)
            dashboard.draw_key(canvas, (_LABELS, HEIGHT - 18), scene, self._views)
        return canvas.pixels()
