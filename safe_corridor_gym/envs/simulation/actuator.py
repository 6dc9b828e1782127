"""What happens to an action on its way to the plant: delay, choices and input constraints."""

import numpy as np

from safe_corridor_gym.envs.simulation.saturation import saturate
from safe_corridor_gym.model.problem import Problem


class Actuator:
    """For `count` episodes. The kernels themselves clip each input to its limits."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem = problem
        self.is_direct = not (problem.delay or problem.input_constraints or any(problem.choices))
        self._queue = np.zeros((count, problem.delay, len(problem.inputs)))

    def reset(self, rows: np.ndarray) -> None:
        if self.problem.delay:
            self._queue[rows] = self.problem.resting_input

    def waiting(self) -> np.ndarray:
        """For each episode, a row of the inputs on their way, as they will act."""
        limits = self.problem.input_limits
        return self._queue.clip(limits[:, 0], limits[:, 1]).reshape(len(self._queue), -1)

    def deliver(self, actions: np.ndarray, moving: np.ndarray) -> None:
        """Replace the actions of the `moving` rows with the inputs that take effect now."""
        if self.problem.input_constraints or any(self.problem.choices):
            saturate(self.problem, actions)
        if self.problem.delay:
            line = np.concatenate([self._queue[moving], actions[moving, None]], axis=1)
            actions[moving], self._queue[moving] = line[:, 0], line[:, 1:]
