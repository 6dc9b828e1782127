"""Safe reinforcement learning behind a proved sampled-data barrier filter."""

from safe_corridor_gym.envs import ProblemEnv
from safe_corridor_gym.envs.registration import register_tasks
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.support.errors import (
    InputError,
    MissingExtra,
    ProblemError,
    SafeCorridorError,
)

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "MissingExtra",
    "Problem",
    "ProblemEnv",
    "ProblemError",
    "Program",
    "SafeCorridorError",
]

register_tasks()
