"""Checks on the arguments of environments."""

import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not integral or not least <= value <= most:
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, not {shorten(value)}."
        )
    return int(value)


def finite_array(value: Any, name: str) -> np.ndarray:
    """A new float64 array."""
    try:
        if np.asarray(value).dtype.kind in "iuf":
            array = np.array(value, dtype=np.float64)
            if np.isfinite(array).all():
                return array
    except ValueError:
        pass
    raise InputError(f"{name} must hold finite numbers, in rows of one length: {shorten(value)}.")


def finite_number(value: Any, name: str) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not -1e308 <= value <= 1e308:
        raise InputError(f"{name} must be a finite number, not {shorten(value)}.")
    return float(value)


def positive_number(value: Any, name: str) -> float:
    if finite_number(value, name) <= 0:
        raise InputError(f"{name} must be above zero, not {shorten(value)}.")
    return float(value)


def action_array(action: Any, shape: tuple[int, ...], names: Sequence[str]) -> np.ndarray:
    """The action in the given shape. Axes of length one may be missing or extra."""
    if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
        return action
    try:
        array = np.asarray(action)
    except ValueError:
        array = np.empty(0, dtype=object)
    if array.dtype.kind not in "iuf":
        raise InputError(f"An action must be an array of numbers, not {shorten(action)}.")
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(
            f"The action has shape {array.shape}, but the inputs ({', '.join(names)}) need {shape}."
        )
    return array.reshape(shape)


def chosen_inputs(action: Any, shape: tuple[int, ...], problem: Problem) -> np.ndarray:
    """The inputs for an action that holds an index into each input's choices."""
    indices, inputs = action_array(action, shape, problem.input_names), np.empty(shape)
    for column, (name, choices) in enumerate(
        zip(problem.input_names, problem.choices, strict=True)
    ):
        index, values = indices[..., column], choices or ()
        if not ((index >= 0) & (index < len(values)) & (index == np.floor(index))).all():
            raise InputError(
                f"The action {shorten(action)} must hold an index, from 0 to {len(values) - 1}, "
                f"into the choices of {name}: {shorten(list(values))}."
            )
        inputs[..., column] = np.take(values, index.astype(np.intp))
    return inputs


class UserFunction:
    """Calls a function with as many leading arguments of `names` as it requires."""

    def __init__(self, function: Callable[..., Any], role: str, names: Sequence[str]) -> None:
        self.function = function
        self.count = _required_arguments(function, len(names))
        if self.count > len(names):
            raise InputError(
                f"The {role} function requires {self.count} arguments, but is called with "
                f"({', '.join(names)}), or the first of those."
            )

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments[: self.count])


def _required_arguments(function: Callable[..., Any], offered: int) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return offered
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return offered
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
