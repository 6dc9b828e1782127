"""Every public name and signature is a promise. public_surface.txt may gain lines, never lose one.

After adding to the interface: `python tests/project/test_public_surface.py`.
"""

import argparse
import dataclasses
import enum
import importlib
import inspect
import re
from pathlib import Path

import gymnasium as gym

from safe_corridor_gym.cli import main
from safe_corridor_gym.envs import TASK_IDS

PINNED = Path(__file__).with_name("public_surface.txt")
MODULES = (
    "safe_corridor_gym",
    "safe_corridor_gym.envs",
    "safe_corridor_gym.plots",
    "safe_corridor_gym.leaderboard",
    "safe_corridor_baselines",
)
ONLY_RETURNED = {"Certificate", "Counterexample", "Episode", "Evaluation", "Task", "TrainedAgent"}
ONLY_RETURNED |= {"Protocol", "TrainingRun", "NotCertified", "GuaranteeLost"}


def signature(function):
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    return re.sub(r"<module '(\w+)' [^>]*>", r"\1", str(inspect.Signature(parameters)))


def class_lines(name, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{key} = {item.value!r}" for key, item in cls.__members__.items())
        return
    ours = [base for base in cls.__mro__ if base.__module__.startswith("safe_corridor")]
    members = {key for base in ours for key in vars(base)}
    members |= (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    yield name
    for key in sorted(members):
        member = getattr(cls, key, None)
        built_by_users = key == "__init__" and cls.__name__ not in ONLY_RETURNED
        if not key.startswith("_") or key == "__call__" or built_by_users:
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{name}.{key}" + (signature(member) if is_method else "")
    if dataclasses.is_dataclass(settings := getattr(cls, "Settings", None)):
        yield from (f"{name}.Settings.{field.name}" for field in dataclasses.fields(settings))


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, where = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from class_lines(where, value)
            else:
                yield where + (signature(value) if inspect.isroutine(value) else "")
    for task in TASK_IDS:
        yield task + signature(gym.envs.registration.load_env_creator(gym.spec(task).entry_point))
    for command in main.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        main._load(command).add_arguments(parser)
        for action in parser._actions:
            yield f"safe-corridor {command} {' '.join(action.option_strings) or action.dest}"


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n")
