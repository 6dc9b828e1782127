"""The settings that all RL agents share, and the checking of their ranges."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from safe_corridor_gym import InputError

TINY = 1e-12  # the least value of a setting that must be positive


def setting(default: Any, low: float = 0, high: float = math.inf) -> Any:
    """A number, or a tuple of numbers, between `low` and `high` inclusive."""
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class RLSettings:
    """Settings of every RL agent.

    Attributes:
        steps: The training budget in plant steps, all environments together. It is rounded up
            to whole rollouts.
        num_envs: Environments stepped side by side.
        action_repeat: Plant steps for which an action is held in training. The filter still
            acts at every step, and so does the trained agent.
        hidden: Widths of the hidden layers, of actor and critics alike.
        gamma: The discount per decision, that is per `action_repeat` plant steps.
        learning_rate: Adam's first step size. It falls linearly to zero.
        reward_scale: The learner sees sign(r) log(1 + |r| / reward_scale), which is linear in
            small rewards and tames the huge ones of a diverging plant.
        penalty: Reward lost in training per unit of the filter's correction. It has no effect
            without the filter.
    """

    steps: int = setting(1_500_000, 1)
    num_envs: int = setting(128, 1, 65_536)
    action_repeat: int = setting(4, 1, 1000)
    hidden: tuple[int, ...] = setting((64, 64), 1, 4096)
    gamma: float = setting(0.85, 0, 0.9999)
    learning_rate: float = setting(3e-3, TINY, 1)
    reward_scale: float = setting(1.0, TINY)
    penalty: float = setting(0.0)

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            low, high = entry.metadata["range"]
            whole = entry.type is not float
            wanted = f"{'whole number' if whole else 'number'} from {low:g} to {high:g}"
            if isinstance(entry.default, tuple):
                wanted = f"list of layer widths, each a {wanted}"
                valid = isinstance(value, tuple | list) and 1 <= len(value) <= 16
                valid = valid and all(_within(item, low, high, whole) for item in value)
            else:
                valid = _within(value, low, high, whole)
            if not valid:
                raise InputError(f"The setting {entry.name} must be a {wanted}, not {value!r}.")


def _within(value: object, low: float, high: float, whole: bool) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return (isinstance(value, int) or not whole) and low <= value <= high and value < math.inf
