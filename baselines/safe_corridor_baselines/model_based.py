"""What DPC and MPC share: a task, given by id or as an environment, and its expressions."""

import copy
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import sympy

import safe_corridor_gym as scg
from safe_corridor_gym.leaderboard import Agent


class ModelBasedAgent(Agent):
    """An agent that derives its model from a ProblemEnv's expressions.

    Args:
        task: A Gymnasium id, or a ProblemEnv, which is copied and left as it is. It may be wrapped:
            the certificate of a SafetyWrapper is used, but observations and actions are always
            those of the unwrapped environment.
        settings: By default those tuned for a registered task, or else the dataclass's own.
        seed: The source of all randomness in training.
    """

    tuned: ClassVar[dict[str, dict[str, Any]]] = {}

    @classmethod
    def default_settings(cls, task: str) -> Any:
        return cls.Settings(**cls.tuned.get(task, {}))

    def __init__(self, task: str | gym.Env, settings: Any = None, seed: int = 0) -> None:
        name = type(self).__name__
        env = gym.make(task) if isinstance(task, str) else task
        self._env = checked_env(env, name)
        label = task if isinstance(task, str) else env.spec.id if env.spec else "ProblemEnv"
        settings = self.default_settings(label) if settings is None else settings
        if not isinstance(settings, self.Settings):
            raise scg.InputError(
                f"{name}'s settings must be a {self.Settings.__name__}, not {settings!r}."
            )
        super().__init__(label, settings, checked_seed(seed))

        wrapped = env.has_wrapper_attr("certificate")
        self._certificate = env.get_wrapper_attr("certificate") if wrapped else None
        self._width = gym.spaces.flatdim(self._env.observation_space)
        self._told = ~np.isnan(self._env.task.decode(self._env.reset(seed=0)[0][None])[0])

    def _certified(self, lift: str | None = None) -> Any:
        """The wrapper's certificate, or else one that is made with this lift."""
        if self._certificate is None:
            self._certificate = scg.SafetyWrapper(copy.deepcopy(self._env), lift=lift).certificate
        return self._certificate

    def _checked(self, observations: np.ndarray) -> np.ndarray:
        observations = np.asarray(observations, dtype=np.float64)
        if observations.shape[1:] != (self._width,):
            raise scg.InputError(
                f"{type(self).__name__} on {self.task} takes observations of the shape "
                f"(N, {self._width}), not {observations.shape}."
            )
        return observations

    def _decode(self, observations: np.ndarray) -> np.ndarray:
        """The task's variables, with zero for those that the observation does not tell."""
        with np.errstate(invalid="ignore"):
            return np.where(self._told, self._env.task.decode(observations), 0.0)


def checked_env(env: gym.Env, user: str) -> Any:
    """A copy of the unwrapped environment, which must have a model to read."""
    plant = getattr(env, "unwrapped", None)
    if not isinstance(plant, scg.ProblemEnv):
        raise scg.InputError(
            f"{user} builds its model from the expressions of a single ProblemEnv, and "
            f"{env} is not one."
        )
    if obstacle := _obstacle(plant.problem):
        raise scg.InputError(f"{user} models a smooth plant in continuous time, but {obstacle}.")
    if not isinstance(plant.task.reward, sympy.Expr):
        raise scg.InputError(
            f"{user} differentiates the reward, so give it as an expression, not as a function."
        )
    if _has_kink(plant.task.reward):
        raise scg.InputError(
            f"{user} differentiates the reward, so it cannot hold abs, min, max or clip."
        )
    plant = copy.deepcopy(plant)
    plant.render_mode = None
    return plant


def _obstacle(problem: scg.Problem) -> str | None:
    """What keeps the equations from being differentiated and integrated as they stand."""
    if problem.discrete:
        return "this one moves in discrete time"
    if any(problem.choices):
        return "an input of this one takes only listed values"
    if problem.uncertain:
        return f"this one's parameter {problem.uncertain[0]} is uncertain"
    equations = (*problem.dynamics, *problem.barriers)
    if any(map(_has_kink, equations)):
        return "this one's equations hold abs, min, max or clip"
    if any(each.free_symbols - {*problem.variables, *problem.inputs} for each in equations):
        return "this one's definitions are too large to paste into its equations"
    return None


def _has_kink(expression: sympy.Expr) -> bool:
    return any(hasattr(part, "is_kink") for part in expression.atoms(sympy.Function))


def checked_seed(seed: int) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise scg.InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    return int(seed)
