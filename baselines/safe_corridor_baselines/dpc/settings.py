"""DPC's settings, and the values tuned for each task."""

from dataclasses import dataclass
from typing import Any, Literal

from safe_corridor_baselines.ranges import TINY, check_settings, setting


@dataclass(frozen=True)
class DPCSettings:
    """Settings of DPC.

    Attributes:
        updates: The training budget, in steps of the optimiser.
        batch: Rollouts in each update.
        hidden: Widths of the hidden layers.
        learning_rate: The first step size. It falls to zero along a cosine.
        horizon: Model steps in a rollout.
        stride: Plant steps in one model step, over which the input is held. The trained policy
            still acts at every plant step.
        model: "nonlinear" is an exponential Euler step, which is exact for a linear plant.
            "midpoint" is of second order for any plant, so it allows a longer stride. "linear" is
            the paper's: an Euler step of the linearisation, here about the mean training state.
        features: What the network sees: the task's "observation", or the "variables" (states,
            signals and targets) that it tells, with no difference such as x - r among them.
        episodes: How many episodes lend their signals, targets and first states to the rollouts.
        restart: The share of rollouts that begin anew. The others go on from where they ended, so
            that the policy is trained where it goes. The paper's is 1.
        scatter: The share of new rollouts that begin at a random time and safe state. The others
            begin where an episode does.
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
        through_filter: Whether rollouts pass through a differentiable form of the safety filter,
            which then takes the barrier penalty's place. It has no effect on training without the
            filter, or under the recovery method, which has no rows to differentiate.
        correction_weight: Of the squared correction that this filter makes.
        optimiser: "adam", or "soap", which is Adam along the principal axes of each layer's
            gradients, and needs fewer updates.
        standardise: Whether features are scaled to unit spread over the starting states. Turn it
            off if they are well scaled already, and some are far larger in motion than at a start.
        growth: The share of the updates over which the horizon grows from one step to its whole
            length, so that the first updates are cheap.
        clip: A rollout whose gradient in the network's outputs is longer than this multiple of
            the batch's median counts for that much less. Zero turns it off.
    """

    updates: int = setting(600, 1)
    batch: int = setting(128, 1, 65_536)
    hidden: tuple[int, ...] = setting((32, 32), 1, 4096)
    learning_rate: float = setting(0.02, TINY, 1)
    horizon: int = setting(10, 1, 1000)
    stride: int = setting(1, 1, 1000)
    model: Literal["nonlinear", "midpoint", "linear"] = "nonlinear"
    features: Literal["observation", "variables"] = "observation"
    episodes: int = setting(256, 1, 65_536)
    restart: float = setting(0.25, TINY, 1)
    scatter: float = setting(0.9, 0, 1)
    disturbance: float = setting(1.0, 0, 10)
    penalty: Literal["relu", "squared", "log10"] = "relu"
    constraint_weight: float = setting(100.0)
    barrier_weight: float = setting(100.0)
    barrier_alpha: float = setting(0.5, TINY, 1)
    barrier_margin: float = setting(0.001)
    through_filter: bool = False
    correction_weight: float = setting(0.003)
    optimiser: Literal["adam", "soap"] = "adam"
    standardise: bool = True
    growth: float = setting(0.0, 0, 1)
    clip: float = setting(0.0)

    def __post_init__(self) -> None:
        check_settings(self)


_AT_THE_WALL = {
    "updates": 800,
    "optimiser": "soap",
    "learning_rate": 0.01,
    "stride": 2,
    "barrier_margin": 0.004,
    "through_filter": True,
    "correction_weight": 0.0003,
}
# A rollout covers a whole manoeuvre, and most begin where an episode does.
_MANOEUVRE = {
    "optimiser": "soap",
    "learning_rate": 0.007,
    "batch": 48,
    "model": "midpoint",
    "episodes": 1024,
    "scatter": 0.05,
    "standardise": False,
    "growth": 0.2,
    "clip": 3.0,
}
_QUADROTOR = _MANOEUVRE | {
    "updates": 2400,
    "hidden": (64, 64),
    "horizon": 40,
    "stride": 2,
    "restart": 0.3,
    "scatter": 0.0,
    "disturbance": 1.3,
    "constraint_weight": 10.0,
    "barrier_weight": 30.0,
    "barrier_alpha": 0.7,
    "barrier_margin": 0.014,
}

TUNED: dict[str, dict[str, Any]] = {
    "SafeCorridorLure-v0": _AT_THE_WALL,
    "SafeCorridor3D-v0": _AT_THE_WALL
    | {
        "updates": 1200,
        "hidden": (48, 48),
        "episodes": 1024,
        "barrier_weight": 40.0,
        "barrier_margin": 0.007,
    },
    "SafePointMass-v0": _AT_THE_WALL | {"updates": 1000, "horizon": 30, "batch": 64},
    # Through the filter, this policy settles for pushing at a pillar. The penalty steers it round.
    "SafeUnicycle-v0": _MANOEUVRE
    | {
        "updates": 1800,
        "hidden": (48, 48, 48),
        "horizon": 18,
        "stride": 8,
        "episodes": 2048,
        "restart": 0.9,
        "barrier_weight": 30.0,
        "barrier_alpha": 0.7,
        "barrier_margin": 0.02,
        "clip": 5.0,
    },
    "SafeFreeFlyer-v0": {"updates": 1000, "stride": 20, "learning_rate": 0.01},
    "SafeCorridorNoisy-v0": _AT_THE_WALL | {"horizon": 15, "barrier_margin": 0.012},
    "SafeCartPole-v0": _MANOEUVRE
    | {
        "updates": 2000,
        "hidden": (48, 48),
        "horizon": 45,
        "stride": 3,
        "restart": 0.5,
        "disturbance": 1.3,
        "constraint_weight": 10.0,
        "barrier_weight": 60.0,
        "barrier_margin": 0.008,
    },
    "SafeQuadrotor2D-v0": _QUADROTOR,
    "SafeQuadrotor3D-v0": _QUADROTOR,
    "SafeRover-v0": _MANOEUVRE
    | {
        "updates": 1600,
        "hidden": (48, 48, 48),
        "horizon": 25,
        "stride": 4,
        "restart": 0.7,
        "barrier_weight": 60.0,
        "barrier_margin": 0.05,
    },
}
