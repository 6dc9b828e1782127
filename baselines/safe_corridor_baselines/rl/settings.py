"""The settings that all RL agents share."""

from dataclasses import dataclass
from typing import Literal

from safe_corridor_baselines.ranges import TINY, check_settings, setting


@dataclass(frozen=True)
class RLSettings:
    """Settings of every RL agent.

    Attributes:
        steps: The training budget in plant steps, all environments together. It is rounded up
            to whole rollouts.
        num_envs: Environments stepped side by side.
        action_repeat: Plant steps for which an action is held in training. The filter still
            acts at every step, and so does the trained agent.
        hidden: Widths of the hidden ReLU layers, of actor and critics alike.
        gamma: The discount per decision, that is per `action_repeat` plant steps.
        learning_rate: Adam's first step size. It falls linearly to zero.
        reward_scale: The learner sees sign(r) log(1 + |r| / reward_scale), which is linear in
            small rewards and tames the huge ones of a diverging plant.
        penalty: Reward lost in training per unit of the filter's correction. It has no effect
            without the filter.
        disturbance: What pushes the plant in training. "default" is the task's own.
        action_centre: The inputs that an output of zero asks for, from -1 at their lower limits
            to 1 at their upper ones. An aircraft's is where it hovers.
        action_scale: The share of half the input range that an output of one adds to that.
        differential_scale: At 1, each output sets one input. Below 1, the first output sets the
            inputs' mean, and the others their differences, times this. That suits rotors, whose
            differences act far more strongly than their sum.
    """

    steps: int = setting(1_200_000, 1)
    num_envs: int = setting(256, 1, 65_536)
    action_repeat: int = setting(4, 1, 1000)
    hidden: tuple[int, ...] = setting((32, 32), 1, 4096)
    gamma: float = setting(0.8, 0, 0.9999)
    learning_rate: float = setting(5e-3, TINY, 1)
    reward_scale: float = setting(1.0, TINY)
    penalty: float = setting(0.0)
    disturbance: Literal["default", "none", "sine", "uniform", "worst"] = "default"
    action_centre: float = setting(0.0, -1, 1)
    action_scale: float = setting(1.0, TINY, 2)
    differential_scale: float = setting(1.0, TINY, 1)

    def __post_init__(self) -> None:
        check_settings(self)
