"""An environment's arguments as plain data, so that its spec can be written as JSON."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.envs.references import RandomCurve, Sinusoid
from safe_corridor_gym.model.expressions import to_text
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof import certificate
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError, shorten


def plain(argument: Any) -> Any:
    """A form that the environments read back as the same argument. Functions stay as they are."""
    if isinstance(argument, Problem | Certificate):
        return argument.to_dict()
    if isinstance(argument, sympy.Expr):
        return to_text(argument)
    if isinstance(argument, os.PathLike):
        return os.fspath(argument)
    if isinstance(argument, np.ndarray | np.generic):
        return argument.tolist()
    if isinstance(argument, Mapping):
        return {str(key): plain(item) for key, item in argument.items()}
    if isinstance(argument, list | tuple):
        return [plain(item) for item in argument]
    if type(argument) in (Sinusoid, RandomCurve):
        return plain(dataclasses.asdict(argument))
    return argument


def read_problem(source: Any) -> tuple[Problem, Certificate | None]:
    if isinstance(source, str | os.PathLike):
        source = Problem.from_file(source)
    elif isinstance(source, Mapping) and source.get("format") == certificate.FORMAT:
        source = certificate.from_dict(dict(source), "problem")
    elif isinstance(source, Mapping):
        source = Problem.from_dict(source)
    if isinstance(source, Certificate):
        return source.problem, source
    if not isinstance(source, Problem):
        raise InputError(
            f"Expected a Problem, a Certificate or the path of a problem file: {shorten(source)}."
        )
    return source, None
