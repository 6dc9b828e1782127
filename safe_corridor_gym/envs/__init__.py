"""Gymnasium environments: the registered tasks, and ProblemEnv for any Problem."""

from safe_corridor_gym.envs.problem_env import ProblemEnv
from safe_corridor_gym.envs.references import RandomCurve, Sinusoid
from safe_corridor_gym.envs.registration import TASK_IDS
from safe_corridor_gym.envs.task import Task

__all__ = ["TASK_IDS", "ProblemEnv", "RandomCurve", "Sinusoid", "Task"]
