"""Between the indices of a Discrete or MultiDiscrete space and the values of a Problem's inputs."""

from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.model.points import as_numbers
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError

INDEXED = (gym.spaces.Discrete, gym.spaces.MultiDiscrete)


class Choices:
    """Index `start + j` of the space's entry i stands for `problem.choices[i][j]`."""

    def __init__(self, space: Any, problem: Problem) -> None:
        self.space = space
        self._counts = np.ravel(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)
        self._starts = np.ravel(space.start).astype(np.int64)
        listed = [values or () for values in problem.choices]
        if self._counts.tolist() != list(map(len, listed)):
            named = {n: len(values) for n, values in zip(problem.input_names, listed, strict=True)}
            raise InputError(
                f"The action space {space} needs one input for each of its indices, with as many "
                f"choices, but the Problem's inputs have {named}. List the value that each index "
                "stands for, as in force = { choices = [-10, 10] }."
            )
        self._table = np.full((len(listed), self._counts.max()), np.inf)
        for row, values in zip(self._table, listed, strict=True):
            row[: len(values)] = values

    def values(self, action: Any, batch: tuple[int, ...]) -> np.ndarray:
        """Shape (*batch, inputs). Unlike a number, a wrong index has no nearest meaning."""
        is_bool = isinstance(action, bool) or getattr(action, "dtype", None) == np.bool_
        given = as_numbers(np.int64(action) if is_bool else action, "action")
        shape, flat = (*batch, *self.space.shape), (*batch, len(self._counts))
        if given.shape not in (shape, flat):
            raise InputError(f"The action has shape {given.shape}, but {shape} is needed.")
        places = given.reshape(flat).astype(np.float64) - self._starts
        valid = (places >= 0) & (places < self._counts) & (places == np.floor(places))
        if not valid.all():
            raise InputError(
                f"The action {given.reshape(flat)[~valid][0]} is no index of {self.space}."
            )
        return self._table[np.arange(len(self._counts)), places.astype(np.intp)]

    def indices(self, values: np.ndarray) -> Any:
        """The action for these values, in the space's own type and shape."""
        places = np.abs(self._table - values[..., None]).argmin(axis=-1)
        shape = (*values.shape[:-1], *self.space.shape)
        return (places + self._starts).astype(self.space.dtype).reshape(shape)[()]
