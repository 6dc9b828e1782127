"""Which views fill the picture: a task's own, or those that follow from the barriers."""

from collections.abc import Callable
from typing import Any

from safe_corridor_gym.envs.rendering.canvas import Box
from safe_corridor_gym.envs.rendering.geometry import choose_views
from safe_corridor_gym.envs.rendering.quadrotors import Quadrotor2D, Quadrotor3D
from safe_corridor_gym.envs.rendering.scene import Scene
from safe_corridor_gym.envs.rendering.vehicles import CartPole, Rover
from safe_corridor_gym.envs.rendering.views import CloseUp, Plane, Timeline

_BESIDE, _BELOW = 48, 38  # pixels for a view's scales


def from_barriers(scene: Scene, box: Box) -> list[Any]:
    chosen = choose_views(scene.problem)
    pitch = (box.size[0] + _BESIDE) // len(chosen)
    lefts = range(box.left, box.right, pitch)
    return [
        (Timeline if len(states) == 1 else Plane)(
            scene, states, box._replace(left=left, right=left + pitch - _BESIDE)
        )
        for left, states in zip(lefts, chosen, strict=True)
    ]


def _sensor(scene: Scene, box: Box) -> list[Any]:
    cut = box.right - 170
    wide, close = box._replace(right=cut - _BESIDE), box._replace(left=cut)
    return [Timeline(scene, (0,), wide), CloseUp(scene, (0,), close)]


def _cartpole(scene: Scene, box: Box) -> list[Any]:
    cut = box.top + 150
    above, below = box._replace(bottom=cut), box._replace(top=cut + _BELOW)
    return [CartPole(scene, above), Timeline(scene, (0,), below)]


PICTURES: dict[str, Callable[[Scene, Box], list[Any]]] = {
    "sensor": _sensor,
    "cartpole": _cartpole,
    "rover": lambda scene, box: [Rover(scene, box)],
    "quadrotor_2d": lambda scene, box: [Quadrotor2D(scene, box)],
    "quadrotor_3d": lambda scene, box: [Quadrotor3D(scene, box)],
}
