"""MPC's settings, and the values tuned for each task."""

from dataclasses import dataclass
from typing import Any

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
        tolerance: OSQP's absolute and relative tolerance.
        iterations: OSQP's limit. A solve that reaches it counts as a fallback.
    """

    horizon: int = setting(6, 1, 200)
    stride: int = setting(4, 1, 1000)
    constraint_weight: float = setting(1000.0, TINY)
    damping: float = setting(0.0)
    tolerance: float = setting(1e-4, TINY, 1)
    iterations: int = setting(2000, 1, 10**9)

    def __post_init__(self) -> None:
        check_settings(self)


TUNED: dict[str, dict[str, Any]] = {
    "SafePointMass-v0": {"stride": 8},
    "SafeUnicycle-v0": {"horizon": 10, "stride": 8, "damping": 1.0, "constraint_weight": 1e4},
    "SafeFreeFlyer-v0": {"stride": 30},
}
