"""DPC's settings, and the values tuned for each task."""

from dataclasses import dataclass
from typing import Any, Literal

from safe_corridor_baselines.ranges import TINY, check_settings, setting


@dataclass(frozen=True)
class DPCSettings:
    """Settings of DPC.

    Attributes:
        updates: The training budget, in steps of Adam.
        batch: Rollouts in each update.
        hidden: Widths of the hidden layers.
        learning_rate: Adam's first step size. It falls to zero along a cosine.
        horizon: Model steps in a rollout.
        stride: Plant steps in one model step, over which the input is held. The trained policy
            still acts at every plant step.
        model: "nonlinear" keeps the whole dynamics. "linear" is the paper's: an Euler step of
            their linearisation, here about the mean training state.
        features: What the network sees: the task's "observation", or the "variables" (states,
            signals and targets) that it tells, with no difference such as x - r among them.
        restart: The share of rollouts that begin at a new random state. The others go on from
            where they ended, so that the policy is trained where it goes. The paper's is 1.
        disturbance: Each rollout meets a constant disturbance, drawn uniformly within this
            multiple of the Problem's bound. The paper's is 0.
        penalty: The cost of a constraint c >= 0. "relu" is the violation and "squared" its square.
            "log10" is the violation, or -log10(c) clamped to [0, 1] where the constraint is met.
        constraint_weight: Of the penalties on the state domain and on `input_constraints`. The
            input limits need none, since the network's output cannot leave them.
        barrier_weight: Of the penalty on h(next) - h + barrier_alpha*h - barrier_margin >= 0, for
            each barrier. Zero turns it off.
        barrier_alpha: The share of h that may be lost in one model step.
        barrier_margin: The paper's d.
        through_filter: Whether rollouts pass through a differentiable form of the safety filter.
            It has no effect on training without the filter.
        correction_weight: Of the squared correction that this filter makes.
    """

    updates: int = setting(600, 1)
    batch: int = setting(128, 1, 65_536)
    hidden: tuple[int, ...] = setting((32, 32), 1, 4096)
    learning_rate: float = setting(0.02, TINY, 1)
    horizon: int = setting(10, 1, 1000)
    stride: int = setting(1, 1, 1000)
    model: Literal["nonlinear", "linear"] = "nonlinear"
    features: Literal["observation", "variables"] = "observation"
    restart: float = setting(0.25, TINY, 1)
    disturbance: float = setting(1.0, 0, 10)
    penalty: Literal["relu", "squared", "log10"] = "relu"
    constraint_weight: float = setting(100.0)
    barrier_weight: float = setting(100.0)
    barrier_alpha: float = setting(0.5, TINY, 1)
    barrier_margin: float = setting(0.001)
    through_filter: bool = False
    correction_weight: float = setting(0.01)

    def __post_init__(self) -> None:
        check_settings(self)


TUNED: dict[str, dict[str, Any]] = {}
