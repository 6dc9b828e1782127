"""MPC's settings, and the values tuned for each task."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from safe_corridor_baselines.ranges import TINY, check_settings, setting


@dataclass(frozen=True)
class MPCSettings:
    """Settings of MPC and Corridor MPC.

    Attributes:
        horizon: Inputs in the plan.
        stride: Plant steps for which each input but the first is held in the plan. The first is
            held for one, and the plan is made again at every step.
        constraint_weight: The cost for each plant step of the squared violation of a barrier.
            Barriers are soft, so that a disturbance cannot make the program infeasible.
        damping: The cost for each plant step of the squared change of an input from the last plan,
            as a share of its range. It keeps a relinearised plan where its model holds.
        tolerance: The solver's tolerance.
        iterations: The solver's limit. A solve that reaches it counts as a fallback.
        solver: "osqp", or "daqp", whose exact steps suit a long plan for an unstable plant.
        forecast: "taylor" extrapolates signals and targets from their observed derivatives.
            "harmonic" continues each as the sinusoid about zero that best fits its past.
        backoff: The least value of each barrier in the plan.
        reserve: The share of the way from the idle input to each limit that only the first input
            may use. The rest of the plan leaves it for answering disturbances.
        disturbance_gain: The share of each step's unexplained motion that enters the estimate of
            the disturbance. At 0, the plan expects none.
        lift: For Corridor MPC's certificate, unless the task is wrapped and has one.
    """

    horizon: int = setting(6, 1, 200)
    stride: int = setting(4, 1, 1000)
    constraint_weight: float = setting(1000.0, TINY)
    damping: float = setting(0.0)
    tolerance: float = setting(1e-4, TINY, 1)
    iterations: int = setting(2000, 1, 10**9)
    solver: Literal["osqp", "daqp"] = "osqp"
    forecast: Literal["taylor", "harmonic"] = "taylor"
    backoff: float = setting(0.0)
    reserve: float = setting(0.0, 0, 1)
    disturbance_gain: float = setting(0.0, 0, 1)
    lift: Literal["linear", "braking"] = "linear"

    def __post_init__(self) -> None:
        check_settings(self)


def held_steps(settings: MPCSettings) -> np.ndarray:
    """The plant steps for which each input of the plan is held."""
    return np.array([1.0] + [settings.stride] * (settings.horizon - 1))


# Chosen on protocol 2's tuning episodes, to score well under the filter and be safe without it.
_FIRM = {"solver": "daqp", "constraint_weight": 1e5}
_WAVES = _FIRM | {"forecast": "harmonic"}
_FALLING = _WAVES | {"constraint_weight": 1e4, "disturbance_gain": 0.1}
_FLYING = _FALLING | {"damping": 0.1, "backoff": 0.025, "reserve": 0.3}
TUNED: dict[str, dict[str, Any]] = {
    "SafeCorridor-v0": _WAVES | {"disturbance_gain": 0.1},
    "SafeCorridorLure-v0": _WAVES | {"backoff": 0.004},
    "SafeCorridor3D-v0": _WAVES | {"backoff": 0.006},
    "SafePointMass-v0": _WAVES
    | {"horizon": 10, "stride": 6, "backoff": 0.004, "reserve": 0.2, "lift": "braking"},
    "SafeUnicycle-v0": _FIRM | {"horizon": 10, "stride": 8, "damping": 1.0, "backoff": 0.005},
    "SafeFreeFlyer-v0": _FIRM | {"stride": 30, "backoff": 0.005, "disturbance_gain": 0.05},
    # A back-off that covers the noise costs score under the filter: see sweep.toml for one.
    "SafeCorridorNoisy-v0": _WAVES,
    "SafeCartPole-v0": _FALLING | {"horizon": 20, "stride": 6, "backoff": 0.015, "reserve": 0.2},
    "SafeQuadrotor2D-v0": _FLYING | {"horizon": 20, "stride": 3},
    "SafeQuadrotor3D-v0": _FLYING | {"horizon": 14, "stride": 4},
    "SafeRover-v0": _FIRM
    | {"horizon": 14, "stride": 5, "damping": 1.0, "backoff": 0.01, "constraint_weight": 1e4},
}
